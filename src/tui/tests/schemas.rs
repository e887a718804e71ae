//! The audit of a schema, and the way from a finding to the four panes and back.

use super::Driver;
use crate::session::{Opened, examples};

fn helpdesk() -> Driver {
    let mut driver = Driver::opening("helpdesk.sql", examples::find("helpdesk.sql").unwrap().text, None);
    driver.settle();
    driver
}

#[test]
fn a_finding_opens_in_the_schemas_own_names() {
    let mut driver = helpdesk();
    driver.size = (80, 24);
    driver.sees("tickets   read change delete").sees("1. A stranger can read Ann's rows of tickets.");
    driver.sees("update profiles set is_staff = true").press("enter");
    driver.sees("FAILS").sees("+profiles.is_staff(profiles:mallory)").press("b down");
    driver.sees("It is refused only if that is so.").press("enter");
    driver.sees("LEAK").sees("devices.serial_number(devices:ann)");
}

#[test]
fn a_session_leads_back_to_the_schema_that_it_holds() {
    let mut driver = helpdesk();
    driver.press("enter");
    let session = driver.app.desk().unwrap().workspace.session().to_text().unwrap();
    let mut other = Driver::new();
    other.app.open(Opened::from_reader("s.kenning", session.as_bytes()).unwrap(), None, None);
    other.settle().sees("FAILS").press("b").sees("1 escalation and 1 inference");
}

#[test]
fn a_policy_can_be_begun_from_a_schema() {
    let mut driver = helpdesk();
    driver.press("e").sees("use \"helpdesk.sql\";").press("esc :");
    driver.paste("AG !selects_tickets(mallory, tickets:ann)").press("enter").sees("FAILS");
}

#[test]
fn the_files_can_be_read_again() {
    let mut driver = helpdesk();
    std::fs::write(driver.home.path().join("helpdesk.sql"), "create table t (id int);").unwrap();
    driver.press("R").sees("No escalation");
}

#[test]
fn a_migration_is_previewed_applied_and_undone() {
    let mut driver = Driver::new();
    let folder = driver.home.path().join("db");
    std::fs::create_dir(&folder).unwrap();
    std::fs::write(folder.join("1_a.sql"), examples::find("helpdesk.sql").unwrap().text).unwrap();
    driver.app.open(Opened::from_path(&folder).unwrap(), Some(&folder), None);
    driver.settle().press("enter f").sees("+ revoke update on profiles").press("enter").sees("No escalation");
    assert!(folder.join("2_mend_access.sql").exists());
    driver.press("u").sees("1 escalation");
    assert_eq!(folder.read_dir().unwrap().count(), 1);
}

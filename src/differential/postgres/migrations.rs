//! A proposed migration applies on PostgreSQL, and turns the exported test to `ok`.
#![cfg(unix)]

use super::exports::verdicts;
use super::server::Server;
use super::{Case, generated, shipped};
use crate::analysis::schema::SchemaRepair;
use crate::differential::meter;
use crate::import::postgres::Options;
use crate::report::schema::{migration, pgtap};

/// Whether it has mended every finding.
fn mends(server: &Server, case: &Case) -> bool {
    let repair =
        SchemaRepair::search(&case.document().source, "mend.sql", &Options::default(), &meter()).unwrap();
    let mended = Case { name: case.name.clone(), sql: format!("{}\n;\n{}", case.sql, migration(&repair)) };
    let (before, after) = (case.audit(), mended.audit());
    assert_eq!(after.findings().count(), repair.after.findings().count(), "{}", mended.sql);
    assert!(
        before.access.iter().zip(&after.access).all(|(old, new)| old.owner.is_subset(&new.owner)),
        "{}",
        mended.sql
    );
    let verdicts = verdicts(server, &mended, &pgtap(&before));
    assert!(after.has_findings() || verdicts.iter().all(|&is_ok| is_ok), "{verdicts:?} with\n{}", mended.sql);
    before.has_findings() && !after.has_findings()
}

#[test]
fn a_migration_mends_what_it_says() {
    let Some(server) = Server::start() else { return };
    let flawed = shipped()
        .into_iter()
        .map(|[flawed, _]| flawed)
        .filter(|case| case.judge(|case| mends(&server, case)));
    let mended: Vec<_> = flawed.map(|case| case.name).collect();
    for name in [
        "own-role",
        "reinsert",
        "self-join",
        "borrowed-photo",
        "owner-view",
        "unique-email",
        "old-invitation",
        "approved-request",
    ] {
        assert!(mended.iter().any(|own| own == name), "{name} is not among {mended:?}");
    }
    generated(4).for_each(|case| _ = case.judge(|case| mends(&server, case)));
}

#[test]
fn a_migration_keeps_what_takes_two_people() {
    for (name, kept) in
        [("approved-request", "with check (status = 'waiting' or ("), ("moved-order", "(ships_to(id))")]
    {
        let [case, _] = shipped().into_iter().find(|[flawed, _]| flawed.name == name).unwrap();
        let repair =
            SchemaRepair::search(&case.document().source, "mend.sql", &Options::default(), &meter()).unwrap();
        assert!(migration(&repair).contains(kept), "{}", migration(&repair));
    }
}

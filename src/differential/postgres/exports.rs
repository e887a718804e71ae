//! PostgreSQL confirms every finding, through the test that is exported for it.
#![cfg(unix)]

use super::server::Server;
use super::{Case, generated, shipped};
use crate::report::schema::pgtap;

/// Whether each assertion passes.
pub fn verdicts(server: &Server, case: &Case, test: &str) -> Vec<bool> {
    let output = server.on(case, test);
    output
        .lines()
        .filter(|line| line.starts_with("ok ") || line.starts_with("not ok "))
        .map(|line| line.starts_with("ok"))
        .collect()
}

#[test]
fn an_exported_test_fails_until_the_flaw_is_mended() {
    let Some(server) = Server::start() else { return };
    for [flawed, mended] in shipped() {
        let audit = flawed.audit();
        let (test, count) = (pgtap(&audit), audit.findings().count());
        flawed.judge(|case| assert_eq!(verdicts(&server, case, &test), vec![false; count.max(1)]));
        let left = mended.audit().findings().count();
        mended.judge(|case| {
            let verdicts = verdicts(&server, case, &test);
            assert!(verdicts[0] && verdicts.iter().filter(|&&is_ok| !is_ok).count() <= left, "{verdicts:?}");
        });
    }
}

#[test]
fn findings_on_random_schemas_are_real() {
    let Some(server) = Server::start() else { return };
    let mut confirmed = 0;
    for case in generated(16) {
        let audit = case.judge(Case::audit);
        let count = audit.findings().count();
        if count > 0 {
            case.judge(|case| assert_eq!(verdicts(&server, case, &pgtap(&audit)), vec![false; count]));
        }
        confirmed += count;
    }
    assert!(confirmed > 0);
}

#[test]
fn names_and_strings_stay_text() {
    let Some(server) = Server::start() else { return };
    let (table, role) = (r#""n'o""tes; drop table x; -- $body$ \ # TODO""#, r"E'it''s $$ \\ \n:x'");
    let sql = format!(
        "create table {table} (id uuid primary key references auth.users, \"ro'le\" text, \"a\nb\" text);
         alter table {table} enable row level security;
         create function is_it() returns boolean language sql security definer
           as $f$ select exists (select from {table} where id = auth.uid() and \"ro'le\" = {role}) $f$;
         create policy \"p'\" on {table} for select using (id = auth.uid() or is_it());
         create policy q on {table} for insert with check (id = auth.uid());"
    );
    let case = Case { name: "odd names".to_owned(), sql };
    assert_eq!(verdicts(&server, &case, &pgtap(&case.audit())), [false]);
}

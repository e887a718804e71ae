//! `.arbac` files.

use serde_json::Value;

use crate::{kenning, kenning_in};

/// Only the auditor can take away the role that stands in the way.
const REVOKING: &str = "Roles Boss Auditor Clerk Admin Spare; Users ann bo cy di;
    UA <ann,Boss> <bo,Clerk> <cy,Clerk> <di,Spare>;
    CR <Auditor,Clerk> <FALSE,Boss>; CA <Boss,TRUE,Auditor> <Boss,-Clerk,Admin>; ADMIN ann; SPEC bo Admin;";

fn actions(mut node: &Value) -> Vec<&str> {
    let mut actions = Vec::new();
    while let Some(action) = node["next"][0]["action"].as_str() {
        actions.push(action);
        node = &node["next"][0]["node"];
    }
    actions
}

#[test]
fn an_admin_role_that_is_needed_only_to_revoke() {
    let query = &kenning("check - --json", REVOKING).json()["queries"][0];
    assert_eq!(
        actions(&query["counterexample"]),
        ["assign(ann,ann,Auditor)", "revoke(ann,bo,Clerk)", "assign(ann,bo,Admin)"]
    );
    assert!(query["counterexample"]["facts"].as_array().unwrap().contains(&"has(di,Spare)".into()));
    assert!(query["reductions"][0].as_str().unwrap().contains("4 of 5 roles"));
    assert_eq!(kenning("check -", REVOKING.replace("<Boss,TRUE,Auditor>", "")).status, 0);
}

#[test]
fn both_dialects_in_any_keyword_case_and_order() {
    for text in [
        "roles a b; users u; ua <u,a>; ca <a,true,b>; goal b;",
        "Spec u b ; CA < a , TRUE , b > ; CR ; UA <u,a>; USERS u; ROLES a b; NEWUSERS ;",
        "Roles A has role; Users A count; UA <A,A>; CA <A,-has,role>; SPEC role;",
    ] {
        assert_eq!(kenning("check -", text).status, 1, "{text}");
        assert_eq!(kenning("check -", kenning("export - --to policy", text).out).status, 1, "{text}");
    }
}

#[test]
fn errors_and_what_is_refused_by_name() {
    let errors = [
        "NEWUSERS <u,a>; SPEC b;",
        "NEWUSERS <k>; SPEC b;",
        "HIERARCHY <a,b>; SPEC b;",
        "CA <a,NEW,b>; SPEC b;",
        "UA <u,A> <v,a>;\nCA <a,b>; SPEC b;",
        "UA <u,a>\nSPEC b;",
        "UA <u,a>;",
        "SPEC u",
        "CA <a,TRUE,b>\nGoal b;",
    ];
    insta::assert_snapshot!(
        errors
            .map(|rest| {
                let ran = kenning("check -", format!("Roles a b;\nUsers u;\n{rest}"));
                assert_eq!(ran.status, 2);
                ran.err
            })
            .concat()
    );
}

#[test]
fn an_exported_policy_takes_read_rules() {
    let policy = kenning("export - --to policy", REVOKING).out;
    insta::assert_snapshot!(policy);
    let asked = "read admins(u: Agent, v: Agent): has(v, Admin);\nquery infers: AG !K(di, !has(bo, Clerk));";
    assert_eq!(kenning("check - --query infers", policy + asked).status, 1);
}

/// The files belong to others and are not shipped; `KENNING_ARBAC` names their directory.
#[test]
#[ignore = "needs the public benchmark files"]
fn public_benchmarks() {
    let directory =
        std::path::PathBuf::from(std::env::var_os("KENNING_ARBAC").expect("KENNING_ARBAC is set"));
    let table = std::fs::read_to_string(directory.join("expected.tsv")).unwrap();
    assert!(table.lines().count() > 1);
    for (file, status) in [("t1", 1), ("ssa", 1)] {
        assert_eq!(
            kenning_in(&directory, &format!("check newusers/{file}.arbac"), "").status,
            status,
            "{file}"
        );
    }
    for row in table.lines().skip(1) {
        let [file, verdict, shortest] = row.split('\t').collect::<Vec<_>>()[..] else { panic!("{row}") };
        let text = std::fs::read(directory.join(file)).unwrap();
        let query = &kenning("check - --json", &text).json()["queries"][0];
        assert_eq!(query["verdict"], verdict, "{file}");
        assert_eq!(actions(&query["counterexample"]).len(), shortest.parse().unwrap_or(0), "{file}");
        let exported = kenning("check -", kenning("export - --to policy", &text).out);
        assert_eq!(exported.status, i32::from(verdict == "fails"), "{file}: {}", exported.err);
    }
}

#[test]
fn a_name_that_is_reserved_in_policies_is_shown_as_written() {
    let ran = kenning("check -", "Roles A E; Users read; UA <read,A>; CA <A,TRUE,E>; SPEC read E;");
    assert!(ran.out.contains("AG !has(read, E)") && ran.out.contains("assign(read,read,E)"), "{}", ran.out);
}

#[test]
fn a_repair_names_the_files_own_rules() {
    let text = "Roles A B C;\nUsers u v;\nUA <u,A>;\nCA <A,TRUE,C>\n< A, -C, B >;\nGoal B;";
    assert!(kenning("repair -", text).out.contains("1. remove CA <A,-C,B> (line 5)"));
}

#[test]
fn new_users_join_in_any_number() {
    // One must stay a guest, to promote the other.
    let text = "Roles Guest Staff; NEWUSERS <visitor,Guest>; CR <Guest,Guest>; CA <Guest,-Guest,Staff>; SPEC visitor Staff;";
    let ran = kenning("check -", text);
    assert!(
        ran.status == 1
            && ran.out.contains("assign(visitor_2,visitor,Staff)")
            && ran.out.contains("2 of each kind"),
        "{}",
        ran.out
    );
    assert_eq!(kenning("check -", text.replace("NEWUSERS", "Users visitor; UA")).status, 0);
}

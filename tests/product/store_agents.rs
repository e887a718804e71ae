//! Who is an agent in a policy that uses an OpenFGA store.

use crate::stores::folder;
use crate::{Ran, kenning, kenning_in};

/// `user` and `service` are only users, `team` holds a relation and has one, and `folder` is only ever linked to.
const STORE: &str = "model: |
  model
    schema 1.1
  type user
  type service
  type team
    relations
      define member: [user]
  type folder
    relations
      define owner: [user]
      define parent: [folder]
  type doc
    relations
      define parent: [folder]
      define sponsor: [team]
      define viewer: [user:*, service:*, team:*, team] or owner from parent
tuples:
  - {user: 'user:ann', relation: member, object: 'team:ops'}
  - {user: 'folder:f', relation: parent, object: 'doc:people'}
  - {user: 'user:*', relation: viewer, object: 'doc:people'}
  - {user: 'service:*', relation: viewer, object: 'doc:services'}
  - {user: 'team:*', relation: viewer, object: 'doc:teams'}
  - {user: 'team:ops', relation: sponsor, object: 'doc:teams'}
";

fn run(command: &str, policy: &str) -> Ran {
    kenning_in(folder(&[("s.fga.yaml", STORE)]).path(), command, format!("use \"s.fga.yaml\";\n{policy}"))
}

/// Each query is named after its verdict, which its export must have too. Returns the warnings.
fn expect(policy: &str) -> String {
    let ran = run("check - --json", policy);
    for ran in [&ran, &kenning("check - --json", run("export - --to policy", policy).out)] {
        let queries = ran.json()["queries"].as_array().unwrap().clone();
        assert_eq!(queries.len(), policy.matches("query ").count());
        for query in queries {
            let (name, verdict) = (query["name"].as_str().unwrap(), query["verdict"].as_str().unwrap());
            assert!(name.starts_with(verdict), "{name}: {verdict} in {policy}");
        }
    }
    ran.err
}

#[test]
fn no_holder_is_missed() {
    for (file, verdict) in [("agents", "nobody_edits: fails"), ("added-agent", "shut_out: fails")] {
        let ran = kenning(&format!("check tests/faults/openfga/{file}.policy"), "");
        assert!(ran.status == 1 && ran.out.contains(verdict), "{}{}", ran.out, ran.err);
    }
    expect(
        "query fails_whole: forall u: Agent [!doc.sponsor(u, doc:teams)];
         query fails_defined: forall u: Agent [!doc.viewer(u, doc:teams)];
         query holds_links_are_no_agents: count u: Agent [true] = 3;",
    );
}

#[test]
fn a_type_whose_objects_are_agents_is_still_a_type() {
    expect(
        "type team = \"team:dev\", qa; pred vetted(team); init vetted = {qa};
         action sponsor(u: Agent, t: team, d: doc): {+doc.sponsor(t, d)} <- vetted(t);
         query holds_teams: count t: team [true] = 3 & forall t: team [doc.viewer(t, doc:teams)];
         query holds_unvetted: AG !doc.sponsor(team:dev, doc:people);
         query fails_vetted: AG !doc.sponsor(qa, doc:people);
         query holds_link: exists f: folder [doc.parent(f, doc:people)];
         query holds_compared: forall t: team [t != user:ann & exists u: Agent [u = t]];",
    );
}

#[test]
fn a_value_of_a_type_within_agent_is_read_and_known() {
    expect(
        "type team = \"team:dev\"; var duty: team, last: Agent; init last = user:ann;
         action note(u: Agent): {last := duty};
         read rota(u: Agent): duty <- u = user:ann;
         query holds_copy: AG copy(user:ann, duty) = duty;
         query holds_known: AG K(user:ann, duty);
         query fails_known: AG K(service:example, duty);
         query holds_widened: AG (last = user:ann | last = duty);
         query fails_widened: AG last != team:dev;",
    );
}

#[test]
fn agents_of_different_types_are_not_interchangeable() {
    let ran = kenning(
        "check -",
        "type Agent = a1..a2; type bot: Agent = b1..b2; pred on(Agent); init on = {};
         action start(u: Agent, b: bot): {+on(b)};
         query q: forall x: Agent [AG !on(x)];",
    );
    assert!(ran.status == 1 && ran.out.contains("+on(b1)"), "{}{}", ran.out, ran.err);
}

#[test]
fn an_added_agent_has_the_type_that_its_name_gives() {
    let warnings = expect(
        "type Agent = \"service:s1\"..\"service:s2\", \"team:new\", \"user:new\"; type service = \"service:own\";
         query holds_service: doc.viewer(\"service:s2\", doc:services) & !doc.viewer(\"service:s2\", doc:people);
         query holds_team: is:team(team:new) & !is:user(team:new) & exists t: team [t = team:new];
         query holds_user: doc.viewer(user:new, doc:people) & !doc.viewer(user:new, doc:services);
         query holds_all: count u: Agent [doc.viewer(u, doc:services)] = 4;",
    );
    assert_eq!(warnings, "");
}

#[test]
fn the_only_type_of_user_takes_additions_under_its_own_name() {
    let model = "model\n schema 1.1\ntype user\ntype doc\n relations\n  define viewer: [user]";
    let policy = "use \"m.fga\"; type user = \"user:x\"; type Agent = eve;
                  query q: count u: Agent [true] = 3 & count u: user [true] = 3;";
    let ran = kenning_in(folder(&[("m.fga", model)]).path(), "check -", policy);
    assert!(ran.out.starts_with("q: holds") && ran.err.is_empty(), "{}{}", ran.out, ran.err);
}

#[test]
fn an_object_that_is_not_what_its_name_says_gets_a_warning() {
    let warnings = expect(
        "type Agent = eve, \"servce:x\"; type doc = \"service:y\";
         query holds: is:user(eve) & is:user(servce:x) & exists d: doc [d = service:y];",
    );
    for warning in [
        "`eve` names no type of user, so it is taken to be of type `user`",
        "`servce:x` names no type of user",
        "`service:y` is listed under `doc`, so its type is not `service`",
    ] {
        assert!(warnings.contains(warning), "{warning} in {warnings}");
    }
}

#[test]
fn no_rule_writes_a_team_where_a_user_belongs() {
    expect(
        "pred open; init open;
         action join(u: Agent, t: team): {+ # a comment with a +
             team.member(u, t)};
         action give(u: Agent, x: Agent): {forall d: doc [if open then [doc.sponsor(x, d) := (open) | (!open)]]};
         query holds_members: AG forall t: team [!team.member(team:ops, t)];
         query holds_sponsors: AG !doc.sponsor(user:ann, doc:people);
         query fails_sponsors: AG !doc.sponsor(team:ops, doc:people);",
    );
    for policy in
        ["init team.member = {(team:ops, team:ops)};", "action a(u: Agent, t: team): {+team.member(t, t)};"]
    {
        let ran = run("check -", policy);
        assert!(ran.status == 2 && ran.err.contains("allows no `team` here in `team.member`"), "{}", ran.err);
    }
}

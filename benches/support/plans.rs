//! Policies with plans, fairness and messages.

/// What it is, its text, and the flags that check it.
pub type Case = (String, String, &'static [&'static str]);

const BRACKET: &str = include_str!("../../tests/conformance/plans/bracket.policy");

const ROLES: &str = "type Agent = eve, u1..u30; type Role = guest, member, editor, admin;
    var role(Agent): Role; init role(eve) = guest;
    action filter(u: Agent, v: Agent, r: Role): {tell u: role(v) >= r};
    action promote(u: Agent, v: Agent, r: Role): {role(v) := r} <- role(u) = admin;
    read own(u: Agent): role(u);
    query q: AG !can({eve}, role(u17));";

const ADMINISTRATOR: &str = "type Agent = eve, u1..u30; var admin: Agent; init admin != eve;
    action ask(u: Agent, v: Agent): {tell u: admin = v};
    query q: !can({eve}, admin);";

const REPLICAS: &str = "type Agent = admin, r1..r24; pred revoked(Agent), busy(Agent); init revoked = {};
    action revoke(u: Agent): {+revoked(u)} <- u = admin;
    action load(u: Agent): {busy(u) := !busy(u)};
    fair action pull(u: Agent, v: Agent): {+revoked(u)} <- revoked(v);
    query q: AG (revoked(admin) -> AF forall r: Agent [revoked(r)]);";

/// With 16 agents, and the same with its replies kept in a variable that each agent reads.
fn errcode(text: &str) -> [String; 2] {
    let told = text.replace("u1..u3", "u1..u15").replace("n1, n2", "n1..n3");
    let kept = told.replace("tell u:", "reply(u) :=").replace("Reply = ok", "Reply = nothing, ok");
    [told, kept + "var reply(Agent): Reply; init reply = nothing; read response(u: Agent): reply(u);"]
}

/// Likewise, with a screen that shows each pod.
fn cache(text: &str) -> [String; 2] {
    let told = text.replace("v1..v3", "v1..v15").replace("web, db", "web, db, p1..p6");
    let kept = told.replace("tell u:", "screen(u, p) :=");
    [told, kept + "pred screen(Agent, Pod); init screen = {}; read response(u: Agent, p: Pod): screen(u, p);"]
}

pub fn all() -> Vec<Case> {
    let mut cases: Vec<Case> = vec![
        ("one of 1,000 bands".into(), BRACKET.replace("1..8", "1..1000"), &["--query", "by_force"]),
        ("the role of one of 30 users".into(), ROLES.into(), &[]),
        ("which of 30 users is the administrator".into(), ADMINISTRATOR.into(), &[]),
        ("a revocation reaches 24 fair replicas".into(), REPLICAS.into(), &[]),
    ];
    let (repository, hidden): (&[_], &[_]) =
        (&["--query", "unknown_repo", "--observer", "probing"], &["--observer", "probing"]);
    let pairs = [
        ("errcode", errcode(include_str!("../../assets/gallery/errcode.policy")), repository),
        ("errcode-fixed", errcode(include_str!("../../assets/gallery/errcode-fixed.policy")), repository),
        ("cache", cache(include_str!("../../assets/gallery/cache.policy")), hidden),
        ("cache-fixed", cache(include_str!("../../assets/gallery/cache-fixed.policy")), hidden),
    ];
    for (name, [told, kept], flags) in pairs {
        cases.extend([
            (format!("{name}, with tell"), told, flags),
            (format!("{name}, with a variable"), kept, flags),
        ]);
    }
    cases
}

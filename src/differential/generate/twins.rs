//! Random policies with one part built to call for a certain kind of twin, run or finding.

use fastrand::Rng;

use super::super::spec::*;
use super::{infix, of_shape, prefix};

const ON: usize = 0;
const MEMBER: usize = 3;
const MARK: usize = 9;

fn agent(index: usize) -> Expr {
    Expr::Object(AGENT, index)
}

fn rule<T>(name: &str, params: usize, subject: T, condition: Expr) -> Rule<T> {
    Rule { name: name.to_owned(), params: vec![AGENT; params], subject, condition }
}

fn anybody() -> Expr {
    infix("=", Expr::Bound(0), Expr::Bound(0))
}

fn kept(word: &'static str, secret: Expr) -> Query {
    Query::plain(prefix("AG", prefix("!", Expr::Knows(word, vec![0], Box::new(secret)))))
}

/// With one random action and one random read rule, and a first query about the part that is added.
fn base(agents: usize, stored: &[usize], rng: &mut Rng) -> Spec {
    let mut spec = of_shape([agents, 1, 3, 2], stored, None, 0, rng);
    spec.actions.truncate(1);
    spec.reads.truncate(1);
    (spec.tables, spec.fills, spec.inits) = (vec![(MEMBER, Vec::new())], Vec::new(), Vec::new());
    spec
}

pub fn with_stock_twins(rng: &mut Rng) -> Spec {
    [shuffled, too_late, replies][rng.usize(..3)](rng)
}

/// No two agents start with one mark.
fn shuffled(rng: &mut Rng) -> Spec {
    let (mut spec, mark) =
        (base(3, &[MEMBER, MARK], rng), |index| Expr::Atom(Atom(MARK, vec![agent(index)])));
    spec.inits = [(0, 1), (0, 2), (1, 2)].map(|(a, b)| infix("!=", mark(a), mark(b))).into();
    spec.queries[0] = kept("Kv", mark(1));
    spec
}

/// Agents can join until the door is seen to be shut.
fn too_late(rng: &mut Rng) -> Spec {
    let (mut spec, on) = (base(2, &[ON, MEMBER], rng), Atom(ON, Vec::new()));
    let is_open = prefix("!", Expr::Atom(on.clone()));
    spec.inits.push(is_open.clone());
    spec.actions.push(rule("join", 1, vec![Effect::Set(true, Atom(MEMBER, vec![Expr::Bound(0)]))], is_open));
    spec.actions.push(rule(
        "shut",
        1,
        vec![Effect::Set(true, on.clone())],
        infix("=", Expr::Bound(0), agent(0)),
    ));
    spec.reads.push(rule("door", 1, on, anybody()));
    spec.queries[0] = kept("K", prefix("!", Expr::Atom(Atom(MEMBER, vec![agent(1)]))));
    spec
}

/// Requests of several kinds write their sender's reply.
fn replies(rng: &mut Rng) -> Spec {
    let mut spec = base(3, &[MEMBER, MARK], rng);
    let (reply, asked) = (Atom(MARK, vec![Expr::Bound(0)]), Atom(MEMBER, vec![Expr::Bound(1)]));
    let effects = vec![Effect::Assign(reply, Expr::Number(2))];
    let is_other = infix("!=", Expr::Bound(0), agent(0));
    spec.fills.push((MARK, Expr::Number(1)));
    spec.actions.push(rule(
        "ask",
        2,
        effects.clone(),
        infix("&", is_other.clone(), prefix("!", Expr::Atom(asked))),
    ));
    for name in ["poll", "ping", "peek"] {
        spec.actions.push(rule(name, 1, effects.clone(), is_other.clone()));
    }
    spec.queries[0] = kept("K", infix("=", Expr::Atom(Atom(MARK, vec![agent(1)])), Expr::Number(2)));
    spec
}

/// One of five agents is the owner, and the first agent may see whether that one is a member.
pub fn with_suspects(rng: &mut Rng) -> Spec {
    let mut spec = base(5, &[MEMBER, OWNER], rng);
    spec.tables[0].1 = (0..5).filter(|_| rng.bool()).map(|index| vec![index]).collect();
    spec.definitions[0].1 = Expr::Atom(Atom(MEMBER, vec![Expr::Atom(Atom(OWNER, Vec::new()))]));
    spec.reads.push(rule("hint", 1, Atom(MIX, vec![agent(0)]), anybody()));
    spec
}

//! Small protocols among interchangeable objects, whose safety needs an invariant. Some single one object out.

use fastrand::Rng;
use itertools::Itertools;

use super::engines::agrees;
use super::spec::{AGENT, Atom, DOC, Effect, Expr, Query, Rule, Spec};
use super::{each_query, meter, seeds};
use crate::policy::Observer;
use crate::refine::{Approach, Outcome, Proof, Route, Run};
use crate::session::Document;

const MEMBER: usize = 3;
const FILED: usize = 4;
const HOLDS: usize = 6;
/// Two agents and a document are in scope in every rule and query.
const SCOPE: [usize; 3] = [AGENT, AGENT, DOC];

fn atom(rng: &mut Rng) -> Atom {
    let agent = Expr::Bound(rng.usize(..2));
    match rng.usize(..4) {
        0 => Atom(MEMBER, vec![agent]),
        1 => Atom(FILED, vec![Expr::Bound(2)]),
        _ => Atom(HOLDS, vec![agent, Expr::Bound(2)]),
    }
}

fn not(body: Expr) -> Expr {
    Expr::Prefix("!", Box::new(body))
}

fn all(parts: impl IntoIterator<Item = Expr>) -> Expr {
    parts.into_iter().reduce(|a, b| Expr::Infix("&", Box::new(a), Box::new(b))).unwrap()
}

pub fn protocol(rng: &mut Rng) -> Spec {
    let odd = rng.usize(..8);
    let rule = |index: usize| {
        // Most rules test what they change, as a lock does.
        let changes = (0..rng.usize(2..4))
            .map(|at| (if at == 0 { index % 3 < 2 } else { rng.u8(..3) > 0 }, atom(rng)))
            .collect_vec();
        let tests = changes.iter().filter(|_| rng.u8(..8) > 0).map(|(value, atom)| {
            if *value { not(Expr::Atom(atom.clone())) } else { Expr::Atom(atom.clone()) }
        });
        let name = (odd == index)
            .then(|| Expr::Infix("!=", Box::new(Expr::Bound(0)), Box::new(Expr::Object(AGENT, 2))));
        let condition = all(tests.chain(name).chain([Expr::Infix(
            "=",
            Box::new(Expr::Bound(0)),
            Box::new(Expr::Bound(0)),
        )]));
        let subject = changes.into_iter().map(|(value, atom)| Effect::Set(value, atom)).collect();
        Rule { name: format!("act{index}"), params: SCOPE.to_vec(), subject, condition }
    };
    let actions = (0..3).map(rule).collect();
    let query = |_| {
        let apart = Expr::Infix("!=", Box::new(Expr::Bound(0)), Box::new(Expr::Bound(1)));
        let bad = all([
            Expr::Atom(atom(rng)),
            Expr::Atom(atom(rng)),
            if rng.bool() { Expr::Atom(atom(rng)) } else { not(Expr::Atom(atom(rng))) },
            apart,
        ]);
        let body = SCOPE
            .into_iter()
            .enumerate()
            .rev()
            .fold(not(bad), |body, (depth, sort)| Expr::Bind("forall", depth, sort, Box::new(body)));
        Query::plain(Expr::Prefix("AG", Box::new(body)))
    };
    let (stored, queries) = (vec![MEMBER, FILED, HOLDS], (0..6).map(query).collect());
    let tables = stored.iter().map(|&symbol| (symbol, Vec::new())).collect();
    Spec { sizes: [3, 2, 3, 2], stored, tables, actions, queries, ..Spec::default() }
}

#[test]
fn invariants_found_through_symmetry_are_true() {
    let mut fired = std::collections::BTreeMap::<_, usize>::new();
    for seed in seeds(80) {
        let spec = protocol(&mut Rng::with_seed(seed));
        let policy = Document::new("protocol.policy", &spec.to_string()).compile().unwrap();
        each_query(&spec, &[Observer::Last], |index, _, world| {
            let run = Run::check(
                &policy,
                &policy.queries[index],
                &Approach { route: Route::Search, ..Approach::default() },
                &meter(),
            )
            .unwrap();
            agrees(world, &run, &format!("q{index} of seed {seed}:\n{spec}"));
            // The diagrams win on so small a policy, and hand their states to the checker.
            let explored =
                Run::check(&policy, &policy.queries[index], &Approach::default(), &meter()).unwrap();
            agrees(world, &explored, &format!("q{index} of seed {seed} by diagrams:\n{spec}"));
            let (problem, round) = run.conclusion().unwrap();
            let is_whole =
                problem.cases.as_ref().unwrap().strict.classes.iter().any(|class| class.len() == 3);
            let has_images = matches!(&round.outcome, Outcome::Holds(Proof::Invariant(parts)) if parts.iter().any(|part| part.contains("like it")));
            let kinds = [
                (!problem.notes.is_empty(), "split"),
                (has_images, "symmetric lemma"),
                (!is_whole, "nearly symmetric"),
                (explored.is_certified(), "certified from diagrams"),
            ];
            kinds.into_iter().filter(|kind| kind.0).for_each(|kind| *fired.entry(kind.1).or_default() += 1);
        });
    }
    super::tell(&format!("{fired:?}"));
    assert_eq!(fired.len(), 4, "something never fired: {fired:?}");
}

//! What a change gives away, for random changes to rules, tables and definitions.

use std::collections::{BTreeMap, BTreeSet};

use fastrand::Rng;
use itertools::Itertools;

use super::analyses::{Tally, holds};
use super::audits::{finding, inferences};
use super::for_random_policies;
use super::meaning::{Ground, OBSERVERS, State, ground_atom};
use super::oracle::States;
use super::runs::value_in_json;
use super::spec::{self, AGENT, Atom, Expr, Kind, MIX, OBJECTS, REACH, Rule, SYMBOLS, Spec};
use crate::analysis::Since;
use crate::budget::{Budget, Limits};
use crate::policy::{Observer, Query};
use crate::report::json;
use crate::session::Document;

const TRIVIAL: spec::Query = spec::Query::plain(Expr::Number(1));

fn infix(op: &'static str, a: Expr, b: Expr) -> Expr {
    Expr::Infix(op, Box::new(a), Box::new(b))
}

/// Two versions of a policy, the new one first.
fn versions(spec: &Spec, rng: &mut Rng) -> [Spec; 2] {
    let (mut new, at) = (spec.clone(), rng.usize(..spec.definitions.len()));
    let (symbol, body) = spec.definitions[at].clone();
    let always = infix("=", Expr::Bound(0), Expr::Bound(0));
    let subject = Atom(symbol, SYMBOLS[symbol].1.iter().map(|_| Expr::Bound(0)).collect());
    let condition = if rng.bool() { always.clone() } else { Expr::Atom(Atom(MIX, vec![Expr::Bound(0)])) };
    new.reads.push(Rule { name: "shown".to_owned(), params: vec![AGENT], subject, condition });
    let truths = spec.grounds(spec.stored.iter().copied().filter(|&symbol| SYMBOLS[symbol].2 == Kind::Truth));
    let (mut old, fact) = (new.clone(), Expr::Atom(ground_atom(rng.choice(truths).unwrap())));
    let choose = |otherwise| Expr::If(Box::new([fact.clone(), body.clone(), otherwise]));
    match (rng.usize(..9), SYMBOLS[symbol].2) {
        (0, _) => drop(old.reads.remove(0)),
        (1, _) => drop(old.actions.remove(0)),
        (2, _) => old.reads[0].condition = always,
        (3, _) => old.tables.iter_mut().for_each(|table| drop(table.1.pop())),
        // These two mean the same as before.
        (4, Kind::Truth) => old.definitions[at].1 = infix("|", infix("&", body.clone(), fact), body),
        (4, _) => old.definitions[at].1 = choose(body.clone()),
        (_, Kind::Truth) => {
            let op = ["&", "|", "<->"][rng.usize(..if symbol == REACH { 2 } else { 3 })];
            old.definitions[at].1 = infix(op, body, fact);
        }
        (_, Kind::Number(..)) => old.definitions[at].1 = choose(Expr::Number(1)),
        (_, Kind::Object(sort)) => old.definitions[at].1 = choose(Expr::Object(sort, 1)),
    }
    [new, old]
}

fn compare(versions: &[Spec; 2], observer: Observer) -> Since {
    let policies = versions.each_ref().map(|spec| {
        Document::new("p.policy", &spec.to_string()).compile().unwrap().observed_by(Some(observer))
    });
    let (origin, is_audited) =
        (Query::unconditional(), |name: &str| OBJECTS[AGENT][..OBSERVERS].contains(&name));
    let budget = Budget::start(Limits::default());
    let since =
        Since::run(policies.each_ref().map(|policy| (policy, &origin)), &is_audited, &budget, &mut |_| {})
            .unwrap();
    assert_eq!(since.halt, None);
    since
}

/// An agent, an observable and a value.
type Sight = (usize, Ground, i64);

fn name((agent, observable, value): Sight) -> String {
    format!(
        "\"{}\" \"{}\" {}",
        OBJECTS[AGENT][agent],
        ground_atom(observable),
        value_in_json(observable.0, value)
    )
}

struct Side<'a> {
    spec: &'a Spec,
    inferred: BTreeSet<String>,
    read: BTreeSet<Sight>,
    /// Every value of what is always shown.
    always: BTreeSet<String>,
    /// Each assignment to the facts, in one order for both sides, and whether it is reachable.
    all: Vec<(State, bool)>,
}

impl<'a> Side<'a> {
    fn of(spec: &'a Spec, observer: Observer) -> Option<Self> {
        let (inferred, states) = (inferences(spec, observer)?, States::new(spec, &TRIVIAL)?.states);
        let (mut read, mut always) = (BTreeSet::new(), BTreeSet::new());
        for (_, pair @ (agent, observable)) in spec.locals() {
            let showing = states.iter().filter(|state| state.local(("sees", pair)) == 1).collect_vec();
            read.extend(showing.iter().map(|state| (agent, observable, state.local(("copy", pair)))));
            let values = spec.domain(observable.0).filter(|_| showing.len() == states.len());
            always.extend(values.map(|value| name((agent, observable, value))));
        }
        let reachable: BTreeSet<_> = states.iter().map(|state| &state.facts).collect();
        let free = Spec { tables: Vec::new(), fills: Vec::new(), inits: Vec::new(), ..spec.clone() };
        let all =
            free.initial_states(&TRIVIAL).into_iter().map(|state| (reachable.contains(&state.facts), state));
        Some(Self { spec, inferred, read, always, all: all.map(|(is, state)| (state, is)).collect() })
    }

    /// In each of the states: whether the sight is true, and whether it is also shown.
    fn along(&self, (agent, observable, value): Sight, states: &[usize]) -> Vec<[bool; 2]> {
        let atom = Expr::Atom(ground_atom(observable));
        let at = |state: &State| {
            let is_true = self.spec.value(&atom, &[], state) == value;
            [is_true, is_true && state.local(("sees", (agent, observable))) == 1]
        };
        states.iter().map(|&index| at(&self.all[index].0)).collect()
    }

    /// The values of definitions that `other` tells too, going by these states alone.
    fn told(&self, other: &Self, states: &[usize]) -> BTreeSet<Sight> {
        let theirs: BTreeMap<_, _> =
            other.read.iter().map(|&sight| (sight, other.along(sight, states))).collect();
        let is_told = |sight: &Sight| {
            let own = self.along(*sight, states);
            let theirs =
                theirs.iter().filter(|entry| entry.0.0 == sight.0).map(|entry| entry.1).collect_vec();
            let which = |at: usize, how: usize| -> BTreeSet<_> {
                theirs.iter().positions(|its| its[at][how]).collect()
            };
            let showing: BTreeSet<_> = own.iter().positions(|own| own[1]).map(|at| which(at, 1)).collect();
            let lacking: BTreeSet<_> = own.iter().positions(|own| !own[0]).map(|at| which(at, 0)).collect();
            let follows =
                !showing.iter().cartesian_product(&lacking).any(|(shown, there)| shown.is_subset(there));
            (follows && other.read.contains(sight))
                || theirs.iter().any(|its| its.iter().zip(&own).all(|(a, b)| a[0] == b[0]))
        };
        self.read.iter().copied().filter(|sight| sight.1.0 >= MIX).filter(is_told).collect()
    }

    /// What must be listed, and what may be. Kenning knows some of the unreachable states for such, but not all.
    fn gains(&self, other: &Self) -> [BTreeSet<(String, bool)>; 2] {
        let all = (0..self.all.len()).collect_vec();
        let reachable = all.iter().copied().filter(|&at| self.all[at].1 && other.all[at].1).collect_vec();
        let mut surely_told = self.told(other, &all);
        surely_told.retain(|sight| other.read.contains(sight) && has_same_runs(self.spec, other.spec));
        [self.told(other, &reachable), surely_told].map(|told| {
            let is_new = |sight: &&Sight| {
                if sight.1.0 < MIX { !other.read.contains(sight) } else { !told.contains(sight) }
            };
            let read = self.read.iter().filter(is_new).map(|&sight| (name(sight), true));
            let inferred = self.inferred.difference(&other.always).map(|key| (key.clone(), false));
            inferred.chain(read).filter(|gain| !other.inferred.contains(&gain.0)).collect()
        })
    }
}

fn definitions(spec: &Spec) -> Vec<String> {
    spec.definitions.iter().map(|definition| definition.1.to_string()).collect()
}

/// Whether the two have the same actions and initial states, with no changed definition under them.
fn has_same_runs(a: &Spec, b: &Spec) -> bool {
    let [text, other] =
        [a, b].map(|spec| Spec { definitions: Vec::new(), reads: Vec::new(), ..spec.clone() }.to_string());
    text == other
        && (definitions(a) == definitions(b) || SYMBOLS[MIX..].iter().all(|symbol| !text.contains(symbol.0)))
}

#[test]
fn a_comparison_lists_the_difference_of_two_audits() {
    let (mut tally, mut redefined, mut exact) = (Tally::default(), 0, 0);
    for_random_policies(150, |spec, _, rng| {
        let observer = Observer::ALL[rng.usize(..3)];
        let versions = versions(&Spec { queries: Vec::new(), ..spec.clone() }, rng);
        let sides = versions.each_ref().map(|spec| Side::of(spec, observer));
        let Some((now, before)) = tally.count(sides[0].as_ref().zip(sides[1].as_ref())) else { return };
        let document = json::since(&compare(&versions, observer));
        for (list, own, other) in [("opened", now, before), ("closed", before, now)] {
            let ([must, may], entries) = (own.gains(other), document[list].as_array().unwrap());
            let context = format!("{list} for {observer:?} in\n{}against\n{}", versions[0], versions[1]);
            let lot = |(key, is_read): &(String, bool)| {
                (key.split(['"', '(']).nth(3).unwrap().to_owned(), *is_read)
            };
            let mut listed = BTreeMap::new();
            for entry in entries.iter().filter(|entry| entry["kind"] == "present") {
                let gain = (finding(entry), entry["how"] == "reads");
                assert!(may.contains(&gain), "{entry} {context}");
                *listed.entry(lot(&gain)).or_insert(0) += entry["count"].as_u64().unwrap() as usize;
            }
            let least = must.iter().map(lot).counts();
            for (lot, most) in may.iter().map(lot).counts() {
                let (least, count) =
                    (least.get(&lot).copied().unwrap_or(0), listed.get(&lot).copied().unwrap_or(0));
                assert!(
                    (least..=most).contains(&count),
                    "{count} of {lot:?}, not {least} to {most}: {context}"
                );
            }
            redefined += other.read.iter().filter(|&&sight| must.contains(&(name(sight), true))).count();
            exact += usize::from(must == may);
        }
    });
    assert!(redefined > 0 && exact > 0, "{redefined} redefined, {exact} exact");
    tally.expect_percent(60);
}

#[test]
fn a_comparison_lists_the_queries_that_held_and_fail() {
    let (mut tally, mut seen) = (Tally::default(), BTreeSet::new());
    for_random_policies(80, |spec, _, rng| {
        let mut versions = versions(spec, rng);
        versions.rotate_left(rng.usize(..2));
        let verdict = |spec: &Spec, query: &spec::Query| {
            holds(spec, query, Observer::Last).filter(|_| !spec.initial_states(query).is_empty())
        };
        let judge = |query| Some([verdict(&versions[0], query)?, verdict(&versions[1], query)?]);
        let judged =
            spec.queries.iter().filter_map(|query| Some((query.clone(), tally.count(judge(query))?)));
        let (queries, verdicts): (Vec<_>, Vec<_>) = judged.unzip();
        if queries.is_empty() {
            return;
        }
        versions.iter_mut().for_each(|spec| spec.queries.clone_from(&queries));
        let since = compare(&versions, Observer::Last);
        assert_eq!(since.partial(), None);
        for (index, [now, before]) in verdicts.into_iter().enumerate() {
            let listed = since.queries.iter().find(|broken| broken.query == format!("q{index}"));
            // With the other side's definitions, which the oracle is not given, more may break.
            let may = (!now || before) && definitions(&versions[0]) != definitions(&versions[1]);
            let is_right = if before && !now { listed.is_some() } else { listed.is_none() || may };
            assert!(is_right, "q{index} in\n{}against\n{}", versions[0], versions[1]);
            seen.extend(listed.filter(|_| before && !now).map(|broken| broken.is_leak));
        }
    });
    assert_eq!(seen.len(), 2);
    tally.expect_percent(60);
}

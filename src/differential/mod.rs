//! Tests the engines and analyses against a deliberately simple checker, on seeded random policies.
//!
//! `KENNING_SEEDS=0..20000 cargo test --release differential` runs a longer range.

mod analyses;
mod audits;
mod budget;
mod certificates;
mod circuits;
mod comparisons;
mod dynamics;
mod edits;
mod engines;
mod forgeries;
mod generate;
mod meaning;
mod oracle;
mod paths;
mod plans;
mod postgres;
mod protocols;
mod recipes;
mod roles;
mod runs;
mod spec;
mod stores;
mod stories;

use std::cell::Cell;
use std::sync::Arc;

use self::oracle::{States, World};
use self::spec::{Expr, Spec};
use crate::analysis::Checked;
use crate::budget::{Budget, Limits, Meter};
use crate::policy::{Observer, Policy};
use crate::refine::Run;
use crate::report::json;
use crate::session::Document;

/// They give what few others do: a leak that `by` makes longer, and an agent who is left with three suspects.
const RARE_SEEDS: [u64; 2] = [552, 667];

pub fn seeds(quick: u64) -> std::ops::Range<u64> {
    let Ok(range) = std::env::var("KENNING_SEEDS") else { return 0..quick };
    let (from, to) = range.split_once("..").expect("KENNING_SEEDS is FROM..TO");
    from.parse().unwrap()..to.parse().unwrap()
}

#[allow(clippy::print_stderr, reason = "shown with --nocapture")]
fn tell(text: &str) {
    eprintln!("{text}");
}

fn meter() -> Meter {
    Budget::start(Limits::default()).meter()
}

fn for_random_policies(quick: u64, test: impl FnMut(&Spec, &Arc<Policy>, &mut fastrand::Rng)) {
    for_each_generated(generate::policy, quick, test);
}

/// Calls `test` on random policies, and prints the one on which it fails.
fn for_each_generated(
    generate: fn(&mut fastrand::Rng) -> Spec,
    quick: u64,
    mut test: impl FnMut(&Spec, &Arc<Policy>, &mut fastrand::Rng),
) {
    for seed in seeds(quick).chain(RARE_SEEDS) {
        let mut rng = fastrand::Rng::with_seed(seed);
        let spec = generate(&mut rng);
        let text = spec.to_string();
        let attempt = std::panic::AssertUnwindSafe(|| {
            test(&spec, &Document::new("random.policy", &text).compile().unwrap(), &mut rng);
        });
        assert!(std::panic::catch_unwind(attempt).is_ok(), "seed {seed}:\n{text}");
    }
    let [skipped, listed] = LISTED.take();
    assert!(skipped * 10 <= listed, "the oracle could list {listed} cases, and not {skipped}");
}

thread_local! {
    /// How many cases were too large for the oracle to list, and how many were not.
    static LISTED: Cell<[usize; 2]> = const { Cell::new([0, 0]) };
}

fn tallied<T>(listed: Option<T>) -> Option<T> {
    let mut counts = LISTED.get();
    counts[usize::from(listed.is_some())] += 1;
    LISTED.set(counts);
    listed
}

/// Each query that the oracle can list, by its index, with its world for each of the observers that it can be put to.
fn each_query(spec: &Spec, observers: &[Observer], mut test: impl FnMut(usize, Observer, &World)) {
    // Queries that add nothing to the states share them.
    let plain = std::cell::OnceCell::new();
    for (index, query) in spec.queries.iter().enumerate() {
        let states = if query.condition.is_none()
            && !query.property.any(|part| matches!(part, Expr::Once(..)))
        {
            plain.get_or_init(|| States::new(spec, query)).clone().map(|states| States { query, ..states })
        } else {
            States::new(spec, query)
        };
        let Some(states) = tallied(states) else { continue };
        let beyond_recall = query
            .property
            .any(|part| matches!(part, Expr::Knows(word, _, body) if *word == "C" || body.is_modal()));
        for &observer in observers.iter().filter(|&&observer| observer == Observer::Last || !beyond_recall) {
            tallied(World::new(&states, observer, &query.property))
                .iter()
                .for_each(|world| test(index, observer, world));
        }
    }
}

fn report(run: &Run) -> serde_json::Value {
    json::query(&Checked { run: run.clone(), stronger: None }, json::Shape::Nested)
}

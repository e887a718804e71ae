//! What an agent thinks possible along a leak.

use std::collections::BTreeSet;

use itertools::Itertools;

use super::analyses::{Tally, parts};
use super::generate::LEAK_QUERIES;
use super::runs::replay;
use super::spec::Expr;
use super::{each_query, for_each_generated, generate, meter, report};
use crate::policy::Observer;
use crate::refine::{Approach, Engine, Run};

#[test]
fn one_possibility_is_left_just_where_the_agent_knows() {
    let (mut seen, mut tally) = (BTreeSet::new(), Tally::default());
    for_each_generated(
        |rng| if rng.bool() { generate::policy(rng) } else { generate::with_messages(rng) },
        150,
        |spec, policy, _| {
            each_query(spec, &Observer::ALL, |index, observer, world| {
                let property = &world.all.query.property;
                if index >= LEAK_QUERIES || world.holds(property, None) {
                    return;
                }
                let approach = Approach { engine: Engine::Direct, ..Approach::default() };
                let run = Run::check(
                    &policy.observed_by(Some(observer)),
                    &policy.queries[index],
                    &approach,
                    &meter(),
                )
                .unwrap();
                let ((problem, round), mut group) = (run.conclusion().unwrap(), Vec::new());
                property.walk(&mut |part| {
                    if let Expr::Knows(_, agents, _) = part {
                        group.clone_from(agents)
                    }
                });
                let secret = parts(property).1;
                let known =
                    world.values(&Expr::Knows("Kv", group, Box::new(secret.clone())), &[], true, None);
                let report = report(&run);
                let (possibilities, walks) = (
                    round.possibilities(problem, &meter()).unwrap(),
                    replay(world, &report["counterexample"]),
                );
                let is_expected = round.leak().is_some();
                assert_eq!(
                    possibilities.len(),
                    if is_expected { walks.len() } else { 0 },
                    "q{index} for {observer:?}"
                );
                for (possible, (_, walk)) in possibilities.iter().zip(walks) {
                    let is_known = known[walk.point] == 1;
                    assert!(
                        possible.values.iter().all_unique() && (possible.values.len() == 1 || !is_known),
                        "q{index} for {observer:?}"
                    );
                    assert!(
                        !possible.is_all || is_known == (possible.values.len() == 1),
                        "q{index} for {observer:?}"
                    );
                    seen.extend(tally.count(possible.is_all.then_some((observer, is_known))));
                }
            });
        },
    );
    assert_eq!(seen.len(), 6);
    tally.expect_percent(80);
}

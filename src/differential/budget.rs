//! That no loop goes on without a look at the budget, on policies whose formulas are large and shared.

use itertools::iproduct;

use crate::analysis::{Checked, Warnings};
use crate::budget::{Halt, Meter, gauge};
use crate::policy::Observer;
use crate::refine::{Approach, Engine, Route};
use crate::session::Document;

/// Rights pass through teams that can be nested freely, and they decide what is read, allowed and written.
const TEAMS: &str = "type Agent = u1..u3; type Team = t1..t6;
    pred in(Agent, Team), under(Team, Team), badge(Agent, Team), boss(Agent);
    define member(u: Agent, t: Team) = in(u, t) | exists s: Team [under(s, t) & member(u, s)];
    init in = {(u1, t1), (u2, t2)}; init under = {}; init badge = {}; init boss = {u1};
    action join(u: Agent, v: Agent, t: Team): {+in(v, t)} <- member(u, t);
    action leave(u: Agent, t: Team): {-in(u, t)};
    action nest(u: Agent, s: Team, t: Team): {+under(s, t)} <- member(u, t);
    action part(u: Agent, s: Team, t: Team): {-under(s, t)} <- member(u, t);
    action stamp(u: Agent): {forall v: Agent, t: Team [badge(v, t) := member(v, t)]} <- boss(u);
    read roster(u: Agent, v: Agent, t: Team): member(v, t) <- member(u, t);
    query secret: AG forall t: Team [!K(u2, in(u3, t))];
    query safe: AG forall v: Agent [!badge(v, t6)];";

/// Halts by running out of steps or by finishing, and the gauge panics if a look comes late.
fn gauged(work: impl FnOnce(&Meter) -> Option<Halt>) {
    let meter = gauge::gauged().meter();
    meter.within(1 << 22, |meter| work(meter).filter(|halt| halt.is_internal()).map_or(Ok(()), Err)).unwrap();
}

#[test]
fn every_engine_looks_at_the_budget_between_walks_over_a_circuit() {
    let policy = Document::new("teams.policy", TEAMS).compile().unwrap();
    let plans = [
        Approach { route: Route::Search, ..Approach::default() },
        Approach { engine: Engine::Direct, ..Approach::default() },
        Approach::default(),
    ];
    for (query, approach, observer) in iproduct!(&policy.queries, &plans, [Observer::Last, Observer::Probing])
    {
        let policy = policy.observed_by(Some(observer));
        gauged(|meter| {
            let run = Checked::new(&policy, query, approach, meter).unwrap().run;
            let mut warnings = Warnings::new(&policy);
            warnings.after(&run, meter);
            warnings.of_actions(meter);
            run.halt
        });
    }
}

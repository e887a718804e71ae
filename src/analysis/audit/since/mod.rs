//! What a change to a policy gives away, and what it closes. Agents and facts are matched by name, and
//! definitions by what they say of the facts.

mod changes;
mod gains;
mod glossary;
mod holdings;
mod joint;
mod meaning;
mod queries;
mod unreached;

pub use gains::{Gain, Novelty};
pub use holdings::Shown;
pub use queries::{Regression, Undecided, Wording};

use std::sync::Arc;

use indexmap::IndexSet;
use itertools::Itertools;

use self::changes::Changes;
use self::gains::Side;
use self::holdings::Holdings;
use self::queries::{Outcome, Queries, Question};
use super::Ground;
use crate::analysis::halts::gravest;
use crate::analysis::{Warning, Warnings};
use crate::budget::{Budget, Halt, effort};
use crate::model::Refusal;
use crate::policy::{Policy, Query, Role};
use crate::syntax::Diagnostic;

#[derive(Default)]
pub struct Since {
    pub opened: Vec<Gain>,
    pub closed: Vec<Gain>,
    pub queries: Vec<Regression>,
    pub undecided: Vec<Undecided>,
    /// The agents, predicates and variables that only the new policy has, and those that only the old one has.
    /// With them are the queries that may matter and cannot be put to the other.
    pub only: [Vec<String>; 2],
    /// About the new policy.
    pub warnings: Vec<Warning>,
    pub halt: Option<Halt>,
}

fn names(policy: &Policy) -> IndexSet<String> {
    let vocabulary = &policy.vocabulary;
    let agents = vocabulary.agents().map(|agent| vocabulary.object_name(agent).into_owned());
    let real = vocabulary.predicates.iter().filter(|predicate| predicate.role == Role::Real);
    agents.chain(real.map(|predicate| predicate.name.clone())).collect()
}

impl Since {
    /// The policies come with their initial condition, the new one first. An error comes with the policy that has it.
    pub fn run(
        policies: [(&Arc<Policy>, &Query); 2],
        is_audited: &dyn Fn(&str) -> bool,
        budget: &Budget,
    ) -> Result<Self, (usize, Diagnostic)> {
        let names = policies.map(|(policy, _)| names(policy));
        let only = [0, 1].map(|side| names[side].difference(&names[1 - side]).cloned().collect());
        let mut since = Self { only, ..Self::default() };
        since.halt = match policies.map(|(policy, query)| Ground::new(policy, query, &budget.meter())) {
            [Ok(new), Ok(old)] => since.compare([&new, &old], is_audited, budget).err(),
            [Err(Refusal::Input(error)), _] => return Err((0, error)),
            [_, Err(Refusal::Input(error))] => return Err((1, error)),
            halted => gravest(halted.into_iter().filter_map(Result::err).map(Refusal::into_halt)),
        };
        Ok(since)
    }

    fn compare(
        &mut self,
        grounds: [&Ground; 2],
        is_audited: &dyn Fn(&str) -> bool,
        budget: &Budget,
    ) -> Result<(), Halt> {
        let (meter, [new, old]) = (&budget.meter(), grounds.map(|ground| &ground.policy));
        self.warnings = Warnings::for_audit(&grounds[0].model, meter);
        let [now, before] = [new, old].map(|side| (&side.source.text, &side.source.used, side.observer));
        if now == before {
            return Ok(());
        }
        // A secret can leak in more situations than before although no value is new.
        let changes = Changes::between([new, old]);
        let queries = Queries::new([new, old], &changes[0], is_audited);
        let mut hard = Vec::new();
        for question in queries.all() {
            match meter.within(effort::ONE_COMPARED_QUERY, |meter| queries.settle(question, meter))? {
                Some(outcome) => self.record(question, outcome),
                None => hard.push(question),
            }
        }
        let values = self.compare_values(grounds, &changes, is_audited, budget).err();
        let rest = hard.into_iter().map(|question| {
            let outcome = meter.check().and_then(|()| queries.settle(question, meter));
            let halt = outcome.as_ref().err().copied();
            self.record(question, outcome.unwrap_or_else(|halt| Outcome::Undecided(halt.to_string())));
            halt
        });
        gravest(values.into_iter().chain(rest.flatten())).map_or(Ok(()), Err)
    }

    fn compare_values(
        &mut self,
        [new, old]: [&Ground; 2],
        changes: &[Changes; 2],
        is_audited: &dyn Fn(&str) -> bool,
        budget: &Budget,
    ) -> Result<(), Halt> {
        let side = |ground, changes| {
            Holdings::of(ground, is_audited, budget).map(|holdings| Side { ground, holdings, changes })
        };
        let (now, before, meter) = (side(new, &changes[0])?, side(old, &changes[1])?, budget.meter());
        now.gains(&before, &mut self.opened, &meter)?;
        before.gains(&now, &mut self.closed, &meter)?;
        if now.holdings.is_cut() || before.holdings.is_cut() {
            return Err(Halt::Limit("an observable has 128 values or more, and not all were compared"));
        }
        Ok(())
    }

    fn record(&mut self, question: Question, outcome: Outcome) {
        let query = question.query().name.clone();
        // A name that both files have is asked twice, and told once.
        if self.queries.iter().any(|known| known.query == query) {
            return;
        }
        match outcome {
            Outcome::Kept => {}
            Outcome::Broken(regression) => {
                self.undecided.retain(|known| known.query != query);
                self.queries.push(*regression);
            }
            Outcome::OneSided => self.only[usize::from(matches!(question, Question::Old(_)))].push(query),
            Outcome::Undecided(_) if self.undecided.iter().map(|known| &known.query).contains(&query) => {}
            Outcome::Undecided(reason) => self.undecided.push(Undecided { query, reason }),
        }
    }

    pub fn gives_away(&self) -> bool {
        !self.opened.is_empty() || !self.queries.is_empty()
    }

    /// Why more may be given away than is listed.
    pub fn partial(&self) -> Option<String> {
        let first = || self.undecided.first().map(|first| first.reason.clone());
        self.halt.map(|halt| halt.to_string()).or_else(first)
    }
}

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
mod version;

use std::sync::Arc;

pub use gains::{Gain, How, Novelty};
pub use holdings::Shown;
use indexmap::IndexSet;
use itertools::Itertools;
pub use queries::{Regression, Undecided, Wording};

use self::changes::Changes;
use self::gains::{Readings, Side};
use self::queries::{Outcome, Queries, Question};
use self::version::Version;
use super::{Audit, Inquest, inquest};
use crate::analysis::halts::gravest;
use crate::analysis::{Warning, Warnings};
use crate::budget::{Budget, Halt, Limits, effort};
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
    /// For a partial result: after no more steps than this, no other present value is inferred in the new policy.
    pub safe_within: Option<usize>,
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
    /// `progress` gets the audit of the new one as it grows.
    pub fn run(
        policies: [(&Arc<Policy>, &Query); 2],
        is_audited: &dyn Fn(&str) -> bool,
        budget: &Budget,
        progress: &mut dyn FnMut(Audit),
    ) -> Result<Self, (usize, Diagnostic)> {
        let names = policies.map(|(policy, _)| names(policy));
        let only = [0, 1].map(|side| names[side].difference(&names[1 - side]).cloned().collect());
        let mut since = Self { only, ..Self::default() };
        since.halt = match policies.map(|(policy, query)| Version::new(policy, query, &budget.meter())) {
            [Ok(new), Ok(old)] => since.compare([&new, &old], is_audited, budget, progress).err(),
            [Err(Refusal::Input(error)), _] => return Err((0, error)),
            [_, Err(Refusal::Input(error))] => return Err((1, error)),
            halted => gravest(halted.into_iter().filter_map(Result::err).map(Refusal::into_halt)),
        };
        Ok(since)
    }

    fn compare(
        &mut self,
        versions: [&Version; 2],
        is_audited: &dyn Fn(&str) -> bool,
        budget: &Budget,
        progress: &mut dyn FnMut(Audit),
    ) -> Result<(), Halt> {
        let (meter, [new, old]) = (&budget.meter(), versions.map(|version| &version.scene.policy));
        self.warnings = Warnings::for_audit(&versions[0].model, meter);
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
        let values = self.compare_values(versions, &changes, is_audited, budget, progress).err();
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
        versions: [&Version; 2],
        changes: &[Changes; 2],
        is_audited: &dyn Fn(&str) -> bool,
        budget: &Budget,
        progress: &mut dyn FnMut(Audit),
    ) -> Result<(), Halt> {
        let agents = versions.map(|version| {
            let vocabulary = &version.scene.policy.vocabulary;
            vocabulary.agents().filter(|&agent| is_audited(&vocabulary.object_name(agent))).collect_vec()
        });
        let (meter, mut inquests) =
            (budget.meter(), [0, 1].map(|side| Inquest::new(&versions[side].scene, &agents[side])));
        let readings = Readings::of(versions, &agents, &meter)?;
        let halt =
            inquest::pursue(&mut inquests, budget, &mut |inquests| progress(inquests[0].audit())).err();
        let [now, before] = [0, 1].map(|side| Side {
            version: versions[side],
            readings: &readings[side],
            inquest: &inquests[side],
            changes: &changes[side],
        });
        // What has been established is listed even once the time is up.
        let allowed = if halt.is_some() { effort::LISTING_GAINS } else { u64::MAX };
        Budget::start(Limits { timeout: None, memory_mib: u64::MAX }).meter().within(allowed, |listing| {
            self.opened = now.gains(&before, &meter, listing)?;
            self.closed = before.gains(&now, &meter, listing)?;
            Ok(())
        })?;
        let within = inquests.each_ref().map(|inquest| inquest.audit());
        self.safe_within = within[0].safe_within.filter(|_| within[1].unfinished.is_empty());
        const CUT: Halt = Halt::Limit("an observable has 128 values or more, and not all were compared");
        halt.or(readings.iter().any(|side| side.holdings.is_cut()).then_some(CUT)).map_or(Ok(()), Err)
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

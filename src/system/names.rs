//! How the parts of a system are named for people.

use itertools::Itertools;

use super::ground::Grounder;
use super::{ActionId, Attempt, Local, Received, State, System, Watch, show};
use crate::budget::{Halt, Meter};
use crate::logic::{Circuit, Lit};
use crate::policy::{Fact, Formula, Object, Type};
use crate::syntax::ast::{Connective, LocalKind};

const VALUE_BYTES: usize = 80;

impl System {
    pub fn local_name(&self, local: Local) -> String {
        let (pair, vocabulary) = (self.pair(local.pair), self.vocabulary());
        if let Some(inbox) = self.inbox(local.pair) {
            return inbox.name("told", vocabulary);
        }
        format!(
            "{}({},{})",
            local.kind.word(),
            vocabulary.object_name(pair.agent),
            vocabulary.atom_name(&pair.observable)
        )
    }

    /// As it is typed in a pick.
    pub fn watch_name(&self, watch: Watch) -> String {
        match watch {
            Watch::Local(local) => self.local_name(local),
            Watch::Deeds(deeds) => format!(
                "{}({},{})",
                if deeds.refused { "refused" } else { "does" },
                self.vocabulary().object_name(deeds.agent),
                self.policy.actions[deeds.rule].head.name
            ),
        }
    }

    pub fn kind(&self, watch: Watch) -> Type {
        match watch {
            Watch::Local(Local { pair, kind: LocalKind::Copy }) => {
                self.vocabulary().kind(self.pair(pair).observable.symbol)
            }
            _ => Type::Truth,
        }
    }

    pub fn value_name(&self, local: Local, value: i64) -> String {
        match self.inbox(local.pair) {
            Some(inbox) => self.vocabulary().message_name(inbox.message(value)),
            None => self.vocabulary().value_name(self.kind(Watch::Local(local)), value),
        }
    }

    /// `local = 2`, `local` or `!local`.
    pub fn local_with_value(&self, local: Local, value: i64) -> String {
        match (self.kind(Watch::Local(local)), value) {
            (Type::Truth, 0) => format!("!{}", self.local_name(local)),
            (Type::Truth, _) => self.local_name(local),
            _ => format!("{} = {}", self.local_name(local), self.value_name(local, value)),
        }
    }

    pub fn instance_name(&self, rule: usize, instance: usize) -> String {
        self.vocabulary().applied(&self.policy.actions[rule].head.name, &self.arguments(rule, instance))
    }

    pub fn action_name(&self, id: ActionId) -> String {
        self.instance_name(self.action(id).rule, self.action(id).instance)
    }

    pub fn attempt_name(&self, attempt: Attempt) -> String {
        self.action_name(attempt.action) + if attempt.refused { " is refused" } else { "" }
    }

    /// `tell a: x then y` for each agent to whom the step tells something.
    pub fn told_names(&self, before: &State, attempt: Attempt) -> Vec<String> {
        let (vocabulary, received) = (self.vocabulary(), self.received(before, attempt));
        let agent = |received: &Received| self.pair(received.inbox).agent;
        let lists = received.chunk_by(|a, b| agent(a) == agent(b)).map(|list| {
            let messages = list.iter().map(|received| vocabulary.message_name(Some(received.message)));
            format!("tell {}: {}", vocabulary.object_name(agent(&list[0])), messages.format(" then "))
        });
        lists.collect()
    }

    /// What an action does to the facts that are `wanted`, in any state.
    pub fn effect_names(&self, id: ActionId, wanted: impl Fn(Fact) -> bool) -> impl Iterator<Item = String> {
        let (vocabulary, transition) = (self.vocabulary(), &self.action(id).transition);
        let facts =
            transition.written().map(|bit| vocabulary.fact_of(bit)).dedup().filter(move |&fact| wanted(fact));
        facts.map(move |fact| {
            let values: Option<Vec<_>> =
                vocabulary.bits_of(fact).map(|bit| transition.writes(bit)?.constant()).collect();
            let written = values.and_then(|values| {
                let bits = vocabulary.bits_of(fact).zip(values).filter(|bit| bit.1).map(|bit| bit.0.index());
                Some(vocabulary.position(fact, &bits.collect()))
                    .filter(|&position| position < vocabulary.value_count(fact))
            });
            match (written, vocabulary.content(fact).domain(), transition.writes(fact.first_bit())) {
                (Some(position), ..) => vocabulary.effect_name(fact, position),
                (None, None, Some(value)) => {
                    let mut circuit = Circuit::default();
                    let value = self.copier()(&mut circuit, value);
                    format!(
                        "{} := {}",
                        vocabulary.fact_name(fact),
                        show(vocabulary, &circuit, value, VALUE_BYTES)
                    )
                }
                _ => format!("{} := ...", vocabulary.fact_name(fact)),
            }
        })
    }

    /// The parts of a rule's condition that are false in `state` for one instance.
    pub fn unmet(
        &self,
        rule: usize,
        instance: usize,
        state: &State,
        meter: &Meter,
    ) -> Result<Vec<String>, Halt> {
        let (mut grounder, mut env) =
            (Grounder::new(&self.policy, self.vocabulary(), meter), self.arguments(rule, instance));
        let parts =
            self.false_parts(&self.policy.actions[rule].head.condition, state, &mut grounder, &mut env)?;
        Ok(if parts.is_empty() { vec!["every variable to stay inside its domain".to_owned()] } else { parts })
    }

    fn false_parts(
        &self,
        formula: &Formula,
        state: &State,
        grounder: &mut Grounder,
        env: &mut Vec<Object>,
    ) -> Result<Vec<String>, Halt> {
        let lit = grounder.formula(formula, env)?;
        if state.evaluator(&grounder.circuit).holds(lit) {
            return Ok(Vec::new());
        }
        match formula {
            Formula::Chain(Connective::And, parts) => {
                parts.iter().map(|part| self.false_parts(part, state, grounder, env)).flatten_ok().collect()
            }
            // Cases that are meant for other arguments would only be noise.
            Formula::Chain(Connective::Or, cases) if lit != Lit::FALSE => {
                let mut needs = Vec::new();
                for case in cases {
                    if grounder.formula(case, env)? != Lit::FALSE {
                        needs.push(self.false_parts(case, state, grounder, env)?);
                    }
                }
                Ok(match needs.into_iter().exactly_one() {
                    Ok(only) => only,
                    Err(several) => {
                        vec![format!("({})", several.map(|parts| parts.join(" & ")).format(" | "))]
                    }
                })
            }
            _ => Ok(vec![self.vocabulary().show(formula, env)]),
        }
    }
}

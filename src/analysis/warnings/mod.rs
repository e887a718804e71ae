//! Warnings against false comfort. Each is proved; one that would take long to prove is left unsaid.

mod actions;
mod queries;
mod reads;
mod standstill;

use std::sync::Arc;

use itertools::Itertools;
pub(super) use queries::premise_is_reached;
pub use standstill::stands_still;

use super::halts::unless_limited;
use super::question::decided;
use crate::budget::{Halt, Meter, effort};
use crate::model::{Model, Refusal};
use crate::policy::{Policy, Query};
use crate::refine::{Approach, Run, Verdict};
use crate::syntax::{Diagnostic, Kind, Span};

/// More warnings of one kind than this become one.
const APART: usize = 3;

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum Caution {
    NoAction,
    NeverAllowed,
    Overflow,
    UnreachedPremise,
    UntrueSecret,
    BlindAgent,
    Idling,
    RowShown,
    /// About a store that the policy uses, or an object that it adds to one.
    Store,
    /// The search for the others went wrong.
    Unsettled,
}

impl Caution {
    pub fn name(self) -> &'static str {
        match self {
            Self::NoAction => "no-action",
            Self::NeverAllowed => "never-allowed",
            Self::Overflow => "overflow",
            Self::UnreachedPremise => "unreached-premise",
            Self::UntrueSecret => "untrue-secret",
            Self::BlindAgent => "blind-agent",
            Self::Idling => "idling",
            Self::RowShown => "row-shown",
            Self::Store => "store",
            Self::Unsettled => "unsettled",
        }
    }
}

#[derive(Clone, Debug)]
pub struct Warning {
    pub kind: Caution,
    /// The rules or queries that it is about; none if it is about the whole policy.
    pub names: Vec<String>,
    pub diagnostic: Diagnostic,
}

impl Warning {
    fn new(kind: Caution, (name, span): (&str, Span), message: String, help: impl Into<String>) -> Self {
        let diagnostic = Diagnostic::new(Kind::FalseComfort, span, message).help(help);
        Self { kind, names: vec![name.to_owned()], diagnostic }
    }

    fn unsettled(what: &str, halt: Halt) -> Self {
        let diagnostic = Diagnostic::new(Kind::FalseComfort, Span::default(), format!("{what}: {halt}"));
        Self { kind: Caution::Unsettled, names: Vec::new(), diagnostic }
    }

    /// The first, speaking for the others too.
    fn standing_for(mut self, others: Vec<Self>) -> Self {
        const NAMED: usize = 5;
        let names = others.iter().flat_map(|other| &other.names);
        let named = names.clone().take(NAMED).map(|name| format!("`{name}`"));
        let named = named.chain((others.len() > NAMED).then(|| "…".to_owned())).join(", ");
        self.diagnostic.message += &format!("; the like goes for {} more: {named}", others.len());
        self.names.extend(names.cloned());
        self
    }
}

/// Gathers the warnings about one policy, as its queries are checked.
pub struct Warnings<'a> {
    policy: &'a Arc<Policy>,
    found: Vec<Warning>,
    /// Whether no action can ever happen, once that is known.
    is_still: Option<bool>,
}

impl<'a> Warnings<'a> {
    pub fn new(policy: &'a Arc<Policy>) -> Self {
        let of_store = |diagnostic| Warning { kind: Caution::Store, names: Vec::new(), diagnostic };
        let found = policy.prelude.warnings_for(|| policy.syntax()).into_iter().map(of_store);
        Self { policy, found: found.chain(reads::rows_shown(policy)).collect(), is_still: None }
    }

    /// Those that bear on an audit from the initial states of this model.
    pub(super) fn for_audit(model: &Model, meter: &Meter) -> Vec<Warning> {
        let mut warnings = Warnings::new(&model.system.policy);
        warnings.watch(model, meter);
        warnings.finish()
    }

    /// Finds out whether anything happens from the model's initial states.
    fn watch(&mut self, model: &Model, meter: &Meter) -> bool {
        let query = &model.system.query;
        match (stands_still(model, meter), &query.condition_text) {
            (Ok(true), Some(_)) => {
                self.found.push(standstill::under(query));
                return true;
            }
            (Ok(is_still), _) => self.is_still = Some(is_still),
            (Err(halt), _) => self.found.push(Warning::unsettled(standstill::UNSETTLED, halt)),
        }
        self.is_still == Some(true)
    }

    pub fn after(&mut self, run: &Run, meter: &Meter) {
        let Some(problem) = &run.problem else { return };
        self.found.extend(queries::plain(problem.system()));
        let is_due =
            run.query.actors.is_none() && (self.is_still.is_none() || run.query.condition_text.is_some());
        // Where nothing happens, it is no news that a premise is not reached.
        if self.is_still == Some(true)
            || (is_due && meter.check().is_ok() && self.watch(&problem.model, meter))
        {
            return;
        }
        if run.verdict() == Verdict::Holds {
            self.briefly(meter, |policy, found, meter| queries::vacuity(policy, &run.query, found, meter));
        }
    }

    /// Looks at the policy apart from any query. It is an error if it has no initial state.
    pub fn of_policy(&mut self, meter: &Meter) -> Result<(), Diagnostic> {
        if self.is_still.is_none() {
            match Model::new(self.policy, &Query::unconditional(), &[], meter) {
                Ok(model) => _ = self.watch(&model, meter),
                Err(Refusal::Halt(halt)) => self.found.push(Warning::unsettled(standstill::UNSETTLED, halt)),
                Err(Refusal::Input(error)) => return Err(error),
            }
        }
        Ok(())
    }

    /// Looks at each action rule.
    pub fn of_actions(&mut self, meter: &Meter) {
        if self.is_still != Some(true) {
            self.briefly(meter, actions::never_allowed);
        }
        self.briefly(meter, actions::overflowing);
    }

    /// What was found before the steps ran out is proved all the same.
    fn briefly(
        &mut self,
        meter: &Meter,
        find: impl Fn(&Arc<Policy>, &mut Vec<Warning>, &Meter) -> Result<(), Halt>,
    ) {
        let error = unless_limited(
            meter.within(effort::ONE_WARNING, |meter| find(self.policy, &mut self.found, meter)),
        )
        .err();
        self.found.extend(error.map(|halt| Warning::unsettled("some warnings may be missing", halt)));
    }

    pub fn finish(mut self) -> Vec<Warning> {
        if self.is_still == Some(true) {
            self.found.retain(|warning| warning.kind != Caution::NoAction);
            self.found.push(standstill::of(self.policy));
        }
        let found = self.found.into_iter().unique_by(|warning| warning.diagnostic.message.clone());
        let kinds = found.enumerate().into_group_map_by(|(_, warning)| warning.kind).into_values();
        let folded = kinds.flat_map(|mut alike| {
            // Those without a name have nothing to be listed by.
            if alike.len() <= APART || alike[0].1.kind == Caution::Store {
                return alike;
            }
            let (place, first) = alike.remove(0);
            vec![(place, first.standing_for(alike.into_iter().map(|other| other.1).collect()))]
        });
        folded.sorted_by_key(|entry| entry.0).map(|entry| entry.1).collect()
    }
}

fn is_proved(policy: &Arc<Policy>, query: &Query, meter: &Meter) -> Result<bool, Halt> {
    Ok(decided(policy, query, &Approach::verdict_only(), meter)?
        .is_some_and(|run| run.verdict() == Verdict::Holds))
}

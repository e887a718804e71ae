//! Which propositions an abstraction shows, and how that grows from round to round.

use std::collections::BTreeSet;

use itertools::Itertools;

use super::Problem;
use crate::logic::{Bits, Var};
use crate::model::Model;
use crate::policy::Symbol;
use crate::system::{Local, System};

#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub enum Prop {
    Fact(Var),
    Local(Local),
}

impl Prop {
    pub fn name(self, system: &System) -> String {
        match self {
            Self::Fact(fact) => system.vocabulary().fact_name(fact),
            Self::Local(local) => system.local_name(local),
        }
    }
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Why {
    Query,
    Picked,
    AutoPicked,
    Conflict,
    /// Several like it were needed already.
    Family,
    /// A visible local is computed from it.
    Support,
    Cone,
}

impl Why {
    pub fn phrase(self) -> &'static str {
        match self {
            Self::Query => "in the query",
            Self::Picked => "picked",
            Self::AutoPicked => "auto-picked",
            Self::Conflict => "in a conflict",
            Self::Family => "like others needed",
            Self::Support => "feeds a local",
            Self::Cone => "can affect the query",
        }
    }
}

/// The facts that a visible local depends on are always visible too, so its value is exact.
#[derive(Clone, Debug)]
pub struct Visible {
    pub facts: Bits,
    pub locals: BTreeSet<Local>,
    /// What was asked for singly, by a conflict or a pick.
    pub(super) learned: BTreeSet<Prop>,
    conflicts: u32,
}

impl Visible {
    pub fn nothing(model: &Model) -> Self {
        Self {
            facts: Bits::with_capacity(model.initially.len()),
            locals: BTreeSet::new(),
            learned: BTreeSet::new(),
            conflicts: 0,
        }
    }

    /// The concrete model, unsliced.
    pub fn everything(model: &Model) -> Self {
        let mut visible = Self::nothing(model);
        visible.facts.insert_range(..);
        visible.locals.extend(model.system.locals());
        visible
    }

    pub fn shows(&self, prop: Prop) -> bool {
        match prop {
            Prop::Fact(fact) => self.facts.contains(fact.index()),
            Prop::Local(local) => self.locals.contains(&local),
        }
    }

    pub fn count(&self) -> usize {
        self.facts.count_ones(..) + self.locals.len()
    }
}

/// The way into a round: what is visible in it, and what of that is new.
#[derive(Clone, Debug)]
pub struct Step {
    pub visible: Visible,
    pub revealed: Vec<(Prop, Why)>,
    pub reason: String,
}

/// After this many propositions that differ in one argument, the rest of them follow.
const FAMILY: usize = 3;
/// Conflicts that are resolved with the least possible.
const PATIENCE: u32 = 12;

impl Step {
    pub fn from(visible: Visible, reason: impl Into<String>) -> Self {
        Self { visible, revealed: Vec::new(), reason: reason.into() }
    }

    pub fn reveal(&mut self, model: &Model, props: impl IntoIterator<Item = Prop>, why: Why) {
        let mut support = Vec::new();
        for prop in props {
            let new = match prop {
                Prop::Fact(fact) => !self.visible.facts.put(fact.index()),
                Prop::Local(local) => {
                    support.extend(model.support(local).iter().copied().map(Prop::Fact));
                    self.visible.locals.insert(local)
                }
            };
            self.revealed.extend(new.then_some((prop, why)));
        }
        if !support.is_empty() {
            self.reveal(model, support, Why::Support);
        }
    }

    /// Reveals up to `count` facts of the cone of influence, those nearest to the secret first.
    pub fn widen(&mut self, problem: &Problem, count: usize) {
        let cone = problem.model.cone(self.visible.facts.ones().map(Var::new));
        let hidden = cone.into_iter().filter(|&fact| !self.visible.shows(Prop::Fact(fact)));
        let nearest =
            hidden.k_smallest_by_key(count, |&fact| problem.relevance.distance(fact).unwrap_or(u32::MAX));
        self.reveal(&problem.model, nearest.sorted().map(Prop::Fact), Why::Cone);
    }

    /// Reveals a conflict's propositions. A long chain of conditions would cost a round for each link,
    /// so after many conflicts ever more of what lies behind them comes along.
    pub fn resolve(&mut self, problem: &Problem, props: &[Prop]) {
        self.learn(problem, props, Why::Conflict);
        self.visible.conflicts += 1;
        if let Some(excess) = self.visible.conflicts.checked_sub(PATIENCE) {
            let facts = self
                .revealed
                .iter()
                .filter_map(|(prop, _)| if let Prop::Fact(fact) = prop { Some(*fact) } else { None });
            let behind = problem
                .model
                .cone(facts)
                .into_iter()
                .map(Prop::Fact)
                .filter(|&prop| !self.visible.shows(prop));
            self.reveal(&problem.model, behind.take(2_usize.saturating_pow(excess)).collect_vec(), Why::Cone);
        }
    }

    /// Reveals what refinement asks for. Interchangeable objects would otherwise cost a round each.
    pub fn learn(&mut self, problem: &Problem, props: &[Prop], why: Why) {
        self.reveal(&problem.model, props.iter().copied(), why);
        self.visible.learned.extend(props);
        for &prop in props {
            for family in families(problem, prop) {
                if family.iter().filter(|member| self.visible.learned.contains(member)).count() >= FAMILY {
                    self.reveal(&problem.model, family, Why::Family);
                }
            }
        }
    }

    /// The new propositions by name, the first few of many.
    pub fn summary(&self, system: &System, most: usize) -> String {
        let names = self.revealed.iter().take(most).map(|(prop, _)| prop.name(system)).join(", ");
        match self.revealed.len() {
            0 => "nothing".to_owned(),
            all if all <= most => names,
            all => format!("{names} and {} more", all - most),
        }
    }
}

/// For each argument of the proposition, those that differ from it there alone and can matter.
fn families(problem: &Problem, prop: Prop) -> Vec<Vec<Prop>> {
    let (system, vocabulary) = (problem.system(), problem.vocabulary());
    let atom = match prop {
        Prop::Fact(fact) => vocabulary.atom_of(fact),
        Prop::Local(local) => system.pair(local.pair).observable.clone(),
    };
    let family = |(at, &sort): (usize, &usize)| match (prop, atom.symbol) {
        (Prop::Fact(_), Symbol::Predicate(predicate)) => (vocabulary.objects_of(sort))
            .map(|object| {
                let args =
                    atom.args.iter().enumerate().map(|(index, &arg)| if index == at { object } else { arg });
                vocabulary.fact(predicate, args)
            })
            .filter(|&fact| problem.relevance.distance(fact).is_some())
            .map(Prop::Fact)
            .collect(),
        (Prop::Fact(_), Symbol::Definition(_)) => Vec::new(),
        (Prop::Local(local), _) => {
            let alike = |other: &Local| {
                let observable = &system.pair(other.pair).observable;
                (other.kind, observable.symbol) == (local.kind, atom.symbol)
                    && (0..atom.args.len())
                        .all(|index| index == at || observable.args[index] == atom.args[index])
            };
            problem.telling_of(&[system.pair(local.pair).agent]).filter(alike).map(Prop::Local).collect()
        }
    };
    vocabulary.params(atom.symbol).iter().enumerate().map(family).collect()
}

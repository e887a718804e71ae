//! Which propositions an abstraction shows, and how that grows from round to round.

use std::collections::BTreeSet;
use std::sync::Arc;

use itertools::Itertools;

use super::{Engine, Problem};
use crate::budget::effort;
use crate::logic::{Bits, Var};
use crate::model::Model;
use crate::policy::{Fact, Object, Predicate, Sort, Symbol};
use crate::search::Lead;
use crate::syntax::ast::LocalKind;
use crate::system::{Counterexample, Leaf, Local, System, Watch};

#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub enum Prop {
    Fact(Fact),
    Watch(Watch),
}

impl Prop {
    pub fn name(self, system: &System) -> String {
        match self {
            Self::Fact(fact) => system.vocabulary().fact_name(fact),
            Self::Watch(watch) => system.watch_name(watch),
        }
    }

    pub fn fact(self) -> Option<Fact> {
        if let Self::Fact(fact) = self { Some(fact) } else { None }
    }

    pub fn watch(self) -> Option<Watch> {
        if let Self::Watch(watch) = self { Some(watch) } else { None }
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
    /// An action works a visible fact out from it.
    Source,
    Cone,
    /// A leak that was found with all watches needs it.
    Clue,
    /// A proof covers it.
    Proof,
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
            Self::Source => "feeds a fact",
            Self::Clue => "a clue",
            Self::Proof => "covered by the proof",
            Self::Cone => "can affect the query",
        }
    }
}

/// Whatever a visible watch depends on, or a visible fact is worked out from, is visible too.
/// So values are exact, and only guards are abstract.
#[derive(Clone, Debug)]
pub struct Visible {
    /// All the bits of each visible fact.
    pub bits: Bits,
    pub fact_count: usize,
    pub watches: BTreeSet<Watch>,
    /// What was asked for singly, by a conflict or a pick.
    pub(super) learned: BTreeSet<Prop>,
    conflicts: u32,
}

impl Visible {
    pub fn nothing(model: &Model) -> Self {
        let bits = Bits::with_capacity(model.initially.len());
        Self { bits, fact_count: 0, watches: BTreeSet::new(), learned: BTreeSet::new(), conflicts: 0 }
    }

    /// The concrete model, unsliced.
    pub fn everything(model: &Model) -> Self {
        let mut visible = Self { fact_count: model.vocabulary().fact_count(), ..Self::nothing(model) };
        visible.bits.insert_range(..);
        visible.watches.extend(model.system.watches());
        visible
    }

    pub fn shows(&self, prop: Prop) -> bool {
        match prop {
            Prop::Fact(fact) => self.bits.contains(fact.first_bit().index()),
            Prop::Watch(watch) => self.reveals(watch),
        }
    }

    pub fn reveals(&self, watch: Watch) -> bool {
        self.watches.contains(&watch)
    }

    /// Whether it shows every watch that could tell the group something.
    pub fn has_all_of(&self, group: &[Object], problem: &Problem) -> bool {
        problem.telling_of(group).all(|watch| self.reveals(watch))
    }

    pub fn count(&self) -> usize {
        self.fact_count + self.watches.len()
    }

    pub fn locals(&self) -> impl Iterator<Item = Local> {
        self.watches.iter().filter_map(|watch| watch.local())
    }

    /// The copies whose memory is part of a state. An agent who remembers needs only those that the property names.
    pub fn remembered(&self, model: &Model) -> BTreeSet<Local> {
        let has_memory =
            |local: &Local| local.kind == LocalKind::Copy && model.view(local.pair).memory().next().is_some();
        if model.system.observer().remembers() {
            model.system.mentioned_locals().filter(has_memory).collect()
        } else {
            self.locals().filter(has_memory).collect()
        }
    }
}

/// The way into a round: what is visible in it, and what of that is new.
#[derive(Clone, Debug)]
pub struct Step {
    pub visible: Visible,
    pub revealed: Vec<(Prop, Why)>,
    pub reason: String,
    /// What an earlier round has found will follow once certain watches are visible.
    pub lead: Option<Arc<Lead>>,
    /// The leaks that the analyst has seen, if another is asked for.
    pub passed: Vec<Arc<Counterexample>>,
}

impl Step {
    pub fn from(visible: Visible, reason: impl Into<String>) -> Self {
        Self { visible, revealed: Vec::new(), reason: reason.into(), lead: None, passed: Vec::new() }
    }

    /// The first abstraction: the property's propositions, and any picks made in advance.
    pub fn first(problem: &Problem, picks: &[Watch]) -> Self {
        let (model, system) = (&problem.model, problem.system());
        let mentioned =
            system.circuit.support(system.violation.states()).into_iter().filter_map(|leaf| match leaf {
                Leaf::Bit(bit) => Some(Prop::Fact(problem.vocabulary().fact_of(bit))),
                local => local.local().map(|local| Prop::Watch(Watch::Local(local))),
            });
        let mut step = Self::from(Visible::nothing(model), "the propositions of the property");
        if problem.is_split() {
            step.reveal(
                model,
                model.facts_of(model.circuit.support(model.violation.states())).map(Prop::Fact),
                Why::Query,
            );
        } else {
            step.reveal(model, mentioned, Why::Query);
        }
        if !picks.is_empty() {
            step.reveal(model, picks.iter().copied().map(Prop::Watch), Why::Picked);
            step.reason += ", and the picks";
        }
        if problem.engine == Engine::Direct {
            step.reveal(model, problem.telling.iter().copied().map(Prop::Watch), Why::Cone);
            if model.violation.needs_fairness() {
                // A loop must bring back all that it changes.
                let facts = problem.vocabulary().predicates.iter().flat_map(Predicate::facts);
                step.reveal(
                    model,
                    facts.filter(|&fact| problem.relevance.distance(fact).is_some()).map(Prop::Fact),
                    Why::Cone,
                );
            }
            step.widen(problem, usize::MAX);
            step.reason = "everything that can affect the property".to_owned();
        } else if problem.needs_exact_guards() {
            let (considering, planners) = (problem.considering(), problem.planners());
            let compared = problem.telling_of(&considering).filter(|_| problem.follows_traces());
            // A plan is made of its agents' deeds, so those need no pick.
            let deeds = problem.telling_of(&planners).filter(|watch| watch.local().is_none());
            step.reveal(model, compared.chain(deeds).map(Prop::Watch), Why::Cone);
            step.widen(problem, usize::MAX);
        }
        step
    }

    pub fn reveal(&mut self, model: &Model, props: impl IntoIterator<Item = Prop>, why: Why) {
        let (mut support, mut sources, mut seen) = (Vec::new(), Vec::new(), Default::default());
        for prop in props {
            if self.visible.shows(prop) {
                continue;
            }
            self.revealed.push((prop, why));
            match prop {
                Prop::Fact(fact) => {
                    self.visible.bits.extend(model.vocabulary().bits_of(fact).map(Var::index));
                    self.visible.fact_count += 1;
                    sources.extend(model.sources(fact, &mut seen).into_iter().map(Prop::Fact));
                }
                Prop::Watch(watch) => {
                    self.visible.watches.insert(watch);
                    support.extend(model.facts_of(model.support(watch).iter().copied()).map(Prop::Fact));
                }
            }
        }
        for (props, why) in [(support, Why::Support), (sources, Why::Source)] {
            if !props.is_empty() {
                self.reveal(model, props, why);
            }
        }
    }

    /// Reveals up to `count` facts of the cone of influence, those nearest to the secret first.
    pub fn widen(&mut self, problem: &Problem, count: usize) {
        let model = &problem.model;
        let cone = model.cone(model.facts_of(self.visible.bits.ones().map(Var::new)));
        let hidden = cone.into_iter().filter(|&fact| !self.visible.shows(Prop::Fact(fact)));
        let nearest =
            hidden.k_smallest_by_key(count, |&fact| problem.relevance.distance(fact).unwrap_or(u32::MAX));
        self.reveal(model, nearest.sorted().map(Prop::Fact), Why::Cone);
    }

    /// Reveals a conflict's propositions. A long chain of conditions would cost a round for each link,
    /// so after many conflicts ever more of what lies behind them comes along.
    pub fn resolve(&mut self, problem: &Problem, props: &[Prop]) {
        self.learn(problem, props, Why::Conflict);
        if problem.needs_exact_guards() || problem.engine == Engine::Direct {
            self.widen(problem, usize::MAX);
        }
        self.visible.conflicts += 1;
        if let Some(excess) = self.visible.conflicts.checked_sub(effort::MINIMAL_CONFLICTS) {
            let cone = problem.model.cone(self.revealed.iter().filter_map(|(prop, _)| prop.fact()));
            let behind = cone.into_iter().map(Prop::Fact).filter(|&prop| !self.visible.shows(prop));
            self.reveal(&problem.model, behind.take(2_usize.saturating_pow(excess)).collect_vec(), Why::Cone);
        }
    }

    /// Reveals what refinement asks for. Interchangeable objects would otherwise cost a round each.
    pub fn learn(&mut self, problem: &Problem, props: &[Prop], why: Why) {
        self.reveal(&problem.model, props.iter().copied(), why);
        self.visible.learned.extend(props);
        for &prop in props {
            for family in families(problem, prop) {
                if family.iter().filter(|member| self.visible.learned.contains(member)).count()
                    >= effort::FAMILY
                {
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
        Prop::Watch(Watch::Local(local)) => system.pair(local.pair).observable.clone(),
        Prop::Watch(Watch::Deeds(_)) => return Vec::new(),
    };
    let family = |(at, &sort): (usize, &Sort)| match (prop.watch().and_then(Watch::local), atom.symbol) {
        (None, Symbol::Predicate(predicate)) => (sort.objects())
            .map(|object| {
                let args =
                    atom.args.iter().enumerate().map(|(index, &arg)| if index == at { object } else { arg });
                vocabulary.predicates[predicate].fact(args)
            })
            .filter(|&fact| problem.relevance.distance(fact).is_some())
            .map(Prop::Fact)
            .collect(),
        (None, Symbol::Definition(_)) => Vec::new(),
        (Some(local), _) => {
            let alike = |other: &Local| {
                let observable = &system.pair(other.pair).observable;
                (other.kind, observable.symbol) == (local.kind, atom.symbol)
                    && (0..atom.args.len())
                        .all(|index| index == at || observable.args[index] == atom.args[index])
            };
            problem
                .telling_of(&[system.pair(local.pair).agent])
                .filter(|watch| watch.local().as_ref().is_some_and(alike))
                .map(Prop::Watch)
                .collect()
        }
    };
    vocabulary.params(atom.symbol).iter().enumerate().map(family).collect()
}

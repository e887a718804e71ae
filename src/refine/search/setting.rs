//! The part of the concrete system that some cases and watches depend on, as a plant.

use std::cell::OnceCell;
use std::collections::BTreeMap;

use indexmap::IndexMap;
use itertools::Itertools;
use rustc_hash::{FxBuildHasher, FxHashSet};

use super::sight::Sight;
use super::twin::Image;
use crate::budget::{Halt, Meter};
use crate::engine::sat::{Circuit, Lit, Path, Plant};
use crate::logic::{Bits, Effect, Rewriter, Transition, Var};
use crate::model::{Case, Model, Symmetry};
use crate::policy::{Content, Fact, Object};
use crate::refine::Problem;
use crate::refine::memory::Memories;
use crate::syntax::ast::LocalKind;
use crate::system::{About, Attempt, Group, Local, ModalId, Watch};

/// A run of the system.
#[derive(Clone, Debug)]
pub struct Story {
    pub start: Bits,
    pub steps: Vec<Attempt>,
}

/// A case in the plant's circuit.
#[derive(Clone)]
pub struct Aim {
    /// The premise, and that a secret which is a formula is true.
    pub state: Lit,
    pub secret: Option<Secret>,
}

#[derive(Clone)]
pub struct Secret {
    pub id: ModalId,
    pub group: Group,
    /// The formula, or the bits of the value.
    pub formulas: Vec<Lit>,
    /// The likeliest to tell first.
    pub watches: Vec<Watch>,
}

pub struct Setting<'p> {
    pub problem: &'p Problem,
    pub circuit: Circuit,
    pub plant: Plant,
    /// What each of the plant's actions can be, and where.
    pub members: Vec<Vec<(Attempt, Lit)>>,
    /// The bits that the plant keeps up to date.
    pub live: Bits,
    pub sights: BTreeMap<Local, Sight>,
    pub aims: Vec<Aim>,
    /// Whether renaming objects as the property allows leaves the aims and their watches as they are.
    pub is_symmetric: bool,
    /// Whether the aims and watches are all of the query's, so that what is ruled out here is news for the user.
    pub is_the_query: bool,
    /// A hunt is only for runs that have not been through such a state.
    pub avoided: Lit,
    /// Whether simple invariants have been looked for, and added to what the plant always satisfies.
    pub is_mined: bool,
    arguments: OnceCell<Vec<Vec<Object>>>,
}

impl<'p> Setting<'p> {
    /// The plant has every row of each predicate that it touches if `whole`, so that objects can be renamed in it.
    pub fn new(
        problem: &'p Problem,
        cases: &[Case],
        watching: &dyn Fn(Watch) -> bool,
        whole: bool,
        meter: &Meter,
    ) -> Result<Self, Halt> {
        let model = &problem.model;
        let (mut circuit, mut copier) = (Circuit::default(), Rewriter::from(&model.circuit));
        let aim = |case: &Case| {
            let mut state = copier.copy(&mut circuit, case.premise);
            let secret = case.secret.and_then(|id| {
                let secret = model.violation.node(id).secret()?;
                let formulas = case
                    .formulas(&model.violation)?
                    .into_iter()
                    .map(|lit| copier.copy(&mut circuit, lit))
                    .collect_vec();
                if let About::Truth(_) = secret.about {
                    state = circuit.and([state, formulas[0]]);
                }
                let watches = problem.telling_of(&secret.group).filter(|&watch| watching(watch)).collect();
                Some(Secret { id, group: secret.group.clone(), formulas, watches })
            });
            meter.spend(8).map(|()| Aim { state, secret })
        };
        let aims: Vec<_> = cases.iter().map(aim).try_collect()?;
        let secrets = || aims.iter().filter_map(|aim| aim.secret.as_ref());
        let watches = secrets().flat_map(|secret| &secret.watches).copied().sorted().dedup().collect_vec();
        let mentioned = model.system.mentioned_locals().collect_vec();
        let copies = watches
            .iter()
            .filter_map(|watch| watch.local())
            .filter(|_| !model.system.observer().remembers())
            .chain(mentioned.clone());
        let copies = copies
            .filter(|local| local.kind == LocalKind::Copy && model.view(local.pair).memory().next().is_some())
            .unique()
            .collect_vec();

        let asked = circuit.support(
            aims.iter().map(|aim| aim.state).chain(secrets().flat_map(|secret| secret.formulas.clone())),
        );
        let watched = watches
            .iter()
            .copied()
            .chain(mentioned.into_iter().map(Watch::Local))
            .flat_map(|watch| model.support(watch))
            .copied();
        let mut live = cone(model, asked.into_iter().chain(watched), whole);
        let deeds: FxHashSet<_> = watches.iter().filter(|watch| watch.local().is_none()).collect();
        let memories = Memories::new(model, copies.clone());
        // Actions with one effect are one, unless they are watched.
        let mut merged: IndexMap<_, Vec<(Attempt, Lit)>, FxBuildHasher> = IndexMap::default();
        for (action, refused) in model.actions.iter().cartesian_product([false, true]) {
            let attempt = Attempt { action: action.id, refused };
            let is_watched =
                !deeds.is_empty() && deeds.contains(&Watch::Deeds(model.system.deeds_of(attempt)));
            let effects = action
                .transition
                .effects
                .iter()
                .filter(|effect| !refused && live.contains(effect.bit.index()));
            let effects = effects
                .map(|effect| Effect { bit: effect.bit, value: copier.copy(&mut circuit, effect.value) })
                .collect_vec();
            meter.spend(2 + effects.len())?;
            if is_watched || !effects.is_empty() {
                let guard = copier.copy(&mut circuit, action.transition.guard).is(!refused);
                let key = (effects, model.system.action(action.id).rule, is_watched.then_some(attempt));
                if guard != Lit::FALSE {
                    merged.entry(key).or_default().push((attempt, guard));
                }
            }
        }
        let (mut actions, mut kinds, mut members) = (Vec::new(), Vec::new(), Vec::new());
        for ((effects, rule, _), group) in merged {
            let mut transition =
                Transition { guard: any_of(group.iter().map(|member| member.1), &mut circuit), effects };
            memories.keep_up(&mut transition, &mut copier, &mut circuit, meter)?;
            actions.push(transition);
            kinds.push(rule);
            members.push(group);
        }
        let locals = watches.iter().filter_map(|watch| watch.local());
        let sights =
            locals.map(|local| (local, Sight::new(model, local, &mut copier, &mut circuit))).collect();
        let [mut init, always] = [&model.init, &model.domains]
            .map(|lits| lits.iter().map(|&lit| copier.copy(&mut circuit, lit)).collect_vec());
        let known = (0..model.bit_count).filter(|&bit| !model.fixed.contains(bit));
        let known = known.filter_map(|bit| {
            Some((Var::new(bit), model.initially.get(bit).copied().unwrap_or(Some(false))?))
        });
        init.extend(known.map(|(bit, value)| circuit.leaf(bit).is(value)));
        live.extend(copies.iter().flat_map(|copy| model.view(copy.pair).memory()).map(Var::index));
        meter.spend(3 * copier.work() + init.len())?;
        let plant = Plant { bit_count: model.bit_count, init, always, actions, kinds, ghosts: Vec::new() };
        Ok(Self {
            problem,
            circuit,
            plant,
            members,
            live,
            sights,
            aims,
            is_symmetric: false,
            is_the_query: false,
            is_mined: false,
            avoided: Lit::FALSE,
            arguments: OnceCell::new(),
        })
    }

    pub fn model(&self) -> &'p Model {
        &self.problem.model
    }

    pub fn remembers(&self) -> bool {
        self.problem.system().observer().remembers()
    }

    /// For each action, whether the watches notice who takes it.
    pub fn own(&self, watches: &[Watch]) -> Vec<bool> {
        let deeds = watches.iter().filter(|watch| watch.local().is_none()).collect_vec();
        self.members
            .iter()
            .map(|members| deeds.contains(&&Watch::Deeds(self.problem.system().deeds_of(members[0].0))))
            .collect()
    }

    pub fn is_refusal(&self, action: usize) -> bool {
        self.members[action][0].0.refused
    }

    /// Those on which all members of the action agree.
    pub fn parameters(&self, action: usize) -> Vec<Option<Object>> {
        let system = self.problem.system();
        let each = self.members[action]
            .iter()
            .map(|member| system.action(member.0.action))
            .map(|action| system.arguments(action.rule, action.instance));
        let agreed = |a: Vec<Option<Object>>, b: Vec<Option<Object>>| {
            a.into_iter().zip(b).map(|(a, b)| a.filter(|_| a == b)).collect()
        };
        each.map(|args| args.into_iter().map(Some).collect()).reduce(agreed).unwrap_or_default()
    }

    /// The objects that the action is about.
    pub fn arguments(&self, action: usize) -> &[Object] {
        &self.arguments.get_or_init(|| {
            (0..self.members.len())
                .map(|action| self.parameters(action).into_iter().flatten().collect())
                .collect()
        })[action]
    }

    pub fn action_name(&self, action: usize) -> String {
        let (rule, vocabulary) =
            (&self.problem.system().policy.actions[self.plant.kinds[action]], self.problem.vocabulary());
        let args = self
            .parameters(action)
            .into_iter()
            .map(|arg| arg.map_or("_".into(), |object| vocabulary.object_name(object)));
        format!("{}({})", rule.head.name, args.format(","))
    }

    pub fn story(&self, path: &Path, meter: &Meter) -> Result<Story, Halt> {
        let mut start = self.model().with_constants(&path.start);
        start.remove_range(self.model().initially.len()..);
        let steps =
            path.steps.iter().zip(self.plant.states(&self.circuit, path, meter)?).map(|(&step, state)| {
                self.members[step]
                    .iter()
                    .find(|member| self.circuit.holds(member.1, &state))
                    .map(|member| member.0)
            });
        Ok(Story {
            start,
            steps: steps.collect::<Option<_>>().ok_or(Halt::Internal("no member of an action is allowed"))?,
        })
    }

    /// Renamings of the plant's bits that leave the `objects`, the `formulas` and any added bits as they are.
    pub fn generators(
        &mut self,
        symmetry: &Symmetry,
        objects: &[Object],
        formulas: &[Lit],
        bit_count: usize,
        meter: &Meter,
    ) -> Result<Vec<Vec<Var>>, Halt> {
        let mut generators = Vec::new();
        for class in symmetry.fixing(objects).classes {
            meter.spend(8 * bit_count)?;
            let own = Symmetry { classes: vec![class] }
                .generators()
                .iter()
                .map(|renaming| renaming.bits(self.model()))
                .collect::<Option<Vec<_>>>();
            let mut keeps = |bits: &Vec<Var>| {
                let mut image = Image::renamed(bits, &mut self.circuit);
                self.live.ones().all(|bit| self.live.contains(bits[bit].index()))
                    && formulas.iter().all(|&lit| image.of(&mut self.circuit, lit) == lit)
            };
            generators.extend(own.filter(|own| own.iter().all(&mut keeps)).into_iter().flatten());
        }
        generators.iter_mut().for_each(|bits| bits.extend((bits.len()..bit_count).map(Var::new)));
        Ok(generators)
    }

    /// The objects that these bits are about.
    pub fn objects_in(&self, bits: impl IntoIterator<Item = Var>) -> Vec<Object> {
        let (model, system) = (self.model(), self.problem.system());
        let (facts, memory): (Vec<_>, Vec<_>) = bits.into_iter().partition(|&bit| model.is_fact(bit));
        let pairs = system
            .pair_ids()
            .filter(|&pair| !memory.is_empty() && model.view(pair).memory().any(|bit| memory.contains(&bit)));
        let remembered = pairs.flat_map(|pair| system.pair(pair).observable.args.clone());
        model
            .facts_of(facts)
            .flat_map(|fact| model.vocabulary().atom_of(fact).args)
            .chain(remembered)
            .unique()
            .collect()
    }

    /// The objects that these bits stand for as values, by fact.
    pub fn values_in(&self, bits: impl IntoIterator<Item = Var>) -> Vec<(Fact, Object)> {
        let (model, vocabulary) = (self.model(), self.problem.vocabulary());
        let value = |bit: Var| {
            let fact = vocabulary.fact_of(bit);
            let Content::OneEach(sort) = vocabulary.content(fact) else { return None };
            Some((fact, sort.nth(bit.index() - fact.first_bit().index())))
        };
        bits.into_iter().filter(|&bit| model.is_fact(bit)).filter_map(value).collect()
    }

    /// That the secret has another value than in `state`.
    pub fn unlike(&mut self, secret: &Secret, state: &Bits) -> Lit {
        let other = secret.formulas.iter().map(|&lit| lit.is(!self.circuit.holds(lit, state))).collect_vec();
        self.circuit.or(other)
    }
}

/// The disjunction, with what all of them ask taken out in front.
fn any_of(guards: impl Iterator<Item = Lit>, circuit: &mut Circuit) -> Lit {
    let guards = guards.map(|guard| circuit.conjuncts([guard])).collect_vec();
    let shared = guards[0]
        .iter()
        .copied()
        .filter(|lit| guards.iter().all(|guard| guard.binary_search(lit).is_ok()))
        .collect_vec();
    let rests = guards
        .into_iter()
        .map(|guard| circuit.and(guard.into_iter().filter(|lit| shared.binary_search(lit).is_err())))
        .collect_vec();
    let any = circuit.or(rests);
    circuit.and(shared.into_iter().chain([any]))
}

fn cone(model: &Model, bits: impl Iterator<Item = Var>, whole: bool) -> Bits {
    let vocabulary = model.vocabulary();
    let mut facts = model.cone(model.facts_of(bits));
    loop {
        if !whole {
            break;
        }
        let predicates = facts.iter().map(|&fact| vocabulary.predicate_of(fact)).unique();
        let wider = model.cone(predicates.flat_map(|predicate| vocabulary.predicates[predicate].facts()));
        if std::mem::replace(&mut facts, wider).len() == facts.len() {
            break;
        }
    }
    let mut live = Bits::with_capacity(model.bit_count);
    live.extend(facts.into_iter().flat_map(|fact| vocabulary.bits_of(fact)).map(Var::index));
    live
}

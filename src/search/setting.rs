//! Chooses the slice that some cases and watches depend on, and says which objects its parts are about.

use std::cell::OnceCell;

use itertools::Itertools;

use crate::budget::{Halt, Meter, effort};
use crate::logic::{Bits, Cube, Path, Var};
use crate::model::{Case, Model, Renaming, Symmetry};
use crate::policy::{Content, Fact, Object};
use crate::proof::slice::{Slice, WatchedSecret};
use crate::syntax::ast::LocalKind;
use crate::system::{Execution, Watch};

pub struct Setting<'m> {
    pub slice: Slice<'m>,
    /// Those of the cases' groups.
    pub watches: Vec<Watch>,
    /// The objects that may be renamed in the slice.
    pub symmetry: &'m Symmetry,
    /// The lemmas that the slice's system assumes, once they have been looked for.
    pub lemmas: Option<Vec<Cube>>,
    arguments: OnceCell<Vec<Vec<Object>>>,
}

impl<'m> Setting<'m> {
    /// If there is some symmetry, the slice has every row of each predicate that it touches.
    pub fn new(
        model: &'m Model,
        cases: &[Case],
        watches: impl Iterator<Item = Watch>,
        symmetry: &'m Symmetry,
        meter: &Meter,
    ) -> Result<Self, Halt> {
        let groups = cases.iter().filter_map(|case| model.violation.node(case.secret?).group());
        let agents = groups.flat_map(|group| group.iter().copied()).unique().collect_vec();
        let watches = watches.filter(|&watch| agents.contains(&model.system.watcher(watch))).collect_vec();
        let mentioned = model.system.mentioned_locals().map(Watch::Local).collect_vec();

        let secrets = cases.iter().filter_map(|case| case.formulas(&model.violation)).flatten();
        let asked = model.circuit.support(cases.iter().map(|case| case.premise).chain(secrets));
        let watched = watches.iter().chain(&mentioned).flat_map(|&watch| model.support(watch)).copied();
        let mut bits = cone(model, asked.into_iter().chain(watched), !symmetry.classes.is_empty());
        // An agent who remembers is compared on what it sees, so only a copy that the property names can be stale.
        let stale = watches.iter().filter(|_| !model.system.observer().remembers()).chain(&mentioned);
        let copies = stale.filter_map(|watch| watch.local()).filter(|local| local.kind == LocalKind::Copy);
        bits.extend(copies.flat_map(|copy| model.view(copy.pair).memory()).map(Var::index));

        let slice = Slice::new(model, &bits, cases, &watches, meter)?;
        Ok(Self { slice, watches, symmetry, lemmas: None, arguments: OnceCell::new() })
    }

    /// Those on which all members of the action agree.
    pub fn parameters(&self, action: usize) -> Vec<Option<Object>> {
        let system = &self.slice.model.system;
        let members = self.slice.members[action].iter().map(|member| system.action(member.0.action));
        let each = members.map(|action| system.arguments(action.rule, action.instance));
        let agreed = |a: Vec<Option<Object>>, b: Vec<Option<Object>>| {
            a.into_iter().zip(b).map(|(a, b)| a.filter(|_| a == b)).collect()
        };
        each.map(|args| args.into_iter().map(Some).collect()).reduce(agreed).unwrap_or_default()
    }

    /// The objects that the action is about.
    pub fn arguments(&self, action: usize) -> &[Object] {
        let of = |action| self.parameters(action).into_iter().flatten().collect();
        &self.arguments.get_or_init(|| (0..self.slice.members.len()).map(of).collect())[action]
    }

    pub fn is_interchangeable(&self, object: Object) -> bool {
        self.symmetry.class_of(object).is_some()
    }

    /// The objects that these bits are about.
    pub fn objects_in(&self, bits: impl IntoIterator<Item = Var>) -> Vec<Object> {
        let (model, system) = (self.slice.model, &self.slice.model.system);
        let (facts, memory): (Vec<_>, Vec<_>) = bits.into_iter().partition(|&bit| model.is_fact(bit));
        let is_among =
            |&pair: &_| !memory.is_empty() && model.view(pair).memory().any(|bit| memory.contains(&bit));
        let remembered =
            system.pair_ids().filter(is_among).flat_map(|pair| system.pair(pair).observable.args.clone());
        model
            .facts_of(facts)
            .flat_map(|fact| model.vocabulary().atom_of(fact).args)
            .chain(remembered)
            .unique()
            .collect()
    }

    /// The objects that these bits stand for as values, by fact.
    pub fn values_in(&self, bits: impl IntoIterator<Item = Var>) -> Vec<(Fact, Object)> {
        let (model, vocabulary) = (self.slice.model, self.slice.model.vocabulary());
        let value = |bit: Var| {
            let fact = vocabulary.fact_of(bit);
            let Content::OneEach(sort) = vocabulary.content(fact) else { return None };
            Some((fact, sort.nth(bit.index() - fact.first_bit().index())))
        };
        bits.into_iter().filter(|&bit| model.is_fact(bit)).filter_map(value).collect()
    }

    /// The objects that the secret's facts are about, and any that it singles out as a fact's value.
    pub fn subjects(&self, secret: &WatchedSecret) -> Vec<Object> {
        let bits = self.slice.circuit.support(secret.formulas.iter().copied());
        let values = self.values_in(bits.iter().copied()).into_iter().dedup_by_with_count(|a, b| a.0 == b.0);
        let singled = values.filter_map(|(count, (_, object))| (count == 1).then_some(object));
        singled.chain(self.objects_in(bits)).unique().collect()
    }

    /// The objects that play a part in a run to the secret, and one more of each class to stand for the rest.
    pub fn involved(&self, steps: &[usize], secret: &WatchedSecret, symmetry: &Symmetry) -> Vec<Object> {
        let acting = steps.iter().flat_map(|&step| self.arguments(step)).copied();
        let subjects = self.subjects(secret).into_iter().take(effort::SWAPPED_OBJECTS);
        let involved = acting.chain(subjects).chain(secret.group.iter().copied()).unique().collect_vec();
        let others = symmetry
            .classes
            .iter()
            .filter_map(|class| class.iter().find(|object| !involved.contains(object)));
        involved.iter().chain(others).copied().collect()
    }

    pub fn stays_in_slice(&self, renamed: &[Var]) -> bool {
        self.slice.bits.ones().all(|bit| self.slice.bits.contains(renamed[bit].index()))
    }

    /// Renamings of the slice's bits, which leave any history variables as they are.
    pub fn generators(
        &self,
        symmetry: &Symmetry,
        bit_count: usize,
        meter: &Meter,
    ) -> Result<Vec<Vec<Var>>, Halt> {
        let mut generators = Vec::new();
        for class in &symmetry.classes {
            meter.spend(8 * bit_count)?;
            let bits =
                |renaming: Renaming| renaming.bits(self.slice.model).filter(|bits| self.stays_in_slice(bits));
            generators.extend(
                Symmetry::generators_of(class).map(bits).collect::<Option<Vec<_>>>().into_iter().flatten(),
            );
        }
        generators.iter_mut().for_each(|bits| bits.extend((bits.len()..bit_count).map(Var::new)));
        Ok(generators)
    }

    /// A run of the ground system that the path stands for.
    pub fn execution(&self, path: &Path, meter: &Meter) -> Result<Execution, Halt> {
        let Slice { model, system, circuit, members, .. } = &self.slice;
        let mut start = model.with_constants(&path.start);
        start.remove_range(model.initially.len()..);
        let steps =
            path.steps.iter().zip(system.replay(circuit, path, meter)?.states).map(|(&step, state)| {
                let mut now = circuit.evaluator(&state);
                let allowed = members[step].iter().find(|member| now.holds(member.1));
                allowed.map(|member| member.0).ok_or(Halt::Internal("no member of an action is allowed"))
            });
        Ok(Execution { start, steps: steps.try_collect()? })
    }
}

fn cone(model: &Model, bits: impl Iterator<Item = Var>, whole_predicates: bool) -> Bits {
    let vocabulary = model.vocabulary();
    let (mut facts, mut known) = (model.cone(model.facts_of(bits)), 0);
    while whole_predicates && std::mem::replace(&mut known, facts.len()) < facts.len() {
        let predicates = facts.iter().map(|&fact| vocabulary.predicate_of(fact)).unique();
        facts = model.cone(predicates.flat_map(|predicate| vocabulary.predicates[predicate].facts()));
    }
    let mut bits = Bits::with_capacity(model.bit_count);
    bits.extend(facts.into_iter().flat_map(|fact| vocabulary.bits_of(fact)).map(Var::index));
    bits
}

//! The formulas of two policies in one circuit, so that a solver can compare them.
//!
//! A fact is shared if it has one name and the same possible values in both. Any other is a separate unknown on each
//! side: `(secret + mask) % 4` says more once the mask has fewer values, although it reads the same.

use itertools::Itertools;
use rustc_hash::FxHashMap;

use crate::budget::{Halt, Meter};
use crate::logic::{Circuit, Number, Rewriter, Var};
use crate::model::{Model, Reduced};
use crate::policy::{Content, Fact, Object};
use crate::system::{PairId, Scratch};

pub type Lit = crate::logic::Lit<Scratch>;

#[derive(Clone, Copy)]
pub enum Whose {
    Own,
    Other,
}

pub struct Joint<'a> {
    pub circuit: Circuit<Scratch>,
    models: [&'a Model; 2],
    copiers: [Rewriter<'a, Reduced, Scratch>; 2],
    shifter: Rewriter<'a, Scratch, Scratch>,
    /// The own bit for each of the other's that is shared.
    shared: FxHashMap<Var, Var>,
    /// The same the other way round.
    theirs: FxHashMap<Var, Var>,
    meter: &'a Meter,
}

impl<'a> Joint<'a> {
    pub fn new(own: &'a Model, other: &'a Model, meter: &'a Meter) -> Result<Self, Halt> {
        let shared = shared_bits(own, other, meter)?;
        Ok(Self {
            circuit: Circuit::default(),
            models: [own, other],
            copiers: [own, other].map(|model| Rewriter::from(&model.circuit)),
            shifter: Rewriter::in_place(),
            theirs: shared.iter().map(|(&theirs, &ours)| (ours, theirs)).collect(),
            shared,
            meter,
        })
    }

    fn copy(&mut self, whose: Whose, lit: crate::logic::Lit<Reduced>) -> Lit {
        let (shared, own_bits) = (&self.shared, self.models[0].bit_count);
        self.copiers[whose as usize].apply(&mut self.circuit, lit, &mut |circuit, bit| {
            circuit.leaf(leaf(whose, bit, shared, own_bits))
        })
    }

    /// The facts of one side that these formulas about the first state mention.
    pub fn facts(&self, whose: Whose, lits: impl IntoIterator<Item = Lit>) -> Vec<Fact> {
        let bit = |leaf: Var| match (whose, leaf.index().checked_sub(self.models[0].bit_count)) {
            (Whose::Own, None) => Some(leaf),
            (Whose::Own, Some(_)) => None,
            (Whose::Other, None) => self.theirs.get(&leaf).copied(),
            (Whose::Other, Some(index)) => Some(Var::new(index)),
        };
        self.models[whose as usize]
            .facts_of(self.circuit.support(lits).into_iter().filter_map(bit).sorted())
            .collect()
    }

    /// The bits of one side's fact in the first state.
    pub fn bits(&mut self, whose: Whose, fact: Fact) -> Vec<Lit> {
        let model = self.models[whose as usize];
        let lit = |bit| match constant(model, bit) {
            Some(value) => value.into(),
            None => self.circuit.leaf(leaf(whose, bit, &self.shared, self.models[0].bit_count)),
        };
        model.vocabulary().bits_of(fact).map(lit).collect()
    }

    /// Charges the meter for the gates that `build` adds.
    pub fn build<T>(&mut self, build: impl FnOnce(&mut Self) -> T) -> Result<T, Halt> {
        let (before, built) = (self.circuit.size(), build(self));
        self.meter.spend(1 + self.circuit.size() - before).map(|()| built)
    }

    pub fn permission(&mut self, whose: Whose, pair: PairId) -> Lit {
        self.copy(whose, self.models[whose as usize].view(pair).permission)
    }

    pub fn value(&mut self, whose: Whose, pair: PairId) -> Number<Scratch> {
        let model = self.models[whose as usize];
        model.view(pair).value.map(|term| self.copy(whose, term))
    }

    /// What it says that the observable has this value.
    pub fn has(&mut self, whose: Whose, pair: PairId, value: i64) -> Lit {
        self.value(whose, pair).equals(&Number::constant(value.into()), &mut self.circuit)
    }

    /// That every variable has a value of its domain.
    pub fn domains(&mut self) -> Lit {
        let parts = [Whose::Own, Whose::Other].map(|whose| {
            let model = self.models[whose as usize];
            model.domains.iter().map(|&lit| self.copy(whose, lit)).collect_vec()
        });
        self.circuit.and(parts.concat())
    }

    /// The same formula about a second state.
    pub fn elsewhere(&mut self, lit: Lit) -> Lit {
        let width = self.models[0].bit_count + self.models[1].bit_count;
        self.shifter
            .apply(&mut self.circuit, lit, &mut |circuit, bit| circuit.leaf(Var::new(width + bit.index())))
    }
}

fn leaf(whose: Whose, bit: Var, shared: &FxHashMap<Var, Var>, own_bits: usize) -> Var {
    match whose {
        Whose::Own => bit,
        Whose::Other => shared.get(&bit).copied().unwrap_or(Var::new(own_bits + bit.index())),
    }
}

fn constant(model: &Model, bit: Var) -> Option<bool> {
    model.initially[bit.index()].filter(|_| model.fixed.contains(bit.index()))
}

fn shared_bits(own: &Model, other: &Model, meter: &Meter) -> Result<FxHashMap<Var, Var>, Halt> {
    let (ours, theirs) = (own.vocabulary(), other.vocabulary());
    let objects: FxHashMap<_, _> = ours.objects.iter().zip((0..).map(Object::named)).collect();
    let predicates: FxHashMap<_, _> =
        ours.predicates.iter().map(|predicate| (&predicate.name, predicate)).collect();
    let ours_of =
        |object: Object| object.index().map_or(Some(object), |at| objects.get(&theirs.objects[at]).copied());
    let mut shared = FxHashMap::default();
    for predicate in &theirs.predicates {
        let namesake =
            predicates.get(&predicate.name).filter(|own| own.params.len() == predicate.params.len());
        let Some(namesake) = namesake else { continue };
        let Some(places) = places(&namesake.content, &predicate.content, &ours_of) else { continue };
        for fact in predicate.facts() {
            meter.spend(places.len())?;
            let args = theirs.atom_of(fact).args.into_iter().zip(&namesake.params);
            let args = args.map(|(object, sort)| ours_of(object).filter(|&object| sort.contains(object)));
            let Some(args) = args.collect::<Option<Vec<_>>>() else { continue };
            let first = namesake.fact(args).first_bit().index();
            let bits = theirs.bits_of(fact).zip(places.iter().map(|place| Var::new(first + place)));
            if bits.clone().all(|(theirs, ours)| constant(other, theirs) == constant(own, ours)) {
                shared.extend(bits);
            }
        }
    }
    Ok(shared)
}

/// For each bit of one of their rows, its place in one of ours; none unless the two hold the same values.
fn places(
    ours: &Content,
    theirs: &Content,
    ours_of: &dyn Fn(Object) -> Option<Object>,
) -> Option<Vec<usize>> {
    let in_order = || (0..theirs.width()).collect();
    match (ours, theirs) {
        (Content::Truth, Content::Truth) => Some(in_order()),
        (Content::OneEach(ours), Content::OneEach(theirs)) if ours.size() == theirs.size() => {
            let objects =
                theirs.objects().map(|object| ours_of(object).filter(|&object| ours.contains(object)));
            objects.map(|object| Some(ours.position(object?))).collect()
        }
        (Content::Binary(ours), Content::Binary(theirs)) if ours.bounds().is_some() => {
            (ours == theirs).then(in_order)
        }
        (Content::Binary(ours), Content::Binary(theirs)) => {
            theirs.objects().map(ours_of).eq(ours.objects().map(Some)).then(in_order)
        }
        _ => None,
    }
}

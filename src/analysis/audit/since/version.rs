//! One of the two policies that are compared, and what can be read under it.

use std::collections::BTreeSet;
use std::sync::Arc;

use itertools::Itertools;

use crate::analysis::audit::Scene;
use crate::analysis::question::{Subject, all, ever};
use crate::budget::{Halt, Meter};
use crate::logic::{Circuit, Encoder, Lit, Number, Rewriter};
use crate::model::{Model, Reduced, Refusal};
use crate::policy::{GroundAtom, Object, Policy, Query, Type};
use crate::refine::Verdict;
use crate::syntax::ast::LocalKind;
use crate::system::PairId;

/// A number that can be read with this many values leaves the comparison partial.
pub const VALUES: usize = 128;

pub struct Version {
    pub scene: Scene,
    /// With every agent's locals.
    pub model: Model,
}

impl Version {
    pub fn new(policy: &Arc<Policy>, query: &Query, meter: &Meter) -> Result<Self, Refusal> {
        let scene = Scene::new(policy, query, meter)?;
        let model = Model::new(policy, &scene.origin, &policy.vocabulary.agents().collect_vec(), meter)?;
        Ok(Self { scene, model })
    }

    pub fn subject(&self, agent: Object, atom: &GroundAtom) -> Subject<'_> {
        Subject { policy: &self.scene.policy, agent, atom: atom.clone() }
    }

    /// The same for all that differ only by interchangeable objects.
    pub fn kind_of(&self, agent: Object, atom: &GroundAtom) -> (GroundAtom, Vec<Object>) {
        // Values that are objects would have to be renamed too.
        if let Type::Object(_) = self.scene.policy.vocabulary.kind(atom.symbol) {
            return (atom.clone(), vec![agent]);
        }
        let first = self.scene.symmetry.canonical(&[&[agent], &atom.args[..]].concat());
        (GroundAtom { symbol: atom.symbol, args: first[1..].to_vec() }, first)
    }

    /// The values that a pair shows in initial states, and whether it is hidden in one. That is much cheaper than a query.
    fn at_first(&self, pair: PairId, meter: &Meter) -> Result<(BTreeSet<i64>, bool), Halt> {
        let (model, view) = (&self.model, self.model.view(pair));
        let (mut circuit, mut rewriter) = (Circuit::<Reduced>::default(), Rewriter::from(&model.circuit));
        let mut copy = |circuit: &mut Circuit<_>, lit| {
            rewriter.apply(circuit, lit, &mut |circuit, bit| {
                model.starts_as(bit).map_or_else(|| circuit.leaf(bit), Lit::from)
            })
        };
        let (mut solver, mut values) = (Encoder::new(meter), BTreeSet::new());
        for &conjunct in &model.init {
            let conjunct = copy(&mut circuit, conjunct);
            solver.assert(&circuit, conjunct)?;
        }
        let (permission, value) =
            (copy(&mut circuit, view.permission), view.value.map(|lit| copy(&mut circuit, lit)));
        let (is_hidden, mut wanted) = (solver.is_satisfiable(&circuit, &[!permission])?, vec![permission]);
        while values.len() < VALUES && solver.is_satisfiable(&circuit, &wanted)? {
            let shown = value.value(|lit| solver.value(&circuit, lit));
            values.insert(shown as i64);
            wanted.push(!value.equals(&Number::constant(shown), &mut circuit));
        }
        Ok((values, is_hidden))
    }

    /// The values with which it can be read, and whether it always can.
    pub fn readable(&self, id: PairId, meter: &Meter) -> Result<(BTreeSet<i64>, bool), Halt> {
        let (pair, view) = (self.model.system.pair(id), self.model.view(id));
        let (subject, (mut values, is_hidden)) =
            (self.subject(pair.agent, &pair.observable), self.at_first(id, meter)?);
        let is_steady =
            |kind| view.support(kind).iter().all(|bit| self.model.writers[bit.index()].is_empty());
        if is_steady(LocalKind::Copy) && is_steady(LocalKind::Sees) {
            return Ok((values, !is_hidden));
        }
        while values.len() < VALUES {
            let others = values.iter().map(|&value| subject.is(value).negated());
            let run =
                ever(&self.scene.policy, &self.scene.origin, all(others.chain([subject.is_seen()])), meter)?;
            let Some((problem, tree)) = run.counterexample() else { break };
            let pair = problem.system().find_pair(subject.agent, &subject.atom);
            let value = pair.map(|pair| tree.nodes[tree.telling_node()].state.local(pair.copy()));
            if !value.is_some_and(|value| values.insert(value)) {
                return Err(Halt::Internal("a run to another value shows none"));
            }
        }
        let hidden = || ever(&self.scene.policy, &self.scene.origin, subject.is_seen().negated(), meter);
        Ok((values, !is_hidden && hidden()?.verdict() == Verdict::Holds))
    }
}

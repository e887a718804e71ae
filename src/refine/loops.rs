//! What makes an abstract loop real: what is hidden comes back too, and no fair action is left waiting.

use itertools::Itertools;

use super::Prop;
use super::unroll::{Lit, Unrolling};
use crate::budget::{Halt, Meter};
use crate::logic::{Rewriter, Var};
use crate::system::{Loop, NodeId, Watch};

impl Unrolling<'_> {
    /// Returns the assumption that the loop is real.
    pub(super) fn fair_loop(&mut self, Loop { start, end }: Loop, meter: &Meter) -> Result<Lit, Halt> {
        let (model, visible, real) = (&self.problem.model, self.visible, self.solver.fresh());
        for bit in self.written_by(end) {
            let after = self.bit_at(end, bit);
            let comes_back = self.stays(start, bit, after);
            self.solver.require(&[!real, comes_back])?;
        }
        for local in
            model.system.repeating_locals().into_iter().filter(|&local| !visible.reveals(Watch::Local(local)))
        {
            let [before, after] = [start, end]
                .map(|node| self.local_at(node, local).into_iter().map(|bit| bit.1).collect_vec());
            let (same, switch) =
                (self.solver.circuit.same(&before, &after), self.switch(Prop::Watch(Watch::Local(local))));
            self.solver.require(&[!real, !switch, same])?;
        }
        let nodes = self.tree.between(start, end);
        for member in model.actions.iter().positions(|action| model.system.is_fair(action.id)) {
            let mut ways = vec![!real];
            ways.extend(nodes[1..].iter().map(|&node| self.takes(node, member)));
            for &node in &nodes {
                meter.spend(8 + model.actions[member].transition.effects.len())?;
                ways.push(self.is_excused(node, member)?);
            }
            self.solver.require(&ways)?;
        }
        Ok(real)
    }

    /// That the bit has this value at the node. Of a hidden bit that is asked only while its switch is on.
    fn stays(&mut self, node: NodeId, bit: Var, value: Lit) -> Lit {
        let now = self.bit_at(node, bit);
        let same = self.solver.circuit.iff(now, value);
        if self.visible.bits.contains(bit.index()) {
            return same;
        }
        let switch = self.switch(Prop::Fact(self.problem.vocabulary().fact_of(bit)));
        self.solver.circuit.or([!switch, same])
    }

    /// That the live action is not allowed at the node, or would change nothing.
    fn is_excused(&mut self, node: NodeId, member: usize) -> Result<Lit, Halt> {
        let (model, reads) = (&self.problem.model, self.guard_reads(node, &[member])?);
        let transition = &model.actions[member].transition;
        let guard = Rewriter::from(&model.circuit).apply(
            &mut self.solver.circuit,
            transition.guard,
            &mut |_, bit| reads[&bit],
        );
        let kept = transition.effects.iter().map(|effect| {
            let value = self.formula_at(node, effect.value);
            self.stays(node, effect.bit, value)
        });
        let kept = kept.collect_vec();
        let changes_nothing = self.solver.circuit.and(kept);
        Ok(self.solver.circuit.or([!guard, changes_nothing]))
    }
}

//! Why a tree is spurious: its failure state, base and conflict, and what to reveal.

use itertools::Itertools;

use super::Prop;
use super::unroll::{Edge, Lit, Unrolling};
use crate::budget::{Halt, Meter};
use crate::engine::{ClassId, project};
use crate::logic::{Bits, Circuit, Rewriter, Var};
use crate::system::{NodeId, Scratch, Watch, show};

/// Enough to see the pattern in a base or conflict.
const SHOWN_PROPS: usize = 6;
const SHOWN_CASES: usize = 4;
const SHOWN_BYTES: usize = 160;

#[derive(Clone, Debug)]
pub struct Failure {
    /// The first edge that no concrete tree can add to the earlier ones.
    pub edge: Edge,
    /// The failure state, where that edge starts.
    pub node: NodeId,
    /// Hidden propositions that rule the tree out, none of which can be spared.
    pub props: Vec<Prop>,
    /// What holds in the dead-end states: those that really arrive at the failure state.
    pub base: String,
    /// What holds in the bad states: those that could take the edge.
    pub conflict: String,
    /// The same in one sentence.
    pub sentence: String,
}

impl Unrolling<'_> {
    /// Call this only on a tree that is not real.
    pub fn failure(&mut self, meter: &Meter) -> Result<Failure, Halt> {
        let (mut real, mut unreal) = (0, self.edges.len());
        while real + 1 < unreal {
            let middle = real.midpoint(unreal);
            if self.solver.is_satisfiable(&self.assumptions(middle))? {
                real = middle
            } else {
                unreal = middle
            }
        }
        let props = self.separating(unreal)?;
        let shown = &props[..props.len().min(SHOWN_PROPS)];
        let (edge, tree, system) = (self.edges[real].0, self.tree, self.problem.system());
        let (node, base, conflict, sentence);
        match edge {
            Edge::Step(child) => {
                let (parent, class) = tree.parent(child).ok_or(Halt::Internal("a step has no source"))?;
                (node, conflict) = (parent, self.needs(parent, class, &props, meter)?);
                base = self.cases(node, shown, real)?;
                let action = self.abstraction.class_name(&self.problem.model, class);
                let branches = tree.alike_from(node).next().is_some() || tree.children(node).nth(1).is_some();
                let which = if branches { "that fits the rest of the tree" } else { "there" };
                sentence = format!("{action} needs {conflict}, but every real state {which} has {base}");
            }
            Edge::Loop(index) => {
                (node, conflict) = (
                    tree.loops[index].start,
                    "a way back on which no fair action is left waiting".to_owned(),
                );
                base = self.cases(node, shown, real)?;
                sentence = format!(
                    "no real run stays in this loop: from {base}, it changes what is hidden or leaves a fair action waiting"
                );
            }
            Edge::Alike(index) => {
                let alike = &tree.alike[index];
                let locals = shown.iter().copied().filter(|prop| prop.watch().is_some()).collect_vec();
                (node, conflict) = (alike.from, self.cases(alike.to, &locals, real)?);
                base = self.cases(node, shown, real)?;
                let agents = system.vocabulary().object_names(&alike.group, " and ");
                sentence = if base == conflict {
                    format!(
                        "{agents} can tell the two states apart by {}",
                        locals.iter().map(|local| local.name(system)).join(", ")
                    )
                } else {
                    format!("{agents} can tell the two states apart: one has {base}, the other {conflict}")
                };
            }
        }
        Ok(Failure { edge, node, props, base, conflict, sentence })
    }

    /// A minimal set of hidden propositions that rules out the first `edges` edges.
    fn separating(&mut self, edges: usize) -> Result<Vec<Prop>, Halt> {
        let problem = self.problem;
        let suspects = self.switches.iter().sorted_by_cached_key(|&(prop, _)| match *prop {
            Prop::Fact(fact) => (None, problem.relevance.distance(fact)),
            Prop::Watch(watch) => (Some(problem.relevance.rank(&problem.model, watch)), None),
        });
        let (props, switches): (Vec<Prop>, Vec<Lit>) =
            suspects.map(|(&prop, &switch)| (prop, switch)).unzip();
        let given = self.edges[..edges].iter().map(|edge| edge.1).collect_vec();
        let core = self.solver.minimal_conflict(&given, &switches)?.filter(|core| !core.is_empty());
        let core = core.ok_or(Halt::Internal("a spurious tree has no hidden cause"))?;
        Ok(props
            .into_iter()
            .zip(switches)
            .filter(|(_, switch)| core.contains(switch))
            .map(|(prop, _)| prop)
            .collect())
    }

    /// What the class's guards ask of `props` in the abstract state of `node`.
    fn needs(&self, node: NodeId, class: ClassId, props: &[Prop], meter: &Meter) -> Result<String, Halt> {
        let (model, state) = (&self.problem.model, &self.tree.nodes[node].state);
        let mut circuit = Circuit::<Scratch>::default();
        let mut rewriter = Rewriter::from(&model.circuit);
        let value = |bit: Var| self.visible.bits.contains(bit.index()).then(|| state.contains(bit.index()));
        let members = self.abstraction.machine.class(class).members.iter();
        let guards = members
            .map(|&member| rewriter.assign(&mut circuit, model.actions[member].transition.guard, value))
            .collect_vec();
        let any = circuit.or(guards);
        let needed = project(
            &mut circuit,
            any,
            &|bit| !props.contains(&Prop::Fact(model.vocabulary().fact_of(bit))),
            false,
            meter,
        )?;
        Ok(show(model.vocabulary(), &circuit, needed, SHOWN_BYTES))
    }

    /// The values that `props` can have at `node` when the first `edges` edges are real.
    fn cases(&mut self, node: NodeId, props: &[Prop], edges: usize) -> Result<String, Halt> {
        let system = self.problem.system();
        let bits = props.iter().map(|&prop| match prop {
            Prop::Fact(fact) => system
                .vocabulary()
                .bits_of(fact)
                .map(|bit| (bit.index() as i128, self.bit_at(node, bit)))
                .collect(),
            Prop::Watch(watch) => watch.local().map(|local| self.local_at(node, local)).unwrap_or_default(),
        });
        let bits = bits.collect_vec();
        let mut assumptions = self.assumptions(edges);
        let mut cases = Vec::new();
        while self.solver.is_satisfiable(&assumptions)? {
            if cases.len() == SHOWN_CASES {
                cases.push("...".to_owned());
                break;
            }
            let case = props.iter().zip(&bits).map(|(&prop, bits)| {
                let set = bits.iter().filter(|bit| self.solver.value(bit.1)).map(|bit| bit.0);
                match prop {
                    Prop::Fact(fact) => {
                        let state: Bits = set.map(|bit| bit as usize).collect();
                        system.vocabulary().literal_name(fact, system.vocabulary().position(fact, &state))
                    }
                    Prop::Watch(Watch::Local(local)) => {
                        system.local_with_value(local, set.sum::<i128>() as i64)
                    }
                    Prop::Watch(deeds) => system.watch_name(deeds),
                }
            });
            cases.push(case.format(" & ").to_string());
            let other = bits.iter().flatten().map(|bit| bit.1.is(!self.solver.value(bit.1))).collect_vec();
            assumptions.push(self.solver.circuit.or(other));
        }
        Ok(cases.into_iter().sorted_by_key(|case| (case == "...", case.clone())).join(" | "))
    }
}

//! States an abstract tree as one SAT problem over the concrete system.
//!
//! Every place in the tree has its own state, so a solution is a connected concrete tree. Only the
//! initial condition and the actions along the tree occur: no reachable set is involved. Each hidden
//! proposition has a switch; switched off, it may take any value, as it does in the abstract model.

use std::collections::BTreeMap;
use std::rc::Rc;

use itertools::Itertools;
use rustc_hash::FxHashMap;

use super::{Abstraction, Problem, Prop, Visible};
use crate::budget::{Halt, Meter, Phase};
use crate::engine::{AbstractTree, ClassId};
use crate::logic::{Bits, Circuit, Clauses, Rewriter, Solver, Unknowns, Var};
use crate::model::Reduced;
use crate::syntax::ast::LocalKind;
use crate::system::{Alike, Attempt, Local, Node, NodeId, Origin, Script, Watch};

pub type Lit = crate::logic::Lit<Clauses>;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Edge {
    /// The step into this node.
    Step(NodeId),
    /// An index into the tree's epistemic edges.
    Alike(usize),
    /// An index into its loops.
    Loop(usize),
}

/// The hidden part of one node's state.
#[derive(Clone)]
struct Hidden {
    /// The bits of the initial state of this node's run.
    start: Unknowns,
    written: Rc<FxHashMap<Var, Lit>>,
    /// For each member of the class that leads here, whether it is the one taken.
    taken: Vec<(usize, Lit)>,
}

pub struct Unrolling<'a> {
    pub problem: &'a Problem,
    pub visible: &'a Visible,
    pub abstraction: &'a Abstraction,
    pub tree: &'a AbstractTree,
    pub solver: Solver<'a>,
    /// Each edge, in the order in which the tree grew, with the assumption that it is real.
    pub edges: Vec<(Edge, Lit)>,
    pub switches: BTreeMap<Prop, Lit>,
    nodes: Vec<Hidden>,
    rewriters: Vec<Rewriter<'a, Reduced, Clauses>>,
}

impl<'a> Unrolling<'a> {
    pub fn new(
        problem: &'a Problem,
        visible: &'a Visible,
        abstraction: &'a Abstraction,
        tree: &'a AbstractTree,
        meter: &'a Meter,
    ) -> Result<Self, Halt> {
        meter.enter(Phase::Confirming);
        let mut this = Self {
            problem,
            visible,
            abstraction,
            tree,
            solver: Solver::new(meter),
            edges: Vec::new(),
            switches: BTreeMap::new(),
            nodes: Vec::new(),
            rewriters: tree.nodes.iter().map(|_| Rewriter::from(&problem.model.circuit)).collect(),
        };
        for node in 0..tree.nodes.len() {
            meter.check()?;
            match tree.parent(node) {
                None => this.begin_run(node)?,
                Some((parent, class)) => this.step(parent, node, class)?,
            }
            for (index, edge) in
                tree.alike.iter().enumerate().filter(|(_, edge)| edge.to == node && edge.doubts.is_none())
            {
                let real = this.solver.fresh();
                for (local, same) in this.comparisons(edge) {
                    let switch = this.switch(Prop::Watch(Watch::Local(local)));
                    this.solver.require(&[!real, !switch, same])?;
                }
                this.edges.push((Edge::Alike(index), real));
            }
            for (index, &lasso) in tree.loops.iter().enumerate().filter(|(_, lasso)| lasso.end == node) {
                let real = this.fair_loop(lasso, meter)?;
                this.edges.push((Edge::Loop(index), real));
            }
        }
        Ok(this)
    }

    pub(super) fn switch(&mut self, prop: Prop) -> Lit {
        *self.switches.entry(prop).or_insert_with(|| self.solver.fresh())
    }

    fn begin_run(&mut self, node: NodeId) -> Result<(), Halt> {
        let model = &self.problem.model;
        let start = self.solver.reserve(model.initially.len());
        self.nodes.push(Hidden { start, written: Rc::default(), taken: Vec::new() });
        model.init.iter().try_for_each(|&conjunct| {
            let conjunct = self.formula_at(node, conjunct);
            self.solver.require(&[conjunct])
        })
    }

    /// The bits that the members' guards read, each of which is as at `node` only while its switch is on.
    pub(super) fn guard_reads(
        &mut self,
        node: NodeId,
        members: &[usize],
    ) -> Result<FxHashMap<Var, Lit>, Halt> {
        let model = &self.problem.model;
        let mut reads = FxHashMap::default();
        let distinct =
            members.iter().map(|&member| &model.actions[member]).unique_by(|action| action.transition.guard);
        for bit in distinct.flat_map(|action| &action.reads.guard).map(|read| read.0).unique() {
            let mut read = self.bit_at(node, bit);
            if !self.visible.bits.contains(bit.index()) {
                let (free, switch) =
                    (self.solver.fresh(), self.switch(Prop::Fact(model.vocabulary().fact_of(bit))));
                let faithful = self.solver.circuit.iff(free, read);
                self.solver.require(&[!switch, faithful])?;
                read = free;
            }
            reads.insert(bit, read);
        }
        Ok(reads)
    }

    fn step(&mut self, parent: NodeId, node: NodeId, class: ClassId) -> Result<(), Halt> {
        let (model, machine) = (&self.problem.model, &self.abstraction.machine);
        let (members, refused) = (&machine.class(class).members, machine.is_refusal(class));
        let real = self.solver.fresh();
        let reads = self.guard_reads(parent, members)?;
        let mut guards = Rewriter::from(&model.circuit);
        let mut hidden = Hidden { taken: Vec::new(), ..self.nodes[parent].clone() };
        let mut none_yet = Lit::TRUE;
        for (index, &member) in members.iter().enumerate() {
            let transition = &model.actions[member].transition;
            let choice = if index + 1 == members.len() { Lit::TRUE } else { self.solver.fresh() };
            let taken = self.solver.circuit.and([none_yet, choice]);
            none_yet = self.solver.circuit.and([none_yet, !choice]);
            let guard = guards.apply(&mut self.solver.circuit, transition.guard, &mut |_, bit| reads[&bit]);
            self.solver.require(&[!real, !taken, guard.is(!refused)])?;
            for effect in transition
                .effects
                .iter()
                .filter(|effect| !refused && !self.visible.bits.contains(effect.bit.index()))
            {
                let before = hidden
                    .written
                    .get(&effect.bit)
                    .copied()
                    .unwrap_or_else(|| self.bit_at(parent, effect.bit));
                let value = self.formula_at(parent, effect.value);
                Rc::make_mut(&mut hidden.written)
                    .insert(effect.bit, self.solver.circuit.ite(taken, value, before));
            }
            hidden.taken.push((member, taken));
        }
        self.nodes.push(hidden);
        self.edges.push((Edge::Step(node), real));
        Ok(())
    }

    /// The hidden bits that the run to the node may have written, in order.
    pub(super) fn written_by(&self, node: NodeId) -> Vec<Var> {
        self.nodes[node].written.keys().copied().sorted().collect()
    }

    /// That the step into the node takes this live action.
    pub(super) fn takes(&self, node: NodeId, member: usize) -> Lit {
        let is_refusal =
            self.tree.parent(node).is_some_and(|step| self.abstraction.machine.is_refusal(step.1));
        self.nodes[node]
            .taken
            .iter()
            .find(|taken| taken.0 == member && !is_refusal)
            .map_or(Lit::FALSE, |taken| taken.1)
    }

    pub fn bit_at(&mut self, node: NodeId, bit: Var) -> Lit {
        self.nodes[node].bit(
            self.problem,
            self.visible,
            &self.tree.nodes[node].state,
            &mut self.solver.circuit,
            bit,
        )
    }

    /// A formula of the model over facts, at a node.
    pub(super) fn formula_at(&mut self, node: NodeId, lit: crate::logic::Lit<Reduced>) -> Lit {
        let (hidden, state) = (&self.nodes[node], &self.tree.nodes[node].state);
        let mut value =
            |circuit: &mut Circuit<Clauses>, bit| hidden.bit(self.problem, self.visible, state, circuit, bit);
        self.rewriters[node].apply(&mut self.solver.circuit, lit, &mut value)
    }

    /// The local at a node, as formulas with weights.
    pub fn local_at(&mut self, node: NodeId, local: Local) -> Vec<(i128, Lit)> {
        let view = self.problem.model.view(local.pair);
        if local.kind == LocalKind::Sees {
            return vec![(1, self.formula_at(node, view.permission))];
        }
        let mut copy = view.places.iter().map(|place| (place.weight, Lit::FALSE)).collect_vec();
        let mut last = None;
        for node in if view.memory().next().is_some() { self.tree.run_to(node) } else { vec![node] } {
            let sees = self.formula_at(node, view.permission);
            let value = view.places.iter().map(|place| self.formula_at(node, place.shown)).collect_vec();
            let reading = Some((sees, value.clone()));
            if last != reading {
                copy.iter_mut()
                    .zip(value)
                    .for_each(|(bit, value)| bit.1 = self.solver.circuit.ite(sees, value, bit.1));
            }
            last = reading;
        }
        copy
    }

    /// For each hidden local of the edge's agents that might differ across it, that it does not.
    pub fn comparisons(&mut self, edge: &Alike) -> Vec<(Local, Lit)> {
        let (model, visible) = (&self.problem.model, self.visible);
        let matters = |watch| !visible.reveals(watch) && !model.support(watch).is_empty();
        let same =
            model.system.locals_of(&edge.group).filter(|&local| matters(Watch::Local(local))).map(|local| {
                let [here, there] = [edge.from, edge.to]
                    .map(|node| self.local_at(node, local).into_iter().map(|bit| bit.1).collect_vec());
                (local, self.solver.circuit.same(&here, &there))
            });
        same.filter(|&(_, same)| same != Lit::TRUE).collect()
    }

    /// The assumptions that make the first `edges` edges real.
    pub fn assumptions(&self, edges: usize) -> Vec<Lit> {
        self.edges[..edges].iter().map(|edge| edge.1).chain(self.switches.values().copied()).collect()
    }

    pub fn is_real(&mut self) -> Result<bool, Halt> {
        self.solver.is_satisfiable(&self.assumptions(self.edges.len()))
    }

    /// The concrete tree in the solver's last solution.
    pub fn script(&mut self) -> Result<Script, Halt> {
        let model = &self.problem.model;
        let mut nodes = Vec::new();
        for node in 0..self.tree.nodes.len() {
            nodes.push(match self.tree.parent(node) {
                Some((parent, class)) => {
                    let taken = self.nodes[node].taken.iter().find(|taken| self.solver.value(taken.1));
                    let action = model.actions[taken.ok_or(Halt::Internal("a step takes no action"))?.0].id;
                    let attempt = Attempt { action, refused: self.abstraction.machine.is_refusal(class) };
                    Node { state: None, origin: Origin::Step(parent, attempt) }
                }
                None => {
                    let mut facts = Bits::with_capacity(model.initially.len());
                    for bit in 0..facts.len() {
                        let lit = self.bit_at(node, Var::new(bit));
                        facts.set(bit, self.solver.value(lit));
                    }
                    Node { state: Some(facts), origin: Origin::Initial }
                }
            });
        }
        Ok(self.tree.with_nodes(nodes))
    }
}

impl Hidden {
    fn bit(
        &self,
        problem: &Problem,
        visible: &Visible,
        state: &Bits,
        circuit: &mut Circuit<Clauses>,
        bit: Var,
    ) -> Lit {
        let model = &problem.model;
        if visible.bits.contains(bit.index()) && !model.fixed.contains(bit.index()) {
            return state.contains(bit.index()).into();
        }
        let known = self.written.get(&bit).copied().or(model.initially[bit.index()].map(Lit::from));
        known.unwrap_or_else(|| self.start.get(bit.index(), circuit))
    }
}

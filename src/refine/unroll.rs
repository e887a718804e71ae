//! States an abstract tree as one SAT problem over the concrete system.
//!
//! Every place in the tree has its own state, so a solution is a connected concrete tree. Only the
//! initial condition and the actions along the tree occur: no reachable set is involved. Each hidden
//! proposition has a switch; switched off, it may take any value, as it does in the abstract model.

use std::collections::BTreeMap;
use std::rc::Rc;

use itertools::Itertools;
use rustc_hash::FxHashMap;

use super::{AbstractTree, Abstraction, Problem, Prop, Visible};
use crate::budget::{Halt, Meter, Phase};
use crate::logic::{Bits, Circuit, Lit, Rewriter, Solver, Var};
use crate::syntax::ast::LocalKind;
use crate::system::{Alike, Local, Node, NodeId, Origin, Script};

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Edge {
    /// The step into this node.
    Step(NodeId),
    /// An index into the tree's epistemic edges.
    Alike(usize),
}

/// The hidden part of one node's state.
#[derive(Clone)]
struct Hidden {
    /// The solver's variable for fact 0 in the initial state of this node's run.
    base: usize,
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
    rewriters: Vec<Rewriter<'a>>,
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
                None => this.begin_run(node),
                Some((parent, class)) => this.step(parent, node, &abstraction.class(class).members),
            }
            for (index, edge) in
                tree.alike.iter().enumerate().filter(|(_, edge)| edge.to == node && edge.doubts.is_none())
            {
                let real = this.solver.fresh();
                for (local, same) in this.comparisons(edge) {
                    let switch = this.switch(Prop::Local(local));
                    this.solver.require(&[!real, !switch, same]);
                }
                this.edges.push((Edge::Alike(index), real));
            }
        }
        Ok(this)
    }

    fn switch(&mut self, prop: Prop) -> Lit {
        *self.switches.entry(prop).or_insert_with(|| self.solver.fresh())
    }

    fn begin_run(&mut self, node: NodeId) {
        let model = &self.problem.model;
        let base = self.solver.reserve(model.initially.len());
        self.nodes.push(Hidden { base, written: Rc::default(), taken: Vec::new() });
        for &conjunct in &model.init {
            let conjunct = self.formula_at(node, conjunct);
            self.solver.require(&[conjunct]);
        }
    }

    fn step(&mut self, parent: NodeId, node: NodeId, members: &[usize]) {
        let model = &self.problem.model;
        let real = self.solver.fresh();
        let mut reads = FxHashMap::default();
        let distinct = members.iter().map(|&member| &model.actions[member]).unique_by(|action| action.guard);
        for fact in distinct.flat_map(|action| action.reads.iter()).map(|read| read.0).unique() {
            let mut read = self.fact_at(parent, fact);
            if !self.visible.shows(Prop::Fact(fact)) {
                let (free, switch) = (self.solver.fresh(), self.switch(Prop::Fact(fact)));
                let faithful = self.solver.circuit.iff(free, read);
                self.solver.require(&[!switch, faithful]);
                read = free;
            }
            reads.insert(fact, read);
        }
        let mut guards = Rewriter::from(&model.circuit);
        let mut hidden = Hidden { taken: Vec::new(), ..self.nodes[parent].clone() };
        let mut none_yet = Lit::TRUE;
        for (index, &member) in members.iter().enumerate() {
            let choice = if index + 1 == members.len() { Lit::TRUE } else { self.solver.fresh() };
            let taken = self.solver.circuit.and([none_yet, choice]);
            none_yet = self.solver.circuit.and([none_yet, !choice]);
            let guard =
                guards.apply(&mut self.solver.circuit, model.actions[member].guard, &mut |_, fact| {
                    reads[&fact]
                });
            self.solver.require(&[!real, !taken, guard]);
            for &(fact, value) in &model.actions[member].effects {
                if !self.visible.shows(Prop::Fact(fact)) {
                    let before =
                        hidden.written.get(&fact).copied().unwrap_or_else(|| self.fact_at(parent, fact));
                    let after = self.solver.circuit.ite(taken, value.into(), before);
                    Rc::make_mut(&mut hidden.written).insert(fact, after);
                }
            }
            hidden.taken.push((member, taken));
        }
        self.nodes.push(hidden);
        self.edges.push((Edge::Step(node), real));
    }

    pub fn fact_at(&mut self, node: NodeId, fact: Var) -> Lit {
        self.nodes[node].fact(
            self.problem,
            self.visible,
            &self.tree.nodes[node].state,
            &mut self.solver.circuit,
            fact,
        )
    }

    /// A formula of the model over facts, at a node.
    fn formula_at(&mut self, node: NodeId, lit: Lit) -> Lit {
        let (hidden, state) = (&self.nodes[node], &self.tree.nodes[node].state);
        let mut value =
            |circuit: &mut Circuit, fact| hidden.fact(self.problem, self.visible, state, circuit, fact);
        self.rewriters[node].apply(&mut self.solver.circuit, lit, &mut value)
    }

    /// The local at a node, in unary.
    pub fn local_at(&mut self, node: NodeId, local: Local) -> Vec<(u64, Lit)> {
        let view = self.problem.model.view(local.pair);
        if local.kind == LocalKind::Sees {
            return vec![(1, self.formula_at(node, view.permission))];
        }
        let remembers = view.levels.iter().any(|level| level.memory.is_some());
        let mut copy = view.levels.iter().map(|level| (level.value, Lit::FALSE)).collect_vec();
        let mut last = None;
        for node in if remembers { self.tree.run_to(node) } else { vec![node] } {
            let sees = self.formula_at(node, view.permission);
            let value = view.levels.iter().map(|level| self.formula_at(node, level.reached)).collect_vec();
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
        let locals = model.system.locals_of(&edge.group);
        let hidden =
            locals.filter(|&local| !visible.shows(Prop::Local(local)) && !model.support(local).is_empty());
        let same = hidden.map(|local| {
            let (here, there) = (self.local_at(edge.from, local), self.local_at(edge.to, local));
            let circuit = &mut self.solver.circuit;
            let bits = here.into_iter().zip(there).map(|(a, b)| circuit.iff(a.1, b.1)).collect_vec();
            (local, circuit.and(bits))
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
                Some((parent, _)) => {
                    let taken = self.nodes[node].taken.iter().find(|taken| self.solver.value(taken.1));
                    let member = taken.ok_or(Halt::Internal("a step takes no action"))?.0;
                    Node { state: None, origin: Origin::Step(parent, model.actions[member].id) }
                }
                None => {
                    let mut facts = Bits::with_capacity(model.initially.len());
                    for fact in model.vocabulary().facts() {
                        let lit = self.fact_at(node, fact);
                        facts.set(fact.index(), self.solver.value(lit));
                    }
                    Node { state: Some(facts), origin: Origin::Initial }
                }
            });
        }
        Ok(self.tree.with_nodes(nodes))
    }
}

impl Hidden {
    fn fact(
        &self,
        problem: &Problem,
        visible: &Visible,
        state: &Bits,
        circuit: &mut Circuit,
        fact: Var,
    ) -> Lit {
        let model = &problem.model;
        if visible.facts.contains(fact.index()) && !model.fixed.contains(fact.index()) {
            return state.contains(fact.index()).into();
        }
        let known = self.written.get(&fact).copied().or(model.initially[fact.index()].map(Lit::from));
        known.unwrap_or_else(|| circuit.var(Var::new(self.base + fact.index())))
    }
}

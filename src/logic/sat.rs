//! Satisfiability of circuits; the only module that names the SAT library.

use std::sync::Arc;

use batsat::{Callbacks, SolverInterface, lbool};
use rustc_hash::{FxHashMap, FxHashSet};

use super::{Circuit, Gate, Lit, Var};
use crate::budget::{Halt, Meter};

/// An incremental solver over a circuit that may grow between calls.
pub struct Solver<'m> {
    pub circuit: Circuit,
    meter: &'m Meter,
    inner: batsat::Solver<Watch<'m>>,
    encoded: FxHashMap<Lit, batsat::Lit>,
    /// For each list of terms: "at least 1", "at least 2", … as far as was needed.
    totals: FxHashMap<Arc<[Lit]>, Vec<batsat::Lit>>,
    inputs: usize,
}

pub enum Answer {
    Satisfiable,
    /// These of the assumptions cannot hold together.
    Conflict(FxHashSet<Lit>),
}

struct Watch<'m>(&'m Meter);

impl Callbacks for Watch<'_> {
    fn stop(&self) -> bool {
        self.0.check().is_err()
    }
}

impl<'m> Solver<'m> {
    pub fn new(meter: &'m Meter) -> Self {
        Self {
            circuit: Circuit::default(),
            meter,
            inner: batsat::Solver::new(batsat::SolverOpts::default(), Watch(meter)),
            encoded: FxHashMap::default(),
            totals: FxHashMap::default(),
            inputs: 0,
        }
    }

    /// The first of `count` consecutive variables that are not yet in use.
    pub fn reserve(&mut self, count: usize) -> usize {
        self.inputs += count;
        self.inputs - count
    }

    pub fn fresh(&mut self) -> Lit {
        let var = Var::new(self.reserve(1));
        self.circuit.var(var)
    }

    /// Requires one of `lits` from now on.
    pub fn require(&mut self, lits: &[Lit]) {
        let clause = lits.iter().map(|&lit| self.encode(lit)).collect();
        self.clause(clause);
    }

    pub fn solve(&mut self, assumptions: &[Lit]) -> Result<Answer, Halt> {
        let assumed: Vec<_> = assumptions.iter().map(|&lit| self.encode(lit)).collect();
        self.meter.check()?;
        let result = self.inner.solve_limited(&assumed);
        self.meter.check()?;
        if result == lbool::TRUE {
            return Ok(Answer::Satisfiable);
        }
        if result != lbool::FALSE {
            return Err(Halt::Internal("the SAT solver gave up"));
        }
        let core: FxHashSet<_> = self.inner.unsat_core().iter().map(|&lit| !lit).collect();
        let blamed = assumptions.iter().zip(assumed).filter(|(_, assumed)| core.contains(assumed));
        Ok(Answer::Conflict(blamed.map(|(&lit, _)| lit).collect()))
    }

    pub fn is_satisfiable(&mut self, assumptions: &[Lit]) -> Result<bool, Halt> {
        Ok(matches!(self.solve(assumptions)?, Answer::Satisfiable))
    }

    /// A subset of `suspects` that conflicts with `given` and from which none can be dropped,
    /// preferring early ones; `None` if there is no conflict.
    pub fn minimal_conflict(&mut self, given: &[Lit], suspects: &[Lit]) -> Result<Option<Vec<Lit>>, Halt> {
        let Answer::Conflict(core) = self.solve(&[given, suspects].concat())? else { return Ok(None) };
        let mut open: Vec<_> = suspects.iter().copied().filter(|lit| core.contains(lit)).collect();
        let mut needed = Vec::new();
        while let Some(suspect) = open.pop() {
            match self.solve(&[given, &needed, &open].concat())? {
                Answer::Satisfiable => needed.insert(0, suspect),
                Answer::Conflict(core) => open.retain(|lit| core.contains(lit)),
            }
        }
        Ok(Some(needed))
    }

    /// The formula's value in the last solution; variables that nothing mentions are false.
    pub fn value(&self, lit: Lit) -> bool {
        super::Evaluator::new(&self.circuit, |var| {
            let encoded = self.circuit.find_var(var).and_then(|lit| self.encoded.get(&lit));
            Some(encoded.is_some_and(|&lit| self.inner.value_lit(lit) == lbool::TRUE))
        })
        .holds(lit)
    }

    fn new_lit(&mut self) -> batsat::Lit {
        batsat::Lit::new(self.inner.new_var_default(), true)
    }

    fn clause(&mut self, mut clause: Vec<batsat::Lit>) {
        self.inner.add_clause_reuse(&mut clause);
    }

    fn encode(&mut self, lit: Lit) -> batsat::Lit {
        let output = match self.encoded.get(&lit.positive()) {
            Some(&output) => output,
            None => {
                let output = self.define(&self.circuit.gate(lit).clone());
                self.encoded.insert(lit.positive(), output);
                output
            }
        };
        if lit.is_negated() { !output } else { output }
    }

    fn define(&mut self, gate: &Gate) -> batsat::Lit {
        if self.meter.tick() {
            return self.new_lit();
        }
        let inputs: Vec<_> = gate.inputs().iter().map(|&input| self.encode(input)).collect();
        if let Gate::AtLeast(bound, terms) = gate {
            if self.totals.get(terms).is_none_or(|total| total.len() < *bound) {
                let total = self.totalise(&inputs, bound.next_power_of_two());
                self.totals.insert(terms.clone(), total);
            }
            return self.totals[terms][bound - 1];
        }
        let out = self.new_lit();
        match (gate, &inputs[..]) {
            (Gate::Var(_), _) => {}
            (Gate::Xor(_), &[a, b]) => {
                for clause in [[!out, a, b], [!out, !a, !b], [out, !a, b], [out, a, !b]] {
                    self.clause(clause.to_vec());
                }
            }
            _ => {
                for &input in &inputs {
                    self.clause(vec![!out, input]);
                }
                self.clause(inputs.iter().map(|&input| !input).chain([out]).collect());
            }
        }
        out
    }

    /// The totalizer encoding: the inputs' sum in unary, up to `cap`.
    fn totalise(&mut self, inputs: &[batsat::Lit], cap: usize) -> Vec<batsat::Lit> {
        if inputs.len() == 1 {
            return inputs.to_vec();
        }
        let (left, right) = inputs.split_at(inputs.len() / 2);
        let (left, right) = (self.totalise(left, cap), self.totalise(right, cap));
        let sum: Vec<_> = (0..cap.min(inputs.len())).map(|_| self.new_lit()).collect();
        for i in 0..=left.len() {
            for j in 0..=right.len().min(sum.len() - i) {
                if self.meter.tick() {
                    return sum;
                }
                if i + j > 0 {
                    let reached = [left[..i].last(), right[..j].last()].into_iter().flatten();
                    self.clause(reached.map(|&lit| !lit).chain([sum[i + j - 1]]).collect());
                }
                if let Some(&more) = sum.get(i + j) {
                    let exceeded = [left.get(i), right.get(j)].into_iter().flatten();
                    self.clause(exceeded.copied().chain([!more]).collect());
                }
            }
        }
        sum
    }
}

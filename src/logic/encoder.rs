//! Circuits as clauses; the only module that names the SAT library.

use batsat::{Callbacks, SolverInterface, lbool};
use rustc_hash::{FxHashMap, FxHashSet};

use super::{Arena, Circuit, Gate, Lit};
use crate::budget::{Halt, Meter};

/// What the solver's work costs in the meter's steps.
const DECISION: usize = 2;
const CONFLICT: usize = 100;
const CLAUSE: usize = 3;

/// An incremental solver over one circuit, which may grow between calls. Gates are encoded on first use.
pub struct Encoder<'m, A> {
    meter: &'m Meter,
    inner: batsat::Solver<Watch<'m>>,
    /// By gate.
    encoded: Vec<Option<batsat::Lit>>,
    /// For each list of terms: "at least 1", "at least 2", … as far as was needed.
    totals: FxHashMap<Vec<Lit<A>>, Vec<batsat::Lit>>,
}

pub enum Answer<A> {
    Satisfiable,
    /// These of the assumptions cannot hold together.
    Conflict(FxHashSet<Lit<A>>),
}

struct Watch<'m>(&'m Meter);

impl Callbacks for Watch<'_> {
    fn stop(&self) -> bool {
        self.0.spend(DECISION).is_err() || self.0.is_stuck()
    }

    fn on_new_clause(&mut self, _: &[batsat::Lit], kind: batsat::ClauseKind) {
        // A halt is seen at the next decision.
        let _ = self.0.spend(if matches!(kind, batsat::ClauseKind::Learnt) { CONFLICT } else { 0 });
    }
}

impl<'m, A: Arena> Encoder<'m, A> {
    pub fn new(meter: &'m Meter) -> Self {
        let inner = batsat::Solver::new(batsat::SolverOpts::default(), Watch(meter));
        Self { meter, inner, encoded: Vec::new(), totals: FxHashMap::default() }
    }

    /// Requires one of `lits` from now on.
    pub fn require(
        &mut self,
        circuit: &Circuit<A>,
        lits: impl IntoIterator<Item = Lit<A>>,
    ) -> Result<(), Halt> {
        let clause = lits.into_iter().map(|lit| self.encode(circuit, lit)).collect::<Result<_, _>>()?;
        self.clause(clause)
    }

    /// Requires a formula, with no variable for its outer "and" and "or".
    pub fn assert(&mut self, circuit: &Circuit<A>, lit: Lit<A>) -> Result<(), Halt> {
        match circuit.gate(lit) {
            Gate::And(inputs) if lit.is_negated() => {
                self.require(circuit, inputs.iter().map(|&input| !input))
            }
            Gate::And(_) => {
                circuit.conjuncts([lit]).into_iter().try_for_each(|conjunct| self.assert(circuit, conjunct))
            }
            _ if lit == Lit::TRUE => Ok(()),
            _ => self.require(circuit, [lit]),
        }
    }

    pub fn solve(&mut self, circuit: &Circuit<A>, assumptions: &[Lit<A>]) -> Result<Answer<A>, Halt> {
        let assumed: Vec<_> =
            assumptions.iter().map(|&lit| self.encode(circuit, lit)).collect::<Result<_, _>>()?;
        self.meter.spend(assumed.len())?;
        let before = self.inner.num_propagations();
        let result = self.inner.solve_limited(&assumed);
        self.meter.spend((self.inner.num_propagations() - before) as usize)?;
        if result == lbool::TRUE {
            return Ok(Answer::Satisfiable);
        }
        if result != lbool::FALSE {
            return Err(if self.meter.is_stuck() {
                Halt::Fuel
            } else {
                Halt::Internal("the SAT solver gave up")
            });
        }
        let blamed = assumptions
            .iter()
            .zip(assumed)
            .filter(|(_, assumed)| self.inner.unsat_core_contains_lit(!*assumed));
        Ok(Answer::Conflict(blamed.map(|(&lit, _)| lit).collect()))
    }

    pub fn is_satisfiable(&mut self, circuit: &Circuit<A>, assumptions: &[Lit<A>]) -> Result<bool, Halt> {
        Ok(matches!(self.solve(circuit, assumptions)?, Answer::Satisfiable))
    }

    /// A subset of `suspects` that conflicts with `given` and from which none can be dropped,
    /// preferring early ones; `None` if there is no conflict.
    pub fn minimal_conflict(
        &mut self,
        circuit: &Circuit<A>,
        given: &[Lit<A>],
        suspects: &[Lit<A>],
    ) -> Result<Option<Vec<Lit<A>>>, Halt> {
        let Answer::Conflict(core) = self.solve(circuit, &[given, suspects].concat())? else {
            return Ok(None);
        };
        let mut open: Vec<_> = suspects.iter().copied().filter(|lit| core.contains(lit)).collect();
        let mut needed = Vec::new();
        while let Some(suspect) = open.pop() {
            match self.solve(circuit, &[given, &needed, &open].concat())? {
                Answer::Satisfiable => needed.insert(0, suspect),
                Answer::Conflict(core) => open.retain(|lit| core.contains(lit)),
            }
        }
        Ok(Some(needed))
    }

    /// The formula's value in the last solution; leaves that nothing mentions are false.
    pub fn value(&self, circuit: &Circuit<A>, lit: Lit<A>) -> bool {
        let known = |lit: Lit<A>| {
            let encoded = (*self.encoded.get(lit.gate_index())?)?;
            Some(self.inner.value_lit(encoded))
                .filter(|&value| value != lbool::UNDEF)
                .map(|value| value == lbool::TRUE)
        };
        match known(lit) {
            Some(value) => value != lit.is_negated(),
            None => {
                super::Evaluator::new(circuit, |leaf| Some(circuit.find(leaf).and_then(known) == Some(true)))
                    .holds(lit)
            }
        }
    }

    fn new_lit(&mut self) -> batsat::Lit {
        batsat::Lit::new(self.inner.new_var_default(), true)
    }

    fn clause(&mut self, mut clause: Vec<batsat::Lit>) -> Result<(), Halt> {
        self.meter.spend(CLAUSE + clause.len())?;
        self.inner.add_clause_reuse(&mut clause);
        Ok(())
    }

    fn encode(&mut self, circuit: &Circuit<A>, lit: Lit<A>) -> Result<batsat::Lit, Halt> {
        let index = lit.gate_index();
        if self.encoded.len() <= index {
            self.encoded.resize(circuit.size(), None);
        }
        let output = match self.encoded[index] {
            Some(output) => output,
            None => {
                let output = self.define(circuit, circuit.gate(lit))?;
                *self.encoded[index].insert(output)
            }
        };
        Ok(if lit.is_negated() { !output } else { output })
    }

    fn define(&mut self, circuit: &Circuit<A>, gate: &Gate<A>) -> Result<batsat::Lit, Halt> {
        if let Gate::AtLeast(bound, terms) = gate
            && terms.len() > 3
        {
            return Ok(self.total(circuit, terms, bound.next_power_of_two())?[bound - 1]);
        }
        let inputs: Vec<_> =
            gate.inputs().iter().map(|&input| self.encode(circuit, input)).collect::<Result<_, _>>()?;
        let out = self.new_lit();
        match (gate, &inputs[..]) {
            (Gate::Leaf(_), _) => {}
            (Gate::Xor(_), &[a, b]) => {
                for clause in [[!out, a, b], [!out, !a, !b], [out, !a, b], [out, a, !b]] {
                    self.clause(clause.to_vec())?;
                }
            }
            (Gate::AtLeast(..), &[a, b, c]) => {
                for (x, y) in [(a, b), (a, c), (b, c)] {
                    self.clause(vec![!out, x, y])?;
                    self.clause(vec![out, !x, !y])?;
                }
            }
            _ => {
                inputs.iter().try_for_each(|&input| self.clause(vec![!out, input]))?;
                self.clause(inputs.iter().map(|&input| !input).chain([out]).collect())?;
            }
        }
        Ok(out)
    }

    /// The totalizer encoding: the terms' sum in unary, at least up to `cap`.
    ///
    /// The list is halved by the gates' numbers and not by its length. Counts that differ in a few terms,
    /// as before and after an action, then share the rest, and the solver need not find that out.
    fn total(
        &mut self,
        circuit: &Circuit<A>,
        terms: &[Lit<A>],
        cap: usize,
    ) -> Result<Vec<batsat::Lit>, Halt> {
        if let [only] = terms {
            return Ok(vec![self.encode(circuit, *only)?]);
        }
        let cap = cap.min(terms.len());
        if let Some(total) = self.totals.get(terms).filter(|total| total.len() >= cap) {
            return Ok(total.clone());
        }
        let middle = match (terms[0].gate_index() ^ terms[terms.len() - 1].gate_index()).checked_ilog2() {
            Some(place) => terms.partition_point(|term| term.gate_index() >> place & 1 == 0),
            None => terms.len() / 2,
        };
        let (left, right) =
            (self.total(circuit, &terms[..middle], cap)?, self.total(circuit, &terms[middle..], cap)?);
        let sum: Vec<_> = (0..cap).map(|_| self.new_lit()).collect();
        for i in 0..=left.len().min(cap) {
            for j in 0..=right.len().min(cap - i) {
                if i + j > 0 {
                    let reached = [left[..i].last(), right[..j].last()].into_iter().flatten();
                    self.clause(reached.map(|&lit| !lit).chain([sum[i + j - 1]]).collect())?;
                }
                if let Some(&more) = sum.get(i + j) {
                    let exceeded = [left.get(i), right.get(j)].into_iter().flatten();
                    self.clause(exceeded.copied().chain([!more]).collect())?;
                }
            }
        }
        self.totals.insert(terms.to_vec(), sum.clone());
        Ok(sum)
    }
}

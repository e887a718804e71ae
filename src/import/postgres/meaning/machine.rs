//! The state of one request while it runs, and the operations on summaries that all else is made of.

use std::collections::{BTreeSet, VecDeque};
use std::rc::Rc;

use itertools::Itertools;
use rustc_hash::FxHashMap;

use super::database::{Cells, Database, Row};
use super::event::Event;
use super::program::{Program, Start};
use super::summary::{Circuit, Lit, Summary};
use crate::budget::{Halt, Meter};
use crate::import::postgres::catalogue::{Catalogue, OWNER};
use crate::import::postgres::code::{FunctionId, Query, Register, RelationId, Sql};
use crate::import::postgres::value::{Failure, Outcome, SqlState, Text, Type, Value, cast};
use crate::logic::Var;
use crate::syntax::Span;

/// Among the words that an unknown value has swallowed: whatever is in any table.
pub const ANYTHING: &str = "*";
/// A function of more combinations of values than this, or with more results, is unknown.
const MOST_COMBINATIONS: usize = 1 << 12;
pub(super) const MOST_RESULTS: usize = 72;
/// What one combination costs, in the meter's steps.
const COMBINATION: usize = 12;

/// Who sends a statement.
#[derive(Clone, Debug, PartialEq, Eq, Hash)]
pub struct Caller {
    pub role: Text,
    /// Each with a query for its value, which the schema's owner runs before every request.
    pub settings: Vec<(Text, String)>,
}

/// What let a statement through.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub enum Rule {
    /// By its place among the table's.
    Policy(RelationId, usize),
    Function(FunctionId),
    Relation(RelationId),
}

/// What has happened on the way, each with the formula under which it has.
#[derive(Clone, Default)]
pub struct Trace {
    /// Only the first error counts, so at most one is true.
    pub errors: Vec<(SqlState, Lit)>,
    /// An unknown value has decided something.
    pub guesses: Vec<(Span, Lit)>,
    /// Code has run that may have done anything.
    pub havocs: Vec<(Span, Lit)>,
    /// Words that may be inside any unknown value.
    pub swallowed: Vec<(Text, Lit)>,
    /// The tables on which the outcome may depend.
    pub touched: BTreeSet<RelationId>,
    /// The statement's own policies that were surely met, with the slot of the row if it had one; and the functions that wrote.
    pub rules: Vec<(Rule, Option<usize>)>,
    /// The columns of the last constraint that failed.
    pub culprits: Option<(RelationId, BTreeSet<usize>)>,
}

/// The registers of one function, policy or statement.
#[derive(Default)]
pub(super) struct Frame {
    registers: Vec<Cells>,
    pub ctes: FxHashMap<Register, Rc<Vec<Row>>>,
}

impl Frame {
    pub fn about(subject: Cells) -> Self {
        Self { registers: vec![subject], ..Self::default() }
    }

    pub fn get(&self, register: Register) -> Cells {
        self.registers.get(register.0).cloned().unwrap_or_default()
    }

    pub fn field(&self, register: Register, index: usize) -> Summary {
        self.registers
            .get(register.0)
            .and_then(|cells| cells.get(index))
            .cloned()
            .unwrap_or_else(Summary::null)
    }

    pub fn set(&mut self, register: Register, cells: Cells) {
        self.registers.resize(self.registers.len().max(register.0 + 1), Cells::default());
        self.registers[register.0] = cells;
    }
}

/// What code without effects was given: the current user, the role whose rights count, and the arguments.
type Question = (Start, [Text; 2], Vec<Summary>);

pub struct Machine<'a> {
    pub(super) program: &'a Program<'a>,
    pub(super) catalogue: &'a Catalogue,
    pub circuit: &'a mut Circuit,
    pub(super) meter: &'a Meter,
    pub database: Database,
    pub trace: Trace,
    /// Where the request has failed, so that it changes nothing.
    pub failed: Lit,
    /// The definitions that a `DO` block has come to. It is none once the migrations have run.
    pub definitions: Option<Vec<(Text, Span)>>,
    pub search_path: &'a [Text],
    /// Where the present code runs.
    pub(super) path: Lit,
    pub(super) place: Span,
    pub(super) frame: Frame,
    pub(super) settings: FxHashMap<Text, Summary>,
    pub(super) user: Text,
    /// The role whose grants and policies count: the current user, or the owner of a view.
    pub(super) reader: Text,
    /// The policies, functions and triggers that are running, the innermost last.
    pub(super) stack: Vec<Start>,
    pub(super) events: VecDeque<Event>,
    pub(super) deferred: Vec<Event>,
    /// The column whose default is being worked out, the slot of its row, and how many values that has drawn.
    pub(super) drawing: Option<((RelationId, usize), Summary, usize)>,
    pub(super) answers: FxHashMap<Question, Rc<(Vec<Row>, Trace)>>,
    inputs: usize,
}

impl<'a> Machine<'a> {
    pub fn new(
        program: &'a Program<'a>,
        database: Database,
        circuit: &'a mut Circuit,
        meter: &'a Meter,
    ) -> Self {
        Self {
            program,
            catalogue: program.catalogue,
            circuit,
            meter,
            database,
            trace: Trace::default(),
            failed: Lit::FALSE,
            definitions: None,
            search_path: &program.catalogue.search_path,
            path: Lit::TRUE,
            place: Span::default(),
            frame: Frame::default(),
            settings: FxHashMap::default(),
            user: OWNER.into(),
            reader: OWNER.into(),
            stack: Vec::new(),
            events: VecDeque::new(),
            deferred: Vec::new(),
            drawing: None,
            answers: FxHashMap::default(),
            inputs: 0,
        }
    }

    /// The bits with odd numbers are inputs, which may have any value at each step. The others are for states.
    pub fn is_input(bit: Var) -> bool {
        bit.index() % 2 == 1
    }

    pub fn input(&mut self) -> Lit {
        self.inputs += 1;
        self.circuit.leaf(Var::new(2 * self.inputs - 1))
    }

    /// Gives where there is such a caller: where each query has a row.
    pub fn log_in(&mut self, caller: &Caller) -> Result<Lit, Halt> {
        let mut exists = Lit::TRUE;
        for (name, query) in &caller.settings {
            let query = self.program.statement(query, &[], Span::default());
            let query =
                query.map_err(|_| Halt::Limit("the schema has changed what a signed-in user is made of"))?;
            let rows = self.send(&query, Vec::new())?;
            let value = self.first(&rows, 1).first().cloned().unwrap_or_else(Summary::null);
            let has_row = self.circuit.or(rows.iter().map(|row| row.present));
            exists = self.and([exists, has_row]);
            self.settings.insert(name.clone(), value);
        }
        self.settings.insert("role".into(), Value::Text(caller.role.clone()).into());
        (self.user, self.reader) = (caller.role.clone(), caller.role.clone());
        self.answers.clear();
        Ok(exists)
    }

    /// A statement that is a transaction of its own.
    pub fn send(&mut self, statement: &Sql<Query>, parameters: Vec<Summary>) -> Result<Vec<Row>, Halt> {
        let rows = self.in_frame(Frame::about(parameters.into()), |this| this.run(statement))?;
        self.commit().map(|()| rows)
    }

    pub(super) fn run(&mut self, statement: &Sql<Query>) -> Result<Vec<Row>, Halt> {
        self.place = statement.span;
        self.admit(&statement.uses)?;
        self.query(&statement.body)
    }

    /// Whether nothing that happens from here on can matter.
    pub(super) fn is_dead(&self) -> bool {
        self.path == Lit::FALSE || self.failed == Lit::TRUE
    }

    pub(super) fn and<const N: usize>(&mut self, lits: [Lit; N]) -> Lit {
        self.circuit.and(lits)
    }

    /// Runs `work` only where `condition` holds.
    pub(super) fn when<T>(&mut self, condition: Lit, work: impl FnOnce(&mut Self) -> T) -> T {
        let inner = self.and([self.path, condition]);
        let outer = std::mem::replace(&mut self.path, inner);
        let result = work(self);
        self.path = outer;
        result
    }

    pub(super) fn in_frame<T>(&mut self, frame: Frame, work: impl FnOnce(&mut Self) -> T) -> T {
        let outer = (std::mem::replace(&mut self.frame, frame), self.place);
        let result = stacker::maybe_grow(1 << 18, 1 << 22, || work(self));
        (self.frame, self.place) = outer;
        result
    }

    pub(super) fn as_roles<T>(&mut self, [user, reader]: [Text; 2], work: impl FnOnce(&mut Self) -> T) -> T {
        let outer = (std::mem::replace(&mut self.user, user), std::mem::replace(&mut self.reader, reader));
        let result = work(self);
        (self.user, self.reader) = outer;
        result
    }

    pub(super) fn raise(&mut self, code: SqlState, when: Lit) {
        let (raised, is_first) = (self.and([self.path, when]), self.and([self.path, when, !self.failed]));
        if is_first != Lit::FALSE {
            self.trace.errors.push((code, is_first));
            self.failed = self.circuit.or([self.failed, raised]);
        }
    }

    pub(super) fn havoc(&mut self, span: Span, when: Lit) {
        let when = self.and([self.path, when, !self.failed]);
        self.trace.havocs.extend((when != Lit::FALSE).then_some((span, when)));
    }

    /// A formula that may go either way wherever `when` holds.
    pub(super) fn guess(&mut self, span: Span, when: Lit) -> Lit {
        let matters = self.and([self.path, when, !self.failed]);
        if matters == Lit::FALSE {
            return Lit::FALSE;
        }
        self.trace.guesses.push((span, matters));
        let either = self.input();
        self.and([when, either])
    }

    /// Where a condition has this value. Null has neither.
    pub(super) fn decide(&mut self, condition: &Summary, wanted: bool) -> Lit {
        let case = |(value, when): &(Value, Lit)| match cast(value, &Type::Bool, false, &[]) {
            Ok(Value::Unknown(span)) => self.guess(span, *when),
            truth => {
                if truth == Ok(Value::Bool(wanted)) {
                    *when
                } else {
                    Lit::FALSE
                }
            }
        };
        let ways = condition.cases().iter().map(case).collect_vec();
        self.circuit.or(ways)
    }

    pub(super) fn swallow(&mut self, values: &[Summary]) {
        for (value, when) in values.iter().flat_map(Summary::cases) {
            let when = self.and([self.path, *when]);
            self.trace.swallowed.extend(value.words().into_iter().map(|word| (word, when)));
        }
    }

    /// A function of plain values, on every combination of them.
    pub(super) fn lift(
        &mut self,
        args: &[Summary],
        function: impl Fn(&[Value]) -> Outcome,
    ) -> Result<Summary, Halt> {
        let count = args.iter().fold(1, |count: usize, arg| count.saturating_mul(arg.cases().len()));
        self.meter.spend(COMBINATION * count.min(MOST_COMBINATIONS))?;
        let (mut results, mut values): (Vec<(Outcome, Vec<usize>)>, _) = (Vec::new(), Vec::new());
        let cases = |mut number: usize| {
            args.iter().map(move |arg| {
                let (all, rest) = (arg.cases(), number);
                number /= all.len();
                &all[rest % all.len()]
            })
        };
        for number in 0..count {
            if count > MOST_COMBINATIONS || results.len() > MOST_RESULTS {
                return Ok(Value::Unknown(self.place).into());
            }
            values.clear();
            values.extend(cases(number).map(|case| case.0.clone()));
            let outcome = function(&values);
            match results.iter_mut().find(|known| known.0 == outcome) {
                Some(known) => known.1.push(number),
                None => results.push((outcome, vec![number])),
            }
        }
        // The commonest result is had wherever no other is, which spares most of the gates.
        let commonest = results.iter().position_max_by_key(|result| result.1.len()).unwrap_or(0);
        let mut formulas = vec![Lit::FALSE; results.len()];
        for (index, (_, numbers)) in results.iter().enumerate().filter(|result| result.0 != commonest) {
            let ways = numbers
                .iter()
                .map(|&number| self.circuit.and(cases(number).map(|case| case.1)))
                .collect_vec();
            formulas[index] = self.circuit.or(ways);
        }
        formulas[commonest] = !self.circuit.or(formulas.iter().copied());
        let stand_in = results.iter().find_map(|result| result.0.clone().ok()).unwrap_or(Value::Null);
        let value = |((outcome, _), when): ((Outcome, _), Lit)| match outcome {
            Ok(value) => (value, when),
            Err(Failure::Unmodelled) => (Value::Unknown(self.place), when),
            Err(Failure::Error(code)) => {
                self.raise(code, when);
                (stand_in.clone(), when)
            }
        };
        let cases = results.into_iter().zip(formulas).map(value).collect_vec();
        Ok(Summary::of(cases, self.circuit))
    }

    pub(super) fn assigned(&mut self, value: &Summary, to: &Type) -> Result<Summary, Halt> {
        let enums = &self.catalogue.enums;
        if value.cases().iter().all(|case| cast(&case.0, to, true, enums).as_ref() == Ok(&case.0)) {
            return Ok(value.clone());
        }
        self.lift(std::slice::from_ref(value), |values| cast(&values[0], to, true, enums))
    }

    /// The first of the rows that is there, or else nulls.
    pub(super) fn first(&mut self, rows: &[Row], width: usize) -> Vec<Summary> {
        let field = |index| {
            rows.iter().rfold(Summary::null(), |later, row| {
                Summary::ite(row.present, &row.cell(index), &later, self.circuit)
            })
        };
        (0..width).map(field).collect()
    }

    /// What code without effects gives. It runs once, as if under no condition, until something is written.
    pub(super) fn remembered(
        &mut self,
        start: Start,
        args: &[Summary],
        work: impl FnOnce(&mut Self) -> Result<Vec<Row>, Halt>,
    ) -> Result<Vec<Row>, Halt> {
        if self.is_dead() || !self.program.reach(start).is_pure() {
            return work(self);
        }
        let question = (start, [self.user.clone(), self.reader.clone()], args.to_vec());
        let answer = match self.answers.get(&question) {
            Some(answer) => answer.clone(),
            None => {
                let outer = (std::mem::take(&mut self.trace), self.path, self.failed);
                (self.path, self.failed) = (Lit::TRUE, Lit::FALSE);
                let answer = Rc::new((work(self)?, std::mem::take(&mut self.trace)));
                (self.trace, self.path, self.failed) = outer;
                self.answers.insert(question, answer.clone());
                answer
            }
        };
        let (rows, trace) = &*answer;
        self.meter
            .spend(trace.errors.len() + trace.guesses.len() + trace.swallowed.len() + trace.touched.len())?;
        let (here, circuit) = ([self.path, !self.failed], &mut *self.circuit);
        let mut here = |when: Lit| circuit.and([here[0], here[1], when]);
        self.trace.guesses.extend(trace.guesses.iter().map(|(span, when)| (*span, here(*when))));
        self.trace.havocs.extend(trace.havocs.iter().map(|(span, when)| (*span, here(*when))));
        self.trace.swallowed.extend(trace.swallowed.iter().map(|(word, when)| (word.clone(), here(*when))));
        self.trace.touched.extend(&trace.touched);
        self.trace.rules.extend(&trace.rules);
        trace.errors.iter().for_each(|&(code, when)| self.raise(code, when));
        Ok(rows.clone())
    }
}

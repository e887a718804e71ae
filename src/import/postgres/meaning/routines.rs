//! Calls, and the statements of PL/pgSQL.

use itertools::Itertools;

use super::database::{Cells, Row};
use super::machine::{Frame, Machine};
use super::program::Start;
use super::summary::{Lit, Summary};
use crate::budget::Halt;
use crate::import::postgres::catalogue::Returns;
use crate::import::postgres::code::{
    FunctionId, Handler, Place, Query, Register, Routine, Rows, Sink, Statement,
};
use crate::import::postgres::lower::DEFINITIONS;
use crate::import::postgres::value::{SqlState, Type, Value};

/// A function that runs within itself more often is not followed, nor is a loop that may go on after more turns.
const DEEPEST_RECURSION: usize = 4;
const MOST_TURNS: usize = 8;
const MOST_SURE_TURNS: usize = 1000;

/// How far one routine has come. The formulas are relative to where it is called.
struct Flow {
    called: Lit,
    /// Where it has neither returned nor jumped, on this branch.
    running: Lit,
    /// Where the present branch is taken. Elsewhere variables keep their values. None within a loop or a guarded
    /// block, which may be left at any statement.
    branch: Option<Lit>,
    is_guarded: bool,
    exited: Lit,
    continued: Lit,
    /// The errors that the present handler has caught.
    caught: Vec<(SqlState, Lit)>,
    yielded: Vec<Row>,
}

impl Machine<'_> {
    /// One row, unless the function returns a set.
    pub(super) fn call(&mut self, id: FunctionId, mut args: Vec<Summary>) -> Result<Vec<Row>, Halt> {
        let (catalogue, function) = (self.catalogue, &self.catalogue[id]);
        if function.is_dropped {
            self.raise(SqlState::UNDEFINED_FUNCTION, Lit::TRUE);
        }
        for (arg, input) in args.iter_mut().zip(&function.inputs) {
            let is_omitted = arg.is(&Value::Omitted);
            if let Some(default) = input.default.as_ref().filter(|_| is_omitted != Lit::FALSE) {
                let default = self.when(is_omitted, |this| this.evaluate(&default.body))?;
                *arg = Summary::ite(
                    is_omitted,
                    &default,
                    &arg.map(|it| if *it == Value::Omitted { Value::Null } else { it.clone() }, self.circuit),
                    self.circuit,
                );
            }
            *arg = self.assigned(arg, &input.ty)?;
        }
        let runs =
            self.circuit.and(args.iter().filter(|_| function.is_strict).map(|arg| !arg.is(&Value::Null)));
        let fields =
            catalogue.result_fields(id).map(|fields| fields.into_iter().map(|field| field.1).collect_vec());
        let types = fields.unwrap_or_else(|| match &function.returns {
            Returns::Value(ty) => vec![ty.clone()],
            _ => function.outputs.iter().map(|output| output.ty.clone()).collect(),
        });
        let mut rows = self.when(runs, |this| {
            this.remembered(Start::Function(id), &args, |this| {
                let mut frame = Frame::default();
                for (index, (arg, input)) in args.iter().zip(&function.inputs).enumerate() {
                    frame.set(Register(Register::FIRST_FREE + index), this.spread(arg, &input.ty)?);
                }
                let mut rows = this.enter(Start::Function(id), frame)?;
                for row in &mut rows {
                    let cast = |this: &mut Self| {
                        types
                            .iter()
                            .enumerate()
                            .map(|(index, ty)| this.assigned(&row.cell(index), ty))
                            .try_collect()
                    };
                    row.cells = this.when(row.present, cast)?;
                }
                Ok(if function.returns_set {
                    rows
                } else {
                    vec![Row { present: Lit::TRUE, cells: this.first(&rows, types.len()).into() }]
                })
            })
        })?;
        rows.iter_mut().for_each(|row| row.present = self.circuit.and([row.present, runs]));
        Ok(if function.returns_set {
            rows
        } else {
            vec![Row { present: Lit::TRUE, cells: self.first(&rows, types.len()).into() }]
        })
    }

    pub(super) fn call_for_value(&mut self, id: FunctionId, args: Vec<Summary>) -> Result<Summary, Halt> {
        let row = self.call(id, args)?.pop().unwrap_or(Row { present: Lit::TRUE, cells: Cells::default() });
        let Some(fields) = self.catalogue.result_fields(id) else { return Ok(row.cell(0)) };
        let named = fields
            .into_iter()
            .enumerate()
            .flat_map(|(index, field)| [Value::Text(field.0).into(), row.cell(index)]);
        self.operate("$row", &named.collect_vec())
    }

    /// What a variable of this type holds for the value.
    fn spread(&mut self, value: &Summary, ty: &Type) -> Result<Cells, Halt> {
        let Type::Row(relation) = ty else { return Ok([value.clone()].into()) };
        let fields = 0..self.catalogue.relations[*relation].live_columns().count();
        fields
            .map(|index| self.operate("$field", &[value.clone(), Value::Int(index as i64).into()]))
            .collect()
    }

    /// Runs the body of a function or a trigger, with its rights and settings.
    pub(super) fn enter(&mut self, start: Start, frame: Frame) -> Result<Vec<Row>, Halt> {
        let Some(function) =
            self.program.function_of(start).filter(|_| !self.is_dead()).map(|id| &self.catalogue[id])
        else {
            return Ok(Vec::new());
        };
        if self.stack.iter().filter(|running| **running == start).count() >= DEEPEST_RECURSION {
            // With nothing to tell one turn from the next, it would never end.
            let is_endless =
                self.path == Lit::TRUE && function.inputs.is_empty() && matches!(start, Start::Function(_));
            if is_endless {
                self.raise(SqlState::STACK_DEPTH, Lit::TRUE)
            } else {
                self.havoc(function.span, Lit::TRUE)
            };
            return Ok(Vec::new());
        }
        let user = if function.is_definer { function.acl.owner.clone() } else { self.user.clone() };
        let path = function.search_path.as_deref().unwrap_or(self.search_path);
        let outer = (
            std::mem::replace(&mut self.search_path, path),
            (!function.settings.is_empty()).then(|| self.settings.clone()),
        );
        for (name, value) in &function.settings {
            self.settings.insert(name.clone(), Value::Text(value.clone()).into());
            self.answers.clear();
        }
        self.stack.push(start);
        let routine = self.program.routine(start);
        let rows =
            self.as_roles([user.clone(), user], |this| this.in_frame(frame, |this| this.perform(&routine)));
        self.stack.pop();
        self.search_path = outer.0;
        if let Some(settings) = outer.1 {
            self.settings = settings;
            self.answers.clear();
        }
        rows
    }

    pub fn perform(&mut self, routine: &Routine) -> Result<Vec<Row>, Halt> {
        let (called, no) = (self.path, Lit::FALSE);
        let (caught, yielded) = Default::default();
        let mut flow = Flow {
            called,
            running: Lit::TRUE,
            branch: Some(Lit::TRUE),
            is_guarded: false,
            exited: no,
            continued: no,
            caught,
            yielded,
        };
        self.frame.set(Register::STATUS, [Value::Bool(false).into(), Value::Int(0).into()].into());
        self.block(&routine.body, &mut flow)?;
        self.path = called;
        Ok(flow.yielded)
    }

    fn block(&mut self, statements: &[Statement], flow: &mut Flow) -> Result<(), Halt> {
        for statement in statements {
            if flow.is_guarded {
                flow.running = self.and([flow.running, !self.failed]);
            }
            self.path = self.and([flow.called, flow.running]);
            if self.is_dead() {
                break;
            }
            self.step(statement, flow)?;
        }
        Ok(())
    }

    fn step(&mut self, statement: &Statement, flow: &mut Flow) -> Result<(), Halt> {
        match statement {
            Statement::Run(source, sink) => {
                let rows = self.rows(source)?;
                if flow.is_guarded {
                    flow.running = self.and([flow.running, !self.failed]);
                }
                self.sink(source, rows, sink, flow)?;
            }
            Statement::If(condition, then, otherwise) => {
                self.place = condition.span;
                self.admit(&condition.uses)?;
                let (holds, running, branch) = (self.test(Some(&condition.body))?, flow.running, flow.branch);
                let (mut ends, mut is_straight) = (Vec::new(), true);
                for (taken, statements) in [(holds, then), (!holds, otherwise)] {
                    let entered = self.and([running, taken]);
                    (flow.running, flow.branch) = (entered, branch.map(|branch| self.and([branch, taken])));
                    self.block(statements, flow)?;
                    is_straight &= flow.running == entered;
                    ends.push(flow.running);
                }
                (flow.running, flow.branch) =
                    (if is_straight { running } else { self.circuit.or(ends) }, branch);
            }
            Statement::Return => flow.running = Lit::FALSE,
            Statement::Raise(Some(code)) => self.raise(*code, Lit::TRUE),
            Statement::Raise(None) => flow.caught.iter().for_each(|&(code, when)| self.raise(code, when)),
            Statement::Exit => {
                flow.exited = self.circuit.or([flow.exited, std::mem::replace(&mut flow.running, Lit::FALSE)])
            }
            Statement::Continue => {
                flow.continued =
                    self.circuit.or([flow.continued, std::mem::replace(&mut flow.running, Lit::FALSE)])
            }
            Statement::Loop(over, body) => self.repeat(over.as_ref(), body, flow)?,
            Statement::Guarded(body, handlers) => self.guarded(body, handlers, flow)?,
            Statement::Define(text, span) => match (&mut self.definitions, self.path) {
                (Some(definitions), Lit::TRUE) => definitions.push((text.clone(), *span)),
                _ => self.havoc(*span, Lit::TRUE),
            },
            Statement::Unknown(span) => self.havoc(*span, Lit::TRUE),
        }
        Ok(())
    }

    fn rows(&mut self, source: &Rows) -> Result<Vec<Row>, Halt> {
        let given = match source {
            Rows::Of(statement) => return self.run(statement),
            Rows::Dynamic(given) => given,
        };
        let (Some(row), mut all) = (self.run(given)?.pop(), Vec::new()) else { return Ok(Vec::new()) };
        for (text, when) in row.cell(0).cases() {
            let first_word = text.text().split_whitespace().next().unwrap_or_default().to_lowercase();
            let statement = self.program.statement(&text.text(), self.search_path, given.span);
            match (statement, &mut self.definitions) {
                (_, Some(definitions)) if DEFINITIONS.contains(&&*first_word) && self.path == Lit::TRUE => {
                    definitions.push((text.text(), given.span))
                }
                (Ok(statement), _) => {
                    let rows = self.when(*when, |this| {
                        this.in_frame(Frame::about(row.cells[1..].into()), |this| this.run(&statement))
                    })?;
                    all.extend(
                        rows.into_iter()
                            .map(|row| Row { present: self.circuit.and([row.present, *when]), ..row }),
                    );
                }
                (Err(_), _) => self.havoc(given.span, *when),
            }
        }
        Ok(all)
    }

    fn put(&mut self, places: &[Place], values: &[Summary], flow: &Flow) -> Result<(), Halt> {
        for (place, value) in places.iter().zip(values) {
            let value = place.ty.as_ref().map_or(Ok(value.clone()), |ty| self.assigned(value, ty))?;
            let mut cells = self.frame.get(place.register).to_vec();
            cells.resize(cells.len().max(place.field + 1), Summary::null());
            cells[place.field] =
                Summary::ite(flow.branch.unwrap_or(flow.running), &value, &cells[place.field], self.circuit);
            self.frame.set(place.register, cells.into());
        }
        Ok(())
    }

    fn sink(&mut self, source: &Rows, rows: Vec<Row>, sink: &Sink, flow: &mut Flow) -> Result<(), Halt> {
        let there = rows.iter().map(|row| row.present).collect_vec();
        let at_least = (0..=there.len().max(1) + 1)
            .map(|count| self.circuit.at_least(count as i128, there.iter().copied()))
            .collect_vec();
        if let Sink::Into { is_strict: true, .. } = sink {
            self.raise(SqlState::NO_DATA, !at_least[1]);
            self.raise(SqlState::TOO_MANY_ROWS, at_least[2]);
        }
        match sink {
            Sink::Discard => {}
            Sink::Assign(places) | Sink::Into { places, .. } => {
                let values = self.first(&rows, places.len());
                self.put(places, &values, flow)?;
            }
            Sink::Yield => flow.yielded.extend(
                rows.into_iter()
                    .map(|row| Row { present: self.circuit.and([row.present, flow.running]), ..row }),
            ),
        }
        let sets_found = matches!(source, Rows::Of(query) if !matches!(query.body, Query::Values(_)))
            && !matches!(sink, Sink::Assign(_));
        if sets_found || matches!(source, Rows::Dynamic(_)) {
            let exactly = at_least
                .iter()
                .tuple_windows()
                .zip(0..)
                .map(|((&so_many, &more), count)| (Value::Int(count), self.and([so_many, !more])));
            let status =
                [Summary::of(exactly.collect_vec(), self.circuit), Summary::truth(at_least[1], self.circuit)];
            let places = [1, 0].map(|field| Place { register: Register::STATUS, field, ty: None });
            self.put(&places[..1 + usize::from(sets_found)], &status, flow)?;
        }
        Ok(())
    }

    fn repeat(
        &mut self,
        over: Option<&(Rows, Vec<Place>)>,
        body: &[Statement],
        flow: &mut Flow,
    ) -> Result<(), Halt> {
        let rows = over.map(|over| self.rows(&over.0)).transpose()?;
        let outer = (flow.branch.take(), std::mem::replace(&mut flow.exited, Lit::FALSE), flow.continued);
        let entered = flow.running;
        for turn in 0..rows.as_ref().map_or(MOST_SURE_TURNS, Vec::len) {
            let row = rows.as_ref().map(|rows| &rows[turn]);
            if flow.running == Lit::FALSE || (row.is_none() && turn >= MOST_TURNS && flow.running != entered)
            {
                break;
            }
            let is_there = row.map_or(Lit::TRUE, |row| row.present);
            (flow.continued, flow.running) =
                (self.and([flow.running, !is_there]), self.and([flow.running, is_there]));
            if let Some((row, (_, places))) = row.zip(over) {
                self.path = self.and([flow.called, flow.running]);
                self.put(places, &row.cells, flow)?;
            }
            self.block(body, flow)?;
            flow.running = self.circuit.or([flow.running, flow.continued]);
        }
        self.path = self.and([flow.called, flow.running]);
        self.havoc(self.place, rows.is_none().into());
        flow.running = self.circuit.or([flow.running, flow.exited]);
        (flow.branch, flow.exited, flow.continued) = outer;
        Ok(())
    }

    /// An error in the body undoes what the body has written, but not what it has put into variables.
    fn guarded(&mut self, body: &[Statement], handlers: &[Handler], flow: &mut Flow) -> Result<(), Halt> {
        let (before, failed, errors) =
            (self.database.clone(), self.failed, std::mem::take(&mut self.trace.errors));
        let outer = (
            flow.branch.take(),
            std::mem::replace(&mut flow.is_guarded, true),
            std::mem::take(&mut flow.caught),
        );
        self.failed = Lit::FALSE;
        self.block(body, flow)?;
        let (mut ends, mut uncaught) =
            (vec![self.and([flow.running, !self.failed])], std::mem::replace(&mut self.trace.errors, errors));
        if self.failed != Lit::FALSE {
            self.database.roll_back(self.failed, &before, self.circuit);
            self.answers.clear();
        }
        (self.failed, flow.is_guarded) = (failed, outer.1);
        for handler in handlers {
            let catches = |(code, _): &mut (SqlState, Lit)| {
                handler.conditions.is_empty() || handler.conditions.iter().any(|it| it.catches(*code))
            };
            flow.caught = uncaught.extract_if(.., catches).collect();
            flow.running = self.circuit.or(flow.caught.iter().map(|error| error.1));
            self.block(&handler.body, flow)?;
            ends.push(flow.running);
        }
        self.path = flow.called;
        uncaught.into_iter().for_each(|(code, when)| self.raise(code, when));
        (flow.running, flow.branch, flow.caught) = (self.circuit.or(ends), outer.0, outer.2);
        Ok(())
    }
}

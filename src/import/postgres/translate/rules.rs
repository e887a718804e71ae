//! The steps of a system as actions and read rules.

use std::collections::BTreeMap;

use indexmap::IndexMap;
use itertools::Itertools;
use rustc_hash::FxHashMap;

use super::formulas::{Formula, Formulas, Subject};
use super::names::{Names, declared, word};
use super::state::{Class, State, values_in};
use super::text::{Line, Translation};
use crate::import::postgres::code::{Command, RelationId};
use crate::import::postgres::meaning::{Lit, Machine, Summary};
use crate::import::postgres::value::Value;
use crate::import::postgres::world::{Blank, Cell, Door, Move, Part, Step, chosen};
use crate::logic::{Evaluator, Var};

/// What becomes of one move.
pub struct Sent {
    pub index: usize,
    pub agent: &'static str,
    /// The blanks that are parameters.
    pub parameters: Vec<usize>,
    pub guard: Lit,
    /// A fact that it sets, in the place of its own effects.
    pub flag: Option<String>,
    pub tells: bool,
    pub comment: Option<String>,
}

/// The value of the first case whose condition is true, or else of the last.
type Cases = Vec<(Formula, String)>;

/// What one agent's statement does.
struct Branch {
    agent: &'static str,
    /// With the number of values in each one's type.
    parameters: Vec<(Subject, usize)>,
    guard: Formula,
    /// Each with where it takes place. No two that can at once write the same cell.
    effects: Vec<(Formula, String)>,
    /// Each row that it may give, with its fields.
    rows: Vec<(Formula, Vec<Cases>)>,
}

/// What moves have in common that make one action.
type Statement = (Door, Vec<Part>, Option<usize>);
/// An agent, where it is shown each row, and by which columns.
type Reader = (&'static str, Vec<(usize, Formula)>, Vec<usize>);

pub struct Rules<'a> {
    pub state: State<'a>,
    formulas: Formulas,
    bits: FxHashMap<Var, Formula>,
    names: Names,
    /// Each has its comment.
    actions: IndexMap<Statement, (Option<String>, Vec<Branch>)>,
    reads: BTreeMap<RelationId, Vec<Reader>>,
}

fn class_of(blank: &Blank) -> Class {
    Class::new(blank.sort, &blank.ty)
}

fn candidates(summary: &Summary) -> impl Iterator<Item = Value> {
    summary.cases().iter().map(|case| case.0.clone())
}

/// The fields of its rows that are not the same whatever happens.
fn telling_fields(step: &Step) -> Vec<usize> {
    let rows = step.rows.iter().filter(|row| row.present != Lit::FALSE);
    let width = rows.clone().map(|row| row.cells.len()).max().unwrap_or(0);
    let values = |field: usize| rows.clone().flat_map(move |row| candidates(&row.cell(field)).collect_vec());
    (0..width).filter(|&field| !values(field).all_equal()).collect()
}

impl<'a> Rules<'a> {
    pub fn new(mut state: State<'a>, sent: &[Sent]) -> Self {
        let system = state.system;
        for Sent { index, parameters, tells, .. } in sent {
            let (play, step) = (&system.scenario.moves[*index], &system.steps[*index]);
            for (blank, values) in parameters.iter().map(|&at| (&play.blanks[at], &step.values[at])) {
                let name = format!("{}.{}", subject_of(&state, play.door), word(&blank.name));
                state.add_values(class_of(blank), &name, candidates(values));
            }
            for (field, row) in
                telling_fields(step).into_iter().filter(|_| *tells).cartesian_product(&step.rows)
            {
                state.add_values(Class::Answers, "answer", candidates(&row.cell(field)));
            }
        }
        let (mut formulas, mut bits) = (Formulas::default(), FxHashMap::default());
        for (cell, domain) in system.domains.iter().filter(|(_, domain)| domain.values.len() > 1) {
            let subject = state.subject(cell);
            for (value, &bit) in domain.values[1..].iter().zip(&domain.bits) {
                let name = state.value_name(cell, value);
                bits.insert(bit, formulas.among(&subject, |own| own == name));
            }
        }
        let (names, actions, reads) = Default::default();
        let mut rules = Self { state, formulas, bits, names, actions, reads };
        sent.iter().for_each(|sent| rules.add_action(sent));
        rules
    }

    /// A formula about states.
    fn formula(&mut self, lit: Lit) -> Formula {
        let leaf = |bit| self.bits.get(&bit).copied().unwrap_or(Formula::FALSE);
        self.formulas.of(&self.state.system.circuit, lit, &leaf, &mut FxHashMap::default())
    }

    /// Each with the inputs that choose its values.
    fn parameters(&mut self, sent: &Sent, inputs: &mut FxHashMap<Var, Formula>) -> Vec<(Subject, usize)> {
        let system = self.state.system;
        let (play, mut own) = (&system.scenario.moves[sent.index], Names::default());
        let mut parameters = Vec::new();
        for (blank, summary) in
            sent.parameters.iter().map(|&at| (&play.blanks[at], &system.steps[sent.index].values[at]))
        {
            let prefix = if matches!(blank.part, Part::Filter(_)) { "where_" } else { "" };
            let (class, name) = (class_of(blank), format!("{prefix}{}", word(&blank.name)));
            let name = (0..)
                .map(|count| own.free(&(name.clone() + &"_".repeat(count))))
                .find(|it| self.state.names.is_free(it));
            let subject = Subject {
                text: own.take(&name.unwrap_or_default()),
                values: candidates(summary).map(|value| self.state.object(class, &value)).collect(),
                parameter: Some(self.state.type_name(class).to_owned()),
            };
            for input in system.circuit.support(summary.cases().iter().map(|case| case.1)) {
                let holds = |lit| Evaluator::new(&system.circuit, |bit| Some(bit == input)).holds(lit);
                let name = self.state.object(class, &chosen(summary, holds));
                inputs.insert(input, self.formulas.among(&subject, |own| own == name));
            }
            parameters.push((subject, self.state.value_count(class)));
        }
        parameters
    }

    fn add_action(&mut self, sent: &Sent) {
        let (system, mut inputs, mut done) = (self.state.system, FxHashMap::default(), FxHashMap::default());
        let (play, step) = (&system.scenario.moves[sent.index], &system.steps[sent.index]);
        let parameters = self.parameters(sent, &mut inputs);
        let (state, bits) = (&self.state, &self.bits);
        let leaf = |bit| {
            if Machine::is_input(bit) { &inputs } else { bits }.get(&bit).copied().unwrap_or(Formula::FALSE)
        };
        let mut formula = |lit| self.formulas.of(&system.circuit, lit, &leaf, &mut done);
        let effects = sent.flag.iter().map(|flag| (Formula::TRUE, format!("+{flag}"))).collect();
        let mut branch =
            Branch { agent: sent.agent, parameters, guard: formula(sent.guard), effects, rows: Vec::new() };
        let written =
            step.writes.iter().filter(|write| sent.flag.is_none() && values_in(system, &write.0).len() > 1);
        let next = |(cell, next): &'a (Cell, Summary)| {
            let domain = &system.domains[cell];
            let stored = |value: &'a Value| match domain.values.contains(value) {
                true => Some(value),
                false => domain.values.last().filter(|_| domain.is_widened),
            };
            (
                cell,
                next.cases()
                    .iter()
                    .filter_map(|case| Some((stored(&case.0)?, formula(case.1))))
                    .collect_vec(),
            )
        };
        let written =
            written.sorted_by_key(|write| (write.0.table(), write.0.slot())).map(next).collect_vec();
        let fields = telling_fields(step);
        for row in step.rows.iter().filter(|row| sent.tells && row.present != Lit::FALSE) {
            let mut cases = |summary: Summary| -> Cases {
                summary
                    .cases()
                    .iter()
                    .map(|case| (formula(case.1), state.object(Class::Answers, &case.0)))
                    .collect()
            };
            let fields = fields.iter().map(|&field| cases(row.cell(field))).collect();
            branch.rows.push((formula(row.present), fields));
        }
        for (cell, cases) in written {
            branch.effects.extend(self.assignments(cell, cases, &branch.parameters));
        }
        if branch.guard != Formula::FALSE {
            let parts = sent.parameters.iter().map(|&at| play.blanks[at].part);
            let parts =
                parts.chain(play.blanks.iter().map(|it| it.part).filter(|it| matches!(it, Part::Filter(_))));
            let key = (play.door, parts.collect(), sent.comment.as_ref().map(|_| sent.index));
            self.actions.entry(key).or_insert((sent.comment.clone(), Vec::new())).1.push(branch);
        }
    }

    /// The effects that leave each value in a cell where its formula is true. One that is there already needs none.
    fn assignments(
        &mut self,
        cell: &Cell,
        cases: Vec<(&Value, Formula)>,
        parameters: &[(Subject, usize)],
    ) -> Vec<(Formula, String)> {
        let (subject, formulas, mut effects) = (self.state.subject(cell), &mut self.formulas, Vec::new());
        let mut copies = IndexMap::<_, Vec<String>>::new();
        for (value, when) in cases {
            let name = self.state.value_name(cell, value);
            let is_there = formulas.among(&subject, |own| own == name);
            let when = formulas.beside(when, is_there, &mut FxHashMap::default());
            let source = |(at, (parameter, _)): (usize, &(Subject, usize))| {
                let is_sent =
                    Some(formulas.among(parameter, |own| own == name)).filter(|&it| it != Formula::FALSE)?;
                Some((at, formulas.without(when, is_sent)?))
            };
            match (parameters.iter().enumerate().find_map(source), name.as_str()) {
                (Some(copy), _) => copies.entry(copy).or_default().push(name),
                (_, "true") => effects.push((when, format!("+{}", subject.text))),
                (_, "false") => effects.push((when, format!("-{}", subject.text))),
                _ => effects.push((when, format!("{} := {name}", subject.text))),
            }
        }
        for ((at, rest), names) in copies {
            let is_sent = formulas.among(&parameters[at].0, |own| names.iter().any(|name| name == own));
            effects.push((
                formulas.and([rest, is_sent]),
                format!("{} := {}", subject.text, parameters[at].0.text),
            ));
        }
        effects.retain(|effect| effect.0 != Formula::FALSE);
        effects
    }

    /// For each slot, where the agent's `select` shows its row.
    pub fn add_read(&mut self, id: RelationId, agent: &'static str, play: &Move, shown: &[(usize, Lit)]) {
        let world = self.state.world;
        let columns = world.clients.columns(world.catalogue, &play.caller.role, id, Command::Select);
        let shown = shown.iter().map(|&(slot, lit)| (slot, self.formula(lit))).collect();
        self.reads.entry(id).or_default().push((agent, shown, columns));
    }

    /// With the declarations. The `open` cells get no first value.
    pub fn write(mut self, open: &[Cell], out: &mut Translation) {
        out.lines.push(Line::Agents);
        self.state.declare(open, out);
        let (actions, reads) = (std::mem::take(&mut self.actions), std::mem::take(&mut self.reads));
        for Branch { guard, effects, rows, .. } in actions.values().flat_map(|action| &action.1) {
            let cases = rows.iter().flat_map(|row| &row.1).flatten().map(|case| case.0);
            let all = effects.iter().map(|it| it.0).unique().chain(rows.iter().map(|it| it.0)).chain(cases);
            all.chain([*guard]).for_each(|formula| self.formulas.announce(formula));
        }
        reads.values().flatten().flat_map(|read| &read.1).for_each(|shown| self.formulas.announce(shown.1));
        for (id, readers) in reads {
            self.write_read(id, &readers, out);
        }
        for ((door, parts, _), (comment, branches)) in actions {
            self.write_action(door, &parts, comment, &branches, out);
        }
        if !self.formulas.definitions.is_empty() {
            out.comment("Parts of the conditions above.");
        }
        for (name, definition) in self.formulas.definitions {
            out.names.insert(name);
            out.state(definition);
        }
        out.names.extend(self.state.names.0);
        out.types.extend(self.state.types.0);
    }

    fn write_read(&mut self, id: RelationId, readers: &[Reader], out: &mut Translation) {
        let Some((table, rows)) = self.state.table(id).map(|it| (it.0.to_owned(), it.1.clone())) else {
            return;
        };
        let shown = readers.iter().flat_map(|(agent, shown, _)| shown.iter().map(move |it| (agent, it)));
        let ways = shown.filter(|it| it.1.1 != Formula::FALSE).map(|(agent, (slot, formula))| {
            format!("\n  | u = {agent} & r = {} & {}", rows[slot], self.formulas.operand(*formula))
        });
        let (ways, head) = (ways.collect::<String>(), format!("(u: Agent, r: {table})"));
        let (test, span) = (
            self.state.names.take(&format!("selects_{}", word(&table))),
            self.state.world.catalogue[id].span,
        );
        out.comment(format!("Who is shown which row of {table}."));
        let mut lines =
            vec![format!("define {test}{head} = {}", ways.strip_prefix("\n  | ").unwrap_or("false"))];
        let rule = self.names.take(&format!("select_{}", word(&table)));
        lines.push(format!("read {rule}{head}: {table}(r) <- {test}(u, r)"));
        for (column, variable) in self.state.variables(id) {
            let barred = readers
                .iter()
                .filter(|it| !it.2.contains(&column))
                .map(|it| format!(" & u != {}", it.0))
                .join("");
            let rule = self.names.take(&format!("select_{}", word(variable)));
            lines.push(format!("read {rule}{head}: {variable}(r) <- {test}(u, r){barred}"));
        }
        out.lines.extend(lines.into_iter().map(|line| Line::Statement(line, span)));
    }

    fn write_action(
        &mut self,
        door: Door,
        parts: &[Part],
        comment: Option<String>,
        branches: &[Branch],
        out: &mut Translation,
    ) {
        let subject = subject_of(&self.state, door);
        let name = self.names.take(&match door {
            Door::Command(_, command @ (Command::Update | Command::Delete))
                if !parts.iter().any(|it| matches!(it, Part::Filter(_))) =>
            {
                format!("{}_all_{subject}", command.name())
            }
            Door::Command(_, command) => format!("{}_{subject}", command.name()),
            _ => subject,
        });
        let parameters = branches[0]
            .parameters
            .iter()
            .map(|(it, _)| format!(", {}: {}", it.text, it.parameter.as_deref().unwrap_or_default()));
        let (mut effects, mut guards) = (Vec::new(), Vec::new());
        for branch in branches {
            let is_alone = branches.len() == 1;
            let own = self.effects(branch).join(if is_alone { ",\n  " } else { ",\n    " });
            effects.extend(
                (!own.is_empty()).then(|| {
                    if is_alone { own } else { format!("if u = {} then [\n    {own}]", branch.agent) }
                }),
            );
            let ranges =
                branch.parameters.iter().filter(|(it, count)| it.values.len() < *count).map(|(it, _)| {
                    let any = it.values.iter().map(|value| format!("{} = {value}", it.text)).join(" | ");
                    if it.values.len() > 1 { format!("({any})") } else { any }
                });
            let guard = (branch.guard != Formula::TRUE).then(|| self.formulas.operand(branch.guard));
            guards.push([format!("u = {}", branch.agent)].into_iter().chain(ranges).chain(guard).join(" & "));
        }
        if !effects.is_empty() {
            out.comment(comment.unwrap_or_else(|| name.replace('_', " ")));
            let text = format!(
                "action {}(u: Agent{}): {{\n  {}\n}} <- {}",
                declared(&name),
                parameters.format(""),
                effects.join(",\n  "),
                guards.join("\n  | ")
            );
            out.lines.push(Line::Statement(text, self.state.world.span_of(door)));
        }
    }

    fn effects(&mut self, branch: &Branch) -> Vec<String> {
        let mut grouped = IndexMap::<_, Vec<_>>::new();
        branch
            .effects
            .iter()
            .for_each(|(when, effect)| grouped.entry(*when).or_default().push(effect.clone()));
        let told = branch.rows.iter().map(|(present, fields)| {
            let told = fields.iter().map(|cases| format!("tell u: {}", self.choice(cases))).collect_vec();
            (*present, if told.is_empty() { vec!["tell u: true".to_owned()] } else { told })
        });
        let all = grouped.into_iter().chain(told).filter(|group| group.0 != Formula::FALSE).collect_vec();
        let written = |(when, effects): (Formula, Vec<String>)| match when {
            Formula::TRUE => effects.join(", "),
            _ => format!("if {} then [{}]", self.formulas.text(when), effects.join(", ")),
        };
        all.into_iter().map(written).collect()
    }

    fn choice(&mut self, cases: &Cases) -> String {
        let cases = cases.iter().filter(|case| case.0 != Formula::FALSE);
        let mut cases = cases.take_while_inclusive(|case| case.0 != Formula::TRUE).collect_vec();
        let last = cases.pop().map(|last| last.1.clone()).unwrap_or_default();
        cases
            .iter()
            .map(|(when, value)| format!("if {} then {value} else ", self.formulas.text(*when)))
            .join("")
            + &last
    }
}

fn subject_of(state: &State, door: Door) -> String {
    match door {
        Door::Command(id, _) => word(&state.world.catalogue[id].plain_name()),
        Door::Call(id) => word(&state.world.catalogue[id].plain_name()),
        Door::SignUp => "sign_up".to_owned(),
        Door::ChangeMetadata => "update_user".to_owned(),
    }
}

//! One move on one database, and what it gains.

use std::collections::{BTreeMap, BTreeSet};

use itertools::Itertools;

use super::candidates::{Candidates, token};
use super::fillers::Person;
use super::gains::{Gain, Right, Way};
use super::layout::World;
use super::marks::{Baseline, Kind, Mark};
use super::moves::{Blank, Door, Move, Part};
use super::scene::Scene;
use crate::budget::{Halt, Meter};
use crate::import::postgres::catalogue::Generated;
use crate::import::postgres::code::{Command, RelationId};
use crate::import::postgres::meaning::{ANYTHING, Circuit, Database, Lit, Machine, Row, Summary, Trace};
use crate::import::postgres::value::{Text, Type, UNKNOWN_WORD, Value};
use crate::syntax::Span;

/// For each word, where it is in one row of output.
type Words = BTreeMap<Text, Lit>;

pub struct Attempt {
    /// What is in each blank.
    pub values: Vec<Summary>,
    /// Where it can be sent: she has signed up, and has seen each token in it.
    pub is_sent: Lit,
    /// Where it is sent and does not fail. All that follows counts only there.
    pub succeeds: Lit,
    pub database: Database,
    pub rows: Vec<Row>,
    /// For a read of a table, the same rows in their slots.
    pub listed: Option<Vec<Row>>,
    pub gains: Vec<(Gain, Lit)>,
    /// The tokens that she has seen by it.
    pub tokens: Vec<(Text, Lit)>,
    /// Whether what she has seen has a part in it.
    pub needs_tokens: bool,
    pub trace: Trace,
}

/// Where a move is made.
pub struct Situation<'a> {
    pub scene: &'a Scene,
    /// The scene's own, or one with choices.
    pub database: &'a Database,
    pub baseline: &'a Baseline,
    /// Where Mallory has seen a token, beyond those that she has in the scene.
    pub knows: &'a dyn Fn(&Text) -> Lit,
}

impl<'a> Situation<'a> {
    pub fn of(scene: &'a Scene, baseline: &'a Baseline) -> Self {
        Self { scene, database: &scene.database, baseline, knows: &|_| Lit::FALSE }
    }
}

impl Attempt {
    /// Where it rests on what is not modelled.
    pub fn doubt(&self, circuit: &mut Circuit) -> Lit {
        circuit.or(self.trace.guesses.iter().chain(&self.trace.havocs).map(|doubt| doubt.1))
    }

    /// Whether a statement without choices succeeds and leaves the same rows, whatever the unknown values in it are.
    pub fn is_certain(&self, before: &Database) -> bool {
        self.succeeds == Lit::TRUE
            && self.trace.havocs.iter().all(|havoc| havoc.1 == Lit::FALSE)
            && self.database.is_plain_since(before)
            && !self.values.iter().any(|value| matches!(value.constant(), Some(Value::Unknown(_))))
    }

    pub fn values_in(&self, holds: impl Fn(Lit) -> bool) -> Vec<Value> {
        self.values.iter().map(|value| chosen(value, &holds)).collect()
    }
}

pub fn chosen(summary: &Summary, holds: impl Fn(Lit) -> bool) -> Value {
    summary.cases().iter().find(|case| holds(case.1)).map_or(Value::Null, |case| case.0.clone())
}

impl World<'_> {
    pub fn span_of(&self, door: Door) -> Span {
        match door {
            Door::Command(id, _) => self.catalogue[id].span,
            Door::Call(id) => self.catalogue[id].span,
            Door::SignUp | Door::ChangeMetadata => Span::default(),
        }
    }

    /// With every candidate in every blank. If each has but one, the statement is written out and read again, as a client's would be.
    pub fn attempt(
        &self,
        play: &Move,
        at: &Situation,
        circuit: &mut Circuit,
        meter: &Meter,
    ) -> Result<Attempt, Halt> {
        let candidates = Candidates {
            world: self,
            scene: at.scene,
            database: at.database,
            play,
            touched: Default::default(),
        };
        let mut machine = Machine::new(&self.program, at.database.clone(), circuit, meter);
        let (mut values, mut conditions) = (Vec::new(), Vec::new());
        for blank in &play.blanks {
            let mut all = candidates.of(blank, self.span_of(play.door)).into_iter();
            let first = all.next();
            conditions.push(Lit::from(first.is_some()));
            let others = all.map(|value| (value, machine.input())).collect_vec();
            values.push(Summary::choice(first.unwrap_or(Value::Null), others, machine.circuit));
        }
        let secrets = self.secrets.iter().filter(|&&column| {
            play.blanks.iter().any(|blank| self.sorts.within(blank.sort).contains(&self.sorts.of(column)))
        });
        let tokens = self.tokens_in(at.database, secrets.copied());
        for (value, when) in values
            .iter()
            .flat_map(Summary::cases)
            .filter(|_| play.actor != Some(Person::Ann) && !tokens.is_empty())
        {
            let unseen = value
                .words()
                .into_iter()
                .filter(|word| tokens.contains(word) && !at.scene.known.contains(word));
            conditions
                .extend(unseen.map(|word| machine.circuit.or([!*when, (at.knows)(&word)])).collect_vec());
        }
        for (blank, value) in play.blanks.iter().zip(&values) {
            conditions.extend(self.foreseeing(blank, value, at, machine.circuit).into_iter().map(|lit| !lit));
        }
        if let Door::Command(_, Command::Update) = play.door {
            let named =
                play.blanks.iter().zip(&values).filter(|(blank, _)| matches!(blank.part, Part::Value(_)));
            conditions.push(machine.circuit.or(named.map(|(_, value)| !value.is(&Value::Omitted))));
        }
        conditions.push(machine.log_in(&play.caller)?);
        let plain: Option<Vec<_>> = values
            .iter()
            .map(|value| value.constant().filter(|it| !matches!(it, Value::Unknown(_))).cloned())
            .collect();
        let written = plain
            .filter(|_| !conditions.contains(&Lit::FALSE))
            .and_then(|values| self.program.lowered(&self.sql(play, &values)).ok());
        let rows = machine.send(written.as_ref().unwrap_or(&play.code), values.clone())?;
        let listed = match play.door {
            Door::Command(id, Command::Select) if self.catalogue[id].table().is_some() => {
                Some((id, machine.scan(id)?))
            }
            _ => None,
        };
        let Machine { database, mut trace, failed, .. } = machine;
        trace.touched.extend(candidates.touched.take());
        let is_sent = circuit.and(conditions);
        let succeeds = circuit.and([is_sent, !failed]);
        let mut attempt = Attempt {
            values,
            is_sent,
            succeeds,
            database,
            rows,
            listed: listed.as_ref().map(|listed| listed.1.clone()),
            gains: Vec::new(),
            tokens: Vec::new(),
            needs_tokens: !tokens.is_empty(),
            trace,
        };
        if succeeds != Lit::FALSE {
            self.note_changes(play, at, &mut attempt, circuit);
            self.note_reads(play, at, listed, &mut attempt, circuit);
            attempt.gains.retain(|gain| gain.1 != Lit::FALSE);
        }
        Ok(attempt)
    }

    /// Where a path or an object has in it an id that the database has yet to draw. No foreign key would refuse that.
    fn foreseeing(&self, blank: &Blank, value: &Summary, at: &Situation, circuit: &mut Circuit) -> Vec<Lit> {
        let parts = self.sorts.within(blank.sort).into_iter().skip(1);
        let origins = parts.filter_map(|part| self.origins.get(&part)).flatten();
        let mut ways = Vec::new();
        for &(id, column) in origins.filter(|&&column| self.is_random(column)) {
            let rows = &at.database.table(id).rows;
            for row in rows.iter().skip(at.scene.database.table(id).rows.len()) {
                for word in row.cell(column).cases().iter().filter_map(|case| token(&case.0)) {
                    let cells = rows.iter().map(|row| {
                        let has_it = has_word(&row.cell(column), &word, circuit);
                        circuit.and([row.present, has_it])
                    });
                    let cells = cells.collect_vec();
                    let (is_drawn, is_sent) = (circuit.or(cells), has_word(value, &word, circuit));
                    ways.push(circuit.and([is_sent, !is_drawn]));
                }
            }
        }
        ways
    }

    pub(super) fn tokens_in(
        &self,
        database: &Database,
        columns: impl Iterator<Item = (RelationId, usize)>,
    ) -> BTreeSet<Text> {
        let cells = columns.flat_map(|(id, column)| {
            database.table(id).rows.iter().filter_map(move |row| row.cells.get(column))
        });
        cells.flat_map(|cell| cell.cases()).filter_map(|case| token(&case.0)).collect()
    }

    fn note_changes(&self, play: &Move, at: &Situation, attempt: &mut Attempt, circuit: &mut Circuit) {
        for table in attempt.database.differing(at.database).collect_vec() {
            let is_direct = matches!(play.door, Door::Command(id, _) if self.base_of(id) == Some(table));
            let Some(&slot) =
                at.baseline.targets.get(&table).filter(|_| is_direct || self.personal.contains(&table))
            else {
                continue;
            };
            let (before, after) =
                (&at.database.table(table).rows[slot], &attempt.database.table(table).rows[slot]);
            // Counters and time stamps move along with what people do to rows of their own.
            let is_upkeep = |column: usize| {
                let is_stamp = *self.type_of((table, column)) == Type::Time
                    && !self.sorts.in_policies.contains(&(table, column));
                // But nobody has any business with the balance of a row that she may not even read.
                let is_private = self.sorts.balances.contains(&(table, column))
                    && !at.baseline.rights.contains(&Right { table, command: Command::Select });
                is_stamp || (self.sorts.counters.contains(&(table, column)) && !is_private)
            };
            let columns = self.catalogue[table]
                .live_columns()
                .filter(|(_, column)| column.generated != Generated::Stored)
                .map(|column| column.0);
            let columns = columns.filter(|&column| {
                !is_upkeep(column) || play.blanks.iter().any(|it| is_direct && it.part == Part::Value(column))
            });
            let changes = columns
                .map(|column| (column, !before.cell(column).same(&after.cell(column), circuit)))
                .filter(|it| it.1 != Lit::FALSE)
                .collect_vec();
            if let Some(&(first, _)) = changes.first() {
                let any = circuit.or(changes.iter().map(|change| change.1));
                attempt.gains.push((
                    Gain { right: Right { table, command: Command::Update }, way: Way::Changed(first) },
                    circuit.and([any, after.present]),
                ));
            }
            attempt.gains.push((
                Gain { right: Right { table, command: Command::Delete }, way: Way::Deleted },
                circuit.and([before.present, !after.present]),
            ));
        }
    }

    fn note_reads(
        &self,
        play: &Move,
        at: &Situation,
        listed: Option<(RelationId, Vec<Row>)>,
        attempt: &mut Attempt,
        circuit: &mut Circuit,
    ) {
        let mut words = attempt.rows.iter().map(|row| words_in(row, &attempt.trace, circuit)).collect_vec();
        let secrets = self.secrets.iter().copied().filter(|column| attempt.trace.touched.contains(&column.0));
        for token in self.tokens_in(&attempt.database, secrets) {
            let sent = attempt
                .values
                .iter()
                .filter(|_| play.actor == Some(Person::Ann))
                .map(|value| has_word(value, &token, circuit));
            let ways = words
                .iter()
                .filter_map(|row| row.get(&token).copied())
                .chain(sent.collect_vec())
                .collect_vec();
            attempt.tokens.push((token, circuit.or(ways)));
        }
        let anything = circuit.or(words.iter().filter_map(|row| row.get(ANYTHING).copied()));
        attempt.trace.havocs.extend(
            (anything != Lit::FALSE)
                .then(|| (self.span_of(play.door), circuit.and([anything, attempt.succeeds]))),
        );
        let (direct, deep) = self.start_of(play.door).map(|start| self.scanned_by(start)).unwrap_or_default();
        if let Some((table, rows)) = &listed
            && let Some(&slot) = at.baseline.targets.get(table)
        {
            // Her own row counts as listed, and not also for each of its words.
            let index = rows[..slot].iter().filter(|row| row.present != Lit::FALSE).count();
            words
                .get_mut(index)
                .filter(|_| rows[slot].present != Lit::FALSE)
                .into_iter()
                .for_each(Words::clear);
            attempt.gains.push((
                Gain { right: Right { table: *table, command: Command::Select }, way: Way::Listed },
                rows[slot].present,
            ));
        }
        let mut shown: BTreeMap<Gain, Vec<Lit>> = BTreeMap::new();
        for (row, word) in words.iter().flat_map(|row| row.keys().map(move |word| (row, word))) {
            let marks = at.baseline.marks.get(word).map_or(&[][..], Vec::as_slice);
            let has_source =
                marks.iter().any(|mark| mark.kind == Kind::Content && deep.contains(&mark.table));
            let counts = |mark: &&Mark| match mark.kind {
                Kind::Content => !has_source || deep.contains(&mark.table),
                Kind::Name => listed.is_none() && deep.contains(&mark.table),
                Kind::Pointers => listed.is_none() && direct.contains(&mark.table),
            };
            for mark in marks.iter().filter(counts) {
                let sent = |word: &Text, circuit: &mut Circuit| {
                    let ways =
                        attempt.values.iter().map(|value| has_word(value, word, circuit)).collect_vec();
                    circuit.or(ways)
                };
                let mut needs = vec![row[word], !sent(word, circuit)];
                needs.extend(
                    (mark.kind != Kind::Content).then(|| !self.is_planted(word, at, &attempt.trace, circuit)),
                );
                for other in mark.words.iter().filter(|other| *other != word) {
                    let is_sent = sent(other, circuit);
                    needs.push(circuit.or([row.get(other).copied().unwrap_or(Lit::FALSE), is_sent]));
                }
                let gain = Gain {
                    right: Right { table: mark.table, command: Command::Select },
                    way: Way::Shown(mark.words.clone()),
                };
                shown.entry(gain).or_default().push(circuit.and(needs));
            }
        }
        attempt.gains.extend(shown.into_iter().map(|(gain, ways)| (gain, circuit.or(ways))));
    }

    /// Where somebody has put the word into another row than Ann's, so that seeing it tells nothing.
    fn is_planted(&self, word: &Text, at: &Situation, trace: &Trace, circuit: &mut Circuit) -> Lit {
        let mut ways = Vec::new();
        for &id in &trace.touched {
            let others = at
                .database
                .table(id)
                .rows
                .iter()
                .enumerate()
                .filter(|(slot, _)| at.baseline.targets.get(&id) != Some(slot));
            for (_, row) in others.filter(|(slot, row)| at.baseline.others.row(id, *slot) != Some(row)) {
                let cells = row.cells.iter().map(|cell| has_word(cell, word, circuit)).collect_vec();
                let any = circuit.or(cells);
                ways.push(circuit.and([row.present, any]));
            }
        }
        circuit.or(ways)
    }
}

fn has_word(value: &Summary, word: &Text, circuit: &mut Circuit) -> Lit {
    value.satisfies(|value| value.words().contains(word), circuit)
}

/// An unknown value may have any word that has gone into one.
fn words_in(row: &Row, trace: &Trace, circuit: &mut Circuit) -> Words {
    let mut ways: BTreeMap<Text, Vec<Lit>> = BTreeMap::new();
    for (value, when) in row.cells.iter().flat_map(Summary::cases) {
        value.words().into_iter().for_each(|word| ways.entry(word).or_default().push(*when));
    }
    if let Some(unknown) = ways.remove(UNKNOWN_WORD).map(|ways| circuit.or(ways)) {
        trace.swallowed.iter().for_each(|(word, when)| {
            ways.entry(word.clone()).or_default().push(circuit.and([unknown, *when]))
        });
    }
    let word = |(word, ways): (Text, Vec<Lit>)| {
        let any = circuit.or(ways);
        (word, circuit.and([row.present, any]))
    };
    ways.into_iter().map(word).collect()
}

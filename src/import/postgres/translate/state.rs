//! The cells of a system as facts and variables, and its values as objects.

use std::collections::{BTreeMap, BTreeSet};
use std::mem::{Discriminant, discriminant};

use indexmap::{IndexMap, IndexSet};
use itertools::Itertools;
use rustc_hash::FxHashMap;

use super::formulas::Subject;
use super::names::{Names, declared, word};
use super::text::{Line, Translation};
use crate::import::postgres::code::RelationId;
use crate::import::postgres::value::{Type, Value};
use crate::import::postgres::world::{Cell, ColumnId, Person, SortId, System, World};

/// The values that are one type of the policy: those of a sort, or all that statements give back.
#[derive(Clone, Copy, PartialEq, Eq, Hash)]
pub enum Class {
    Of(SortId, Discriminant<Type>),
    Answers,
}

impl Class {
    pub fn new(sort: SortId, ty: &Type) -> Self {
        Self::Of(sort, discriminant(if *ty == Type::Uuid { &Type::Text(None) } else { ty }))
    }

    pub fn of(world: &World, column: ColumnId) -> Self {
        Self::new(world.sort_of(column), world.type_of(column))
    }
}

struct Table {
    name: String,
    /// By slot.
    rows: BTreeMap<usize, String>,
}

pub struct State<'a> {
    pub world: &'a World<'a>,
    pub system: &'a System<'a>,
    pub names: Names,
    pub types: Names,
    /// Each with its name, and those of its values.
    classes: IndexMap<Class, (String, IndexMap<Value, String>)>,
    tables: BTreeMap<RelationId, Table>,
    /// The variables.
    columns: BTreeMap<ColumnId, String>,
    /// Those of them that are only ever true or false, and so are predicates.
    flags: BTreeSet<ColumnId>,
    /// Counters, and what Mallory has seen.
    others: IndexMap<Cell, String>,
    /// By the text of an id.
    ids: FxHashMap<String, String>,
    spares: &'a BTreeMap<RelationId, usize>,
}

/// The slots in which a table can have a row.
pub fn slots(system: &System, id: RelationId) -> Vec<usize> {
    (0..system.database.table(id).rows.len())
        .filter(|&slot| system.database.row(id, slot).is_some())
        .collect()
}

/// The columns with a cell that can change.
pub fn varying(system: &System) -> BTreeSet<ColumnId> {
    let cells = system.domains.iter().filter(|(_, domain)| domain.values.len() > 1);
    cells
        .filter_map(
            |(cell, _)| if let Cell::Field(id, _, column) = *cell { Some((id, column)) } else { None },
        )
        .collect()
}

pub fn values_in(system: &System, cell: &Cell) -> Vec<Value> {
    let all = system.domains.get(cell).map(|domain| domain.values.clone());
    all.unwrap_or_else(|| system.summary(cell).constant().into_iter().cloned().collect())
}

impl<'a> State<'a> {
    /// It has these tables and columns, and all that can change.
    pub fn new(
        world: &'a World<'a>,
        system: &'a System<'a>,
        (tables, columns): (&[RelationId], &BTreeSet<ColumnId>),
        spares: &'a BTreeMap<RelationId, usize>,
    ) -> Self {
        let mut names = Names::default();
        names.0.extend(["ann", "mallory", "anon"].map(str::to_owned));
        let scene = system.scenario.scene;
        let ids = [world.names(&scene.with_rows(&system.database)), world.names(scene)]
            .concat()
            .into_iter()
            .collect();
        let (types, classes, own_tables, own_columns, others) = Default::default();
        let mut state = Self {
            world,
            system,
            names,
            types,
            classes,
            tables: own_tables,
            columns: own_columns,
            flags: BTreeSet::new(),
            others,
            ids,
            spares,
        };
        let changing = system.domains.iter().filter(|(_, domain)| domain.values.len() > 1).map(|it| it.0);
        let used: BTreeSet<_> =
            changing.clone().filter_map(Cell::table).chain(tables.iter().copied()).collect();
        let ordered =
            world.tables.iter().filter(|id| used.contains(id)).chain(&used).unique().copied().collect_vec();
        ordered.iter().for_each(|&id| state.add_table(id));
        let columns = &varying(system) | columns;
        for &id in &ordered {
            columns.range((id, 0)..(id, usize::MAX)).for_each(|&column| state.add_column(column));
        }
        changing.for_each(|cell| state.add_other(cell));
        state
    }

    fn add_table(&mut self, id: RelationId) {
        let (relation, scene) = (&self.world.catalogue[id], self.system.scenario.scene);
        let schema = if &*relation.schema == "public" { String::new() } else { word(&relation.schema) + "." };
        let name = self.names.take(&(schema + &word(&relation.name)));
        self.types.0.insert(name.clone());
        let (mut seeded, mut added) = (1.., 1..);
        let row = |slot: usize| {
            let is_of = |person: &Person| scene.rows.get(&(Some(*person), id)) == Some(&slot);
            let is_named = |person: Person| {
                let texts = scene
                    .database
                    .row(id, slot)
                    .into_iter()
                    .flat_map(|row| row.cells.iter().filter_map(|it| it.constant()));
                texts
                    .filter_map(|value| self.ids.get(&*value.text()))
                    .any(|name| name.starts_with(person.name()))
            };
            let whose = match [Person::Ann, Person::Mallory].into_iter().find(is_of) {
                Some(person) => person.name().to_owned(),
                None if self.spares.get(&id) == Some(&slot) => "spare".to_owned(),
                None if is_named(Person::Mallory)
                    && self.names.is_free(&format!("{name}:mallory"))
                    && !scene.rows.contains_key(&(Some(Person::Mallory), id)) =>
                {
                    "mallory".to_owned()
                }
                None if scene.database.row(id, slot).is_some() => {
                    format!("row{}", seeded.next().unwrap_or(0))
                }
                None => format!("new{}", added.next().unwrap_or(0)),
            };
            (slot, self.names.take(&format!("{name}:{whose}")))
        };
        let rows: BTreeMap<_, _> = slots(self.system, id).into_iter().map(row).collect();
        if !rows.is_empty() {
            self.tables.insert(id, Table { name, rows });
        }
    }

    fn add_column(&mut self, (id, column): ColumnId) {
        let Some(table) = self.tables.get(&id) else { return };
        let name = format!("{}.{}", table.name, word(&self.world.catalogue[id].columns[column].name));
        let cells =
            table.rows.keys().flat_map(|&slot| values_in(self.system, &Cell::Field(id, slot, column)));
        let values = cells.collect_vec();
        if values.iter().all(|value| matches!(value, Value::Bool(_))) {
            self.flags.insert((id, column));
        } else {
            self.add_values(Class::of(self.world, (id, column)), &name, values);
        }
        self.columns.insert((id, column), self.names.take(&name));
    }

    fn add_other(&mut self, cell: &Cell) {
        let name = match cell {
            Cell::Present(..) | Cell::Field(..) => return,
            Cell::Used(id) => format!("added_to_{}", word(&self.world.catalogue[*id].name)),
            Cell::Draws(function) => {
                format!(
                    "drawn_by_{}",
                    function.map_or("code".to_owned(), |id| word(&self.world.catalogue[id].name))
                )
            }
            Cell::Known(token) => {
                format!("has_seen_{}", self.ids.get(&**token).cloned().unwrap_or_else(|| word(token)))
            }
            Cell::Removed => "removed".to_owned(),
        };
        self.others.insert(cell.clone(), self.names.take(&name));
    }

    /// `name` is that of the type, if it has none yet.
    pub fn add_values(&mut self, class: Class, name: &str, values: impl IntoIterator<Item = Value>) {
        let (name, known) =
            self.classes.entry(class).or_insert_with(|| (self.types.take(name), IndexMap::new()));
        for value in values.into_iter().filter(|value| !known.contains_key(value)).collect::<IndexSet<_>>() {
            let own = self.ids.get(&*value.text()).cloned().unwrap_or_else(|| match value {
                Value::Unknown(_) => "unknown".to_owned(),
                Value::Null | Value::Omitted | Value::Time(_) => word(&value.literal()),
                Value::Int(..0) | Value::Decimal(..0) => format!("minus_{}", word(&value.text())),
                _ => word(&value.text()),
            });
            let is_plain = matches!(value, Value::Text(_) | Value::Label(_) | Value::Int(100_000..))
                && class != Class::Answers
                && own.starts_with(char::is_alphabetic)
                && self.names.is_free(&own);
            let short = Some(format!("{}:{own}", name.rsplit('.').next().unwrap_or(name)))
                .filter(|it| self.names.is_free(it));
            known.insert(
                value,
                self.names.take(&if is_plain { own } else { short.unwrap_or(format!("{name}:{own}")) }),
            );
        }
    }

    pub fn type_name(&self, class: Class) -> &str {
        &self.classes[&class].0
    }

    pub fn value_count(&self, class: Class) -> usize {
        self.classes[&class].1.len()
    }

    pub fn object(&self, class: Class, value: &Value) -> String {
        self.classes[&class].1[value].clone()
    }

    pub fn table(&self, id: RelationId) -> Option<(&str, &BTreeMap<usize, String>)> {
        self.tables.get(&id).map(|table| (table.name.as_str(), &table.rows))
    }

    pub fn variables(&self, id: RelationId) -> impl Iterator<Item = (usize, &str)> {
        self.columns.range((id, 0)..(id, usize::MAX)).map(|(column, name)| (column.1, name.as_str()))
    }

    /// Its values are in the order of the cell's, but that a fact has `false` first.
    pub fn subject(&self, cell: &Cell) -> Subject {
        let values = values_in(self.system, cell);
        let text = match *cell {
            Cell::Present(id, slot) => format!("{}({})", self.tables[&id].name, self.tables[&id].rows[&slot]),
            Cell::Field(id, slot, column) => {
                format!("{}({})", self.columns[&(id, column)], self.tables[&id].rows[&slot])
            }
            _ => self.others[cell].clone(),
        };
        let values = match cell {
            _ if self.is_fact(cell) => vec!["false".to_owned(), "true".to_owned()],
            _ => values.iter().map(|value| self.value_name(cell, value)).collect(),
        };
        Subject { text, values, parameter: None }
    }

    fn is_fact(&self, cell: &Cell) -> bool {
        match *cell {
            Cell::Field(id, _, column) => self.flags.contains(&(id, column)),
            Cell::Present(..) | Cell::Known(_) | Cell::Removed => true,
            Cell::Used(_) | Cell::Draws(_) => false,
        }
    }

    pub fn value_name(&self, cell: &Cell, value: &Value) -> String {
        match *cell {
            _ if self.is_fact(cell) => value.text().to_string(),
            Cell::Field(id, _, column) => self.object(Class::of(self.world, (id, column)), value),
            _ => values_in(self.system, cell).iter().position(|own| own == value).unwrap_or(0).to_string(),
        }
    }

    /// That a cell has this value.
    pub fn has(&self, cell: &Cell, value: &Value) -> String {
        let subject = self.subject(cell).text;
        match self.is_fact(cell) {
            false => format!("{subject} = {}", self.value_name(cell, value)),
            true if *value == true.into() => subject,
            true => format!("!{subject}"),
        }
    }

    /// The `open` cells get no first value.
    pub fn declare(&self, open: &[Cell], out: &mut Translation) {
        if !self.classes.is_empty() {
            out.comment("The values, by the column in which they are made.");
        }
        for (name, values) in self.classes.values() {
            out.state(format!(
                "type {} = {}",
                declared(name),
                values.values().map(|it| declared(it)).join(", ")
            ));
        }
        for (&id, table) in &self.tables {
            out.comment(format!("The table {}.", self.world.catalogue[id].plain_name()));
            self.declare_table(id, table, open, out);
        }
        if !self.others.is_empty() {
            out.comment("Which rows and random values are used up, and which tokens Mallory has.");
        }
        for (cell, name) in &self.others {
            let values = values_in(self.system, cell);
            out.state(match cell {
                Cell::Used(_) | Cell::Draws(_) => format!("var {name}: 0..{}", values.len() - 1),
                _ => format!("pred {name}"),
            });
            out.state(format!("init {}", self.has(cell, &values[0])));
        }
    }

    fn declare_table(
        &self,
        id: RelationId,
        Table { name, rows }: &Table,
        open: &[Cell],
        out: &mut Translation,
    ) {
        let (span, first) =
            (self.world.catalogue[id].span, |cell: &Cell| values_in(self.system, cell).remove(0));
        let mut lines =
            vec![format!("type {} = {}", declared(name), rows.values().map(|row| declared(row)).join(", "))];
        let is_fixed = rows.keys().all(|&slot| values_in(self.system, &Cell::Present(id, slot)).len() == 1);
        lines.push(match is_fixed {
            true => format!("define {}(r: {name}) = true", declared(name)),
            false => format!("pred {}({name})", declared(name)),
        });
        for (column, variable) in self.variables(id) {
            lines.push(match self.flags.contains(&(id, column)) {
                true => format!("pred {}({name})", declared(variable)),
                false => format!(
                    "var {}({name}): {}",
                    declared(variable),
                    self.type_name(Class::of(self.world, (id, column)))
                ),
            });
        }
        let mut inits = Vec::new();
        for (&slot, row) in rows {
            let cells = self.variables(id).map(|(column, _)| Cell::Field(id, slot, column));
            let values = cells
                .filter(|cell| !open.contains(cell))
                .map(|cell| self.has(&cell, &first(&cell)))
                .join(" & ");
            let condition = if self.spares.get(&id) == Some(&slot) {
                format!("!{name}({row}) -> ")
            } else {
                String::new()
            };
            inits.extend((!values.is_empty()).then(|| format!("init {condition}{values}")));
        }
        let cells = rows.keys().map(|&slot| Cell::Present(id, slot)).collect_vec();
        if cells.iter().any(|cell| open.contains(cell)) {
            let settled = cells.iter().filter(|cell| !open.contains(cell));
            inits.extend(settled.map(|cell| format!("init {}", self.has(cell, &first(cell)))));
        } else if !is_fixed {
            let there = rows.iter().filter(|(slot, _)| first(&Cell::Present(id, **slot)) == true.into());
            out.rows.insert(name.clone(), there.map(|row| row.1.clone()).collect());
        }
        out.lines.extend(lines.into_iter().map(|line| Line::Statement(line, span)));
        out.lines.extend(out.rows.contains_key(name).then(|| Line::Rows(name.clone())));
        out.lines.extend(inits.into_iter().map(|line| Line::Statement(line, span)));
    }
}

//! A catalogue with what is worked out from it once: lowered code, and what each piece of it can lead to.

use std::cell::{OnceCell, RefCell};
use std::collections::BTreeSet;
use std::hash::Hash;
use std::rc::Rc;

use rustc_hash::{FxHashMap, FxHashSet};

use crate::import::postgres::catalogue::{Action, Catalogue, ForeignKey};
use crate::import::postgres::code::{Command, FunctionId, Gap, Query, RelationId, Routine, Sql, Uses};
use crate::import::postgres::lower::{Lowering, routine};
use crate::import::postgres::sql::{Cursor, Reading};
use crate::import::postgres::value::{SqlState, Text};
use crate::syntax::Span;

type Memo<K, V> = RefCell<FxHashMap<K, V>>;

type Lowered = Reading<Rc<Sql<Query>>>;

pub(super) fn recalled<K: Hash + Eq, V: Clone>(memo: &Memo<K, V>, key: K, compute: impl FnOnce() -> V) -> V {
    let known = memo.borrow().get(&key).cloned();
    known.unwrap_or_else(|| {
        let value = compute();
        memo.borrow_mut().insert(key, value.clone());
        value
    })
}

/// Where code begins to run.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub enum Start {
    Command(RelationId, Command),
    Function(FunctionId),
    /// By its place among the table's.
    Trigger(RelationId, usize),
}

/// All that may come of one start, whoever is the caller.
#[derive(Default)]
pub struct Reach {
    pub starts: BTreeSet<Start>,
    pub gaps: BTreeSet<Gap>,
    has_effects: bool,
}

impl Reach {
    pub fn tables(&self, wanted: impl Fn(Command) -> bool) -> impl Iterator<Item = RelationId> {
        self.starts.iter().filter_map(move |start| match *start {
            Start::Command(id, command) if wanted(command) => Some(id),
            _ => None,
        })
    }

    pub fn is_pure(&self) -> bool {
        !self.has_effects
            && self.gaps.is_empty()
            && self.tables(|command| command != Command::Select).next().is_none()
    }
}

pub struct Program<'c> {
    pub catalogue: &'c Catalogue,
    /// Whether the grants that older Supabase projects have by default count.
    pub assumes_grants: bool,
    routines: Memo<Start, Rc<Routine>>,
    statements: Memo<(String, Vec<Text>), Lowered>,
    reaches: Memo<Start, Rc<Reach>>,
    /// By the current user, the role whose rights count, and what it does.
    pub(super) refusals: Memo<([Text; 2], RelationId, Command), Option<SqlState>>,
    children: OnceCell<FxHashMap<RelationId, Vec<(RelationId, ForeignKey)>>>,
}

impl<'c> Program<'c> {
    pub fn new(catalogue: &'c Catalogue, assumes_grants: bool) -> Self {
        let (routines, statements, reaches, refusals, children) = Default::default();
        Self { catalogue, assumes_grants, routines, statements, reaches, refusals, children }
    }

    pub fn function_of(&self, start: Start) -> Option<FunctionId> {
        match start {
            Start::Function(id) => Some(id),
            Start::Trigger(table, index) => Some(self.catalogue[table].triggers[index].function),
            Start::Command(..) => None,
        }
    }

    /// Empty for a command.
    pub fn routine(&self, start: Start) -> Rc<Routine> {
        recalled(&self.routines, start, || {
            Rc::new(match start {
                Start::Command(..) => Routine::default(),
                Start::Function(id) => routine(self.catalogue, id, None),
                Start::Trigger(table, index) => {
                    let trigger = &self.catalogue[table].triggers[index];
                    routine(self.catalogue, trigger.function, Some((table, trigger)))
                }
            })
        })
    }

    /// A query or a write, with `$1` and so on for its parameters.
    pub fn statement(&self, text: &str, path: &[Text], span: Span) -> Lowered {
        let lower =
            || Ok(Rc::new(Lowering::new(self.catalogue, path).statement(Cursor::new(text, span)?)?.0));
        recalled(&self.statements, (text.to_owned(), path.to_vec()), lower)
    }

    /// The same for a statement that a client sends only once.
    pub fn lowered(&self, text: &str) -> Reading<Sql<Query>> {
        Ok(Lowering::new(self.catalogue, &["public".into()])
            .statement(Cursor::new(text, Span::default())?)?
            .0)
    }

    /// The foreign keys that point at a table.
    pub fn children(&self, id: RelationId) -> &[(RelationId, ForeignKey)] {
        let all = self.children.get_or_init(|| {
            let mut all: FxHashMap<_, Vec<_>> = FxHashMap::default();
            for child in self.catalogue.table_ids() {
                self.catalogue[child]
                    .references()
                    .iter()
                    .for_each(|key| all.entry(key.parent).or_default().push((child, key.clone())));
            }
            all
        });
        all.get(&id).map_or(&[], Vec::as_slice)
    }

    pub fn reach(&self, start: Start) -> Rc<Reach> {
        recalled(&self.reaches, start, || {
            let (mut reach, mut open, mut seen) = (Reach::default(), vec![start], FxHashSet::default());
            while let Some(start) = open.pop() {
                if seen.insert(start) {
                    let (uses, next) = self.follows(start);
                    open.extend(next);
                    open.extend(uses.scans.iter().map(|&id| Start::Command(id, Command::Select)));
                    open.extend(uses.writes.iter().map(|&(id, command)| Start::Command(id, command)));
                    open.extend(uses.calls.iter().copied().map(Start::Function));
                    reach.has_effects |= uses.has_effects;
                    reach.gaps.extend(uses.gaps);
                }
            }
            Rc::new(Reach { starts: seen.into_iter().collect(), ..reach })
        })
    }

    /// What the code of one start uses, and the triggers and cascades that it sets off.
    fn follows(&self, start: Start) -> (Uses, Vec<Start>) {
        let Start::Command(id, command) = start else {
            return (self.routine(start).uses.clone(), Vec::new());
        };
        let (relation, mut uses, mut next) = (&self.catalogue[id], Uses::default(), Vec::new());
        let policies = relation
            .policies()
            .iter()
            .filter(|policy| policy.covers(command) || policy.covers(Command::Select));
        policies.flat_map(|policy| policy.conditions()).for_each(|condition| uses.absorb(&condition.uses));
        if let Some(view) = relation.view() {
            uses.absorb(&view.query.uses);
            next.extend(view.updatable.iter().map(|view| Start::Command(view.table, command)));
        }
        if matches!(command, Command::Insert | Command::Update) {
            relation.checks().iter().for_each(|check| uses.absorb(&check.condition.uses));
            relation
                .columns
                .iter()
                .flat_map(|column| &column.default)
                .for_each(|default| uses.absorb(&default.uses));
        }
        for (index, trigger) in relation
            .triggers
            .iter()
            .enumerate()
            .filter(|(_, it)| it.is_enabled && it.events.contains(&command))
        {
            trigger.when.iter().for_each(|when| uses.absorb(&when.uses));
            next.push(Start::Trigger(id, index));
        }
        next.extend(self.children(id).iter().filter_map(|&(child, ref key)| {
            match (command, &key.on_delete, &key.on_update) {
                (Command::Select | Command::Insert, ..)
                | (Command::Delete, Action::Refuse, _)
                | (Command::Update, _, Action::Refuse) => None,
                (Command::Delete, Action::Cascade, _) => Some(Start::Command(child, Command::Delete)),
                _ => Some(Start::Command(child, Command::Update)),
            }
        }));
        (uses, next)
    }
}

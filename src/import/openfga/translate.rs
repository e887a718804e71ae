//! Writes a store in the policy language: tuples as predicates, and relations as definitions.

use itertools::Itertools;
use petgraph::algo::kosaraju_scc;
use petgraph::graph::DiGraph;
use rustc_hash::FxHashMap;

use super::ast::{Form, Rewrite};
use super::model::{Key, Model};
use super::names::{Names, Table, own_sort, quoted, type_test};
use super::store::Store;
use super::tuples::kind_of;
use super::validity;
use crate::policy::{Barred, Prelude, UserType};
use crate::syntax::lexer::{Token, is_name_char, tokens_among};
use crate::syntax::{Diagnostic, Kind, Span, limits, normalise};

pub const WIDTH: usize = 108;

/// A statement without its semicolon. A `type` or a table has its list apart, since a policy can add to it.
pub struct Line {
    head: String,
    pub list: Option<(Listed, Vec<String>)>,
    from: Span,
}

#[derive(PartialEq, Eq)]
pub enum Listed {
    Objects { sort: String },
    Rows { table: String },
}

pub struct Translation {
    /// Each under its comment.
    pub sections: Vec<(&'static str, Vec<Line>)>,
    pub prelude: Prelude,
}

impl Line {
    pub fn text(&self) -> String {
        match &self.list {
            Some((Listed::Rows { .. }, rows)) => format!("{} = {{{}}}", self.head, rows.join(", ")),
            Some((Listed::Objects { .. }, objects)) => format!("{} = {}", self.head, objects.join(", ")),
            None => self.head.clone(),
        }
    }
}

impl Store {
    /// `policy` is the text that uses the store.
    pub(super) fn translate(&self, policy: &str) -> Result<Translation, Diagnostic> {
        stratified(&self.model)?;
        nameable(&self.model)?;
        if let Some(word) =
            self.mentions().find(|word| word.text.contains('"') || word.text.len() > limits::NAME_BYTES)
        {
            let message = format!(
                "a policy cannot name this: a name has no `\"` and at most {} bytes",
                limits::NAME_BYTES
            );
            return Err(Diagnostic::new(Kind::Unsupported, word.span, message));
        }
        if self.model.types.is_empty() {
            return Err(Diagnostic::new(Kind::Name, self.span, "the model has no type"));
        }
        let names = Names::new(self);
        let is_divided = names.agents.are_several() || declares_type(policy, own_sort(names.agents.users[0]));
        let mut writer = Writer { store: self, names, is_divided, declared: Vec::new() };
        let sections = vec![
            ("The objects that tuples and tests name. A type with none gets an example.", writer.types()),
            (
                "Tuples: `type.relation@user(user, object)`, or `type.relation` where that is all there is to it.",
                writer.predicates(),
            ),
            ("Relations, as OpenFGA works them out.", writer.definitions()),
            ("The store's tuples.", writer.tables()),
            ("A tuple's condition may be met or not, and that can change at any time.", writer.contexts()),
        ];
        let warning = |flaw: Diagnostic| Diagnostic {
            kind: Kind::FalseComfort,
            message: format!("OpenFGA would refuse this model: {}", flaw.message),
            ..flaw
        };
        let lines = sections.iter().flat_map(|section| &section.1);
        let prelude = Prelude {
            is_partial: false,
            statements: lines.map(|line| (line.text(), line.from)).collect(),
            warnings: validity::flaw(&self.model).map(warning).into_iter().collect(),
            user_types: writer.user_types(),
            barred: writer.barred(),
            names: writer.declared.into_iter().collect(),
        };
        Ok(Translation { sections, prelude })
    }
}

fn declares_type(policy: &str, sort: &str) -> bool {
    let is_sort = |name: &str| name == sort;
    let words = tokens_among(policy, &is_sort).map(|token| token.0).filter(|&token| token != Token::Comment);
    words.tuple_windows().any(|pair| matches!(pair, (Token::Fixed("type"), Token::Name(name) | Token::Quoted(name)) if name == sort))
}

/// A model in JSON can have names that the policy's lexer would take apart.
fn nameable(model: &Model) -> Result<(), Diagnostic> {
    let types = model.types.iter().map(|(name, kind)| (name, kind.span));
    let words = model.relations().flat_map(|(_, relation)| {
        relation.allowed.iter().flat_map(|allowed| &allowed.condition).chain([&relation.name])
    });
    let fits = |name: &str| {
        name.starts_with(is_name_char)
            && name.chars().all(|c| is_name_char(c) || "-./".contains(c))
            && normalise(name) == name
    };
    types.chain(words.map(|word| (&word.text, word.span))).find(|name| !fits(name.0)).map_or(Ok(()), |(_, span)| {
        let message = "a policy cannot name this: a name is in NFC, and has letters, digits and `_`, joined by `-`, `.` or `/`";
        Err(Diagnostic::new(Kind::Unsupported, span, message))
    })
}

/// A relation that rests on its own negation has no least fixed point.
fn stratified(model: &Model) -> Result<(), Diagnostic> {
    let mut graph = DiGraph::<Key, ()>::new();
    let nodes: FxHashMap<_, _> = model.relations().map(|(key, _)| (key, graph.add_node(key))).collect();
    let edges = model
        .relations()
        .flat_map(|(key, relation)| model.sources(key).into_iter().map(move |source| (key, relation, source)))
        .collect_vec();
    graph.extend_with_edges(edges.iter().map(|(key, _, source)| (nodes[key], nodes[&source.0])));
    let cycles = kosaraju_scc(&graph).into_iter().enumerate();
    let cycle_of: FxHashMap<_, _> =
        cycles.flat_map(|(cycle, nodes)| nodes.into_iter().map(move |node| (node, cycle))).collect();
    let flaw = edges
        .into_iter()
        .find(|(key, _, (source, denies))| *denies && cycle_of[&nodes[key]] == cycle_of[&nodes[source]]);
    flaw.map_or(Ok(()), |(key, relation, (source, _))| {
        let message = format!(
            "a cycle through `but not`: `{}#{}` leaves out `{}#{}`, which rests on it",
            key.0, key.1, source.0, source.1
        );
        Err(Diagnostic::new(Kind::Unsupported, relation.name.span, message)
            .help("the store's own tests can be checked, but no policy can use it"))
    })
}

struct Writer<'a> {
    store: &'a Store,
    names: Names<'a>,
    /// Whether each type of agent is a type of its own within `Agent`.
    is_divided: bool,
    declared: Vec<String>,
}

fn joined(parts: Vec<String>, joint: &str) -> String {
    match &parts[..] {
        [] => "false".to_owned(),
        [only] => only.clone(),
        _ => format!("({})", parts.join(joint)),
    }
}

impl<'a> Writer<'a> {
    fn declare(&mut self, name: String) -> String {
        let text = quoted(&name);
        self.declared.push(name);
        text
    }

    fn user_types(&self) -> Vec<UserType> {
        let sort = |kind| if self.is_divided { own_sort(kind) } else { "Agent" };
        self.names
            .agents
            .all()
            .map(|kind| UserType { prefix: kind.to_owned(), sort: sort(kind).to_owned() })
            .collect()
    }

    /// A column of the type `Agent` is wider than the model's. It keeps holders apart from each other and from users.
    fn barred(&self) -> Vec<Barred> {
        let (agents, mut barred) = (&self.names.agents, Vec::new());
        for table in self.names.all_tables() {
            let columns = self.names.columns(table).into_iter().enumerate();
            for (at, column) in columns.filter(|column| column.1.sort == "Agent") {
                let is_user = |kind| agents.users.contains(&kind);
                let others = agents
                    .all()
                    .filter(|&kind| kind != column.kind && !(is_user(kind) && is_user(column.kind)));
                barred.extend(others.map(|kind| Barred {
                    table: table.name(),
                    column: at,
                    sort: own_sort(kind).to_owned(),
                    test: type_test(kind),
                }));
            }
        }
        barred
    }

    fn types(&mut self) -> Vec<Line> {
        let (model, agents) = (self.names.model, self.names.agents.all().collect_vec());
        let mut objects = self.store.objects().into_iter().into_group_map_by(|object| kind_of(object));
        let others = model.types.keys().map(String::as_str).filter(|kind| !agents.contains(kind));
        let line = |kind| {
            let members = match objects.remove(kind) {
                Some(ids) => ids.into_iter().map(|id| self.names.object(id)).collect(),
                None => vec![format!("{kind}:example")],
            };
            let members = members.into_iter().map(|object| self.declare(object)).collect();
            let (sort, within) = match (agents.contains(&kind), self.is_divided) {
                (true, true) => (own_sort(kind), ": Agent"),
                (true, false) => ("Agent", ""),
                (false, _) => (own_sort(kind), ""),
            };
            self.declared.push(kind.to_owned());
            Line {
                head: format!("type {}{within}", quoted(sort)),
                list: Some((Listed::Objects { sort: sort.to_owned() }, members)),
                from: model.types[kind].span,
            }
        };
        agents.iter().copied().chain(others).map(line).collect()
    }

    fn predicates(&mut self) -> Vec<Line> {
        let mut lines = Vec::new();
        for table in self.names.all_tables() {
            let columns = self.names.columns(table).into_iter().map(|column| column.sort).join(", ");
            for name in [table.name()].into_iter().chain(table.met()) {
                lines.push(Line {
                    head: format!("pred {}({columns})", self.declare(name)),
                    list: None,
                    from: table.allowed.kind.span,
                });
            }
        }
        lines
    }

    fn definitions(&mut self) -> Vec<Line> {
        let (mut lines, model, agents) =
            (Vec::new(), &self.store.model, self.names.agents.all().collect_vec());
        // The first type is whatever the others are not: it is mostly the largest, and so the slowest to search.
        for (at, kind) in agents.iter().enumerate().filter(|_| agents.len() > 1) {
            let body = match at {
                0 => agents[1..].iter().map(|other| format!("!{}(u)", type_test(other))).join(" & "),
                _ => format!("exists x: {} [x = u]", quoted(own_sort(kind))),
            };
            let head = format!("define {}(u: Agent) = {body}", self.declare(type_test(kind)));
            lines.push(Line { head, list: None, from: model.types[*kind].span });
        }
        for (key, relation) in model.relations() {
            if self.names.is_held(key) && !self.names.tables(key).iter().any(|table| table.is_whole()) {
                let body = self.ways(key, &relation.rewrite);
                let (name, body) = (
                    self.declare(self.names.relation(key)),
                    match body.len() {
                        0 => "false".to_owned(),
                        _ if body.iter().map(String::len).sum::<usize>() < WIDTH / 2 => body.join(" | "),
                        _ => format!("\n      {}", body.join("\n    | ")),
                    },
                );
                lines.push(Line {
                    head: format!("define {name}(u: Agent, o: {}) = {body}", self.names.sort(key.0)),
                    list: None,
                    from: relation.name.span,
                });
            }
        }
        lines
    }

    /// That the tuple exists and its condition is met.
    fn counts(table: Table, user: &str) -> String {
        let met =
            table.met().map_or(String::new(), |met| format!(" & {met}({})", table.arguments(user, "o")));
        table.atom(user, "o") + &met
    }

    /// That `u` has `relation` on some `x` that the table ties to `o`.
    fn through(&self, table: Table, relation: &str) -> Option<String> {
        let onward = (table.allowed.kind.text.as_str(), relation);
        self.names.is_held(onward).then(|| {
            format!(
                "exists x: {} [{} & {}(u, x)]",
                self.names.sort(onward.0),
                Self::counts(table, "x"),
                self.names.relation(onward)
            )
        })
    }

    /// The formulas of which one makes `u` a member on `o`.
    fn ways(&self, key: Key<'a>, rewrite: &'a Rewrite) -> Vec<String> {
        let one = |part| joined(self.ways(key, part), " | ");
        match rewrite {
            Rewrite::Any(parts) => parts.iter().flat_map(|part| self.ways(key, part)).collect(),
            Rewrite::All(parts) => vec![parts.iter().map(one).join(" & ")],
            Rewrite::Except(parts) => vec![format!("{} & !({})", one(&parts[0]), one(&parts[1]))],
            Rewrite::Computed(name) => {
                let other = Some((key.0, name.text.as_str())).filter(|&other| self.names.is_held(other));
                other.into_iter().map(|other| format!("{}(u, o)", self.names.relation(other))).collect()
            }
            Rewrite::From { relation, link } => self
                .names
                .tables((key.0, &link.text))
                .into_iter()
                .filter_map(|table| self.through(table, &relation.text))
                .collect(),
            Rewrite::Direct => {
                let way = |table: Table| match (&table.allowed.form, table.allowed.kind.text.as_str()) {
                    (Form::Set(relation), _) => self.through(table, &relation.text),
                    (Form::One, _) => Some(Self::counts(table, "u")),
                    (Form::Every, kind) => Some(
                        [Self::counts(table, "u")].into_iter().chain(self.names.is_a(kind, "u")).join(" & "),
                    ),
                };
                self.names.tables(key).into_iter().filter_map(way).collect()
            }
        }
    }

    fn tables(&self) -> Vec<Line> {
        let tuples = self.store.tuples.iter().into_group_map_by(|tuple| tuple.key());
        let line = |table: Table| {
            let tuples = tuples.get(&table.key).into_iter().flatten().filter(|tuple| tuple.is(table.allowed));
            let rows = tuples.map(|tuple| {
                let [user, object] =
                    [tuple.subject().object, &tuple.object.text].map(|id| self.names.object(id));
                format!("({})", table.arguments(&user, &object))
            });
            Line {
                head: format!("init {}", table.name()),
                list: Some((Listed::Rows { table: table.name() }, rows.unique().collect())),
                from: table.allowed.kind.span,
            }
        };
        self.names.all_tables().into_iter().map(line).collect()
    }

    fn contexts(&mut self) -> Vec<Line> {
        let mut lines = Vec::new();
        for table in self.names.all_tables() {
            let Some(met) = table.met().map(|met| format!("{met}({})", table.arguments("x", "o"))) else {
                continue;
            };
            let (name, params) =
                (self.declare(format!("context:{}", table.name())), self.names.parameters(table));
            let head =
                format!("action {name}(u: Agent, {params}): {{{met} := !{met}}} <- {}", table.atom("x", "o"));
            lines.push(Line { head, list: None, from: table.allowed.kind.span });
        }
        lines
    }
}

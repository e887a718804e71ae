//! Writes a store in the policy language: tuples as predicates, and relations as definitions.

use itertools::Itertools;
use petgraph::algo::kosaraju_scc;
use petgraph::graph::DiGraph;
use rustc_hash::FxHashMap;

use super::ast::{Form, Rewrite};
use super::model::{Key, Model};
use super::names::{Names, Table, quoted};
use super::store::Store;
use super::tuples::kind_of;
use super::validity;
use crate::policy::Prelude;
use crate::syntax::ast::StatementKind;
use crate::syntax::{Diagnostic, Kind, Span, limits, parse_file};

const WIDTH: usize = 108;

/// A statement without its semicolon. A `type` or a table has its list apart, since a policy can add to it.
struct Line {
    head: String,
    list: Option<Vec<String>>,
    from: Span,
}

pub struct Translation {
    /// Each under its comment.
    sections: Vec<(&'static str, Vec<Line>)>,
    names: Vec<String>,
    warnings: Vec<Diagnostic>,
}

impl Line {
    fn text(&self) -> String {
        match &self.list {
            Some(list) if self.head.starts_with("init") => format!("{} = {{{}}}", self.head, list.join(", ")),
            Some(list) => format!("{} = {}", self.head, list.join(", ")),
            None => self.head.clone(),
        }
    }
}

impl Store {
    pub(super) fn translate(&self) -> Result<Translation, Diagnostic> {
        stratified(&self.model)?;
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
        let mut writer = Writer { store: self, names: Names::new(&self.model), declared: Vec::new() };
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
        let warnings = validity::flaw(&self.model).map(warning).into_iter().collect();
        Ok(Translation { sections, names: writer.declared, warnings })
    }
}

impl Translation {
    pub fn prelude(self) -> Prelude {
        let lines = self.sections.iter().flat_map(|section| &section.1);
        Prelude {
            statements: lines.map(|line| (line.text(), line.from)).collect(),
            names: self.names.into_iter().collect(),
            warnings: self.warnings,
        }
    }

    /// The translation in the place of a policy's `use`, with the objects and rows that the policy adds.
    pub fn merged_with(mut self, policy: &str) -> String {
        let (mut own, mut done) = (String::new(), 0);
        for statement in parse_file(policy, &|name| self.names.iter().any(|known| known == name)).0 {
            let (head, spans) = match &statement.kind {
                StatementKind::Type(name, groups) => (
                    format!("type {}", quoted(name.text)),
                    groups
                        .iter()
                        .map(|group| group.first.span.to(group.last.unwrap_or(group.first).span))
                        .collect(),
                ),
                StatementKind::Table(name, rows) => {
                    (format!("init {}", name.text), rows.iter().map(|row| row.span).collect())
                }
                _ => (String::new(), Vec::new()),
            };
            let line =
                self.sections.iter_mut().flat_map(|section| &mut section.1).find(|line| line.head == head);
            match line.and_then(|line| line.list.as_mut()) {
                Some(list) => list.extend(spans.into_iter().map(|span| policy[span.range()].to_owned())),
                None if matches!(statement.kind, StatementKind::Use) => {}
                None => continue,
            }
            own += &policy[std::mem::replace(&mut done, statement.span.end)..statement.span.start];
        }
        let options = textwrap::Options::new(WIDTH)
            .subsequent_indent("    ")
            .break_words(false)
            .word_splitter(textwrap::WordSplitter::NoHyphenation);
        let sections =
            self.sections.iter().filter(|section| !section.1.is_empty()).map(|(comment, lines)| {
                format!(
                    "# {comment}\n{}",
                    lines
                        .iter()
                        .map(|line| if line.list.is_some() {
                            textwrap::fill(&line.text(), &options)
                        } else {
                            line.text().replace(" \n", "\n")
                        } + ";\n")
                        .format("")
                )
            });
        sections
            .chain(Some((own + &policy[done..]).trim().to_owned() + "\n").filter(|own| own != "\n"))
            .join("\n")
    }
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

    fn objects(&self) -> FxHashMap<&'a str, Vec<String>> {
        let mut objects: FxHashMap<_, Vec<_>> = FxHashMap::default();
        self.store
            .objects()
            .into_iter()
            .for_each(|object| objects.entry(kind_of(object)).or_default().push(object.to_owned()));
        for kind in self.store.model.types.keys() {
            objects.entry(kind).or_insert_with(|| vec![format!("{kind}:example")]);
        }
        objects
    }

    fn types(&mut self) -> Vec<Line> {
        let (mut objects, types, agents) =
            (self.objects(), &self.store.model.types, self.names.agents.clone());
        let others =
            types.keys().map(String::as_str).filter(|kind| !agents.contains(kind)).map(|kind| vec![kind]);
        let mut lines = Vec::new();
        for kinds in [agents.clone()].into_iter().chain(others) {
            let members = kinds.iter().filter_map(|kind| objects.remove(kind)).flatten();
            let list = Some(members.map(|object| self.declare(object)).collect());
            self.declared.push(kinds[0].to_owned());
            lines.push(Line {
                head: format!("type {}", self.names.sort(kinds[0])),
                list,
                from: types[kinds[0]].span,
            });
        }
        lines
    }

    fn predicates(&mut self) -> Vec<Line> {
        let mut lines = Vec::new();
        for table in self.names.all_tables() {
            let columns = self.names.columns(table).into_iter().map(|kind| self.names.sort(kind)).join(", ");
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
        let (mut lines, model, agents, objects) =
            (Vec::new(), &self.store.model, self.names.agents.clone(), self.objects());
        // The first type is whatever the others are not, so that it takes the agents that a policy adds.
        for (at, kind) in agents.iter().enumerate().filter(|_| agents.len() > 1) {
            let body = match at {
                0 => agents[1..].iter().map(|other| format!("!is:{other}(u)")).join(" & "),
                _ => objects[kind].iter().map(|object| format!("u = {object}")).join(" | "),
            };
            let head = format!("define {}(u: Agent) = {body}", self.declare(format!("is:{kind}")));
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
                    (_, kind) if !self.names.agents.contains(&kind) => None,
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
        let tuples = self
            .store
            .tuples
            .iter()
            .into_group_map_by(|tuple| (kind_of(&tuple.object.text), tuple.relation.text.as_str()));
        let line = |table: Table| {
            let tuples = tuples.get(&table.key).into_iter().flatten().filter(|tuple| tuple.is(table.allowed));
            let rows = tuples
                .map(|tuple| format!("({})", table.arguments(tuple.subject().object, &tuple.object.text)));
            Line {
                head: format!("init {}", table.name()),
                list: Some(rows.unique().collect()),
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

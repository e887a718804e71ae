//! Builds the vocabulary from a file's `type`, `pred` and `define` statements.

use petgraph::algo::kosaraju_scc;
use petgraph::graph::{DiGraph, NodeIndex};
use rustc_hash::{FxHashMap, FxHashSet};

use super::typecheck::{Checker, Errors};
use super::vocabulary::{Definition, Meaning, Object, Predicate, Sort, Symbol, Vocabulary};
use crate::syntax::ast::{Atom, Binder, Expr, ExprKind, Name, Objects, Statement, StatementKind};
use crate::syntax::{Diagnostic, Kind, Source, Span, limits};

pub fn vocabulary(statements: &[Statement], source: &Source, errors: &mut Errors) -> Vocabulary {
    let mut declarer =
        Declarer { vocabulary: Vocabulary::default(), places: FxHashMap::default(), source, errors };
    let mut sort_places = FxHashMap::default();
    for statement in statements {
        if let StatementKind::Type(name, objects) = &statement.kind {
            match sort_places.insert(name.text, name.span) {
                Some(first) => {
                    declarer.errors.push(redeclared("the type ", name.text, name.span, first, source))
                }
                None => declarer.sort(*name, objects),
            }
        }
    }
    declarer.find_agents(&sort_places);
    for statement in statements {
        if let StatementKind::Predicates(signatures) = &statement.kind {
            signatures.iter().for_each(|signature| declarer.predicate(signature));
        }
    }
    declarer.definitions(statements);
    declarer.vocabulary
}

pub fn redeclared(what: &str, name: &str, span: Span, other: Span, source: &Source) -> Diagnostic {
    let (first, second) = if other.start < span.start { (other, span) } else { (span, other) };
    Diagnostic::new(Kind::Name, second, format!("{what}`{name}` is declared twice"))
        .help(format!("the other one is on line {}", source.position(first.start).0))
}

struct Declarer<'a> {
    vocabulary: Vocabulary,
    places: FxHashMap<String, Span>,
    source: &'a Source,
    errors: &'a mut Errors,
}

impl Declarer<'_> {
    /// Takes a name in the space that objects, predicates and definitions share.
    fn claim(&mut self, name: &str, span: Span) -> bool {
        let first = self.places.insert(name.to_owned(), span);
        if let Some(first) = first.filter(|_| !self.errors.is_full()) {
            self.errors.push(redeclared("", name, span, first, self.source));
        }
        first.is_none()
    }

    fn sort(&mut self, name: Name, groups: &[Objects]) {
        let start = self.vocabulary.objects.len();
        for group in groups {
            let span = group.first.span.to(group.last.unwrap_or(group.first).span);
            let declared = self.vocabulary.objects.len() as u64;
            let names = expand(group, span, declared - start as u64, declared);
            for object in self.errors.take(names).into_iter().flatten() {
                if self.claim(&object, span) {
                    let meaning = Meaning::Object(Object(self.vocabulary.objects.len() as u32));
                    self.vocabulary.meanings.insert(object.clone(), meaning);
                    self.vocabulary.objects.push(object);
                }
            }
            if self.errors.is_full() {
                break;
            }
        }
        let objects = start as u32..self.vocabulary.objects.len() as u32;
        self.vocabulary.sorts.push(Sort { name: name.text.to_owned(), objects });
    }

    fn find_agents(&mut self, places: &FxHashMap<&str, Span>) {
        if let Some(index) = self.vocabulary.sorts.iter().position(|sort| sort.name == "Agent") {
            self.vocabulary.agent_sort = index;
            return;
        }
        let near = crate::syntax::nearest("Agent", places.keys().copied());
        let span = near.map_or(Span::default(), |name| places[name]);
        let error = Diagnostic::new(Kind::Name, span, "the type `Agent` is not declared");
        self.errors.push_fatal(error.help(match near {
            Some(name) => format!("did you mean `Agent` for `{name}`?"),
            None => "say who acts and reads: `type Agent = ann, bo;`".to_owned(),
        }));
    }

    fn predicate(&mut self, signature: &Atom) {
        let Name { text, span } = signature.name;
        let mut checker = Checker::new(&self.vocabulary, self.errors);
        let params: Vec<_> = signature.args.iter().map(|&sort| checker.sort(sort)).collect();
        let Some(params) = params.into_iter().collect::<Option<Vec<_>>>() else {
            return self.errors.excuse(text);
        };
        let start = self.vocabulary.fact_count();
        let end = self.vocabulary.tuple_count(params.iter().copied()).saturating_add(start as u64);
        if end > limits::FACTS {
            let message = format!("this is past the ground size limit of {} facts", limits::FACTS);
            self.errors.push(Diagnostic::new(Kind::Limit, signature.span, message));
        } else if self.claim(text, span) {
            let symbol = Symbol::Predicate(self.vocabulary.predicates.len());
            self.vocabulary.meanings.insert(text.to_owned(), Meaning::Symbol(symbol));
            let facts = start..end as usize;
            self.vocabulary.predicates.push(Predicate { name: text.to_owned(), params, facts });
        }
    }

    fn definitions(&mut self, statements: &[Statement]) {
        let mut uses = DiGraph::new();
        let mut nodes: FxHashMap<&str, NodeIndex> = FxHashMap::default();
        for statement in statements {
            if let StatementKind::Define(name, params, body) = &statement.kind
                && self.claim(name.text, name.span)
            {
                nodes.insert(name.text, uses.add_node((*name, params, body)));
            }
        }
        for node in uses.node_indices() {
            let (_, params, body) = uses[node];
            let mut used = FxHashSet::default();
            free_names(body, &mut params.clone(), &mut used);
            for target in used.iter().filter_map(|name| nodes.get(name)) {
                uses.add_edge(node, *target, ());
            }
        }
        for mut cycle in kosaraju_scc(&uses) {
            cycle.sort_unstable();
            let (name, params, body) = uses[cycle[0]];
            if cycle.len() == 1 && !uses.contains_edge(cycle[0], cycle[0]) {
                self.definition(name, params, body);
                continue;
            }
            let through = cycle.get(1).map(|&next| format!(", through `{}`", uses[next].0.text));
            let message =
                format!("`{}` is defined in terms of itself{}", name.text, through.unwrap_or_default());
            self.errors.push(Diagnostic::new(Kind::Name, name.span, message));
            cycle.iter().for_each(|&node| self.errors.excuse(uses[node].0.text));
        }
    }

    fn definition(&mut self, name: Name, params: &[Binder], body: &Expr) {
        let checked =
            Checker::new(&self.vocabulary, self.errors).within(params, |checker| checker.value(body));
        let definition = checked.and_then(|(params, value)| {
            let size = self.errors.take(self.vocabulary.value_size(&value).check(body.span))?;
            let params = params.iter().map(|param| param.sort).collect();
            Some(Definition { name: name.text.to_owned(), params, body: value, size })
        });
        let Some(definition) = definition else { return self.errors.excuse(name.text) };
        let symbol = Symbol::Definition(self.vocabulary.definitions.len());
        self.vocabulary.meanings.insert(name.text.to_owned(), Meaning::Symbol(symbol));
        self.vocabulary.definitions.push(definition);
    }
}

/// The names in `a` or `a1..a3`, given how many objects the type and the policy have so far.
fn expand(group: &Objects, span: Span, in_sort: u64, in_all: u64) -> Result<Vec<String>, Diagnostic> {
    let fits = |count: u64| {
        let message = if in_sort.saturating_add(count) > limits::TYPE_OBJECTS {
            format!("this is past the type size limit of {} objects", limits::TYPE_OBJECTS)
        } else if in_all + count > limits::OBJECTS {
            format!("this is past the limit of {} objects in all types", limits::OBJECTS)
        } else {
            return Ok(());
        };
        Err(Diagnostic::new(Kind::Limit, span, message))
    };
    let Some(last) = group.last else { return fits(1).map(|()| vec![group.first.text.to_owned()]) };
    let [(prefix, from), (last_prefix, to)] = [group.first.text, last.text]
        .map(|name| name.split_at(name.trim_end_matches(|c: char| c.is_ascii_digit()).len()));
    let malformed =
        |message: &str| Diagnostic::new(Kind::Syntax, span, message).help("write a range like `a1..a3`");
    if prefix != last_prefix || from.is_empty() || to.is_empty() {
        return Err(malformed("both ends of a range need the same prefix and then a number"));
    }
    let [first, last] = [from, to].map(|digits| digits.parse::<u64>().unwrap_or(u64::MAX));
    if first > last {
        return Err(malformed("this range runs backwards"));
    }
    fits(if last == u64::MAX { last } else { last - first + 1 })?;
    let width = if from.starts_with('0') { from.len().min(64) } else { 0 };
    Ok((first..=last).map(|number| format!("{prefix}{number:0width$}")).collect())
}

/// Collects the names that head an atom and are not bound.
fn free_names<'a>(expr: &Expr<'a>, scope: &mut Vec<Binder<'a>>, names: &mut FxHashSet<&'a str>) {
    match &*expr.kind {
        ExprKind::Bool(_) | ExprKind::Integer(_) => {}
        ExprKind::Atom(atom) | ExprKind::Local(_, _, atom) => {
            if scope.iter().all(|binder| binder.variable.text != atom.name.text) {
                names.insert(atom.name.text);
            }
        }
        ExprKind::Not(body) | ExprKind::Temporal(_, _, body) | ExprKind::Knows(_, body) => {
            free_names(body, scope, names);
        }
        ExprKind::Chain(_, operands) => operands.iter().for_each(|operand| free_names(operand, scope, names)),
        ExprKind::Compare(_, left, right) | ExprKind::Path(_, _, left, right) => {
            free_names(left, scope, names);
            free_names(right, scope, names);
        }
        ExprKind::Quantified(_, binders, body) | ExprKind::Count(binders, body) => {
            scope.extend(binders);
            free_names(body, scope, names);
            scope.truncate(scope.len() - binders.len());
        }
    }
}

//! Builds the vocabulary from a file's `type`, `pred`, `var` and `define` statements.

use itertools::Itertools;
use rustc_hash::FxHashMap;

use super::errors::Errors;
use super::typecheck::Checker;
use super::vocabulary::Meaning;
use super::{Content, Object, Predicate, Role, Sort, Symbol, Vocabulary, tuple_count};
use crate::syntax::ast::{Domain, Name, Objects, Signature, Statement, StatementKind};
use crate::syntax::{Diagnostic, Kind, Source, Span, limits};

pub fn vocabulary(statements: &[Statement], source: &Source, errors: &mut Errors) -> Vocabulary {
    let mut declarer =
        Declarer { vocabulary: Vocabulary::default(), places: FxHashMap::default(), source, errors };
    let mut sort_places = FxHashMap::default();
    let sorts = statements.iter().map(|statement| &statement.kind).filter(|kind| {
        let (StatementKind::Type(name, _)
        | StatementKind::AgentType(name, _)
        | StatementKind::Range(name, _)) = kind
        else {
            return false;
        };
        let first = sort_places.insert(name.text, name.span);
        first
            .inspect(|&first| {
                declarer.errors.push(redeclared("the type ", name.text, name.span, first, source))
            })
            .is_none()
    });
    let sorts = sorts.collect_vec();
    let mut agents = sorts.iter().filter_map(|kind| of_agents(kind)).collect_vec();
    for kind in sorts {
        match kind {
            _ if of_agents(kind).is_some() => declarer.agents(std::mem::take(&mut agents)),
            StatementKind::Type(name, objects) => declarer.sort(*name, objects),
            StatementKind::Range(name, range) => declarer.range(*name, *range),
            _ => {}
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

/// The type and its objects, if they are agents.
fn of_agents<'s, 'a>(kind: &'s StatementKind<'a>) -> Option<(&'a str, &'s [Objects<'a>])> {
    match kind {
        StatementKind::AgentType(name, objects)
        | StatementKind::Type(name @ Name { text: "Agent", .. }, objects) => Some((name.text, objects)),
        _ => None,
    }
}

pub fn redeclared(what: &str, name: &str, span: Span, other: Span, source: &Source) -> Diagnostic {
    let is_later = (!span.is_used(), span.start) > (!other.is_used(), other.start);
    let (first, second) = if is_later { (other, span) } else { (span, other) };
    Diagnostic::new(Kind::Name, second, format!("{what}`{name}` is declared twice"))
        .help(format!("the other one is on {}", source.line_name(first)))
}

pub(super) struct Declarer<'a> {
    pub vocabulary: Vocabulary,
    places: FxHashMap<String, Span>,
    source: &'a Source,
    pub errors: &'a mut Errors,
}

impl Declarer<'_> {
    /// Takes a name in the space that objects, predicates and definitions share.
    pub fn claim(&mut self, name: &str, span: Span) -> bool {
        let first = self.places.insert(name.to_owned(), span);
        if let Some(first) = first.filter(|_| !self.errors.is_full()) {
            self.errors.push(redeclared("", name, span, first, self.source));
        }
        first.is_none()
    }

    fn sort(&mut self, name: Name, groups: &[Objects]) {
        let sort = self.objects(groups, self.vocabulary.objects.len());
        self.vocabulary.sorts.push((name.text.to_owned(), sort));
    }

    /// All at once, so that `Agent` and each type within it is one run of objects.
    fn agents(&mut self, types: Vec<(&str, &[Objects])>) {
        if types.is_empty() {
            return;
        }
        let (start, mut within) = (self.vocabulary.objects.len(), Vec::new());
        for (name, groups) in types.into_iter().sorted_by_key(|kind| kind.0 != "Agent") {
            let sort = self.objects(groups, start);
            within.extend((name != "Agent").then(|| (name.to_owned(), sort)));
        }
        self.vocabulary
            .sorts
            .push(("Agent".to_owned(), Sort::of_objects(start..self.vocabulary.objects.len())));
        self.vocabulary.sorts.append(&mut within);
    }

    /// Declares them in a type whose objects begin at `start`.
    fn objects(&mut self, groups: &[Objects], start: usize) -> Sort {
        let first = self.vocabulary.objects.len();
        for group in groups {
            let span = group.first.span.to(group.last.unwrap_or(group.first).span);
            let declared = self.vocabulary.objects.len() as u64;
            let names = expand(group, span, declared - start as u64, declared);
            for object in self.errors.take(names).into_iter().flatten() {
                if self.claim(&object, span) {
                    let meaning = Meaning::Object(Object::named(self.vocabulary.objects.len()));
                    self.vocabulary.meanings.insert(object.clone(), meaning);
                    self.vocabulary.objects.push(object);
                }
            }
            if self.errors.is_full() {
                break;
            }
        }
        Sort::of_objects(first..self.vocabulary.objects.len())
    }

    fn range(&mut self, name: Name, range: Domain) {
        match Checker::new(&self.vocabulary, self.errors).sort(range) {
            Some(sort) => self.vocabulary.sorts.push((name.text.to_owned(), sort)),
            None => self.errors.excuse(name.text),
        }
    }

    fn find_agents(&mut self, places: &FxHashMap<&str, Span>) {
        if let Some(&(_, sort)) = self.vocabulary.sorts.iter().find(|sort| sort.0 == "Agent") {
            if sort.bounds().is_some() {
                let error = Diagnostic::new(Kind::Type, places["Agent"], "agents are objects, not numbers");
                self.errors.push_fatal(error.help("give them a prefix: `type Agent = a1..a3;`"));
            }
            self.vocabulary.agent_sort = sort;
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

    fn predicate(&mut self, signature: &Signature) {
        let Name { text, span } = signature.name;
        let mut checker = Checker::new(&self.vocabulary, self.errors);
        let params: Vec<_> = signature.params.iter().map(|&sort| checker.sort(sort)).collect();
        let content =
            signature.domain.map_or(Some(Content::Truth), |domain| checker.sort(domain).map(Content::of));
        let Some((params, content)) = params.into_iter().collect::<Option<Vec<_>>>().zip(content) else {
            return self.errors.excuse(text);
        };
        let start = self.vocabulary.bit_count();
        let end = tuple_count(params.iter().copied())
            .saturating_mul(content.width() as u64)
            .saturating_add(start as u64);
        if end > limits::FACTS {
            let message = format!("this is past the ground size limit of {} facts", limits::FACTS);
            self.errors.push(Diagnostic::new(Kind::Limit, signature.span, message));
        } else if self.claim(text, span) {
            let symbol = Symbol::Predicate(self.vocabulary.predicates.len());
            self.vocabulary.meanings.insert(text.to_owned(), Meaning::Symbol(symbol));
            self.vocabulary.predicates.push(Predicate {
                name: text.to_owned(),
                params,
                content,
                bits: start..end as usize,
                role: if signature.is_ghost { Role::Ghost } else { Role::Real },
            });
        }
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

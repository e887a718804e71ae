//! Checks definitions in the order in which they use each other, and recursion among them.

use itertools::Itertools;
use petgraph::algo::{astar, kosaraju_scc};
use petgraph::graph::{DiGraph, NodeIndex};
use rustc_hash::FxHashMap;

use super::declare::Declarer;
use super::formula::{Formula, Value};
use super::size::Size;
use super::typecheck::Checker;
use super::vocabulary::{Definition, Meaning};
use super::{Part, Symbol, Type};
use crate::syntax::ast::{Binder, Connective, Expr, ExprKind, Name, Statement, StatementKind};
use crate::syntax::{Diagnostic, Kind, Span};

#[derive(Clone, Copy)]
struct Written<'s, 'a> {
    name: Name<'a>,
    params: &'s [Binder<'a>],
    body: &'s Expr<'a>,
}

/// Where one definition names another, and what stands in the way of recursion there.
#[derive(Clone, Copy)]
struct Use {
    span: Span,
    under: Option<&'static str>,
}

type Uses<'s, 'a> = DiGraph<Written<'s, 'a>, Use>;

impl Declarer<'_> {
    pub fn definitions(&mut self, statements: &[Statement]) {
        let mut uses = Uses::new();
        let mut nodes: FxHashMap<&str, NodeIndex> = FxHashMap::default();
        for statement in statements {
            if let StatementKind::Define(name, params, body) = &statement.kind
                && self.claim(name.text, name.span)
            {
                nodes.insert(name.text, uses.add_node(Written { name: *name, params, body }));
            }
        }
        for node in uses.node_indices() {
            let Written { params, body, .. } = uses[node];
            free_names(body, None, &mut params.to_vec(), &mut |name, place| {
                if let Some(&target) = nodes.get(name) {
                    uses.add_edge(node, target, place);
                }
            });
        }
        for mut cycle in kosaraju_scc(&uses) {
            cycle.sort_unstable();
            let members = cycle.iter().map(|&node| uses[node]).collect_vec();
            let checked = if cycle.len() == 1 && !uses.contains_edge(cycle[0], cycle[0]) {
                self.plain(members[0])
            } else {
                self.errors.take(monotone(&uses, &cycle)).and_then(|()| self.recursive(&members))
            };
            if checked.is_none() {
                members.iter().for_each(|member| self.errors.excuse(member.name.text));
            }
        }
    }

    fn check(&mut self, Written { name, params, body }: Written) -> Option<Definition> {
        let (params, typed) =
            Checker::new(&self.vocabulary, self.errors).within(params, |checker| checker.expression(body))?;
        let (value, kind) = typed.into_parts();
        let size = self.errors.take(self.vocabulary.size((&value).into()).check(body.span))?;
        let params = params.iter().map(|param| param.sort).collect();
        let mut ghost = None;
        Part::from(&value).walk(&mut |part| {
            if let Part::Atom(atom) = part {
                ghost = ghost.or(self.vocabulary.ghost_in(atom.symbol));
            }
        });
        Some(Definition { name: name.text.to_owned(), params, kind, body: value, size, cycle: None, ghost })
    }

    fn add(&mut self, definition: Definition) {
        let symbol = Symbol::Definition(self.vocabulary.definitions.len());
        self.vocabulary.meanings.insert(definition.name.clone(), Meaning::Symbol(symbol));
        self.vocabulary.definitions.push(definition);
    }

    fn plain(&mut self, written: Written) -> Option<()> {
        self.check(written).map(|definition| self.add(definition))
    }

    /// All are first declared as formulas, so that each body can name the others.
    fn recursive(&mut self, members: &[Written]) -> Option<()> {
        let first = self.vocabulary.definitions.len();
        let cycle = Some(first..first + members.len());
        for Written { name, params, .. } in members {
            let (params, ()) = Checker::new(&self.vocabulary, self.errors).within(params, |_| Some(()))?;
            self.add(Definition {
                name: name.text.to_owned(),
                params: params.iter().map(|param| param.sort).collect(),
                kind: Type::Truth,
                body: Value::Formula(Formula::Constant(false)),
                size: Size::default(),
                cycle: cycle.clone(),
                ghost: None,
            });
        }
        let checked = members.iter().map(|&member| self.check(member)).collect_vec();
        let ghost = checked.iter().flatten().find_map(|definition| definition.ghost);
        for (index, definition) in checked.into_iter().enumerate() {
            self.vocabulary.definitions[first + index] =
                Definition { cycle: cycle.clone(), ghost, ..definition? };
        }
        Some(())
    }
}

/// A least fixed point exists only if more truth inside the cycle never gives less.
fn monotone(uses: &Uses, cycle: &[NodeIndex]) -> Result<(), Diagnostic> {
    let inside = cycle.iter().flat_map(|&node| uses.edges(node).map(move |edge| (node, edge)));
    let flawed = inside.filter_map(|(from, edge)| {
        let to = petgraph::visit::EdgeRef::target(&edge);
        cycle
            .binary_search(&to)
            .ok()
            .and(edge.weight().under)
            .map(|under| (edge.weight().span, under, from, to))
    });
    let Some((span, under, from, to)) = flawed.min_by_key(|flaw| flaw.0) else { return Ok(()) };
    let back = astar(uses, to, |node| node == from, |_| 1, |_| 0).map(|path| path.1).unwrap_or_default();
    let names = [from]
        .into_iter()
        .chain(back)
        .take(12)
        .map(|node| format!("`{}`", uses[node].name.text))
        .join(" uses ");
    let message = format!("recursion {under}: {names}");
    let help = "only a formula can be recursive, through `&`, `|`, `forall`, `exists` and the right of `->`; \
                define the recursive part on its own, and use that here";
    Err(Diagnostic::new(Kind::Type, span, message).help(help))
}

/// Calls `found` with each name that heads an atom and is not bound.
fn free_names<'a>(
    expr: &Expr<'a>,
    under: Option<&'static str>,
    scope: &mut Vec<Binder<'a>>,
    found: &mut dyn FnMut(&'a str, Use),
) {
    if let ExprKind::Atom(atom) | ExprKind::Local(_, _, atom) = &*expr.kind
        && scope.iter().all(|binder| binder.variable.text != atom.name.text)
    {
        found(atom.name.text, Use { span: atom.span, under });
    }
    scope.extend(expr.binders());
    let parts = expr.parts();
    for (index, part) in parts.iter().enumerate() {
        let obstacle = match &*expr.kind {
            ExprKind::Not(_) => Some("under a negation"),
            ExprKind::Chain(Connective::Implies, _) if index + 1 < parts.len() => Some("to the left of `->`"),
            ExprKind::Chain(Connective::Iff, _) => Some("under `<->`"),
            ExprKind::If(..) if index == 0 => Some("in the condition of an `if`"),
            ExprKind::Atom(_) => Some("in an argument"),
            ExprKind::Compare(..) | ExprKind::Count(..) | ExprKind::Fold(..) | ExprKind::Arithmetic(..) => {
                Some("in a number")
            }
            _ => None,
        };
        free_names(part, under.or(obstacle), scope, found);
    }
    scope.truncate(scope.len() - expr.binders().len());
}

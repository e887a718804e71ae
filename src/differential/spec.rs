//! A tiny policy in a form of the tests' own, and its text.

use std::fmt::{self, Display, Formatter};

use itertools::Itertools;

pub const AGENT: usize = 0;
pub const DOC: usize = 1;
pub const SORTS: [&str; 2] = ["Agent", "Doc"];
pub const OBJECTS: [[&str; 3]; 2] = [["ann", "bo", "cy"], ["d1", "d2", "d3"]];
/// Predicates, and then the definitions: a formula and a count.
pub const SYMBOLS: [(&str, Option<usize>); 7] = [
    ("on", None),
    ("up", None),
    ("key", None),
    ("member", Some(AGENT)),
    ("filed", Some(DOC)),
    ("mix", Some(AGENT)),
    ("total", None),
];
pub const PREDICATES: usize = 5;
pub const MIX: usize = 5;
pub const TOTAL: usize = 6;

#[derive(Clone, Copy, Debug)]
pub enum Term {
    Object(usize, usize),
    /// The variable at this depth.
    Bound(usize),
}

#[derive(Clone, Copy, Debug)]
pub struct Atom(pub usize, pub Option<Term>);

#[derive(Clone, Debug)]
pub enum Expr {
    Number(u8),
    Atom(Atom),
    Same(Term, Term),
    /// A prefix operator, by its sign.
    Prefix(&'static str, Box<Expr>),
    /// A connective or comparison, or `AU`, `EU`, `AR` or `ER`.
    Infix(&'static str, Box<Expr>, Box<Expr>),
    /// `forall`, `exists` or `count`, with its variable's depth and type.
    Bind(&'static str, usize, usize, Box<Expr>),
    Knows(Vec<usize>, Box<Expr>),
    /// `sees` or `copy`.
    Local(&'static str, usize, Atom),
}

#[derive(Clone, Debug)]
pub struct Rule<T> {
    pub name: String,
    pub params: Vec<usize>,
    pub subject: T,
    pub condition: Expr,
}

/// With a type, the effect is under a `forall` over it.
pub type Effect = (Option<usize>, bool, Atom);

#[derive(Clone, Debug)]
pub struct Query {
    pub condition: Option<Expr>,
    pub property: Expr,
}

#[derive(Clone, Debug)]
pub struct Spec {
    pub sizes: [usize; 2],
    pub mix: Expr,
    pub total: Expr,
    /// A predicate and its true rows.
    pub tables: Vec<(usize, Vec<usize>)>,
    pub inits: Vec<Expr>,
    pub actions: Vec<Rule<Vec<Effect>>>,
    pub reads: Vec<Rule<Atom>>,
    pub queries: Vec<Query>,
}

impl Display for Term {
    fn fmt(&self, f: &mut Formatter) -> fmt::Result {
        match *self {
            Term::Object(sort, index) => f.write_str(OBJECTS[sort][index]),
            Term::Bound(depth) => write!(f, "x{depth}"),
        }
    }
}

impl Display for Atom {
    fn fmt(&self, f: &mut Formatter) -> fmt::Result {
        write!(f, "{}{}", SYMBOLS[self.0].0, self.1.map(|term| format!("({term})")).unwrap_or_default())
    }
}

impl Display for Expr {
    fn fmt(&self, f: &mut Formatter) -> fmt::Result {
        match self {
            Expr::Number(value) => write!(f, "{value}"),
            Expr::Atom(atom) => write!(f, "{atom}"),
            Expr::Same(a, b) => write!(f, "({a} = {b})"),
            Expr::Prefix(op, body) => write!(f, "{op} {body}"),
            Expr::Infix(op, a, b) if op.starts_with(['A', 'E']) => {
                write!(f, "{}[{a} {} {b}]", &op[..1], &op[1..])
            }
            Expr::Infix(op, a, b) => write!(f, "({a} {op} {b})"),
            Expr::Bind(word, depth, sort, body) => write!(f, "{word} x{depth}: {} [{body}]", SORTS[*sort]),
            Expr::Knows(group, body) => {
                write!(f, "K({{{}}}, {body})", group.iter().map(|&agent| OBJECTS[AGENT][agent]).join(", "))
            }
            Expr::Local(word, agent, atom) => write!(f, "{word}({}, {atom})", OBJECTS[AGENT][*agent]),
        }
    }
}

impl<T> Rule<T> {
    fn head(&self) -> String {
        let params =
            self.params.iter().enumerate().map(|(depth, &sort)| format!("x{depth}: {}", SORTS[sort]));
        format!("{}({})", self.name, params.format(", "))
    }
}

impl Display for Spec {
    fn fmt(&self, f: &mut Formatter) -> fmt::Result {
        for sort in [AGENT, DOC] {
            writeln!(f, "type {} = {};", SORTS[sort], OBJECTS[sort][..self.sizes[sort]].join(", "))?;
        }
        writeln!(f, "pred on, up, key, member(Agent), filed(Doc);")?;
        writeln!(f, "define mix(x0: Agent) = {};\ndefine total = {};", self.mix, self.total)?;
        for (predicate, rows) in &self.tables {
            let (name, sort) = SYMBOLS[*predicate];
            writeln!(
                f,
                "init {name} = {{{}}};",
                rows.iter().map(|&row| OBJECTS[sort.unwrap()][row]).join(", ")
            )?;
        }
        self.inits.iter().try_for_each(|init| writeln!(f, "init {init};"))?;
        for rule in &self.actions {
            let effects = rule.subject.iter().map(|&(sort, value, atom)| {
                let effect = format!("{}{atom}", if value { '+' } else { '-' });
                sort.map_or(effect.clone(), |sort| {
                    format!("forall x{}: {} [{effect}]", rule.params.len(), SORTS[sort])
                })
            });
            writeln!(f, "action {}: {{{}}} <- {};", rule.head(), effects.format(", "), rule.condition)?;
        }
        self.reads.iter().try_for_each(|rule| {
            writeln!(f, "read {}: {} <- {};", rule.head(), rule.subject, rule.condition)
        })?;
        self.queries.iter().enumerate().try_for_each(|(index, query)| {
            let condition =
                query.condition.as_ref().map(|condition| format!("{condition} : ")).unwrap_or_default();
            writeln!(f, "query q{index}: {condition}{};", query.property)
        })
    }
}

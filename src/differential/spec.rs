//! A tiny policy in a form of the tests' own, and its text. Every value is a number: a truth is 0 or 1, and an
//! object its place in its type.

use std::fmt::{self, Display, Formatter};

use itertools::Itertools;

pub const AGENT: usize = 0;
pub const DOC: usize = 1;
pub const LEVEL: usize = 2;
pub const BOOL: usize = 3;
pub const SORTS: [&str; 4] = ["Agent", "Doc", "Level", "Bool"];
pub const OBJECTS: [&[&str]; 4] =
    [&["ann", "bo", "cy", "di", "ed"], &["d1", "d2", "d3", "d4"], &["0", "1", "2"], &["false", "true"]];

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum Kind {
    Truth,
    /// The bounds matter only for a variable.
    Number(i64, i64),
    Object(usize),
}

/// A name, its parameters and its type.
pub const SYMBOLS: [(&str, &[usize], Kind); 16] = [
    ("on", &[], Kind::Truth),
    ("up", &[], Kind::Truth),
    ("key", &[], Kind::Truth),
    ("member", &[AGENT], Kind::Truth),
    ("filed", &[DOC], Kind::Truth),
    ("link", &[AGENT, AGENT], Kind::Truth),
    ("holds", &[AGENT, DOC], Kind::Truth),
    ("flag", &[LEVEL], Kind::Truth),
    ("level", &[], Kind::Number(0, 2)),
    ("mark", &[AGENT], Kind::Number(1, 3)),
    ("owner", &[], Kind::Object(AGENT)),
    ("mix", &[AGENT], Kind::Truth),
    ("total", &[], Kind::Number(0, 0)),
    ("score", &[AGENT], Kind::Number(0, 0)),
    ("boss", &[], Kind::Object(AGENT)),
    ("reach", &[AGENT], Kind::Truth),
];
pub const OWNER: usize = 10;
/// The symbols from here on are definitions.
pub const MIX: usize = 11;
pub const REACH: usize = 15;

#[derive(Clone, Debug)]
pub struct Atom(pub usize, pub Vec<Expr>);

#[derive(Clone, Debug)]
pub enum Expr {
    Number(i64),
    Object(usize, usize),
    /// The variable at this depth.
    Bound(usize),
    Atom(Atom),
    /// A prefix operator, by its sign.
    Prefix(&'static str, Box<Expr>),
    /// A connective, comparison or arithmetic sign, `min`, `max`, or `AU`, `EU`, `AR` or `ER`.
    Infix(&'static str, Box<Expr>, Box<Expr>),
    /// `forall`, `exists`, `count`, `sum`, `min` or `max`, with its variable's depth and type.
    Bind(&'static str, usize, usize, Box<Expr>),
    If(Box<[Expr; 3]>),
    /// With a number of its own, and the types of the variables in scope.
    Once(usize, Vec<usize>, Box<Expr>),
    /// `K` or `can` of a formula, `Kv` or `canv` of a value, or `C`.
    Knows(&'static str, Vec<usize>, Box<Expr>),
    /// `sees` or `copy`.
    Local(&'static str, usize, Atom),
}

#[derive(Clone, Debug)]
pub enum Effect {
    Set(bool, Atom),
    Assign(Atom, Expr),
    If(Expr, Vec<Effect>, Vec<Effect>),
    Forall(usize, usize, Box<Effect>),
    /// To whom, and what.
    Tell(Expr, Kind, Expr),
}

#[derive(Clone, Debug)]
pub struct Rule<T> {
    pub name: String,
    pub params: Vec<usize>,
    pub subject: T,
    pub condition: Expr,
}

#[derive(Clone, Debug)]
pub struct Query {
    pub condition: Option<Expr>,
    pub property: Expr,
    /// Whose steps the paths follow, unless everybody's.
    pub actors: Option<Vec<usize>>,
}

impl Query {
    pub const fn plain(property: Expr) -> Self {
        Self { condition: None, property, actors: None }
    }
}

#[derive(Clone, Debug, Default)]
pub struct Spec {
    pub sizes: [usize; 4],
    /// The predicates and variables that are declared.
    pub stored: Vec<usize>,
    pub ghosts: Vec<usize>,
    pub definitions: Vec<(usize, Expr)>,
    /// A predicate and its true rows.
    pub tables: Vec<(usize, Vec<Vec<usize>>)>,
    /// A variable and the value of its rows.
    pub fills: Vec<(usize, Expr)>,
    /// A filled variable over agents, an agent, and another value for that row.
    pub rows: Vec<(usize, usize, i64)>,
    pub inits: Vec<Expr>,
    pub actions: Vec<Rule<Vec<Effect>>>,
    /// The names of the fair actions.
    pub fair: Vec<String>,
    pub reads: Vec<Rule<Atom>>,
    pub queries: Vec<Query>,
}

impl Expr {
    /// Visits the inner parts first.
    pub fn walk<'a>(&'a self, visit: &mut dyn FnMut(&'a Expr)) {
        match self {
            Expr::Number(_) | Expr::Object(..) | Expr::Bound(_) => {}
            Expr::Atom(atom) | Expr::Local(_, _, atom) => atom.1.iter().for_each(|arg| arg.walk(visit)),
            Expr::Prefix(_, body) | Expr::Bind(.., body) | Expr::Once(.., body) | Expr::Knows(.., body) => {
                body.walk(visit)
            }
            Expr::Infix(_, a, b) => [a, b].iter().for_each(|side| side.walk(visit)),
            Expr::If(parts) => parts.iter().for_each(|part| part.walk(visit)),
        }
        visit(self);
    }

    pub fn any(&self, test: impl Fn(&Expr) -> bool) -> bool {
        let mut found = false;
        self.walk(&mut |part| found |= test(part));
        found
    }

    pub fn is_temporal(&self) -> bool {
        self.any(
            |part| matches!(part, Expr::Prefix(op, _) | Expr::Infix(op, ..) if op.starts_with(['A', 'E'])),
        )
    }

    pub fn is_modal(&self) -> bool {
        self.is_temporal() || self.any(|part| matches!(part, Expr::Knows(..)))
    }
}

impl Display for Atom {
    fn fmt(&self, f: &mut Formatter) -> fmt::Result {
        f.write_str(SYMBOLS[self.0].0)?;
        if self.1.is_empty() { Ok(()) } else { write!(f, "({})", self.1.iter().format(",")) }
    }
}

impl Display for Expr {
    fn fmt(&self, f: &mut Formatter) -> fmt::Result {
        match self {
            Expr::Number(value) => write!(f, "{value}"),
            Expr::Object(sort, index) => f.write_str(OBJECTS[*sort][*index]),
            Expr::Bound(depth) => write!(f, "x{depth}"),
            Expr::Atom(atom) => write!(f, "{atom}"),
            Expr::Prefix(op, body) => write!(f, "{op} {body}"),
            Expr::Infix(op, a, b) if op.starts_with(['A', 'E']) => {
                write!(f, "{}[{a} {} {b}]", &op[..1], &op[1..])
            }
            Expr::Infix(op @ ("min" | "max"), a, b) => write!(f, "{op}({a}, {b})"),
            Expr::Infix(op, a, b) => write!(f, "({a} {op} {b})"),
            Expr::Bind(word, depth, sort, body) => write!(f, "{word} x{depth}: {} [{body}]", SORTS[*sort]),
            Expr::If(parts) => write!(f, "(if {} then {} else {})", parts[0], parts[1], parts[2]),
            Expr::Once(.., body) => write!(f, "(once {body})"),
            Expr::Knows(word, group, body) => {
                write!(f, "{}({}, {body})", word.trim_end_matches('v'), agents(group))
            }
            Expr::Local(word, agent, atom) => write!(f, "{word}({}, {atom})", OBJECTS[AGENT][*agent]),
        }
    }
}

impl Display for Effect {
    fn fmt(&self, f: &mut Formatter) -> fmt::Result {
        match self {
            Effect::Set(value, atom) => write!(f, "{}{atom}", if *value { '+' } else { '-' }),
            Effect::Assign(atom, value) => write!(f, "{atom} := {value}"),
            Effect::If(test, then, otherwise) if otherwise.is_empty() => {
                write!(f, "if {test} then [{}]", then.iter().format(", "))
            }
            Effect::If(test, then, otherwise) if matches!(otherwise[..], [Effect::If(..)]) => {
                write!(f, "if {test} then [{}] else {}", then.iter().format(", "), otherwise[0])
            }
            Effect::Tell(agent, _, value) => write!(f, "tell {agent}: {value}"),
            Effect::If(test, then, otherwise) => write!(
                f,
                "if {test} then [{}] else [{}]",
                then.iter().format(", "),
                otherwise.iter().format(", ")
            ),
            Effect::Forall(depth, sort, body) => write!(f, "forall x{depth}: {} [{body}]", SORTS[*sort]),
        }
    }
}

fn agents(group: &[usize]) -> String {
    format!("{{{}}}", group.iter().map(|&agent| OBJECTS[AGENT][agent]).join(", "))
}

fn applied(name: &str, mut items: impl ExactSizeIterator<Item = String>) -> String {
    if items.len() == 0 { name.to_owned() } else { format!("{name}({})", items.join(", ")) }
}

fn head(name: &str, params: &[usize]) -> String {
    applied(name, params.iter().enumerate().map(|(depth, &sort)| format!("x{depth}: {}", SORTS[sort])))
}

impl Display for Spec {
    fn fmt(&self, f: &mut Formatter) -> fmt::Result {
        for sort in [AGENT, DOC] {
            writeln!(f, "type {} = {};", SORTS[sort], OBJECTS[sort][..self.sizes[sort]].join(", "))?;
        }
        writeln!(f, "type Level = 0..2;")?;
        for &symbol in &self.stored {
            let (name, params, kind) = SYMBOLS[symbol];
            f.write_str(if self.ghosts.contains(&symbol) { "ghost " } else { "" })?;
            let signature = applied(name, params.iter().map(|&sort| SORTS[sort].to_owned()));
            match kind {
                Kind::Truth => writeln!(f, "pred {signature};"),
                Kind::Number(low, high) => writeln!(f, "var {signature}: {low}..{high};"),
                Kind::Object(sort) => writeln!(f, "var {signature}: {};", SORTS[sort]),
            }?;
        }
        for (symbol, body) in &self.definitions {
            writeln!(f, "define {} = {body};", head(SYMBOLS[*symbol].0, SYMBOLS[*symbol].1))?;
        }
        for (predicate, rows) in &self.tables {
            let (name, sorts, _) = SYMBOLS[*predicate];
            let row = |row: &Vec<usize>| {
                format!(
                    "({})",
                    row.iter().zip(sorts).map(|(&object, &sort)| OBJECTS[sort][object]).format(", ")
                )
            };
            writeln!(f, "init {name} = {{{}}};", rows.iter().map(row).format(", "))?;
        }
        for (variable, value) in &self.fills {
            let rows = self.rows.iter().filter(|row| row.0 == *variable);
            match rows.map(|row| format!("({}, {})", OBJECTS[AGENT][row.1], row.2)).join(", ") {
                rows if rows.is_empty() => writeln!(f, "init {} = {value};", SYMBOLS[*variable].0),
                rows => writeln!(f, "init {} = {{{rows}}} else {value};", SYMBOLS[*variable].0),
            }?;
        }
        self.inits.iter().try_for_each(|init| writeln!(f, "init {init};"))?;
        for Rule { name, params, subject, condition } in &self.actions {
            writeln!(
                f,
                "{}action {}: {{{}}} <- {condition};",
                if self.fair.contains(name) { "fair " } else { "" },
                head(name, params),
                subject.iter().format(", ")
            )?;
        }
        for Rule { name, params, subject, condition } in &self.reads {
            writeln!(f, "read {}: {subject} <- {condition};", head(name, params))?;
        }
        self.queries.iter().enumerate().try_for_each(|(index, query)| {
            let condition =
                query.condition.as_ref().map(|condition| format!("{condition} : ")).unwrap_or_default();
            let by =
                query.actors.as_ref().map(|actors| format!(" by {}", agents(actors))).unwrap_or_default();
            writeln!(f, "query q{index}{by}: {condition}{};", query.property)
        })
    }
}

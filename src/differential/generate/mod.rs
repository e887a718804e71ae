//! Random policies, with queries of all three classes.

mod dynamics;
mod twins;

use fastrand::Rng;
use itertools::Itertools;

pub use self::dynamics::{with_messages, with_plans};
pub use self::twins::{with_stock_twins, with_suspects};
use super::spec::*;

/// How many of each policy's first queries have the form `AG(p -> !K(agents, secret))`.
pub const LEAK_QUERIES: usize = 2;

/// Sizes and what is declared, small enough to list. The first are plain; the rest have relations or variables.
const SHAPES: [([usize; 2], &[usize]); 12] = [
    ([2, 2], &[0, 1, 2, 3, 4]),
    ([2, 2], &[0, 1, 2, 3, 4]),
    ([3, 1], &[0, 1, 2, 3, 4]),
    ([2, 3], &[0, 1, 2, 3, 4]),
    ([4, 2], &[0, 3, 4]),
    ([3, 1], &[3, 5]),
    ([2, 3], &[4, 6]),
    ([3, 2], &[0, 6]),
    ([2, 1], &[0, 3, 7, 8]),
    ([2, 2], &[0, 4, 8, 9]),
    ([3, 1], &[0, 3, 10]),
    ([4, 1], &[3, 8, 10]),
];

struct Generator<'a> {
    rng: &'a mut Rng,
    sizes: [usize; 4],
    /// The symbols that may be used so far.
    symbols: Vec<usize>,
    /// The types of the variables in scope.
    scope: Vec<usize>,
    /// One in so many objects is named where a variable would do. With none, objects are interchangeable.
    naming: Option<usize>,
    /// The agent that is named where no variable is in scope.
    favourite: usize,
    /// Whether the language beyond predicates and counts is used.
    rich: bool,
    observables: Vec<usize>,
    onces: usize,
}

fn prefix(op: &'static str, body: Expr) -> Expr {
    Expr::Prefix(op, Box::new(body))
}

fn infix(op: &'static str, a: Expr, b: Expr) -> Expr {
    Expr::Infix(op, Box::new(a), Box::new(b))
}

pub fn policy(rng: &mut Rng) -> Spec {
    let ([agents, docs], stored) = SHAPES[rng.usize(..SHAPES.len())];
    let naming = [Some(4), Some(4), Some(30), None, None][rng.usize(..5)];
    of_shape([agents, docs, 3, 2], stored, naming, 0, rng)
}

pub fn of_any_kind(rng: &mut Rng) -> Spec {
    [policy, policy, with_messages, with_plans][rng.usize(..4)](rng)
}

/// The secret is which of some interchangeable agents a variable holds, and the safety query asks about a copy of it.
/// Only the second agent is named, so nothing but the copy's blank value singles out the first.
pub fn about_an_owner(rng: &mut Rng) -> Spec {
    let stored: &[usize] = if rng.bool() { &[0, 3, OWNER] } else { &[3, OWNER] };
    let mut spec = of_shape([rng.usize(3..=4), 1, 3, 2], stored, None, 1, rng);
    let owner = || Atom(OWNER, Vec::new());
    let Rule { params, condition, .. } = spec.actions[0].clone();
    let heir = Expr::Bound(params.iter().rposition(|&sort| sort == AGENT).unwrap());
    spec.actions.push(Rule {
        name: "hand".to_owned(),
        params,
        subject: vec![Effect::Assign(owner(), heir)],
        condition,
    });
    let premises = [
        Expr::Atom(Atom(3, vec![Expr::Atom(owner())])),
        infix("!=", Expr::Atom(owner()), Expr::Object(AGENT, 1)),
    ];
    for (query, premise) in spec.queries.iter_mut().zip(premises) {
        let knows = Expr::Knows("Kv", vec![1], Box::new(Expr::Atom(owner())));
        *query = Query::plain(prefix("AG", infix("->", premise, prefix("!", knows))));
    }
    let is_copied = infix("=", Expr::Local("copy", 1, owner()), Expr::Bound(0));
    let body = infix("->", Expr::Atom(Atom(3, vec![Expr::Bound(0)])), is_copied);
    spec.queries[5] = Query::plain(prefix("AG", Expr::Bind("forall", 0, AGENT, Box::new(body))));
    spec
}

fn of_shape(
    sizes: [usize; 4],
    stored: &[usize],
    naming: Option<usize>,
    favourite: usize,
    rng: &mut Rng,
) -> Spec {
    let rich = stored.iter().any(|&symbol| symbol > 6) || rng.usize(..3) == 0;
    let mut make = Generator {
        rng,
        sizes,
        symbols: stored.to_vec(),
        scope: Vec::new(),
        naming,
        favourite,
        rich,
        observables: Vec::new(),
        onces: 0,
    };
    let definitions =
        (MIX..if rich { SYMBOLS.len() } else { MIX + 2 }).map(|symbol| make.definition(symbol)).collect();
    let mut spec = Spec { sizes, stored: stored.to_vec(), definitions, ..Spec::default() };
    stored.iter().for_each(|&symbol| make.init(symbol, &mut spec));
    if make.one_in(3) {
        spec.inits.push(infix("|", make.state(1), make.state(1)));
    }
    spec.actions = (0..make.rng.usize(2..=7))
        .map(|index| make.rule(format!("act{index}"), Generator::effects))
        .collect();
    spec.reads = (0..make.rng.usize(1..=4))
        .map(|index| make.rule(format!("see{index}"), Generator::observable))
        .collect();
    make.observables = spec.reads.iter().map(|rule| rule.subject.0).collect();
    spec.queries = (0..7).map(|index| make.query(index)).collect();
    spec
}

impl Generator<'_> {
    fn one_in(&mut self, chance: usize) -> bool {
        self.rng.usize(..chance) == 0
    }

    fn pick<T: Copy>(&mut self, choices: &[T]) -> T {
        choices[self.rng.usize(..choices.len())]
    }

    fn symbol(&mut self, wanted: impl Fn(usize, Kind) -> bool) -> Option<usize> {
        let symbols = self.symbols.iter().copied().filter(|&symbol| wanted(symbol, SYMBOLS[symbol].2));
        self.rng.choice(symbols.collect_vec())
    }

    fn definition(&mut self, symbol: usize) -> (usize, Expr) {
        self.scope = SYMBOLS[symbol].1.to_vec();
        let body = match SYMBOLS[symbol].2 {
            _ if symbol == REACH => {
                let onward = self.bind_over("exists", AGENT, |make| {
                    infix("&", make.state(1), Expr::Atom(Atom(REACH, vec![Expr::Bound(1)])))
                });
                infix("|", self.state(1), onward)
            }
            Kind::Truth => self.state(2),
            Kind::Number(..) if self.scope.is_empty() => self.count(),
            Kind::Number(..) => self.number(2),
            Kind::Object(sort) => Expr::If(Box::new([self.state(0), self.term(sort), self.term(sort)])),
        };
        self.scope.clear();
        self.symbols.push(symbol);
        (symbol, body)
    }

    fn init(&mut self, symbol: usize, spec: &mut Spec) {
        let (_, params, kind) = SYMBOLS[symbol];
        match kind {
            _ if params.len() < 2 && self.one_in(4) => {}
            Kind::Truth if params.is_empty() => spec.inits.push(if self.one_in(4) {
                self.fact(symbol)
            } else {
                prefix("!", self.fact(symbol))
            }),
            Kind::Truth => {
                let chance = self.pick(&[4, 1000]);
                let rows = params.iter().map(|&sort| 0..spec.sizes[sort]).multi_cartesian_product();
                spec.tables.push((symbol, rows.filter(|_| self.one_in(chance)).collect()));
            }
            Kind::Number(low, high) => spec.fills.push((symbol, Expr::Number(self.rng.i64(low..=high)))),
            Kind::Object(sort) => spec.fills.push((symbol, Expr::Object(sort, self.favourite))),
        }
    }

    fn term(&mut self, sort: usize) -> Expr {
        let fits = |symbol: usize, kind| {
            SYMBOLS[symbol].1.is_empty()
                && kind == if sort == LEVEL { Kind::Number(0, 2) } else { Kind::Object(sort) }
        };
        if self.one_in(6)
            && let Some(symbol) = self.symbol(fits)
        {
            return self.fact(symbol);
        }
        let bound = self.scope.iter().positions(|&other| other == sort).collect_vec();
        let naming = self.naming;
        match naming {
            None if bound.is_empty() && sort == AGENT => Expr::Object(sort, self.favourite),
            None if bound.is_empty() && sort == DOC => Expr::Object(sort, 0),
            naming if bound.is_empty() || naming.is_some_and(|chance| self.rng.usize(..chance) == 0) => {
                Expr::Object(sort, self.rng.usize(..self.sizes[sort]))
            }
            _ => Expr::Bound(self.pick(&bound)),
        }
    }

    fn atom(&mut self, symbol: usize) -> Atom {
        Atom(symbol, SYMBOLS[symbol].1.iter().map(|&sort| self.term(sort)).collect())
    }

    fn fact(&mut self, symbol: usize) -> Expr {
        Expr::Atom(self.atom(symbol))
    }

    fn observable(&mut self) -> Atom {
        let stored = self.one_in(2);
        let symbol = self.symbol(|symbol, _| (symbol < MIX) == stored).unwrap();
        self.atom(symbol)
    }

    fn bind_over(&mut self, word: &'static str, sort: usize, body: impl FnOnce(&mut Self) -> Expr) -> Expr {
        self.scope.push(sort);
        let body = body(self);
        self.scope.pop();
        Expr::Bind(word, self.scope.len(), sort, Box::new(body))
    }

    fn bind(&mut self, word: &'static str, body: impl FnOnce(&mut Self) -> Expr) -> Expr {
        let sort = self.pick(&[AGENT, AGENT, DOC, DOC, LEVEL][..4 + usize::from(self.rich)]);
        self.bind_over(word, sort, body)
    }

    fn count(&mut self) -> Expr {
        let symbol = self
            .symbol(|symbol, kind| symbol < MIX && kind == Kind::Truth && !SYMBOLS[symbol].1.is_empty())
            .unwrap();
        self.bind_over("count", SYMBOLS[symbol].1[0], |make| {
            let mut own = make.atom(symbol);
            own.1[0] = Expr::Bound(make.scope.len() - 1);
            if make.one_in(2) {
                Expr::Atom(own)
            } else {
                infix(make.pick(&["&", "|", "<->"]), Expr::Atom(own), make.state(0))
            }
        })
    }

    fn number(&mut self, depth: usize) -> Expr {
        match self.rng.usize(..if depth > 0 && self.rich { 9 } else { 5 }) {
            0 | 1 => self
                .symbol(|_, kind| matches!(kind, Kind::Number(..)))
                .map_or(Expr::Number(1), |symbol| self.fact(symbol)),
            2 if self.scope.len() < 3 => self.count(),
            3 if self.rich => self.term(LEVEL),
            5 | 6 => infix(
                self.pick(&["+", "+", "-", "-", "*", "/", "%"]),
                self.number(depth - 1),
                self.number(depth - 1),
            ),
            7 => Expr::If(Box::new([self.state(0), self.number(depth - 1), self.number(depth - 1)])),
            8 => {
                let word = self.pick(&["sum", "min", "max"]);
                self.bind(word, |make| make.number(depth - 1))
            }
            _ => Expr::Number(self.rng.i64(0..4)),
        }
    }

    fn compare(&mut self, left: Expr) -> Expr {
        infix(self.pick(&["=", "!=", "<", "<=", ">", ">="]), left, self.number(0))
    }

    fn state(&mut self, depth: usize) -> Expr {
        match self.rng.usize(..if depth == 0 { 4 } else { 13 }) {
            choice @ 0..4 => {
                let symbol = self.symbol(|symbol, _| symbol < MIX).unwrap();
                let fact = match SYMBOLS[symbol].2 {
                    Kind::Truth => self.fact(symbol),
                    Kind::Number(low, high) => infix(
                        self.pick(&["=", "<", ">="]),
                        self.fact(symbol),
                        Expr::Number(self.rng.i64(low + 1..=high)),
                    ),
                    Kind::Object(sort) => infix("=", self.fact(symbol), self.term(sort)),
                };
                if choice < 2 { fact } else { prefix("!", fact) }
            }
            4 => {
                let symbol = self
                    .symbol(|symbol, kind| symbol >= MIX && kind == Kind::Truth)
                    .unwrap_or(self.symbols[0]);
                self.fact(symbol)
            }
            5 => infix("=", self.term(AGENT), self.term(AGENT)),
            6 => {
                let left = if self.rich { self.number(depth) } else { self.count() };
                self.compare(left)
            }
            7 => {
                let word = self.pick(&["forall", "exists"]);
                self.bind(word, |make| make.state(depth - 1))
            }
            8 if self.rich => Expr::If(Box::new([0; 3].map(|_| self.state(depth - 1)))),
            _ => infix(
                self.pick(&["&", "&", "&", "|", "->", "<->"]),
                self.state(depth - 1),
                self.state(depth - 1),
            ),
        }
    }

    fn value(&mut self, kind: Kind) -> Expr {
        match kind {
            Kind::Truth => self.state(1),
            Kind::Number(..) => self.number(1),
            Kind::Object(sort) => self.term(sort),
        }
    }

    fn effect(&mut self) -> Effect {
        let symbol = self.symbol(|symbol, _| symbol < MIX).unwrap();
        let (_, params, kind) = SYMBOLS[symbol];
        match self.rng.usize(..10) {
            0 if !params.is_empty() && self.scope.len() < 4 => {
                self.scope.push(params[0]);
                let body = self.effect();
                self.scope.pop();
                Effect::Forall(self.scope.len(), params[0], Box::new(body))
            }
            1 if self.rich => Effect::If(
                self.state(0),
                vec![self.effect()],
                self.one_in(2).then(|| self.effect()).into_iter().collect(),
            ),
            2..5 if matches!(kind, Kind::Number(..)) => {
                let place = self.atom(symbol);
                Effect::Assign(
                    place.clone(),
                    infix(self.pick(&["+", "+", "-"]), Expr::Atom(place), Expr::Number(1)),
                )
            }
            choice if kind != Kind::Truth || (choice == 2 && self.rich) => {
                Effect::Assign(self.atom(symbol), self.value(kind))
            }
            _ => Effect::Set(!self.one_in(3), self.atom(symbol)),
        }
    }

    fn effects(&mut self) -> Vec<Effect> {
        (0..self.pick(&[1, 1, 1, 2, 2, 3])).map(|_| self.effect()).collect()
    }

    fn rule<T>(&mut self, name: String, subject: fn(&mut Self) -> T) -> Rule<T> {
        self.scope = self
            .pick(
                &[&[AGENT][..], &[AGENT, AGENT], &[AGENT, DOC], &[AGENT, LEVEL]]
                    [..3 + usize::from(self.rich)],
            )
            .to_vec();
        let depth = self.pick(&[0, 1, 1, 2]);
        let condition =
            if self.one_in(4) { infix("=", Expr::Bound(0), Expr::Bound(0)) } else { self.state(depth) };
        Rule { name, subject: subject(self), condition, params: std::mem::take(&mut self.scope) }
    }

    fn group(&mut self) -> Vec<usize> {
        self.pick(&[&[0][..], &[0], &[0], &[1], &[0, 1]]).to_vec()
    }

    fn query(&mut self, index: usize) -> Query {
        let property = match index {
            0..LEAK_QUERIES => {
                // Secrets about objects that no rule names are the ones that a swap hides.
                let naming = self.naming.replace(4);
                let secret = if index == 0 { self.state(0) } else { self.past(1) };
                let premise = if self.one_in(3) { secret.clone() } else { self.state(0) };
                let knows = if self.rich && self.one_in(4) {
                    self.knows_value()
                } else {
                    Expr::Knows("K", self.group(), Box::new(secret))
                };
                self.naming = naming;
                prefix("AG", infix("->", premise, prefix("!", knows)))
            }
            2 => prefix("AG", infix("->", self.state(1), self.universal(2, false))),
            3 => self.universal(3, false),
            4 => prefix("AG", self.universal(2, true)),
            5 => prefix(
                "AG",
                self.bind("forall", |make| {
                    make.bind("forall", |make| infix("|", make.state(1), make.leaf()))
                }),
            ),
            _ => self.any(3),
        };
        Query { condition: self.one_in(5).then(|| self.state(1)), ..Query::plain(property) }
    }

    fn knows_value(&mut self) -> Expr {
        let symbol = self.symbol(|_, kind| kind != Kind::Truth).unwrap();
        Expr::Knows("Kv", self.group(), Box::new(self.fact(symbol)))
    }

    fn past(&mut self, depth: usize) -> Expr {
        if !self.rich || !self.one_in(3) {
            return self.state(depth);
        }
        let body = if self.one_in(5) { infix("&", self.state(0), self.past(0)) } else { self.state(depth) };
        self.onces += 1;
        Expr::Once(self.onces, self.scope.clone(), Box::new(body))
    }

    /// A formula about one state, which may ask about locals.
    fn leaf(&mut self) -> Expr {
        if !self.one_in(5) {
            let depth = self.rng.usize(..2);
            return self.past(depth);
        }
        let symbol = self.pick(&self.observables.clone());
        let (word, agent) = (self.pick(&["sees", "copy", "copy"]), self.rng.usize(..2));
        let local = Expr::Local(word, agent, self.atom(symbol));
        match SYMBOLS[symbol].2 {
            Kind::Number(..) if word == "copy" => self.compare(local),
            Kind::Object(sort) if word == "copy" => infix("=", local, self.term(sort)),
            _ => local,
        }
    }

    fn universal(&mut self, depth: usize, doubt: bool) -> Expr {
        if doubt && (depth == 0 || self.one_in(4)) {
            return prefix("!", Expr::Knows("K", self.group(), Box::new(self.leaf())));
        }
        let inner = |make: &mut Self| make.universal(depth - 1, doubt);
        match self.rng.usize(..if depth == 0 { 1 } else { 9 }) {
            0 => self.leaf(),
            1 | 2 => prefix(self.pick(&["AG", "AG", "AG", "AX", "AX", "AF"]), inner(self)),
            3 if self.rich => self.knows_value(),
            3 | 4 => Expr::Knows("K", self.group(), Box::new(inner(self))),
            5 => self.bind("forall", inner),
            _ => infix(self.pick(&["|", "|", "|", "&", "AR", "AR", "AU"]), inner(self), inner(self)),
        }
    }

    fn any(&mut self, depth: usize) -> Expr {
        let inner = |make: &mut Self| make.any(depth - 1);
        match self.rng.usize(..if depth == 0 { 1 } else { 10 }) {
            0 => self.leaf(),
            1..=3 => prefix(self.pick(&["!", "!", "AG", "AF", "AX", "EG", "EF", "EF", "EX"]), inner(self)),
            4 if self.rich => Expr::Knows("C", vec![0, 1], Box::new(inner(self))),
            4 | 5 => Expr::Knows("K", self.group(), Box::new(inner(self))),
            6 => self.bind("exists", inner),
            7 if self.rich => Expr::If(Box::new([0; 3].map(|_| inner(self)))),
            _ => infix(self.pick(&["|", "&", "->", "<->", "AR", "AU", "ER", "EU"]), inner(self), inner(self)),
        }
    }
}

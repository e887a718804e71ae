//! Random policies, with queries of all three classes.

use fastrand::Rng;

use super::spec::*;

/// How many of each policy's first queries have the form `AG(p -> !K(agents, secret))`.
pub const LEAK_QUERIES: usize = 2;

struct Generator<'a> {
    rng: &'a mut Rng,
    sizes: [usize; 2],
    /// The types of the variables in scope.
    scope: Vec<usize>,
    definitions: bool,
    observables: Vec<usize>,
}

fn prefix(op: &'static str, body: Expr) -> Expr {
    Expr::Prefix(op, Box::new(body))
}

fn infix(op: &'static str, a: Expr, b: Expr) -> Expr {
    Expr::Infix(op, Box::new(a), Box::new(b))
}

pub fn policy(rng: &mut Rng) -> Spec {
    let sizes = [[2, 2], [2, 2], [3, 1], [2, 3]][rng.usize(..4)];
    let mut make = Generator { rng, sizes, scope: vec![AGENT], definitions: false, observables: Vec::new() };
    let mix = make.state(2);
    make.scope.clear();
    let total = make.count();
    make.definitions = true;

    let (mut tables, mut inits) = (Vec::new(), Vec::new());
    for (predicate, &(_, sort)) in SYMBOLS[..PREDICATES].iter().enumerate() {
        match sort {
            _ if make.one_in(4) => {}
            Some(sort) => tables.push((predicate, (0..sizes[sort]).filter(|_| make.one_in(4)).collect())),
            None if make.one_in(4) => inits.push(Expr::Atom(Atom(predicate, None))),
            None => inits.push(prefix("!", Expr::Atom(Atom(predicate, None)))),
        }
    }
    if make.one_in(3) {
        inits.push(infix("|", make.state(1), make.state(1)));
    }
    let actions = (0..make.rng.usize(2..=7))
        .map(|index| make.rule(format!("act{index}"), Generator::effects))
        .collect();
    let reads: Vec<_> = (0..make.rng.usize(1..=4))
        .map(|index| make.rule(format!("see{index}"), Generator::observable))
        .collect();
    make.observables = reads.iter().map(|rule| rule.subject.0).collect();

    let queries = (0..6).map(|index| {
        let property = match index {
            0..LEAK_QUERIES => prefix(
                "AG",
                infix(
                    "->",
                    make.state(0),
                    prefix("!", Expr::Knows(make.group(), Box::new(make.state(index)))),
                ),
            ),
            2 => prefix("AG", infix("->", make.state(1), make.universal(2, false))),
            3 => make.universal(3, false),
            4 => prefix("AG", make.universal(2, true)),
            _ => make.any(3),
        };
        Query { condition: make.one_in(5).then(|| make.state(1)), property }
    });
    Spec { sizes, mix, total, tables, inits, actions, reads, queries: queries.collect() }
}

impl Generator<'_> {
    fn one_in(&mut self, chance: usize) -> bool {
        self.rng.usize(..chance) == 0
    }

    fn pick<T: Copy>(&mut self, choices: &[T]) -> T {
        choices[self.rng.usize(..choices.len())]
    }

    fn term(&mut self, sort: usize) -> Term {
        let bound: Vec<_> = (0..self.scope.len()).filter(|&depth| self.scope[depth] == sort).collect();
        if bound.is_empty() || self.one_in(4) {
            Term::Object(sort, self.rng.usize(..self.sizes[sort]))
        } else {
            Term::Bound(self.pick(&bound))
        }
    }

    fn atom(&mut self, symbol: usize) -> Atom {
        Atom(symbol, SYMBOLS[symbol].1.map(|sort| self.term(sort)))
    }

    fn fact(&mut self) -> Atom {
        let predicate = self.pick(&[0, 1, 2, 3, 3, 4, 4]);
        self.atom(predicate)
    }

    fn observable(&mut self) -> Atom {
        let definition = self.pick(&[MIX, TOTAL]);
        if self.one_in(2) { self.fact() } else { self.atom(definition) }
    }

    fn bind(&mut self, word: &'static str, body: impl FnOnce(&mut Self, usize) -> Expr) -> Expr {
        let sort = self.pick(&[AGENT, DOC]);
        self.scope.push(sort);
        let body = body(self, sort);
        self.scope.pop();
        Expr::Bind(word, self.scope.len(), sort, Box::new(body))
    }

    fn count(&mut self) -> Expr {
        self.bind("count", |make, sort| {
            let own = Expr::Atom(Atom(3 + sort, Some(Term::Bound(make.scope.len() - 1))));
            if make.one_in(2) { own } else { infix(make.pick(&["&", "|", "<->"]), own, make.state(0)) }
        })
    }

    fn number(&mut self) -> Expr {
        match self.rng.usize(..4) {
            0 if self.definitions => Expr::Atom(Atom(TOTAL, None)),
            1 => self.count(),
            _ => Expr::Number(self.rng.u8(..4)),
        }
    }

    fn compare(&mut self, left: Expr) -> Expr {
        infix(self.pick(&["=", "!=", "<", "<=", ">", ">="]), left, self.number())
    }

    fn state(&mut self, depth: usize) -> Expr {
        match self.rng.usize(..if depth == 0 { 4 } else { 12 }) {
            0 | 1 => Expr::Atom(self.fact()),
            2 | 3 => prefix("!", Expr::Atom(self.fact())),
            4 if self.definitions => Expr::Atom(self.atom(MIX)),
            5 => Expr::Same(self.term(AGENT), self.term(AGENT)),
            6 => {
                let left = self.count();
                self.compare(left)
            }
            7 => {
                let word = self.pick(&["forall", "exists"]);
                self.bind(word, |make, _| make.state(depth - 1))
            }
            _ => infix(
                self.pick(&["&", "&", "&", "|", "->", "<->"]),
                self.state(depth - 1),
                self.state(depth - 1),
            ),
        }
    }

    fn effects(&mut self) -> Vec<Effect> {
        let count = self.pick(&[1, 1, 1, 2, 2, 3]);
        let effect = |_| {
            let (value, sort) = (!self.one_in(3), self.pick(&[AGENT, DOC]));
            if self.one_in(8) {
                (Some(sort), value, Atom(3 + sort, Some(Term::Bound(self.scope.len()))))
            } else {
                (None, value, self.fact())
            }
        };
        (0..count).map(effect).collect()
    }

    fn rule<T>(&mut self, name: String, subject: fn(&mut Self) -> T) -> Rule<T> {
        self.scope = self.pick(&[&[AGENT][..], &[AGENT, AGENT], &[AGENT, DOC]]).to_vec();
        let depth = self.pick(&[0, 1, 1, 2]);
        let condition =
            if self.one_in(4) { Expr::Same(Term::Bound(0), Term::Bound(0)) } else { self.state(depth) };
        Rule { name, subject: subject(self), condition, params: std::mem::take(&mut self.scope) }
    }

    fn group(&mut self) -> Vec<usize> {
        self.pick(&[&[0][..], &[0], &[0], &[1], &[0, 1]]).to_vec()
    }

    /// A formula about one state, which may ask about locals.
    fn leaf(&mut self) -> Expr {
        if !self.one_in(5) {
            let depth = self.rng.usize(..2);
            return self.state(depth);
        }
        let symbol = self.pick(&self.observables.clone());
        let (word, agent) = (self.pick(&["sees", "copy", "copy"]), self.rng.usize(..2));
        let local = Expr::Local(word, agent, self.atom(symbol));
        if word == "copy" && symbol == TOTAL { self.compare(local) } else { local }
    }

    fn universal(&mut self, depth: usize, doubt: bool) -> Expr {
        if doubt && (depth == 0 || self.one_in(4)) {
            return prefix("!", Expr::Knows(self.group(), Box::new(self.leaf())));
        }
        let inner = |make: &mut Self| make.universal(depth - 1, doubt);
        match self.rng.usize(..if depth == 0 { 1 } else { 9 }) {
            0 => self.leaf(),
            1 | 2 => prefix(self.pick(&["AG", "AG", "AG", "AX", "AX", "AF"]), inner(self)),
            3 | 4 => Expr::Knows(self.group(), Box::new(inner(self))),
            5 => self.bind("forall", |make, _| inner(make)),
            _ => infix(self.pick(&["|", "|", "|", "&", "AR", "AR", "AU"]), inner(self), inner(self)),
        }
    }

    fn any(&mut self, depth: usize) -> Expr {
        let inner = |make: &mut Self| make.any(depth - 1);
        match self.rng.usize(..if depth == 0 { 1 } else { 9 }) {
            0 => self.leaf(),
            1..=3 => prefix(self.pick(&["!", "!", "AG", "AF", "AX", "EG", "EF", "EF", "EX"]), inner(self)),
            4 | 5 => Expr::Knows(self.group(), Box::new(inner(self))),
            6 => self.bind("exists", |make, _| inner(make)),
            _ => infix(self.pick(&["|", "&", "->", "<->", "AR", "AU", "ER", "EU"]), inner(self), inner(self)),
        }
    }
}

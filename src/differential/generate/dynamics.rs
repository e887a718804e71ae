//! Random policies with messages, actors, ghosts and the conveniences, and with queries about plans and "eventually".

use fastrand::Rng;
use itertools::Itertools;

use super::super::spec::*;
use super::{Generator, SHAPES, infix, of_shape, prefix};

/// Never declared by the shapes that get it as a ghost.
const KEY: usize = 2;
const ON: usize = 0;
const MEMBER: usize = 3;
const MARK: usize = 9;

/// With the usual queries.
pub fn with_messages(rng: &mut Rng) -> Spec {
    enriched(rng, |make, spec| {
        if spec.stored.contains(&MEMBER) && make.one_in(3) {
            add_a_bell(spec);
        }
    })
}

/// The others join once each, and the first agent hears the same each time. So it takes memory to count them,
/// and it matters which of them may act.
fn add_a_bell(spec: &mut Spec) {
    let member = || Atom(MEMBER, vec![Expr::Bound(0)]);
    let is_other = infix("!=", Expr::Bound(0), Expr::Object(AGENT, 0));
    spec.actions.truncate(1);
    spec.actions.push(Rule {
        name: "ring".to_owned(),
        params: vec![AGENT],
        subject: vec![
            Effect::Set(true, member()),
            Effect::Tell(Expr::Object(AGENT, 0), Kind::Number(0, 0), Expr::Number(7)),
        ],
        condition: infix("&", is_other, prefix("!", Expr::Atom(member()))),
    });
    spec.tables.retain(|table| table.0 != MEMBER);
    spec.tables.push((MEMBER, Vec::new()));
    let two = infix(">=", Expr::Bind("count", 0, AGENT, Box::new(Expr::Atom(member()))), Expr::Number(2));
    let doubt = prefix("!", Expr::Knows("K", vec![0], Box::new(two.clone())));
    spec.queries[1] = Query::plain(prefix("AG", infix("->", two, doubt)));
    let nobody = Expr::Bind("forall", 0, AGENT, Box::new(prefix("!", Expr::Atom(member()))));
    spec.queries[5] =
        Query { actors: Some(vec![spec.sizes[AGENT] - 1]), ..Query::plain(prefix("AG", nobody)) };
}

/// The first two queries have the form `AG(p -> !can(agents, secret))`, and the third `AF p`.
pub fn with_plans(rng: &mut Rng) -> Spec {
    enriched(rng, |make, spec| {
        spec.fair = spec.actions.iter().filter(|_| !make.one_in(3)).map(|rule| rule.name.clone()).collect();
        let properties = [
            make.no_plan(),
            make.no_plan(),
            prefix("AF", make.leaf()),
            prefix("AG", infix("->", make.state(1), prefix("AF", make.universal(1, false)))),
            prefix("AG", make.suspects()),
            infix("|", prefix("AF", make.can()), prefix("EG", make.any(1))),
            infix(make.pick(&["AU", "ER"]), make.any(1), make.any(1)),
        ];
        spec.queries.iter_mut().zip(properties).for_each(|(query, property)| query.property = property);
        if spec.stored.starts_with(&[ON]) && spec.stored.contains(&MEMBER) && make.one_in(4) {
            add_a_trap(spec);
        }
    })
}

/// Two first steps promise as much, and after one of them the secret can no longer be asked for.
fn add_a_trap(spec: &mut Spec) {
    let (on, member) = (Atom(ON, Vec::new()), |agent| Atom(MEMBER, vec![Expr::Object(AGENT, agent)]));
    let [is_on, is_ready, secret] = [on.clone(), member(0), member(1)].map(Expr::Atom);
    let (is_off, ask) = (prefix("!", is_on), Effect::Tell(Expr::Bound(0), Kind::Truth, secret.clone()));
    let rules = [
        ("lock", Effect::Set(true, on), is_off.clone()),
        ("ready", Effect::Set(true, member(0)), is_off.clone()),
        ("ask", ask, infix("&", is_off.clone(), is_ready.clone())),
    ];
    let rule = |(name, effect, condition): (&str, _, _)| {
        let condition = infix("&", condition, infix("=", Expr::Bound(0), Expr::Object(AGENT, 0)));
        Rule { name: name.to_owned(), params: vec![AGENT], subject: vec![effect], condition }
    };
    spec.actions = rules.map(rule).into();
    spec.tables.retain(|table| table.0 != MEMBER);
    spec.inits = vec![is_off, prefix("!", is_ready)];
    spec.reads[0].subject = Atom(ON, Vec::new());
    spec.reads[0].condition = infix("=", Expr::Bound(0), Expr::Bound(0));
    let either_way = Expr::If(Box::new([secret, Expr::Number(1), Expr::Number(0)]));
    spec.queries[0] = Query::plain(prefix("!", Expr::Knows("canv", vec![0], Box::new(either_way))));
}

fn enriched(rng: &mut Rng, ask: fn(&mut Generator, &mut Spec)) -> Spec {
    let ([agents, docs], stored) = SHAPES[rng.usize(..SHAPES.len())];
    // Inboxes multiply the states, so fewer facts leave room for them.
    let stored = stored.iter().copied().filter(|&symbol| symbol != KEY).collect_vec();
    let naming = [Some(4), Some(30), None, None][rng.usize(..4)];
    let mut spec = of_shape([agents, docs, 3, 2], &stored, naming, 0, rng);
    spec.actions.truncate(4);
    spec.reads.truncate(rng.usize(1..=2));
    let mut make = Generator {
        rng,
        sizes: spec.sizes,
        symbols: stored.into_iter().chain(spec.definitions.iter().map(|definition| definition.0)).collect(),
        scope: Vec::new(),
        naming,
        favourite: 0,
        rich: true,
        observables: spec.reads.iter().map(|rule| rule.subject.0).collect(),
        onces: 1_000,
    };
    spec.actions.iter_mut().for_each(|rule| make.add_messages(rule));
    make.add_conveniences(&mut spec);
    for query in &mut spec.queries {
        query.actors = make.one_in(3).then(|| (0..agents).filter(|_| make.rng.bool()).collect());
    }
    ask(&mut make, &mut spec);
    spec
}

impl Generator<'_> {
    fn message(&mut self) -> Effect {
        let (kind, value) = match self.rng.usize(..8) {
            0 => (Kind::Number(0, 0), infix("min", self.number(1), Expr::Number(2))),
            1 => (Kind::Number(0, 0), Expr::Number(self.rng.i64(0..2))),
            2 => (Kind::Object(AGENT), self.term(AGENT)),
            _ => (Kind::Truth, self.state(0)),
        };
        Effect::Tell(self.term(AGENT), kind, value)
    }

    fn add_messages(&mut self, rule: &mut Rule<Vec<Effect>>) {
        self.scope.clone_from(&rule.params);
        let effects = match self.rng.usize(..10) {
            0..3 => vec![self.message()],
            3 => vec![self.message(), self.message()],
            4 => vec![Effect::If(self.state(0), vec![self.message()], Vec::new())],
            5 => {
                let last = Effect::If(self.state(0), vec![self.message()], vec![self.effect()]);
                vec![Effect::If(self.state(0), vec![self.message()], vec![last])]
            }
            6 => {
                self.scope.push(AGENT);
                let mail = Effect::If(self.state(0), vec![self.message()], Vec::new());
                vec![Effect::Forall(rule.params.len(), AGENT, Box::new(mail))]
            }
            _ => Vec::new(),
        };
        if !effects.is_empty() && self.one_in(3) {
            rule.subject.clear();
        }
        rule.subject.extend(effects);
        self.scope.clear();
    }

    fn add_conveniences(&mut self, spec: &mut Spec) {
        if spec.fills.iter().any(|fill| fill.0 == MARK) {
            spec.rows.push((MARK, self.rng.usize(..2), self.rng.i64(1..=3)));
        }
        let at = self.rng.usize(..spec.actions.len());
        self.scope.clone_from(&spec.actions[at].params);
        match self.rng.usize(..6) {
            0 => {
                let order = infix(self.pick(&["<", "<=", ">"]), Expr::Bound(0), self.term(AGENT));
                spec.actions[at].condition = infix("|", order, self.state(0));
            }
            1 => {
                self.scope = vec![AGENT, BOOL];
                let subject = vec![Effect::If(Expr::Bound(1), vec![self.effect()], vec![self.message()])];
                let condition = infix("|", infix("<->", Expr::Bound(1), self.state(0)), self.state(0));
                spec.actions.push(Rule {
                    name: "toss".to_owned(),
                    params: self.scope.clone(),
                    subject,
                    condition,
                });
            }
            2 => {
                let ghost = Atom(KEY, Vec::new());
                spec.actions[at].subject.push(Effect::Assign(ghost.clone(), self.state(0)));
                spec.inits.push(prefix("!", Expr::Atom(ghost.clone())));
                spec.stored.push(KEY);
                spec.ghosts.push(KEY);
                let doubt = prefix("!", Expr::Knows("K", self.group(), Box::new(Expr::Atom(ghost.clone()))));
                spec.queries[0].property = prefix("AG", infix("->", Expr::Atom(ghost), doubt));
                self.symbols.push(KEY);
            }
            _ => {}
        }
        self.scope.clear();
    }

    fn can(&mut self) -> Expr {
        let (group, value) = (self.group(), self.symbol(|_, kind| kind != Kind::Truth).unwrap());
        let (word, secret) = match self.rng.usize(..4) {
            0 => ("canv", self.fact(value)),
            1 => ("canv", Expr::If(Box::new([self.state(1), Expr::Number(1), Expr::Number(0)]))),
            2 => ("can", infix("&", self.state(0), self.state(0))),
            _ => ("can", self.leaf()),
        };
        Expr::Knows(word, group, Box::new(secret))
    }

    /// Where the group knows already, the plan is empty, so such points are often left out.
    fn no_plan(&mut self) -> Expr {
        let can = self.can();
        let Expr::Knows(word, group, secret) = can.clone() else { panic!("{can} is no plan") };
        let knows = Expr::Knows(if word == "can" { "K" } else { "Kv" }, group, secret);
        let premise = if self.one_in(3) { self.state(0) } else { prefix("!", knows) };
        prefix("AG", infix("->", premise, prefix("!", can)))
    }

    fn suspects(&mut self) -> Expr {
        let (group, is_known) = (self.group(), self.rng.bool());
        let count = self.bind_over("count", AGENT, |make| {
            let knows = Expr::Knows("K", group, Box::new(make.state(0)));
            if is_known { knows } else { prefix("!", knows) }
        });
        infix(self.pick(&[">=", ">=", "<=", "<", ">", "=", "!="]), count, Expr::Number(self.rng.i64(1..=2)))
    }
}

//! The meaning of a policy in one state and one step. It shares no code with the product.

use std::collections::{BTreeMap, BTreeSet};

use itertools::Itertools;

use super::spec::*;

/// A symbol and its arguments, with 0 for those that it lacks.
pub type Ground = (usize, [usize; 2]);
/// An agent and an observable.
pub type Pair = (usize, Ground);
/// `sees` or `copy`, of a pair.
pub type Local = (&'static str, Pair);

/// The queries speak of the first two agents only.
pub const OBSERVERS: usize = 2;

/// What each of them is told in one step.
pub type Lists = [Vec<(Kind, i64)>; OBSERVERS];

#[derive(Clone, Debug, Default, PartialEq, Eq, Hash)]
pub struct State {
    pub facts: BTreeMap<Ground, i64>,
    /// The locals that are not 0.
    pub locals: BTreeMap<Local, i64>,
    /// The last list that each received.
    pub told: Lists,
    /// The `once` formulas that are true, by number and variables.
    onces: BTreeSet<(usize, Vec<usize>)>,
}

impl State {
    pub fn local(&self, local: Local) -> i64 {
        self.locals.get(&local).copied().unwrap_or(0)
    }
}

pub fn ground_atom((symbol, args): Ground) -> Atom {
    Atom(
        symbol,
        SYMBOLS[symbol].1.iter().zip(args).map(|(&sort, object)| Expr::Object(sort, object)).collect(),
    )
}

pub fn local_name((word, (agent, observable)): Local) -> String {
    format!("{word}({},{})", OBJECTS[AGENT][agent], ground_atom(observable))
}

pub fn combine(op: &str, a: i64, b: i64) -> i64 {
    let quotient = if b == 0 { 0 } else { (a as f64 / b as f64).floor() as i64 };
    match op {
        "+" => a + b,
        "-" => a - b,
        "*" | "&" => a * b,
        "/" => quotient,
        "%" => a - quotient * b,
        "|" | "max" => a.max(b),
        "min" => a.min(b),
        "->" | "<=" => (a <= b).into(),
        "<->" | "=" => (a == b).into(),
        "!=" => (a != b).into(),
        "<" => (a < b).into(),
        ">" => (a > b).into(),
        ">=" => (a >= b).into(),
        _ => panic!("{op} is not about one state"),
    }
}

pub fn gather(word: &str, values: impl Iterator<Item = i64>) -> i64 {
    match word {
        "forall" | "min" => values.min().unwrap(),
        "exists" | "max" => values.max().unwrap(),
        _ => values.sum(),
    }
}

fn padded(mut args: impl Iterator<Item = usize>) -> [usize; 2] {
    [0; 2].map(|_| args.next().unwrap_or(0))
}

/// An agent's attempt at an action, and the state after it unless it is refused.
pub struct Attempt {
    pub agent: usize,
    pub name: String,
    pub next: Option<State>,
    pub told: Lists,
}

impl Spec {
    pub fn grounds(&self, symbols: impl IntoIterator<Item = usize>) -> Vec<Ground> {
        let rows = |symbol: usize| {
            self.instances(SYMBOLS[symbol].1).map(move |args| (symbol, padded(args.into_iter())))
        };
        symbols.into_iter().flat_map(rows).collect()
    }

    pub fn domain(&self, symbol: usize) -> std::ops::RangeInclusive<i64> {
        match SYMBOLS[symbol].2 {
            Kind::Truth => 0..=1,
            Kind::Number(low, high) => low..=high,
            Kind::Object(sort) => 0..=self.sizes[sort] as i64 - 1,
        }
    }

    pub fn locals(&self) -> Vec<Local> {
        let observables = self.grounds(self.reads.iter().map(|rule| rule.subject.0).unique());
        ["sees", "copy"]
            .into_iter()
            .cartesian_product((0..OBSERVERS).cartesian_product(observables))
            .collect()
    }

    fn instances(&self, params: &[usize]) -> impl Iterator<Item = Vec<usize>> + use<> {
        params.iter().map(|&sort| 0..self.sizes[sort]).multi_cartesian_product()
    }

    /// A recursive atom is true if it has a derivation in which no atom rests on itself.
    fn observe(&self, observable: Ground, state: &State, deriving: &[Ground]) -> i64 {
        match self.definitions.iter().find(|definition| definition.0 == observable.0) {
            None => state.facts[&observable],
            Some(_) if deriving.contains(&observable) => 0,
            Some((symbol, body)) => self.derive(
                body,
                &observable.1[..SYMBOLS[*symbol].1.len()],
                state,
                &[deriving, &[observable]].concat(),
            ),
        }
    }

    fn ground(&self, atom: &Atom, env: &[usize], state: &State) -> Ground {
        (atom.0, padded(atom.1.iter().map(|arg| self.value(arg, env, state) as usize)))
    }

    /// An expression about one state.
    pub fn value(&self, expr: &Expr, env: &[usize], state: &State) -> i64 {
        self.derive(expr, env, state, &[])
    }

    fn derive(&self, expr: &Expr, env: &[usize], state: &State, deriving: &[Ground]) -> i64 {
        let of = |expr| self.derive(expr, env, state, deriving);
        match expr {
            Expr::Number(value) => *value,
            Expr::Object(_, index) => *index as i64,
            Expr::Bound(depth) => env[*depth] as i64,
            Expr::Atom(atom) => self.observe(self.ground(atom, env, state), state, deriving),
            Expr::Prefix("!", body) => 1 - of(body),
            Expr::Infix("&", a, _) if of(a) == 0 => 0,
            Expr::Infix("&", _, b) => of(b),
            Expr::Infix(op, a, b) => combine(op, of(a), of(b)),
            Expr::Bind(word, _, sort, body) => gather(
                word,
                (0..self.sizes[*sort])
                    .map(|object| self.derive(body, &[env, &[object]].concat(), state, deriving)),
            ),
            Expr::If(parts) => of(&parts[2 - of(&parts[0]) as usize]),
            Expr::Once(number, ..) => state.onces.contains(&(*number, env.to_vec())).into(),
            Expr::Local(word, agent, atom) => state.local((word, (*agent, self.ground(atom, env, state)))),
            Expr::Prefix(..) | Expr::Knows(..) => panic!("{expr} is not about one state"),
        }
    }

    /// Brings the locals, and the `once` formulas of the property, up to date with the facts.
    fn settle(&self, mut state: State, property: &Expr) -> State {
        state.locals.retain(|local, _| local.0 == "copy");
        for rule in &self.reads {
            for env in self.instances(&rule.params).filter(|env| env[0] < OBSERVERS) {
                if self.value(&rule.condition, &env, &state) == 1 {
                    let pair = (env[0], self.ground(&rule.subject, &env, &state));
                    state
                        .locals
                        .extend([(("sees", pair), 1), (("copy", pair), self.observe(pair.1, &state, &[]))]);
                }
            }
        }
        state.locals.retain(|_, value| *value != 0);
        property.walk(&mut |part| {
            if let Expr::Once(number, scope, body) = part {
                let now =
                    self.instances(scope).filter(|env| self.value(body, env, &state) == 1).collect_vec();
                state.onces.extend(now.into_iter().map(|env| (*number, env)));
            }
        });
        state
    }

    pub fn initial_states(&self, query: &Query) -> Vec<State> {
        let choices = self.grounds(self.stored.clone()).into_iter().map(|fact @ (symbol, args)| {
            let table = self
                .tables
                .iter()
                .find(|table| table.0 == symbol)
                .map(|table| table.1.iter().any(|row| args.starts_with(row)).into());
            let fill = self
                .fills
                .iter()
                .find(|fill| fill.0 == symbol)
                .map(|fill| self.value(&fill.1, &[], &State::default()));
            let row = self.rows.iter().find(|row| (row.0, row.1) == (symbol, args[0])).map(|row| row.2);
            table
                .or(row)
                .or(fill)
                .map_or(self.domain(symbol), |value| value..=value)
                .map(move |value| (fact, value))
        });
        let states = choices
            .multi_cartesian_product()
            .map(|facts| State { facts: facts.into_iter().collect(), ..State::default() });
        let allowed = states.filter(|state| {
            self.inits.iter().chain(&query.condition).all(|init| self.value(init, &[], state) == 1)
        });
        allowed.map(|state| self.settle(state, &query.property)).collect()
    }

    /// `next` starts with nothing told.
    fn perform(&self, effect: &Effect, env: &[usize], state: &State, next: &mut State) {
        match effect {
            Effect::Set(value, atom) => _ = next.facts.insert(self.ground(atom, env, state), (*value).into()),
            Effect::Assign(atom, value) => {
                _ = next.facts.insert(self.ground(atom, env, state), self.value(value, env, state))
            }
            Effect::If(test, then, otherwise) => {
                let taken = if self.value(test, env, state) == 1 { then } else { otherwise };
                taken.iter().for_each(|effect| self.perform(effect, env, state, next));
            }
            Effect::Tell(agent, kind, value) => {
                if let Some(list) = next.told.get_mut(self.value(agent, env, state) as usize) {
                    list.push((*kind, self.value(value, env, state)));
                }
            }
            Effect::Forall(_, sort, body) => (0..self.sizes[*sort])
                .for_each(|object| self.perform(body, &[env, &[object]].concat(), state, next)),
        }
    }

    /// Every action, always in the same order.
    pub fn attempts(&self, state: &State, property: &Expr) -> Vec<Attempt> {
        let instances =
            self.actions.iter().flat_map(|rule| self.instances(&rule.params).map(move |env| (rule, env)));
        let attempt = |(rule, env): (&Rule<Vec<Effect>>, Vec<usize>)| {
            let next = (self.value(&rule.condition, &env, state) == 1).then(|| {
                let mut next = State { told: Lists::default(), ..state.clone() };
                rule.subject.iter().for_each(|effect| self.perform(effect, &env, state, &mut next));
                next
            });
            let next = next
                .filter(|next| next.facts.iter().all(|(fact, value)| self.domain(fact.0).contains(value)));
            let args = env.iter().zip(&rule.params).map(|(&object, &sort)| OBJECTS[sort][object]).join(",");
            let told = next.as_ref().map(|next| next.told.clone()).unwrap_or_default();
            let next = next.map(|mut next| {
                for (list, last) in next.told.iter_mut().zip(&state.told).filter(|lists| lists.0.is_empty()) {
                    list.clone_from(last);
                }
                if next.facts == state.facts { next } else { self.settle(next, property) }
            });
            Attempt { agent: env[0], name: format!("{}({args})", rule.name), next, told }
        };
        instances.map(attempt).collect()
    }
}

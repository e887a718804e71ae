//! The meaning of a policy, by listing every state. It shares no code with the product.

use std::collections::{BTreeMap, BTreeSet, HashSet};

use indexmap::IndexSet;
use itertools::Itertools;

use super::spec::*;

/// A symbol and its argument, 0 if it has none.
pub type Ground = (usize, usize);
/// An agent and an observable.
pub type Pair = (usize, Ground);
/// `sees` or `copy`, of a pair.
pub type Local = (&'static str, Pair);

/// The queries speak of the first two agents only.
pub const OBSERVERS: usize = 2;
const MOST_STATES: usize = 1_500;

#[derive(Clone, Debug, PartialEq, Eq, Hash)]
pub struct State {
    pub facts: BTreeSet<Ground>,
    /// The locals that are not 0.
    pub locals: BTreeMap<Local, u8>,
}

impl State {
    pub fn local(&self, local: Local) -> u8 {
        self.locals.get(&local).copied().unwrap_or(0)
    }
}

pub fn ground_name((symbol, argument): Ground) -> String {
    Atom(symbol, SYMBOLS[symbol].1.map(|sort| Term::Object(sort, argument))).to_string()
}

pub fn local_name((word, (agent, observable)): Local) -> String {
    format!("{word}({},{})", OBJECTS[AGENT][agent], ground_name(observable))
}

fn object(term: Term, env: &[usize]) -> usize {
    match term {
        Term::Object(_, index) => index,
        Term::Bound(depth) => env[depth],
    }
}

fn ground(atom: Atom, env: &[usize]) -> Ground {
    (atom.0, atom.1.map_or(0, |term| object(term, env)))
}

fn combine(op: &str, a: u8, b: u8) -> u8 {
    u8::from(match op {
        "&" => a & b == 1,
        "|" => a | b == 1,
        "->" | "<=" => a <= b,
        "<->" | "=" => a == b,
        "!=" => a != b,
        "<" => a < b,
        ">" => a > b,
        ">=" => a >= b,
        _ => panic!("{op} is not about one state"),
    })
}

fn gather(word: &str, values: impl Iterator<Item = u8>) -> u8 {
    match word {
        "forall" => values.min().unwrap(),
        "exists" => values.max().unwrap(),
        _ => values.sum(),
    }
}

impl Spec {
    pub fn grounds(&self, symbols: std::ops::Range<usize>) -> Vec<Ground> {
        symbols
            .flat_map(|symbol| {
                (0..SYMBOLS[symbol].1.map_or(1, |sort| self.sizes[sort]))
                    .map(move |argument| (symbol, argument))
            })
            .collect()
    }

    pub fn locals(&self) -> Vec<Local> {
        ["sees", "copy"]
            .into_iter()
            .cartesian_product((0..OBSERVERS).cartesian_product(self.grounds(0..SYMBOLS.len())))
            .collect()
    }

    fn instances(&self, params: &[usize]) -> impl Iterator<Item = Vec<usize>> {
        params.iter().map(|&sort| 0..self.sizes[sort]).multi_cartesian_product()
    }

    fn observe(&self, observable: Ground, state: &State) -> u8 {
        match observable {
            (MIX, agent) => self.value(&self.mix, &[agent], state),
            (TOTAL, _) => self.value(&self.total, &[], state),
            fact => state.facts.contains(&fact).into(),
        }
    }

    /// An expression about one state, with truth as 1.
    pub fn value(&self, expr: &Expr, env: &[usize], state: &State) -> u8 {
        match expr {
            Expr::Number(value) => *value,
            Expr::Atom(atom) => self.observe(ground(*atom, env), state),
            Expr::Same(a, b) => (object(*a, env) == object(*b, env)).into(),
            Expr::Prefix("!", body) => 1 - self.value(body, env, state),
            Expr::Infix(op, a, b) => combine(op, self.value(a, env, state), self.value(b, env, state)),
            Expr::Bind(word, _, sort, body) => gather(
                word,
                (0..self.sizes[*sort]).map(|object| self.value(body, &[env, &[object]].concat(), state)),
            ),
            Expr::Local(word, agent, atom) => state.local((word, (*agent, ground(*atom, env)))),
            Expr::Prefix(..) | Expr::Knows(..) => panic!("{expr} is not about one state"),
        }
    }

    /// Brings the locals up to date with the facts.
    fn read(&self, mut state: State) -> State {
        state.locals.retain(|local, _| local.0 == "copy");
        for rule in &self.reads {
            for env in self.instances(&rule.params).filter(|env| env[0] < OBSERVERS) {
                if self.value(&rule.condition, &env, &state) == 1 {
                    let pair = (env[0], ground(rule.subject, &env));
                    state
                        .locals
                        .extend([(("sees", pair), 1), (("copy", pair), self.observe(pair.1, &state))]);
                }
            }
        }
        state.locals.retain(|_, value| *value > 0);
        state
    }

    pub fn initial_states(&self, condition: Option<&Expr>) -> Vec<State> {
        let all = self.grounds(0..PREDICATES).into_iter().powerset();
        let states = all.map(|facts| State { facts: facts.into_iter().collect(), locals: BTreeMap::new() });
        let allowed = states.filter(|state| {
            let rows =
                |predicate| state.facts.iter().filter(move |fact| fact.0 == predicate).map(|fact| fact.1);
            self.tables.iter().all(|(predicate, listed)| rows(*predicate).eq(listed.iter().copied()))
                && self.inits.iter().chain(condition).all(|init| self.value(init, &[], state) == 1)
        });
        allowed.map(|state| self.read(state)).collect()
    }

    /// Each allowed action's name, and the state after it.
    pub fn successors(&self, state: &State) -> Vec<(String, State)> {
        let mut successors = Vec::new();
        for rule in &self.actions {
            for env in self.instances(&rule.params).filter(|env| self.value(&rule.condition, env, state) == 1)
            {
                let mut next = state.clone();
                for &(sort, value, atom) in &rule.subject {
                    for object in 0..sort.map_or(1, |sort| self.sizes[sort]) {
                        let fact = ground(atom, &[&env[..], &[object]].concat());
                        let _ = if value { next.facts.insert(fact) } else { next.facts.remove(&fact) };
                    }
                }
                let args =
                    env.iter().zip(&rule.params).map(|(&object, &sort)| OBJECTS[sort][object]).join(",");
                successors.push((
                    format!("{}({args})", rule.name),
                    if next.facts == state.facts { next } else { self.read(next) },
                ));
            }
        }
        successors
    }
}

/// The reachable states. The initial ones come first.
pub struct World<'a> {
    pub spec: &'a Spec,
    pub states: IndexSet<State>,
    pub initial: usize,
    next: Vec<Vec<usize>>,
}

impl<'a> World<'a> {
    /// None if there are too many states to list quickly.
    pub fn new(spec: &'a Spec, condition: Option<&Expr>) -> Option<Self> {
        let mut states: IndexSet<_> = spec.initial_states(condition).into_iter().collect();
        let (initial, mut next) = (states.len(), Vec::new());
        while next.len() < states.len().min(MOST_STATES) {
            let moves = spec
                .successors(&states[next.len()])
                .into_iter()
                .map(|(_, state)| states.insert_full(state).0);
            next.push(moves.chain([next.len()]).unique().collect());
        }
        (next.len() == states.len()).then_some(Self { spec, states, initial, next })
    }

    /// With `picks`, an agent under a negated `K` has only those locals.
    pub fn holds(&self, property: &Expr, picks: Option<&[Local]>) -> bool {
        self.values(property, &[], true, picks)[..self.initial].iter().all(|&value| value == 1)
    }

    pub fn values(&self, expr: &Expr, env: &[usize], positive: bool, picks: Option<&[Local]>) -> Vec<u8> {
        let of = |expr: &Expr, positive| self.values(expr, env, positive, picks);
        let everywhere = |value| vec![value; self.states.len()];
        match expr {
            Expr::Prefix("!", body) => of(body, !positive).iter().map(|value| 1 - value).collect(),
            Expr::Prefix(op, body) if op.ends_with('X') => self.step(op, &of(body, positive)),
            Expr::Prefix(op, body) if op.ends_with('F') => {
                self.fixpoint(op, true, &everywhere(1), &of(body, positive))
            }
            Expr::Prefix(op, body) => self.fixpoint(op, false, &everywhere(0), &of(body, positive)),
            Expr::Infix(op, a, b) if op.starts_with(['A', 'E']) => {
                self.fixpoint(op, op.ends_with('U'), &of(a, positive), &of(b, positive))
            }
            Expr::Infix("<->", a, b) => {
                let implies = |a: &Expr, b: &Expr| {
                    Box::new(Expr::Infix("->", Box::new(a.clone()), Box::new(b.clone())))
                };
                of(&Expr::Infix("&", implies(a, b), implies(b, a)), positive)
            }
            Expr::Infix(op, a, b) => of(a, positive != (*op == "->"))
                .into_iter()
                .zip(of(b, positive))
                .map(|(a, b)| combine(op, a, b))
                .collect(),
            Expr::Bind(word, _, sort, body) => {
                let each = (0..self.spec.sizes[*sort])
                    .map(|object| self.values(body, &[env, &[object]].concat(), positive, picks))
                    .collect_vec();
                (0..self.states.len())
                    .map(|state| gather(word, each.iter().map(|values| values[state])))
                    .collect()
            }
            Expr::Knows(group, body) => {
                let has = |local: &Local| {
                    group.contains(&local.1.0)
                        && (positive || picks.is_none_or(|picks| picks.contains(local)))
                };
                let views = self
                    .states
                    .iter()
                    .map(|state| state.locals.iter().filter(|(local, _)| has(local)).collect_vec())
                    .collect_vec();
                let doubting: HashSet<_> = views
                    .iter()
                    .zip(of(body, positive))
                    .filter(|(_, value)| *value == 0)
                    .map(|(view, _)| view)
                    .collect();
                views.iter().map(|view| u8::from(!doubting.contains(view))).collect()
            }
            _ => self.states.iter().map(|state| self.spec.value(expr, env, state)).collect(),
        }
    }

    fn step(&self, op: &str, values: &[u8]) -> Vec<u8> {
        let word = if op.starts_with('A') { "forall" } else { "exists" };
        self.next.iter().map(|next| gather(word, next.iter().map(|&state| values[state]))).collect()
    }

    /// The least fixpoint of "until", or the greatest of "release".
    fn fixpoint(&self, op: &str, until: bool, left: &[u8], right: &[u8]) -> Vec<u8> {
        let mut values = vec![u8::from(!until); left.len()];
        loop {
            let unfold = |(state, later): (usize, u8)| {
                if until {
                    right[state] | (left[state] & later)
                } else {
                    right[state] & (left[state] | later)
                }
            };
            let next = self.step(op, &values).into_iter().enumerate().map(unfold).collect_vec();
            if next == values {
                return values;
            }
            values = next;
        }
    }
}

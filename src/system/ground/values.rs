//! Grounds numbers and objects, and atoms whose arguments depend on the state.

use std::collections::BTreeMap;

use itertools::Itertools;

use super::evaluated::{Cases, Evaluated, Number};
use super::{Env, Grounder, Lit};
use crate::budget::Halt;
use crate::policy::{
    Amount, Atom, Computed, Content, GroundAtom, Init, Object, Sort, Symbol, Term, Type, Value,
};
use crate::syntax::ast::{Fold, Operator};
use crate::system::parts::{Digit, Leaf, PairId};

impl Grounder<'_> {
    pub(super) fn fact(&mut self, predicate: usize, args: impl Iterator<Item = Object>) -> Lit {
        let fact = self.vocabulary.predicates[predicate].fact(args);
        match self.statics.table(predicate) {
            Some(Init::Table(_, listed)) => listed.binary_search(&fact).is_ok().into(),
            _ => self.bit(fact.first_bit()),
        }
    }

    pub(super) fn evaluate(&mut self, value: &Value, env: &mut Env) -> Result<Evaluated, Halt> {
        Ok(match value {
            Value::Formula(formula) => Evaluated::Truth(self.formula(formula, env)?),
            Value::Number(amount) => Evaluated::Number(self.amount(amount, env)?),
            Value::Object(term) => Evaluated::Object(self.term(term, Sort::default(), env)?),
        })
    }

    fn value(&mut self, atom: &GroundAtom) -> Result<Evaluated, Halt> {
        let index = match atom.symbol {
            Symbol::Predicate(index) => return Ok(self.row(index, &atom.args)),
            Symbol::Definition(index) => index,
        };
        self.named.iter_mut().for_each(|named| named.push(atom.clone()));
        if let Some(known) = self.definitions.get(atom) {
            return Ok(known.clone());
        }
        let (definition, named) = (&self.vocabulary.definitions[index], self.named.take());
        let value = match &definition.cycle {
            Some(cycle) => Evaluated::Truth(self.recursive(atom, cycle)?),
            None => {
                let value = self.evaluate(&definition.body, &mut atom.args.clone())?;
                self.definitions.insert(atom.clone(), value.clone());
                value
            }
        };
        self.named = named;
        Ok(value)
    }

    fn row(&mut self, index: usize, args: &[Object]) -> Evaluated {
        let predicate = &self.vocabulary.predicates[index];
        let (Content::Binary(sort) | Content::OneEach(sort)) = predicate.content else {
            return Evaluated::Truth(self.fact(index, args.iter().copied()));
        };
        let fact = predicate.fact(args.iter().copied());
        if let Some(Init::Values(_, values)) = self.statics.table(index) {
            let value = values.of(fact);
            return match value.as_number() {
                Some(number) => Evaluated::Number(Number::constant(number.into())),
                None => Evaluated::Object([(value, Lit::TRUE)].into()),
            };
        }
        match (&predicate.content, sort.bounds()) {
            (_, Some((low, high))) => {
                Evaluated::Number(Number::binary(low, self.bits(fact)).within(low, high))
            }
            (Content::OneEach(_), _) => Evaluated::Object(sort.objects().zip(self.bits(fact)).collect()),
            _ => Evaluated::Object(
                sort.objects().map(|object| (object, self.has(fact, sort.position(object)))).collect(),
            ),
        }
    }

    pub(super) fn truth(&mut self, atom: &GroundAtom) -> Result<Lit, Halt> {
        match self.value(atom)? {
            Evaluated::Truth(lit) => Ok(lit),
            _ => Err(Halt::Internal("a formula has another type")),
        }
    }

    /// A truth as 0 or 1, and an object as its position in its type.
    pub(super) fn numeral(&mut self, atom: &GroundAtom) -> Result<Number, Halt> {
        Ok(match (self.value(atom)?, self.vocabulary.kind(atom.symbol)) {
            (Evaluated::Object(cases), Type::Object(sort)) => self.position(&cases, sort),
            (value, _) => self.as_number(value).0,
        })
    }

    fn position(&mut self, cases: &Cases, sort: Sort) -> Number {
        Number::binary(0, self.spelled(cases, sort, &Content::Binary(sort)))
            .within(0, sort.size() as i128 - 1)
    }

    pub(super) fn as_number(&mut self, value: Evaluated) -> (Number, Type) {
        match value {
            Evaluated::Truth(lit) => (Number::count([lit]), Type::Truth),
            Evaluated::Number(number) => {
                let kind = Type::Number { low: number.low(), high: number.high() };
                (number, kind)
            }
            Evaluated::Object(cases) => {
                let sort = cases
                    .keys()
                    .next()
                    .and_then(|&object| self.vocabulary.sort_of(object))
                    .unwrap_or_default();
                (self.position(&cases, sort), Type::Object(sort))
            }
        }
    }

    /// The bits in which `content` holds the object.
    pub(super) fn spelled(&mut self, cases: &Cases, sort: Sort, content: &Content) -> Vec<Lit> {
        let setting = |place| {
            cases.iter().filter(move |case| content.bit(sort.position(*case.0), place)).map(|case| *case.1)
        };
        (0..content.width()).map(|place| self.circuit.or(setting(place))).collect()
    }

    fn cases_of(&mut self, number: &Number, sort: Sort) -> Result<Cases, Halt> {
        let first = sort.bounds().map_or(0, |bounds| bounds.0);
        let values = number.low().max(first)..=number.high().min(first + sort.size() as i128 - 1);
        let case = |value: i128| {
            let is = number.equals(&Number::constant(value), &mut self.circuit);
            self.meter.tick().map(|()| (sort.nth((value - first) as usize), is))
        };
        values.map(case).collect()
    }

    /// `sort` is needed only for a number.
    pub(super) fn term(&mut self, term: &Term, sort: Sort, env: &mut Env) -> Result<Cases, Halt> {
        let Term::Computed(computed) = term else {
            return Ok(term.plain(env).into_iter().map(|object| (object, Lit::TRUE)).collect());
        };
        let mut branches = Vec::new();
        match &**computed {
            Computed::Number(amount) => {
                return self.amount(amount, env).and_then(|number| self.cases_of(&number, sort));
            }
            Computed::If(choice) => {
                let condition = self.formula(&choice.condition, env)?;
                branches.push((condition, self.term(&choice.then, sort, env)?));
                branches.push((!condition, self.term(&choice.otherwise, sort, env)?));
            }
            Computed::Apply(atom) => {
                for (atom, meant) in self.atoms(atom, env)? {
                    let Evaluated::Object(cases) = self.value(&atom)? else {
                        return Err(Halt::Internal("an object has another type"));
                    };
                    branches.push((meant, cases));
                }
            }
            Computed::Copy(agent, atom) => {
                let Type::Object(sort) = self.vocabulary.kind(atom.symbol) else {
                    return Err(Halt::Internal("a copy has another type"));
                };
                for (atom, meant) in self.atoms(atom, env)? {
                    let copy = self.copy(agent, &atom, env)?;
                    branches.push((meant, self.cases_of(&copy, sort)?));
                }
            }
        }
        let mut ways: BTreeMap<_, Vec<_>> = BTreeMap::new();
        for (meant, cases) in branches {
            self.meter.spend(cases.len())?;
            cases
                .into_iter()
                .for_each(|(object, is)| ways.entry(object).or_default().push(self.circuit.and([meant, is])));
        }
        Ok(ways
            .into_iter()
            .map(|(object, ways)| (object, self.circuit.or(ways)))
            .filter(|case| case.1 != Lit::FALSE)
            .collect())
    }

    /// The tuples that the arguments can be, each with where they are.
    pub(super) fn tuples(
        &mut self,
        symbol: Symbol,
        args: &[Term],
        env: &mut Env,
    ) -> Result<Vec<(Vec<Object>, Lit)>, Halt> {
        if let Some(plain) = args.iter().map(|arg| arg.plain(env)).collect() {
            return Ok(vec![(plain, Lit::TRUE)]);
        }
        let sorts = self.vocabulary.params(symbol);
        let cases: Vec<_> =
            args.iter().zip(sorts).map(|(arg, &sort)| self.term(arg, sort, env)).try_collect()?;
        let tuples = cases.iter().multi_cartesian_product().map(|tuple| {
            let meant = self.circuit.and(tuple.iter().map(|case| *case.1));
            self.meter.tick().map(|()| (tuple.iter().map(|case| *case.0).collect(), meant))
        });
        tuples.filter_ok(|tuple| tuple.1 != Lit::FALSE).collect()
    }

    pub(super) fn atoms(
        &mut self,
        atom: &Atom,
        env: &mut Env,
    ) -> Result<impl Iterator<Item = (GroundAtom, Lit)> + use<>, Halt> {
        let symbol = atom.symbol;
        Ok(self
            .tuples(symbol, &atom.args, env)?
            .into_iter()
            .map(move |(args, meant)| (GroundAtom { symbol, args }, meant)))
    }

    pub(super) fn pair(
        &mut self,
        agent: &Term,
        observable: &GroundAtom,
        env: &Env,
    ) -> Result<Option<PairId>, Halt> {
        let agent = agent.plain(env).ok_or(Halt::Internal("an agent depends on the state"))?;
        self.observe(agent)?;
        Ok(self.pairs.get_index_of(&(agent, observable.clone())).map(PairId))
    }

    pub(super) fn copy(&mut self, agent: &Term, observable: &GroundAtom, env: &Env) -> Result<Number, Halt> {
        let Some(pair) = self.pair(agent, observable, env)? else { return Ok(Number::constant(0)) };
        let value = &self.pairs[pair.0].value;
        let digits = Digit::all(value)
            .into_iter()
            .map(|(digit, weight)| (self.circuit.leaf(Leaf::Copy(pair, digit)), weight));
        Ok(Number::weighted(0, digits).within(value.low().min(0), value.high().max(0)))
    }

    pub(super) fn amount(&mut self, amount: &Amount, env: &mut Env) -> Result<Number, Halt> {
        Ok(match amount {
            Amount::Literal(value) => Number::constant((*value).into()),
            Amount::Bound(slot) => Number::constant(env[*slot].as_number().unwrap_or_default().into()),
            Amount::Count(variables, body) => {
                Number::count(self.for_all(variables, env, |this, env| this.formula(body, env))?)
            }
            Amount::Fold(fold, variables, body) => {
                let numbers = self.for_all(variables, env, |this, env| this.amount(body, env))?;
                self.folded(*fold, numbers)?
            }
            Amount::Extreme(fold, amounts) => {
                let numbers = amounts.iter().map(|amount| self.amount(amount, env)).try_collect()?;
                self.folded(*fold, numbers)?
            }
            Amount::Arithmetic(first, rest) => self.arithmetic(first, rest, env)?,
            Amount::If(choice) => {
                let condition = self.formula(&choice.condition, env)?;
                let (then, otherwise) =
                    (self.amount(&choice.then, env)?, self.amount(&choice.otherwise, env)?);
                Number::choose(condition, &then, &otherwise, &mut self.circuit)
            }
            Amount::Apply(atom) => self.by_cases(atom, env, |this, atom, _| this.numeral(atom))?,
            Amount::Copy(agent, atom) => {
                self.by_cases(atom, env, |this, atom, env| this.copy(agent, atom, env))?
            }
        })
    }

    fn folded(&mut self, fold: Fold, numbers: Vec<Number>) -> Result<Number, Halt> {
        if fold == Fold::Sum {
            return Ok(Number::sum(&numbers));
        }
        let extreme = |a: Result<Number, Halt>, b: Result<Number, Halt>| {
            self.meter.spend(1 << 6)?;
            Ok(a?.extreme(&b?, fold == Fold::Max, &mut self.circuit))
        };
        numbers.into_iter().map(Ok).tree_reduce(extreme).unwrap_or(Ok(Number::constant(0)))
    }

    fn by_cases(
        &mut self,
        atom: &Atom,
        env: &mut Env,
        number: impl Fn(&mut Self, &GroundAtom, &Env) -> Result<Number, Halt>,
    ) -> Result<Number, Halt> {
        let mut chosen = None;
        for (atom, meant) in self.atoms(atom, env)? {
            let this = number(self, &atom, env)?;
            chosen = Some(match chosen {
                Some(others) => Number::choose(meant, &this, &others, &mut self.circuit),
                None => this,
            });
        }
        Ok(chosen.unwrap_or(Number::constant(0)))
    }

    fn arithmetic(
        &mut self,
        first: &Amount,
        rest: &[(Operator, Amount)],
        env: &mut Env,
    ) -> Result<Number, Halt> {
        // A long sum is added up at once.
        let mut addends = vec![self.amount(first, env)?];
        for (operator, next) in rest {
            let (next, before) = (self.amount(next, env)?, self.circuit.size());
            let result = match operator {
                Operator::Plus => next,
                Operator::Minus => next.scaled(-1),
                Operator::Times => Number::sum(&std::mem::take(&mut addends)).times(&next, &mut self.circuit),
                Operator::Over | Operator::Modulo => {
                    let [quotient, rest] =
                        Number::sum(&std::mem::take(&mut addends)).divided(&next, &mut self.circuit);
                    if *operator == Operator::Over { quotient } else { rest }
                }
            };
            addends.push(result);
            self.meter.spend(1 + self.circuit.size() - before)?;
        }
        Ok(Number::sum(&addends))
    }
}

//! What the rules of a policy are good for, as formulas that can come true, and which of those an edit makes impossible.

use std::sync::Arc;

use indexmap::IndexMap;
use itertools::Itertools;
use rustc_hash::FxHashSet;

use super::suspects::Suspects;
use super::witness::{Deed, Sight, witnessed};
use crate::analysis::question::{all, verdict};
use crate::budget::{Halt, Meter, effort};
use crate::policy::{
    Amount, Atom, Computed, Effect, Formula, Object, Part, Policy, Query, Role, Rule, RuleHead, Symbol, Term,
    Type, Value, Vocabulary,
};
use crate::refine::Verdict;
use crate::syntax::ast::{Comparison, Connective};
use crate::system::System;

/// Values of a type. With more, they are not told apart.
const FEW_VALUES: usize = 8;
/// Agents who may read the secret, of whom each is asked about.
const MOST_ENTITLED: usize = 6;

/// Something that a rule can do.
#[derive(Clone, Debug, PartialEq, Eq, Hash)]
pub struct Lost {
    pub rule: String,
    pub deed: Deed,
    /// It is more than one value among several.
    pub is_grave: bool,
}

type Purposes = IndexMap<Lost, Vec<Formula>>;

pub struct Features {
    policy: Arc<Policy>,
    origin: Query,
    secrets: Vec<usize>,
    knowers: Vec<Object>,
    /// Those who can read the secret, once that is known.
    entitled: Option<Vec<Object>>,
    /// Whether each was possible, for those that have been asked about.
    before: IndexMap<Lost, Verdict>,
    witnessed: FxHashSet<(String, Deed)>,
}

fn value_of(vocabulary: &Vocabulary, atom: Atom) -> Value {
    match vocabulary.kind(atom.symbol) {
        Type::Truth => Value::Formula(Formula::Atom(atom)),
        Type::Number { .. } => Value::Number(Amount::Apply(atom)),
        Type::Object(_) => Value::Object(Term::Computed(Box::new(Computed::Apply(atom)))),
    }
}

fn differs(a: &Value, b: &Value) -> Formula {
    let number = |value: &Value| match value {
        Value::Number(amount) => Some(amount.clone()),
        _ => None,
    };
    match (a, b, number(a).zip(number(b))) {
        (Value::Formula(a), Value::Formula(b), _) => {
            Formula::Chain(Connective::Iff, vec![a.clone(), b.clone()]).negated()
        }
        (Value::Object(a), Value::Object(b), _) => Formula::Same(a.clone(), b.clone()).negated(),
        (.., Some((a, b))) => Formula::Compare(Comparison::Ne, Box::new([a, b])),
        _ => Formula::Constant(true),
    }
}

/// What the value can be, each with the formula that it is so, and whether it is grave to lose that.
fn cases(vocabulary: &Vocabulary, value: &Value, kind: Option<Type>) -> Vec<(Sight, Formula, bool)> {
    let named = |object: Object| (Sight::Value(vocabulary.object_name(object).into_owned()), object);
    match (value, kind) {
        (Value::Formula(truth), _) => vec![
            (Sight::Value("true".to_owned()), truth.clone(), true),
            (Sight::Value("false".to_owned()), truth.clone().negated(), false),
        ],
        (Value::Object(term), Some(Type::Object(sort)))
            if sort.size() <= FEW_VALUES && !vocabulary.agent_sort.includes(sort) =>
        {
            sort.objects()
                .map(named)
                .map(|(name, object)| (name, Formula::Same(term.clone(), Term::Object(object)), false))
                .collect()
        }
        (Value::Number(_), kind) => {
            let is = |number: i128| differs(value, &Value::Number(Amount::Literal(number as i64))).negated();
            let few = match kind {
                Some(Type::Number { low, high }) => low.max(1)..=high.min(low + FEW_VALUES as i128),
                _ => 1..=1,
            };
            [(Sight::NotZero, is(0).negated(), true)]
                .into_iter()
                .chain(few.map(|it| (Sight::Value(it.to_string()), is(it), false)))
                .collect()
        }
        _ => Vec::new(),
    }
}

/// Each deed with whether it is grave to lose it, and where the effects do it.
fn deeds(vocabulary: &Vocabulary, effects: &[Effect]) -> Vec<(Deed, bool, Formula)> {
    let own = |effect: &Effect| match effect {
        Effect::Assign { predicate, .. } if vocabulary.predicates[*predicate].role == Role::Ghost => {
            Vec::new()
        }
        Effect::Assign { predicate, args, value } => {
            let (name, symbol) = (&vocabulary.predicates[*predicate].name, Symbol::Predicate(*predicate));
            let changes = differs(&value_of(vocabulary, Atom { symbol, args: args.clone() }), value);
            let is_truth = vocabulary.kind(symbol) == Type::Truth;
            let cases = cases(vocabulary, value, Some(vocabulary.kind(symbol)))
                .into_iter()
                .filter(|_| !matches!(value, Value::Number(_)));
            let cases = cases.map(|(value, is_so, _)| {
                (Deed::Make(name.clone(), value.name()), is_truth, all([is_so, changes.clone()]))
            });
            cases
                .chain((!is_truth).then(|| (Deed::Make(name.clone(), None), true, changes.clone())))
                .collect()
        }
        Effect::Tell { message, .. } => {
            let named = |part| {
                if let Part::Term(Term::Object(object)) = part { vocabulary.sort_of(*object) } else { None }
            };
            let mut sort = None;
            Part::from(message).walk(&mut |part| sort = named(part).or(sort));
            let cases = cases(vocabulary, message, sort.map(Type::Object))
                .into_iter()
                .filter(|_| !matches!(message, Value::Number(_)));
            let cases = cases.map(|(value, is_so, _)| (Deed::Tell(value.name()), false, is_so));
            cases.chain([(Deed::Tell(None), true, Formula::Constant(true))]).collect()
        }
        Effect::If(choice) => {
            let branches = [
                (choice.condition.clone(), &choice.then),
                (choice.condition.clone().negated(), &choice.otherwise),
            ];
            let under = |(condition, effects): (Formula, &Vec<Effect>)| {
                deeds(vocabulary, effects)
                    .into_iter()
                    .map(move |(deed, is_grave, when)| (deed, is_grave, all([condition.clone(), when])))
            };
            branches.into_iter().flat_map(under).collect()
        }
        Effect::Forall(variables, body) => deeds(vocabulary, body)
            .into_iter()
            .map(|(deed, is_grave, when)| (deed, is_grave, when.for_some(variables.clone())))
            .collect(),
    };
    effects.iter().flat_map(own).collect()
}

fn to(agent: Object, formula: Formula) -> Formula {
    all([Formula::Same(Term::Bound(0), Term::Object(agent)), formula])
}

fn purposes(policy: &Policy, entitled: &[Object]) -> Purposes {
    let (vocabulary, mut found) = (&policy.vocabulary, Purposes::new());
    let mut add = |head: &RuleHead, deed: Deed, is_grave: bool, when: Formula| {
        let formula = all([when, head.condition.clone()]).for_some(head.params.clone());
        found.entry(Lost { rule: head.name.clone(), deed, is_grave }).or_default().push(formula);
    };
    for Rule { head, subject } in policy.actions.iter().filter(|rule| !rule.head.span.is_used()) {
        deeds(vocabulary, subject)
            .into_iter()
            .for_each(|(deed, is_grave, when)| add(head, deed, is_grave, when));
    }
    for Rule { head, subject } in policy.reads.iter().filter(|rule| !rule.head.span.is_used()) {
        let mut cases =
            cases(vocabulary, &value_of(vocabulary, subject.clone()), Some(vocabulary.kind(subject.symbol)));
        if cases.iter().all(|case| !case.2) {
            cases.insert(0, (Sight::Anything, Formula::Constant(true), true));
        }
        for &agent in entitled {
            let deed = Deed::Show(cases[0].0.clone(), Some(vocabulary.object_name(agent).into_owned()));
            add(head, deed, true, to(agent, cases[0].1.clone()));
        }
        cases
            .into_iter()
            .for_each(|(value, is_so, is_grave)| add(head, Deed::Show(value, None), is_grave, is_so));
    }
    found
}

impl Features {
    pub fn new(
        policy: &Arc<Policy>,
        query: &Query,
        suspects: &Suspects,
        witnessed: FxHashSet<(String, Deed)>,
    ) -> Self {
        let origin = query.asking(Formula::Constant(true));
        let entitled = suspects.secrets.is_empty().then(Vec::new);
        Self {
            policy: policy.clone(),
            origin,
            secrets: suspects.secrets.clone(),
            knowers: suspects.knowers.clone(),
            entitled,
            before: IndexMap::new(),
            witnessed,
        }
    }

    /// It fails if one of the formulas can come true.
    fn never(&self, policy: &Arc<Policy>, ways: &[Formula], meter: &Meter) -> Result<Verdict, Halt> {
        // An edit may have moved the definitions that the condition uses.
        let Ok(origin) = policy.parse_query("", &self.origin.text_asking("true")) else {
            return Ok(Verdict::Unknown);
        };
        verdict(
            policy,
            &origin.asking(Formula::Chain(Connective::Or, ways.to_vec()).never()),
            effort::ONE_FEATURE,
            meter,
        )
    }

    /// Those to whom a read rule can show the secret of somebody else, or one that is nobody's.
    fn find_entitled(&self, meter: &Meter) -> Result<Vec<Object>, Halt> {
        let shows_secret = |rule: &&Rule<Atom>| matches!(rule.subject.symbol, Symbol::Predicate(index) if self.secrets.contains(&index));
        let mut entitled = Vec::new();
        for agent in self
            .policy
            .vocabulary
            .agents()
            .filter(|agent| !self.knowers.contains(agent))
            .take(4 * MOST_ENTITLED)
        {
            let ways = self.policy.reads.iter().filter(shows_secret).map(|Rule { head, subject }| {
                let is_agent = |arg: &&Term| matches!(arg, Term::Bound(slot) if self.policy.vocabulary.agent_sort.includes(head.params[*slot].sort));
                let others = subject.args.iter().filter(is_agent).map(|arg| Formula::Same(arg.clone(), Term::Bound(0)).negated());
                to(agent, all(others.chain([head.condition.clone()]))).for_some(head.params.clone())
            });
            if entitled.len() < MOST_ENTITLED
                && self.never(&self.policy, &ways.collect_vec(), meter)? == Verdict::Fails
            {
                entitled.push(agent);
            }
        }
        Ok(entitled)
    }

    /// With whether all else was shown to be still possible. None if some rule is left good for nothing.
    pub fn lost_in(&mut self, system: &System, meter: &Meter) -> Result<Option<(Vec<Lost>, bool)>, Halt> {
        let (edited, seen) = (&system.policy, witnessed(system, meter)?);
        let entitled = self.entitled.clone().map_or_else(|| self.find_entitled(meter), Ok)?;
        let (before, after) = (purposes(&self.policy, &entitled), purposes(edited, &entitled));
        self.entitled = Some(entitled);
        let (mut lost, mut is_settled, mut working) = (Vec::new(), true, Vec::new());
        for (purpose, ways) in &before {
            let key = (purpose.rule.clone(), purpose.deed.clone());
            if seen.contains(&key) {
                working.extend(purpose.is_grave.then_some(&purpose.rule));
                continue;
            }
            if !self.before.contains_key(purpose) {
                let was = if self.witnessed.contains(&key) {
                    Verdict::Fails
                } else {
                    self.never(&self.policy, ways, meter)?
                };
                self.before.insert(purpose.clone(), was);
            }
            match self.before[purpose] {
                Verdict::Holds => {}
                Verdict::Fails => {
                    match self.never(edited, after.get(purpose).map_or(&[], Vec::as_slice), meter)? {
                        Verdict::Holds => lost.push(purpose.clone()),
                        verdict => {
                            is_settled &= verdict == Verdict::Fails;
                            working.extend(purpose.is_grave.then_some(&purpose.rule));
                        }
                    }
                }
                Verdict::Open | Verdict::Unknown => is_settled = false,
            }
        }
        Ok(lost
            .iter()
            .all(|lost| !lost.is_grave || working.contains(&&lost.rule))
            .then_some((lost, is_settled)))
    }
}

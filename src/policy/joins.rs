//! The parts of a rule's condition that no action can change. Most instances of a rule fail those, and need not be listed.

use super::size::Size;
use super::{Atom, Effect, Formula, Init, Part, Policy, RuleHead, Symbol, Term, instances};
use crate::syntax::ast::Connective;

/// What is the same in every state.
pub struct Statics<'a> {
    /// For each predicate or variable that no action changes, its table if it has one.
    tables: Vec<Option<&'a Init>>,
    definitions: Vec<bool>,
    policy: &'a Policy,
}

impl<'a> Statics<'a> {
    pub fn of(policy: &'a Policy) -> Self {
        let mut tables = vec![None; policy.vocabulary.predicates.len()];
        for (_, init) in &policy.inits {
            match init {
                Init::Table(predicate, _) => tables[*predicate] = Some(init),
                Init::Values(variable, values) if !values.listed.is_empty() => tables[*variable] = Some(init),
                Init::Values(..) | Init::Formula(_) => {}
            }
        }
        for effect in policy.actions.iter().flat_map(|rule| &rule.subject) {
            Part::Effect(effect).walk(&mut |part| {
                if let Part::Effect(Effect::Assign { predicate, .. }) = part {
                    tables[*predicate] = None;
                }
            });
        }
        let mut statics = Self { tables, definitions: Vec::new(), policy };
        for definition in &policy.vocabulary.definitions {
            statics.definitions.push(statics.is_static(Part::from(&definition.body)));
        }
        statics
    }

    pub fn table(&self, predicate: usize) -> Option<&'a Init> {
        self.tables.get(predicate).copied().flatten()
    }

    /// A recursive definition counts as changing.
    fn is_static(&self, part: Part) -> bool {
        !part.any(|part| match part {
            Part::Atom(Atom { symbol: Symbol::Predicate(index), .. }) => self.table(*index).is_none(),
            Part::Atom(Atom { symbol: Symbol::Definition(index), .. }) => {
                self.definitions.get(*index) != Some(&true)
            }
            _ => false,
        })
    }

    /// The conjuncts of the condition that are static, each with the parameters that it mentions.
    pub fn joins<'r>(&self, head: &'r RuleHead) -> Vec<(&'r Formula, Vec<usize>)> {
        let (mut open, mut joins) = (vec![&head.condition], Vec::new());
        while let Some(formula) = open.pop() {
            match formula {
                Formula::Chain(Connective::And, parts) => open.extend(parts.iter().rev()),
                _ if self.is_static(Part::Formula(formula)) => {
                    joins.push((formula, formula.mentioned(head.params.len())))
                }
                _ => {}
            }
        }
        joins
    }

    /// No more instances of the rule can be allowed, going by the rows of the tables that it asks for.
    pub fn most_instances(&self, head: &RuleHead) -> u64 {
        let (mut most, mut is_joined) = (1_u64, vec![false; head.params.len()]);
        for (join, slots) in self.joins(head) {
            let rows = match join {
                Formula::Same(Term::Bound(_), Term::Object(_)) => 1,
                Formula::Atom(Atom { symbol: Symbol::Predicate(index), args })
                    if args.iter().all(|arg| !matches!(arg, Term::Computed(_))) =>
                {
                    let Some(Init::Table(_, rows)) = self.table(*index) else { continue };
                    rows.len()
                }
                _ => continue,
            };
            if !slots.is_empty() && slots.iter().all(|&slot| !is_joined[slot]) {
                slots.into_iter().for_each(|slot| is_joined[slot] = true);
                most = most.saturating_mul(rows as u64);
            }
        }
        let free = head.params.iter().zip(is_joined).filter(|param| !param.1);
        free.fold(most, |most, (param, _)| most.saturating_mul(param.sort.size() as u64))
            .min(instances(&head.params))
    }

    /// For each rule, the action rules last: how many action instances it can have, and its size. A read rule is
    /// ground for one agent at a time.
    pub(super) fn sizes(&self) -> impl Iterator<Item = (&'a RuleHead, u64, Size)> {
        let vocabulary = &self.policy.vocabulary;
        let reads = self.policy.reads.iter().map(|rule| {
            let size = vocabulary
                .size(Part::Atom(&rule.subject))
                .plus(vocabulary.condition_size(&rule.head.condition));
            (&rule.head, 0, size.times(instances(&rule.head.params[1..])))
        });
        reads.chain(self.policy.actions.iter().map(|rule| {
            let (count, effects) = (self.most_instances(&rule.head), rule.subject.iter().map(Part::Effect));
            let size = effects
                .map(|effect| vocabulary.size(effect))
                .fold(vocabulary.condition_size(&rule.head.condition), Size::plus);
            (&rule.head, count, size.times(count))
        }))
    }

    /// About how many action instances and symbols the whole policy has.
    pub fn total(&self) -> [u64; 2] {
        let start = (0_u64, self.policy.vocabulary.definitions_size());
        let (actions, size) =
            self.sizes().fold(start, |all, (_, count, size)| (all.0.saturating_add(count), all.1.plus(size)));
        [actions, size.symbols()]
    }
}

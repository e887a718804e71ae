//! Runs a store's own tests.

use std::collections::{BTreeMap, BTreeSet};

use itertools::Itertools;

use super::answer::{Answer, Graph, Index, index};
use super::store::{Expectation, Request, Store, Test};
use super::tuples::{Subject, kind_of};
use crate::budget::{Halt, Meter};
use crate::syntax::Span;

pub struct Assertion {
    /// Such as `check user:ann viewer doc:plan`.
    pub question: String,
    pub span: Span,
    pub agreement: Agreement,
}

#[derive(Debug, PartialEq, Eq)]
pub enum Agreement {
    Agrees,
    /// How the answer differs from what the test expects.
    Differs(String),
    /// What the answer depends on.
    Unknown(String),
}

type Answers<'a> = BTreeMap<String, Answer<'a>>;

impl Store {
    pub fn run(&self, test: &Test, meter: &Meter) -> Vec<Assertion> {
        let tuples = index(self.tuples.iter().chain(&test.tuples));
        let assertion = |expectation: &Expectation| {
            let relation = &expectation.relation.text;
            let question = match &expectation.request {
                Request::Check { user, object, .. } => {
                    format!("check {} {relation} {}", user.text, object.text)
                }
                Request::Objects { user, kind, .. } => {
                    format!("list_objects {} {relation} {kind}", user.text)
                }
                Request::Users { object, .. } => format!("list_users {relation} {}", object.text),
            };
            let agreement = self
                .compare(expectation, &tuples, meter)
                .unwrap_or_else(|halt| Agreement::Unknown(halt.to_string()));
            Assertion { question, span: expectation.relation.span, agreement }
        };
        test.expectations.iter().map(assertion).collect()
    }

    pub(super) fn check<'a>(
        &'a self,
        user: &'a str,
        relation: &'a str,
        object: &'a str,
        tuples: &Index<'a>,
        meter: &Meter,
    ) -> Result<Answer<'a>, Halt> {
        Ok(Graph::new(&self.model, tuples, [(object, relation)], meter)?
            .members(Subject::of(user), meter)?
            .answer(0))
    }

    fn compare<'a>(
        &'a self,
        expectation: &'a Expectation,
        tuples: &Index<'a>,
        meter: &Meter,
    ) -> Result<Agreement, Halt> {
        let relation = expectation.relation.text.as_str();
        let (answers, expected) = match &expectation.request {
            Request::Check { user, object, allowed } => {
                return Ok(match self.check(&user.text, relation, &object.text, tuples, meter)? {
                    Answer::Unsure(conditions) => depends_on(&conditions),
                    answer if (answer == Answer::Allowed) == *allowed => Agreement::Agrees,
                    _ => Agreement::Differs(format!("expected {allowed}, but it is {}", !allowed)),
                });
            }
            Request::Objects { user, kind, objects } => {
                (self.list_objects(Subject::of(&user.text), relation, kind, tuples, meter)?, objects)
            }
            Request::Users { object, filters, users } => {
                let graph = Graph::new(&self.model, tuples, [(object.text.as_str(), relation)], meter)?;
                let lists = filters
                    .iter()
                    .map(|(kind, relation)| list_users(&graph, kind, relation.as_deref(), meter));
                (lists.flatten_ok().try_collect()?, users)
            }
        };
        let expected: BTreeSet<_> = expected.iter().map(|word| word.text.as_str()).collect();
        let missing =
            expected.iter().filter(|&&name| answers.get(name).is_none_or(|answer| *answer == Answer::Denied));
        let extra = answers
            .iter()
            .filter(|(name, answer)| **answer == Answer::Allowed && !expected.contains(name.as_str()));
        let differences = missing
            .map(|name| format!("{name} is not listed"))
            .chain(extra.map(|(name, _)| format!("{name} is listed too")));
        let unsure = answers
            .values()
            .filter_map(
                |answer| if let Answer::Unsure(conditions) = answer { Some(conditions) } else { None },
            )
            .collect_vec();
        Ok(match differences.take(8).join("; ") {
            differences if !differences.is_empty() => Agreement::Differs(differences),
            _ if unsure.is_empty() => Agreement::Agrees,
            _ => depends_on(&unsure.into_iter().flatten().copied().collect()),
        })
    }

    fn list_objects<'a>(
        &'a self,
        user: Subject<'a>,
        relation: &'a str,
        kind: &str,
        tuples: &Index<'a>,
        meter: &Meter,
    ) -> Result<Answers<'a>, Halt> {
        let objects = tuples.keys().map(|set| set.0).chain(user.relation.map(|_| user.object));
        let asked = objects
            .filter(|object| kind_of(object) == kind)
            .unique()
            .map(|object| (object, relation))
            .collect_vec();
        let graph = Graph::new(&self.model, tuples, asked.iter().copied(), meter)?;
        let members = graph.members(user, meter)?;
        Ok(asked.iter().enumerate().map(|(set, asked)| (asked.0.to_owned(), members.answer(set))).collect())
    }
}

/// A wildcard stands for those who have the relation through it alone.
fn list_users<'a>(
    graph: &Graph<'a>,
    kind: &str,
    relation: Option<&str>,
    meter: &Meter,
) -> Result<Answers<'a>, Halt> {
    let sets = graph.sets.iter().map(|&(object, relation)| Subject { object, relation: Some(relation) });
    let subjects = sets
        .chain(graph.named.iter().copied())
        .filter(|subject| subject.kind() == kind && subject.relation == relation);
    let (mut answers, mut is_public) = (Answers::new(), false);
    for subject in subjects.sorted_by_key(|subject| !subject.is_wildcard()) {
        let members = graph.members(subject, meter)?;
        if !is_public || members.is_named(0) {
            is_public |= subject.is_wildcard() && members.answer(0) != Answer::Denied;
            answers.insert(subject.to_string(), members.answer(0));
        }
    }
    Ok(answers)
}

fn depends_on(conditions: &BTreeSet<&str>) -> Agreement {
    Agreement::Unknown(match conditions.len() {
        0 => "depends on a cycle to the right of `but not`, which OpenFGA may count as a match".to_owned(),
        1 => format!("depends on the condition {}", conditions.iter().format("")),
        _ => format!("depends on the conditions {}", conditions.iter().format(", ")),
    })
}

//! The queries that held before a change and fail after it.
//!
//! A change may also edit a query, or a definition under it. So each is put to the other policy in every way
//! that it can be understood there: by its name, by its text, and with its own definitions.

use std::sync::Arc;

use itertools::Itertools;

use super::changes::Changes;
use super::glossary::Glossary;
use crate::analysis::question::decided;
use crate::analysis::{Blame, Story};
use crate::budget::{Halt, Meter};
use crate::policy::{Policy, Query};
use crate::refine::{Approach, Run, Verdict};
use crate::syntax::Span;

pub struct Regression {
    pub query: String,
    pub wording: Wording,
    /// Of the new policy's query of that name.
    pub span: Option<Span>,
    pub is_leak: bool,
    pub story: Option<Story>,
    pub changed: Vec<Blame>,
}

/// In which form a query fails.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Wording {
    New,
    /// The new file has dropped or edited it.
    OldText,
    OldDefinitions,
}

pub struct Undecided {
    pub query: String,
    pub reason: String,
}

#[derive(Clone, Copy)]
pub enum Question<'a> {
    New(&'a Query),
    Old(&'a Query),
}

impl<'a> Question<'a> {
    pub fn query(self) -> &'a Query {
        let (Self::New(query) | Self::Old(query)) = self;
        query
    }
}

pub enum Outcome {
    Kept,
    Broken(Box<Regression>),
    /// It cannot be put to the other policy.
    OneSided,
    Undecided(String),
}

enum Answer {
    Holds,
    Fails(Box<Run>),
    Unknown(Halt),
    NoInitialState,
}

fn answer(policy: &Arc<Policy>, query: &Query, approach: &Approach, meter: &Meter) -> Result<Answer, Halt> {
    match decided(policy, query, approach, meter) {
        Ok(None) => Ok(Answer::NoInitialState),
        Ok(Some(run)) => match run.verdict() {
            Verdict::Holds => Ok(Answer::Holds),
            Verdict::Fails => Ok(Answer::Fails(Box::new(run))),
            Verdict::Open | Verdict::Unknown => Err(Halt::Internal("a check ended without a verdict")),
        },
        Err(halt @ (Halt::BeyondRecall(_) | Halt::Limit(_))) => Ok(Answer::Unknown(halt)),
        Err(halt) => Err(halt),
    }
}

pub struct Queries<'a> {
    new: Glossary<'a>,
    old: Glossary<'a>,
    changes: &'a Changes<'a>,
    is_audited: &'a dyn Fn(&str) -> bool,
}

/// The query's text as another policy reads it.
fn reread(query: &Query, host: &Arc<Policy>) -> Option<(Arc<Policy>, Query)> {
    let host = host.for_other_queries();
    Some((host.clone(), host.parse_query(&query.name, &query.text()).ok()?))
}

impl<'a> Queries<'a> {
    pub fn new(
        [new, old]: [&'a Arc<Policy>; 2],
        changes: &'a Changes,
        is_audited: &'a dyn Fn(&str) -> bool,
    ) -> Self {
        Self { new: Glossary::of(new), old: Glossary::of(old), changes, is_audited }
    }

    pub fn all(&self) -> impl Iterator<Item = Question<'a>> + use<'a> {
        let (new, old) = (self.new.policy, self.old.policy);
        new.queries.iter().map(Question::New).chain(old.queries.iter().map(Question::Old))
    }

    pub fn settle(&self, question: Question, meter: &Meter) -> Result<Outcome, Halt> {
        match question {
            Question::New(query) => self.settle_new(query, meter),
            Question::Old(query) => self.settle_old(query, meter),
        }
    }

    fn settle_new(&self, query: &Query, meter: &Meter) -> Result<Outcome, Halt> {
        let now = self.outcome(self.new.policy, query, Wording::New, meter)?;
        if matches!(now, Outcome::Kept) {
            return Ok(now);
        }
        let old = self.old.policy;
        let namesake = old.query(&query.name).map(|namesake| (old.clone(), namesake.clone()));
        let is_edited = namesake.as_ref().is_none_or(|namesake| namesake.1.text() != query.text());
        let by_text = is_edited.then(|| reread(query, old)).flatten();
        let by_meaning =
            self.new.differs(query, &self.old).then(|| self.new.carry(query, old, "new")).flatten();
        let mut outcome = Outcome::OneSided;
        for (policy, query) in [namesake, by_text, by_meaning].into_iter().flatten() {
            outcome = match (answer(&policy, &query, &Approach::verdict_only(), meter)?, outcome) {
                (Answer::Holds, _) => return Ok(now),
                (Answer::Unknown(halt), _) => Outcome::Undecided(halt.to_string()),
                (Answer::Fails(_), Outcome::OneSided) => Outcome::Kept,
                (_, outcome) => outcome,
            };
        }
        Ok(outcome)
    }

    fn settle_old(&self, query: &Query, meter: &Meter) -> Result<Outcome, Halt> {
        let (new, text) = (self.new.policy, query.text());
        let is_still_asked = new.queries.iter().any(|other| other.text() == text);
        let is_redefined = self.old.differs(query, &self.new);
        if is_still_asked && !is_redefined {
            return Ok(Outcome::Kept);
        }
        let doubt = match answer(self.old.policy, query, &Approach::verdict_only(), meter)? {
            Answer::Holds => None,
            Answer::Unknown(halt) => Some(halt),
            Answer::Fails(_) | Answer::NoInitialState => return Ok(Outcome::Kept),
        };
        let by_text = (!is_still_asked).then(|| reread(query, new)).flatten();
        let by_meaning = is_redefined.then(|| self.old.carry(query, new, "old")).flatten();
        let mut outcome = match (&by_text, &by_meaning) {
            (None, None) if is_still_asked => Outcome::Undecided(
                "a definition under the query has changed, and the old one names what the new file lacks"
                    .to_owned(),
            ),
            (None, None) if new.query(&query.name).is_none() => Outcome::OneSided,
            _ => Outcome::Kept,
        };
        for (asked, wording) in [(by_text, Wording::OldText), (by_meaning, Wording::OldDefinitions)] {
            let Some((policy, query)) = asked else { continue };
            match (self.outcome(&policy, &query, wording, meter)?, doubt) {
                (Outcome::Kept, _) => {}
                (_, Some(halt)) => return Ok(Outcome::Undecided(halt.to_string())),
                (broken @ Outcome::Broken(_), None) => return Ok(broken),
                (other, None) => outcome = other,
            }
        }
        Ok(outcome)
    }

    /// What there is to say of a query to the new policy, provided that it held before.
    fn outcome(
        &self,
        policy: &Arc<Policy>,
        query: &Query,
        wording: Wording,
        meter: &Meter,
    ) -> Result<Outcome, Halt> {
        let run = match answer(policy, query, &Approach::default(), meter)? {
            Answer::Holds => return Ok(Outcome::Kept),
            // An old query speaks of states that the new policy has ruled out.
            Answer::NoInitialState if wording != Wording::New => return Ok(Outcome::Kept),
            Answer::NoInitialState => {
                return Ok(Outcome::Undecided("the query has no initial state".to_owned()));
            }
            Answer::Unknown(halt) => return Ok(Outcome::Undecided(halt.to_string())),
            Answer::Fails(run) => run,
        };
        let knowers = run.problem.as_ref().map_or(&[][..], |problem| &problem.system().agents);
        let is_audited = |&agent: &_| (self.is_audited)(&policy.vocabulary.object_name(agent));
        if !knowers.is_empty() && !knowers.iter().any(is_audited) {
            return Ok(Outcome::Kept);
        }
        let (story, own) = (Story::of(&run), self.new.policy.query(&query.name));
        let definitions = own.into_iter().flat_map(|own| self.new.behind(own).into_keys());
        let names = story.iter().flat_map(Story::rule_names).chain(definitions).collect_vec();
        Ok(Outcome::Broken(Box::new(Regression {
            query: query.name.clone(),
            wording,
            span: own.map(|own| own.span),
            is_leak: query.property.keeps_a_secret(),
            changed: self.changes.behind(&names, meter)?,
            story,
        })))
    }
}

//! Searches for narrowings: one condition added to a rule, or to the terms of a count or sum, that makes a query hold.

mod conditions;
mod loss;
mod sites;

use std::sync::Arc;

use itertools::Itertools;

use self::conditions::conditions;
use self::loss::{Loss, Scales};
use self::sites::{Site, SiteKind, sites};
use super::Blame;
use super::question::decided;
use super::warnings::premise_is_reached;
use crate::budget::{Halt, Meter, effort};
use crate::policy::{Policy, Query};
use crate::refine::{Approach, Run, Verdict};
use crate::syntax::Span;

const LISTED: usize = 6;

#[derive(Clone, Debug)]
pub struct Narrowing {
    /// A rule or a definition.
    pub rule: Blame,
    /// Text that occurs once in the file, and what takes its place.
    pub old: String,
    pub new: String,
    pub condition: String,
    pub loss: Loss,
    pub vacuous: bool,
    pub changes: Vec<(String, Verdict)>,
    pub(super) policy: Arc<Policy>,
    place: SiteKind,
    /// Whether its read rule is left showing one value only.
    is_blank: bool,
}

/// The edit widened to whole lines of its statement, or to all of that if those occur elsewhere too.
fn excerpt(text: &str, statement: Span, (span, new): (Span, String)) -> Option<(String, String)> {
    let start = text[..span.start].rfind('\n').map_or(0, |newline| newline + 1).max(statement.start);
    let end = text[span.end..].find('\n').map_or(text.len(), |newline| span.end + newline).min(statement.end);
    let lines = Span::new(end - text[start..end].trim_start().len(), end);
    let whole = [lines, statement, Span::new(0, statement.end)]
        .into_iter()
        .find(|whole| text.matches(&text[whole.range()]).count() == 1)?;
    Some((
        text[whole.range()].to_owned(),
        format!("{}{new}{}", &text[whole.start..span.start], &text[span.end..whole.end]),
    ))
}

struct Search<'a> {
    policy: &'a Arc<Policy>,
    query: &'a Query,
    scales: Scales,
}

/// Adds the best few to `found`. `suspects` names the rules that the counterexample rests on.
pub fn search(
    policy: &Arc<Policy>,
    failed: &Run,
    suspects: &[String],
    progress: &mut dyn FnMut(&str),
    found: &mut Vec<Narrowing>,
    meter: &Meter,
) -> Result<(), Halt> {
    let search = Search { policy, query: &failed.query, scales: Scales::new(policy, &failed.query, meter)? };
    let (statements, behind) = (policy.syntax(), policy.with_definitions(suspects));
    // To narrow a definition that the query uses would change the question.
    let asked = policy.words_behind(&failed.query.text());
    let sites = statements
        .iter()
        .flat_map(sites)
        .filter(|site| behind.iter().any(|name| name == site.name))
        .filter(|site| site.place != SiteKind::Terms || !asked.iter().any(|name| name == site.name))
        .sorted_by_key(|site| site.place)
        .collect_vec();
    let knowers = failed.problem.as_ref().map_or(&[][..], |problem| &problem.doubters);
    let mut lists = Vec::new();
    for site in &sites {
        meter.check()?;
        let ranked = conditions(policy, site, knowers).into_iter().enumerate();
        lists.push(ranked.map(move |(rank, condition)| (rank, site, condition)));
    }
    // Every site gets its plain conditions tried before any gets its far-fetched ones.
    let searched = meter.within(effort::ALL_NARROWINGS, |meter| {
        for (_, site, condition) in lists.into_iter().kmerge_by(|a, b| a.0 < b.0) {
            progress(&format!("{} narrowed by {condition}", site.name));
            found.extend(
                meter
                    .within(effort::ONE_NARROWING, |meter| search.attempt(site, condition, meter))?
                    .flatten(),
            );
        }
        Ok(())
    });
    let secrets = secrets(failed);
    let cost = |narrowing: &Narrowing| {
        // A condition on the secret itself tends to fit this one query, and to give the opposite away.
        let tests_secret =
            policy.words_behind(&narrowing.condition).iter().any(|word| secrets.contains(word));
        // One with a quantifier of its own is seldom what a person would write, unless it keeps far more.
        let oddness = if narrowing.condition.contains('[') { 4.0 } else { 1.0 };
        (narrowing.vacuous, tests_secret, (narrowing.loss.weight() * oddness * 1e6) as u64, narrowing.place)
    };
    // To show a value only where it is 0, say, is a last resort.
    if found.iter().any(|narrowing| !narrowing.is_blank && !narrowing.vacuous) {
        found.retain(|narrowing| !narrowing.is_blank);
    }
    found.sort_by_cached_key(|narrowing| (cost(narrowing), narrowing.condition.len()));
    found.dedup_by(|a, b| (&a.rule, &a.loss) == (&b.rule, &b.loss));
    found.truncate(LISTED);
    searched.map(drop)
}

/// The predicates and variables that what is known in the counterexample is made of.
fn secrets(failed: &Run) -> Vec<String> {
    let Some((problem, tree)) = failed.counterexample() else { return Vec::new() };
    let (model, vocabulary) = (&problem.model, problem.vocabulary());
    let known = tree
        .knowledge
        .iter()
        .filter_map(|claim| model.violation.formulas(model.violation.node(claim.formula).secret()?));
    let bits = model.circuit.support(known.flatten()).into_iter().filter(|&bit| model.is_fact(bit));
    model
        .facts_of(bits)
        .map(|fact| vocabulary.predicates[vocabulary.predicate_of(fact)].name.clone())
        .unique()
        .collect()
}

impl Search<'_> {
    fn attempt(&self, site: &Site, condition: String, meter: &Meter) -> Result<Option<Narrowing>, Halt> {
        let source = &self.policy.source;
        meter.spend(4 * source.text.len())?;
        let Some((old, new)) = excerpt(&source.text, site.statement, site.edit(&source.text, &condition))
        else {
            return Ok(None);
        };
        let Some(policy) = self.policy.rewritten(&source.text.replacen(&old, &new, 1)) else {
            return Ok(None);
        };
        let verdict = |query: &Query| match decided(&policy, query, &Approach::verdict_only(), meter) {
            Err(Halt::Limit(_) | Halt::BeyondRecall(_)) => Ok(Verdict::Unknown),
            run => run.map(|run| run.map_or(Verdict::Unknown, |run| run.verdict())),
        };
        let parse = |text: &str| policy.parse_query(&self.query.name, &self.query.text_asking(text)).ok();
        let Some((query, off)) = policy
            .parse_query(&self.query.name, &self.query.text())
            .ok()
            .zip(parse(&site.never_applies(&source.text, &condition)))
        else {
            return Ok(None);
        };
        if verdict(&query)? != Verdict::Holds || verdict(&off)? != Verdict::Fails {
            return Ok(None);
        }
        let (loss, vacuous) =
            (self.scales.weigh(&policy, meter)?, !premise_is_reached(&policy, &query, meter)?);
        if loss.idles_a_rule {
            return Ok(None);
        }
        let mut is_blank = false;
        if let Some(shown) = site.shown.map(|span| &source.text[span.range()]) {
            is_blank = condition.replace(' ', "").starts_with(&(shown.replace(' ', "") + "="));
            // These parse only where what is shown is true or false.
            for never in ["", "!"].into_iter().filter_map(|sign| {
                parse(&site.never_applies(&source.text, &format!("{condition} & {sign}{shown}")))
            }) {
                is_blank |= verdict(&never)? == Verdict::Holds;
            }
        }
        let rule = Blame::at(self.policy, site.name, site.statement);
        Ok(Some(Narrowing {
            rule,
            old,
            new,
            condition,
            loss,
            vacuous,
            changes: Vec::new(),
            policy,
            place: site.place,
            is_blank,
        }))
    }
}

//! Results as SARIF 2.1.0, with all that GitHub's code scanning requires.

mod fingerprint;
mod places;
mod rules;
mod schema;

use itertools::Itertools;
use serde_json::{Value, json};

use self::places::Places;
use self::rules::Rule;
use super::words;
use crate::analysis::{Audit, Blame, Caution, Checked, Gain, Since, Story, Stronger, Warning};
use crate::budget::Halt;
use crate::policy::Policy;
use crate::refine::Verdict;
use crate::session::Document;
use crate::syntax::Span;

/// The results about one file.
pub struct Log<'a> {
    places: Places<'a>,
    results: Vec<Value>,
}

/// Brackets would make a link of a user's text, and braces a placeholder.
fn message(text: &str) -> Value {
    json!({ "text": text.replace('\\', "\\\\").replace('[', "\\[").replace(']', "\\]").replace('{', "{{").replace('}', "}}") })
}

/// The first of these rules, or else of the story's.
fn to_blame(rules: &[Blame], story: Option<&Story>) -> Option<Span> {
    rules.first().or_else(|| story?.rules.first()).map(|rule| rule.span)
}

fn explained(head: String, story: Option<&Story>) -> String {
    [head].into_iter().chain(story.and_then(Story::sentence)).join(" ")
}

impl<'a> Log<'a> {
    pub fn new(document: &'a Document) -> Self {
        Self { places: Places::new(document), results: Vec::new() }
    }

    /// With the warnings last.
    pub fn finish(mut self, warnings: &[Warning]) -> Value {
        for Warning { kind, names, diagnostic } in warnings {
            let rule = match kind {
                Caution::NoAction => Rule::NoAction,
                Caution::Unsettled => Rule::Undecided,
                _ => Rule::FalseComfort,
            };
            let key = [kind.name()].into_iter().chain(names.first().map(String::as_str)).join(":");
            self.add(rule, &key, &diagnostic.summary(), diagnostic.span, None);
        }
        let driver = json!({
            "name": "Kenning", "version": env!("CARGO_PKG_VERSION"), "rules": Rule::ALL.map(Rule::descriptor),
        });
        json!({
            "$schema": "https://json.schemastore.org/sarif-2.1.0.json",
            "version": "2.1.0",
            "runs": [{ "tool": { "driver": driver }, "columnKind": "unicodeCodePoints", "results": self.results }],
        })
    }

    /// `key` is made of names, so that it survives any edit that keeps them.
    fn add(&mut self, rule: Rule, key: &str, text: &str, span: Span, story: Option<&Story>) {
        let (description, places) = (rule.description(), &mut self.places);
        let fingerprints = json!({
            "kenning/v1": format!("{}:{key}", description.id), "primaryLocationLineHash": places.line_hash(span),
        });
        let mut result = json!({
            "ruleId": description.id, "ruleIndex": rule as usize, "level": description.level,
            "message": message(text), "locations": [places.location(span)], "partialFingerprints": fingerprints,
        });
        if let Some(story) = story {
            let end = story.sentence().unwrap_or("the property is false here".to_owned());
            let steps = story.steps.iter().map(|(step, rule)| (step.clone(), rule.span)).chain([(end, span)]);
            result["codeFlows"] = self.flow(steps);
        }
        self.results.push(result);
    }

    fn flow(&mut self, steps: impl Iterator<Item = (String, Span)>) -> Value {
        let steps = steps.map(|(text, span)| {
            let mut place = self.places.location(span);
            place["message"] = message(&text);
            json!({ "location": place })
        });
        json!([{ "threadFlows": [{ "locations": steps.collect_vec() }] }])
    }

    /// For a file that could not be loaded within the limits.
    pub fn unloaded(mut self, halt: Halt) -> Value {
        self.undecided("the file", Span::default(), halt);
        self.finish(&[])
    }

    fn undecided(&mut self, what: &str, span: Span, why: impl ToString) {
        self.add(Rule::Undecided, what, &format!("No verdict on {what}: {}.", why.to_string()), span, None);
    }

    /// For an assertion in a store's tests that fails or is undecided.
    pub(super) fn assertion(&mut self, key: &str, verdict: Verdict, text: &str, span: Span) {
        self.add(
            if verdict == Verdict::Fails { Rule::Violation } else { Rule::Undecided },
            key,
            text,
            span,
            None,
        );
    }

    /// A query that holds adds nothing.
    pub fn checked(&mut self, Checked { run, stronger }: &Checked) {
        let query = &run.query;
        if let Some(story) = &Story::of(run) {
            let rule = if words::is_leak(query.class, run.verdict()) { Rule::Leak } else { Rule::Violation };
            let key = format!("{}:{}", query.name, run.observer.name());
            let text = explained(format!("{} fails {}.", query.name, story.run()), Some(story));
            self.add(rule, &key, &text, to_blame(&[], Some(story)).unwrap_or(query.span), Some(story));
        } else if run.verdict() != Verdict::Holds {
            let why = run.halt.map_or("some watches are still hidden".to_owned(), |halt| halt.to_string());
            self.undecided(&query.name, query.span, why);
        } else if let Some(error) = stronger.and_then(Stronger::internal_error) {
            self.undecided(&format!("{} for one who remembers", query.name), query.span, error);
        }
    }

    fn partial(&mut self, halt: Option<Halt>) {
        if let Some(halt) = halt {
            self.undecided("the rest of the audit", Span::default(), halt);
        }
    }

    pub fn audit(mut self, policy: &Policy, audit: &Audit) -> Value {
        let (vocabulary, mut keys) = (&policy.vocabulary, std::collections::BTreeSet::new());
        for group in audit.groups(policy) {
            let predicate = &vocabulary.predicates[vocabulary.predicate_of(group.example.fact)].name;
            let rule = group.rules.first().map_or("", |rule| &rule.name);
            let mut key = format!("{predicate}:{}:{rule}", group.source().name());
            if !keys.insert(key.clone()) {
                key += &format!(":{}", group.example.phrase(vocabulary));
            }
            let story = Some(&*group.example.story);
            let span = to_blame(&group.rules, None).unwrap_or_default();
            self.add(Rule::Inference, &key, &words::group(vocabulary, &group), span, story);
        }
        self.partial(audit.halt);
        self.finish(&audit.warnings)
    }

    pub fn since(mut self, since: &Since) -> Value {
        for broken in &since.queries {
            let story = broken.story.as_ref();
            let span = to_blame(&broken.changed, story).or(broken.span).unwrap_or_default();
            self.add(
                Rule::GivenAway,
                &broken.query,
                &explained(words::regression(broken) + ".", story),
                span,
                story,
            );
        }
        for (gain, count) in Gain::grouped(&since.opened) {
            let (key, story) =
                (format!("{}:{}:{}", gain.agent, gain.fact, gain.value), gain.story.as_deref());
            let span = to_blame(&gain.changed, story).unwrap_or_default();
            self.add(Rule::GivenAway, &key, &words::gain(gain, count), span, story);
        }
        for open in &since.undecided {
            self.add(Rule::Undecided, &open.query, &words::undecided(open), Span::default(), None);
        }
        self.partial(since.halt);
        self.finish(&since.warnings)
    }
}

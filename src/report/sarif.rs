//! Results as SARIF 2.1.0, for code scanning. A fingerprint is made of names, so it survives edits that move lines.

use itertools::Itertools;
use serde_json::{Value, json};

use super::words;
use crate::analysis::{Audit, Blame, Checked, Gain, Since, Story};
use crate::policy::Policy;
use crate::refine::Verdict;
use crate::syntax::Source;

const RULES: [(&str, &str, &str); 5] = [
    ("leak", "error", "An agent can work out a secret"),
    ("violation", "error", "A query's property can be violated"),
    ("inference", "warning", "An agent can infer a fact that it may not read"),
    ("given-away", "error", "A change lets an agent read or infer more"),
    ("undecided", "warning", "A check ended without a verdict"),
];

pub fn log(results: Vec<Value>) -> Value {
    let rules = RULES.map(|(id, level, text)| json!({ "id": id, "shortDescription": { "text": text }, "defaultConfiguration": { "level": level } }));
    json!({
    "$schema": "https://json.schemastore.org/sarif-2.1.0.json",
    "version": "2.1.0",
    "runs": [{ "tool": { "driver": { "name": "Kenning", "version": env!("CARGO_PKG_VERSION"), "rules": rules } }, "results": results }],
    })
}

/// Brackets would make a link of a user's text, and braces a placeholder.
fn message(text: &str) -> Value {
    json!({ "text": text.replace('\\', "\\\\").replace('[', "\\[").replace(']', "\\]").replace('{', "{{").replace('}', "}}") })
}

fn location(source: &Source, line: usize) -> Value {
    let path = source.name.replace(std::path::MAIN_SEPARATOR, "/");
    let encoded = path.trim_start_matches("./").bytes().map(|byte| match byte {
        b'a'..=b'z' | b'A'..=b'Z' | b'0'..=b'9' | b'/' | b'-' | b'.' | b'_' | b'~' => {
            char::from(byte).to_string()
        }
        _ => format!("%{byte:02X}"),
    });
    let uri = format!("{}{}", if path.starts_with('/') { "file://" } else { "" }, encoded.format(""));
    json!({ "physicalLocation": { "artifactLocation": { "uri": uri }, "region": { "startLine": line } } })
}

fn result(source: &Source, rule: usize, key: &str, text: &str, line: usize, story: Option<&Story>) -> Value {
    let (id, level, _) = RULES[rule];
    let mut result = json!({
    "ruleId": id, "ruleIndex": rule, "level": level, "message": message(text), "locations": [location(source, line)],
    "partialFingerprints": { "kenning/v1": format!("{id}:{key}") },
    });
    if let Some(story) = story {
        let end = &story.sentence().unwrap_or("the property is false here".to_owned());
        let steps = story
            .steps
            .iter()
            .map(|(step, rule)| (step.as_str(), rule.line))
            .chain([(end.as_str(), line)])
            .map(|(text, line)| {
                let mut place = location(source, line);
                place["message"] = message(text);
                json!({ "location": place })
            });
        result["codeFlows"] = json!([{ "threadFlows": [{ "locations": steps.collect_vec() }] }]);
    }
    result
}

fn first_line(rules: &[Blame]) -> Option<usize> {
    rules.first().map(|rule| rule.line)
}

pub fn undecided(source: &Source, what: &str, line: usize, halt: impl ToString) -> Value {
    result(source, 4, what, &format!("No verdict on {what}: {}.", halt.to_string()), line, None)
}

/// For an assertion in a store's tests that fails or is undecided.
pub(super) fn assertion(source: &Source, key: &str, verdict: Verdict, text: &str, line: usize) -> Value {
    result(source, if verdict == Verdict::Fails { 1 } else { 4 }, key, text, line, None)
}

/// None if the query holds.
pub fn checked(policy: &Policy, Checked { run, .. }: &Checked) -> Option<Value> {
    let (query, line) = (&run.query, policy.source.position(run.query.span.start).0);
    let Some(story) = Story::of(run) else {
        let why = run.halt.map_or("some watches are still hidden".to_owned(), |halt| halt.to_string());
        return (run.verdict() != Verdict::Holds).then(|| undecided(&policy.source, &query.name, line, why));
    };
    let (rule, key) = (
        usize::from(!words::is_leak(query.class, run.verdict())),
        format!("{}:{}", query.name, run.observer.name()),
    );
    let text =
        [format!("{} fails {}.", query.name, story.run())].into_iter().chain(story.sentence()).join(" ");
    Some(result(&policy.source, rule, &key, &text, first_line(&story.rules).unwrap_or(line), Some(&story)))
}

fn partial(policy: &Policy, halt: Option<impl ToString>) -> Option<Value> {
    halt.map(|halt| undecided(&policy.source, "the rest of the audit", 1, halt))
}

pub fn audit(policy: &Policy, audit: &Audit) -> Value {
    let results = audit.groups(&policy.vocabulary).into_iter().map(|group| {
        let predicate =
            &policy.vocabulary.predicates[policy.vocabulary.predicate_of(group.example.fact)].name;
        let key = format!(
            "{predicate}:{}:{}",
            group.source.name(),
            group.rules.first().map_or("", |rule| &rule.name)
        );
        let story = group.example.story.as_deref().filter(|_| group.example.is_told);
        result(
            &policy.source,
            2,
            &key,
            &words::group(&policy.vocabulary, &group),
            first_line(&group.rules).unwrap_or(1),
            story,
        )
    });
    log(results.chain(partial(policy, audit.halt)).collect())
}

pub fn since(policy: &Policy, since: &Since) -> Value {
    let gains = Gain::grouped(&since.opened).into_iter().map(|(gain, count)| {
        let line =
            first_line(&gain.changed).or(gain.story.as_ref().and_then(|story| first_line(&story.rules)));
        result(
            &policy.source,
            3,
            &format!("{}:{}:{}", gain.agent, gain.fact, gain.value),
            &words::gain(gain, count),
            line.unwrap_or(1),
            gain.story.as_deref(),
        )
    });
    let queries = since.queries.iter().map(|leak| {
        let story = leak.story.as_ref();
        let line = first_line(&leak.changed).or(story.and_then(|story| first_line(&story.rules)));
        let head = words::regression(leak) + ".";
        let text = [head].into_iter().chain(story.and_then(Story::sentence)).join(" ");
        result(&policy.source, 3, &leak.query, &text, line.unwrap_or(1), story)
    });
    log(queries.chain(gains).chain(partial(policy, since.partial())).collect())
}

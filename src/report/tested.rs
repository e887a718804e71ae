//! The outcome of one of an OpenFGA store's own tests.

use itertools::Itertools;
use serde_json::{Value, json};

use super::{sarif, words};
use crate::import::openfga::{Agreement, Assertion, Test};
use crate::refine::Verdict;
use crate::syntax::Source;

pub struct Tested<'a> {
    pub test: &'a Test,
    pub assertions: Vec<Assertion>,
    pub source: &'a Source,
}

fn outcome(assertion: &Assertion) -> (Verdict, Option<&str>) {
    match &assertion.agreement {
        Agreement::Agrees => (Verdict::Holds, None),
        Agreement::Differs(how) => (Verdict::Fails, Some(how)),
        Agreement::Unknown(why) => (Verdict::Unknown, Some(why)),
    }
}

impl Tested<'_> {
    pub fn verdict(&self) -> Verdict {
        let occurs =
            |&verdict: &Verdict| self.assertions.iter().any(|assertion| outcome(assertion).0 == verdict);
        [Verdict::Fails, Verdict::Unknown].into_iter().find(occurs).unwrap_or(Verdict::Holds)
    }

    fn line(&self, assertion: &Assertion) -> usize {
        self.source.position(assertion.span.start).0
    }

    /// Those that do not agree, each with its verdict and a sentence.
    fn doubtful(&self) -> impl Iterator<Item = (&Assertion, Verdict, String)> {
        self.assertions.iter().filter_map(|assertion| {
            let (verdict, reason) = outcome(assertion);
            Some((assertion, verdict, format!("{}: {}", assertion.question, reason?)))
        })
    }

    pub fn text(&self) -> String {
        let lines = self
            .doubtful()
            .map(|(assertion, _, sentence)| format!("  line {}: {sentence}\n", self.line(assertion)));
        format!(
            "{}: {} ({})\n{}",
            self.test.name,
            self.verdict().name(),
            words::plural(self.assertions.len(), "assertion"),
            lines.format("")
        )
    }

    /// With the keys that every entry of `queries` has.
    pub fn json(&self) -> Value {
        let assertions = self.assertions.iter().map(|assertion| {
            let (verdict, reason) = outcome(assertion);
            json!({ "question": assertion.question, "line": self.line(assertion), "verdict": verdict, "reason": reason })
        });
        let mut entry = super::json::without_rounds(&self.test.name, self.verdict());
        if self.verdict() == Verdict::Unknown {
            entry["reason"] = self
                .assertions
                .iter()
                .filter_map(|assertion| outcome(assertion).1)
                .unique()
                .join("; ")
                .into();
        }
        entry["assertions"] = assertions.collect();
        entry
    }

    pub fn sarif(&self, log: &mut sarif::Log) {
        for (assertion, verdict, sentence) in self.doubtful() {
            log.assertion(
                &format!("{}:{}", self.test.name, assertion.question),
                verdict,
                &sentence,
                assertion.span,
            );
        }
    }
}

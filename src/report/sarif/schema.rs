//! The audit of a PostgreSQL schema.

use itertools::Itertools;
use serde_json::{Value, json};

use super::Log;
use super::rules::Rule;
use crate::analysis::schema::{Culprit, SchemaAudit};
use crate::report::schema::words;

impl Log<'_> {
    pub fn schema(mut self, audit: &SchemaAudit) -> Value {
        for found in &audit.escalations {
            let run = found.run().iter().map(|step| words::statement(step, &found.names)).collect();
            let text = [words::escalation(found)]
                .into_iter()
                .chain(words::provisos(found.needs_id, found.rests_on_grants).into_iter().map(str::to_owned));
            self.finding(
                Rule::Escalation,
                found.who.name(),
                text.collect(),
                run,
                &found.rules,
                found.accepted.as_deref(),
            );
        }
        for found in &audit.inferences {
            let (text, run) =
                (vec![words::inference(found)], vec![words::statement(&found.statement, &found.names)]);
            self.finding(Rule::Inference, &found.fact(), text, run, &found.rules, found.accepted.as_deref());
        }
        for gap in audit.unmodelled.iter().filter(|gap| gap.matters) {
            self.add(
                Rule::Undecided,
                &gap.what,
                &format!("Not modelled, so that the audit is partial: {}.", gap.what),
                gap.span,
                None,
            );
        }
        self.partial(audit.halt);
        self.finish(&[])
    }

    fn finding(
        &mut self,
        rule: Rule,
        key: &str,
        text: Vec<String>,
        run: Vec<String>,
        rules: &[Culprit],
        reason: Option<&str>,
    ) {
        let in_files = rules.iter().filter(|rule| rule.span.is_used()).collect_vec();
        let [first, last] =
            [in_files.first(), in_files.last()].map(|rule| rule.map(|rule| rule.span).unwrap_or_default());
        let key = [key.to_owned()].into_iter().chain(rules.first().map(words::culprit)).join(":");
        self.add(rule, &key, &format!("{} The run: {}", text.join(" "), run.join(" ")), first, None);
        let count = run.len();
        let flow = self.flow(
            run.into_iter().zip(1..).map(|(step, number)| (step, if number == count { last } else { first })),
        );
        if let Some(result) = self.results.last_mut() {
            result["codeFlows"] = flow;
            reason.into_iter().for_each(|reason| {
                result["suppressions"] = json!([{ "kind": "external", "justification": reason }])
            });
        }
    }
}

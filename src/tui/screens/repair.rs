//! Repairs for the current query, each with a preview of the rules that it removes.

use std::sync::Arc;

use itertools::Itertools;
use ratatui::Frame;
use ratatui::layout::{Position, Rect};

use super::{Tool, first_error, heading};
use crate::analysis::{Removal, Repair, Repairs};
use crate::policy::{Policy, Query};
use crate::refine::Verdict;
use crate::report::words;
use crate::session::{Document, Language};
use crate::tui::screens::{Reply, View};
use crate::tui::shell::job::{CRASHED, Env, Job};
use crate::tui::shell::keys::{Command, Context};
use crate::tui::shell::theme::{BAD, FAINT, PLAIN, span};
use crate::tui::widgets::list::{List, column, draw_lines, pane, paragraph, with_footer, wrap};

enum Progress {
    Trying(String),
    Finished(Result<Repairs, String>),
}

pub struct RepairScreen {
    document: Document,
    query: String,
    progress: Progress,
    list: List,
    job: Option<Job<Progress>>,
}

impl RepairScreen {
    pub fn new(document: Document, policy: Arc<Policy>, query: Query, env: &Env) -> Self {
        let (searched, name) = (document.clone(), query.name.clone());
        let job = Job::spawn(env, move |budget, report| {
            let mut trying = |rules: &str| report(Progress::Trying(rules.to_owned()));
            let rulebook = searched
                .rulebook(policy, query)
                .map_err(|errors| first_error(&errors, &searched.source.text));
            report(Progress::Finished(rulebook.and_then(|rulebook| {
                Repairs::search(&rulebook, budget, &mut trying).map_err(|error| error.summary())
            })));
        });
        Self {
            document,
            query: name,
            progress: Progress::Trying("as it stands".to_owned()),
            list: List::default(),
            job: Some(job),
        }
    }

    fn repairs(&self) -> &[Repair] {
        if let Progress::Finished(Ok(result)) = &self.progress { &result.repairs } else { &[] }
    }

    /// The selected repair's rules, in the order of the text.
    fn removed(&self) -> Vec<&Removal> {
        let chosen = self.repairs().get(self.list.selected).into_iter().flat_map(|repair| &repair.remove);
        chosen.sorted_by_key(|rule| rule.span).collect()
    }

    fn repaired_text(&self) -> String {
        let mut text = self.document.source.text.clone();
        for rule in self.removed().into_iter().rev() {
            // A role file has no comments.
            if self.document.language == Language::Arbac {
                text.replace_range(rule.span.range(), "");
                continue;
            }
            let shares_its_line =
                !text[rule.span.end..].split('\n').next().unwrap_or_default().trim().is_empty();
            let comment = format!(
                "# {}{}",
                text[rule.span.range()].replace('\n', "\n# "),
                if shares_its_line { "\n" } else { "" }
            );
            text.replace_range(rule.span.range(), &comment);
        }
        text
    }

    fn sentence(&self) -> String {
        let result = match &self.progress {
            Progress::Trying(_) if self.job.is_none() => return format!("No result: {CRASHED}."),
            Progress::Trying(what) => return format!("Checking the policy {what}. Esc stops the search."),
            Progress::Finished(Err(error)) => return format!("The search cannot run: {error}."),
            Progress::Finished(Ok(result)) => result,
        };
        let found = match (result.verdict, result.repairs.is_empty()) {
            (Verdict::Holds, _) => "The query holds, so there is nothing to repair.",
            (_, true) => "No removal of rules was found to make the query hold.",
            (_, false) => "Each was checked to make the query hold. Read rules come first.",
        };
        result.halt.map_or(found.to_owned(), |halt| format!("Partial result ({halt}). {found}"))
    }
}

impl Tool for RepairScreen {
    fn context(&self) -> Context {
        Context::Repair
    }

    fn command(&mut self, command: Command, _env: &Env) -> Reply {
        match (command, &self.job) {
            // The job is kept, to hand in what it has found so far.
            (Command::Back, Some(job)) => job.budget.cancel(),
            (Command::Back, None) => return Reply::Show(View::Workbench),
            (Command::Accept, _) if !self.removed().is_empty() => return Reply::Draft(self.repaired_text()),
            _ => self.list.navigate(command, self.repairs().len()),
        }
        Reply::Done
    }

    fn click(&mut self, at: Position) {
        self.list.click(at);
    }

    fn poll(&mut self, _env: &Env) {
        if let Some(latest) = Job::drain(&mut self.job).0.pop() {
            self.progress = latest;
        }
    }

    fn is_busy(&self) -> bool {
        self.job.is_some()
    }

    fn draw(&mut self, frame: &mut Frame, area: Rect) {
        let area = heading(frame, area, "Repairs", &format!("for {}", self.query), &self.sentence());
        let [upper, lower] = with_footer(area, usize::from(area.height) * 3 / 5);
        let (upper, lower) =
            (pane(frame, upper, "Rules to remove", "", true), pane(frame, lower, "Preview", "", false));
        let repairs = self.repairs().to_vec();
        self.list.draw(frame, upper, repairs.len(), true, |index| {
            vec![
                span(column(&repairs[index].names().join(", "), 24), PLAIN),
                span(words::side_effects(repairs[index].vacuous, &repairs[index].changes), FAINT),
            ]
            .into()
        });
        let mut lines = Vec::new();
        for rule in self.removed() {
            let text = self.document.source.text[rule.span.range()]
                .lines()
                .zip(rule.line..)
                .take(lower.height.into());
            lines.extend(text.flat_map(|(line, number)| {
                wrap(span(format!("{number:>4} - "), BAD), line.trim(), PLAIN, lower.width)
            }));
        }
        if let Some(effects) =
            repairs.get(self.list.selected).map(|repair| words::side_effects(repair.vacuous, &repair.changes))
        {
            lines.push("".into());
            let effects = if effects.is_empty() { "no other query changes" } else { &effects };
            lines.extend(paragraph(&format!("{} then holds; {effects}.", self.query), PLAIN, lower.width));
        }
        draw_lines(frame, lower, lines);
    }
}

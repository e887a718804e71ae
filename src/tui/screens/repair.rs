//! Repairs for the current query, each with a preview as a diff.

use std::sync::Arc;

use itertools::Itertools;
use ratatui::Frame;
use ratatui::layout::{Position, Rect};
use ratatui::text::Line;

use super::{Tool, first_error, heading};
use crate::analysis::{Edit, Repair, Repairs};
use crate::policy::{Policy, Query};
use crate::refine::Verdict;
use crate::report::edits;
use crate::session::{Document, Language};
use crate::tui::screens::{Reply, View};
use crate::tui::shell::job::{CRASHED, Env, Job};
use crate::tui::shell::keys::{Command, Context};
use crate::tui::shell::theme::{BAD, FAINT, GOOD, PLAIN, span};
use crate::tui::widgets::list::{List, column, draw_lines, pane, paragraph, with_footer, wrap};

enum Progress {
    Trying(String),
    Finished(Result<Repairs, String>),
}

#[derive(Clone, Copy)]
enum Change<'a> {
    Edit(&'a Edit),
    Remove(&'a Repair),
}

impl Change<'_> {
    fn name(self) -> String {
        match self {
            Self::Edit(edit) => edit.summary.clone(),
            Self::Remove(repair) => format!("remove {}", repair.names().join(", ")),
        }
    }

    fn side_effects(self) -> String {
        let (Self::Edit(Edit { vacuous, changes, .. }) | Self::Remove(Repair { vacuous, changes, .. })) =
            self;
        let flaw = match self {
            Self::Edit(Edit { leak: Some(_), .. }) => Some("still leaks"),
            Self::Edit(edit) if edit.lost.iter().any(|lost| lost.is_grave) => Some("ends a feature"),
            _ => None,
        };
        flaw.map(str::to_owned)
            .into_iter()
            .chain(Some(edits::side_effects(*vacuous, changes)).filter(|it| !it.is_empty()))
            .join("; ")
    }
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

    /// The edits, and then the removals.
    fn changes(&self) -> Vec<Change<'_>> {
        let Progress::Finished(Ok(result)) = &self.progress else { return Vec::new() };
        result.edits.iter().map(Change::Edit).chain(result.repairs.iter().map(Change::Remove)).collect()
    }

    fn preview(&self, change: Change, width: u16) -> Vec<Line<'static>> {
        let source = &self.document.source;
        let diff = |sign: char, text: &str, first: usize| {
            let lines = text.lines().zip(first..).take(200);
            lines
                .flat_map(|(line, number)| {
                    wrap(
                        span(format!("{number:>4} {sign} "), if sign == '+' { GOOD } else { BAD }),
                        line.trim(),
                        PLAIN,
                        width,
                    )
                })
                .collect_vec()
        };
        let (mut lines, loss) = match change {
            Change::Edit(edit) => {
                let both = |(old, new): &(String, String)| {
                    let line = source.position(source.text.find(old).unwrap_or(0)).0;
                    [diff('-', old, line), diff('+', new, line)].concat()
                };
                let remarks = edits::still_fails(edit).into_iter().chain([edits::loss(edit)]);
                (
                    edit.replace.iter().flat_map(both).collect_vec(),
                    remarks.map(|it| format!(" {it}")).collect(),
                )
            }
            Change::Remove(repair) => (
                repair
                    .remove
                    .iter()
                    .sorted_by_key(|rule| rule.span)
                    .flat_map(|rule| diff('-', &source.text[rule.span.range()], rule.line))
                    .collect(),
                String::new(),
            ),
        };
        let effects = change.side_effects();
        let effects = if effects.is_empty() { "no other query changes" } else { &effects };
        lines.push(Line::default());
        lines.extend(paragraph(&format!("{} then holds; {effects}.{loss}", self.query), PLAIN, width));
        lines
    }

    fn repaired_text(&self, change: Change) -> String {
        let mut text = self.document.source.text.clone();
        let repair = match change {
            Change::Edit(edit) => return edit.applied_to(&text),
            Change::Remove(repair) => repair,
        };
        for rule in repair.remove.iter().sorted_by_key(|rule| rule.span).rev() {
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
        let found = match (result.verdict, !result.has_any()) {
            (Verdict::Holds, _) => "The query holds, so there is nothing to repair.",
            (_, true) => "No edit or removal of rules was found to make the query hold.",
            (_, false) => "Each was checked to make the query hold. The best come first.",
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
            (Command::Accept, _) => {
                return self
                    .changes()
                    .get(self.list.selected)
                    .map_or(Reply::Done, |&change| Reply::Draft(self.repaired_text(change)));
            }
            _ => self.list.navigate(command, self.changes().len()),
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
        let changes = self.changes();
        let rows = changes.iter().map(|change| (change.name(), change.side_effects())).collect_vec();
        let preview =
            changes.get(self.list.selected).map(|&change| self.preview(change, area.width.saturating_sub(2)));
        let height = usize::from(area.height);
        let [upper, lower] = with_footer(area, height - (rows.len().max(1) + 2).min(height / 2));
        let (upper, lower) =
            (pane(frame, upper, "Changes", "", true), pane(frame, lower, "Preview", "", false));
        let width =
            rows.iter().map(|row| row.0.len() + 2).max().unwrap_or(0).min(usize::from(upper.width) * 2 / 3);
        self.list.draw(frame, upper, rows.len(), true, |index| {
            vec![span(column(&rows[index].0, width), PLAIN), span(&rows[index].1, FAINT)].into()
        });
        draw_lines(frame, lower, preview.unwrap_or_default());
    }
}

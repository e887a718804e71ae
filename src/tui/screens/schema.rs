//! The audit of a PostgreSQL schema: who may do what, the findings, and the statements of the selected one.

use std::sync::Arc;

use itertools::Itertools;
use ratatui::Frame;
use ratatui::layout::{Position, Rect};
use ratatui::text::Line;

use super::migration::MigrationScreen;
use super::{Reply, heading};
use crate::analysis::schema::{Finding, SchemaAudit};
use crate::budget::{Budget, Halt};
use crate::import::postgres::{Options, Project};
use crate::report::schema::text;
use crate::report::schema::words::{self, Part};
use crate::session::{Document, Migration};
use crate::syntax::{Source, Used};
use crate::tui::shell::job::{CRASHED, Env, Job};
use crate::tui::shell::keys::{Command, Context};
use crate::tui::shell::theme::{ACCENT, BAD, BOLD, FAINT, PLAIN, span};
use crate::tui::widgets::list::{List, pane, paragraph, with_footer, wrap};

#[derive(Clone, Copy, PartialEq, Eq)]
enum Focus {
    Findings,
    Details,
    Rights,
}

pub struct SchemaScreen {
    pub document: Document,
    /// What the flags say.
    options: Options,
    result: Option<Result<Arc<SchemaAudit>, String>>,
    job: Option<Job<Result<SchemaAudit, String>>>,
    /// It writes the schema as a policy, which is then quick to open.
    translating: Option<Job<Result<Document, String>>>,
    repair: Option<MigrationScreen>,
    /// Each migration that was applied, with its text and the schema before it.
    applied: Vec<(Migration, String, Document)>,
    focus: Focus,
    findings: List,
    details: List,
    rights: List,
    /// The finding that each row of the list belongs to, as last drawn.
    owners: Vec<usize>,
    selected: usize,
}

fn audit(document: &Document, flags: &Options, budget: &Budget) -> Result<SchemaAudit, String> {
    let source = &document.source;
    let options = Project::options_of(source)
        .map_err(|error| format!("in {}, {}", source.line_name(error.span), error.summary()))?;
    match Project::load(source, options.overridden(flags), &budget.meter()) {
        Ok(project) => {
            project.misnomer().map_or_else(|| Ok(SchemaAudit::run(&project, None, &budget.meter())), Err)
        }
        Err(halt) => Ok(SchemaAudit { halt: Some(halt), ..SchemaAudit::default() }),
    }
}

impl SchemaScreen {
    pub fn new(document: Document, options: Options, env: &Env) -> Self {
        let (audited, flags) = (document.clone(), options.clone());
        let job = Job::spawn(env, move |budget, report| report(audit(&audited, &flags, budget)));
        let (findings, details, rights, owners) = Default::default();
        Self {
            document,
            options,
            result: None,
            job: Some(job),
            translating: None,
            repair: None,
            applied: Vec::new(),
            focus: Focus::Findings,
            findings,
            details,
            rights,
            owners,
            selected: 0,
        }
    }

    fn audit(&self) -> Option<Arc<SchemaAudit>> {
        self.result.as_ref()?.as_ref().ok().cloned()
    }

    pub fn is_busy(&self) -> bool {
        self.job.is_some()
            || self.translating.is_some()
            || self.repair.as_ref().is_some_and(MigrationScreen::is_busy)
    }

    pub fn context(&self) -> Context {
        if self.repair.is_some() { Context::Migration } else { Context::Schema }
    }

    pub fn repair(&mut self, env: &Env) {
        let options =
            Project::options_of(&self.document.source).unwrap_or_default().overridden(&self.options);
        self.repair = Some(MigrationScreen::new(&self.document, options, env));
    }

    fn restart(&mut self, document: Document, env: &Env) {
        *self = Self {
            applied: std::mem::take(&mut self.applied),
            ..Self::new(document, self.options.clone(), env)
        };
    }

    fn apply(&mut self, place: Migration, sql: String, env: &Env) -> Reply {
        let notice = match place.path.as_ref().map(|_| place.write(&sql)) {
            Some(Ok(path)) => format!("Wrote {}. Press u to undo that.", path.display()),
            Some(Err(error)) => return Reply::notice(format!("Nothing was written: {error}.")),
            None => "This is the audit with the migration. `kenning repair` prints it, and u undoes it."
                .to_owned(),
        };
        let (before, added) =
            (self.document.clone(), Used { path: place.used.clone(), text: Ok(sql.as_str().into()) });
        let source = Source {
            used: before.source.used.iter().cloned().chain([added]).collect(),
            ..Source::clone(&before.source)
        };
        self.restart(Document { source: source.into(), ..before.clone() }, env);
        self.applied.push((place, sql, before));
        Reply::Notice(notice)
    }

    fn undo(&mut self, env: &Env) -> Reply {
        let Some((place, sql, before)) = self.applied.pop() else {
            return Reply::notice("There is no migration to undo.");
        };
        if let Err(error) = place.take_back(&sql) {
            return Reply::notice(format!("{} stays: {error}.", place.used));
        }
        self.restart(before, env);
        Reply::notice("The migration is undone.")
    }

    pub fn poll(&mut self) -> Reply {
        self.repair.iter_mut().for_each(MigrationScreen::poll);
        let (mut results, ended) = Job::drain(&mut self.job);
        self.result = results.pop().map(|result| result.map(Arc::new)).or(self.result.take());
        if ended {
            self.result.get_or_insert(Err(CRASHED.to_string()));
        }
        match Job::drain(&mut self.translating).0.pop() {
            Some(Ok(document)) => Reply::Open(document),
            Some(Err(error)) => Reply::notice(format!("No policy can be written: {error}.")),
            None => Reply::Done,
        }
    }

    pub fn command(&mut self, command: Command, env: &Env) -> Reply {
        if let Some(mut repair) = self.repair.take() {
            match (command, repair.sql()) {
                (Command::Back, _) => {}
                (Command::Accept, Some(sql)) => return self.apply(repair.place, sql, env),
                _ => {
                    repair.scroll(command);
                    self.repair = Some(repair);
                }
            }
            return Reply::Done;
        }
        let audit = self.audit().unwrap_or_default();
        let findings = audit.findings().collect_vec();
        match (command, self.focus) {
            (Command::Back, _) if self.translating.take().is_some() => {}
            // The job is kept, to hand in what it has found so far.
            (Command::Back, _) => self.job.iter().for_each(|job| job.budget.cancel()),
            (Command::Reload, _) => self.restart(self.document.reread(), env),
            (Command::Undo, _) => return self.undo(env),
            (Command::Repair, _) if findings.is_empty() => {
                return Reply::notice("There is no finding to mend.");
            }
            (Command::Repair, _) => self.repair(env),
            (Command::NextPane, focus) => {
                self.focus = [Focus::Details, Focus::Rights, Focus::Findings][focus as usize]
            }
            (Command::Edit, _) => {
                let policy = self.document.as_policy();
                self.translating = Some(Job::spawn(env, move |_, report| {
                    report(
                        policy
                            .compile()
                            .map(|_| policy.clone())
                            .map_err(|errors| errors.iter().map(|it| it.summary()).join("; ")),
                    )
                }));
            }
            (Command::Accept, _) => {
                return findings.get(self.selected).map_or(Reply::Done, |&found| self.open(found));
            }
            (_, Focus::Findings) => {
                let mut choice = List::default();
                choice.selected = self.selected;
                choice.navigate(command, findings.len());
                (self.selected, self.details) = (choice.selected, List::default());
            }
            (_, Focus::Details) => self.details.scroll(command),
            (_, Focus::Rights) => self.rights.scroll(command),
        }
        Reply::Done
    }

    fn open(&self, found: Finding) -> Reply {
        match found.policy() {
            Some(policy) => {
                let text = format!("# {}\n{policy}", words::headline(found).replace('\n', " "));
                Reply::Open(self.document.beside(&format!("finding-{}.policy", self.selected + 1), &text))
            }
            None => Reply::notice("This finding is too large to be shown as a model."),
        }
    }

    /// Focuses the pane under the pointer. A click also selects.
    pub fn click(&mut self, at: Position, is_click: bool) {
        if self.findings.click(at) {
            let row = self.owners.get(self.findings.selected).filter(|_| is_click);
            self.selected = row.copied().unwrap_or(self.selected);
            (self.focus, self.details) = (Focus::Findings, List::default());
        } else if self.details.clone().click(at) {
            self.focus = Focus::Details;
        } else if self.rights.clone().click(at) {
            self.focus = Focus::Rights;
        }
    }

    fn sentence(&self) -> String {
        let audit = match (&self.result, &self.job) {
            _ if self.translating.is_some() => {
                return "Writing the schema as a policy. Esc cancels.".to_owned();
            }
            (Some(Ok(audit)), _) => audit,
            (Some(Err(error)), _) => return format!("The audit cannot run: {error}. Press R to try again."),
            (None, job) => {
                let seconds = job.as_ref().map_or(0.0, |job| job.budget.elapsed().as_secs_f64());
                return format!("Searching for sequences of statements, {seconds:.1} s. Esc stops.");
            }
        };
        let counts = words::counts(audit)
            .unwrap_or(if audit.is_partial() { "Nothing was found" } else { "No escalation" }.to_owned());
        match words::partial(audit) {
            Some(_) if audit.halt == Some(Halt::Cancelled) => {
                format!("{counts} so far. Press R to start again.")
            }
            Some(why) => format!("{counts}, but the audit is partial: {why}."),
            None => format!("{counts}. Ann is a customer, and Mallory is after her rows."),
        }
    }

    /// Those of the selected finding, and then what all of them rest on.
    fn details(&self, audit: &SchemaAudit, width: u16) -> Vec<Line<'static>> {
        let source = &self.document.source;
        let own = audit.findings().nth(self.selected).map(|found| words::account(found, source, usize::MAX));
        let line = |(part, text): (Part, String)| match part {
            Part::Statement => wrap(span("  ", PLAIN), &text, ACCENT, width),
            Part::Blame => wrap(span("Blame ", BAD), &text, PLAIN, width),
            Part::MoreBlame => wrap(span("  and ", FAINT), &text, PLAIN, width),
            Part::Remark => paragraph(&text, PLAIN, width),
        };
        let mut lines = own.into_iter().flatten().flat_map(line).collect_vec();
        for (title, items) in words::caveats(audit, source) {
            lines.extend((!lines.is_empty()).then(Line::default));
            lines.push(span(format!("{title}:"), BOLD).into());
            lines.extend(items.iter().flat_map(|item| wrap(span("  ", PLAIN), item, FAINT, width)));
        }
        lines
    }

    fn draw_findings(&mut self, frame: &mut Frame, area: Rect, rows: Vec<(Line<'static>, usize)>) {
        let inside = pane(frame, area, "Findings", "gravest first", self.focus == Focus::Findings);
        let (lines, owners): (Vec<_>, Vec<_>) = rows.into_iter().unzip();
        for row in owners.iter().positions(|&owner| owner == self.selected).rev() {
            self.findings.reveal(row, inside.height.into());
        }
        self.findings.draw(frame, inside, lines.len(), true, |index| lines[index].clone());
        self.owners = owners;
    }

    pub fn draw(&mut self, frame: &mut Frame, area: Rect) {
        if let Some(repair) = &mut self.repair {
            return repair.draw(frame, area);
        }
        let area = heading(frame, area, "Audit", &self.document.source.name, &self.sentence());
        let Some(audit) = self.audit() else { return };
        let (height, width) = (usize::from(area.height), area.width.saturating_sub(2));
        let row = |(index, found)| {
            let lines = wrap(span(format!("{}. ", index + 1), BOLD), &words::headline(found), PLAIN, width);
            lines.into_iter().map(move |line| (line, index))
        };
        let (rights, findings) =
            (text::table_of_rights(&audit.access), audit.findings().enumerate().flat_map(row).collect_vec());
        let share = |rows: usize, focus| match rows {
            0 => 0,
            _ => (rows + 2).min(if self.focus == focus && focus == Focus::Rights {
                height * 3 / 5
            } else {
                height * 3 / 10
            }),
        };
        let [upper, rest] = with_footer(area, height - share(rights.len(), Focus::Rights));
        let [middle, lower] = with_footer(
            rest,
            usize::from(rest.height).saturating_sub(share(findings.len(), Focus::Findings)),
        );
        if let Some((heads, tables)) = rights.split_first() {
            let inside = pane(
                frame,
                upper,
                "Rights",
                "what one plain statement may do to Ann's rows",
                self.focus == Focus::Rights,
            );
            let [top, body] = with_footer(inside, usize::from(inside.height.saturating_sub(1)));
            frame.render_widget(span(heads, BOLD), top);
            self.rights.draw(frame, body, tables.len(), false, |index| span(&tables[index], PLAIN).into());
        }
        if !findings.is_empty() {
            self.draw_findings(frame, middle, findings);
        }
        let title = if audit.has_findings() { "How" } else { "What this rests on" };
        let (inside, lines) =
            (pane(frame, lower, title, "", self.focus == Focus::Details), self.details(&audit, width));
        self.details.draw(frame, inside, lines.len(), false, |index| lines[index].clone());
    }
}

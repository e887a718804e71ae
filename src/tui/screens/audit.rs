//! The audit: a matrix of agents and predicates, and the findings in groups. Both fill in as results arrive.

use std::sync::Arc;

use itertools::Itertools;
use ratatui::Frame;
use ratatui::layout::{Position, Rect};
use ratatui::text::Line;
use unicode_width::UnicodeWidthStr;

use super::{Tool, heading};
use crate::analysis::{AgentAudit, Audit, Concern, Finding, Group, Source};
use crate::budget::Halt;
use crate::policy::{Object, Policy, Query, Role};
use crate::report::words;
use crate::syntax::printable;
use crate::tui::screens::status::progress;
use crate::tui::screens::{Reply, View};
use crate::tui::shell::job::{CRASHED, Env, Job};
use crate::tui::shell::keys::{Command, Context};
use crate::tui::shell::theme::{BAD, BOLD, FAINT, PLAIN, SELECTED, span};
use crate::tui::widgets::list::{List, column, draw_lines, pane, paragraph, with_footer};

const CELL: usize = 15;

enum Progress {
    SoFar(Audit),
    Finished(Result<Audit, String>),
}

#[derive(Clone, Copy, PartialEq, Eq)]
enum Focus {
    Groups,
    Matrix,
    Findings,
}

/// A group of findings in words.
struct Summary {
    example: Finding,
    title: String,
    cause: String,
}

pub struct AuditScreen {
    policy: Arc<Policy>,
    /// The query on the workbench, whose initial condition can be borrowed.
    query: Option<Query>,
    borrowed: bool,
    agents: Vec<Object>,
    audit: Audit,
    error: Option<String>,
    rows: List,
    predicate: usize,
    findings: List,
    focus: Focus,
    /// The best first.
    groups: Vec<Summary>,
    group: List,
    /// Until the user moves, the selection follows the gravest finding.
    moved: bool,
    /// The left edge and the predicate of each column, as last drawn.
    columns: Vec<(u16, usize)>,
    job: Option<Job<Progress>>,
}

impl AuditScreen {
    pub fn new(policy: Arc<Policy>, query: Option<Query>, env: &Env) -> Self {
        let mut screen = Self {
            agents: policy.vocabulary.agents().collect(),
            policy,
            query,
            borrowed: false,
            audit: Audit::default(),
            error: None,
            rows: List::default(),
            predicate: 0,
            findings: List::default(),
            focus: Focus::Groups,
            groups: Vec::new(),
            group: List::default(),
            moved: false,
            columns: Vec::new(),
            job: None,
        };
        screen.start(env);
        screen
    }

    fn origin(&self) -> Query {
        self.query.clone().filter(|_| self.borrowed).unwrap_or_else(Query::unconditional)
    }

    fn start(&mut self, env: &Env) {
        let (policy, query, agents) = (self.policy.clone(), self.origin(), self.agents.clone());
        (self.audit, self.error) = (Audit { unfinished: agents.clone(), ..Audit::default() }, None);
        self.groups.clear();
        self.job = Some(Job::spawn(env, move |budget, report| {
            let result =
                Audit::run(&policy, &query, &agents, budget, &mut |audit| report(Progress::SoFar(audit)));
            report(Progress::Finished(result.map_err(|error| error.summary())));
        }));
    }

    fn cell(&self, row: usize, predicate: usize) -> Option<(&AgentAudit, Vec<Finding>)> {
        let audit = self.audit.agents.iter().find(|audit| Some(&audit.agent) == self.agents.get(row))?;
        let findings = audit
            .findings
            .iter()
            .filter(|finding| self.policy.vocabulary.predicate_of(finding.fact) == predicate);
        Some((
            audit,
            findings
                .cloned()
                .sorted_by_key(|finding| (finding.concern, std::cmp::Reverse(finding.position)))
                .collect(),
        ))
    }

    fn selected_findings(&self) -> Vec<Finding> {
        self.cell(self.rows.selected, self.predicate).map(|cell| cell.1).unwrap_or_default()
    }

    /// Selects the cell of the selected group's example.
    fn follow_group(&mut self) {
        if let Some(Summary { example, .. }) = self.groups.get(self.group.selected) {
            self.rows.selected = self.agents.partition_point(|&agent| agent < example.agent);
            self.predicate = self.policy.vocabulary.predicate_of(example.fact);
        }
    }

    fn draw_groups(&mut self, frame: &mut Frame, area: Rect) {
        let inside = pane(frame, area, "Groups", "best first", true);
        let story = self.groups.get(self.group.selected).map(|group| &group.example.story);
        let story = story
            .map(|story| format!("{}.", [story.run()].into_iter().chain(story.sentence()).format(", ")))
            .map(|sentence| paragraph(&sentence, PLAIN, inside.width))
            .unwrap_or_default();
        let [rows, footer] = with_footer(inside, (story.len() + 1).min(usize::from(inside.height) / 2));
        draw_lines(frame, footer, [Line::default()].into_iter().chain(story));
        let width = self
            .groups
            .iter()
            .map(|group| group.title.width() + 2)
            .max()
            .unwrap_or(0)
            .min(usize::from(rows.width) * 2 / 3);
        self.group.draw(frame, rows, self.groups.len(), true, |index| {
            vec![
                span(column(&self.groups[index].title, width), PLAIN),
                span(&self.groups[index].cause, FAINT),
            ]
            .into()
        });
    }

    fn open(&self, finding: &Finding) -> Reply {
        Reply::Ask(self.origin().text_asking(&finding.property(&self.policy.vocabulary)))
    }

    fn sentence(&self) -> String {
        let found = words::plural(self.audit.findings().count(), "finding");
        match (&self.error, &self.job, self.audit.halt) {
            (Some(error), ..) => format!("The audit cannot run: {error}."),
            (_, Some(job), _) => format!(
                "{} of {} agents done: {}. Esc cancels.",
                self.agents.len() - self.audit.unfinished.len(),
                self.agents.len(),
                progress(&job.budget)
            ),
            (_, None, Some(halt)) => format!(
                "Partial result ({halt}): {found}, and {} not audited.{}",
                words::plural(self.audit.unfinished.len(), "agent"),
                words::established(self.audit.safe_within)
            ),
            (_, None, None) => {
                format!(
                    "{found} in {}. A ! marks facts that a rule withholds from this agent.",
                    words::plural(self.groups.len(), "group")
                )
            }
        }
    }

    /// Returns the rest of the area.
    fn draw_warnings(&self, frame: &mut Frame, area: Rect) -> Rect {
        let warnings = self.audit.warnings.iter().rev().map(|warning| &warning.diagnostic.message);
        let lines =
            warnings.flat_map(|text| paragraph(&format!("Warning: {}.", printable(text)), BAD, area.width));
        let lines = lines.take(usize::from(area.height) / 4).collect_vec();
        let [top, rest] = with_footer(area, usize::from(area.height) - lines.len());
        draw_lines(frame, top, lines);
        rest
    }

    fn draw_matrix(&mut self, frame: &mut Frame, area: Rect) {
        let vocabulary = self.policy.vocabulary.clone();
        let name_width = self
            .agents
            .iter()
            .take(1000)
            .map(|&agent| vocabulary.object_name(agent).width())
            .max()
            .unwrap_or(0)
            .min(20)
            + 2;
        let width = |predicate: usize| vocabulary.predicates[predicate].name.width().clamp(CELL - 2, 24) + 2;
        let room = usize::from(area.width).saturating_sub(name_width);
        let shown = self.predicate.min(vocabulary.predicates.len().saturating_sub(1));
        let first =
            (0..shown).find(|&first| (first..=shown).map(width).sum::<usize>() <= room).unwrap_or(shown);
        let mut x = name_width;
        self.columns.clear();
        for predicate in (first..vocabulary.predicates.len()).take(room / CELL + 1) {
            self.columns.push((area.x.saturating_add(x as u16), predicate));
            x += width(predicate);
        }
        let [head, body] = with_footer(area, usize::from(area.height.saturating_sub(1)));
        let titles = self.columns.iter().map(|&(_, predicate)| {
            span(column(&format!("{:.24}", vocabulary.predicates[predicate].name), width(predicate)), BOLD)
        });
        draw_lines(
            frame,
            head,
            [[span(column(if first > 0 { "←" } else { "" }, name_width), BOLD)]
                .into_iter()
                .chain(titles)
                .collect()],
        );
        let mut rows = self.rows.clone();
        rows.draw(frame, body, self.agents.len(), false, |row| {
            let cells = self.columns.iter().flat_map(|&(_, predicate)| {
                let (text, style) = match self.cell(row, predicate) {
                    _ if vocabulary.predicates[predicate].role == Role::Ghost => {
                        ("a ghost".to_owned(), FAINT)
                    }
                    None => ((if self.job.is_some() { "…" } else { "not audited" }).to_owned(), FAINT),
                    Some((audit, findings)) => match (audit.reads.contains(&predicate), findings.first()) {
                        (_, None) if self.audit.unfinished.binary_search(&audit.agent).is_ok() => {
                            ("nothing yet".to_owned(), FAINT)
                        }
                        (true, None) => ("reads".to_owned(), PLAIN),
                        (false, None) if !audit.varying.contains(&predicate) => {
                            ("known to all".to_owned(), FAINT)
                        }
                        (false, None) => ("never learns".to_owned(), FAINT),
                        (reads, Some(first)) => {
                            let grave = first.concern <= Concern::Withheld;
                            (
                                format!(
                                    "{}infers{}",
                                    if reads { "reads+" } else { "" },
                                    if grave { "!" } else { "" }
                                ),
                                if grave { BAD } else { BOLD },
                            )
                        }
                    },
                };
                let selected = (row, predicate) == (self.rows.selected, self.predicate);
                let gap = column("", width(predicate) - text.len());
                [span(text, if selected { style.patch(SELECTED) } else { style }), span(gap, PLAIN)]
            });
            [span(column(&format!("{:.20}", vocabulary.object_name(self.agents[row])), name_width), BOLD)]
                .into_iter()
                .chain(cells)
                .collect::<Line>()
        });
        self.rows = rows;
    }
}

impl Tool for AuditScreen {
    fn context(&self) -> Context {
        Context::Audit
    }

    fn command(&mut self, command: Command, env: &Env) -> Reply {
        let findings = self.selected_findings();
        self.moved = true;
        match command {
            Command::Back if self.job.take().is_some() => self.audit.halt = Some(Halt::Cancelled),
            Command::Back => return Reply::Show(View::Workbench),
            Command::Toggle if self.query.as_ref().is_none_or(|query| query.condition_text.is_none()) => {
                return Reply::notice("The current query has no initial condition.");
            }
            Command::Toggle => {
                (self.borrowed, self.moved) = (!self.borrowed, false);
                self.start(env);
            }
            Command::NextPane => {
                self.focus = [Focus::Matrix, Focus::Findings, Focus::Groups][self.focus as usize]
            }
            Command::Accept if self.focus == Focus::Groups => {
                return self
                    .groups
                    .get(self.group.selected)
                    .map_or(Reply::Done, |group| self.open(&group.example));
            }
            _ if self.focus == Focus::Groups => {
                self.group.navigate(command, self.groups.len());
                self.follow_group();
            }
            Command::Accept if self.focus == Focus::Findings => {
                return findings
                    .get(self.findings.selected)
                    .map_or(Reply::Done, |finding| self.open(finding));
            }
            Command::Accept => self.focus = Focus::Findings,
            _ if self.focus == Focus::Findings => self.findings.navigate(command, findings.len()),
            Command::Left => self.predicate = self.predicate.saturating_sub(1),
            Command::Right => {
                self.predicate =
                    (self.predicate + 1).min(self.policy.vocabulary.predicates.len().saturating_sub(1))
            }
            _ => self.rows.navigate(command, self.agents.len()),
        }
        if self.focus != Focus::Findings {
            self.findings.selected = 0;
        }
        Reply::Done
    }

    fn click(&mut self, at: Position) {
        if self.rows.click(at) {
            self.predicate = self
                .columns
                .iter()
                .rfind(|column| column.0 <= at.x)
                .map_or(self.predicate, |column| column.1);
            self.focus = Focus::Matrix;
        } else if self.focus == Focus::Groups && self.group.click(at) {
            self.follow_group();
        } else if self.focus != Focus::Groups && self.findings.click(at) {
            self.focus = Focus::Findings;
        }
        self.moved = true;
    }

    fn poll(&mut self, _env: &Env) {
        let (results, ended) = Job::drain(&mut self.job);
        let news = !results.is_empty();
        for result in results {
            match result {
                Progress::SoFar(audit) | Progress::Finished(Ok(audit)) => self.audit = audit,
                Progress::Finished(Err(error)) => self.error = Some(error),
            }
        }
        if ended && !self.audit.unfinished.is_empty() {
            self.audit.halt.get_or_insert(CRASHED);
        }
        if news {
            let summary = |group: Group| Summary {
                title: words::group(&self.policy.vocabulary, &group),
                cause: if group.source() == Source::Clues {
                    words::some_of(group.rules.iter().map(|rule| rule.name.clone()), 2)
                } else {
                    group.source().name().to_owned()
                },
                example: group.example.clone(),
            };
            self.groups = self.audit.groups(&self.policy).into_iter().map(summary).collect();
        }
        if news && !self.moved {
            self.follow_group();
        }
    }

    fn is_busy(&self) -> bool {
        self.job.is_some()
    }

    fn draw(&mut self, frame: &mut Frame, area: Rect) {
        let subject = self
            .origin()
            .condition_text
            .map_or("from every initial state".to_owned(), |condition| format!("from {condition}"));
        let area = heading(frame, area, "Audit", &subject, &self.sentence());
        let area = self.draw_warnings(frame, area);
        let matrix_rows = (self.agents.len() + 3).min(usize::from(area.height) * 2 / 5);
        let [upper, lower] = with_footer(area, usize::from(area.height) - matrix_rows);
        let upper = pane(frame, upper, "Who learns what", "", self.focus == Focus::Matrix);
        self.draw_matrix(frame, upper);
        if self.focus == Focus::Groups {
            return self.draw_groups(frame, lower);
        }
        let (findings, vocabulary) = (self.selected_findings(), &self.policy.vocabulary);
        let lower =
            pane(frame, lower, "Findings", &findings.len().to_string(), self.focus == Focus::Findings);
        if findings.is_empty() {
            draw_lines(
                frame,
                lower,
                paragraph("In this cell the agent infers nothing that it may not read.", FAINT, lower.width),
            );
        }
        self.findings.draw(frame, lower, findings.len(), self.focus == Focus::Findings, |index| {
            let (text, why) = (findings[index].phrase(vocabulary), findings[index].concern.phrase());
            vec![span(column(&text, 44), PLAIN), span(why, FAINT)].into()
        });
    }
}

//! The four panes together, under the query and the status line.

use std::sync::Arc;

use itertools::Itertools;
use ratatui::Frame;
use ratatui::layout::{Position, Rect};
use ratatui::text::Line;

use super::arrange;
use super::audit::AuditScreen;
use super::repair::RepairScreen;
use super::simulator::Simulator;
use super::split::SplitScreen;
use crate::policy::{Observer, Query};
use crate::refine::Outcome;
use crate::session::Language;
use crate::tui::panes::{CounterexamplePane, HistoryPane, ModelPane, PropositionsPane, Shown};
use crate::tui::screens::status::Status;
use crate::tui::screens::{Reply, View};
use crate::tui::shell::job::Env;
use crate::tui::shell::keys::{Command, Context};
use crate::tui::shell::theme::{ACCENT, BAD, BOLD, EPISTEMIC, FAINT, PLAIN, SELECTED, span};
use crate::tui::widgets::list::{draw_lines, pane, paragraph, with_footer, wrap};
use crate::tui::widgets::prompt::{Prompt, Purpose};
use crate::tui::work::inquiry::Inquiry;
use crate::tui::work::tour::Tour;
use crate::tui::work::workspace::Workspace;

#[derive(Clone, Copy, Default, PartialEq, Eq)]
enum Pane {
    Model,
    #[default]
    Propositions,
    Counterexample,
    History,
}

const PANES: [Pane; 4] = [Pane::Model, Pane::Propositions, Pane::Counterexample, Pane::History];
const STATUS_ROWS: usize = 2;

#[derive(Default)]
pub struct Workbench {
    focus: Pane,
    zoomed: bool,
    shown: Option<Shown>,
    model: ModelPane,
    propositions: PropositionsPane,
    counterexample: CounterexamplePane,
    history: HistoryPane,
    areas: [Rect; 4],
}

impl Workbench {
    pub fn context(&self) -> Context {
        [Context::Model, Context::Propositions, Context::Counterexample, Context::History]
            [self.focus as usize]
    }

    pub fn focus(&mut self, index: usize) {
        self.focus = PANES[index % PANES.len()];
    }

    /// Brings the panes to the round that the inquiry has on screen.
    pub fn follow(&mut self, workspace: &Workspace) {
        let inquiry = workspace.inquiry();
        let round = inquiry.and_then(|inquiry| Some(inquiry.round(inquiry.place()?)));
        if round.map(Arc::as_ptr) == self.shown.as_ref().map(|shown| Arc::as_ptr(&shown.round)) {
            return;
        }
        let before = std::mem::replace(&mut self.shown, inquiry.and_then(Shown::of));
        let Some(shown) = &mut self.shown else { return };
        if before.is_none_or(|before| !Arc::ptr_eq(&before.grounded, &shown.grounded)) {
            (self.propositions, self.history) = Default::default();
        }
        self.model.show(shown);
        self.propositions.show(shown);
        self.counterexample.show();
    }

    pub fn filter(&mut self, text: &str) {
        self.shown.iter().for_each(|shown| self.propositions.set_filter(text, shown));
    }

    /// Focuses the pane under the pointer, and passes a click on to it.
    pub fn point(&mut self, at: Position, click: bool, workspace: &mut Workspace) {
        let Some(index) = self.areas.iter().position(|area| area.contains(at)) else { return };
        self.focus(index);
        match self.focus {
            _ if !click => {}
            Pane::Model => self.model.click(at),
            Pane::Propositions => self.propositions.click(at),
            Pane::Counterexample => self.counterexample.click(at),
            Pane::History => {
                workspace.inquiry_mut().into_iter().for_each(|inquiry| self.history.click(at, inquiry))
            }
        }
    }

    pub fn command(&mut self, command: Command, workspace: &mut Workspace, env: &Env) -> Reply {
        match command {
            Command::Focus(index) => self.focus(index),
            Command::NextPane => self.focus(self.focus as usize + 1),
            Command::PreviousPane => self.focus(self.focus as usize + 3),
            Command::Zoom => self.zoomed = !self.zoomed,
            Command::Edit => return Reply::Show(View::Editor),
            _ if workspace.policy.is_none() => {
                return Reply::notice("The policy has errors. Press e to mend them.");
            }
            Command::Queries => return Reply::Choose,
            Command::Ask => return Reply::Prompt(Prompt::new(Purpose::Query, "")),
            Command::NextObserver => {
                workspace.observe_as(Observer::ALL[(workspace.watcher() as usize + 1) % Observer::ALL.len()])
            }
            Command::StrongerLeak => {
                let Some((observer, _)) = workspace.inquiry().and_then(|inquiry| inquiry.stronger?.leak())
                else {
                    return Reply::notice(
                        "No stronger observer was found to learn this. Press v to change the observer.",
                    );
                };
                workspace.observe_as(observer);
                workspace.inquiry_mut().into_iter().for_each(Inquiry::auto_pick);
            }
            Command::Force => return self.ask_to_force(),
            Command::NextQuery | Command::PreviousQuery => {
                let names = workspace.query_names();
                let at = names.iter().position(|name| {
                    workspace.inquiry().is_some_and(|inquiry| inquiry.record.query == *name)
                });
                let step = if command == Command::NextQuery { 1 } else { names.len().saturating_sub(1) };
                at.into_iter().for_each(|at| workspace.select(&names[(at + step) % names.len()]));
            }
            Command::Simulate | Command::Audit | Command::Repair | Command::Split => {
                return self.open_tool(command, workspace, env);
            }
            _ => {
                return workspace
                    .inquiry_mut()
                    .map_or(Reply::Done, |inquiry| self.on_inquiry(command, inquiry));
            }
        }
        Reply::Done
    }

    fn ask_to_force(&self) -> Reply {
        let leak = self.shown.as_ref().and_then(|shown| match &shown.round.outcome {
            Outcome::Fails(tree, _) => Some((shown.problem(), tree.knowledge.first()?)),
            _ => None,
        });
        let Some((problem, claim)) = leak else { return Reply::notice("This needs a leak on screen.") };
        let group = problem.system().violation.node(claim.formula).group();
        match group.and_then(|group| problem.query().forcing(group, problem.vocabulary())) {
            Some(text) => Reply::Decide(text),
            None => Reply::notice("This needs a query that only keeps secrets. Press : and ask with `can`."),
        }
    }

    fn open_tool(&mut self, command: Command, workspace: &Workspace, env: &Env) -> Reply {
        let subject = workspace.inquiry().map(|inquiry| &inquiry.policy);
        let Some(policy) =
            subject.or(workspace.policy.as_ref()).map(|policy| policy.observed_by(workspace.observer))
        else {
            return Reply::Done;
        };
        let query = workspace.inquiry().and_then(|inquiry| inquiry.query.clone().ok());
        Reply::Show(View::Tool(match (command, query, &self.shown) {
            (Command::Audit, query, _) => Box::new(AuditScreen::new(policy, query, env)),
            (Command::Simulate, query, shown) => {
                let run = shown
                    .as_ref()
                    .and_then(|shown| self.counterexample.run(shown, self.focus == Pane::Counterexample));
                // A part of a policy numbers its actions anew, so they are handed on by rule and instance.
                let run = run.zip(shown.as_ref()).map(|((start, steps), shown)| {
                    let actions =
                        steps.iter().map(|step| (shown.problem().system().action(step.action), step.refused));
                    (
                        start,
                        actions.map(|(action, refused)| (action.rule, action.instance, refused)).collect(),
                    )
                });
                let agent = shown.as_ref().and_then(|shown| shown.problem().system().agents.first().copied());
                Box::new(Simulator::new(policy, query.unwrap_or_else(Query::unconditional), agent, run, env))
            }
            (Command::Repair, ..) if workspace.has_draft() => {
                return Reply::notice("Check or undo your edits first: press e.");
            }
            (Command::Repair, Some(query), _)
                if workspace.document.language == Language::Arbac && policy.query(&query.name).is_none() =>
            {
                return Reply::notice("In a role file, only its own question can be repaired.");
            }
            (Command::Repair, Some(query), _) => {
                Box::new(RepairScreen::new(workspace.document.clone(), policy, query, env))
            }
            (Command::Split, _, Some(shown)) => {
                let action = self
                    .counterexample
                    .run(shown, self.focus == Pane::Counterexample)
                    .and_then(|run| Some(run.1.last()?.action));
                match SplitScreen::new(
                    shown.grounded.clone(),
                    action,
                    self.propositions.selected_watch().and_then(|watch| watch.local()),
                ) {
                    Some(screen) => Box::new(screen),
                    None => {
                        return Reply::notice(
                            "This needs a query about an agent who can read something, and an action.",
                        );
                    }
                }
            }
            _ => return Reply::notice("This needs a query that has been checked."),
        }))
    }

    fn on_inquiry(&mut self, command: Command, inquiry: &mut Inquiry) -> Reply {
        match (command, self.focus, &mut self.shown) {
            (Command::Step, ..) => inquiry.step(),
            (Command::Run, ..) => inquiry.run(),
            (Command::AutoPick, ..) => inquiry.auto_pick(),
            (Command::AnotherLeak, ..) => {
                if !inquiry.another_leak() {
                    return Reply::notice("This needs a leak on screen.");
                }
            }
            (Command::Undo, ..) => {
                return if inquiry.undo() { Reply::Done } else { Reply::notice("There is no pick to undo.") };
            }
            (Command::Redo, ..) => {
                return if inquiry.redo() { Reply::Done } else { Reply::notice("There is no pick to redo.") };
            }
            (Command::Note, ..) => {
                return Reply::Prompt(Prompt::new(
                    Purpose::Note,
                    &inquiry.record.moves[inquiry.record.at].note,
                ));
            }
            (Command::Back, ..) => {
                if !inquiry.stop() && !std::mem::take(&mut self.zoomed) {
                    self.filter("");
                }
            }
            (Command::Filter, ..) => {
                self.focus = Pane::Propositions;
                return Reply::Prompt(Prompt::new(Purpose::Filter, &self.propositions.filter));
            }
            (_, Pane::History, _) => return self.history.command(command, inquiry).into(),
            (_, Pane::Counterexample, _) => self.counterexample.command(command),
            (_, Pane::Model, Some(shown)) => self.model.command(command, shown),
            (_, Pane::Propositions, Some(shown)) => {
                match (self.propositions.command(command, shown), inquiry.place()) {
                    (Ok(picks), Some((parent, _))) if !picks.is_empty() => {
                        inquiry.pick(parent, inquiry.names(picks), false)
                    }
                    (Ok(_), _) => {}
                    (Err(why), _) => return Reply::notice(why),
                }
            }
            (.., None) => {}
        }
        Reply::Done
    }

    pub fn draw(&mut self, frame: &mut Frame, area: Rect, workspace: &Workspace, tour: Option<&Tour>) {
        let header = self.header(workspace, area.width);
        let [top, mut body] = with_footer(area, usize::from(area.height).saturating_sub(header.len()));
        draw_lines(frame, top, header);
        if let Some(tour) = tour {
            let text = paragraph(
                &tour.page().text.split_whitespace().join(" "),
                PLAIN,
                body.width.saturating_sub(2),
            );
            let [rest, lesson] = with_footer(body, text.len() + 2);
            let inside = pane(frame, lesson, &tour.lesson().title, &tour.position(), true);
            draw_lines(frame, inside, text);
            body = rest;
        }
        self.counterexample
            .follow(self.propositions.selected_watch(), workspace.inquiry().and_then(Inquiry::possible));
        self.areas = self.arranged(body, workspace);
        for (which, area) in PANES.into_iter().zip(self.areas).filter(|(_, area)| !area.is_empty()) {
            let focused = which == self.focus;
            match (which, &mut self.shown, workspace.inquiry()) {
                (Pane::Model, Some(shown), _) => self.model.draw(frame, area, shown, focused),
                (Pane::Propositions, Some(shown), _) => self.propositions.draw(frame, area, shown, focused),
                (Pane::Counterexample, Some(shown), _) => {
                    self.counterexample.draw(frame, area, shown, focused)
                }
                (Pane::History, _, Some(inquiry)) => self.history.draw(frame, area, inquiry, focused),
                _ => drop(pane(
                    frame,
                    area,
                    ["1 Abstract model", "2 Propositions", "3 Counterexample", "4 History"][which as usize],
                    "",
                    focused,
                )),
            }
        }
    }

    fn arranged(&mut self, body: Rect, workspace: &Workspace) -> [Rect; 4] {
        let focus = self.focus as usize;
        if self.zoomed {
            return std::array::from_fn(|pane| if pane == focus { body } else { Rect::ZERO });
        }
        let (columns, rows) = self.propositions.size();
        let widths = arrange::widths(body, columns);
        let [left, right] = widths.map(|width| width.saturating_sub(2));
        let (model, counterexample) = self.shown.as_mut().map_or((1, 1), |shown| {
            (self.model.height(shown, left, focus == 0), self.counterexample.height(shown, left))
        });
        let history = workspace.inquiry().map_or(1, |inquiry| HistoryPane::height(inquiry, right));
        let mut order = [2, 1, 3, 0];
        order.sort_by_key(|&pane| pane != focus);
        arrange::areas(body, widths, [model, rows, counterexample, history], order)
    }

    fn header(&self, workspace: &Workspace, width: u16) -> Vec<Line<'static>> {
        let inquiry = workspace.inquiry();
        let mut title = vec![
            span(" kenning ", BOLD.patch(SELECTED)),
            span(format!(" {} ", workspace.document.file_name()), BOLD),
        ];
        let flags = workspace.flags();
        title.extend((!flags.is_empty()).then(|| span(format!("[{flags}] "), BAD)));
        title.extend(inquiry.map(|inquiry| span(format!(" {} ▾ ", inquiry.record.query), ACCENT)));
        title.extend(
            workspace
                .watcher()
                .remembers()
                .then(|| span(format!(" observer {} ", workspace.watcher().name()), EPISTEMIC)),
        );
        let query = inquiry.and_then(|inquiry| inquiry.query.as_ref().ok());
        let property =
            span(query.map(|query| format!(" {:.400}", query.headline())).unwrap_or_default(), PLAIN);
        let figures = self.shown.as_ref().map(|shown| {
            // Snapshots must not depend on the clock.
            let elapsed = if cfg!(test) { 0 } else { shown.round.elapsed.as_millis() };
            span(format!("   round {} · {elapsed} ms", shown.line.len()), FAINT)
        });
        let fits = title.iter().chain([&property]).chain(&figures).map(|span| span.width()).sum::<usize>()
            <= width.into();
        let (beside, below) = if fits { (Some(property), None) } else { (None, Some(Line::from(property))) };
        let mut lines = vec![title.into_iter().chain(beside).chain(figures).collect()];
        lines.extend(below);

        let status = match (inquiry, &workspace.policy) {
            (Some(inquiry), _) => Status::of(inquiry),
            (None, Some(_)) => {
                Status::unknown("The policy has no query. Press : to ask one, or A to audit it.")
            }
            (None, None) => Status::unknown("The policy has errors. Press e to mend them."),
        };
        let (word, style, sentence) = match workspace.stale || workspace.used_changed {
            true => (
                format!(" {} (stale) ", status.word),
                BOLD,
                "The file has changed on disk since this was checked. Press R to reload it.".to_owned(),
            ),
            false => (format!(" {} ", status.word), status.style, status.sentence),
        };
        let mut status = wrap(span(format!("{word} "), PLAIN), &sentence, PLAIN, width);
        status[0].spans.splice(..1, [span(word, style.patch(SELECTED)), span(" ", PLAIN)]);
        // What does not fit is run into the last row, where it is marked as cut.
        let rest = status.split_off(status.len().min(STATUS_ROWS));
        status.resize(STATUS_ROWS, Line::default());
        status[STATUS_ROWS - 1]
            .extend(rest.iter().map(|line| span(format!(" {}", line.to_string().trim()), PLAIN)));
        lines.extend(status);
        lines
    }
}

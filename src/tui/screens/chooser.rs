//! All queries at a glance: what each is for, and how it stands.

use itertools::Itertools;
use ratatui::Frame;
use ratatui::layout::{Constraint, Position, Rect};
use ratatui::text::Line;
use ratatui::widgets::Clear;

use crate::refine::Verdict;
use crate::report::words;
use crate::tui::shell::keys::Command;
use crate::tui::shell::theme::{ACCENT, BAD, BOLD, FAINT, GOOD, PLAIN, SELECTED, span};
use crate::tui::widgets::dialog::Deed;
use crate::tui::widgets::list::{List, column, pane, wrap};
use crate::tui::work::workspace::Workspace;

const WIDTH: u16 = 110;

pub struct Chooser {
    names: Vec<String>,
    /// Among the names, and then the offer of a one-off query.
    choice: List,
    rows: List,
    /// The choice that each row belongs to, as last drawn.
    owners: Vec<usize>,
}

impl Chooser {
    pub fn new(workspace: &Workspace) -> Self {
        let (names, mut choice) = (workspace.query_names(), List::default());
        choice.selected = names
            .iter()
            .position(|name| workspace.inquiry().is_some_and(|inquiry| inquiry.record.query == *name))
            .unwrap_or(0);
        Self { names, choice, rows: List::default(), owners: Vec::new() }
    }

    pub fn navigate(&mut self, command: Command) {
        self.choice.navigate(command, self.names.len() + 1);
    }

    pub fn click(&mut self, at: Position) -> bool {
        let owner = self.rows.click(at).then(|| self.owners.get(self.rows.selected)).flatten();
        owner.map(|&owner| self.choice.selected = owner).is_some()
    }

    pub fn chosen(&self) -> Deed {
        self.names.get(self.choice.selected).map_or(Deed::Ask, |name| Deed::Select(name.clone()))
    }

    fn entry(&self, index: usize, workspace: &Workspace, width: u16) -> Vec<Line<'static>> {
        let heading = if index == self.choice.selected { BOLD.patch(SELECTED) } else { BOLD };
        let Some((name, policy)) = self.names.get(index).zip(workspace.policy.as_ref()) else {
            return vec![span(" Ask a one-off query… ", heading).into()];
        };
        let inquiry = workspace.find(name);
        let Some(query) = inquiry.and_then(|inquiry| inquiry.query.as_ref().ok()).or(policy.query(name))
        else {
            return vec![span(format!(" {name} "), heading).into()];
        };
        let own = inquiry.and_then(|inquiry| inquiry.record.moves[inquiry.record.at].verdict);
        let decided = own
            .filter(|&verdict| verdict != Verdict::Open)
            .or(workspace.overview.verdict(name, workspace.observer))
            .or(own);
        let verdict = match decided {
            Some(Verdict::Holds) => span(column("✓ holds", 10), GOOD),
            Some(Verdict::Fails) => span(
                column(if words::is_leak(query.class, Verdict::Fails) { "✗ leaks" } else { "✗ fails" }, 10),
                BAD,
            ),
            Some(verdict) => span(column(verdict.name(), 10), ACCENT),
            None => span(column(if workspace.overview.is_busy() { "…" } else { "" }, 10), FAINT),
        };
        let names =
            self.names.iter().take(200).map(|name| name.chars().count()).max().unwrap_or(0).min(24) + 2;
        let mut lines = vec![
            vec![
                span(column(&format!(" {name}"), names), heading),
                span(" ", PLAIN),
                verdict,
                span(words::kind(query), FAINT),
            ]
            .into(),
        ];
        let comment = policy
            .query(name)
            .map(|query| policy.source.comment_above(query.span))
            .filter(|comment| !comment.is_empty());
        lines.extend(
            comment.iter().flat_map(|comment| wrap(span("   ", PLAIN), comment, PLAIN, width)).take(3),
        );
        lines.extend(
            wrap(span("   ", PLAIN), &format!("{:.400}", query.headline()), FAINT, width).into_iter().take(2),
        );
        lines
    }

    pub fn draw(&mut self, frame: &mut Frame, screen: Rect, workspace: &Workspace) {
        let (width, selected, reach) =
            (WIDTH.min(screen.width.saturating_sub(4)), self.choice.selected, usize::from(screen.height));
        let near = (selected / reach.max(1)).saturating_sub(1) * reach
            ..(self.names.len() + 1).min(selected + 2 * reach);
        let entries = near.flat_map(|index| {
            self.entry(index, workspace, width.saturating_sub(2)).into_iter().map(move |line| (line, index))
        });
        let (lines, owners): (Vec<_>, Vec<_>) = entries.unzip();
        let area = screen
            .centered(Constraint::Length(width), Constraint::Length((lines.len() + 2).min(reach) as u16));
        frame.render_widget(Clear, area);
        let inside = pane(
            frame,
            area,
            "Choose a query",
            &format!("for an agent {}", workspace.watcher().clause()),
            true,
        );
        // The whole of the selected entry comes into sight.
        for row in owners.iter().positions(|&owner| owner == selected).rev() {
            self.rows.reveal(row, inside.height.into());
        }
        self.rows.draw(frame, inside, lines.len(), false, |index| lines[index].clone());
        self.owners = owners;
    }
}

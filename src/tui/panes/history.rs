//! Every round of every branch.

use itertools::Itertools;
use ratatui::Frame;
use ratatui::layout::{Position, Rect};
use ratatui::text::Line;

use crate::refine::{Outcome, Prop, Round, Why};
use crate::report::words;
use crate::session::MoveId;
use crate::tui::shell::keys::Command;
use crate::tui::shell::theme::{ACCENT, BAD, BOLD, FAINT, GOOD, PLAIN, span};
use crate::tui::widgets::Remark;
use crate::tui::widgets::dialog::Dialog;
use crate::tui::widgets::list::{List, column, draw_lines, pane, paragraph, with_footer, wrap};
use crate::tui::work::inquiry::{Inquiry, RoundId};

const DEEPEST_INDENT: usize = 10;

struct Row {
    /// A move with no round yet has one row, with index 0.
    place: RoundId,
    number: usize,
    guide: String,
}

#[derive(Default)]
pub struct HistoryPane {
    list: List,
    marked: Option<RoundId>,
}

/// Depth first. A move's only child stays at its depth, so a line without branches is a plain list.
fn rows(inquiry: &Inquiry) -> Vec<Row> {
    let mut rows = Vec::new();
    let mut stack: Vec<(MoveId, usize, String, String)> = vec![(0, 0, String::new(), String::new())];
    while let Some((id, before, first, rest)) = stack.pop() {
        let count = inquiry.computed[id].rounds.len().max(1);
        rows.extend((0..count).map(|index| Row {
            place: (id, index),
            number: before + index + 1,
            guide: if index == 0 { first.clone() } else { rest.clone() },
        }));
        let children = inquiry.record.children(id).collect_vec();
        let outer: String = rest.chars().take(2 * DEEPEST_INDENT).collect();
        stack.extend(children.iter().rev().enumerate().map(|(from_last, &child)| {
            let (first, rest) = match (children.len(), from_last) {
                (1, _) => ("", ""),
                (_, 0) => ("╰ ", "  "),
                _ => ("├ ", "│ "),
            };
            (child, before + count, format!("{outer}{first}"), format!("{outer}{rest}"))
        }));
    }
    rows
}

fn ending(round: &Round) -> (&'static str, ratatui::style::Style) {
    match round.outcome {
        Outcome::Holds(_) => ("holds", GOOD),
        Outcome::Fails(..) => ("fails", BAD),
        Outcome::Spurious(..) => ("spurious", PLAIN),
        Outcome::Open(_) => ("open", ACCENT),
        Outcome::Unsettled(..) | Outcome::Undecided(_) => ("doubt", PLAIN),
    }
}

impl HistoryPane {
    fn position(rows: &[Row], inquiry: &Inquiry) -> usize {
        let at = inquiry.record.at;
        let place = inquiry.place().filter(|place| place.0 == at).unwrap_or((at, 0));
        rows.iter().position(|row| row.place == place).unwrap_or(0)
    }

    fn go(&self, rows: &[Row], inquiry: &mut Inquiry) {
        if let Some(&Row { place: (id, index), .. }) = rows.get(self.list.selected) {
            inquiry.show(id, (index + 1 < inquiry.computed[id].rounds.len()).then_some(index));
        }
    }

    pub fn command(&mut self, command: Command, inquiry: &mut Inquiry) -> Option<Remark> {
        let rows = rows(inquiry);
        self.list.selected = Self::position(&rows, inquiry);
        self.list.navigate(command, rows.len());
        if self.list.selected != Self::position(&rows, inquiry) {
            self.go(&rows, inquiry);
        }
        let place = inquiry.place().filter(|_| command == Command::Compare)?;
        match self.marked.take().filter(|&(id, index)| {
            inquiry.computed.get(id).is_some_and(|computed| index < computed.rounds.len())
        }) {
            Some(other) if other != place => Some(Remark::Dialog(comparison(inquiry, [other, place]))),
            _ => {
                self.marked = Some(place);
                Some(Remark::Notice("Marked. Go to another round and press c again.".to_owned()))
            }
        }
    }

    pub fn click(&mut self, at: Position, inquiry: &mut Inquiry) {
        if self.list.click(at) {
            self.go(&rows(inquiry), inquiry);
        }
    }

    /// How many rows it would fill, at this width inside its border.
    pub fn height(inquiry: &Inquiry, width: u16) -> usize {
        rows(inquiry).len() + about(inquiry, width).len()
    }

    pub fn draw(&mut self, frame: &mut Frame, area: Rect, inquiry: &Inquiry, focused: bool) {
        let rows = rows(inquiry);
        let branches = (0..inquiry.record.moves.len())
            .filter(|&id| inquiry.record.children(id).next().is_none())
            .count();
        let subtitle = if branches > 1 { format!("{branches} branches") } else { String::new() };
        let inside = pane(frame, area, "4 History", &subtitle, focused);
        let about = about(inquiry, inside.width);
        let spare = usize::from(inside.height).saturating_sub(rows.len()).max(usize::from(inside.height) / 2);
        let [list, footer] = with_footer(inside, about.len().min(spare));
        draw_lines(frame, footer, about);
        self.list.selected = Self::position(&rows, inquiry);
        let digits = rows.iter().map(|row| row.number).max().unwrap_or(0).to_string().len();
        let (current, marked) = (self.list.selected, self.marked);
        self.list.draw(frame, list, rows.len(), focused, |index| {
            let mark = if index == current {
                "›"
            } else if Some(rows[index].place) == marked {
                "*"
            } else {
                " "
            };
            line(&rows[index], mark, digits, inquiry, inside.width.into())
        });
    }
}

/// The note on the current move, and why its round reveals what it does.
fn about(inquiry: &Inquiry, width: u16) -> Vec<Line<'static>> {
    let note = &inquiry.record.moves[inquiry.record.at].note;
    let mut about =
        if note.is_empty() { Vec::new() } else { wrap(span("note: ", ACCENT), note, PLAIN, width) };
    if let Some((place, grounded)) = inquiry.place().zip(inquiry.grounded.as_ref()) {
        let reductions = grounded.problem.notes.iter();
        about.extend(reductions.flat_map(|text| wrap(span("reduced: ", BOLD), text, PLAIN, width)));
        about.extend(paragraph(
            &format!("Why revealed: {}.", inquiry.round(place).step.reason),
            FAINT,
            width,
        ));
    }
    about
}

fn line(row: &Row, mark: &str, digits: usize, inquiry: &Inquiry, width: usize) -> Line<'static> {
    let (id, index) = row.place;
    let stored = &inquiry.record.moves[id];
    let who = match (id, index) {
        (0, 0) => "start",
        (_, 0) if !stored.automatic => "you",
        _ => "auto",
    };
    let mut spans = vec![
        span(mark, ACCENT),
        span(&row.guide, FAINT),
        span(format!("{:>digits$} ", row.number), BOLD),
        span(column(who, 6), PLAIN),
    ];
    let Some((round, grounded)) = inquiry.computed[id].rounds.get(index).zip(inquiry.grounded.as_ref())
    else {
        spans.push(span(
            format!("{}{}", column("…", 9), words::some_of(stored.picks.iter().cloned(), 2)),
            FAINT,
        ));
        return spans.into();
    };
    let (word, style) = ending(round);
    let asked = round
        .step
        .revealed
        .iter()
        .filter(|(_, why)| *why != Why::Support)
        .map(|(prop, _)| prop.name(grounded.problem.system()));
    let (asked, room) = (
        asked.take(1000).collect_vec(),
        width.saturating_sub(spans.iter().map(|span| span.width()).sum::<usize>() + 10),
    );
    let what = if index == 0 && stored.another {
        "another leak".to_owned()
    } else if row.number == 1 || round.step.revealed.is_empty() {
        format!("{} visible", round.step.visible.count())
    } else {
        let list = words::fitting(&asked, room).filter(|list| list.len() <= room || asked.len() == 1);
        format!("+{}", list.unwrap_or(words::plural(asked.len(), "proposition")))
    };
    let noted = if index == 0 && !stored.note.is_empty() { " ◆" } else { "" };
    spans.extend([span(column(word, 9), style), span(what, PLAIN), span(noted, ACCENT)]);
    spans.into()
}

fn comparison(inquiry: &Inquiry, places: [RoundId; 2]) -> Dialog {
    let mut body = Vec::new();
    for (label, [own, other]) in [("The marked round", places), ("This round", [places[1], places[0]])] {
        let (round, line) = (inquiry.round(own), inquiry.line_to(own));
        let revealed =
            line.iter().flat_map(|&place| &inquiry.round(place).step.revealed).map(|&(prop, _)| prop);
        let only: Vec<Prop> =
            revealed.filter(|&prop| !inquiry.round(other).step.visible.shows(prop)).collect();
        let only = inquiry
            .grounded
            .iter()
            .flat_map(|grounded| only.iter().map(|prop| prop.name(grounded.problem.system())));
        let picks =
            inquiry.record.line_to(own.0).into_iter().flat_map(|id| inquiry.record.moves[id].picks.clone());
        let or_none = |text: String| if text.is_empty() { "none".to_owned() } else { text };
        body.extend([
            (format!("{label}: round {}", line.len()), String::new()),
            (
                "  outcome    ".to_owned(),
                format!(
                    "{}, with {} visible and {}",
                    ending(round).0,
                    round.step.visible.count(),
                    words::state_count(&round.extent)
                ),
            ),
            ("  picks      ".to_owned(), or_none(words::some_of(picks, 12))),
            ("  only here  ".to_owned(), or_none(words::some_of(only, 12))),
        ]);
    }
    Dialog::page("Two rounds compared", body)
}

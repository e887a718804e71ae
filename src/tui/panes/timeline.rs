//! Sets a timeline in columns of text. One that is too wide goes on in a band below.

use itertools::Itertools;
use ratatui::style::Style;
use ratatui::text::Line;
use unicode_width::UnicodeWidthStr;

use crate::report::timeline::{Cell, Role, Row, Timeline, Tone};
use crate::tui::shell::theme::{ACCENT, BAD, BOLD, EPISTEMIC, FAINT, PLAIN, SELECTED, span};
use crate::tui::widgets::list::column;

const GAP: usize = 2;
/// Room for the labels that hold no name. Longer ones then stand above their rows.
const NARROW_LABEL: usize = 15;

fn style(role: Role, tone: Tone) -> Style {
    match (tone, role) {
        (Tone::Same | Tone::Hidden, _) => FAINT,
        (Tone::Refused | Tone::Known, _) => BAD,
        (Tone::Parts, _) => ACCENT,
        (Tone::Changed, Role::Sight) => BOLD.patch(EPISTEMIC),
        (Tone::Changed, _) => BOLD,
        (Tone::Plain, _) => PLAIN,
    }
}

/// The pieces that a text can be broken into: words, a name, and each of its arguments.
fn pieces(text: &str) -> impl Iterator<Item = &str> {
    text.split_inclusive([' ', ','])
        .flat_map(|piece| <[&str; 2]>::from(piece.split_at(piece.find('(').unwrap_or(0))))
        .filter(|piece| !piece.is_empty())
}

fn broken(text: &str, width: usize) -> Vec<String> {
    let mut lines = vec![String::new()];
    // Arguments stay together if they can.
    let parts = match text.find('(').map(|at| text.split_at(at)) {
        Some((name, arguments)) if name.width().max(arguments.width()) <= width => vec![name, arguments],
        _ => pieces(text).collect(),
    };
    for piece in parts {
        match lines
            .last_mut()
            .filter(|line| line.is_empty() || line.width() + piece.trim_end().width() <= width)
        {
            Some(line) => *line += piece,
            None => lines.push(piece.to_owned()),
        }
    }
    let fitted = |line: &String| textwrap::wrap(line, width).into_iter().map(String::from).collect_vec();
    lines.iter().flat_map(fitted).collect()
}

/// How wide a cell is on one line, with a break before its arguments, and with a break wherever there can be one.
fn widths(role: Role, cell: &Cell) -> [usize; 3] {
    let text = cell.marked();
    let (name, arguments) = text.split_at(text.find('(').filter(|_| role == Role::Steps).unwrap_or(0));
    let least = pieces(&text).map(|piece| piece.trim_end().width()).max().unwrap_or(0);
    [
        text.width(),
        name.width().max(arguments.width()),
        if role == Role::Steps { least } else { text.width() },
    ]
}

/// Lines of at most `width`, with the number of the `selected` column marked.
pub fn lines(timeline: &Timeline, width: usize, selected: Option<usize>) -> Vec<Line<'static>> {
    let count = timeline.nodes.len();
    let longest = timeline.rows.iter().map(|row| row.label.width()).max().unwrap_or(0);
    let fits = (0..3)
        .cartesian_product([
            longest.min(width / 2),
            longest.min(width / 3),
            longest.min(width / 3).min(NARROW_LABEL),
        ])
        .map(|(tightness, label)| {
            let room = width.saturating_sub(label + GAP).max(4);
            let column = |at: usize| {
                timeline
                    .rows
                    .iter()
                    .map(|row| widths(row.role, &row.cells[at])[tightness])
                    .max()
                    .unwrap_or(0)
                    .clamp(3, room)
            };
            bands(timeline, label.max(4), &(0..count).map(column).collect_vec(), width, selected)
        });
    // The fewest lines, and of those the least broken.
    fits.min_by_key(Vec::len).unwrap_or_default()
}

fn bands(
    timeline: &Timeline,
    label: usize,
    widths: &[usize],
    width: usize,
    selected: Option<usize>,
) -> Vec<Line<'static>> {
    let (mut lines, mut first) = (Vec::new(), 0);
    while first < widths.len() {
        let ends = widths[first..].iter().scan(label, |used, width| {
            *used += GAP + width;
            Some(*used)
        });
        let band = first..first + ends.take_while(|&end| end <= width).count().max(1);
        let axis = band.clone().flat_map(|at| {
            let (number, gap) = (at.to_string(), if at + 1 == band.end { "" } else { "─ " });
            let rule = "─".repeat(widths[at].saturating_sub(number.len() + 1)) + gap;
            [
                span(number, if selected == Some(at) { BOLD.patch(SELECTED) } else { BOLD }),
                span(format!(" {rule}"), FAINT),
            ]
        });
        lines.push(
            [span(
                column(&format!("{:.label$}", format!("for {}", timeline.agents)), label + GAP),
                BOLD.patch(EPISTEMIC),
            )]
            .into_iter()
            .chain(axis)
            .collect(),
        );
        lines.extend(timeline.rows.iter().flat_map(|row| set(row, label, widths, band.clone(), width)));
        first = band.end;
    }
    lines
}

fn set(
    row: &Row,
    label: usize,
    widths: &[usize],
    band: std::ops::Range<usize>,
    width: usize,
) -> Vec<Line<'static>> {
    let heading = match row.role {
        Role::Steps => BOLD,
        Role::Secret => PLAIN,
        Role::Sight | Role::Mind => EPISTEMIC,
    };
    let cells = band.map(|at| {
        (broken(&row.cells[at].marked(), widths[at]), widths[at], style(row.role, row.cells[at].tone))
    });
    // A label that would take many lines of its column stands above its row.
    let (mut beside, mut above) = (broken(&row.label, label), broken(&row.label, width));
    if beside.len() > above.len() + 1 {
        beside.clear()
    } else {
        above.clear()
    }
    let cells = [(beside, label, heading)].into_iter().chain(cells).collect_vec();
    let line = |index: usize| {
        let spans = cells.iter().enumerate().map(|(at, (lines, width, style))| {
            let text = lines.get(index).map_or("", String::as_str);
            span(if at + 1 == cells.len() { text.to_owned() } else { column(text, width + GAP) }, *style)
        });
        spans.collect()
    };
    let above = above.into_iter().map(|text| span(text, heading).into());
    above.chain((0..cells.iter().map(|cell| cell.0.len()).max().unwrap_or(0)).map(line)).collect()
}

//! A framed, scrolling list that asks only for the rows on screen, and other drawing helpers.

use ratatui::Frame;
use ratatui::layout::{Constraint, Layout, Position, Rect};
use ratatui::style::Style;
use ratatui::text::{Line, Span};
use ratatui::widgets::{Block, BorderType, Borders};
use unicode_width::UnicodeWidthStr;

use crate::tui::shell::keys::Command;
use crate::tui::shell::theme::{ACCENT, BOLD, FAINT, PLAIN, SELECTED, span};

#[derive(Clone, Default)]
pub struct List {
    pub selected: usize,
    offset: usize,
    /// As last drawn.
    area: Rect,
    length: usize,
}

impl List {
    /// Does nothing unless the command is a movement.
    pub fn navigate(&mut self, command: Command, length: usize) {
        let page = usize::from(self.area.height).max(1);
        let selected = match command {
            Command::Up => self.selected.saturating_sub(1),
            Command::Down => self.selected + 1,
            Command::PageUp => self.selected.saturating_sub(page),
            Command::PageDown => self.selected + page,
            Command::First => 0,
            Command::Last => usize::MAX,
            _ => return,
        };
        self.selected = selected.min(length.saturating_sub(1));
    }

    /// For text without a selection: moves the window itself.
    pub fn scroll(&mut self, command: Command) {
        self.navigate(command, (self.length + 1).saturating_sub(self.area.height.into()));
        self.offset = self.selected;
    }

    /// Selects a row, and moves a window of this height just far enough to show it.
    pub fn reveal(&mut self, row: usize, height: usize) {
        (self.selected, self.offset) = (row, self.offset.max((row + 1).saturating_sub(height)).min(row));
    }

    /// Selects the row under the pointer, if there is one.
    pub fn click(&mut self, at: Position) -> bool {
        let row = self.offset + usize::from(at.y.saturating_sub(self.area.y));
        let hit = self.area.contains(at) && row < self.length;
        if hit {
            self.selected = row;
        }
        hit
    }

    pub fn draw(
        &mut self,
        frame: &mut Frame,
        area: Rect,
        length: usize,
        highlight: bool,
        mut row: impl FnMut(usize) -> Line<'static>,
    ) {
        let height = usize::from(area.height);
        (self.area, self.length) = (area, length);
        self.reveal(self.selected.min(length.saturating_sub(1)), height);
        self.offset = self.offset.min(length.saturating_sub(height));
        for (index, place) in (self.offset..length).zip(area.rows()) {
            let mut line = row(index);
            let selected = highlight && index == self.selected;
            if selected {
                // One reversed bar reads better than a patchwork of reversed colours.
                line.spans.iter_mut().for_each(|span| span.style = PLAIN);
            }
            draw_line(frame, place, line.style(if selected { SELECTED } else { PLAIN }));
        }
        for (more, y, sign) in [
            (self.offset > 0, area.y, "↑"),
            (self.offset + height < length, area.bottom().saturating_sub(1), "↓"),
        ] {
            if more && !area.is_empty() {
                frame.render_widget(
                    span(sign, BOLD),
                    Rect::new(area.right(), y, 1, 1).intersection(frame.area()),
                );
            }
        }
    }
}

/// Draws one row, with a mark if it does not fit.
pub fn draw_line(frame: &mut Frame, area: Rect, line: Line) {
    let cut = line.width() > area.width.into();
    frame.render_widget(line, area);
    if cut && !area.is_empty() {
        frame.render_widget("…", Rect::new(area.right() - 1, area.y, 1, 1));
    }
}

pub fn draw_lines(frame: &mut Frame, area: Rect, lines: impl IntoIterator<Item = Line<'static>>) {
    lines.into_iter().zip(area.rows()).for_each(|(line, row)| draw_line(frame, row, line));
}

/// Draws a pane's border and returns its inside. Focus shows in the border's weight as well as its colour.
pub fn pane(frame: &mut Frame, area: Rect, title: &str, subtitle: &str, focused: bool) -> Rect {
    let (border, style) = if focused { (BorderType::Thick, ACCENT) } else { (BorderType::Rounded, FAINT) };
    let upright = |style: Style| style.remove_modifier(ratatui::style::Modifier::DIM);
    // A subtitle that does not fit loses its last parts.
    let mut subtitle = subtitle;
    while title.width() + subtitle.width() + 5 > area.width.into()
        && let Some((shorter, _)) = subtitle.rsplit_once(" · ")
    {
        subtitle = shorter;
    }
    let mut heading = vec![span(format!("{title} "), upright(BOLD))];
    heading.extend((!subtitle.is_empty()).then(|| span(format!("· {subtitle} "), upright(PLAIN))));
    // A pane with no room for anything is just its title.
    let block = Block::new()
        .borders(if area.height < 3 { Borders::TOP } else { Borders::ALL })
        .border_type(border)
        .border_style(style)
        .title(heading);
    let inside = if area.height < 3 { Rect { height: 0, ..area } } else { block.inner(area) };
    frame.render_widget(block, area);
    inside
}

/// Splits off up to `rows` rows at the bottom.
pub fn with_footer(area: Rect, rows: usize) -> [Rect; 2] {
    let rows = rows.min(area.height.into()) as u16;
    [Rect { height: area.height - rows, ..area }, Rect { y: area.bottom() - rows, height: rows, ..area }]
}

pub fn halves(area: Rect, left_share: u16) -> [Rect; 2] {
    Layout::horizontal([Constraint::Percentage(left_share), Constraint::Fill(1)]).areas(area)
}

/// `text` in lines of `width`: the first after `head`, the others under it.
pub fn wrap(head: Span<'static>, text: &str, style: Style, width: u16) -> Vec<Line<'static>> {
    let hang = head.width().min(usize::from(width) / 3);
    let (first, rest) = (" ".repeat(head.width()), " ".repeat(hang));
    let options = textwrap::Options::new(usize::from(width).max(head.width() + 8))
        .initial_indent(&first)
        .subsequent_indent(&rest);
    let lines = textwrap::wrap(text, options.word_splitter(textwrap::WordSplitter::NoHyphenation));
    let line = |(index, line): (usize, std::borrow::Cow<str>)| {
        let margin = if index == 0 { head.clone() } else { span(&rest, PLAIN) };
        Line::from(vec![margin, span(line.trim_start(), style)])
    };
    lines.into_iter().enumerate().map(line).collect()
}

pub fn paragraph(text: &str, style: Style, width: u16) -> Vec<Line<'static>> {
    wrap(Span::default(), text, style, width)
}

/// `text` padded to `width` columns, or with one space if it is wider.
pub fn column(text: &str, width: usize) -> String {
    format!("{text}{}", " ".repeat(width.saturating_sub(text.width()).max(1)))
}

/// `text` in at most `width` columns. The middle gives way, since long names tend to differ near their end.
pub fn elided(text: &str, width: usize) -> String {
    if text.width() <= width {
        return text.to_owned();
    }
    let ends = || text.char_indices().map(|(at, _)| at);
    let head = ends().map(|at| &text[..at]).take_while(|head| head.width() <= width / 5).last().unwrap_or("");
    let tail = ends().map(|at| &text[at..]).find(|tail| head.width() + 1 + tail.width() <= width);
    format!("{head}…{}", tail.unwrap_or(""))
}

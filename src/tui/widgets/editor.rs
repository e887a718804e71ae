//! The policy editor, with colours and errors that follow the typing.

use crossterm::event::KeyEvent;
use ratatui::Frame;
use ratatui::layout::Rect;
use ratatui::style::{Modifier, Style};
use tui_textarea::{CursorMove, TextArea, WrapMode};

use super::Remark;
use crate::report::words::plural;
use crate::session::Document;
use crate::syntax::lexer::{Token, UNRESERVED, tokens};
use crate::syntax::{Diagnostic, Source, Span, used_path};
use crate::tui::shell::job::{Env, Job};
use crate::tui::shell::keys::Command;
use crate::tui::shell::theme::{ACCENT, BAD, BOLD, EPISTEMIC, FAINT, GOOD, PLAIN, SELECTED, span};
use crate::tui::widgets::list::{draw_lines, pane, with_footer, wrap};
use crate::tui::widgets::prompt::{Prompt, Purpose};

const UNDO_STEPS: usize = 10_000;
const WRAPPED_BYTES: usize = 32 << 10;
const MESSAGE_ROWS: usize = 2;
/// Tokens of one line beyond these stay plain, so that a huge line does not slow typing.
const COLOURED_TOKENS: usize = 200;

/// An error's row, its columns in bytes, and its text.
struct Marked {
    row: usize,
    bytes: Span,
    column: usize,
    message: String,
}

pub struct Editor {
    area: TextArea<'static>,
    /// The name and language of what is being edited.
    template: Document,
    /// The text area's lines, joined.
    text: String,
    /// The text before and after the last replacement, whose two edits are undone as one.
    replaced: Option<[String; 2]>,
    errors: Vec<Marked>,
    /// What is searched for; empty for nothing.
    needle: String,
    /// Whether the text has changed since the last check was started.
    unchecked: bool,
    job: Option<Job<Vec<Marked>>>,
}

fn marks(document: &Document, errors: &[Diagnostic]) -> Vec<Marked> {
    let text = &document.source.text;
    let mark = |error: &Diagnostic| {
        // An error in a used file is marked where that file is named.
        let (span, message) = match used_path(text).filter(|_| error.span.is_used()) {
            Some((_, span)) => {
                (span, format!("{}: {}", document.source.line_name(error.span), error.summary()))
            }
            None => (error.span, error.summary()),
        };
        let line_start = text[..span.start].rfind('\n').map_or(0, |newline| newline + 1);
        let (line, column) = document.source.position(span.start);
        let bytes = Span::new(span.start - line_start, span.end - line_start);
        Marked { row: line - 1, bytes, column: column - 1, message }
    };
    errors.iter().map(mark).collect()
}

fn style_of(token: Token) -> Option<Style> {
    match token {
        Token::Comment => Some(FAINT),
        Token::Fixed("K" | "sees" | "copy") => Some(BOLD.patch(EPISTEMIC)),
        Token::Fixed(word) if crate::syntax::lexer::STATEMENTS.contains(&word) => Some(ACCENT),
        Token::Fixed(word) if word.starts_with(char::is_alphabetic) => Some(BOLD),
        Token::Name("var" | "observer" | "use") => Some(ACCENT),
        Token::Name(word) if UNRESERVED.contains(&word) => Some(BOLD),
        Token::Integer(_) | Token::Quoted(_) => Some(GOOD),
        _ => None,
    }
}

/// Where `needle` occurs in the line, in either case.
fn occurrences<'a>(line: &'a str, needle: &'a str) -> impl Iterator<Item = Span> + 'a {
    line.char_indices().filter(|_| !needle.is_empty()).filter_map(|(start, _)| {
        let mut rest = line[start..].chars();
        let found = needle
            .chars()
            .all(|wanted| rest.next().is_some_and(|c| c.to_lowercase().eq(wanted.to_lowercase())));
        found.then(|| Span::new(start, line.len() - rest.as_str().len()))
    })
}

impl Editor {
    pub fn new(template: &Document, text: &str) -> Self {
        let mut area = TextArea::from(text.split('\n'));
        area.set_max_histories(UNDO_STEPS);
        area.set_undo_coalescing(true);
        // Wrapping lays out the whole text at each key.
        if text.len() <= WRAPPED_BYTES {
            area.set_wrap_mode(WrapMode::WordOrGlyph);
        }
        area.set_line_number_style(FAINT);
        area.set_cursor_line_style(PLAIN);
        area.set_selection_style(SELECTED);

        Self {
            area,
            template: template.clone(),
            text: text.to_owned(),
            replaced: None,
            errors: Vec::new(),
            needle: String::new(),
            unchecked: true,
            job: None,
        }
    }

    pub fn text(&self) -> &str {
        &self.text
    }

    fn changed(&mut self) {
        (self.text, self.unchecked) = (self.area.lines().join("\n"), true);
    }

    pub fn key(&mut self, key: KeyEvent) {
        if self.area.input(key) {
            self.changed();
        }
    }

    pub fn paste(&mut self, text: &str) {
        self.area.insert_str(Source::new("", text).text);
        self.changed();
    }

    fn jump(&mut self, row: usize, column: usize) {
        // A jump takes only 16 bits; the rest is walked.
        let short = |at: usize| at.min(u16::MAX.into());
        self.area.cancel_selection();
        self.area.move_cursor(CursorMove::Jump(short(row) as u16, 0));
        (short(row)..row).for_each(|_| self.area.move_cursor(CursorMove::Down));
        self.area.move_cursor(if row == short(row) {
            CursorMove::Jump(row as u16, short(column) as u16)
        } else {
            CursorMove::Head
        });
    }

    /// Changes the text in a way that can be undone, and leaves the cursor at the first line that differs.
    pub fn replace(&mut self, text: &str) {
        let row = self.text.split('\n').zip(text.split('\n')).take_while(|(old, new)| old == new).count();
        let row = row.min(self.area.lines().len() - 1).min(text.matches('\n').count());
        let start: usize = text.split('\n').take(row).map(|line| line.len() + 1).sum();
        let (old, new) = (&self.text[start..], &text[start..]);
        let tail = old.chars().rev().zip(new.chars().rev()).take_while(|(old, new)| old == new).count();
        let (deleted, inserted) =
            (old.chars().count() - tail, new.chars().take(new.chars().count() - tail).collect::<String>());
        self.jump(row, 0);
        let is_two_edits = self.area.delete_str(deleted) & self.area.insert_str(inserted);
        self.replaced = is_two_edits.then(|| [std::mem::take(&mut self.text), text.to_owned()]);
        self.jump(row, 0);
        self.changed();
    }

    pub fn search(&mut self, text: &str) {
        self.needle = text.to_owned();
        self.find(true);
    }

    /// Goes to the next match, round the end of the text.
    fn find(&mut self, from_cursor: bool) -> bool {
        let (cursor, lines) = (self.area.cursor(), self.area.lines());
        let rows = (cursor.0..lines.len()).chain(0..=cursor.0).enumerate();
        let mut places = rows.flat_map(|(turn, row)| {
            let columns = occurrences(&lines[row], &self.needle)
                .map(move |found| lines[row][..found.start].chars().count());
            columns
                .filter(move |&column| turn > 0 || column + usize::from(from_cursor) > cursor.1)
                .map(move |column| (row, column))
        });
        let found = places.next();
        drop(places);
        found.map(|(row, column)| self.jump(row, column)).is_some()
    }

    pub fn show_errors(&mut self, document: &Document, errors: &[Diagnostic]) {
        self.errors = marks(document, errors);
        if let Some(&Marked { row, column, .. }) = self.errors.first() {
            self.jump(row, column);
        }
    }

    pub fn command(&mut self, command: Command) -> Option<Remark> {
        match command {
            Command::Filter => return Some(Remark::Prompt(Prompt::new(Purpose::Search, ""))),
            Command::Next if !self.find(false) => {
                return Some(Remark::Notice("No match. ctrl-f searches.".to_owned()));
            }
            Command::Undo | Command::Redo => {
                let is_whole = self
                    .replaced
                    .as_ref()
                    .is_some_and(|texts| texts[usize::from(command == Command::Undo)] == self.text);
                for _ in 0..=usize::from(is_whole) {
                    let _ = if command == Command::Undo { self.area.undo() } else { self.area.redo() };
                }
                self.changed();
            }
            Command::NextError => {
                let mut places = self.errors.iter().map(|error| (error.row, error.column));
                if let Some((row, column)) =
                    places.clone().find(|&place| place > self.area.cursor()).or(places.next())
                {
                    self.jump(row, column);
                }
            }
            Command::Up => self.area.scroll((-3, 0)),
            Command::Down => self.area.scroll((3, 0)),
            _ => {}
        }
        None
    }

    pub fn is_busy(&self) -> bool {
        self.job.is_some()
    }

    pub fn poll(&mut self, env: &Env) {
        if let Some(errors) = Job::drain(&mut self.job).0.pop() {
            self.errors = errors;
        }
        if self.job.is_none() && std::mem::take(&mut self.unchecked) {
            let (template, text) = (self.template.clone(), self.text.clone());
            self.job = Some(Job::spawn(env, move |_, report| {
                let document = template.with_text(&text).gathered();
                report(marks(&document, &document.compile().err().unwrap_or_default()));
            }));
        }
    }

    fn colour(&mut self, height: usize) {
        let (cursor, lines) = (self.area.cursor().0, self.area.lines());
        let mut marks: Vec<(usize, Span, Style)> = Vec::new();
        // The window is always within its own height of the cursor.
        for (row, line) in
            lines.iter().enumerate().take(cursor + height + 1).skip(cursor.saturating_sub(height))
        {
            let coloured =
                tokens(line).take(COLOURED_TOKENS).filter_map(|(token, span)| Some((span, style_of(token)?)));
            // Errors may be one keystroke old, so their places are fitted to the line as it is now.
            let fit =
                |at: usize| (0..=at.min(line.len())).rfind(|&at| line.is_char_boundary(at)).unwrap_or(0);
            let wrong = self.errors.iter().filter(|error| error.row == row).map(|error| {
                let end = fit(error.bytes.end);
                (
                    Span::new(fit(error.bytes.start.min(end.saturating_sub(1))), end),
                    BAD.add_modifier(Modifier::UNDERLINED),
                )
            });
            let found = occurrences(line, &self.needle)
                .take(COLOURED_TOKENS)
                .map(|found| (found, ACCENT.add_modifier(Modifier::UNDERLINED)));
            // Marks must not overlap, and the more urgent comes first.
            let first = marks.len();
            for (span, style) in wrong.chain(found).chain(coloured).filter(|(span, _)| span.start < span.end)
            {
                if marks[first..]
                    .iter()
                    .all(|(_, other, _)| span.end <= other.start || other.end <= span.start)
                {
                    marks.push((row, span, style));
                }
            }
        }
        self.area.clear_custom_highlight();
        for (row, span, style) in marks {
            self.area.custom_highlight(((row, span.start), (row, span.end)), style, 1);
        }
    }

    pub fn draw(&mut self, frame: &mut Frame, area: Rect, flags: &str) {
        let [text, messages] = with_footer(area, MESSAGE_ROWS);
        let inside = pane(frame, text, self.template.file_name(), flags, true);
        self.colour(inside.height.into());
        if !inside.is_empty() {
            frame.render_widget(&self.area, inside);
        }
        let lines = match self
            .errors
            .iter()
            .find(|error| error.row == self.area.cursor().0)
            .or(self.errors.first())
        {
            Some(Marked { row, column, message, .. }) => {
                let head = span(format!("✗ {} ", plural(self.errors.len(), "error")), BAD);
                wrap(
                    head,
                    &format!("line {}, column {}: {message}", row + 1, column + 1),
                    PLAIN,
                    messages.width,
                )
            }
            None => vec![span("✓ no errors", GOOD).into()],
        };
        draw_lines(frame, messages, lines);
    }
}

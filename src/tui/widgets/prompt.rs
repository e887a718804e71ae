//! One line of input at the bottom of the screen.

use crossterm::event::KeyEvent;
use itertools::Itertools;
use ratatui::Frame;
use ratatui::layout::Rect;
use ratatui::widgets::Clear;
use tui_textarea::{CursorMove, TextArea};

use crate::policy::Vocabulary;
use crate::syntax::lexer::{WORDS, is_name_char};
use crate::syntax::{Source, printable};
use crate::tui::shell::theme::{BAD, FAINT, PLAIN};
use crate::tui::widgets::list::{draw_lines, pane, paragraph, with_footer};

const COMPLETIONS: usize = 12;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Purpose {
    Filter,
    Search,
    Query,
    Formula,
    Note,
    Open,
    SaveSession,
    SavePolicy,
}

pub struct Prompt {
    pub purpose: Purpose,
    pub error: Option<String>,
    input: Box<TextArea<'static>>,
    completions: Vec<String>,
}

impl Prompt {
    pub fn new(purpose: Purpose, text: &str) -> Self {
        let mut input = Box::new(TextArea::from([one_line(text)]));
        input.set_cursor_line_style(PLAIN);
        input.move_cursor(CursorMove::End);
        Self { purpose, error: None, input, completions: Vec::new() }
    }

    pub fn text(&self) -> String {
        self.input.lines().join(" ")
    }

    pub fn key(&mut self, key: KeyEvent) {
        self.input.input(key);
        if self.input.lines().len() > 1 {
            self.input.undo();
        }
        self.error = None;
    }

    pub fn paste(&mut self, text: &str) {
        self.input.insert_str(one_line(text));
    }

    fn word(&self) -> String {
        let before: String = self.text().chars().take(self.input.cursor().1).collect();
        before[before.trim_end_matches(is_name_char).len()..].to_owned()
    }

    /// Lists the names that could finish the word at the cursor.
    pub fn suggest(&mut self, vocabulary: &Vocabulary) {
        let word = self.word();
        let wanted = matches!(self.purpose, Purpose::Query | Purpose::Formula) && !word.is_empty();
        let names = vocabulary
            .names()
            .chain(vocabulary.sorts.iter().map(|sort| sort.0.as_str()))
            .chain(WORDS.into_iter().skip(7));
        self.completions =
            names.filter(|name| wanted && name.starts_with(&word)).map(str::to_owned).collect();
    }

    /// Types as much as all the completions share.
    pub fn complete(&mut self) {
        let Some(first) = self.completions.first() else { return };
        let shared = |other: &String| first.chars().zip(other.chars()).take_while(|(a, b)| a == b).count();
        let length = self.completions.iter().map(shared).min().unwrap_or(0);
        let rest: String = first.chars().take(length).skip(self.word().chars().count()).collect();
        self.input.insert_str(rest);
    }

    pub fn draw(&self, frame: &mut Frame, screen: Rect) {
        let (title, hint) = match self.purpose {
            Purpose::Filter => ("Filter", ""),
            Purpose::Search => ("Find", ""),
            Purpose::Query => {
                ("One-off query", "A property, or `initial condition : property`. Tab completes names.")
            }
            Purpose::Formula => {
                ("Formula to evaluate", "Any formula, with K and temporal operators. Tab completes names.")
            }
            Purpose::Note => ("Note", "It is kept with this pick in the session."),
            Purpose::Open => ("Open", "The path of a .policy or .arbac file, or of a session."),
            Purpose::SaveSession => ("Save the session as", "The file holds the policy too."),
            Purpose::SavePolicy => ("Save the policy as", ""),
        };
        let width = screen.width.saturating_sub(2);
        let below = match &self.error {
            Some(error) => paragraph(error, BAD, width),
            None if !self.completions.is_empty() => {
                paragraph(&self.completions.iter().take(COMPLETIONS).join("  "), FAINT, width)
            }
            None if hint.is_empty() => Vec::new(),
            None => paragraph(hint, FAINT, width),
        };
        let [_, area] = with_footer(screen, 3 + below.len());
        frame.render_widget(Clear, area);
        let inside = pane(frame, area, title, "", true);
        let [line, rest] = with_footer(inside, usize::from(inside.height.saturating_sub(1)));
        if !line.is_empty() {
            frame.render_widget(&*self.input, line);
        }
        draw_lines(frame, rest, below);
    }
}

fn one_line(text: &str) -> String {
    printable(&Source::new("", text).text).replace(['\n', '\t'], " ")
}

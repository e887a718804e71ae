//! The screens, one to a file.

mod arrange;
mod audit;
mod chooser;
mod migration;
mod repair;
mod schema;
mod simulator;
mod split;
mod start;
mod status;
mod workbench;

pub use chooser::Chooser;
use ratatui::Frame;
use ratatui::layout::{Position, Rect};
pub use schema::SchemaScreen;
pub use start::{Entry, Start};
pub use workbench::Workbench;

use crate::session::Document;
use crate::syntax::{Diagnostic, Source};
use crate::tui::shell::job::Env;
use crate::tui::shell::keys::{Command, Context};
use crate::tui::shell::theme::{BOLD, PLAIN, SELECTED, span};
use crate::tui::widgets::Remark;
use crate::tui::widgets::dialog::Dialog;
use crate::tui::widgets::list::{draw_lines, paragraph, with_footer};
use crate::tui::widgets::prompt::Prompt;

/// What a screen asks of the app in answer to a command.
pub enum Reply {
    Done,
    Notice(String),
    Prompt(Prompt),
    Dialog(Dialog),
    /// Offer the queries.
    Choose,
    Show(View),
    /// Open this one-off query in the four panes.
    Ask(String),
    /// Likewise, and pick until it is decided.
    Decide(String),
    /// Put this text into the editor.
    Draft(String),
    /// Open this policy, which was made from the schema on screen.
    Open(Document),
}

impl Reply {
    pub fn notice(text: impl Into<String>) -> Self {
        Self::Notice(text.into())
    }
}

pub enum View {
    Workbench,
    Editor,
    Tool(Box<dyn Tool>),
}

impl From<Option<Remark>> for Reply {
    fn from(remark: Option<Remark>) -> Self {
        match remark {
            None => Self::Done,
            Some(Remark::Notice(notice)) => Self::Notice(notice),
            Some(Remark::Prompt(prompt)) => Self::Prompt(prompt),
            Some(Remark::Dialog(dialog)) => Self::Dialog(dialog),
        }
    }
}

/// A screen that is opened from the four panes, and goes back to them.
pub trait Tool {
    fn context(&self) -> Context;
    fn command(&mut self, command: Command, env: &Env) -> Reply;
    fn click(&mut self, at: Position);
    fn draw(&mut self, frame: &mut Frame, area: Rect);

    fn poll(&mut self, _env: &Env) {}

    fn is_busy(&self) -> bool {
        false
    }

    fn filter(&mut self, _text: &str) {}

    /// Takes the text of a prompt that the screen asked for.
    fn submit(&mut self, _text: &str, _env: &Env) -> Result<(), String> {
        Ok(())
    }
}

/// Draws a tool's title and a sentence under it, and returns the rest of the area.
fn heading(frame: &mut Frame, area: Rect, title: &str, subject: &str, sentence: &str) -> Rect {
    let mut lines = vec![
        vec![span(format!(" {title} "), BOLD.patch(SELECTED)), span(format!(" {subject}"), BOLD)].into(),
    ];
    lines.extend(paragraph(sentence, PLAIN, area.width));
    let [top, rest] = with_footer(area, usize::from(area.height).saturating_sub(lines.len()));
    draw_lines(frame, top, lines);
    rest
}

/// The first error in a line typed at a prompt.
pub fn first_error(errors: &[Diagnostic], text: &str) -> String {
    let source = Source::new("", text);
    errors
        .first()
        .map(|error| format!("Column {}: {}", source.position(error.span.start).1, error.summary()))
        .unwrap_or_default()
}

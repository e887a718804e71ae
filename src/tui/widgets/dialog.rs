//! What is drawn over a screen: a choice, a page of text, and the key bar.

use itertools::Itertools;
use ratatui::Frame;
use ratatui::layout::{Constraint, Position, Rect};
use ratatui::text::Line;
use ratatui::widgets::Clear;

use crate::tui::shell::keys::{BINDINGS, Command, Context};
use crate::tui::shell::theme::{ACCENT, BOLD, PLAIN, span};
use crate::tui::widgets::list::{List, column, draw_line, draw_lines, pane, paragraph, with_footer, wrap};

const WIDTH: u16 = 100;

/// What choosing an option does.
#[derive(Clone, Debug)]
pub enum Deed {
    Nothing,
    Select(String),
    Ask,
    OverwritePolicy,
    OverwriteSession,
    LoadFromDisk,
    KeepOwnText,
    DeleteAutosave(std::path::PathBuf),
    Leave(Command),
}

pub struct Dialog {
    title: String,
    /// Each paragraph with the bold text that leads it.
    body: Vec<(String, String)>,
    options: Vec<(String, Deed)>,
    list: List,
}

impl Dialog {
    pub fn page(title: &str, body: Vec<(String, String)>) -> Self {
        Self { title: title.to_owned(), body, options: Vec::new(), list: List::default() }
    }

    pub fn choice(title: &str, question: &str, options: Vec<(String, Deed)>, selected: usize) -> Self {
        let body = (!question.is_empty()).then(|| (String::new(), question.to_owned()));
        let mut dialog = Self { options, ..Self::page(title, body.into_iter().collect()) };
        dialog.list.selected = selected;
        dialog
    }

    /// A choice that does nothing unless the user moves to another option.
    pub fn confirm(title: &str, question: &str, options: &[(&str, Deed)]) -> Self {
        let options = [("Cancel", Deed::Nothing)]
            .iter()
            .chain(options)
            .map(|(label, deed)| (format!(" {label}"), deed.clone()))
            .collect();
        Self::choice(title, question, options, 0)
    }

    /// The keys, those of `contexts` first, and the words that the screens use.
    pub fn help(contexts: &[Context]) -> Self {
        let mut body = Vec::new();
        for context in contexts
            .iter()
            .copied()
            .chain(BINDINGS.iter().map(|binding| binding.context))
            .unique_by(|context| context.title())
        {
            body.push((context.title().to_owned(), String::new()));
            body.extend(context.bindings().map(|binding| {
                (column(&format!("  {}", binding.keys.join(", ")), 17), binding.help.to_owned())
            }));
            body.push(Default::default());
        }
        let words = [
            (
                "local",
                "What an agent has of one observable: sees(a,o), the permission, and copy(a,o), the value last seen.",
            ),
            (
                "abstract model",
                "The system with hidden propositions left out. It allows every real run, and more.",
            ),
            (
                "spurious",
                "Possible in the abstract model but not really. Revealing a proposition rules it out.",
            ),
            (
                "doubt",
                "Two real runs that the visible locals do not tell apart, the secret true in one only.",
            ),
            (
                "observer",
                "How much an agent remembers: the last value it saw, its whole trace (recall), or also what it was refused (probing).",
            ),
        ];
        body.push(("Words".to_owned(), String::new()));
        body.extend(words.map(|(word, meaning)| (column(&format!("  {word}"), 17), meaning.to_owned())));
        Self::page("Help", body)
    }

    pub fn has_options(&self) -> bool {
        !self.options.is_empty()
    }

    pub fn navigate(&mut self, command: Command) {
        if self.has_options() {
            self.list.navigate(command, self.options.len());
        } else {
            self.list.scroll(command);
        }
    }

    pub fn click(&mut self, at: Position) -> bool {
        self.has_options() && self.list.click(at)
    }

    pub fn chosen(&self) -> Deed {
        self.options.get(self.list.selected).map_or(Deed::Nothing, |option| option.1.clone())
    }

    pub fn draw(&mut self, frame: &mut Frame, screen: Rect) {
        let width = WIDTH.min(screen.width.saturating_sub(4));
        let wrapped = |(lead, text): &(String, String)| match text.is_empty() {
            true => vec![Line::from(span(lead, ACCENT))],
            false => wrap(span(lead, BOLD), text, PLAIN, width.saturating_sub(2)),
        };
        let mut body = self.body.iter().flat_map(wrapped).collect_vec();
        body.extend(
            paragraph("", PLAIN, width).into_iter().filter(|_| self.has_options() && !self.body.is_empty()),
        );
        let height = (body.len() + self.options.len() + 2).min(screen.height.into()) as u16;
        let area = screen.centered(Constraint::Length(width), Constraint::Length(height));
        frame.render_widget(Clear, area);
        let inside = pane(frame, area, &self.title, "", true);
        if self.has_options() {
            let [top, bottom] = with_footer(inside, self.options.len());
            draw_lines(frame, top, body);
            self.list
                .draw(frame, bottom, self.options.len(), true, |index| self.options[index].0.clone().into());
        } else {
            self.list.draw(frame, inside, body.len(), false, |index| body[index].clone());
        }
    }
}

/// As many of the contexts' keys as fit, always ending with help and quit.
pub fn key_bar(frame: &mut Frame, area: Rect, contexts: &[Context]) {
    let labelled =
        contexts.iter().flat_map(|context| context.bindings()).filter(|binding| !binding.label.is_empty());
    let (last, first): (Vec<_>, Vec<_>) = labelled
        .unique_by(|binding| binding.label)
        .partition(|binding| matches!(binding.command, Command::Help | Command::Quit));
    let width = |binding: &&crate::tui::shell::keys::Binding| binding.keys[0].len() + binding.label.len() + 3;
    let mut room = usize::from(area.width + 1).saturating_sub(last.iter().map(width).sum());
    let fitting = first
        .into_iter()
        .take_while(|binding| room.checked_sub(width(binding)).map(|left| room = left).is_some());
    let spans = fitting.chain(last).flat_map(|binding| {
        [span(format!(" {}", binding.keys[0]), ACCENT), span(format!(" {} ", binding.label), PLAIN)]
    });
    let mut spans = spans.collect_vec();
    spans.last_mut().into_iter().for_each(|last| last.content = last.content.trim_end().to_owned().into());
    draw_line(frame, area, spans.into());
}

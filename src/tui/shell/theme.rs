//! Styles and signs. The few colours are of middling brightness, so that they read on light and dark alike.
//!
//! Everything is drawn in full, and one last pass over the screen takes away what the user has turned off.

use ratatui::buffer::Buffer;
use ratatui::style::{Color, Modifier, Style};
use ratatui::text::Span;

use crate::syntax::printable;

pub const PLAIN: Style = Style::new();
pub const BOLD: Style = PLAIN.add_modifier(Modifier::BOLD);
pub const FAINT: Style = PLAIN.add_modifier(Modifier::DIM);
pub const SELECTED: Style = PLAIN.add_modifier(Modifier::REVERSED);
pub const ACCENT: Style = BOLD.fg(Color::Indexed(133));
pub const GOOD: Style = BOLD.fg(Color::Indexed(28));
pub const BAD: Style = BOLD.fg(Color::Indexed(196));
/// Whatever is about knowledge.
pub const EPISTEMIC: Style = PLAIN.fg(Color::Indexed(31));

pub fn span(text: impl Into<String>, style: Style) -> Span<'static> {
    Span::styled(text.into(), style)
}

pub fn colour_is_off() -> bool {
    std::env::var_os("NO_COLOR").is_some_and(|value| !value.is_empty())
}

#[derive(Clone, Copy)]
pub struct Theme {
    pub colour: bool,
    pub ascii: bool,
}

impl Theme {
    pub fn finish(self, buffer: &mut Buffer) {
        for cell in &mut buffer.content {
            if !self.colour {
                (cell.fg, cell.bg) = (Color::Reset, Color::Reset);
            }
            if let Some(plain) = cell.symbol().chars().next().and_then(ascii).filter(|_| self.ascii) {
                cell.set_char(plain);
            } else if printable(cell.symbol()) != cell.symbol() || cell.symbol().contains(['\n', '\t']) {
                cell.set_char('?');
            }
        }
    }
}

fn ascii(sign: char) -> Option<char> {
    Some(match sign {
        '─' | '·' => '-',
        '━' => '=',
        '│' | '┃' => '|',
        '┄' | '≈' => '~',
        '┊' => ':',
        '\u{2500}'..='\u{257F}' => '+',
        '▶' | '▸' | '›' | '→' => '>',
        '←' | '↩' => '<',
        '▾' | '↓' => 'v',
        '↑' => '^',
        '●' | '◐' | '◆' => '*',
        '○' => 'o',
        '✗' => 'x',
        '✓' => '+',
        '≠' => '#',
        '…' => '.',
        _ => return None,
    })
}

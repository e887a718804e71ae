//! The parts of the documentation that come from the UI itself.
//! `KENNING_UPDATE=1 cargo test generated` writes them; otherwise they are checked.

use itertools::Itertools;
use ratatui::buffer::Cell;
use ratatui::style::Modifier;

use super::Driver;
use crate::tui::shell::keys::BINDINGS;
use crate::tui::shell::theme::{ACCENT, BAD, EPISTEMIC, GOOD};

fn path(name: &str) -> std::path::PathBuf {
    std::path::Path::new(env!("CARGO_MANIFEST_DIR")).join(name)
}

fn keep_current(name: &str, text: &str) {
    if std::env::var_os("KENNING_UPDATE").is_some() {
        std::fs::write(path(name), text).unwrap();
    }
    assert!(
        std::fs::read_to_string(path(name)).unwrap() == text,
        "{name} is stale: run KENNING_UPDATE=1 cargo test generated"
    );
}

#[test]
fn the_table_of_keys() {
    let page = std::fs::read_to_string(path("docs/ui.md")).unwrap();
    let heading = "| where | keys | does |\n| --- | --- | --- |\n";
    let rows = BINDINGS.iter().enumerate().map(|(index, binding)| {
        let place = if index > 0 && BINDINGS[index - 1].context == binding.context {
            ""
        } else {
            binding.context.title()
        };
        format!(
            "| {place} | {} | {} |\n",
            binding.keys.iter().map(|key| format!("`{key}`")).join(" "),
            binding.help
        )
    });
    keep_current(
        "docs/ui.md",
        &format!("{}{heading}{}", page.split_once(heading).unwrap().0, rows.format("")),
    );
}

const CELL: (usize, usize) = (9, 19);
const PAPER: &str = "#14181d";

fn ink(cell: &Cell) -> &'static str {
    let colours = [(ACCENT, "#d2a8ff"), (BAD, "#ff7b72"), (GOOD, "#56d364"), (EPISTEMIC, "#56d4dd")];
    let plain = if cell.modifier.contains(Modifier::DIM) { "#8b949e" } else { "#e6edf3" };
    colours.iter().find(|(style, _)| style.fg == Some(cell.fg)).map_or(plain, |colour| colour.1)
}

#[test]
fn the_picture_in_the_readme() {
    let mut driver = Driver { size: (124, 30), ..Driver::on("conference", "q3") };
    let buffer = driver.press("j enter u enter").buffer();
    let mut shapes = String::new();
    for (row, cells) in buffer.content.chunks(buffer.area.width.into()).enumerate() {
        let (mut x, y) = (CELL.0, (row + 1) * CELL.1);
        for run in cells.chunk_by(|a, b| a.style() == b.style()) {
            let (reversed, width) = (run[0].modifier.contains(Modifier::REVERSED), run.len() * CELL.0);
            if reversed {
                shapes += &format!(
                    "<rect x=\"{x}\" y=\"{}\" width=\"{width}\" height=\"{}\" fill=\"{}\"/>\n",
                    y - 14,
                    CELL.1,
                    ink(&run[0])
                );
            }
            let text = run.iter().map(Cell::symbol).join("");
            if !text.trim().is_empty() {
                let weight =
                    if run[0].modifier.contains(Modifier::BOLD) { " font-weight=\"bold\"" } else { "" };
                let fill = if reversed { PAPER } else { ink(&run[0]) };
                // Browsers differ on when plain spaces collapse; these never do.
                shapes += &format!(
                    "<text x=\"{x}\" y=\"{y}\" textLength=\"{width}\" fill=\"{fill}\"{weight}>{}</text>\n",
                    html_escape::encode_text(&text.replace(' ', "\u{a0}"))
                );
            }
            x += width;
        }
    }
    let (width, height) =
        ((usize::from(buffer.area.width) + 2) * CELL.0, (usize::from(buffer.area.height) + 1) * CELL.1 - 6);
    let font = "font-family=\"'DejaVu Sans Mono', Menlo, Consolas, monospace\" font-size=\"15\"";
    let svg = format!(
        "<svg xmlns=\"http://www.w3.org/2000/svg\" viewBox=\"0 0 {width} {height}\" {font}>\n<rect width=\"{width}\" height=\"{height}\" rx=\"8\" fill=\"{PAPER}\"/>\n{shapes}</svg>\n"
    );
    keep_current("docs/leak.svg", &svg);
}

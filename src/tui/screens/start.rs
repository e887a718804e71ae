//! The start screen: examples, the tour, saved sessions and recent files.

use std::collections::HashMap;
use std::path::PathBuf;

use itertools::Itertools;
use ratatui::Frame;
use ratatui::layout::{Position, Rect};

use super::heading;
use crate::report::words::plural;
use crate::session::examples::{self, Example};
use crate::session::{EXTENSION, Opened, Saved};
use crate::syntax::printable;
use crate::tui::shell::job::Env;
use crate::tui::shell::keys::Command;
use crate::tui::shell::theme::{ACCENT, FAINT, PLAIN, span};
use crate::tui::widgets::filter::Filter;
use crate::tui::widgets::list::{List, column, pane};
use crate::tui::widgets::prompt::Purpose;

const AUTOSAVES: usize = 30;
/// So many sessions, and so many files, come before the examples. The rest follow them.
const NEWEST: usize = 3;

#[derive(Clone)]
pub enum Entry {
    Tour,
    Prompt(Purpose),
    Bundled { name: String, text: &'static str },
    File(PathBuf),
    Delete(PathBuf),
}

struct Row {
    /// Shown on the first row of each section.
    section: &'static str,
    name: String,
    about: String,
    entry: Entry,
}

const AUTOSAVED: &str = "Resume";

#[derive(Default)]
pub struct Start {
    rows: Vec<Row>,
    /// Those that pass the filter.
    shown: Vec<usize>,
    pub filter: String,
    list: List,
}

impl Start {
    pub fn new(env: &Env) -> Self {
        let bundled = |section, example: &Example, name| {
            let entry = Entry::Bundled { name, text: example.text };
            Row { section, name: example.name.to_owned(), about: example.summary.to_owned(), entry }
        };
        let mut rows: Vec<_> =
            env.store.iter().flat_map(|store| store.autosaves()).take(AUTOSAVES).map(autosaved).collect();
        rows.extend(env.store.iter().flat_map(|store| store.recent_files()).map(|path| {
            let [name, about] = [path.file_name(), path.parent().map(|parent| parent.as_os_str())]
                .map(|part| printable(&part.unwrap_or_default().to_string_lossy()).into_owned());
            Row { section: "Recent", name, about, entry: Entry::File(path) }
        }));
        // The examples stay in sight however much there is to resume.
        let mut counts = HashMap::new();
        let older = rows
            .extract_if(.., |row| {
                let count = counts.entry(row.section).or_insert(0);
                *count += 1;
                *count > NEWEST
            })
            .collect_vec();
        for (section, group) in examples::GROUPS {
            rows.extend(group.iter().map(|example| bundled(section, example, example.file_name())));
        }
        rows.extend(
            examples::RECORDED
                .iter()
                .map(|example| bundled("Sessions", example, format!("{}.{EXTENSION}", example.name))),
        );
        let about = "refinement from nothing, in ten minutes".to_owned();
        rows.push(Row { section: "Learn", name: "guided tour".to_owned(), about, entry: Entry::Tour });
        rows.extend(older);
        Self { shown: (0..rows.len()).collect(), rows, ..Self::default() }
    }

    pub fn filter(&mut self, text: &str) {
        let filter = Filter::new(text);
        let fits = |row: &Row| {
            filter.matches(&row.name.to_lowercase())
                || filter.is_in(&format!("{} {}", row.section, row.about).to_lowercase())
        };
        (self.shown, self.filter, self.list) =
            (self.rows.iter().positions(fits).collect(), text.to_owned(), List::default());
    }

    pub fn command(&mut self, command: Command) -> Option<Entry> {
        self.list.navigate(command, self.shown.len());
        match command {
            Command::Tour => return Some(Entry::Tour),
            Command::Open => return Some(Entry::Prompt(Purpose::Open)),
            Command::Filter => return Some(Entry::Prompt(Purpose::Filter)),
            Command::Back => self.filter(""),
            _ => {}
        }
        let row = &self.rows[*self.shown.get(self.list.selected)?];
        match (command, &row.entry) {
            (Command::Accept, entry) => Some(entry.clone()),
            (Command::Delete, Entry::File(path)) if row.section == AUTOSAVED => {
                Some(Entry::Delete(path.clone()))
            }
            _ => None,
        }
    }

    pub fn click(&mut self, at: Position) -> bool {
        self.list.click(at)
    }

    pub fn draw(&mut self, frame: &mut Frame, area: Rect) {
        let sentence = "Some leaks come from reasoning, not reading. Open a policy, choose a query, and see what an agent can work out. New here? Press t.";
        let area =
            heading(frame, area, "kenning", "finds information leaks in access-control policies", sentence);
        let inside = pane(frame, area, "Open", &self.filter, true);
        self.list.draw(frame, inside, self.shown.len(), true, |index| {
            let row = &self.rows[self.shown[index]];
            let section = if index > 0 && self.rows[self.shown[index - 1]].section == row.section {
                ""
            } else {
                row.section
            };
            vec![
                span(column(section, 11), ACCENT),
                span(column(&row.name, 24), PLAIN),
                span(&row.about, FAINT),
            ]
            .into()
        });
    }
}

fn autosaved(saved: Saved) -> Row {
    let minutes = saved.modified.elapsed().map_or(0, |age| age.as_secs() as usize / 60);
    let age = match minutes {
        0 => "just now".to_owned(),
        1..120 => format!("{} ago", plural(minutes, "minute")),
        120..2880 => format!("{} ago", plural(minutes / 60, "hour")),
        _ => format!("{} ago", plural(minutes / 1440, "day")),
    };
    let (name, about) = match Opened::from_path(&saved.path) {
        Ok(Opened { session, .. }) => {
            let picks = session
                .investigations
                .iter()
                .flat_map(|record| &record.moves)
                .map(|step| step.picks.len())
                .sum();
            let draft = if session.draft.is_some() { ", unsaved text" } else { "" };
            let query =
                session.current.as_ref().map(|query| format!("{}, ", printable(query))).unwrap_or_default();
            (
                session.document.file_name().to_owned(),
                format!("{query}{}{draft}, {age}", plural(picks, "pick")),
            )
        }
        Err(_) => ("unreadable session".to_owned(), age),
    };
    Row { section: AUTOSAVED, name, about, entry: Entry::File(saved.path) }
}

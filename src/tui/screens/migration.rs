//! The migration that is proposed for a schema, as a diff.

use itertools::Itertools;
use ratatui::Frame;
use ratatui::layout::Rect;

use super::heading;
use crate::analysis::schema::SchemaRepair;
use crate::import::postgres::Options;
use crate::report::schema::{migration, words};
use crate::session::{Document, Migration};
use crate::tui::shell::job::{CRASHED, Env, Job};
use crate::tui::shell::keys::Command;
use crate::tui::shell::theme::{FAINT, GOOD, PLAIN, span};
use crate::tui::widgets::list::{List, pane, wrap};

pub struct MigrationScreen {
    pub place: Migration,
    result: Option<Result<SchemaRepair, String>>,
    job: Option<Job<Result<SchemaRepair, String>>>,
    lines: List,
}

impl MigrationScreen {
    pub fn new(schema: &Document, options: Options, env: &Env) -> Self {
        let (place, source) = (Migration::after(schema), schema.source.clone());
        let path = place.used.clone();
        let job = Job::spawn(env, move |budget, report| {
            report(
                SchemaRepair::search(&source, &path, &options, &budget.meter())
                    .map_err(|halt| halt.to_string()),
            )
        });
        Self { place, result: None, job: Some(job), lines: List::default() }
    }

    pub fn is_busy(&self) -> bool {
        self.job.is_some()
    }

    pub fn poll(&mut self) {
        let (mut results, ended) = Job::drain(&mut self.job);
        self.result = results.pop().or(self.result.take()).or(ended.then(|| Err(CRASHED.to_string())));
    }

    /// None unless it mends something.
    pub fn sql(&self) -> Option<String> {
        self.result.as_ref()?.as_ref().ok().filter(|repair| repair.remedies().next().is_some()).map(migration)
    }

    pub fn scroll(&mut self, command: Command) {
        self.lines.scroll(command);
    }

    pub fn draw(&mut self, frame: &mut Frame, area: Rect) {
        let sentence = match (&self.result, self.sql(), &self.place.path) {
            (None, ..) => "Trying migrations, and auditing each. Esc stops.".to_owned(),
            (Some(Err(error)), ..) => format!("The search has ended: {error}."),
            (Some(Ok(_)), None, _) => "No migration was found. Esc goes back.".to_owned(),
            (Some(Ok(repair)), _, path) => format!(
                "It leaves {}. Enter {}, and u then undoes that.",
                words::counts(&repair.after).unwrap_or("no finding".to_owned()),
                if path.is_some() { "writes this new file" } else { "tries it here, and writes nothing" }
            ),
        };
        let area = heading(frame, area, "Repair", &self.place.used, &sentence);
        let Some(Ok(repair)) = &self.result else { return };
        let (inside, sign) =
            (pane(frame, area, "Preview", "", true), if self.sql().is_some() { "+ " } else { "" });
        let line = |line: &str| {
            wrap(span(sign, GOOD), line, if line.starts_with("--") { FAINT } else { PLAIN }, inside.width)
        };
        let lines = migration(repair).lines().flat_map(line).collect_vec();
        self.lines.draw(frame, inside, lines.len(), false, |index| lines[index].clone());
    }
}

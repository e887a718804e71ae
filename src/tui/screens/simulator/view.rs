//! The simulator's three panes: the actions, the state, and one agent's mind.

use itertools::Itertools;
use ratatui::Frame;
use ratatui::layout::{Constraint, Layout, Rect};
use ratatui::text::Line;

use super::Simulator;
use super::world::{LISTED_ACTIONS, World};
use crate::model::Refusal;
use crate::policy::Type;
use crate::report::words;
use crate::system::{Attempt, State, System, Watch};
use crate::tui::screens::arrange::TWO_COLUMNS;
use crate::tui::screens::heading;
use crate::tui::shell::theme::{BAD, BOLD, EPISTEMIC, FAINT, GOOD, PLAIN, span};
use crate::tui::widgets::list::{column, draw_lines, elided, halves, pane, paragraph, with_footer, wrap};

const LISTED_VALUES: usize = 200;

impl Simulator {
    pub(super) fn draw_panes(&mut self, frame: &mut Frame, area: Rect) {
        let sentence = match &self.world {
            None => "Grounding the policy…".to_owned(),
            Some(Err(refusal)) => refusal_text(refusal),
            Some(Ok(_)) if self.policy.is_reduced() => {
                "This is the file as reduced for its question: some users, roles or rules are left out."
                    .to_owned()
            }
            Some(Ok(_)) => "Take actions, and watch what an agent can work out.".to_owned(),
        };
        let subject = self
            .query
            .condition_text
            .as_ref()
            .map_or("from any initial state".to_owned(), |condition| format!("from {condition}"));
        let area = heading(frame, area, "Simulator", &subject, &sentence);
        let Some((world, state)) = self.world().cloned().zip(self.state.clone()) else { return };
        let system = &world.model.system;
        let [left, right] = halves(area, if area.width < TWO_COLUMNS { 50 } else { 44 });
        self.draw_actions(frame, left, &world, &state);
        let [upper, lower] = Layout::vertical([Constraint::Fill(2), Constraint::Fill(3)]).areas(right);
        let upper = pane(
            frame,
            upper,
            "State",
            &format!("after {}", words::plural(self.actions.len(), "step")),
            self.focus == 1,
        );
        let lower = pane(
            frame,
            lower,
            &format!("Agent {}", self.policy.vocabulary.object_name(self.agent)),
            "",
            self.focus == 2,
        );
        for (index, area, lines) in [
            (1, upper, self.run_lines(system, &state, upper.width)),
            (2, lower, self.agent_lines(system, &state, lower.width)),
        ] {
            self.lists[index].draw(frame, area, lines.len(), false, |row| lines[row].clone());
        }
    }

    fn run_lines(&self, system: &System, state: &State, width: u16) -> Vec<Line<'static>> {
        let mut lines = Vec::new();
        for (formula, value) in &self.formulas {
            let (word, style) = match value {
                Some(Ok(value)) => (value.to_string(), if *value { GOOD } else { BAD }),
                Some(Err(refusal)) => (refusal_text(refusal), BOLD),
                None => ((if self.job.is_some() { "…" } else { "unknown" }).to_owned(), FAINT),
            };
            lines.extend(wrap(span(column(&word, 6), style), &formula.property_text, PLAIN, width));
        }
        let run = self.actions.iter().map(|&action| system.attempt_name(action)).join(" → ");
        lines.extend(wrap(
            span("run   ", BOLD),
            if run.is_empty() { "an initial state" } else { &run },
            PLAIN,
            width,
        ));
        let facts = words::some_of(words::state(system.vocabulary(), &state.facts), LISTED_VALUES);
        lines.extend(wrap(
            span("facts ", BOLD),
            if facts.is_empty() { "none is true" } else { &facts },
            PLAIN,
            width,
        ));
        lines
    }

    fn agent_lines(&self, system: &System, state: &State, width: u16) -> Vec<Line<'static>> {
        let (mut sees, mut remembers) = (Vec::new(), Vec::new());
        for pair in system.readable() {
            let [copy, seen] = pair.locals().map(|local| state.local(local));
            let name = system.vocabulary().atom_name(&system.pair(pair).observable);
            let text = if system.kind(Watch::Local(pair.copy())) != Type::Truth {
                format!("{name} = {}", system.value_name(pair.copy(), copy))
            } else {
                format!("{}{name}", if copy == 0 { "!" } else { "" })
            };
            if seen == 1 {
                sees.push(text);
            } else if copy != 0 {
                remembers.push(text);
            }
        }
        let knows = match &self.knows {
            Some(Ok(known)) => {
                known.iter().filter(|fact| !sees.contains(fact)).take(LISTED_VALUES + 1).cloned().collect()
            }
            Some(Err(halt)) => vec![format!("unknown: {halt}")],
            None => vec![(if self.job.is_some() { "…" } else { "unknown: stopped" }).to_owned()],
        };
        sees.sort_by_key(|text| text.starts_with('!'));
        let told = system.vocabulary().inboxes().next().map(|_| ("was told   ", self.told.clone(), PLAIN));
        let sections = [
            ("also knows ", knows, EPISTEMIC),
            ("sees       ", sees, PLAIN),
            ("remembers  ", remembers, PLAIN),
        ];
        let section = |(head, items, style): (&str, Vec<String>, _)| {
            let text =
                if items.is_empty() { "nothing".to_owned() } else { words::some_of(items, LISTED_VALUES) };
            wrap(span(head, BOLD), &text, style, width)
        };
        told.into_iter().chain(sections).flat_map(section).collect()
    }

    fn draw_actions(&mut self, frame: &mut Frame, area: Rect, world: &World, state: &State) {
        let system = &world.model.system;
        let allowed = self.rows.iter().filter(|row| row.1).count();
        let cut = if world.instances.len() == LISTED_ACTIONS { " of the first 20,000" } else { "" };
        let inside = pane(frame, area, "Actions", &format!("{allowed} allowed{cut}"), self.focus == 0);
        let about = |&(index, allowed): &(usize, bool)| {
            let instance = &world.instances[index];
            match instance.id.filter(|_| allowed) {
                Some(id) => {
                    let changes =
                        system.effect_names(id, |fact| system.vocabulary().role(fact).inbox().is_none());
                    words::some_of(
                        system.told_names(state, Attempt::taken(id)).into_iter().chain(changes),
                        12,
                    )
                }
                None => self.why_not(system, instance, state),
            }
        };
        let detail = self
            .rows
            .get(self.lists[0].selected)
            .map(|row| paragraph(&about(row), PLAIN, inside.width))
            .unwrap_or_default();
        let [rows, footer] = with_footer(inside, 2);
        draw_lines(frame, footer, detail);
        let line = |row: usize| -> Line<'static> {
            let (index, allowed) = self.rows[row];
            let name = system.instance_name(world.instances[index].rule, world.instances[index].index);
            let name = column(&elided(&name, usize::from(inside.width).saturating_sub(3)), 22);
            let mark = if allowed { span("✓ ", GOOD) } else { span("✗ ", BAD) };
            vec![mark, span(name, PLAIN), span(about(&self.rows[row]), FAINT)].into()
        };
        let mut list = self.lists[0].clone();
        list.draw(frame, rows, self.rows.len(), self.focus == 0, line);
        self.lists[0] = list;
    }
}

fn refusal_text(refusal: &Refusal) -> String {
    match refusal {
        Refusal::Input(error) => error.summary(),
        Refusal::Halt(halt) => format!("unknown: {halt}"),
    }
}

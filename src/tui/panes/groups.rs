//! The abstract model as rows of states, each with its edges. States that the agent confuses share a box.

use indexmap::IndexMap;
use itertools::Itertools;
use ratatui::text::{Line, Span};

use super::Shown;
use super::excerpt::{Edge, Excerpt};
use crate::policy::{Object, Type};
use crate::report::words;
use crate::syntax::ast::LocalKind;
use crate::system::Watch;
use crate::tui::shell::theme::{BAD, BOLD, EPISTEMIC, FAINT, PLAIN, span};

/// Of states of which any would do.
const SAMPLES: usize = 2;

pub struct Groups<'a> {
    pub shown: &'a Shown,
    pub excerpt: &'a Excerpt,
    pub selected: usize,
    /// The state that shows all its edges.
    pub opened: Option<usize>,
    /// A state's name with its marks.
    pub name: &'a dyn Fn(usize) -> Line<'static>,
    pub width: usize,
    /// Whether only the states that matter are listed.
    pub is_brief: bool,
}

/// A line, with the state that it is about.
pub type Row = (Line<'static>, Option<usize>);

impl Groups<'_> {
    /// As many states as fit in `height`, but never fewer than the tree's.
    pub fn rows(&self, height: usize) -> Vec<Row> {
        let (boxes, all) = (self.boxes(), &self.excerpt.states);
        if self.is_brief {
            return self.with(&boxes, &self.telling(&boxes));
        }
        let least = self.excerpt.in_tree.max(1);
        let fitting = (least..=all.len().min(height))
            .map(|count| self.with(&boxes, &all[..count]))
            .take_while(|rows| rows.len() <= height)
            .last();
        match fitting.filter(|rows| rows.iter().any(|row| row.1 == Some(self.selected))) {
            Some(rows) => rows,
            None if self.excerpt.is_in_tree(self.selected) => self.with(&boxes, &all[..least]),
            None => self.with(&boxes, all),
        }
    }

    /// The tree's states, a look-alike for each that keeps the secret in doubt, and those that were split apart.
    fn telling(&self, boxes: &[(Option<String>, Vec<usize>)]) -> Vec<usize> {
        let (round, excerpt) = (&self.shown.round, self.excerpt);
        let (machine, claim) =
            (&round.abstraction.machine, round.tree.as_ref().and_then(|tree| tree.knowledge.first()));
        let secret = claim
            .and_then(|claim| machine.violation.formulas(machine.violation.node(claim.formula).secret()?));
        let value = |state: usize| {
            secret
                .iter()
                .flatten()
                .map(|&lit| machine.circuit.holds(lit, &self.shown.graph.states[state]))
                .collect_vec()
        };
        let look_alike = |(_, states): &(_, Vec<usize>)| {
            let own = states
                .iter()
                .filter(|&&state| excerpt.is_in_tree(state))
                .map(|&state| value(state))
                .all_equal_value()
                .ok()?;
            states.iter().copied().find(|&state| value(state) != own)
        };
        let is_split = |&state: &usize| self.shown.is_split(state);
        let mut states = excerpt.states[..excerpt.in_tree].to_vec();
        states.extend(
            boxes
                .iter()
                .filter_map(look_alike)
                .chain(excerpt.states.iter().copied().filter(is_split).take(SAMPLES)),
        );
        if excerpt.in_tree == 0 {
            states.extend(
                boxes
                    .iter()
                    .map(|it| it.1[0])
                    .chain(excerpt.states.iter().copied())
                    .unique()
                    .take(2 * SAMPLES),
            );
        }
        states.push(self.selected);
        states
    }

    /// The states under what the agent has in them. Without an agent they are one lot, with no title.
    fn boxes(&self) -> Vec<(Option<String>, Vec<usize>)> {
        let (problem, machine) = (self.shown.problem(), &self.shown.round.abstraction.machine);
        let asked = self.shown.round.tree.as_ref().and_then(|tree| {
            let knowing = tree
                .knowledge
                .first()
                .and_then(|claim| problem.system().violation.node(claim.formula).group());
            knowing.or(tree.alike.first().map(|edge| &edge.group)).cloned()
        });
        let Some(group) = asked.or_else(|| problem.groups().into_iter().next()) else {
            return vec![(None, self.excerpt.states.clone())];
        };
        let mut boxes: IndexMap<Vec<_>, Vec<usize>> = IndexMap::new();
        for &number in &self.excerpt.states {
            let mut now = machine.circuit.evaluator(&self.shown.graph.states[number]);
            let view = machine
                .readings_of(&group)
                .map(|reading| reading.formulas().map(|signal| now.holds(signal)).collect_vec());
            boxes.entry(view.collect()).or_default().push(number);
        }
        let readings = machine.readings_of(&group).count();
        let varying = (0..readings)
            .filter(|&at| boxes.len() == 1 || !boxes.keys().map(|view| &view[at]).all_equal())
            .collect_vec();
        boxes.values().map(|states| (Some(self.title(&group, &varying, states[0])), states.clone())).collect()
    }

    fn title(&self, group: &[Object], varying: &[usize], state: usize) -> String {
        let (system, machine, state) = (
            self.shown.problem().system(),
            &self.shown.round.abstraction.machine,
            &self.shown.graph.states[state],
        );
        let (who, readings) =
            (system.vocabulary().object_names(group, " with "), machine.readings_of(group).collect_vec());
        let sights = varying.iter().map(|&at| {
            let (reading, value) = (readings[at], machine.value(readings[at], state));
            let name = system.vocabulary().atom_name(&system.pair(reading.local.pair).observable);
            let is_hidden = machine.remembers
                && reading.formulas().last().is_some_and(|seen| !machine.circuit.holds(seen, state));
            (
                value == 0,
                match reading.local.kind {
                    LocalKind::Sees => format!("{name} {}", if value == 1 { "shown" } else { "hidden" }),
                    _ if system.inbox(reading.local.pair).is_some() => {
                        system.local_with_value(reading.local, value)
                    }
                    LocalKind::Copy if is_hidden => format!("{name} hidden"),
                    LocalKind::Copy if system.kind(Watch::Local(reading.local)) == Type::Truth => {
                        format!("{}{name}", if value == 1 { "" } else { "!" })
                    }
                    LocalKind::Copy => format!("{name} = {}", system.value_name(reading.local, value)),
                },
            )
        });
        let sights = sights.sorted_by_key(|sight| sight.0).map(|sight| sight.1).collect_vec();
        format!(
            "{who} sees {}",
            words::fitting(&sights, self.width.saturating_sub(who.len() + 10))
                .unwrap_or("nothing yet".to_owned())
        )
    }

    fn with(&self, boxes: &[(Option<String>, Vec<usize>)], listed: &[usize]) -> Vec<Row> {
        let mut rows = Vec::new();
        for (title, states) in boxes {
            let (inside, margin) = (
                states.iter().filter(|state| listed.contains(state)).collect_vec(),
                title.as_ref().map_or("", |_| "│"),
            );
            let first = rows.len();
            rows.extend(inside.iter().flat_map(|&&state| {
                self.state(state, &inside, margin, listed).into_iter().map(move |line| (line, Some(state)))
            }));
            let Some(title) = title.as_ref().filter(|_| !inside.is_empty()) else { continue };
            if let Some(margin) = rows.last_mut().and_then(|row: &mut Row| row.0.spans.first_mut()) {
                margin.content = "╰".into();
            }
            let more = match states.len() - inside.len() {
                0 => String::new(),
                more => {
                    format!("and {}{more} more alike ", if self.excerpt.is_whole { "" } else { "at least " })
                }
            };
            let mut head = Line::from(span(format!("╭ {title} "), EPISTEMIC));
            let rule = self.width.checked_sub(head.width() + more.len() + 2).map(|room| {
                [
                    span("─".repeat(room + 1), EPISTEMIC),
                    span(if more.is_empty() { "─".to_owned() } else { format!(" {more}") }, FAINT),
                ]
            });
            head.extend(rule.into_iter().flatten());
            rows.insert(first, (head, None));
        }
        rows
    }

    fn state(&self, state: usize, beside: &[&usize], margin: &str, listed: &[usize]) -> Vec<Line<'static>> {
        let mut head = (self.name)(state);
        head.spans.insert(0, span(margin, EPISTEMIC));
        head.push_span(span(" ".repeat(9_usize.saturating_sub(head.width()).max(1)), PLAIN));
        let (mut label, room) = (self.excerpt.label(state).to_vec(), self.width.saturating_sub(head.width()));
        // What is cut off must not be what tells it from the states beside it, or else from all others.
        if label.iter().map(|part| part.len() + 2).sum::<usize>() > room {
            let near = beside.iter().flat_map(|&&other| self.excerpt.label(other)).counts();
            let all = self.excerpt.labels.iter().flatten().counts();
            label.sort_by_cached_key(|part| [&near, &all].map(|counts| counts.get(part).copied()));
        }
        let text = words::fitting(&label, room);
        head.push_span(text.map_or(span("all false", FAINT), |text| {
            span(text, if self.excerpt.is_in_tree(state) { BOLD } else { PLAIN })
        }));

        let edges = self.excerpt.edges.iter().filter(|edge| edge.from == state);
        let (mut lines, mut left_out) = (vec![head], 0);
        // The tree's edges are always drawn, and so are those of a state that the user has gone to.
        for edge in edges.filter(|edge| !self.is_brief || edge.in_tree || Some(state) == self.opened) {
            let (arrow, is_needed) =
                (arrow(edge), edge.in_tree || (Some(state) == self.opened && !self.is_brief));
            let Some(line) = lines.last_mut() else { break };
            if line.width() + arrow.width() + 4 <= self.width && (is_needed || listed.contains(&edge.to)) {
                line.push_span(arrow);
            } else if is_needed {
                lines.push(vec![span(margin, EPISTEMIC), span("      ", PLAIN), arrow].into());
            } else {
                left_out += 1;
            }
        }
        let more = span(format!(" +{left_out}→"), FAINT);
        lines
            .last_mut()
            .filter(|line| left_out > 0 && line.width() + more.width() <= self.width)
            .into_iter()
            .for_each(|line| line.push_span(more.clone()));
        lines
    }
}

fn arrow(edge: &Edge) -> Span<'static> {
    match edge.in_tree {
        true => span(format!("  ━{}━▶ s{}", edge.label, edge.to), BAD),
        false => span(format!("  ─{}→ s{}", edge.label, edge.to), FAINT),
    }
}

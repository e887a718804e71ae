//! The abstract model: a graph if that fits and no agent's view is to be shown, and otherwise rows of states.

use itertools::Itertools;
use ratatui::Frame;
use ratatui::layout::{Position, Rect};
use ratatui::text::Line;

use super::drawing::{Arrow, Drawing, Vertex};
use super::excerpt::Excerpt;
use super::groups::{Groups, Row};
use super::{Shown, classes};
use crate::refine::Outcome;
use crate::report::{StateGraph, words};
use crate::tui::shell::keys::Command;
use crate::tui::shell::theme::{ACCENT, BAD, BOLD, FAINT, PLAIN, SELECTED, span};
use crate::tui::widgets::list::{List, draw_lines, pane, paragraph, with_footer, wrap};

/// A model with no more states is always shown whole.
const FEW_STATES: usize = 6;

enum Picture {
    Graph(Drawing),
    Rows(Vec<Row>),
}

#[derive(Default)]
pub struct ModelPane {
    /// Whether the action classes show instead of the states.
    classes: bool,
    /// Whether the user has asked for the states that have no part in the counterexample.
    is_unfolded: bool,
    list: List,
    selected: usize,
    excerpt: Excerpt,
    /// The last picture, with the selected state, the room and the focus for which it was made.
    drawn: Option<((usize, Rect, bool), Picture)>,
}

impl ModelPane {
    pub fn show(&mut self, shown: &mut Shown) {
        let (round, excerpt) = (shown.round.clone(), Excerpt::new(shown, None));
        let interesting = round.tree.as_ref().map(|tree| match &round.outcome {
            Outcome::Spurious(failure, _) => &tree.nodes[failure.node].state,
            _ => &tree.nodes[tree.telling_node()].state,
        });
        let selected = interesting.map_or(0, |state| shown.graph.number(state.clone()));
        *self = Self {
            classes: self.classes,
            is_unfolded: self.is_unfolded,
            selected,
            excerpt,
            ..Self::default()
        };
    }

    fn is_brief(&self) -> bool {
        !self.is_unfolded && self.excerpt.states.len() > FEW_STATES
    }

    fn rows(&self, shown: &Shown, room: Rect, focused: bool) -> Vec<Row> {
        let groups = Groups {
            shown,
            excerpt: &self.excerpt,
            selected: self.selected,
            opened: focused.then_some(self.selected),
            name: &|state| self.name(shown, state),
            width: room.width.into(),
            is_brief: self.is_brief(),
        };
        groups.rows(room.height.into())
    }

    /// The states in the order of the picture, and then those for which it has no room.
    fn order(&self) -> Vec<usize> {
        let drawn = match &self.drawn {
            Some((_, Picture::Graph(drawing))) => {
                drawing.places.iter().flatten().map(|place| place.0).collect()
            }
            Some((_, Picture::Rows(rows))) => rows.iter().filter_map(|row| row.1).collect(),
            None => Vec::new(),
        };
        drawn
            .into_iter()
            .chain(self.excerpt.states.iter().copied().filter(|_| !self.is_brief()))
            .unique()
            .collect()
    }

    pub fn command(&mut self, command: Command, shown: &mut Shown) {
        match command {
            Command::Toggle => (self.classes, self.list) = (!self.classes, List::default()),
            _ if self.classes => self.list.navigate(command, shown.round.abstraction.machine.classes.len()),
            Command::Mark => (self.is_unfolded, self.drawn) = (!self.is_unfolded, None),
            Command::Accept => {
                (self.is_unfolded, self.excerpt, self.drawn) =
                    (true, Excerpt::new(shown, Some(self.selected)), None)
            }
            Command::Left | Command::Right => {
                let ends = self.excerpt.edges.iter().map(|edge| {
                    if command == Command::Right { (edge.from, edge.to) } else { (edge.to, edge.from) }
                });
                self.selected = ends
                    .into_iter()
                    .find(|ends| ends.0 == self.selected && ends.1 != ends.0)
                    .map_or(self.selected, |ends| ends.1);
            }
            _ => {
                let (order, mut cursor) = (self.order(), self.list.clone());
                cursor.selected = order.iter().position(|&state| state == self.selected).unwrap_or(0);
                cursor.navigate(command, order.len());
                self.selected = order.get(cursor.selected).copied().unwrap_or(self.selected);
            }
        }
    }

    pub fn click(&mut self, at: Position) {
        let hit = self.list.click(at);
        let state = match &self.drawn {
            _ if self.classes => None,
            Some(((_, area, _), Picture::Graph(drawing))) if area.contains(at) => {
                let cell = Position::new(at.x - area.x, at.y - area.y);
                drawing.places.iter().flatten().find(|place| place.1.contains(cell)).map(|place| place.0)
            }
            Some((_, Picture::Rows(rows))) if hit => rows.get(self.list.selected).and_then(|row| row.1),
            _ => None,
        };
        self.selected = state.unwrap_or(self.selected);
    }

    /// About how many rows it could fill, at this width inside its border.
    pub fn height(&self, shown: &Shown, width: u16, focused: bool) -> usize {
        match (self.classes, self.is_brief()) {
            (true, _) => shown.round.abstraction.machine.classes.len() + 8,
            (_, true) => {
                let (rows, details) = (
                    self.rows(shown, Rect::new(0, 0, width, 0), focused),
                    self.details(shown, width, focused),
                );
                (rows.len() + details.len()).max(3 * details.len())
            }
            _ => self.excerpt.states.len() + 6,
        }
    }

    pub fn draw(&mut self, frame: &mut Frame, area: Rect, shown: &mut Shown, focused: bool) {
        let classes = words::plural(shown.round.abstraction.machine.classes.len(), "action class");
        let inside = pane(
            frame,
            area,
            "1 Abstract model",
            &format!("{} · {classes}", words::state_count(&shown.round.extent)),
            focused,
        );
        if inside.is_empty() {
            return;
        }
        if self.classes {
            return classes::draw(&mut self.list, frame, inside, shown, focused);
        }
        let details = self.details(shown, inside.width, focused);
        let [room, footer] = with_footer(inside, details.len().min(usize::from(inside.height) / 3));
        draw_lines(frame, footer, details);
        let purpose = (self.selected, room, focused);
        let kept = self.drawn.take().filter(|drawn| drawn.0 == purpose);
        let picture = kept.map_or_else(|| self.picture(shown, room, focused), |drawn| drawn.1);
        let count = match &picture {
            Picture::Graph(drawing) => {
                for cell in drawing.buffer.area.positions() {
                    frame.buffer_mut()[(room.x + cell.x, room.y + cell.y)] = drawing.buffer[cell].clone();
                }
                self.excerpt.states.len()
            }
            Picture::Rows(rows) => {
                self.list.selected = rows.iter().rposition(|row| row.1 == Some(self.selected)).unwrap_or(0);
                self.list.draw(frame, room, rows.len(), false, |index| rows[index].0.clone());
                rows.iter().filter_map(|row| row.1).dedup().count()
            }
        };
        let part = if self.excerpt.is_whole && count == self.excerpt.states.len() {
            String::new()
        } else {
            format!(" only {count} drawn{} ·", if self.is_brief() { "; 1, space: more" } else { "" })
        };
        let legend = format!(
            "{part} ›initial ((in pane 3)){} ",
            if shown.split_state().is_some() { " *split" } else { "" }
        );
        frame.render_widget(
            span(legend, FAINT),
            Rect { y: inside.bottom(), height: 1, ..inside }.intersection(area),
        );
        self.drawn = Some((purpose, picture));
    }

    fn picture(&self, shown: &Shown, room: Rect, focused: bool) -> Picture {
        let is_plain = !self.is_brief()
            && self.excerpt.is_whole
            && shown.round.extent.is_small()
            && shown.problem().groups().is_empty();
        let fits = |drawing: &Drawing| {
            drawing.buffer.area.width <= room.width && drawing.buffer.area.height <= room.height
        };
        is_plain
            .then(|| self.graph(shown))
            .filter(fits)
            .map(Picture::Graph)
            .unwrap_or_else(|| Picture::Rows(self.rows(shown, room, focused)))
    }

    fn name(&self, shown: &Shown, number: usize) -> Line<'static> {
        let (round, state) = (&shown.round, &shown.graph.states[number]);
        let (name, style) = if self.excerpt.is_in_tree(number) {
            (format!("((s{number}))"), BAD)
        } else {
            (format!("(s{number})"), BOLD)
        };
        let is = |node: usize| round.tree.as_ref().is_some_and(|tree| tree.nodes[node].state == *state);
        let parts = [
            round.abstraction.machine.is_initial(state).then(|| span("›", BOLD)),
            Some(span(name, if number == self.selected { style.patch(SELECTED) } else { style })),
            matches!(&round.outcome, Outcome::Spurious(failure, _) if is(failure.node))
                .then(|| span("✗", BAD)),
            round
                .tree
                .iter()
                .flat_map(|tree| &tree.knowledge)
                .any(|claim| is(claim.node))
                .then(|| span("◆", BAD)),
            shown.is_split(number).then(|| span("*", ACCENT)),
        ];
        parts.into_iter().flatten().collect()
    }

    /// In layers by distance from the initial states.
    fn graph(&self, shown: &Shown) -> Drawing {
        let Excerpt { states, edges, .. } = &self.excerpt;
        let mut layers = vec![
            states
                .iter()
                .copied()
                .filter(|&state| shown.round.abstraction.machine.is_initial(&shown.graph.states[state]))
                .collect_vec(),
        ];
        let layer_of = |layers: &[Vec<usize>], state| layers.iter().position(|layer| layer.contains(&state));
        loop {
            let next = edges.iter().filter(|edge| {
                layer_of(&layers, edge.from).is_some() && layer_of(&layers, edge.to).is_none()
            });
            match next.map(|edge| edge.to).unique().collect_vec() {
                next if next.is_empty() => break,
                next => layers.push(next),
            }
        }
        let arrows = edges.iter().map(|edge| Arrow {
            from: edge.from,
            to: edge.to,
            label: edge.label.clone(),
            emphasised: edge.in_tree,
        });
        let (onward, backward): (Vec<_>, Vec<_>) = arrows.partition(|arrow| {
            layer_of(&layers, arrow.from).map(|layer| layer + 1) == layer_of(&layers, arrow.to)
        });
        let vertex = |&state: &usize| {
            let back = backward.iter().filter(|arrow| arrow.from == state);
            let back = back.map(|arrow| {
                span(format!("╰{}→s{}", arrow.label, arrow.to), if arrow.emphasised { BAD } else { FAINT })
            });
            Vertex {
                state,
                label: self.name(shown, state),
                notes: self.excerpt.label(state).iter().map(|fact| span(fact, PLAIN)).chain(back).collect(),
            }
        };
        Drawing::new(layers.iter().map(|layer| layer.iter().map(vertex).collect()).collect(), &onward)
    }

    fn details(&self, shown: &Shown, width: u16, focused: bool) -> Vec<Line<'static>> {
        let (model, round, mut lines) = (&shown.problem().model, &shown.round, Vec::new());
        if let (Some((_, failure)), [.., before, _]) = (shown.split_state(), &shown.line[..]) {
            let number = StateGraph::new(before).number(failure.clone());
            let text = format!(
                "s{number} of round {} was split by {}",
                shown.line.len() - 1,
                round.step.summary(&model.system, 3)
            );
            lines.extend(wrap(span("* ", ACCENT), &text, PLAIN, width));
        }
        if focused {
            let facts = words::some_of(
                StateGraph::describe(model, &round.abstraction, &shown.graph.states[self.selected]),
                40,
            );
            let facts = if facts.is_empty() { "every visible fact that can change is false" } else { &facts };
            lines.extend(wrap(span(format!("s{} ", self.selected), BOLD), facts, PLAIN, width));
        }
        if shown.problem().follows_traces() {
            lines.extend(paragraph("A box is one present view; the past may part its states.", FAINT, width));
        }
        lines
    }
}

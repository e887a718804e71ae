//! The abstract model as a picture, with a selected state and a window that pans.

use itertools::Itertools;
use ratatui::Frame;
use ratatui::layout::{Position, Rect};
use ratatui::text::Line;

use super::drawing::{Arrow, Drawing, Vertex};
use super::excerpt::{Excerpt, tree_steps};
use super::{Shown, classes};
use crate::logic::Bits;
use crate::refine::{Abstraction, Outcome};
use crate::report::{StateGraph, words};
use crate::tui::shell::keys::Command;
use crate::tui::shell::theme::{ACCENT, BAD, BOLD, EPISTEMIC, FAINT, PLAIN, SELECTED, span};
use crate::tui::widgets::list::{List, draw_lines, pane, paragraph, with_footer, wrap};

const LABEL_CHARS: usize = 32;
const PAN: (i32, i32) = (8, 2);

#[derive(Default)]
pub struct ModelPane {
    /// Whether the action classes show instead of the graph.
    classes: bool,
    list: List,
    selected: usize,
    excerpt: Excerpt,
    /// The last drawing, and the selected state and width for which it was made.
    drawn: Option<((usize, u16), Drawing)>,
    origin: Position,
    /// Whether the window follows the selection, as it does until the user pans.
    following: bool,
    area: Rect,
}

impl ModelPane {
    pub fn show(&mut self, shown: &mut Shown) {
        let round = shown.round.clone();
        let interesting = round.tree.as_ref().map(|tree| match &round.outcome {
            Outcome::Spurious(failure, _) => &tree.nodes[failure.node].state,
            _ => &tree.nodes[tree.telling_node()].state,
        });
        let selected = interesting.map_or(0, |state| shown.graph.number(state.clone()));
        let excerpt = Excerpt::new(shown, selected);
        *self = Self { classes: self.classes, selected, excerpt, following: true, ..Self::default() };
    }

    pub fn command(&mut self, command: Command, shown: &mut Shown) {
        let found = self.places().iter().enumerate().find_map(|(layer, states)| {
            Some((layer, states.iter().position(|place| place.0 == self.selected)?))
        });
        let (layer, row) = found.unwrap_or_default();
        let at = |layer: Option<usize>, row: usize| {
            self.places().get(layer?).and_then(|states| states.get(row).or(states.last()))
        };
        let target = match command {
            Command::Toggle => return self.classes = !self.classes,
            _ if self.classes => {
                return self.list.navigate(command, shown.round.abstraction.machine.classes.len());
            }
            Command::Accept if self.excerpt.centre.is_some() => {
                (self.excerpt, self.drawn) = (Excerpt::new(shown, self.selected), None);
                None
            }
            Command::Pan(x, y) => {
                let shift = |at: u16, by: i32| (i32::from(at) + by).clamp(0, u16::MAX.into()) as u16;
                self.origin = Position::new(
                    shift(self.origin.x, i32::from(x) * PAN.0),
                    shift(self.origin.y, i32::from(y) * PAN.1),
                );
                return self.following = false;
            }
            Command::Left => at(layer.checked_sub(1), row),
            Command::Right => at(Some(layer + 1), row),
            Command::Up => at(Some(layer), row.saturating_sub(1)),
            Command::Down => at(Some(layer), row + 1),
            Command::First | Command::PageUp => at(Some(layer), 0),
            Command::Last | Command::PageDown => at(Some(layer), usize::MAX),
            _ => None,
        };
        (self.selected, self.following) = (target.map_or(self.selected, |place| place.0), true);
    }

    pub fn click(&mut self, at: Position) {
        if self.classes {
            self.list.click(at);
        } else if self.area.contains(at) {
            let cell = Position::new(
                (at.x - self.area.x).saturating_add(self.origin.x),
                (at.y - self.area.y).saturating_add(self.origin.y),
            );
            self.selected = self
                .places()
                .iter()
                .flatten()
                .find(|place| place.1.contains(cell))
                .map_or(self.selected, |place| place.0);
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
        if self.classes {
            return classes::draw(&mut self.list, frame, inside, shown, focused);
        }
        let details = self.details(shown, inside.width);
        let [graph, footer] = with_footer(inside, details.len().min(usize::from(inside.height) * 2 / 5));
        draw_lines(frame, footer, details);
        let purpose = (self.selected, graph.width);
        let kept = self.drawn.take().filter(|drawn| drawn.0 == purpose);
        let drawing = kept.map_or_else(|| self.fitted(shown, graph.width), |drawn| drawn.1);

        let size = drawing.buffer.area;
        if let Some((_, place)) =
            drawing.places.iter().flatten().find(|place| place.0 == self.selected).filter(|_| self.following)
        {
            self.origin.x = self
                .origin
                .x
                .max((place.right() + graph.width / 2).saturating_sub(graph.width))
                .min(place.x.saturating_sub(2));
            self.origin.y = self.origin.y.max((place.y + 2).saturating_sub(graph.height)).min(place.y);
        }
        self.origin = Position::new(
            self.origin.x.min(size.width.saturating_sub(graph.width)),
            self.origin.y.min(size.height.saturating_sub(graph.height)),
        );
        for cell in graph.positions() {
            if let Some(drawn) =
                drawing.buffer.cell((cell.x - graph.x + self.origin.x, cell.y - graph.y + self.origin.y))
            {
                frame.buffer_mut()[cell] = drawn.clone();
            }
        }
        let beyond = [
            (self.origin.x > 0, "←"),
            (self.origin.y > 0, "↑"),
            (self.origin.y + graph.height < size.height, "↓"),
            (self.origin.x + graph.width < size.width, "→"),
        ];
        let more = beyond.iter().filter(|side| side.0).map(|side| side.1).join("");
        let legend = format!(
            "{}›initial ((tree)) ≈alike *split",
            if more.is_empty() { more } else { format!("{more} ") }
        );
        frame.render_widget(
            span(legend, FAINT),
            Rect { y: inside.bottom(), height: 1, ..inside }.intersection(area),
        );
        (self.drawn, self.area) = (Some((purpose, drawing)), graph);
    }

    /// Actions lose their arguments where that would make the drawing too wide.
    fn fitted(&self, shown: &mut Shown, width: u16) -> Drawing {
        let detailed = self.excerpt.centre.map(|_| self.drawing(shown, true));
        detailed
            .filter(|drawing| drawing.buffer.area.width <= width)
            .unwrap_or_else(|| self.drawing(shown, false))
    }

    fn places(&self) -> &[Vec<(usize, Rect)>] {
        self.drawn.as_ref().map_or(&[], |drawn| &drawn.1.places)
    }

    fn drawing(&self, shown: &mut Shown, with_arguments: bool) -> Drawing {
        let (grounded, round) = (shown.grounded.clone(), shown.round.clone());
        let (model, abstraction) = (&grounded.problem.model, &round.abstraction);
        let steps = tree_steps(shown);
        let numbers = round
            .tree
            .iter()
            .flat_map(|tree| &tree.nodes)
            .map(|node| shown.graph.number(node.state.clone()))
            .collect_vec();
        let layer_of = |state: usize| self.excerpt.layers.iter().position(|layer| layer.contains(&state));
        let arrows = self.excerpt.edges.iter().map(|(from, to, classes)| {
            let label = match with_arguments {
                true => abstraction.class_name(model, classes[0]),
                false => StateGraph::rule_names(model, abstraction, classes),
            };
            let emphasised = steps.iter().any(|step| (step.0, step.1) == (*from, *to));
            Arrow { from: *from, to: *to, label: format!("{label:.LABEL_CHARS$}"), emphasised }
        });
        let (onward, backward): (Vec<_>, Vec<_>) =
            arrows.partition(|arrow| layer_of(arrow.from).map(|layer| layer + 1) == layer_of(arrow.to));
        let (group, split) = (grounded.problem.groups().into_iter().next(), split_state(shown));
        let vertex = |&number: &usize| {
            let state = &shown.graph.states[number];
            let (name, style) = if numbers.contains(&number) {
                (format!("((s{number}))"), BAD)
            } else {
                (format!("(s{number})"), BOLD)
            };
            let alike = |group: &_| {
                number != self.selected
                    && abstraction.machine.look_alike(group, state, &shown.graph.states[self.selected])
            };
            let failed =
                matches!(&round.outcome, Outcome::Spurious(failure, _) if numbers[failure.node] == number);
            let parts = [
                abstraction.machine.is_initial(state).then(|| span("›", BOLD)),
                Some(span(name, if number == self.selected { style.patch(SELECTED) } else { style })),
                failed.then(|| span("✗", BAD)),
                split
                    .is_some_and(|(coarser, failure)| coarser.machine.abstract_state(state) == *failure)
                    .then(|| span("*", ACCENT)),
                group.as_deref().is_some_and(alike).then(|| span("≈", EPISTEMIC)),
            ];
            let edges =
                round.tree.iter().flat_map(|tree| &tree.alike).filter(|edge| numbers[edge.from] == number);
            let edges = edges.map(|edge| {
                span(
                    format!("╰┄{}┄s{}", model.vocabulary().object_names(&edge.group, ","), numbers[edge.to]),
                    EPISTEMIC,
                )
            });
            let back = backward.iter().filter(|arrow| arrow.from == number);
            let back = back.map(|arrow| {
                span(
                    format!("╰{:.12}→s{}", arrow.label.split('(').next().unwrap_or_default(), arrow.to),
                    if arrow.emphasised { BAD } else { FAINT },
                )
            });
            Vertex {
                state: number,
                label: parts.into_iter().flatten().collect(),
                notes: edges.chain(back).collect(),
            }
        };
        Drawing::new(
            self.excerpt.layers.iter().map(|layer| layer.iter().map(vertex).collect()).collect(),
            &onward,
        )
    }

    fn details(&self, shown: &Shown, width: u16) -> Vec<Line<'static>> {
        let (model, round) = (&shown.problem().model, &shown.round);
        let facts = StateGraph::describe(model, &round.abstraction, &shown.graph.states[self.selected]);
        let facts = if facts.is_empty() {
            "every visible fact that can change is false".to_owned()
        } else {
            words::some_of(facts, 40)
        };
        let mut lines = wrap(span(format!("s{} ", self.selected), BOLD), &facts, PLAIN, width);
        if let (Some((_, failure)), [.., before, _]) = (split_state(shown), &shown.line[..]) {
            let number = StateGraph::new(before).number(failure.clone());
            let text = format!(
                "s{number} of round {} was split by {}",
                shown.line.len() - 1,
                round.step.summary(&model.system, 3)
            );
            lines.extend(wrap(span("* ", ACCENT), &text, PLAIN, width));
        }
        if let Some(centre) = self.excerpt.centre {
            let more = if self.excerpt.left_out > 0 {
                format!(", less {} moves", self.excerpt.left_out)
            } else {
                String::new()
            };
            lines.extend(paragraph(
                &format!("Only the neighbours of s{centre} are drawn{more}."),
                FAINT,
                width,
            ));
        }
        lines
    }
}

/// The previous round's abstraction and failure state, if this round came of splitting it.
fn split_state(shown: &Shown) -> Option<(&Abstraction, &Bits)> {
    let [.., before, _] = &shown.line[..] else { return None };
    let Outcome::Spurious(failure, _) = &before.outcome else { return None };
    Some((&before.abstraction, &before.tree.as_ref()?.nodes[failure.node].state))
}

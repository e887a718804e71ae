//! The abstract model: drawn whole while it is small, else around one state; and its action classes.

use std::collections::HashSet;

use itertools::Itertools;
use ratatui::Frame;
use ratatui::layout::{Position, Rect};
use ratatui::text::Line;

use super::Shown;
use super::drawing::{Arrow, Drawing, Vertex};
use crate::logic::Bits;
use crate::refine::{Abstraction, ClassId, Outcome, Prop, SMALL_MODEL};
use crate::report::{StateGraph, words};
use crate::tui::keys::Command;
use crate::tui::list::{List, column, draw_lines, pane, paragraph, with_footer, wrap};
use crate::tui::theme::{ACCENT, BAD, BOLD, EPISTEMIC, FAINT, PLAIN, SELECTED, span};

const SUCCESSORS: usize = 60;
const PREDECESSORS: usize = 6;
/// A move that writes more variables has too many possible sources to try.
const UNDONE_VARIABLES: usize = 4;
const LABEL_CHARS: usize = 32;
const PAN: (i32, i32) = (8, 2);

type Edge = (usize, usize, Vec<ClassId>);

#[derive(Default)]
pub struct ModelPane {
    /// Whether the action classes show instead of the graph.
    classes: bool,
    list: List,
    selected: usize,
    /// The state whose neighbours are drawn; none if the whole model is.
    centre: Option<usize>,
    layers: Vec<Vec<usize>>,
    edges: Vec<Edge>,
    left_out: usize,
    places: Vec<Vec<(usize, Rect)>>,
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
            _ => {
                let told = tree
                    .knowledge
                    .first()
                    .map(|claim| claim.node)
                    .or(tree.alike.first().map(|edge| edge.from));
                &tree.nodes[told.unwrap_or(tree.nodes.len() - 1)].state
            }
        });
        let selected = interesting.map_or(0, |state| shown.graph.number(state.clone()));
        *self = Self { classes: self.classes, selected, following: true, ..Self::default() };
        if round.log_states.exp2().round() > SMALL_MODEL as f64 {
            return self.centre_on(selected, shown);
        }
        self.edges = shown.graph.edges(&round.abstraction, SMALL_MODEL);
        let mut layer =
            round.initial_states.iter().map(|state| shown.graph.number(state.clone())).sorted().collect_vec();
        let mut seen: HashSet<_> = layer.iter().copied().collect();
        while !layer.is_empty() {
            let next = self
                .edges
                .iter()
                .filter(|edge| layer.contains(&edge.0) && seen.insert(edge.1))
                .map(|edge| edge.1)
                .collect();
            self.layers.push(std::mem::replace(&mut layer, next));
        }
    }

    fn centre_on(&mut self, centre: usize, shown: &mut Shown) {
        let round = shown.round.clone();
        let (abstraction, state) = (&round.abstraction, shown.graph.states[centre].clone());
        let (successors, left_out) = shown.graph.successors(abstraction, centre, SUCCESSORS);
        let mut edges = successors.into_iter().map(|(to, classes)| (centre, to, classes)).collect_vec();
        let steps = tree_steps(shown).into_iter().filter(|step| step.0 == centre || step.1 == centre);
        let sources = predecessors(abstraction, &state)
            .filter(|(source, _)| round.reachable.contains(source))
            .take(PREDECESSORS);
        edges.extend(sources.map(|(source, class)| (shown.graph.number(source), centre, vec![class])));
        // The tree's own steps come first, and are there however many others there are.
        let steps = steps.collect_vec();
        self.edges = steps.iter().cloned().chain(edges).unique_by(|edge| (edge.0, edge.1)).collect();
        // A state that is both before and after is drawn after, unless the tree comes from it.
        let after = self.edges.iter().filter(|edge| edge.0 == centre).map(|edge| edge.1);
        let after = after.filter(|&state| steps.iter().all(|step| step.0 != state)).collect_vec();
        self.edges.retain(|edge| !after.contains(&edge.0));
        let before = self.edges.iter().filter(|edge| edge.1 == centre).map(|edge| edge.0).collect_vec();
        self.layers = [before, vec![centre], after].into_iter().filter(|layer| !layer.is_empty()).collect();
        (self.centre, self.left_out, self.following) = (Some(centre), left_out, true);
    }

    pub fn command(&mut self, command: Command, shown: &mut Shown) {
        let found = self.places.iter().enumerate().find_map(|(layer, states)| {
            Some((layer, states.iter().position(|place| place.0 == self.selected)?))
        });
        let (layer, row) = found.unwrap_or_default();
        let at = |layer: Option<usize>, row: usize| {
            self.places.get(layer?).and_then(|states| states.get(row).or(states.last()))
        };
        let target = match command {
            Command::Toggle => return self.classes = !self.classes,
            _ if self.classes => return self.list.navigate(command, shown.round.abstraction.classes.len()),
            Command::Accept if self.centre.is_some() => return self.centre_on(self.selected, shown),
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
                .places
                .iter()
                .flatten()
                .find(|place| place.1.contains(cell))
                .map_or(self.selected, |place| place.0);
        }
    }

    pub fn draw(&mut self, frame: &mut Frame, area: Rect, shown: &mut Shown, focused: bool) {
        let classes = words::plural(shown.round.abstraction.classes.len(), "action class");
        let inside = pane(
            frame,
            area,
            "1 Abstract model",
            &format!("{} · {classes}", words::state_count(shown.round.log_states)),
            focused,
        );
        if self.classes {
            return self.draw_classes(frame, inside, shown, focused);
        }
        let details = self.details(shown, inside.width);
        let [graph, footer] = with_footer(inside, details.len().min(usize::from(inside.height) * 2 / 5));
        draw_lines(frame, footer, details);
        // Actions lose their arguments where that would make the drawing too wide.
        let detailed = self
            .centre
            .map(|_| self.drawing(shown, true))
            .filter(|drawing| drawing.buffer.area.width <= graph.width);
        let drawing = detailed.unwrap_or_else(|| self.drawing(shown, false));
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
        (self.places, self.area) = (drawing.places, graph);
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
        let layer_of = |state: usize| self.layers.iter().position(|layer| layer.contains(&state));
        let arrows = self.edges.iter().map(|(from, to, classes)| {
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
                abstraction.is_initial(state).then(|| span("›", BOLD)),
                Some(span(name, if number == self.selected { style.patch(SELECTED) } else { style })),
                failed.then(|| span("✗", BAD)),
                split
                    .is_some_and(|(coarser, failure)| coarser.abstract_state(state) == *failure)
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
        Drawing::new(self.layers.iter().map(|layer| layer.iter().map(vertex).collect()).collect(), &onward)
    }

    fn details(&self, shown: &Shown, width: u16) -> Vec<Line<'static>> {
        let (model, round) = (&shown.problem().model, &shown.round);
        let facts = StateGraph::describe(model, &round.abstraction, &shown.graph.states[self.selected]);
        let facts = if facts.is_empty() {
            "every visible fact is false".to_owned()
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
        if let Some(centre) = self.centre {
            let more =
                if self.left_out > 0 { format!(", less {} moves", self.left_out) } else { String::new() };
            lines.extend(paragraph(
                &format!("Only the neighbours of s{centre} are drawn{more}."),
                FAINT,
                width,
            ));
        }
        lines
    }

    fn draw_classes(&mut self, frame: &mut Frame, area: Rect, shown: &Shown, focused: bool) {
        let (model, abstraction) = (&shown.problem().model, &shown.round.abstraction);
        let vocabulary = model.vocabulary();
        let guard = |id: ClassId, limit| {
            abstraction.machine.circuit.show(
                abstraction.class(id).guard,
                &|fact| vocabulary.fact_name(fact),
                limit,
            )
        };
        let effect = |id| {
            words::some_of(
                abstraction
                    .effect(id)
                    .effects
                    .iter()
                    .map(|&(fact, value)| vocabulary.effect_name(fact, value)),
                12,
            )
        };
        let Some(class) = abstraction.classes.get(self.list.selected) else {
            return draw_lines(
                frame,
                area,
                paragraph("No action changes a visible fact.", FAINT, area.width),
            );
        };
        let members = class.members.iter().map(|&member| &model.actions[member]);
        let read = members.clone().flat_map(|action| action.reads.iter()).map(|read| read.0).unique();
        let hidden = read
            .filter(|&fact| !shown.round.step.visible.shows(Prop::Fact(fact)))
            .map(|fact| vocabulary.fact_name(fact));
        let id = ClassId(self.list.selected);
        let details = [
            ("guard   ", guard(id, 400)),
            ("hidden  ", words::some_of(hidden, 12)),
            ("members ", words::some_of(members.map(|action| model.system.action_name(action.id)), 12)),
        ];
        let details = details
            .iter()
            .filter(|detail| !detail.1.is_empty())
            .flat_map(|(head, text)| wrap(span(*head, BOLD), text, PLAIN, area.width))
            .collect_vec();
        let [list, footer] = with_footer(area, details.len().min(usize::from(area.height) / 2));
        draw_lines(frame, footer, details);
        self.list.draw(frame, list, abstraction.classes.len(), focused, |index| {
            let id = ClassId(index);
            vec![
                span(column(&abstraction.class_name(model, id), 22), BOLD),
                span(effect(id), PLAIN),
                span(format!(" ← {}", guard(id, 120)), FAINT),
            ]
            .into()
        });
    }
}

fn tree_steps(shown: &mut Shown) -> Vec<Edge> {
    let Some(tree) = &shown.round.tree else { return Vec::new() };
    let mut number = |node: usize| shown.graph.number(tree.nodes[node].state.clone());
    (0..tree.nodes.len())
        .filter_map(|node| {
            tree.parent(node).map(|(parent, class)| (number(parent), number(node), vec![class]))
        })
        .collect()
}

/// The previous round's abstraction and failure state, if this round came of splitting it.
fn split_state(shown: &Shown) -> Option<(&Abstraction, &Bits)> {
    let [.., before, _] = &shown.line[..] else { return None };
    let Outcome::Spurious(failure, _) = &before.outcome else { return None };
    Some((&before.abstraction, &before.tree.as_ref()?.nodes[failure.node].state))
}

/// States, reachable or not, from which one class leads to `state`.
fn predecessors<'a>(
    abstraction: &'a Abstraction,
    state: &'a Bits,
) -> impl Iterator<Item = (Bits, ClassId)> + 'a {
    (0..abstraction.classes.len()).map(ClassId).flat_map(move |class| {
        let step = abstraction.effect(class);
        let written =
            step.effects.iter().map(|effect| effect.0).chain(step.updates.iter().map(|update| update.0));
        let fits = step.effects.iter().all(|&(fact, value)| state.contains(fact.index()) == value);
        let written = written.filter(|_| fits).take(UNDONE_VARIABLES).collect_vec();
        written.into_iter().powerset().skip(1).filter_map(move |undone| {
            let mut source = state.clone();
            undone.iter().for_each(|var| source.toggle(var.index()));
            let allowed = abstraction.machine.circuit.holds(abstraction.class(class).guard, &source);
            (allowed && abstraction.apply(class, &source) == *state).then_some((source, class))
        })
    })
}

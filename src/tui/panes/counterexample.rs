//! The round's tree: real, spurious, or the doubt that keeps the query open.

use std::collections::HashSet;

use itertools::Itertools;
use ratatui::Frame;
use ratatui::layout::{Position, Rect};
use ratatui::style::Style;
use ratatui::text::Line;

use super::Shown;
use super::story::{Angle, StorySheet};
use crate::analysis::Explanation;
use crate::engine::AbstractTree;
use crate::logic::Bits;
use crate::refine::{Edge, Failure, Length, Outcome, Possible, Step};
use crate::report::{Item, StateGraph, outline, plan, words};
use crate::system::{Attempt, Counterexample, Forcing, Forest, NodeId, System, Watch};
use crate::tui::shell::keys::Command;
use crate::tui::shell::theme::{ACCENT, BAD, BOLD, EPISTEMIC, FAINT, GOOD, PLAIN, span};
use crate::tui::widgets::list::{List, column, pane, wrap};

const CHANGES: usize = 8;
const FACTS: usize = 400;
/// A plan with more stages is at first folded from this depth on.
const PLAN_ROWS: usize = 64;
const PLAN_DEPTH: usize = 3;
/// More could not be laid out between two keys.
const MOST_PLAN_ROWS: usize = 2_000;

#[derive(Default)]
pub struct CounterexamplePane {
    list: List,
    /// Branches that are folded, and nodes that show their whole state.
    toggled: HashSet<Item>,
    /// Whether the tree is wanted even where there is a timeline.
    as_tree: bool,
    angle: Angle,
    rows: Vec<(Line<'static>, Option<Item>)>,
    /// The state in each column, if the rows are a timeline.
    columns: Option<Vec<NodeId>>,
    /// The width that `rows` were made for; none if they are out of date.
    width: Option<u16>,
}

/// Collects rows at the depth of the item being written.
struct Sheet {
    rows: Vec<(Line<'static>, Option<Item>)>,
    width: u16,
    depth: usize,
    item: Option<Item>,
}

impl Sheet {
    fn add(&mut self, head: (&str, Style), text: &str, style: Style) {
        let margin = "┊ ".repeat(self.depth.min(8));
        for mut line in
            wrap(span(head.0, head.1), text, style, self.width.saturating_sub(2 * self.depth.min(8) as u16))
        {
            line.spans.insert(0, span(&margin, EPISTEMIC));
            self.rows.push((line, self.item));
        }
    }

    /// A step, with its changes on the same row if they fit.
    fn step(&mut self, name: &str, what: (&str, Style), detail: &str) {
        self.add((&column(name, 4), BOLD), what.0, what.1);
        match self.rows.last_mut() {
            Some((line, _)) if line.width() + 2 + detail.len() <= self.width.into() => {
                line.spans.push(span(format!("  {detail}"), FAINT))
            }
            _ if detail.is_empty() => {}
            _ => self.add(("      ", PLAIN), detail, FAINT),
        }
    }
}

impl CounterexamplePane {
    pub fn show(&mut self) {
        *self = Self { as_tree: self.as_tree, ..Self::default() };
    }

    /// Takes note of what the other panes and the engine have for the timeline.
    pub fn follow(&mut self, preview: Option<Watch>, possible: Option<&[Possible]>) {
        let angle = Angle { step: self.angle.step, preview, possible: possible.map(<[_]>::to_vec) };
        if std::mem::replace(&mut self.angle, angle) != self.angle {
            self.width = None;
        }
    }

    pub fn command(&mut self, command: Command) {
        let last = self.columns.as_ref().map(|columns| columns.len() - 1);
        match (command, last) {
            (Command::Toggle, _) | (Command::Accept, Some(_)) => {
                (self.as_tree, self.list) = (!self.as_tree, List::default())
            }
            (Command::Left, Some(last)) => {
                self.angle.step = Some(self.angle.step.unwrap_or(last).saturating_sub(1))
            }
            (Command::Right, Some(last)) => {
                self.angle.step = Some(self.angle.step.map_or(1, |step| step + 1).min(last))
            }
            (_, Some(_)) => return self.list.scroll(command),
            (_, None) => return self.in_tree(command),
        }
        self.width = None;
    }

    fn in_tree(&mut self, command: Command) {
        let item = self.rows.get(self.list.selected).and_then(|row| row.1);
        match item.filter(|_| matches!(command, Command::Accept | Command::Left | Command::Right)) {
            Some(item) => {
                let hides_when_toggled = !matches!(item, Item::Node(_));
                let toggled = if command == Command::Accept || matches!(item, Item::Stage { .. }) {
                    !self.toggled.contains(&item)
                } else {
                    (command == Command::Left) == hides_when_toggled
                };
                let _ = if toggled { self.toggled.insert(item) } else { self.toggled.remove(&item) };
                self.list.selected = self.rows.iter().position(|row| row.1 == Some(item)).unwrap_or(0);
                self.width = None;
            }
            None => self.list.navigate(command, self.rows.len()),
        }
    }

    pub fn click(&mut self, at: Position) {
        if self.columns.is_none() {
            self.list.click(at);
        }
    }

    /// The concrete run to the selected state, or if `selected` is false to the telling one.
    pub fn run(&self, shown: &Shown, selected: bool) -> Option<(Bits, Vec<Attempt>)> {
        let tree = match &shown.round.outcome {
            Outcome::Fails(tree, _) => tree,
            _ => &shown.round.doubt()?.runs,
        };
        let node = match self.rows.get(self.list.selected).and_then(|row| row.1).filter(|_| selected) {
            Some(Item::Node(node) | Item::Branch { from: node, .. }) => node,
            Some(Item::Alike(index)) => tree.alike[index].to,
            Some(Item::Knows(index)) => tree.knowledge[index].node,
            Some(Item::Plan(index) | Item::Stage { plan: index, .. }) => tree.plans[index].node,
            Some(Item::Loop(index)) => tree.loops[index].end,
            None => {
                let column = self.columns.as_ref().zip(self.angle.step.filter(|_| selected));
                column.and_then(|(columns, step)| columns.get(step).copied()).unwrap_or(tree.telling_node())
            }
        };
        Some((tree.nodes[tree.run_to(node)[0]].state.facts.clone(), tree.actions_to(node)))
    }

    /// How many rows it would fill, at this width inside its border.
    pub fn height(&mut self, shown: &mut Shown, width: u16) -> usize {
        if self.width.replace(width) != Some(width) {
            (self.rows, self.columns) =
                match StorySheet::of(shown, &self.angle, width).filter(|_| !self.as_tree) {
                    Some(story) => {
                        (story.lines.into_iter().map(|line| (line, None)).collect(), Some(story.nodes))
                    }
                    None => (self.write(shown, width), None),
                };
        }
        self.rows.len()
    }

    pub fn draw(&mut self, frame: &mut Frame, area: Rect, shown: &mut Shown, focused: bool) {
        let kind = match shown.round.outcome {
            Outcome::Holds(_) => "none",
            Outcome::Fails(..) => "real",
            Outcome::Spurious(..) => "spurious",
            _ => "a doubt",
        };
        let inside =
            pane(frame, area, "3 Counterexample", &format!("round {} · {kind}", shown.line.len()), focused);
        let length = self.height(shown, area.width.saturating_sub(2));
        self.list.draw(frame, inside, length, focused && self.columns.is_none(), |index| {
            self.rows[index].0.clone()
        });
    }

    fn write(&self, shown: &mut Shown, width: u16) -> Vec<(Line<'static>, Option<Item>)> {
        let mut sheet = Sheet { rows: Vec::new(), width, depth: 0, item: None };
        let round = shown.round.clone();
        match (&round.outcome, &round.tree, round.doubt()) {
            (Outcome::Holds(proof), ..) => {
                sheet.add(("✓ ", GOOD), &format!("There is none. {}", words::proof(proof)), PLAIN);
                round.certified.iter().for_each(|_| sheet.add(("✓ ", GOOD), words::CERTIFIED, PLAIN));
                words::proof_parts(proof).iter().for_each(|part| sheet.add(("  · ", PLAIN), part, PLAIN));
            }
            (Outcome::Fails(tree, length), ..) => {
                self.real(&mut sheet, shown, tree);
                if *length == Length::PerhapsLonger {
                    sheet.add(("", PLAIN), words::PERHAPS_LONGER, FAINT);
                }
            }
            (Outcome::Spurious(failure, next), Some(tree), _) => {
                self.spurious(&mut sheet, shown, tree, failure, next)
            }
            (.., Some(doubt)) => self.real(&mut sheet, shown, &doubt.runs),
            _ => {}
        }
        sheet.rows
    }

    /// Writes the links of a tree, and leaves its nodes and claims to `write`.
    fn walk<S, A: Copy>(
        &self,
        sheet: &mut Sheet,
        shown: &Shown,
        tree: &Forest<S, A>,
        names: &[String],
        write: &dyn Fn(&mut Sheet, Item),
    ) {
        let mut folded_at = None;
        for line in outline(tree) {
            if folded_at.is_some_and(|depth| line.depth > depth) {
                continue;
            }
            let folded = self.toggled.contains(&line.item)
                && matches!(line.item, Item::Branch { .. } | Item::Alike(_));
            (folded_at, sheet.depth, sheet.item) =
                (folded.then_some(line.depth), line.depth, Some(line.item));
            let sign = if folded { "▸" } else { "▾" };
            match line.item {
                Item::Branch { from, .. } => {
                    sheet.add((&format!("├─{sign} "), PLAIN), &format!("from {}", names[from]), PLAIN)
                }
                Item::Alike(index) => {
                    let text = words::alike(shown.problem().vocabulary(), &tree.alike[index], &|node| {
                        names[node].clone()
                    });
                    sheet.add((&format!("╰┄{sign} "), EPISTEMIC), &format!("{text}, reached by"), EPISTEMIC);
                }
                Item::Loop(index) if matches!(shown.round.outcome, Outcome::Spurious(Failure { edge: Edge::Loop(at), .. }, _) if at == index) =>
                {
                    sheet.add(
                        ("↺ ", BAD),
                        &format!(
                            "back at {} ✗ no real run stays in this loop",
                            names[tree.loops[index].start]
                        ),
                        BAD,
                    );
                }
                Item::Loop(index) => sheet.add(
                    ("↺ ", ACCENT),
                    &words::lasso(tree.loops[index], &|node| names[node].clone()),
                    ACCENT,
                ),
                Item::Node(_) | Item::Knows(_) | Item::Plan(_) | Item::Stage { .. } => {}
            }
            write(sheet, line.item);
        }
        (sheet.depth, sheet.item) = (0, None);
    }

    fn real(&self, sheet: &mut Sheet, shown: &mut Shown, tree: &Counterexample) {
        let names: Vec<_> = tree.nodes.iter().map(|node| shown.concrete_name(&node.state)).collect();
        let system = shown.problem().system();
        self.walk(sheet, shown, tree, &names, &|sheet, item| match item {
            Item::Node(node) => {
                // Long names must not push the steps out of sight.
                let fits = |step: &(String, String)| step.1.len() <= 2 * usize::from(sheet.width);
                let (what, detail) = (1..=CHANGES)
                    .rev()
                    .map(|most| words::step(system, tree, node, most))
                    .find_or_last(fits)
                    .unwrap_or_default();
                let is_whole = self.toggled.contains(&item);
                sheet.step(&names[node], (&what, PLAIN), if is_whole && node == 0 { "" } else { &detail });
                if is_whole {
                    let facts = words::state(system.vocabulary(), &tree.nodes[node].state.facts);
                    sheet.add(("    true: ", BOLD), &words::some_of(facts, FACTS), PLAIN);
                }
            }
            Item::Plan(index) => self.plan(sheet, system, &tree.plans[index], index),
            Item::Knows(index) => {
                let Some(how) = Explanation::of(system, tree, &tree.knowledge[index]) else { return };
                sheet.add(("◆ ", BAD), &how.headline, BAD);
                how.clues.iter().for_each(|clue| sheet.add(("  clue: ", BOLD), clue, PLAIN));
            }
            _ => {}
        });
    }

    fn plan(&self, sheet: &mut Sheet, system: &System, claim: &Forcing, index: usize) {
        sheet.add(("◆ ", BAD), &plan::headline(system, claim), BAD);
        let item = |stage| Item::Stage { plan: index, stage };
        let starts_folded = |depth| claim.plan.stages.len() > PLAN_ROWS && depth >= PLAN_DEPTH;
        let is_folded = |stage, depth| self.toggled.contains(&item(stage)) != starts_folded(depth);
        for line in plan::lines(system, claim, is_folded).take(MOST_PLAN_ROWS) {
            let sign = match (line.forks, is_folded(line.stage, line.depth)) {
                (false, _) => "  ",
                (true, true) => "▸ ",
                (true, false) => "▾ ",
            };
            sheet.item = Some(item(line.stage));
            sheet.add((&format!("{}{sign}", line.margin()), EPISTEMIC), &line.text(), PLAIN);
        }
    }

    fn spurious(
        &self,
        sheet: &mut Sheet,
        shown: &mut Shown,
        tree: &AbstractTree,
        failure: &Failure,
        next: &Step,
    ) {
        let names: Vec<_> = tree.nodes.iter().map(|node| shown.name(&node.state)).collect();
        let (model, abstraction) = (&shown.problem().model, &shown.round.abstraction);
        self.walk(sheet, shown, tree, &names, &|sheet, item| {
            let Item::Node(node) = item else { return };
            let state = &tree.nodes[node].state;
            let changes = |parent: NodeId| {
                let [before, after] =
                    [&tree.nodes[parent].state, state].map(|state| model.with_constants(state));
                words::some_of(words::changes(model.vocabulary(), &before, &after), CHANGES)
            };
            let (what, detail) = match tree.parent(node) {
                Some((parent, class)) => (abstraction.class_name(model, class), changes(parent)),
                None => ("initial state".to_owned(), String::new()),
            };
            if failure.edge == Edge::Step(node) {
                sheet.step(&names[node], (&format!("{what} ✗ impossible"), BAD), "");
            } else {
                sheet.step(&names[node], (&what, PLAIN), &detail);
            }
            if matches!(failure.edge, Edge::Alike(index) if tree.alike[index].to == node) {
                sheet.add(("    ✗ ", BAD), &format!("not a look-alike of {}", names[failure.node]), BAD);
            }
            if self.toggled.contains(&item) {
                sheet.add(
                    ("    true: ", BOLD),
                    &words::some_of(StateGraph::describe(model, abstraction, state), FACTS),
                    PLAIN,
                );
            }
        });
        sheet.add(("failure state ", BAD), &names[failure.node], PLAIN);
        sheet.add(
            ("base: ", BOLD),
            &format!("its dead-end states, the ones really reached, have {}", failure.base),
            PLAIN,
        );
        sheet.add(
            ("conflict: ", BOLD),
            &format!("its bad states, the ones that could go on, have {}", failure.conflict),
            PLAIN,
        );
        sheet.add(("revealed: ", ACCENT), &next.summary(&model.system, CHANGES), PLAIN);
    }
}

//! The two runs that an agent cannot yet tell apart, side by side.

use itertools::{EitherOrBoth, Itertools};
use ratatui::text::Line;

use super::Shown;
use crate::refine::Prop;
use crate::report::words;
use crate::system::{Alike, Counterexample, NodeId, Watch};
use crate::tui::shell::theme::{ACCENT, BOLD, EPISTEMIC, PLAIN, span};
use crate::tui::widgets::list::{column, paragraph};

const DIFFERENCES: usize = 12;

/// Each line with the node of the left-hand run that it is about.
pub fn side_by_side(
    shown: &mut Shown,
    runs: &Counterexample,
    edge: &Alike,
    width: u16,
) -> Vec<(Line<'static>, Option<NodeId>)> {
    let grounded = shown.grounded.clone();
    let (system, vocabulary) = (grounded.problem.system(), grounded.problem.vocabulary());
    let half = usize::from(width.saturating_sub(3) / 2).clamp(4, 50);
    let row = |left: &str, differs: bool, right: &str, style| -> Vec<Line<'static>> {
        let cells = textwrap::wrap(left, half)
            .into_iter()
            .zip_longest(textwrap::wrap(right, half))
            .map(EitherOrBoth::or_default);
        let sign = || if differs { span("≠ ", ACCENT) } else { span("│ ", PLAIN) };
        cells
            .map(|(left, right)| {
                vec![span(column(&left, half + 1), style), sign(), span(right, style)].into()
            })
            .collect()
    };
    let ends = [edge.from, edge.to];
    let [here, there] = ends.map(|node| &runs.nodes[node].state);
    let names = [here, there].map(|state| shown.concrete_name(state));
    let secret = edge
        .doubts
        .and_then(|formula| system.violation.node(formula).secret())
        .map_or("the secret", |secret| &secret.text);
    let alike = words::alike(vocabulary, edge, &|node| names[usize::from(node == edge.to)].clone());
    let mut lines = paragraph(&format!("{alike}, so it doubts {secret}."), EPISTEMIC, width)
        .into_iter()
        .map(|line| (line, None))
        .collect_vec();
    let mut add = |new: Vec<Line<'static>>, node| lines.extend(new.into_iter().map(|line| (line, node)));
    add(
        row(&format!("to {}: it is true", names[0]), false, &format!("to {}: it is false", names[1]), BOLD),
        None,
    );

    let [left, right] = ends.map(|node| runs.run_to(node));
    let starts = [&left, &right].map(|run| &runs.nodes[run[0]].state.facts);
    for (fact, _) in vocabulary.changes(starts[0], starts[1]).into_iter().take(DIFFERENCES) {
        let [ours, theirs] = starts.map(|start| {
            format!("start: {}", vocabulary.literal_name(fact, vocabulary.position(fact, start)))
        });
        add(row(&ours, true, &theirs, PLAIN), Some(left[0]));
    }
    let [ours, theirs] = ends.map(|node| runs.actions_to(node));
    for (index, (a, b)) in align(&ours, &theirs).into_iter().scan(0, |taken, pair| {
        *taken += usize::from(pair.0.is_some());
        Some((*taken, pair))
    }) {
        let [a_name, b_name] =
            [a, b].map(|action| action.map(|action| system.attempt_name(action)).unwrap_or_default());
        add(row(&a_name, a != b, &b_name, PLAIN), Some(left[index]));
    }

    let telling = system.locals_of(&edge.group).filter(|&local| here.local(local) != there.local(local));
    let telling = telling
        .filter(|&local| !shown.round.step.visible.shows(Prop::Watch(Watch::Local(local))))
        .take(DIFFERENCES)
        .collect_vec();
    let verdict = if telling.is_empty() {
        "No hidden local tells these two apart, but one may tell other runs apart."
    } else {
        "Hidden locals that differ at the end:"
    };
    add(paragraph(verdict, BOLD, width), None);
    for local in telling {
        let value = |value| system.value_name(local, value);
        let [ours, theirs] = [here, there].map(|state| value(state.local(local)));
        add(
            paragraph(&format!("{}: {ours} ≠ {theirs}", system.local_name(local)), PLAIN, width),
            Some(edge.from),
        );
    }
    lines
}

/// Puts equal steps on one row, and between them pairs up whatever is left.
fn align<T: Copy + PartialEq>(mut left: &[T], mut right: &[T]) -> Vec<(Option<T>, Option<T>)> {
    let mut rows = Vec::new();
    while !left.is_empty() || !right.is_empty() {
        let comes_later = |step: Option<&T>, others: &[T]| {
            step.is_some_and(|step| others.contains(step) && others.first() != Some(step))
        };
        let left_waits = comes_later(left.first(), right);
        let right_waits = !left_waits && comes_later(right.first(), left);
        let take =
            |steps: &mut &[T], waits: bool| if waits { None } else { steps.split_off_first().copied() };
        rows.push((take(&mut left, left_waits), take(&mut right, right_waits)));
    }
    rows
}

//! A leak or a doubt, told by its timeline and a few sentences.

use itertools::Itertools;
use ratatui::text::Line;

use super::{Shown, timeline};
use crate::analysis::Explanation;
use crate::refine::{Doubt, Length, Outcome, Possible};
use crate::report::timeline::{Timeline, parts};
use crate::report::words;
use crate::system::{Counterexample, NodeId, Watch};
use crate::tui::shell::theme::{ACCENT, BAD, BOLD, EPISTEMIC, FAINT, PLAIN, span};
use crate::tui::widgets::list::{paragraph, wrap};

const FACTS: usize = 12;

/// What the story depends on beyond its round.
#[derive(Clone, Default, PartialEq)]
pub struct Angle {
    /// The column that the user has gone to.
    pub step: Option<usize>,
    /// The watch that is selected among the propositions.
    pub preview: Option<Watch>,
    /// None while it is being worked out.
    pub possible: Option<Vec<Possible>>,
}

pub struct StorySheet {
    pub lines: Vec<Line<'static>>,
    /// The state in each column.
    pub nodes: Vec<NodeId>,
}

impl StorySheet {
    /// None unless the round ends in a doubt, or in a leak along one run.
    pub fn of(shown: &Shown, angle: &Angle, width: u16) -> Option<Self> {
        match shown.round.doubt() {
            Some(doubt) => Self::of_doubt(shown, doubt, angle, width),
            None => Self::of_leak(shown, angle, width),
        }
    }

    fn new(shown: &Shown, tree: &Counterexample, timeline: Timeline, angle: &Angle, width: u16) -> Self {
        let mut lines = timeline::lines(&timeline, width.into(), angle.step);
        if let Some((step, &node)) =
            angle.step.and_then(|step| Some((step, timeline.nodes.get(step)?))).filter(|&(step, _)| step > 0)
        {
            let changes = words::step(shown.problem().system(), tree, node, FACTS).1;
            let moved = node != timeline.nodes[step - 1] && !changes.is_empty();
            lines.extend(wrap(
                span(format!("step {step}: "), BOLD),
                if moved { &changes } else { "no fact changes" },
                PLAIN,
                width,
            ));
        }
        Self { lines, nodes: timeline.nodes }
    }

    fn of_leak(shown: &Shown, angle: &Angle, width: u16) -> Option<Self> {
        let (system, (tree, claim)) = (shown.problem().system(), shown.round.leak()?);
        let (timeline, how) = (
            Timeline::of_leak(system, &shown.round, angle.possible.as_deref())?,
            Explanation::of(system, tree, claim)?,
        );
        let left_out = timeline.left_out;
        let Self { lines: table, nodes } = Self::new(shown, tree, timeline, angle, width);
        let headline =
            wrap(span("◆ ", BAD), &format!("At step {}, {}.", nodes.len() - 1, how.headline), BAD, width);
        let mut lines = [headline, table].concat();
        lines.extend(how.clues.iter().flat_map(|clue| wrap(span("clue: ", BOLD), clue, PLAIN, width)));
        lines.extend(wrap(span("start: ", BOLD), &words::step(system, tree, 0, FACTS).1, FAINT, width));
        if left_out > 0 {
            lines.extend(paragraph(
                &format!("Not drawn: {left_out} more that the agent watches."),
                FAINT,
                width,
            ));
        }
        if matches!(shown.round.outcome, Outcome::Fails(_, Length::PerhapsLonger)) {
            lines.extend(paragraph(words::PERHAPS_LONGER, FAINT, width));
        }
        Some(Self { lines, nodes })
    }

    fn of_doubt(shown: &Shown, doubt: &Doubt, angle: &Angle, width: u16) -> Option<Self> {
        let (system, edge, visible) = (shown.problem().system(), doubt.edge()?, &shown.round.step.visible);
        let is_hidden =
            |&watch: &Watch| !visible.reveals(watch) && edge.group.contains(&system.watcher(watch));
        let preview = angle.preview.filter(is_hidden).or(doubt.suggestions.first().map(|best| best.watch));
        let timeline = Timeline::of_doubt(system, visible, doubt, preview)?;
        let Self { lines: table, nodes } = Self::new(shown, &doubt.runs, timeline, angle, width);
        let sentence = format!(
            "{} cannot yet tell these two runs apart.",
            system.vocabulary().object_names(&edge.group, " with ")
        );
        let mut lines = [paragraph(&sentence, EPISTEMIC, width), table].concat();
        let telling = doubt
            .suggestions
            .iter()
            .filter(|other| other.splits)
            .map(|other| system.watch_name(other.watch))
            .collect_vec();
        lines.extend(
            match preview.map(|watch| (system.watch_name(watch), parts(system, visible, doubt, watch))) {
                Some((name, true)) => {
                    wrap(span("≠ ", ACCENT), &format!("Revealing {name} parts them."), ACCENT, width)
                }
                Some((name, false)) if telling.is_empty() => paragraph(
                    &format!("{name} does not part these two, but it may part other runs."),
                    PLAIN,
                    width,
                ),
                Some((name, false)) => paragraph(
                    &format!("{name} does not part them. Try {}.", words::some_of(telling, 2)),
                    PLAIN,
                    width,
                ),
                None => Vec::new(),
            },
        );
        lines.extend(
            words::other_start(system, &doubt.runs, edge)
                .iter()
                .flat_map(|start| paragraph(start, FAINT, width)),
        );
        Some(Self { lines, nodes })
    }
}

//! How one read permission splits one action, as in the paper's Procedure 1.

use std::sync::Arc;

use itertools::Itertools;
use ratatui::Frame;
use ratatui::layout::{Position, Rect};
use ratatui::text::Line;

use super::{Tool, heading};
use crate::logic::Circuit;
use crate::report::split_rules;
use crate::system::{ActionId, Local, PairId, Scratch, show};
use crate::tui::screens::{Reply, View};
use crate::tui::shell::job::Env;
use crate::tui::shell::keys::{Command, Context};
use crate::tui::shell::theme::{ACCENT, BOLD, FAINT, PLAIN, span};
use crate::tui::widgets::list::{List, draw_lines, halves, pane, paragraph, with_footer, wrap};
use crate::tui::work::inquiry::Grounded;

const FORMULA_BYTES: usize = 300;

pub struct SplitScreen {
    grounded: Arc<Grounded>,
    /// For the action and the observable.
    lists: [List; 2],
    focus: usize,
}

impl SplitScreen {
    /// None if the query has no action or no observable.
    pub fn new(grounded: Arc<Grounded>, action: Option<ActionId>, local: Option<Local>) -> Option<Self> {
        let system = grounded.problem.system();
        let action = action.or((!system.actions.is_empty()).then_some(ActionId(0)))?;
        let split_count = |&pair: &PairId| {
            split_rules(system, action, pair, &mut Circuit::default()).map_or(0, |rules| rules.len())
        };
        let chosen = local.map(|local| local.pair).filter(|pair| split_count(pair) > 1);
        let pair = chosen
            .or_else(|| system.readable().take(1000).find(|pair| split_count(pair) > 1))
            .or(system.readable().next())?;
        let mut lists: [List; 2] = Default::default();
        (lists[0].selected, lists[1].selected) = (action.0, pair.0);
        Some(Self { grounded, lists, focus: 0 })
    }

    fn lengths(&self) -> [usize; 2] {
        let system = self.grounded.problem.system();
        [system.actions.len(), system.readable().count()]
    }

    fn rules(&self, width: u16) -> Vec<Line<'static>> {
        let (system, vocabulary) = (self.grounded.problem.system(), self.grounded.problem.vocabulary());
        let (action, pair) = (ActionId(self.lists[0].selected), PairId(self.lists[1].selected));
        let show = |circuit: &Circuit<Scratch>, lit| show(vocabulary, circuit, lit, FORMULA_BYTES);
        let effects = system.effect_names(action, |_| true).take(20).collect_vec();
        let mut circuit = Circuit::default();
        let [guard, permission] = [system.action(action).transition.guard, system.pair(pair).permission]
            .map(|lit| system.copier()(&mut circuit, lit));
        let original = format!("{{{}}} <- {}", effects.join(", "), show(&circuit, guard));
        let mut lines = wrap(span("action      ", BOLD), &original, PLAIN, width);
        lines.extend(wrap(span("may read if ", BOLD), &show(&circuit, permission), PLAIN, width));
        let Some(rules) = split_rules(system, action, pair, &mut circuit) else {
            lines.extend(paragraph(
                "This observable has several values. It would split the action once for each value.",
                FAINT,
                width,
            ));
            return lines;
        };
        for (rule, number) in rules.iter().zip(1..) {
            let locals = pair.locals().into_iter().zip([rule.copy, rule.sees]);
            let locals = locals.filter_map(|(local, value)| {
                Some(format!("{}{}", if value? { '+' } else { '-' }, system.local_name(local)))
            });
            let text = format!(
                "{{{}}} <- {}",
                effects.iter().cloned().chain(locals).join(", "),
                show(&circuit, rule.guard)
            );
            lines.extend(wrap(span(format!("rule {number}      "), ACCENT), &text, PLAIN, width));
            if rule.sees.is_none() {
                lines.extend(paragraph(
                    "The action touches neither the observable nor the permission, so it stays whole.",
                    FAINT,
                    width,
                ));
            }
        }
        lines
    }
}

impl Tool for SplitScreen {
    fn context(&self) -> Context {
        Context::Split
    }

    fn command(&mut self, command: Command, _env: &Env) -> Reply {
        match command {
            Command::Back => return Reply::Show(View::Workbench),
            Command::NextPane | Command::Left | Command::Right => self.focus = 1 - self.focus,
            _ => self.lists[self.focus].navigate(command, self.lengths()[self.focus]),
        }
        Reply::Done
    }

    fn click(&mut self, at: Position) {
        self.focus = self.lists.iter_mut().position(|list| list.click(at)).unwrap_or(self.focus);
    }

    fn draw(&mut self, frame: &mut Frame, area: Rect) {
        let sentence =
            "To keep an agent's locals up to date, an action is split by what the agent will see after it.";
        let area = heading(frame, area, "Split rules", "the paper's Procedure 1", sentence);
        let [upper, lower] = with_footer(area, usize::from(area.height) * 2 / 3);
        let (system, lengths) = (self.grounded.problem.system(), self.lengths());
        for (index, (area, title)) in halves(upper, 50).into_iter().zip(["Action", "Observable"]).enumerate()
        {
            let inside = pane(frame, area, title, "", self.focus == index);
            self.lists[index].draw(frame, inside, lengths[index], true, |row| {
                if index == 0 {
                    system.action_name(ActionId(row))
                } else {
                    system.local_name(PairId(row).locals()[0])
                }
                .into()
            });
        }
        let lower = pane(frame, lower, "Rules", "", false);
        draw_lines(frame, lower, self.rules(lower.width));
    }
}

//! The abstract model's action classes, with the selected one's guard and members.

use itertools::Itertools;
use ratatui::Frame;
use ratatui::layout::Rect;

use super::Shown;
use crate::engine::ClassId;
use crate::refine::Prop;
use crate::report::words;
use crate::system::show;
use crate::tui::shell::theme::{BOLD, FAINT, PLAIN, span};
use crate::tui::widgets::list::{List, column, draw_lines, paragraph, with_footer, wrap};

pub fn draw(list: &mut List, frame: &mut Frame, area: Rect, shown: &Shown, focused: bool) {
    let (model, abstraction) = (&shown.problem().model, &shown.round.abstraction);
    let vocabulary = model.vocabulary();
    let guard = |id: ClassId, limit| {
        show(vocabulary, &abstraction.machine.circuit, abstraction.machine.class(id).guard, limit)
    };
    let is_visible = |fact| shown.round.step.visible.shows(Prop::Fact(fact));
    let effect = |id| {
        let first = model.actions[abstraction.machine.class(id).members[0]].id;
        words::some_of(
            model.system.effect_names(first, |fact| is_visible(fact) && !abstraction.machine.is_refusal(id)),
            12,
        )
    };
    let Some(class) = abstraction.machine.classes.get(list.selected) else {
        return draw_lines(frame, area, paragraph("No action changes a visible fact.", FAINT, area.width));
    };
    let members = class.members.iter().map(|&member| &model.actions[member]);
    let read = model.facts_of(members.clone().flat_map(|action| action.reads.all())).unique();
    let hidden = read.filter(|&fact| !is_visible(fact)).map(|fact| vocabulary.fact_name(fact));
    let id = ClassId(list.selected);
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
    let [rows, footer] = with_footer(area, details.len().min(usize::from(area.height) / 2));
    draw_lines(frame, footer, details);
    list.draw(frame, rows, abstraction.machine.classes.len(), focused, |index| {
        let id = ClassId(index);
        vec![
            span(column(&abstraction.class_name(model, id), 22), BOLD),
            span(effect(id), PLAIN),
            span(format!(" ← {}", guard(id, 120)), FAINT),
        ]
        .into()
    });
}

//! Lemmas and twins in words.

use itertools::Itertools;

use super::setting::Setting;
use crate::engine::sat::Lemmas;
use crate::proof::edit::Edit;
use crate::proof::slice::Slice;
use crate::proof::twin::Twin;
use crate::system::show;

const SHOWN_BYTES: usize = 200;

/// The shortest first, and one of each group of images.
pub fn lemmas(lemmas: &Lemmas, Slice { model, circuit, .. }: &mut Slice) -> Vec<String> {
    let parts = lemmas.groups.iter().sorted_by_key(|group| group[0].len()).map(|group| {
        let never = circuit.and(group[0].iter().copied());
        let text = if circuit.support([never]).iter().all(|&bit| model.is_fact(bit)) {
            format!("never {}", show(model.vocabulary(), circuit, never, SHOWN_BYTES))
        } else {
            "a condition on what is remembered".to_owned()
        };
        if group.len() > 1 { format!("{text} (and {} like it)", group.len() - 1) } else { text }
    });
    parts.unique().collect()
}

/// What to do to a run.
pub fn twin(twin: &Twin, setting: &Setting) -> String {
    match twin {
        Twin::Fixed(_) => "take one fixed run in its place".to_owned(),
        Twin::Swap(objects) => {
            format!("swap {}", setting.slice.model.vocabulary().object_names(objects, " and "))
        }
        Twin::Edit(changes) => edit(changes, setting),
    }
}

fn edit(edit: &Edit, setting: &Setting) -> String {
    let (model, name) = (setting.slice.model, |index| action(index, setting));
    let set = edit.start.iter().filter(|start| *start.1).map(|start| start.0.index()).collect();
    let start = model.facts_of(edit.start.keys().copied()).map(|fact| {
        format!(
            "start with {}",
            model.vocabulary().literal_name(fact, model.vocabulary().position(fact, &set))
        )
    });
    let alike = edit.instead.iter().into_group_map_by(|&(&action, &other)| {
        (other, setting.slice.system.actions[action].written().collect_vec())
    });
    let instead = alike.into_values().sorted().map(|alike| {
        let (&action, other) = alike[0];
        let edited = match alike[1..] {
            [] => name(action),
            [(&second, _)] => format!("{} or {}", name(action), name(second)),
            _ => format!("{} or {} like it", name(action), alike.len() - 1),
        };
        other.map_or(format!("leave out {edited}"), |other| format!("put {} for {edited}", name(other)))
    });
    let names =
        |bits: Vec<_>| model.facts_of(bits).map(|fact| model.vocabulary().fact_name(fact)).join(" and ");
    let (traded, spared) = (names(edit.traded.keys().copied().collect()), names(edit.spared.clone()));
    start
        .chain((!traded.is_empty()).then(|| format!("trade the first values of {traded}")))
        .chain(edit.prefix.map(|action| format!("begin with {}", name(action))))
        .chain(
            (!edit.spared.is_empty()).then(|| format!("spare {spared} each step that changes nothing else")),
        )
        .chain(instead)
        .chain(edit.suffix.iter().map(|&action| format!("add {}", name(action))))
        .join(" and ")
}

fn action(action: usize, setting: &Setting) -> String {
    let (model, rule) = (setting.slice.model, setting.slice.system.kinds[action]);
    let args = setting.parameters(action).into_iter();
    let args = args.map(|arg| arg.map_or("_".into(), |object| model.vocabulary().object_name(object)));
    format!("{}({})", model.system.policy.actions[rule].head.name, args.format(","))
}

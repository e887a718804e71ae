//! What is said of a repair beside its text.

use itertools::Itertools;

use super::words::some_of;
use crate::analysis::{Deed, Edit, Sight};
use crate::refine::Verdict;

/// What else a repair does; empty if nothing.
pub fn side_effects(vacuous: bool, changes: &[(String, Verdict)]) -> String {
    let changes = changes.iter().map(|(query, verdict)| match verdict {
        Verdict::Unknown => format!("the effect on {query} is unknown"),
        _ => format!("{query} then {}", verdict.name()),
    });
    vacuous
        .then(|| "vacuous: the premise is no longer reached".to_owned())
        .into_iter()
        .chain(changes)
        .join("; ")
}

fn deed(deed: &Deed) -> String {
    match deed {
        Deed::Make(name, Some(value)) => format!("make {name} {value}"),
        Deed::Make(name, None) => format!("change {name}"),
        Deed::Tell(value) => format!("tell {}", value.as_deref().unwrap_or("anything")),
        Deed::Show(sight, agent) => {
            let what = match sight {
                Sight::Anything => "anything",
                Sight::NotZero => "anything but 0",
                Sight::Value(value) => value,
            };
            format!(
                "show {what}{}",
                agent.iter().map(|agent| format!(" to {agent}, who may read the secret")).format("")
            )
        }
    }
}

/// What an edit costs, in sentences.
pub fn loss(edit: &Edit) -> String {
    let lost = edit
        .lost
        .iter()
        .sorted_by_key(|lost| !lost.is_grave)
        .map(|lost| format!("{} can no longer {}", lost.rule, deed(&lost.deed)));
    let kept = match (edit.lost.is_empty(), edit.is_settled) {
        (false, _) => format!("It has a cost: {}.", some_of(lost, 3)),
        (true, true) => "Every rule can still do all that it did.".to_owned(),
        (true, false) => "No rule was found to stop working, but some checks took too long.".to_owned(),
    };
    let example = edit.loss.example.as_ref().map(|example| format!("Now {example}."));
    let gained = edit.loss.gained.as_ref().map(|action| format!("It also allows more, such as {action}."));
    [kept].into_iter().chain(example).chain(gained).join(" ")
}

/// The like query that an edit leaves failing.
pub fn still_fails(edit: &Edit) -> Option<String> {
    edit.leak.as_ref().map(|leak| match leak.observer {
        Some(observer) => {
            format!("It does not end the leak: the query still fails for an agent {}.", observer.clause())
        }
        None => format!("It mends only this query: {:.200} still fails.", leak.query),
    })
}

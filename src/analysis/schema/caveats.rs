//! What an audit of a schema takes for granted, and what it has not modelled.

use std::collections::{BTreeMap, BTreeSet};

use itertools::Itertools;

use super::finding::Unmodelled;
use crate::import::postgres::code::{Gap, RelationId};
use crate::import::postgres::world::{INSERTS, Person, Stage, World};
use crate::syntax::Span;

/// Of the names in one line.
const MOST_NAMED: usize = 4;

fn some_of(names: impl IntoIterator<Item = String>) -> String {
    let names = names.into_iter().collect_vec();
    let rest =
        names.len().checked_sub(MOST_NAMED).filter(|&rest| rest > 0).map(|rest| format!(" and {rest} more"));
    format!("{}{}", names.iter().take(MOST_NAMED).format(", "), rest.unwrap_or_default())
}

fn tables(world: &World, ids: impl IntoIterator<Item = RelationId>) -> String {
    some_of(ids.into_iter().map(|id| world.catalogue[id].plain_name()))
}

/// The tables that a client can reach and that have no row: those that cannot without a second person, and the others.
fn rowless(world: &World, stage: &Stage) -> [Vec<RelationId>; 2] {
    let reached: BTreeSet<_> = world
        .doors
        .iter()
        .flat_map(|&door| world.program.reach(door).tables(|_| true).collect_vec())
        .collect();
    let (mut excused, mut others) = (Vec::new(), Vec::new());
    for &id in world
        .tables
        .iter()
        .filter(|&&id| stage.anonymous.row_of(Person::Ann, id).is_none() && !stage.appointments.contains(&id))
    {
        let mut parents = world.catalogue[id].references().iter().map(|key| key.parent);
        let is_excused = world.is_for_two(id)
            || parents.any(|parent| excused.contains(&parent) || stage.appointments.contains(&parent));
        if is_excused { excused.push(id) } else { others.push(id) }
    }
    [excused, others].map(|ids| ids.into_iter().filter(|id| reached.contains(id)).collect())
}

/// `removable` is none without a team, and otherwise whether Ann can remove a member.
pub fn assumptions(world: &World, stage: Option<&Stage>, removable: Option<bool>) -> Vec<String> {
    let (clients, names) = (world.clients, world.identity_names());
    let mut lines = Vec::new();
    match (&clients.exposed, world.users) {
        (exposed, Some(_)) => {
            let schemas = some_of(exposed.iter().flatten().map(ToString::to_string));
            lines.push(format!("Supabase: clients are anon or {}, choose their own metadata, and can name what is in {schemas} (--expose).", clients.role));
            lines.extend(
                world
                    .schema
                    .is_dump
                    .then(|| "This is a dump, so they have only the grants that it lists.".to_owned()),
            );
            lines.extend(world.assumes_grants().then(|| {
                "What is new in public is granted to them, as in older projects (--no-default-grants)."
                    .to_owned()
            }));
        }
        (_, None) => {
            let others = Some(some_of(clients.other_roles.iter().map(ToString::to_string)))
                .filter(|it| !it.is_empty());
            lines.push(match (others, &clients.preamble[..]) {
                (_, [_, ..]) => "No role is granted anything, so the application is taken to have one that may use the tables with row security (--role).".to_owned(),
                _ if world.doors.is_empty() => "No role is granted anything, so no client can reach any table (--role).".to_owned(),
                (Some(others), _) => format!("The application connects as {}, and not as {others} (--role).", clients.role),
                (None, _) => format!("The application connects as {} (--role).", clients.role),
            });
        }
    }
    lines.extend((!names.is_empty()).then(|| {
        format!("The back end sets {} to the caller's own, and she cannot (--setting).", some_of(names))
    }));
    if let Some(stage) = stage {
        let ([for_two, _], teams) =
            (rowless(world, stage), stage.memberships.iter().map(|it| it.table).unique().collect_vec());
        lines.extend((!stage.appointments.is_empty()).then(|| {
            format!(
                "A row in {} makes one of the staff, so no customer has one.",
                tables(world, stage.appointments.iter().copied())
            )
        }));
        lines.extend((!for_two.is_empty()).then(|| {
            format!("Ann has no row in {}, which would have to name somebody else.", tables(world, for_two))
        }));
        let kept = if removable == Some(false) { " Ann has no way to remove one." } else { "" };
        lines.extend(
            (!teams.is_empty())
                .then(|| format!("A row in {} makes a member of Ann's team.{kept}", tables(world, teams))),
        );
    }
    lines.push(format!(
        "A run adds rows to a table at most {INSERTS} times, guesses no token, and takes no time."
    ));
    lines
}

/// `doubts` are the places on which some answer was found to depend.
pub fn unmodelled(world: &World, stage: Option<&Stage>, doubts: &BTreeSet<Span>) -> Vec<Unmodelled> {
    let mut doubts = doubts.clone();
    doubts.extend(
        stage.iter().flat_map(|stage| [&stage.newcomer, &stage.customer]).flat_map(|scene| &scene.doubts),
    );
    let in_code: BTreeSet<_> =
        world.doors.iter().flat_map(|&door| world.program.reach(door).gaps.clone()).collect();
    let overlaps = |a: Span, b: Span| a.start < b.end && b.start < a.end;
    let mut all: BTreeMap<_, _> = in_code
        .iter()
        .map(|gap| (gap.clone(), doubts.iter().any(|&doubt| overlaps(doubt, gap.span))))
        .collect();
    let unnamed = doubts.iter().filter(|&&doubt| in_code.iter().all(|gap| !overlaps(doubt, gap.span)));
    all.extend(unnamed.map(|&span| {
        (Gap { span, what: "a value that could not be followed here, such as a hash, a large array or the end of a loop".to_owned() }, true)
    }));
    all.extend(world.schema.unread.iter().map(|gap| (gap.clone(), true)));
    let is_looked_up = |id: &RelationId| world.consulted.contains(id) && !world.personal.contains(id);
    all.extend(
        world.schema.unseeded.iter().filter(|(id, _)| is_looked_up(id)).map(|(_, gap)| (gap.clone(), true)),
    );
    for id in stage.into_iter().flat_map(|stage| rowless(world, stage)[1].clone()) {
        all.insert(
            Gap {
                span: world.catalogue[id].span,
                what: format!("no row could be made that `{}` takes", world.catalogue[id].plain_name()),
            },
            true,
        );
    }
    all.into_iter()
        .map(|(Gap { span, what }, matters)| Unmodelled { span, what, matters })
        .sorted_by_key(|gap| !gap.matters)
        .collect()
}

//! All that two customers can do. A policy may add rows and actions, so the rules must cover more than clients can reach.

use std::collections::{BTreeMap, BTreeSet};

use indexmap::IndexSet;
use itertools::Itertools;
use rustc_hash::FxHashMap;

use super::rules::{Rules, Sent};
use super::state::{Class, State, slots, values_in, varying};
use super::text::Translation;
use crate::budget::{Halt, Meter};
use crate::import::postgres::code::{Command, RelationId};
use crate::import::postgres::meaning::Lit;
use crate::import::postgres::value::{Value, cast};
use crate::import::postgres::world::{
    Aim, Baseline, Cell, ColumnId, Door, Move, Person, Scenario, System, World,
};
use crate::syntax::Span;

pub fn translate(world: &World, meter: &Meter) -> Result<Translation, Halt> {
    let (mut scene, baseline) = (world.stage(meter)?.customer, Baseline::default());
    let spares = world.make_room(&mut scene);
    let actors = [Some(Person::Ann), Some(Person::Mallory)]
        .into_iter()
        .chain(world.clients.anonymous.iter().map(|_| None));
    let moves = actors.clone().flat_map(|actor| world.moves(&scene, actor)).collect_vec();
    let scenario = Scenario { scene: &scene, moves: &moves, baseline: &baseline, aim: Aim::Nothing };
    let mut system = System::new(world, &scenario);
    for (&id, &slot) in &spares {
        system.add_value(&Cell::Present(id, slot), true.into(), false);
        for (column, value) in world.spare_row(&scene, id).into_iter().enumerate() {
            system.add_value(&Cell::Field(id, slot, column), value, false);
        }
    }
    let columns = widen(world, &mut system, meter)?;
    let mut out = Translation {
        agents: actors.map(|actor| agent(actor).to_owned()).collect(),
        ..Translation::default()
    };
    out.comment("A PostgreSQL schema, as Kenning translates it: two customers, their rows, and a spare row in each table.");
    let mut doubts: BTreeSet<_> =
        world.schema.unread.iter().map(|gap| gap.span).chain(scene.doubts.iter().copied()).collect();
    let guards = (0..moves.len())
        .map(|index| guard(&mut system, index, &mut doubts, meter))
        .collect::<Result<Vec<_>, _>>()?;
    let (reads, others): (Vec<_>, Vec<_>) =
        (0..moves.len()).partition(|&index| listed(world, &moves[index]).is_some());
    let shown = |&index: &usize| {
        let rows = system.steps[index].rows.iter().enumerate().filter(|(_, row)| row.present != Lit::FALSE);
        rows.map(|(slot, row)| (slot, system.circuit.and([guards[index], row.present]))).collect_vec()
    };
    let shown = reads.iter().map(shown).collect_vec();
    // A read of a table is an action too where it shows a token.
    let acting = others
        .into_iter()
        .chain(reads.iter().copied().filter(|&index| !system.steps[index].transition.effects.is_empty()));
    let sent = acting.sorted().map(|index| {
        let alike = moves.iter().positions(|other| is_alike(other, &moves[index])).collect_vec();
        let is_chosen =
            |&at: &usize| alike.iter().any(|&other| system.steps[other].values[at].constant().is_none());
        Sent {
            index,
            agent: agent(moves[index].actor),
            parameters: (0..moves[index].blanks.len()).filter(is_chosen).collect(),
            guard: guards[index],
            flag: None,
            tells: listed(world, &moves[index]).is_none(),
            comment: None,
        }
    });
    let sent = sent.filter(|sent| sent.guard != Lit::FALSE).collect_vec();
    let mut rules = Rules::new(State::new(world, &system, (&world.tables, &columns), &spares), &sent);
    for (play, shown) in reads.iter().map(|&index| &moves[index]).zip(shown) {
        listed(world, play).into_iter().for_each(|id| rules.add_read(id, agent(play.actor), play, &shown));
    }
    rules.write(&[], &mut out);
    Ok(Translation { doubts: doubts.into_iter().collect(), ..out })
}

fn agent(actor: Option<Person>) -> &'static str {
    actor.map_or("anon", Person::name)
}

/// The table that a move reads, unless it is a view.
fn listed(world: &World, play: &Move) -> Option<RelationId> {
    let Door::Command(id, Command::Select) = play.door else { return None };
    world.catalogue[id].table().map(|_| id)
}

fn is_alike(a: &Move, b: &Move) -> bool {
    a.door == b.door && a.blanks.iter().map(|blank| blank.part).eq(b.blanks.iter().map(|blank| blank.part))
}

/// Where a move can be made, and rests on nothing that is not modelled. The places on which it otherwise may are noted.
fn guard(system: &mut System, index: usize, doubts: &mut BTreeSet<Span>, meter: &Meter) -> Result<Lit, Halt> {
    let own = &system.steps[index].doubts;
    let possible = system.satisfiable(own.iter().map(|doubt| doubt.1), meter)?;
    let own = own.iter().zip(possible).filter(|it| it.1).map(|it| *it.0).collect_vec();
    doubts.extend(own.iter().map(|doubt| doubt.0));
    let guard =
        system.circuit.and(own.iter().map(|doubt| !doubt.1).chain([system.steps[index].transition.guard]));
    Ok(if system.satisfiable([guard].into_iter(), meter)?[0] { guard } else { Lit::FALSE })
}

/// Closes the system, with every row able to go, and every variable able to have each value of its type. Gives the variables.
fn widen(world: &World, system: &mut System, meter: &Meter) -> Result<BTreeSet<ColumnId>, Halt> {
    let named: BTreeMap<_, _> = world.tables.iter().flat_map(|&id| world.settable(id)).collect();
    loop {
        let columns: BTreeSet<_> = varying(system).into_iter().chain(named.keys().copied()).collect();
        let cells = |&(id, column): &ColumnId| {
            slots(system, id).into_iter().map(move |slot| Cell::Field(id, slot, column))
        };
        let mut classes: FxHashMap<Class, IndexSet<Value>> = FxHashMap::default();
        for column in &columns {
            let held = cells(column).flat_map(|cell| values_in(system, &cell));
            classes
                .entry(Class::of(world, *column))
                .or_default()
                .extend(held.chain(named.get(column).into_iter().flatten().cloned()));
        }
        let blanks = system
            .scenario
            .moves
            .iter()
            .zip(&system.steps)
            .flat_map(|(play, step)| play.blanks.iter().zip(&step.values));
        for (blank, sent) in blanks {
            let class = classes.get_mut(&Class::new(blank.sort, &blank.ty));
            class.into_iter().for_each(|class| class.extend(sent.cases().iter().map(|case| case.0.clone())));
        }
        let fits = |&(id, index): &ColumnId, value: &Value| match (value, &world.catalogue[id].columns[index])
        {
            (Value::Omitted | Value::Unknown(_), _) => false,
            (Value::Null, column) => !column.is_required,
            (_, column) => cast(value, &column.ty, true, &world.catalogue.enums).as_ref() == Ok(value),
        };
        let wanted = columns.iter().flat_map(|column| {
            let values =
                classes[&Class::of(world, *column)].iter().filter(|value| fits(column, value)).cloned();
            cells(column).cartesian_product(values.collect_vec())
        });
        let tables = world.tables.iter().filter(|&&id| Some(id) != world.users);
        let rows =
            tables.flat_map(|&id| slots(system, id).into_iter().map(move |slot| Cell::Present(id, slot)));
        let wanted = wanted.chain(rows.map(|row| (row, false.into()))).collect_vec();
        meter.spend(16 * wanted.len())?;
        let before = system.bit_count;
        wanted.into_iter().for_each(|(cell, value)| system.add_value(&cell, value, false));
        if system.bit_count == before && system.steps.len() == system.scenario.moves.len() {
            return Ok(columns);
        }
        system.close(usize::MAX, meter)?;
    }
}

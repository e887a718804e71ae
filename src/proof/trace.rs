//! The runs that a group cannot tell from a given one.

use itertools::Itertools;
use rustc_hash::FxHashMap;

use super::Lit;
use super::slice::{Slice, WatchedSecret};
use crate::budget::{Halt, Meter};
use crate::logic::{Effect, Encoder, Replay, Rewriter, Transition, TransitionSystem, Unroller};

/// An entry of a trace: the group's own action if it was one, and the view after it.
struct Entry {
    deed: Option<usize>,
    view: Lit,
}

/// Which actions are taken to pass unseen between two entries.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Unseen {
    AllOthers,
    /// Those that leave the view as it is in some state, which takes a question for each.
    Possible,
}

/// A system whose runs to `arrived` are the look-alikes.
pub struct LookAlikes {
    pub system: TransitionSystem,
    /// What each of its actions is in the slice.
    pub origins: Vec<usize>,
    pub arrived: Lit,
}

fn trace(
    run: &Replay,
    secret: &WatchedSecret,
    own: &[bool],
    slice: &mut Slice,
    meter: &Meter,
) -> Result<Vec<Entry>, Halt> {
    let mut trace: Vec<Entry> = Vec::new();
    for (at, state) in run.states.iter().enumerate() {
        meter.spend(16 * secret.watches.len())?;
        let deed = at.checked_sub(1).map(|before| run.steps[before]).filter(|&step| own[step]);
        if deed.is_some() || trace.last().is_none_or(|last| !slice.circuit.holds(last.view, state)) {
            trace.push(Entry { deed, view: slice.view(secret, state) });
        }
    }
    Ok(trace)
}

/// For each action, where it leaves the view as it is; none if it always does.
fn keeping(secret: &WatchedSecret, slice: &mut Slice, meter: &Meter) -> Result<Vec<Option<Lit>>, Halt> {
    let (views, circuit) = (slice.views_of(secret).cloned().collect_vec(), &mut slice.circuit);
    let mut reading: FxHashMap<_, Vec<_>> = FxHashMap::default();
    for (index, view) in views.iter().enumerate() {
        meter.look()?;
        circuit
            .support(view.formulas())
            .into_iter()
            .for_each(|bit| reading.entry(bit).or_default().push(index));
    }
    let keeps = |action: &Transition<_>| {
        let mut after = Rewriter::in_place();
        let touched =
            action.written().filter_map(|bit| reading.get(&bit)).flatten().unique().map(|&view| &views[view]);
        let same = touched
            .map(|view| view.same(&view.map(|lit| action.before(lit, circuit, &mut after)), circuit))
            .collect_vec();
        meter.spend(4 + 3 * after.work()).map(|()| Some(circuit.and(same)).filter(|&same| same != Lit::TRUE))
    };
    slice.system.actions.iter().map(keeps).collect()
}

/// Whether the run's trace forces its secret even if the unseen steps between two entries could do whatever they write.
pub fn forces(
    run: &Replay,
    secret: &WatchedSecret,
    unseen: Unseen,
    slice: &mut Slice,
    meter: &Meter,
) -> Result<bool, Halt> {
    let own = slice.own(secret);
    let (trace, unlike) = (trace(run, secret, &own, slice, meter)?, slice.unlike(secret, run.end()));
    let others = own.iter().positions(|own| !own).filter(|&action| !slice.is_refusal(action)).collect_vec();
    let mut silent = vec![others.clone(); trace.len()];
    if unseen == Unseen::Possible {
        let (keeping, mut solver) = (keeping(secret, slice, meter)?, Encoder::new(meter));
        slice.system.always.iter().try_for_each(|&lit| solver.assert(&slice.circuit, lit))?;
        for (silent, entry) in silent.iter_mut().zip(&trace) {
            silent.clear();
            for &action in &others {
                let passing =
                    keeping[action].map(|keeps| [slice.system.actions[action].guard, keeps, entry.view]);
                if passing.map_or(Ok(true), |passing| solver.is_satisfiable(&slice.circuit, &passing))? {
                    silent.push(action);
                }
            }
        }
    }
    let mut other = Unroller::new(&slice.system, &slice.circuit, meter);
    let mut now = other.initial(None)?;
    for (index, &Entry { deed, view }) in trace.iter().enumerate() {
        if index > 0 {
            let choice = deed.map_or_else(|| other.choice(&others), |deed| Ok(vec![(deed, true.into())]))?;
            now = other.step(&mut now, &choice)?;
        }
        other.require(&mut now, &[view])?;
        now = other.blur(&now, &silent[index])?;
        other.require(&mut now, &[view])?;
    }
    other.require(&mut now, &[unlike])?;
    Ok(!other.solver.is_satisfiable(&[])?)
}

/// For a group that remembers, a history variable for each entry of the trace says that it is the latest.
/// Each action is split into the ways in which it fits the trace: it adds no entry, or it adds the next.
pub fn look_alikes(
    run: &Replay,
    secret: &WatchedSecret,
    slice: &mut Slice,
    meter: &Meter,
) -> Result<LookAlikes, Halt> {
    if !slice.remembers() {
        let origins = (0..slice.members.len()).collect();
        return Ok(LookAlikes {
            system: slice.system.clone(),
            origins,
            arrived: slice.view(secret, run.end()),
        });
    }
    let own = slice.own(secret);
    let (trace, keeping) = (trace(run, secret, &own, slice, meter)?, keeping(secret, slice, meter)?);
    let (base, circuit) = (&slice.system, &mut slice.circuit);
    let mut system = TransitionSystem { actions: Vec::new(), kinds: Vec::new(), ..base.clone() };
    let (bits, latest): (Vec<_>, Vec<_>) =
        (0..trace.len()).map(|at| system.add_history(circuit, (at == 0).into())).unzip();
    system.init.push(trace[0].view);
    system
        .always
        .extend(latest.iter().zip(&trace).map(|(&is_latest, entry)| !circuit.and([is_latest, !entry.view])));
    system.always.extend(latest.iter().tuple_combinations().map(|(&a, &b)| !circuit.and([a, b])));
    let mut origins = Vec::new();
    for (index, action) in
        base.actions.iter().enumerate().filter(|(index, action)| own[*index] || !action.effects.is_empty())
    {
        let mut after = Rewriter::in_place();
        let mut ways =
            if own[index] { Vec::new() } else { vec![(keeping[index].unwrap_or(Lit::TRUE), Vec::new())] };
        let can_add =
            |next: &Entry| next.deed.map_or(!own[index] && keeping[index].is_some(), |deed| deed == index);
        for at in (1..trace.len()).filter(|&at| can_add(&trace[at])) {
            let arrives = action.before(trace[at].view, circuit, &mut after);
            let moves = vec![
                Effect { bit: bits[at - 1], value: Lit::FALSE },
                Effect { bit: bits[at], value: Lit::TRUE },
            ];
            ways.push((circuit.and([latest[at - 1], arrives]), moves));
        }
        meter.spend(4 + 3 * after.work())?;
        for (condition, moves) in ways {
            let guard = circuit.and(circuit.conjuncts([action.guard, condition]));
            if guard != Lit::FALSE {
                system.kinds.push(2 * base.kinds[index] + usize::from(!moves.is_empty()));
                system.actions.push(Transition { guard, effects: [action.effects.clone(), moves].concat() });
                origins.push(index);
            }
        }
    }
    Ok(LookAlikes { system, origins, arrived: latest[trace.len() - 1] })
}

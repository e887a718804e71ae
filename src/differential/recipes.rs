//! What a certificate says, tried on explicit runs: no solver, no product and no induction.

use fastrand::Rng;
use indexmap::IndexMap;
use itertools::Itertools;

use super::meter;
use crate::analysis::initial_states;
use crate::logic::{Bits, Var};
use crate::model::{Case, Model, Renaming};
use crate::proof::Certificate;
use crate::proof::edit::Edit;
use crate::proof::purge::Purger;
use crate::proof::slice::Slice;
use crate::proof::twin::Twin;
use crate::system::{Attempt, Execution, Script, State, System, Watch};

fn successors<'a>(system: &'a System, state: &'a State) -> impl Iterator<Item = (Attempt, State)> + 'a {
    let attempts = system
        .action_ids()
        .filter(|&action| system.is_on_paths(action))
        .cartesian_product([false, true])
        .map(|(action, refused)| Attempt { action, refused });
    attempts.filter_map(|attempt| Some((attempt, system.step(state, attempt)?)))
}

/// A shortest run to each of the nearest states, and some longer ones.
pub fn sample_runs(model: &Model, rng: &mut Rng) -> Vec<Execution> {
    let system = &model.system;
    let starts =
        initial_states(system, 16, &meter()).unwrap().into_iter().map(|start| system.start(&start).unwrap());
    let mut runs: IndexMap<_, _> =
        starts.map(|state| (state.clone(), Execution { start: state.facts, steps: Vec::new() })).collect();
    for index in 0..24 {
        let Some((state, run)) = runs.get_index(index).map(|(state, run)| (state.clone(), run.clone()))
        else {
            break;
        };
        for (attempt, next) in successors(system, &state) {
            runs.entry(next)
                .or_insert_with(|| Execution { steps: [&run.steps[..], &[attempt]].concat(), ..run.clone() });
        }
    }
    let walk = |(mut state, mut run): (State, Execution)| {
        for _ in 0..rng.usize(1..6) {
            let Some((attempt, next)) = rng.choice(successors(system, &state).collect_vec()) else { break };
            run.steps.push(attempt);
            state = next;
        }
        run
    };
    let longer = runs.clone().into_iter().take(24).map(walk).collect_vec();
    runs.into_values().chain(longer).collect()
}

fn end(run: &Execution, model: &Model) -> Option<Bits> {
    Some(model.encode(model.system.run(&run.start, &run.steps)?.last()?))
}

/// Whether its renamings, lemmas and claims are true of these runs, and its recipes do on them what it says.
pub fn is_valid(certificate: &Certificate, model: &Model, runs: &[Execution]) -> bool {
    let slice =
        Slice::new(model, &certificate.slice, &certificate.proved, &certificate.watches, &meter()).unwrap();
    let lemmas = &certificate.invariant;
    let has_no_history = |cube: &&Vec<_>| {
        lemmas.circuit.support(cube.iter().copied()).iter().all(|bit| bit.index() < model.bit_count)
    };
    runs.iter().all(|run| {
        let state = end(run, model).unwrap();
        let is_reached = |case: &Case| {
            case.conditions(model.unsplit_violation()).all(|lit| model.circuit.holds(lit, &state))
        };
        let is_doubted = |claim| {
            look_alikes(certificate, claim, &slice, run)
                .any(|other| fools([run, &other], certificate, claim, &slice))
        };
        let mut claims = certificate.proved.iter().positions(is_reached);
        certificate
            .renamings
            .iter()
            .all(|renaming| renaming.execution(model, run).and_then(|image| end(&image, model)).is_some())
            && !lemmas
                .excluded
                .iter()
                .filter(has_no_history)
                .any(|cube| cube.iter().all(|&lit| lemmas.circuit.holds(lit, &state)))
            && claims.all(is_doubted)
    })
}

/// Whether the other run is real, looks the same, and has another secret.
fn fools(runs: [&Execution; 2], certificate: &Certificate, claim: usize, slice: &Slice) -> bool {
    let (model, mut script) = (slice.model, Script::new());
    let ends = runs.map(|run| script.add_run(run));
    let (Some(secret), Ok(tree)) = (&slice.claims[claim].secret, script.replay(&model.system)) else {
        return false;
    };
    let values = ends.map(|end| {
        let state = model.encode(&tree.nodes[end].state);
        secret.formulas.iter().map(|&lit| slice.circuit.holds(lit, &state)).collect_vec()
    });
    // A certificate with purges alone lists no watch, and must fool them all.
    let all = model.system.watches_of(&secret.group).collect_vec();
    values[0] != values[1]
        && model.system.look_alike(
            &tree,
            ends,
            if secret.watches.is_empty() && certificate.twins.is_empty() { &all } else { &secret.watches },
        )
}

fn look_alikes<'a>(
    certificate: &'a Certificate,
    claim: usize,
    slice: &'a Slice,
    run: &'a Execution,
) -> impl Iterator<Item = Execution> + 'a {
    let purges = certificate
        .purges
        .iter()
        .filter(move |purge| purge.0 == claim)
        .map(|purge| purged(&purge.1, slice.model, run));
    let twins =
        certificate.twins.iter().filter(move |twin| twin.0 == claim).filter_map(
            move |(_, twin)| match twin {
                Twin::Fixed([_, other]) => Some(other.clone()),
                Twin::Edit(edit) => {
                    edited(edit, &slice.own(slice.claims[claim].secret.as_ref()?), slice, run)
                }
                Twin::Swap([a, b]) => {
                    let (system, watches) =
                        (&slice.model.system, &slice.claims[claim].secret.as_ref()?.watches);
                    let mut other = Renaming::swap(*a, *b).execution(slice.model, run)?;
                    let own = run
                        .steps
                        .iter()
                        .positions(|&step| watches.contains(&Watch::Deeds(system.deeds_of(step))));
                    own.for_each(|at| other.steps[at] = run.steps[at]);
                    Some(without_idle_refusals(other, system, watches))
                }
            },
        );
    purges.chain(twins)
}

/// A refusal that nobody watches is idling, and need not be one in the other run.
fn without_idle_refusals(mut run: Execution, system: &System, watches: &[Watch]) -> Execution {
    run.steps.retain(|&step| !step.refused || watches.contains(&Watch::Deeds(system.deeds_of(step))));
    run
}

fn purged(seeds: &[Var], model: &Model, run: &Execution) -> Execution {
    let purged = Purger::new(model).purged(seeds, &Bits::new(), &meter()).unwrap().unwrap();
    let mut state = model.system.start(&run.start).unwrap();
    let steps = run.steps.iter().copied().filter(|&step| {
        let writes = model
            .live_action(step.action)
            .is_some_and(|action| action.transition.written().any(|bit| purged.contains(&bit)));
        (step.refused || !writes) && model.system.step(&state, step).map(|next| state = next).is_some()
    });
    Execution { start: run.start.clone(), steps: steps.collect() }
}

/// Each step is taken as the edit says, and passed over where it is not allowed.
fn edited(edit: &Edit, own: &[bool], slice: &Slice, run: &Execution) -> Option<Execution> {
    let (system, mut start) = (&slice.model.system, run.start.clone());
    // A constant is folded away, so an edit of one does nothing.
    let can_vary = |bit: Var| slice.model.is_fact(bit) && !slice.model.fixed.contains(bit.index());
    let traded = edit.traded.iter().map(|(bit, other)| (bit, run.start.contains(other.index())));
    let first = edit.start.iter().map(|(bit, &value)| (bit, value)).chain(traded);
    first.filter(|(bit, _)| can_vary(**bit)).for_each(|(bit, value)| start.set(bit.index(), value));
    let in_slice = |step: &Attempt| {
        slice.members.iter().position(|members| members.iter().any(|member| member.0 == *step))
    };
    let (states, differing) = (system.run(&run.start, &run.steps)?, edit.differing(slice, &meter()).unwrap());
    let is_spared = |at: usize| {
        let [before, after] = [at, at + 1].map(|at| slice.model.encode(&states[at]));
        let mut changes = before.symmetric_difference(&after).filter(|&bit| slice.bits.contains(bit));
        let is_free = |action: usize| !own[action] && !edit.instead.contains_key(&action);
        !edit.spared.is_empty()
            && in_slice(&run.steps[at]).is_some_and(is_free)
            && changes.all(|bit| differing.contains(&Var::new(bit)))
    };
    let kept = (0..run.steps.len()).filter(|&at| !is_spared(at)).filter_map(|at| in_slice(&run.steps[at]));
    let actions = kept.filter_map(|action| edit.done_for(action)).chain(edit.suffix.iter().copied());
    let (mut state, mut steps) = (system.start(&start)?, Vec::new());
    for action in edit.prefix.into_iter().chain(actions) {
        if let Some((step, next)) =
            slice.members[action].iter().find_map(|member| Some((member.0, system.step(&state, member.0)?)))
        {
            steps.push(step);
            state = next;
        }
    }
    Some(Execution { start, steps })
}

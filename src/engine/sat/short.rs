//! Runs of a given length, as one SAT problem. Of runs that differ only by interchangeable objects, one is tried.

use itertools::Itertools;

use crate::budget::{Halt, Meter};
use crate::logic::{Bits, Path, TransitionSystem, Unroller};
use crate::proof::{Circuit, Lit};

/// For each action, the interchangeable objects that it names: the class of each, and its place there.
pub type Order = [Vec<(usize, usize)>];

/// A run to a goal with this many steps, in which the objects of each class make their first appearance in order.
pub fn exactly(
    steps: usize,
    system: &TransitionSystem,
    circuit: &Circuit,
    order: &Order,
    goals: &[Lit],
    meter: &Meter,
) -> Result<Option<Path>, Halt> {
    let mut run = Unroller::new(system, circuit, meter);
    let mut now = run.initial(None)?;
    let (start, mut choices) = (now.bits.clone(), Vec::new());
    // For each object that may have appeared, whether it has.
    let mut used = std::collections::BTreeMap::new();
    for _ in 0..steps {
        meter.spend(order.len())?;
        let mut options = Vec::new();
        for (action, objects) in order.iter().enumerate() {
            let earlier = objects
                .iter()
                .filter_map(|&(class, place)| Some((class, place.checked_sub(1)?)))
                .filter(|earlier| !objects.contains(earlier));
            let Some(needs) = earlier.map(|earlier| used.get(&earlier).copied()).collect::<Option<Vec<_>>>()
            else {
                continue;
            };
            let does_something = !system.actions[action].effects.is_empty();
            if does_something && run.at(&mut now, system.actions[action].guard)? != false.into() {
                options.push((action, needs));
            }
        }
        let choice = run.choice(&options.iter().map(|option| option.0).collect_vec())?;
        run.solver.require(&choice.iter().map(|option| option.1).collect_vec())?;
        for (&(_, taken), (_, needs)) in choice.iter().zip(options) {
            needs.into_iter().try_for_each(|need| run.solver.require(&[!taken, need]))?;
        }
        let naming = choice
            .iter()
            .flat_map(|&(action, taken)| order[action].iter().map(move |&object| (object, taken)));
        for (object, ways) in naming.into_group_map().into_iter().sorted_by_key(|entry| entry.0) {
            used.insert(object, run.solver.circuit.or(ways.into_iter().chain(used.get(&object).copied())));
        }
        now = run.step(&mut now, &choice)?;
        choices.push(choice);
    }
    let reached: Vec<_> = goals.iter().map(|&goal| run.at(&mut now, goal)).try_collect()?;
    let solver = &mut run.solver;
    solver.require(&reached)?;
    if !solver.is_satisfiable(&[])? {
        return Ok(None);
    }
    let mut state = Bits::with_capacity(start.len());
    state.extend(start.iter().positions(|&bit| solver.value(bit)));
    let steps = choices
        .iter()
        .filter_map(|choice| choice.iter().find(|option| solver.value(option.1)))
        .map(|option| option.0);
    Ok(Some(Path { start: state, steps: steps.collect() }))
}

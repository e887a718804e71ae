//! The runs that an agent who remembers cannot tell from a given one.

use itertools::Itertools;

use super::guess::Sample;
use super::setting::Setting;
use crate::budget::{Halt, Meter};
use crate::engine::sat::{Lit, Plant, Unroller};
use crate::logic::{Effect, Encoder, Rewriter, Transition};
use crate::system::Watch;

/// An entry of a trace: the watcher's own action if it was one, and the view after it.
type Entry = (Option<usize>, Lit);

/// Which actions are taken to pass unseen between two entries.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Unseen {
    AllOthers,
    /// Those that leave the view as it is in some state, which takes a question for each.
    Possible,
}

impl Setting<'_> {
    /// For each action, where it leaves the view as it is; none if it always does.
    fn keeping(&mut self, watches: &[Watch], meter: &Meter) -> Result<Vec<Option<Lit>>, Halt> {
        let (circuit, sights) = (
            &mut self.circuit,
            watches.iter().filter_map(|watch| self.sights.get(&watch.local()?)).collect_vec(),
        );
        let reading = sights
            .iter()
            .enumerate()
            .flat_map(|(index, sight)| sight.support(circuit).into_iter().map(move |bit| (bit, index)))
            .into_group_map();
        let keeps = |action: &Transition<_>| {
            let mut after = Rewriter::in_place();
            let touched = action
                .written()
                .filter_map(|bit| reading.get(&bit))
                .flatten()
                .unique()
                .map(|&sight| sights[sight]);
            let same = touched
                .map(|sight| sight.same(&sight.map(|lit| action.before(lit, circuit, &mut after)), circuit))
                .collect_vec();
            meter
                .spend(4 + 3 * after.work())
                .map(|()| Some(circuit.and(same)).filter(|&same| same != Lit::TRUE))
        };
        self.plant.actions.iter().map(keeps).collect()
    }

    fn trace(
        &mut self,
        sample: &Sample,
        watches: &[Watch],
        own: &[bool],
        meter: &Meter,
    ) -> Result<Vec<Entry>, Halt> {
        let mut trace: Vec<Entry> = Vec::new();
        for (at, state) in sample.states.iter().enumerate() {
            meter.spend(16 * watches.len())?;
            let deed = at.checked_sub(1).map(|before| sample.path.steps[before]).filter(|&step| own[step]);
            if deed.is_some() || trace.last().is_none_or(|last| !self.circuit.holds(last.1, state)) {
                trace.push((deed, self.view(watches, state)));
            }
        }
        Ok(trace)
    }

    /// Whether the trace forces the secret even if the unseen steps between its entries could do whatever they write.
    pub fn trace_forces(
        &mut self,
        sample: &Sample,
        watches: &[Watch],
        unseen: Unseen,
        meter: &Meter,
    ) -> Result<bool, Halt> {
        let own = self.own(watches);
        let (trace, unlike) = (
            self.trace(sample, watches, &own, meter)?,
            self.unlike(sample.secret, &sample.states[sample.path.steps.len()]),
        );
        let others =
            own.iter().positions(|own| !own).filter(|&action| !self.is_refusal(action)).collect_vec();
        let mut silent = vec![others.clone(); trace.len()];
        if unseen == Unseen::Possible {
            let (keeping, mut solver) = (self.keeping(watches, meter)?, Encoder::new(meter));
            self.plant.always.iter().try_for_each(|&lit| solver.assert(&self.circuit, lit))?;
            for (silent, entry) in silent.iter_mut().zip(&trace) {
                let mut can_pass = |action: usize| {
                    keeping[action].map_or(Ok(true), |keeps| {
                        solver.is_satisfiable(
                            &self.circuit,
                            &[self.plant.actions[action].guard, keeps, entry.1],
                        )
                    })
                };
                *silent = others
                    .iter()
                    .map(|&action| Ok(can_pass(action)?.then_some(action)))
                    .flatten_ok()
                    .try_collect::<_, _, Halt>()?;
            }
        }
        let mut run = Unroller::new(&self.plant, &self.circuit, meter);
        let mut now = run.initial(None)?;
        for (index, &(deed, view)) in trace.iter().enumerate() {
            if index > 0 {
                let choice =
                    deed.map_or_else(|| run.choice(&others), |deed| Ok(vec![(deed, true.into())]))?;
                now = run.step(&mut now, &choice)?;
            }
            run.require(&mut now, &[view])?;
            now = run.blur(&now, &silent[index])?;
            run.require(&mut now, &[view])?;
        }
        run.require(&mut now, &[unlike])?;
        Ok(!run.solver.is_satisfiable(&[])?)
    }

    /// The runs with the sample's trace, what each of their actions is here, and where the whole trace has been seen.
    /// A bit for each entry says that it is the latest.
    pub fn along_trace(
        &mut self,
        sample: &Sample,
        watches: &[Watch],
        meter: &Meter,
    ) -> Result<(Plant, Vec<usize>, Lit), Halt> {
        let own = self.own(watches);
        let (trace, keeping) = (self.trace(sample, watches, &own, meter)?, self.keeping(watches, meter)?);
        let circuit = &mut self.circuit;
        let mut plant = Plant { actions: Vec::new(), kinds: Vec::new(), ..self.plant.clone() };
        let places = (0..trace.len()).map(|index| plant.ghost(circuit, (index == 0).into())).collect_vec();
        plant.init.push(trace[0].1);
        plant
            .always
            .extend(places.iter().zip(&trace).map(|(place, entry)| !circuit.and([place.1, !entry.1])));
        plant.always.extend(places.iter().tuple_combinations().map(|(a, b)| !circuit.and([a.1, b.1])));
        let mut origins = Vec::new();
        for (index, action) in self
            .plant
            .actions
            .iter()
            .enumerate()
            .filter(|(index, action)| own[*index] || !action.effects.is_empty())
        {
            let mut after = Rewriter::in_place();
            // It either leaves no trace, or leads from one entry to the next.
            let mut ways =
                if own[index] { Vec::new() } else { vec![(keeping[index].unwrap_or(Lit::TRUE), Vec::new())] };
            let can_lead =
                |next: &Entry| next.0.map_or(!own[index] && keeping[index].is_some(), |deed| deed == index);
            for at in (1..trace.len()).filter(|&at| can_lead(&trace[at])) {
                let (arrives, [from, to]) =
                    (action.before(trace[at].1, circuit, &mut after), [places[at - 1], places[at]]);
                ways.push((
                    circuit.and([from.1, arrives]),
                    vec![Effect { bit: from.0, value: Lit::FALSE }, Effect { bit: to.0, value: Lit::TRUE }],
                ));
            }
            meter.spend(4 + 3 * after.work())?;
            for (condition, moves) in ways {
                let guard = circuit.and(circuit.conjuncts([action.guard, condition]));
                if guard != Lit::FALSE {
                    plant.kinds.push(2 * self.plant.kinds[index] + usize::from(!moves.is_empty()));
                    plant
                        .actions
                        .push(Transition { guard, effects: [action.effects.clone(), moves].concat() });
                    origins.push(index);
                }
            }
        }
        Ok((plant, origins, places[trace.len() - 1].1))
    }
}

//! Looks for as few edits as will turn one run into a look-alike.

use itertools::Itertools;

use super::guess::Sample;
use super::setting::{Setting, Story};
use super::twin::{Edit, Twin};
use crate::budget::{Halt, Meter, effort};
use crate::engine::sat::{Path, Unroller};
use crate::logic::{Clauses, Var};
use crate::model::Symmetry;
use crate::policy::Object;

type Lit = crate::logic::Lit<Clauses>;

impl Setting<'_> {
    /// Up to `room` steps may be added. Prefers to extend one of the `earlier` edits, since that is how a general one comes about.
    pub fn guess_edit(
        &mut self,
        sample: &Sample,
        symmetry: &Symmetry,
        earlier: &[Edit],
        room: usize,
        meter: &Meter,
    ) -> Result<Option<(Twin, Story)>, Halt> {
        let (path, secret, end) = (sample.path, sample.secret, sample.path.steps.len());
        let (own, cast, remembers) =
            (self.own(&secret.watches), self.cast(sample, symmetry), self.remembers());
        let is_cast = |object: &Object| symmetry.class_of(*object).is_none() || cast.contains(object);
        let options = (0..own.len()).filter(|&action| {
            !own[action] && !self.is_refusal(action) && self.arguments(action).iter().all(is_cast)
        });
        let options = options
            .take(effort::EDIT_OPTIONS)
            .chain(earlier.iter().flat_map(|edit| edit.instead.values().flatten().copied()))
            .unique()
            .collect_vec();
        meter.spend(8 * own.len())?;
        let views = sample
            .states
            .iter()
            .enumerate()
            .map(|(at, state)| (remembers || at == end).then(|| self.view(&secret.watches, state)))
            .collect_vec();
        let unlike = self.unlike(secret, &sample.states[end]);

        let mut run = Unroller::new(&self.plant, &self.circuit, meter);
        let mut now = run.initial(Some((&path.start, &self.live)))?;
        let start = now.bits.clone();
        let free = self
            .model()
            .facts_of(
                start
                    .iter()
                    .positions(|bit| bit.constant().is_none())
                    .filter(|&bit| !self.model().fixed.contains(bit))
                    .map(Var::new),
            )
            .collect_vec();
        let bits_of = |fact| self.problem.vocabulary().bits_of(fact);
        let changed = free
            .iter()
            .map(|&fact| {
                run.solver
                    .circuit
                    .or(bits_of(fact).map(|bit| start[bit.index()].is(!path.start.contains(bit.index()))))
            })
            .collect_vec();
        // For each action of the run that may be edited, a choice that ends with the action itself.
        let mut choices = std::collections::BTreeMap::new();
        for &step in path.steps.iter().filter(|&&step| !own[step]).unique() {
            choices.insert(
                step,
                run.choice(
                    &options.iter().copied().filter(|&option| option != step).chain([step]).collect_vec(),
                )?,
            );
        }
        for (step, view) in path.steps.iter().zip(&views) {
            run.require(&mut now, view.as_slice())?;
            now = run.step(&mut now, choices.get(step).unwrap_or(&vec![(*step, Lit::TRUE)]))?;
        }
        let mut suffix = Vec::new();
        for _ in 0..room {
            run.require(&mut now, views[end].filter(|_| remembers).as_slice())?;
            let choice = run.choice(&options)?;
            now = run.step(&mut now, &choice)?;
            suffix.push(choice);
        }
        run.require(&mut now, &views[end].into_iter().chain([unlike]).collect_vec())?;

        let solver = &mut run.solver;
        let mut any = |choice: &[(usize, Lit)]| solver.circuit.or(choice.iter().map(|option| option.1));
        let added = suffix.iter().map(|choice| any(choice)).collect_vec();
        let replaced = choices.values().map(|choice| any(&choice[..choice.len() - 1])).collect_vec();
        let edited = |step: &usize| !choices[step][choices[step].len() - 1].1;
        let (touched, none) = (choices.keys().map(edited).collect_vec(), |lits: &[Lit]| {
            lits.iter().map(|&lit| !lit).collect_vec()
        });
        // What to assume, which edits count, how many there may be, and what is extended.
        let mut tries = Vec::new();
        for base in earlier
            .iter()
            .rev()
            .filter(|edit| edit.instead.keys().any(|step| choices.contains_key(step)))
            .take(effort::EXTENDED_EDITS)
        {
            let mut assumed = [none(&added), none(&changed)].concat();
            for (choice, instead) in
                choices.iter().filter_map(|(step, choice)| Some((choice, base.instead.get(step)?)))
            {
                assumed.extend(choice.iter().map(|&(option, taken)| taken.is(Some(option) == *instead)));
            }
            // Only an action on the same bits belongs with it, such as the one that undoes an edited action.
            let writes = |step: &usize| self.plant.actions[*step].written();
            let (related, others): (Vec<_>, Vec<_>) = (choices
                .keys()
                .filter(|step| !base.instead.contains_key(step)))
            .partition(|step| writes(step).all(|bit| base.instead.keys().flat_map(writes).contains(&bit)));
            assumed.extend(others.into_iter().map(|step| !edited(step)));
            tries.push((assumed, related.into_iter().map(edited).collect_vec(), 1, Some(base)));
        }
        let all = [&touched[..], &added, &changed].concat();
        // Actions on the secret's own objects are the likeliest to serve other runs too.
        let subjects = self
            .subjects(secret)
            .into_iter()
            .filter(|&object| symmetry.class_of(object).is_some())
            .collect_vec();
        let is_aside = |option: &&(usize, Lit)| {
            !subjects.is_empty() && !self.arguments(option.0).iter().any(|object| subjects.contains(object))
        };
        let near = suffix.iter().flatten().filter(is_aside).map(|option| !option.1).collect_vec();
        let (skipping, adding) = ([none(&added), none(&replaced)].concat(), [none(&touched), near].concat());
        for most in [1, 2] {
            tries
                .extend([skipping.clone(), adding.clone()].map(|assumed| (assumed, all.clone(), most, None)));
        }
        // A replacement that brings in a bystander serves only the runs in which that one plays along.
        let is_bystander =
            |object: &Object| symmetry.class_of(*object).is_some() && !subjects.contains(object);
        let borrowed = choices
            .iter()
            .flat_map(|(&step, choice)| choice.iter().map(move |option| (step, option)))
            .filter(|(step, option)| {
                self.arguments(option.0)
                    .iter()
                    .any(|object| is_bystander(object) && !self.arguments(*step).contains(object))
            });
        let plain = none(&added).into_iter().chain(borrowed.map(|(_, option)| !option.1)).collect_vec();
        tries.extend([1, 2].map(|most| (plain.clone(), all.clone(), most, None)));
        for most in (1..=effort::COUNTED_CHANGES).chain([all.len()]) {
            tries.extend([none(&added), Vec::new()].map(|assumed| (assumed, all.clone(), most, None)));
        }
        if !solver.is_satisfiable(&[])? {
            return Ok(None);
        }
        for (mut assumed, counted, most, base) in tries {
            assumed.push(!solver.circuit.at_least(most as i128 + 1, counted));
            if !solver.is_satisfiable(&assumed)? {
                continue;
            }
            let taken = |choice: &[(usize, Lit)]| {
                choice.iter().find(|option| solver.value(option.1)).map(|option| option.0)
            };
            let mut edit = Edit {
                suffix: suffix.iter().filter_map(|choice| taken(choice)).collect(),
                ..base.cloned().unwrap_or_default()
            };
            let facts = free.iter().zip(&changed).filter(|(_, changed)| solver.value(**changed));
            edit.start = facts
                .flat_map(|(&fact, _)| bits_of(fact))
                .map(|bit| (bit, solver.value(start[bit.index()])))
                .collect();
            edit.instead.extend(
                choices
                    .iter()
                    .map(|(&step, choice)| (step, taken(choice)))
                    .filter(|&(step, taken)| taken != Some(step)),
            );
            self.for_all_values(&mut edit, path, &own, symmetry, meter)?;
            let story = self.story(&edited_path(path, &edit), meter)?;
            return Ok(Some((Twin::Edit(edit), story)));
        }
        Ok(None)
    }

    /// What is done in place of an action is done in place of those that only write another value, so that a range
    /// of a thousand needs no thousand twins.
    fn for_all_values(
        &self,
        edit: &mut Edit,
        path: &Path,
        own: &[bool],
        symmetry: &Symmetry,
        meter: &Meter,
    ) -> Result<(), Halt> {
        let actions = &self.plant.actions;
        let named =
            |action| self.arguments(action).iter().filter(|&&object| symmetry.class_of(object).is_some());
        let rule = |action: usize| self.problem.system().action(self.members[action][0].0.action).rule;
        for (step, instead) in
            edit.instead.clone().into_iter().filter(|edited| path.steps.contains(&edited.0))
        {
            meter.spend(own.len())?;
            let is_like = |&other: &usize| {
                rule(other) == rule(step)
                    && actions[other].written().eq(actions[step].written())
                    && named(other).eq(named(step))
            };
            for other in (0..own.len()).filter(|&other| !own[other] && Some(other) != instead).filter(is_like)
            {
                if !path.steps.contains(&other) {
                    edit.instead.entry(other).or_insert(instead);
                }
            }
        }
        Ok(())
    }
}

fn edited_path(path: &Path, edit: &Edit) -> Path {
    let mut start = path.start.clone();
    edit.start.iter().for_each(|&(bit, value)| start.set(bit.index(), value));
    let steps = path.steps.iter().filter_map(|step| edit.instead.get(step).copied().unwrap_or(Some(*step)));
    Path { start, steps: steps.chain(edit.suffix.iter().copied()).collect() }
}

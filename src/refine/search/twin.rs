//! Twins: ways to turn any run into another. Where the other looks the same and has another secret, there is doubt.
//!
//! The bits in which the other run differs are added to the plant, so that "no twin works" is about one state.

use std::collections::{BTreeMap, BTreeSet};

use itertools::Itertools;
use rustc_hash::FxHashMap;

use super::setting::{Secret, Setting};
use crate::budget::{Halt, Meter};
use crate::engine::sat::{Circuit, Lit, Path, Plant, Planted};
use crate::logic::{Effect, Rewriter, Var};
use crate::policy::Object;

#[derive(Clone, Debug)]
pub enum Twin {
    /// With where each bit goes.
    Swap([Object; 2], Vec<Var>),
    Edit(Edit),
    /// A look-alike for this one run.
    Single(Path),
}

#[derive(Clone, Debug, Default)]
pub struct Edit {
    pub start: Vec<(Var, bool)>,
    /// What is done in place of an action, if anything.
    pub instead: BTreeMap<usize, Option<usize>>,
    pub suffix: Vec<usize>,
}

impl Twin {
    /// One that replaces actions serves runs of any length, as one that adds steps or swaps objects often does not.
    pub fn may_outdo(&self, older: &Self) -> bool {
        match (self, older) {
            (Self::Edit(new), Self::Edit(old)) => {
                !new.instead.is_empty()
                    && old.instead.iter().all(|(action, other)| new.instead.get(action) == Some(other))
            }
            (Self::Edit(new), Self::Swap(..)) => !new.instead.is_empty(),
            _ => false,
        }
    }
}

/// The other run's state, in terms of the plant's.
pub struct Image {
    bits: FxHashMap<Var, Lit>,
    rewriter: Rewriter<'static, Planted, Planted>,
}

impl Image {
    fn new(bits: FxHashMap<Var, Lit>) -> Self {
        Self { bits, rewriter: Rewriter::in_place() }
    }

    pub fn renamed(bits: &[Var], circuit: &mut Circuit) -> Self {
        let moved = bits.iter().enumerate().filter(|(bit, to)| *bit != to.index());
        Self::new(moved.map(|(bit, &to)| (Var::new(bit), circuit.leaf(to))).collect())
    }

    pub fn of(&mut self, circuit: &mut Circuit, lit: Lit) -> Lit {
        self.rewriter.apply(circuit, lit, &mut |circuit, bit| {
            self.bits.get(&bit).copied().unwrap_or_else(|| circuit.leaf(bit))
        })
    }
}

impl Setting<'_> {
    /// That the watched locals are the same in the image.
    pub fn looks_alike(&mut self, secret: &Secret, image: &mut Image, meter: &Meter) -> Result<Lit, Halt> {
        let circuit = &mut self.circuit;
        let sights = secret.watches.iter().filter_map(|watch| self.sights.get(&watch.local()?));
        let same =
            sights.map(|sight| sight.same(&sight.map(|lit| image.of(circuit, lit)), circuit)).collect_vec();
        meter.spend(8 * same.len() + 3 * image.rewriter.work())?;
        Ok(circuit.and(same))
    }

    pub fn has_other_secret(&mut self, secret: &Secret, image: &mut Image) -> Lit {
        let images = secret.formulas.iter().map(|&lit| image.of(&mut self.circuit, lit)).collect_vec();
        !self.circuit.same(&secret.formulas, &images)
    }

    /// Where a watched action would be another in the run with two objects swapped.
    pub fn betrays_swap(&mut self, action: usize, [a, b]: [Object; 2], image: &mut Image) -> Lit {
        if self.is_refusal(action) {
            // The other run can try this very action.
            return !image.of(&mut self.circuit, self.plant.actions[action].guard);
        }
        self.arguments(action).iter().any(|object| [a, b].contains(object)).into()
    }

    /// Adds the twin's bits to `plant`, which is this setting's with other twins, and returns where it works.
    pub fn install(
        &mut self,
        twin: &Twin,
        secret: &Secret,
        plant: &mut Plant,
        meter: &Meter,
    ) -> Result<Lit, Halt> {
        let own = self.own(&secret.watches);
        // Where the other run cannot start, and where it cannot follow each action.
        let (mut stillborn, mut breaks) = (Lit::FALSE, vec![Lit::FALSE; own.len()]);
        let (mut image, suffix) = match twin {
            Twin::Single(path) => return self.install_single(path, secret, plant, meter),
            Twin::Swap(objects, bits) => {
                let mut image = Image::renamed(bits, &mut self.circuit);
                own.iter()
                    .positions(|&own| own)
                    .for_each(|action| breaks[action] = self.betrays_swap(action, *objects, &mut image));
                (image, &[][..])
            }
            Twin::Edit(edit) => {
                stillborn = self.cannot_start(edit);
                (self.shadow(edit, &own, plant, &mut breaks, meter)?, &edit.suffix[..])
            }
        };
        let mut works = Vec::new();
        if self.remembers() {
            // A difference is on record before the step that could hide it again.
            let alike = self.looks_alike(secret, &mut image, meter)?;
            let support = self.circuit.support([alike]);
            for (action, breaks) in plant.actions.iter().zip(&mut breaks) {
                if action.written().any(|bit| support.binary_search(&bit).is_ok()) {
                    *breaks = self.circuit.or([*breaks, !alike]);
                }
            }
            works.push(alike);
        }
        for &action in suffix {
            let action = self.plant.actions[action].map(|lit| image.of(&mut self.circuit, lit));
            image.bits.extend(action.effects.iter().map(|effect| (effect.bit, effect.value)));
            image = Image::new(image.bits);
            works.push(action.guard);
            if self.remembers() {
                works.push(self.looks_alike(secret, &mut image, meter)?);
            }
        }
        works.extend([
            self.looks_alike(secret, &mut image, meter)?,
            self.has_other_secret(secret, &mut image),
        ]);
        if stillborn != Lit::FALSE || breaks.iter().any(|&breaks| breaks != Lit::FALSE) {
            let (bit, broken) = plant.ghost(&mut self.circuit, stillborn);
            for (action, breaks) in
                plant.actions.iter_mut().zip(breaks).filter(|(_, breaks)| *breaks != Lit::FALSE)
            {
                action.effects.push(Effect { bit, value: self.circuit.or([broken, breaks]) });
            }
            works.push(!broken);
        }
        Ok(self.circuit.and(works))
    }

    fn cannot_start(&mut self, edit: &Edit) -> Lit {
        let mut image = Image::new(edit.start.iter().map(|&(bit, value)| (bit, value.into())).collect());
        let init = self.plant.init.iter().filter(|_| !edit.start.is_empty());
        let changed = init
            .filter_map(|&lit| Some(image.of(&mut self.circuit, lit)).filter(|&image| image != lit))
            .collect_vec();
        !self.circuit.and(changed)
    }

    /// The bits that the edit can make differ.
    fn differing(&self, edit: &Edit, meter: &Meter) -> Result<BTreeSet<Var>, Halt> {
        let actions = &self.plant.actions;
        let edited = edit.instead.iter().flat_map(|(&action, &other)| other.into_iter().chain([action]));
        let mut bits: BTreeSet<_> = edited
            .flat_map(|action| actions[action].written())
            .chain(edit.start.iter().map(|start| start.0))
            .collect();
        let computed = actions
            .iter()
            .flat_map(|action| &action.effects)
            .filter(|effect| effect.value.constant().is_none())
            .unique();
        let mut open =
            computed.map(|effect| (effect.bit, self.circuit.support([effect.value]))).collect_vec();
        loop {
            meter.spend(open.iter().map(|effect| effect.1.len()).sum())?;
            let reached =
                open.extract_if(.., |effect| effect.1.iter().any(|bit| bits.contains(bit))).collect_vec();
            if reached.is_empty() {
                return Ok(bits);
            }
            bits.extend(reached.into_iter().map(|effect| effect.0));
        }
    }

    /// Makes the plant's actions carry the edited run along.
    fn shadow(
        &mut self,
        edit: &Edit,
        own: &[bool],
        plant: &mut Plant,
        breaks: &mut [Lit],
        meter: &Meter,
    ) -> Result<Image, Halt> {
        let differing = self.differing(edit, meter)?;
        let (mut ghosts, mut bits) = (FxHashMap::default(), FxHashMap::default());
        for &bit in &differing {
            let start = edit
                .start
                .iter()
                .find(|start| start.0 == bit)
                .map_or_else(|| self.circuit.leaf(bit), |start| start.1.into());
            let done = |action: usize| edit.instead.get(&action).copied().unwrap_or(Some(action));
            let is_written = (0..own.len())
                .filter_map(done)
                .any(|action| self.plant.actions[action].writes(bit).is_some());
            let known =
                start.constant().or(self.model().initially.get(bit.index()).copied().unwrap_or(Some(false)));
            meter.spend(own.len())?;
            if let (false, Some(value)) = (is_written, known) {
                bits.insert(bit, value.into());
            } else {
                let (ghost, lit) = plant.ghost(&mut self.circuit, known.map_or(start, Lit::from));
                ghosts.insert(bit, ghost);
                bits.insert(bit, lit);
            }
        }
        let mut image = Image::new(bits);
        for (index, action) in self.plant.actions.iter().enumerate() {
            meter.spend(2 + action.effects.len())?;
            let Some(done) = edit.instead.get(&index).copied().unwrap_or(Some(index)) else { continue };
            let done = &self.plant.actions[done];
            let allowed = Some(image.of(&mut self.circuit, done.guard))
                .filter(|&guard| guard != action.guard)
                .unwrap_or(Lit::TRUE);
            // The other run can do without an action that nobody notices and that writes only such bits.
            let is_optional = !own[index] && action.written().all(|bit| differing.contains(&bit));
            breaks[index] = if is_optional { Lit::FALSE } else { !allowed };
            for (effect, &bit) in
                done.effects.iter().filter_map(|effect| Some((effect, ghosts.get(&effect.bit)?)))
            {
                let (new, old) = (image.of(&mut self.circuit, effect.value), self.circuit.leaf(bit));
                plant.actions[index].effects.push(Effect {
                    bit,
                    value: if is_optional { self.circuit.ite(allowed, new, old) } else { new },
                });
            }
        }
        Ok(image)
    }

    fn install_single(
        &mut self,
        path: &Path,
        secret: &Secret,
        plant: &mut Plant,
        meter: &Meter,
    ) -> Result<Lit, Halt> {
        let states = self.plant.states(&self.circuit, path, meter)?;
        let mut works = vec![
            self.view(&secret.watches, &states[path.steps.len()]),
            !self.unlike(secret, &states[path.steps.len()]),
        ];
        if self.remembers() {
            // A bit for each step says that the run so far has the same actions and views.
            let mut previous = None;
            for (index, state) in states.iter().enumerate() {
                let (bit, here) = plant.ghost(&mut self.circuit, (index == 0).into());
                for (at, action) in plant.actions.iter_mut().enumerate() {
                    action.effects.push(Effect {
                        bit,
                        value: previous.filter(|_| path.steps[index - 1] == at).unwrap_or(Lit::FALSE),
                    });
                }
                let view = self.view(&secret.watches, state);
                previous = Some(self.circuit.and([here, view]));
            }
            works.extend(previous);
        }
        Ok(self.circuit.and(works))
    }

    /// The objects that the twin does not treat like others; none if that is hard to tell.
    pub fn singled_out(&self, twin: &Twin, meter: &Meter) -> Result<Option<Vec<Object>>, Halt> {
        Ok(match twin {
            Twin::Swap(objects, _) => Some(objects.to_vec()),
            Twin::Single(_) => None,
            Twin::Edit(edit) => {
                let actions = edit
                    .instead
                    .iter()
                    .flat_map(|(&action, &other)| other.into_iter().chain([action]))
                    .chain(edit.suffix.iter().copied());
                let differing = self.differing(edit, meter)?;
                Some(
                    actions
                        .flat_map(|action| self.arguments(action).to_vec())
                        .chain(self.values_in(differing.iter().copied()).into_iter().map(|value| value.1))
                        .chain(self.objects_in(differing))
                        .collect(),
                )
            }
        })
    }

    /// What to do to a run, in words; none for a twin that serves a single one.
    pub fn phrase(&self, twin: &Twin) -> Option<String> {
        let (vocabulary, name) = (self.problem.vocabulary(), |action| self.action_name(action));
        let edit = match twin {
            Twin::Single(_) => return None,
            Twin::Swap(objects, _) => {
                return Some(format!("swap {}", vocabulary.object_names(objects, " and ")));
            }
            Twin::Edit(edit) => edit,
        };
        let set = edit.start.iter().filter(|start| start.1).map(|start| start.0.index()).collect();
        let facts = self.model().facts_of(edit.start.iter().map(|start| start.0));
        let start = facts.map(|fact| {
            format!("start with {}", vocabulary.literal_name(fact, vocabulary.position(fact, &set)))
        });
        let lots = edit.instead.iter().into_group_map_by(|&(&action, &other)| {
            (other, self.plant.actions[action].written().collect_vec())
        });
        let instead = lots.into_values().sorted().map(|lot| {
            let (&action, other) = lot[0];
            let edited = match lot[1..] {
                [] => name(action),
                [(&second, _)] => format!("{} or {}", name(action), name(second)),
                _ => format!("{} or {} like it", name(action), lot.len() - 1),
            };
            other.map_or(format!("leave out {edited}"), |other| format!("put {} for {edited}", name(other)))
        });
        Some(
            start
                .chain(instead)
                .chain(edit.suffix.iter().map(|&action| format!("add {}", name(action))))
                .join(" and "),
        )
    }
}

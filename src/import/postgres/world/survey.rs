//! Tries every move once on one scene.

use itertools::Itertools;

use super::attempt::{Attempt, Situation};
use super::gains::{Found, Survey};
use super::layout::World;
use super::marks::Baseline;
use super::moves::{Door, Move};
use super::scene::Scene;
use crate::budget::{Halt, Meter};
use crate::import::postgres::code::Command;
use crate::import::postgres::meaning::{Circuit, Database, Lit, Summary};
use crate::import::postgres::value::Value;
use crate::logic::Encoder;

/// Where it gives a row or writes one.
fn effect_of(attempt: &Attempt, before: &Database, circuit: &mut Circuit) -> Lit {
    let mut ways = attempt.rows.iter().map(|row| row.present).collect_vec();
    for id in attempt.database.differing(before) {
        for (slot, after) in attempt.database.table(id).rows.iter().enumerate() {
            let old = before.row(id, slot);
            ways.push(after.present.is(old.is_none()));
            ways.extend(
                old.iter()
                    .flat_map(|old| old.cells.iter().zip(after.cells.iter()))
                    .map(|(old, new)| !old.same(new, circuit))
                    .collect_vec(),
            );
        }
    }
    circuit.or(ways)
}

impl World<'_> {
    /// It leaves out whatever rests on something that is not modelled.
    pub fn survey(
        &self,
        moves: &[Move],
        scene: &Scene,
        baseline: &Baseline,
        meter: &Meter,
    ) -> Result<Survey, Halt> {
        let mut survey = Survey::default();
        for (index, play) in moves.iter().enumerate() {
            let mut circuit = Circuit::default();
            let attempt = self.attempt(play, &Situation::of(scene, baseline), &mut circuit, meter)?;
            let doubt = attempt.doubt(&mut circuit);
            let (is_sure, mut solver) = (circuit.and([attempt.succeeds, !doubt]), Encoder::new(meter));
            let mut can = |circuit: &Circuit, needs: [Lit; 2]| -> Result<Option<Vec<Value>>, Halt> {
                let is_possible = !needs.contains(&Lit::FALSE) && solver.is_satisfiable(circuit, &needs)?;
                Ok(is_possible.then(|| attempt.values_in(|lit| solver.value(circuit, lit))))
            };
            for (gain, lit) in attempt.gains.iter().filter(|gain| baseline.lacks(&gain.0)) {
                let mut found = can(&circuit, [is_sure, *lit])?;
                // An unknown value may decide only what makes no difference, such as the text of a notice.
                if found.is_none()
                    && doubt != Lit::FALSE
                    && let Some(values) = can(&circuit, [attempt.succeeds, *lit])?
                {
                    let plain = self.attempt(
                        &play.with_values(&values),
                        &Situation::of(scene, baseline),
                        &mut Circuit::default(),
                        meter,
                    )?;
                    let has_it =
                        plain.gains.iter().any(|own| own.0.right == gain.right && own.1 == Lit::TRUE);
                    found = (has_it && plain.is_certain(&scene.database)).then_some(values);
                }
                survey.gains.extend(found.map(|values| Found { gain: gain.clone(), play: index, values }));
            }
            let effect = effect_of(&attempt, &scene.database, &mut circuit);
            survey.working.extend(can(&circuit, [is_sure, effect])?.map(|_| index));
            let is_table = matches!(play.door, Door::Command(id, Command::Select) if self.catalogue[id].table().is_some());
            let shown = attempt
                .rows
                .iter()
                .filter(|row| is_table && is_sure == Lit::TRUE && row.present == Lit::TRUE);
            survey.rows.extend(
                shown.map(|row| {
                    row.cells.iter().filter_map(Summary::constant).flat_map(Value::words).collect()
                }),
            );
        }
        Ok(survey)
    }
}

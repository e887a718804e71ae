//! What a stranger works out from one refusal or one answer, of a row that she may not read.

use std::collections::BTreeMap;
use std::sync::Arc;

use itertools::Itertools;

use super::escalations::culprit;
use super::finding::{Culprit, Inference, Setup};
use super::hunt::Bans;
use super::replay::{self, Outcome};
use crate::budget::{Halt, Meter, effort};
use crate::import::postgres::code::{Command, RelationId};
use crate::import::postgres::inference_policy;
use crate::import::postgres::meaning::{Circuit, Lit, Rule};
use crate::import::postgres::value::Value;
use crate::import::postgres::world::{
    Baseline, Door, Move, Person, Played, Scene, Situation, Variation, World,
};
use crate::logic::Encoder;

pub struct Prober<'a> {
    pub world: &'a World<'a>,
    pub scene: &'a Scene,
    pub baseline: &'a Baseline,
    pub setup: Arc<Setup>,
    pub meter: &'a Meter,
}

impl Prober<'_> {
    /// One for each rule that gives something away. The doors of escalations are left out, since they give away more.
    pub fn inferences(&self, bans: &Bans, found: &mut Vec<Inference>) -> Result<(), Halt> {
        let (world, mut moves) = (self.world, self.world.moves(self.scene, Some(Person::Mallory)));
        let banned = bans
            .steps
            .iter()
            .map(|ban| ban.0)
            .chain(bans.gains.iter().map(|ban| ban.0))
            .collect::<std::collections::BTreeSet<_>>();
        moves.retain(|play| {
            !banned.contains(&play.door)
                && !matches!(
                    play.door,
                    Door::SignUp | Door::ChangeMetadata | Door::Command(_, Command::Delete)
                )
        });
        let mut concerned: BTreeMap<RelationId, Vec<&Move>> = BTreeMap::new();
        for play in &moves {
            let tables = match (play.door, world.start_of(play.door)) {
                // Policies that consult a hidden row are the business of the search for escalations.
                (Door::Command(id, _), _) if world.catalogue[id].view().is_none() => vec![id],
                (_, start) => start
                    .iter()
                    .flat_map(|&start| world.program.reach(start).tables(|_| true).collect_vec())
                    .dedup()
                    .collect(),
            };
            tables.into_iter().for_each(|id| concerned.entry(id).or_default().push(play));
        }
        for variation in world.variations(self.scene, self.baseline, self.meter)? {
            let differing = variation
                .scene
                .database
                .differing(&self.scene.database)
                .flat_map(|id| concerned.get(&id))
                .flatten();
            for play in differing
                .unique_by(|play| play.door)
                .map(|play| world.probing(play, self.scene, self.baseline, &variation))
            {
                let Some(new) = self.telling(&play, &variation)? else { continue };
                match found.iter_mut().find(|known| known.rules.first() == new.rules.first()) {
                    Some(known) => known.count += usize::from(known.fact() != new.fact()),
                    None => found.push(new),
                }
            }
        }
        Ok(())
    }

    fn telling(&self, play: &Move, variation: &Variation) -> Result<Option<Inference>, Halt> {
        let tries = match play.door {
            Door::Command(_, Command::Insert | Command::Update) if variation.column.is_none() => Vec::new(),
            Door::Command(_, Command::Insert | Command::Update) => {
                self.refused_in_one(play, variation)?.into_iter().collect()
            }
            _ => {
                let refused = self.refused_in_one(play, variation)?;
                let all = play
                    .blanks
                    .iter()
                    .map(|blank| blank.plain.iter().rev().cloned())
                    .multi_cartesian_product();
                all.take(effort::VALUES_IN_A_BLANK).chain(refused).collect_vec()
            }
        };
        for mut values in tries {
            let Some(mut is_refused) = self.answers(play, &values, variation)? else { continue };
            for (at, plain) in play.blanks.iter().map(|blank| &blank.plain[0]).enumerate() {
                let plainer = values
                    .iter()
                    .enumerate()
                    .map(|(index, value)| if index == at { plain } else { value }.clone())
                    .collect_vec();
                if let Some(answers) = self.answers(play, &plainer, variation)? {
                    (values, is_refused) = (plainer, answers);
                }
            }
            let policy = self.meter.within(effort::ONE_STORY, |meter| {
                inference_policy(
                    self.world,
                    (self.scene, self.baseline),
                    play.with_values(&values),
                    variation,
                    meter,
                )
            });
            return Ok(Some(Inference {
                policy: policy?.flatten(),
                ..self.inference(play, &values, variation, is_refused)
            }));
        }
        Ok(None)
    }

    /// Values with which the statement fails in one scene, and not in the other.
    fn refused_in_one(&self, play: &Move, variation: &Variation) -> Result<Option<Vec<Value>>, Halt> {
        let mut circuit = Circuit::default();
        let [with, without] = [self.scene, &variation.scene].map(|scene| {
            self.world.attempt(play, &Situation::of(scene, self.baseline), &mut circuit, self.meter)
        });
        let (with, without, mut solver) = (with?, without?, Encoder::new(self.meter));
        let needs = [
            circuit.xor(with.succeeds, without.succeeds),
            !with.doubt(&mut circuit),
            !without.doubt(&mut circuit),
        ];
        let differs = needs[0] != Lit::FALSE && solver.is_satisfiable(&circuit, &needs)?;
        Ok(differs.then(|| with.values_in(|lit| solver.value(&circuit, lit))))
    }

    /// Whether it is refused in each scene. None if the answers are the same, or rest on what is not modelled.
    fn answers(
        &self,
        play: &Move,
        values: &[Value],
        variation: &Variation,
    ) -> Result<Option<[bool; 2]>, Halt> {
        let mut answers = Vec::new();
        for scene in [self.scene, &variation.scene] {
            let outcome = replay::play(self.world, scene, self.baseline, play, values, self.meter)?;
            let attempt = || {
                self.world.attempt(
                    &play.with_values(values),
                    &Situation::of(scene, self.baseline),
                    &mut Circuit::default(),
                    self.meter,
                )
            };
            if outcome
                .as_ref()
                .map_or_else(|| Ok(attempt()?.succeeds != Lit::FALSE), |it| Ok(!it.is_whole))?
            {
                return Ok(None);
            }
            answers.push(outcome.map(|Outcome { rows, .. }| rows));
        }
        Ok((answers[0] != answers[1]).then(|| [answers[0].is_none(), answers[1].is_none()]))
    }

    fn inference(
        &self,
        play: &Move,
        values: &[Value],
        variation: &Variation,
        is_refused: [bool; 2],
    ) -> Inference {
        let (world, relation) = (self.world, &self.world.catalogue[variation.table]);
        let key = variation
            .column
            .as_ref()
            .and_then(|(column, _)| relation.keys().iter().find(|key| key.mentioned().contains(column)));
        let key = key.map(|key| Culprit {
            kind: "unique key",
            name: key.name.to_string(),
            table: Some(relation.plain_name()),
            span: key.span,
            rule: None,
        });
        let rules = match play.door {
            Door::Command(_, Command::Insert | Command::Update) if key.is_some() => key.into_iter().collect(),
            Door::Command(id, _) => vec![culprit(world, Rule::Relation(id))],
            Door::Call(id) => [culprit(world, Rule::Function(id))]
                .into_iter()
                .chain(key.filter(|_| is_refused[0]))
                .collect(),
            Door::SignUp | Door::ChangeMetadata => Vec::new(),
        };
        let is_guess = |value: &&Value| variation.column.as_ref().is_some_and(|column| column.1 == **value);
        let words = values.iter().filter(|value| !is_guess(value)).flat_map(Value::words).collect_vec();
        Inference {
            table: relation.plain_name(),
            column: variation.column.as_ref().map(|(column, value)| {
                (relation.columns[*column].name.to_string(), value.text().to_string())
            }),
            setup: self.setup.clone(),
            statement: Arc::new(Played {
                caller: play.caller.clone(),
                actor: play.actor,
                sql: world.sql(play, values),
                made: Vec::new(),
            }),
            variation: variation.scene.history[variation.scene.history.len() - 1].clone(),
            is_refused,
            rules,
            needs_id: words
                .iter()
                .any(|word| self.baseline.is_anns(word) && !self.baseline.seen.contains(word)),
            count: 1,
            policy: None,
            names: world.names(self.scene),
            accepted: None,
        }
    }
}

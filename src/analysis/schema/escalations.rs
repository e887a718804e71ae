//! Finds the escalations of one scenario. Each run is replayed and made plain, its enabling statement is banned, and the search goes on.

use std::collections::{BTreeMap, BTreeSet};
use std::sync::Arc;

use itertools::Itertools;

use super::finding::{Cause, Culprit, Escalation, Probe, Setup, Test, Who};
use super::hunt::{self, Bans, Lead, Play};
use super::replay::{self, Outcome};
use crate::budget::{Halt, Meter, effort};
use crate::import::postgres::code::Command;
use crate::import::postgres::escalation_policy;
use crate::import::postgres::meaning::Rule;
use crate::import::postgres::value::{Text, Value, quoted_name};
use crate::import::postgres::world::{
    Aim, Door, Found, Gain, Goal, Part, Person, Played, Right, Scenario, Scene, System, Way, World,
};
use crate::syntax::Span;

/// After so many runs that differ only in the values of their enabling statement, it is banned whatever they are.
const MOST_VARIANTS: usize = 6;

/// What the scenarios have found so far.
#[derive(Default)]
pub struct Record {
    pub escalations: Vec<Escalation>,
    pub bans: Bans,
    /// Places that are not modelled, and on which a gain may depend.
    pub doubts: BTreeSet<Span>,
}

pub struct Case<'a> {
    pub world: &'a World<'a>,
    /// The same without the grants that are assumed, if any are.
    pub strict: Option<&'a World<'a>>,
    pub scenario: &'a Scenario<'a>,
    pub who: Who,
    pub start: &'static str,
    pub setup: Arc<Setup>,
    /// The ids that she has seen when she begins.
    pub seen: &'a BTreeSet<Text>,
}

/// A run that has been replayed, and what its last statement gains.
struct Run {
    plays: Vec<Play>,
    outcomes: Vec<Outcome>,
    gain: Gain,
}

pub fn culprit(world: &World, rule: Rule) -> Culprit {
    let (kind, name, table, span) = match rule {
        Rule::Policy(id, index) => {
            let policy = &world.catalogue[id].policies()[index];
            ("policy", policy.name.to_string(), Some(world.catalogue[id].plain_name()), policy.span)
        }
        Rule::Function(id) => ("function", world.catalogue[id].plain_name(), None, world.catalogue[id].span),
        Rule::Relation(id) => (
            if world.catalogue[id].view().is_some() { "view" } else { "table" },
            world.catalogue[id].plain_name(),
            None,
            world.catalogue[id].span,
        ),
    };
    Culprit { kind, name, table, span, rule: Some(rule) }
}

impl Case<'_> {
    pub fn pursue(&self, record: &mut Record, meter: &Meter) -> Result<(), Halt> {
        const TOO_HARD: Halt = Halt::Limit("a search for escalations was too large to finish");
        self.at_once(record, meter)?;
        let mut system = System::new(self.world, self.scenario);
        // What one or two statements gain is found even if the whole system is out of reach.
        for (passes, deepest) in [(2, 3), (usize::MAX, usize::MAX)] {
            meter.within(effort::ONE_SCENARIO, |meter| system.close(passes, meter))?.ok_or(TOO_HARD)?;
            record.bans.doubts = false;
            while let Some(lead) = meter
                .within(effort::ONE_SCENARIO, |meter| hunt::find(&mut system, &record.bans, deepest, meter))?
                .ok_or(TOO_HARD)?
            {
                self.follow(lead, &system, record, meter)?;
            }
        }
        Ok(())
    }

    /// What needs no earlier statement of hers.
    fn at_once(&self, record: &mut Record, meter: &Meter) -> Result<(), Halt> {
        let removal = matches!(self.scenario.aim, Aim::GainsAfterRemoval(_))
            .then(|| (0, self.scenario.moves[0].blanks.iter().map(|it| it.plain[0].clone()).collect()));
        let before = removal.into_iter().collect_vec();
        let Some(outcomes) = replay::run(self.world, self.scenario, &before, meter)? else { return Ok(()) };
        let found = self.gains_in(
            outcomes.last().map_or(self.scenario.scene, |last| &last.scene),
            &record.bans,
            meter,
        )?;
        record
            .bans
            .gains
            .extend(found.iter().map(|found| (self.scenario.moves[found.play].door, found.gain.right)));
        let by_cause =
            found.into_iter().into_group_map_by(|found| self.own_rule(self.scenario.moves[found.play].door));
        for (rule, found) in by_cause.into_iter().sorted_by_key(|group| group.0) {
            let mut runs = self.runs_for(&before, &found, meter)?;
            let mut gains = found.iter().map(|found| found.gain.clone()).collect_vec();
            // A function that changes her row may open the way to others, above all for the one whom it names.
            let call = found.iter().find(|it| {
                matches!(rule, Some(Rule::Function(_))) && it.gain.right.command == Command::Update
            });
            for play in call.into_iter().flat_map(|call| self.naming_herself(call)) {
                let plays = [&before[..], &[play]].concat();
                if let Some(last) =
                    replay::run(self.world, self.scenario, &plays, meter)?.and_then(|mut all| all.pop())
                {
                    let further = self.gains_in(&last.scene, &record.bans, meter)?;
                    gains.extend(further.iter().map(|found| found.gain.clone()));
                    runs.splice(..0, self.runs_for(&plays, &further, meter)?);
                    if !further.is_empty() {
                        break;
                    }
                }
            }
            self.report(runs, &gains, None, record, meter)?;
        }
        Ok(())
    }

    /// The statement as it was found, and then with her own id or address in each blank that takes one.
    fn naming_herself(&self, Found { play, values, .. }: &Found) -> Vec<Play> {
        let (scene, sent) = (self.scenario.scene, &self.scenario.moves[*play]);
        let own = sent.actor.map(|actor| self.world.own_values(scene, sent, actor)).unwrap_or_default();
        let varied = own.into_iter().map(|(at, own)| [&values[..at], &[own], &values[at + 1..]].concat());
        [values.clone()].into_iter().chain(varied).unique().map(|values| (*play, values)).collect()
    }

    /// What is to blame for a statement whatever the policies say: a function, a view, or a table without row security.
    fn own_rule(&self, door: Door) -> Option<Rule> {
        match door {
            Door::Call(id) => Some(Rule::Function(id)),
            Door::Command(id, _) => {
                let is_ruled = self.world.catalogue.is_subject_to_policies(&self.world.clients.role, id)
                    || self.world.catalogue[id].view().is_some_and(|view| view.is_invoker);
                (!is_ruled).then_some(Rule::Relation(id))
            }
            Door::SignUp | Door::ChangeMetadata => None,
        }
    }

    /// Those of one more statement, the gravest first.
    fn gains_in(&self, scene: &Scene, bans: &Bans, meter: &Meter) -> Result<Vec<Found>, Halt> {
        let Scenario { moves, baseline, .. } = *self.scenario;
        let mut found = self.world.survey(moves, scene, baseline, meter)?.gains;
        found.retain(|found| {
            moves[found.play].actor != Some(Person::Ann)
                && !bans.gains.contains(&(moves[found.play].door, found.gain.right))
        });
        found.sort_by_key(|found| {
            (found.gain.right.command != Command::Select, self.world.rank(found.gain.right.table))
        });
        Ok(found)
    }

    fn runs_for(&self, before: &[Play], found: &[Found], meter: &Meter) -> Result<Vec<Run>, Halt> {
        let run = |found: &Found| {
            let tries = [self.scenario.moves[found.play].plain_update(&found.values), found.values.clone()];
            let confirmed = |values| {
                self.confirmed([before, &[(found.play, values)]].concat(), &found.gain, meter).transpose()
            };
            tries.into_iter().dedup().find_map(confirmed)
        };
        found.iter().unique_by(|found| found.gain.right).filter_map(run).take(effort::PROBES).collect()
    }

    fn confirmed(&self, plays: Vec<Play>, gain: &Gain, meter: &Meter) -> Result<Option<Run>, Halt> {
        let is_it = |own: &&Gain| own.right == gain.right && self.scenario.baseline.lacks(own);
        let plain = replay::plainest(
            self.world,
            self.scenario,
            plays,
            &|last| last.gains.iter().any(|own| is_it(&own)),
            meter,
        )?;
        Ok(plain.and_then(|(plays, outcomes)| {
            Some(Run { gain: outcomes.last()?.gains.iter().find(is_it)?.clone(), plays, outcomes })
        }))
    }

    fn follow(
        &self,
        Lead { plays, goal }: Lead,
        system: &System,
        record: &mut Record,
        meter: &Meter,
    ) -> Result<(), Halt> {
        let (moves, door) = (self.scenario.moves, self.scenario.moves[plays[plays.len() - 1].0].door);
        let gain = match goal {
            Goal::Gain(gain) => gain,
            Goal::Havoc(span) => {
                record.doubts.insert(span);
                record.bans.havocs.insert(span);
                return Ok(());
            }
            Goal::Membership => return Err(Halt::Internal("an audit has met the goal of a route")),
        };
        let Some(run) = self.confirmed(plays.clone(), &gain, meter)? else {
            let doubts =
                plays.iter().flat_map(|play| &system.steps[play.0].doubts).map(|doubt| doubt.0).collect_vec();
            if doubts.is_empty() || std::mem::replace(&mut record.bans.doubts, true) {
                record.doubts.insert(self.world.span_of(door));
                record.bans.gains.insert((door, gain.right));
            }
            record.doubts.extend(doubts);
            return Ok(());
        };
        let Some(at) = self.enabling(&run) else {
            record.bans.gains.insert((door, gain.right));
            return self.report(vec![run], &[gain], None, record, meter);
        };
        let (enabling, mut values) = (moves[run.plays[at].0].door, self.essentials(&run.plays[at]));
        let cause = (enabling, values.clone());
        if record.bans.steps.iter().filter(|ban| ban.0 == enabling).count() >= MOST_VARIANTS {
            values.clear();
        }
        // Making the run plain may have changed the very values that the search must be kept from.
        let as_found = plays
            .iter()
            .filter(|play| moves[play.0].door == enabling)
            .map(|play| (enabling, self.essentials(play)));
        let as_found = as_found.filter(|_| record.bans.steps.contains(&cause)).collect_vec();
        if record.bans.steps.contains(&cause) && as_found.iter().all(|ban| record.bans.steps.contains(ban)) {
            record.bans.gains.insert((door, gain.right));
        }
        record.bans.steps.extend(as_found.into_iter().chain([(enabling, values)]));
        let last = run.plays.len() - 1;
        let found = self.gains_in(&run.outcomes[last - 1].scene, &record.bans, meter)?;
        let mut runs = self.runs_for(&run.plays[..last], &found, meter)?;
        runs.retain(|other| other.plays.len() == run.plays.len() && other.plays[at].0 == run.plays[at].0);
        runs.extend(runs.is_empty().then_some(run));
        let gains = found.into_iter().map(|found| found.gain).chain([gain]).collect_vec();
        self.report(runs, &gains, Some((at, cause)), record, meter)
    }

    /// Her last write before the gain, of those that name something of Ann's if any do. A member names such things as
    /// a matter of course, so for him it is one with a value that code names.
    fn enabling(&self, run: &Run) -> Option<usize> {
        let (moves, before) = (self.scenario.moves, &run.plays[..run.plays.len() - 1]);
        let writes = before
            .iter()
            .positions(|play| !moves[play.0].is_read() && moves[play.0].actor != Some(Person::Ann));
        writes.filter(|&at| !self.is_preparation(run, at)).max_by_key(|&at| {
            let essentials = self.essentials(&before[at]);
            let has = |is_anns| essentials.iter().any(|(_, value)| self.is_anns(value) == is_anns);
            (self.who == Who::Member && has(false), has(true))
        })
    }

    /// Whether it only makes rows of her own, for a last call that names one of Ann's and so is itself to blame.
    fn is_preparation(&self, run: &Run, at: usize) -> bool {
        let last = &run.plays[run.plays.len() - 1];
        matches!(self.scenario.moves[last.0].door, Door::Call(_))
            && self.who == Who::Stranger
            && self.essentials(last).iter().any(|it| self.is_anns(&it.1))
            && self.essentials(&run.plays[at]).is_empty()
    }

    fn is_anns(&self, value: &Value) -> bool {
        value.words().iter().any(|word| self.scenario.baseline.is_anns(word))
    }

    /// The values in a statement that are Ann's, or else those that code names. Her own ids differ from one scenario to the next.
    fn essentials(&self, (index, values): &Play) -> Vec<(Part, Value)> {
        let play = &self.scenario.moves[*index];
        let given = play.blanks.iter().zip(values).filter(|(blank, value)| {
            **value != Value::Omitted
                && (!matches!(blank.part, Part::Filter(_))
                    || matches!(play.door, Door::Command(_, Command::Delete)))
        });
        let (anns, others): (Vec<_>, Vec<_>) =
            given.map(|(blank, value)| (blank.part, value.clone())).partition(|it| self.is_anns(&it.1));
        let named = others.into_iter().filter(|it| it.1.words().is_empty() || matches!(it.1, Value::Json(_)));
        if anns.is_empty() || self.who == Who::Member {
            anns.into_iter().chain(named).collect()
        } else {
            anns
        }
    }

    /// Adds the runs to the finding that has the same cause, or makes one.
    fn report(
        &self,
        runs: Vec<Run>,
        gains: &[Gain],
        cause: Option<(usize, Cause)>,
        record: &mut Record,
        meter: &Meter,
    ) -> Result<(), Halt> {
        let Some(first) = runs.first() else {
            record.doubts.extend(gains.first().map(|gain| self.world.catalogue[gain.right.table].span));
            return Ok(());
        };
        let (world, last) = (self.world, first.plays.len() - 1);
        let opening = cause.as_ref().map(|cause| cause.0).or(last.checked_sub(1).filter(|&at| {
            self.scenario.moves[first.plays[at].0].actor != Some(Person::Ann)
                && !self.is_preparation(first, at)
        }));
        let culprits = opening.map(|at| (first, at)).into_iter().chain(
            runs.iter()
                .take(if cause.is_some() { 1 } else { runs.len() })
                .map(|run| (run, run.plays.len() - 1)),
        );
        let rules = culprits
            .flat_map(|(run, at)| self.rules_of(run, at))
            .unique()
            .map(|rule| culprit(world, rule))
            .collect_vec();
        let is_same = |known: &Escalation| {
            known.rules.first() == rules.first() && [Who::Stranger, self.who].contains(&known.who)
        };
        let index = match record.escalations.iter().position(is_same) {
            Some(index) if record.escalations[index].who != self.who => return Ok(()),
            Some(index) => index,
            None => {
                // The statement that shows the gain names her row only to be short.
                let door = self.scenario.moves[first.plays[last].0].door;
                let is_direct =
                    self.own_rule(door).is_none() && !matches!(door, Door::Command(_, Command::Insert));
                let needed =
                    if opening.is_some() || is_direct { &first.plays[..last] } else { &first.plays[..] };
                let sent = needed
                    .iter()
                    .filter(|play| self.scenario.moves[play.0].actor != Some(Person::Ann))
                    .flat_map(|play| self.essentials(play));
                let is_unseen = |word| {
                    self.scenario.baseline.is_anns(word)
                        && !self.seen.contains(word)
                        && !first.outcomes[last].scene.known.contains(word)
                };
                record.escalations.push(Escalation {
                    who: self.who,
                    start: self.start,
                    gains: Default::default(),
                    is_shared: true,
                    probes: Vec::new(),
                    needs_id: sent.flat_map(|it| it.1.words()).collect_vec().iter().any(is_unseen),
                    rests_on_grants: self
                        .strict
                        .map(|strict| replay::run(strict, self.scenario, &first.plays, meter))
                        .transpose()?
                        .is_some_and(|run| run.is_none()),
                    names: world.names(
                        last.checked_sub(1).map_or(self.scenario.scene, |at| &first.outcomes[at].scene),
                    ),
                    cause: cause.map(|cause| cause.1),
                    membership: if let Aim::GainsAfterRemoval(it) = self.scenario.aim {
                        Some(it.table)
                    } else {
                        None
                    },
                    policy: self.policy_of(first, meter)?,
                    rules,
                    accepted: None,
                });
                record.escalations.len() - 1
            }
        };
        let finding = &mut record.escalations[index];
        let name = |gain: &Gain| world.catalogue[gain.right.table].plain_name();
        finding.is_shared &= gains.iter().all(|gain| !world.personal.contains(&gain.right.table));
        let new = runs.iter().filter(|run| {
            !finding.gains.get(&name(&run.gain)).is_some_and(|known| known.contains(&run.gain.right.command))
        });
        finding.probes.extend(
            new.filter_map(|run| self.probe(run))
                .take(effort::PROBES.saturating_sub(finding.probes.len()))
                .collect_vec(),
        );
        let by_table: BTreeMap<_, _> =
            gains.iter().map(|gain| ((world.rank(gain.right.table), gain.right), gain)).collect();
        by_table
            .values()
            .for_each(|gain| _ = finding.gains.entry(name(gain)).or_default().insert(gain.right.command));
        Ok(())
    }

    fn policy_of(&self, run: &Run, meter: &Meter) -> Result<Option<String>, Halt> {
        let moves = run.plays.iter().map(|(index, values)| self.scenario.moves[*index].with_values(values));
        // A change to another of Ann's rows on the way must not end the run.
        let mut baseline = self.scenario.baseline.clone();
        let changes = baseline.targets.keys().cartesian_product([Command::Update, Command::Delete]);
        baseline.rights.extend(
            changes.map(|(&table, command)| Right { table, command }).filter(|&it| it != run.gain.right),
        );
        let scenario = Scenario { moves: &moves.collect_vec(), baseline: &baseline, ..*self.scenario };
        meter.within(effort::ONE_STORY, |meter| {
            escalation_policy(self.world, &scenario, run.gain.right, meter)
        })
    }

    fn rules_of(&self, run: &Run, at: usize) -> Vec<Rule> {
        let door = self.scenario.moves[run.plays[at].0].door;
        let target = self.scenario.baseline.targets.get(&run.gain.right.table).copied();
        // A read meets the policies of every row, and only those of Ann's count.
        let is_for_her = |(rule, slot): &&(Rule, Option<usize>)| match (door, rule) {
            (Door::Command(id, Command::Select), Rule::Policy(own, _)) => {
                *slot == target && (*own == id || *own == run.gain.right.table)
            }
            _ => true,
        };
        let met = run.outcomes[at].rules.iter().filter(is_for_her).map(|met| met.0);
        let (policies, functions): (Vec<_>, Vec<_>) = met.partition(|rule| matches!(rule, Rule::Policy(..)));
        // A row of her own that shows Ann's words has them from whoever put them there.
        let table = if let Door::Command(id, _) = door { Some(Rule::Relation(id)) } else { None };
        let rules = self.own_rule(door).into_iter().chain(policies).chain(functions).collect_vec();
        if rules.is_empty() { table.into_iter().collect() } else { rules }
    }

    fn probe(&self, run: &Run) -> Option<Probe> {
        let (world, table, last) = (self.world, run.gain.right.table, run.plays.len() - 1);
        let (slot, play) = (self.scenario.baseline.targets[&table], &self.scenario.moves[run.plays[last].0]);
        let before = last.checked_sub(1).map_or(self.scenario.scene, |at| &run.outcomes[at].scene);
        let (row, mut steps) =
            (before.database.row(table, slot)?, run.outcomes.iter().map(Outcome::statement).collect_vec());
        let test = match (&run.gain.way, world.focused_read(play, before, slot)) {
            (Way::Listed, Some(sql)) => {
                steps[last] = Arc::new(Played { sql, ..Played::clone(&steps[last]) });
                Test::GivesRows
            }
            (Way::Listed, None) => {
                let shown = world.clients.columns(world.catalogue, &play.caller.role, table, Command::Select);
                let words = shown
                    .into_iter()
                    .flat_map(|column| row.value(column).words())
                    .filter(|word| word.len() > 5)
                    .map(|word| word.to_string());
                Some(words.collect_vec())
                    .filter(|words| !words.is_empty())
                    .map_or(Test::GivesRows, Test::Shows)
            }
            (Way::Shown(words), _) => Test::Shows(
                words
                    .iter()
                    .filter(|word| !steps[last].sql.contains(&***word))
                    .map(ToString::to_string)
                    .collect(),
            ),
            (Way::Changed(column), _) => {
                Test::Changes(quoted_name(&world.catalogue[table].columns[*column].name))
            }
            (Way::Deleted, _) => Test::Deletes,
        };
        Some(Probe {
            setup: self.setup.clone(),
            steps,
            row: [world.catalogue[table].sql_name(), world.condition_for(table, row)],
            test,
        })
    }
}

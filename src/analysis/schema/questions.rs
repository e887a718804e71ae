//! The questions that need no query, in the order in which they are asked.

use std::collections::{BTreeMap, BTreeSet};

use itertools::Itertools;

use super::caveats;
use super::finding::{Access, Culprit, SchemaAudit, Who};
use super::inferences::Prober;
use super::inquiry::{Inquiry, Rights, setup};
use crate::analysis::halts::gravest;
use crate::budget::{Halt, Meter};
use crate::import::postgres::code::{Command, RelationId};
use crate::import::postgres::world::{
    Aim, Baseline, Clients, Door, Person, Right, Scenario, Scene, Stage, World,
};
use crate::import::postgres::{Acceptance, Project};

impl SchemaAudit {
    /// What has been found stands even if a limit ends the work.
    pub fn run(project: &Project, former: Option<&Self>, meter: &Meter) -> Self {
        let ungranted = Clients { assumes_grants: false, ..project.clients.clone() };
        let world = match project.world() {
            Ok(world) => world,
            Err(halt) => return Self { halt: Some(halt), ..Self::default() },
        };
        let stage = world.stage(meter);
        let strict = world
            .assumes_grants()
            .then(|| World::new(&project.schema, &ungranted, &project.options).ok())
            .flatten();
        let (record, inferences, owner, anonymous, newcomer, member, removable, invitations, halts) =
            Default::default();
        let mut inquiry = Inquiry {
            world: &world,
            strict: strict.as_ref(),
            former,
            meter,
            record,
            inferences,
            owner,
            anonymous,
            newcomer,
            member,
            removable,
            invitations,
            halts,
        };
        let halt = stage.as_ref().map_err(|halt| *halt).and_then(|stage| inquiry.ask(stage)).err();
        let mut audit = Self {
            access: stage.iter().flat_map(|stage| inquiry.access(stage)).collect(),
            assumptions: caveats::assumptions(&world, stage.as_ref().ok(), inquiry.removable),
            unmodelled: caveats::unmodelled(&world, stage.as_ref().ok(), &inquiry.record.doubts),
            preamble: project.clients.preamble.clone(),
            halt: gravest(halt.into_iter().chain(inquiry.halts)),
            escalations: inquiry.record.escalations,
            inferences: inquiry.inferences,
            idle_acceptances: Vec::new(),
        };
        let personal: BTreeSet<_> =
            world.personal.iter().map(|&id| world.catalogue[id].plain_name()).collect();
        audit.escalations.sort_by_cached_key(|found| {
            let own = found
                .gains
                .iter()
                .filter(|(table, _)| personal.contains(*table))
                .map(|(_, commands)| commands.len())
                .sum::<usize>();
            (own == 0, found.who, std::cmp::Reverse(own))
        });
        audit.accept(&project.options.accept);
        audit
    }

    fn accept(&mut self, acceptances: &[Acceptance]) {
        let mut used = BTreeSet::<usize>::new();
        let mut reason = |who: Who, rules: &[Culprit], tables: &[&String]| {
            let covers = |it: &Acceptance| {
                it.who == who.name()
                    && rules.first().is_some_and(|rule| rule.name == it.rule)
                    && tables.iter().all(|table| it.tables.contains(table))
            };
            acceptances
                .iter()
                .position(covers)
                .inspect(|&at: &usize| _ = used.insert(at))
                .map(|at: usize| acceptances[at].reason.clone())
        };
        self.escalations.iter_mut().for_each(|found| {
            found.accepted = reason(found.who, &found.rules, &found.gains.keys().collect_vec())
        });
        self.inferences
            .iter_mut()
            .for_each(|found| found.accepted = reason(Who::Stranger, &found.rules, &[&found.table]));
        self.idle_acceptances = acceptances
            .iter()
            .enumerate()
            .filter(|(at, _)| !used.contains(at))
            .map(|idle| idle.1.rule.clone())
            .collect();
    }
}

impl Inquiry<'_> {
    fn ask(&mut self, stage: &Stage) -> Result<(), Halt> {
        let (world, mallory) = (self.world, Some(Person::Mallory));
        let stakes = world.stakes(&stage.anonymous);
        let own = world.moves(&stage.anonymous, Some(Person::Ann));
        self.owner = world
            .survey(&own, &stage.anonymous, &stakes, self.meter)?
            .gains
            .iter()
            .filter(|found| world.is_plain(own[found.play].door, found.gain.right))
            .map(|found| found.gain.right)
            .collect();
        let mut baseline = stakes.clone();
        for (scene, actor) in [(&stage.anonymous, None), (&stage.newcomer, mallory)]
            .into_iter()
            .filter(|it| it.1.is_some() || world.clients.anonymous.is_some())
        {
            let moves = world.moves(scene, actor);
            let mut survey = world.survey(&moves, scene, &stakes, self.meter)?;
            survey.gains.retain(|found| world.is_plain(moves[found.play].door, found.gain.right));
            *if actor.is_some() { &mut self.newcomer } else { self.anonymous.insert(Rights::new()) } =
                survey.rights();
            survey.gains.retain(|found| !world.is_unguarded(found.gain.right));
            baseline = baseline.with(&self.as_before(survey, Who::Stranger));
        }
        let signing_up = world.moves(&stage.anonymous, mallory);
        let starts = [
            (
                "anonymous",
                &stage.anonymous,
                world.clients.anonymous.as_ref().map(|_| world.moves(&stage.anonymous, None)),
            ),
            ("newly signed up", &stage.newcomer, Some(world.moves(&stage.newcomer, mallory))),
            (
                "signing up",
                &stage.anonymous,
                signing_up.iter().any(|play| play.door == Door::SignUp).then_some(signing_up),
            ),
            ("a customer with rows of her own", &stage.customer, Some(world.moves(&stage.customer, mallory))),
        ];
        for (start, scene, moves) in
            starts.into_iter().filter_map(|(start, scene, moves)| Some((start, scene, moves?)))
        {
            let scenario = Scenario { scene, moves: &moves, baseline: &baseline, aim: Aim::Gains };
            self.pursue(&scenario, Who::Stranger, start, scene.history.len(), &baseline.seen)?;
        }
        self.ask_of_published(&stage.newcomer, &baseline)?;
        self.ask_of_vacancies(&stage.newcomer, &baseline)?;
        let prober = Prober {
            world,
            scene: &stage.customer,
            baseline: &baseline,
            setup: setup(world, &stage.customer, stage.customer.history.len()),
            meter: self.meter,
        };
        prober.inferences(&self.record.bans, &mut self.inferences)?;
        self.ask_of_insiders(stage, &baseline)
    }

    /// To open a row to all may be meant to let them read it, or even claim it, but hardly to delete it.
    fn ask_of_published(&mut self, private: &Scene, baseline: &Baseline) -> Result<(), Halt> {
        let world = self.world;
        let own = self.owner.iter().filter(|right| right.command == Command::Update);
        for table in own.map(|right| right.table).collect_vec() {
            for scene in &world.publications(private, table, self.meter)? {
                let moves = &world.overwrites(scene, table);
                let rights = world.survey(moves, scene, baseline, self.meter)?.rights();
                if rights.contains(&Right { table, command: Command::Delete }) {
                    let scenario = Scenario { scene, moves, baseline, aim: Aim::Gains };
                    let start = "newly signed up, and Ann opens a row to all";
                    self.pursue(&scenario, Who::Stranger, start, private.history.len(), &baseline.seen)?;
                }
            }
        }
        Ok(())
    }

    /// A place that one statement gets her, as an open job does, is taken to be there for anybody.
    fn ask_of_vacancies(&mut self, filled: &Scene, baseline: &Baseline) -> Result<(), Halt> {
        let Some(scene) = &self.world.vacancies(filled, self.meter)? else { return Ok(()) };
        let moves = &self.world.moves(scene, Some(Person::Mallory));
        if self.world.survey(moves, scene, baseline, self.meter)?.gains.is_empty() {
            let scenario = Scenario { scene, moves, baseline, aim: Aim::Gains };
            let start = "newly signed up, and a row of Ann's waits for its user";
            self.pursue(&scenario, Who::Stranger, start, filled.history.len(), &baseline.seen)?;
        }
        Ok(())
    }

    fn access(&self, stage: &Stage) -> Vec<Access> {
        let world = self.world;
        let by_table = |rights: &Rights| {
            rights
                .iter()
                .map(|right| (right.table, right.command))
                .into_grouping_map()
                .collect::<BTreeSet<Command>>()
                .into_iter()
                .collect()
        };
        let [owner, anonymous, newcomer, member]: [Option<BTreeMap<_, _>>; 4] =
            [Some(&self.owner), self.anonymous.as_ref(), Some(&self.newcomer), self.member.as_ref()]
                .map(|rights| rights.map(by_table));
        let is_shown = |id: &&RelationId| {
            Some(**id) != world.users && world.catalogue[**id].span != Default::default()
                || !world.catalogue[**id].policies().is_empty()
        };
        let access = |&id: &RelationId| {
            let of = |rights: &Option<BTreeMap<_, BTreeSet<_>>>| {
                rights.as_ref().map(|rights| rights.get(&id).cloned().unwrap_or_default())
            };
            Access {
                table: world.catalogue[id].plain_name(),
                owner: of(&owner).unwrap_or_default(),
                has_security: world.catalogue[id].table().is_some_and(|table| table.has_security),
                is_shared: !world.personal.contains(&id) || stage.appointments.contains(&id),
                anonymous: of(&anonymous),
                newcomer: of(&newcomer).unwrap_or_default(),
                member: of(&member),
            }
        };
        world
            .tables
            .iter()
            .filter(is_shown)
            .filter(|&&id| stage.anonymous.row_of(Person::Ann, id).is_some())
            .sorted()
            .map(access)
            .collect()
    }
}

//! The questions that need no query, in the order in which they are asked.

use std::collections::{BTreeMap, BTreeSet};
use std::sync::Arc;

use itertools::Itertools;

use super::escalations::{Case, Record};
use super::finding::{Access, Culprit, Inference, SchemaAudit, Setup, Who};
use super::inferences::Prober;
use super::routes::WayIn;
use super::{caveats, routes};
use crate::analysis::halts::gravest;
use crate::budget::{Halt, Meter, effort};
use crate::import::postgres::code::{Command, RelationId};
use crate::import::postgres::value::Text;
use crate::import::postgres::world::{
    Aim, Baseline, Clients, Door, Found, Membership, Person, Played, Right, Scenario, Scene, Stage, Survey,
    World,
};
use crate::import::postgres::{Acceptance, Project};

type Rights = BTreeSet<Right>;

struct Inquiry<'a> {
    world: &'a World<'a>,
    strict: Option<&'a World<'a>>,
    /// The audit of an older version. What it did not allow as a matter of course is a finding now.
    former: Option<&'a SchemaAudit>,
    meter: &'a Meter,
    record: Record,
    inferences: Vec<Inference>,
    owner: Rights,
    anonymous: Option<Rights>,
    newcomer: Rights,
    member: Option<Rights>,
    removable: Option<bool>,
    /// The tables by which Ann lets somebody in. That he may then join is no escalation.
    invitations: BTreeSet<RelationId>,
    /// The limits that have ended single questions.
    halts: Vec<Halt>,
}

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

/// The statements of a scene, of which those beyond the `first` are people's own.
fn setup(world: &World, scene: &Scene, first: usize) -> Arc<Setup> {
    let views = world
        .catalogue
        .relation_ids()
        .filter(|&id| world.catalogue[id].view().is_some_and(|view| view.is_materialized));
    let refresh = |id: RelationId| Played {
        caller: world.back_end(scene, None),
        actor: None,
        sql: format!("refresh materialized view {}", world.catalogue[id].sql_name()),
        made: Vec::new(),
    };
    let rows =
        scene.history[..first].iter().cloned().chain(views.map(|id: RelationId| Arc::new(refresh(id))));
    Arc::new(Setup { rows: rows.collect(), route: scene.history[first..].to_vec() })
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
        let prober = Prober {
            world,
            scene: &stage.customer,
            baseline: &baseline,
            setup: setup(world, &stage.customer, stage.customer.history.len()),
            meter: self.meter,
        };
        prober.inferences(&self.record.bans, &mut self.inferences)?;
        let mut standing = Vec::new();
        for membership in
            stage.memberships.iter().unique_by(|it| it.table).filter(|_| stage.memberships.len() > 1)
        {
            if routes::is_standing(world, &stage.customer, membership.table, self.meter)? {
                standing.push(membership.clone());
            }
        }
        for membership in stage.memberships.iter().take(effort::ROUTES) {
            if !self.invitations.contains(&membership.table) {
                self.ask_of_members(stage, membership, &standing, &baseline)?;
            }
        }
        let own = self.owner.iter().filter(|right| right.command == Command::Update).map(|right| right.table);
        let own = own.filter(|&id| stage.memberships.iter().all(|it| it.table != id)).collect_vec();
        for id in own.into_iter().filter(|_| stage.colleague.is_none()) {
            for shared in world.shares(&stage.newcomer, id, self.meter)? {
                self.ask_of_guest(
                    &shared,
                    "named in one row of Ann's",
                    stage.newcomer.history.len(),
                    &baseline,
                )?;
            }
        }
        match &stage.colleague {
            Some(colleague) if stage.memberships.is_empty() => {
                self.ask_of_member(colleague, colleague.history.len(), &baseline).map(drop)
            }
            _ => Ok(()),
        }
    }

    /// Without the rights that the older version did not give.
    fn as_before(&self, mut survey: Survey, who: Who) -> Survey {
        let Some(before) = self.former.map(|former| former.rights(who)) else { return survey };
        let is_old = |right: Right| {
            before
                .get(&*self.world.catalogue[right.table].plain_name())
                .is_none_or(|commands| commands.contains(&right.command))
        };
        survey.gains.retain(|found| is_old(found.gain.right));
        survey
    }

    fn pursue(
        &mut self,
        scenario: &Scenario,
        who: Who,
        start: &'static str,
        first: usize,
        seen: &BTreeSet<Text>,
    ) -> Result<(), Halt> {
        let case = Case {
            world: self.world,
            strict: self.strict,
            scenario,
            who,
            start,
            setup: setup(self.world, scenario.scene, first),
            seen,
        };
        match case.pursue(&mut self.record, self.meter) {
            Err(halt @ Halt::Limit(_)) => self.halts.push(halt),
            ended => return ended,
        }
        Ok(())
    }

    fn ask_of_members(
        &mut self,
        stage: &Stage,
        membership: &Membership,
        standing: &[Membership],
        strangers: &Baseline,
    ) -> Result<(), Halt> {
        const TOO_HARD: Halt = Halt::Limit("the search for ways into a team was too large to finish");
        let (world, outside) = (self.world, stage.colleague.as_ref().unwrap_or(&stage.newcomer));
        let ways = |meter: &Meter| {
            routes::ways_in(world, outside, strangers, membership, standing, &self.record.bans, meter)
        };
        let ways = if stage.colleague.is_some() {
            Some(Vec::new())
        } else {
            self.meter.within(effort::ONE_SCENARIO, ways)?
        };
        self.halts.extend(ways.is_none().then_some(TOO_HARD));
        let mut ways = ways.into_iter().flatten().map(|way| (way, outside.history.len())).collect_vec();
        let written = ways.iter().flat_map(|(way, _)| way.joined.database.differing(&outside.database));
        let written: BTreeSet<_> = written.filter(|&id| id != membership.table).collect();
        self.invitations.extend(&written);
        // A way into a project may lead through its team. Put out of the project alone, he keeps what the team gives him.
        let outers = standing.iter().filter(|outer| written.contains(&outer.table)).collect_vec();
        let mut remaining = strangers.clone();
        for other in stage.memberships.iter().filter(|other| written.contains(&other.table)) {
            let mut scene = outside.clone();
            if world.enrol(&mut scene, other, self.meter)? {
                let moves = world.moves(&scene, Some(Person::Mallory));
                remaining = remaining.with(&world.survey(&moves, &scene, strangers, self.meter)?);
            }
        }
        let mut enrolled = outside.clone();
        if ways.is_empty() && world.enrol(&mut enrolled, membership, self.meter)? {
            let first = enrolled.history.len();
            ways.push((WayIn { joined: enrolled, invited: None }, first));
        }
        for (WayIn { joined, invited }, first) in &ways {
            let joined = &routes::settled_in(world, joined, &stage.switches, strangers, self.meter)?;
            let members = self.ask_of_member(joined, *first, strangers)?;
            if let Some(invited) = invited {
                self.ask_of_guest(invited, "invited to Ann's team", *first, &members)?;
            }
            // Where the application says whose tenant he is, it also says when he no longer is.
            if stage.colleague.is_some() {
                continue;
            }
            for outer in &outers {
                self.ask_of_former(joined, *first, outer, strangers, &members)?;
            }
            // Whoever may join by himself may do so again.
            if outers.is_empty() || invited.is_none() || written.len() > outers.len() {
                self.ask_of_former(joined, *first, membership, &remaining, &members)?;
            }
        }
        Ok(())
    }

    fn ask_of_former(
        &mut self,
        scene: &Scene,
        first: usize,
        membership: &Membership,
        baseline: &Baseline,
        members: &Baseline,
    ) -> Result<(), Halt> {
        let removals = routes::ways_out(self.world, scene, baseline, membership, self.meter)?;
        self.removable = Some(self.removable == Some(true) || !removals.is_empty());
        for removal in removals {
            let moves = [vec![removal], self.world.moves(scene, Some(Person::Mallory))].concat();
            let scenario =
                Scenario { scene, moves: &moves, baseline, aim: Aim::GainsAfterRemoval(membership) };
            self.pursue(&scenario, Who::FormerMember, "let into Ann's team", first, &members.seen)?;
        }
        Ok(())
    }

    /// Gives what he may do as a matter of course.
    fn ask_of_member(&mut self, scene: &Scene, first: usize, strangers: &Baseline) -> Result<Baseline, Halt> {
        let (baseline, direct) = self.ask_of_guest(scene, "let into Ann's team", first, strangers)?;
        self.member.get_or_insert_with(|| self.newcomer.clone()).extend(direct);
        Ok(baseline)
    }

    /// What somebody whom Ann has let in may do at once is no finding. Gives that, and the part of it that plain statements do.
    fn ask_of_guest(
        &mut self,
        scene: &Scene,
        start: &'static str,
        first: usize,
        others: &Baseline,
    ) -> Result<(Baseline, Rights), Halt> {
        let moves = self.world.moves(scene, Some(Person::Mallory));
        let survey = self.world.survey(&moves, scene, others, self.meter)?;
        let is_direct = |found: &&Found| self.world.is_plain(moves[found.play].door, found.gain.right);
        let direct = survey.gains.iter().filter(is_direct).map(|found| found.gain.right).collect();
        let baseline = others.clone().with(&self.as_before(survey, Who::Member));
        let scenario = Scenario { scene, moves: &moves, baseline: &baseline, aim: Aim::Gains };
        self.pursue(&scenario, Who::Member, start, first, &baseline.seen)?;
        Ok((baseline, direct))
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
                is_shared: !world.personal.contains(&id),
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

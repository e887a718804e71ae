//! The questions about those whom Ann has let in: members, former members, invitees, and guests of one row.

use std::collections::BTreeSet;

use itertools::Itertools;

use super::finding::Who;
use super::inquiry::{Inquiry, Rights};
use super::routes::{self, WayIn};
use crate::budget::{Halt, Meter, effort};
use crate::import::postgres::code::Command;
use crate::import::postgres::world::{Aim, Baseline, Found, Membership, Person, Scenario, Scene, Stage};

impl Inquiry<'_> {
    pub fn ask_of_insiders(&mut self, stage: &Stage, strangers: &Baseline) -> Result<(), Halt> {
        let (world, mut standing, mut asked) = (self.world, Vec::new(), 0);
        for membership in
            stage.memberships.iter().unique_by(|it| it.table).filter(|_| stage.memberships.len() > 1)
        {
            if routes::is_standing(world, &stage.customer, membership.table, self.meter)? {
                standing.push(membership.clone());
            }
        }
        for membership in &stage.memberships {
            if !self.invitations.contains(&membership.table) {
                asked += 1;
                if asked > effort::KINDS_OF_TEAM {
                    self.halts.push(Halt::Limit("the schema has more kinds of team than are examined"));
                    break;
                }
                self.ask_of_members(stage, membership, &standing, strangers)?;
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
                    strangers,
                )?;
            }
        }
        match &stage.colleague {
            Some(colleague) if stage.memberships.is_empty() => {
                self.ask_of_member(colleague, colleague.history.len(), strangers).map(drop)
            }
            _ => Ok(()),
        }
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
}

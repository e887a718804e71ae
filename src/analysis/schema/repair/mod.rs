//! A migration that ends a schema's findings. Each part of it is a guess, which an audit of the mended schema has confirmed.

mod abilities;
mod lines;
mod remedies;

use std::collections::BTreeSet;

use self::abilities::{Ability, abilities};
use self::remedies::{Remedy, remedies};
use super::finding::{Escalation, Finding, Inference, SchemaAudit};
use crate::budget::{Halt, Meter, effort};
use crate::import::postgres::code::Command;
use crate::import::postgres::{Options, Project};
use crate::syntax::{Source, Span, Used};

#[derive(Clone, Debug)]
enum Subject {
    Escalation(Box<Escalation>),
    Inference(Box<Inference>),
}

/// One finding, and what can be done about it.
#[derive(Clone, Debug)]
pub struct Mending {
    subject: Subject,
    pub remedy: Option<Remedy>,
    /// Where the flaw is in a function's body: the places to look at, each with why.
    pub lines: Vec<(Span, &'static str)>,
}

#[derive(Clone, Debug)]
pub struct SchemaRepair {
    /// Each remedy was checked on top of those before it.
    pub mendings: Vec<Mending>,
    /// With the migration as its last file.
    pub source: Source,
    /// The audit of that.
    pub after: SchemaAudit,
    pub halt: Option<Halt>,
}

impl Mending {
    pub fn finding(&self) -> Finding<'_> {
        match &self.subject {
            Subject::Escalation(found) => Finding::Escalation(found),
            Subject::Inference(found) => Finding::Inference(found),
        }
    }
}

/// A schema with some migration added.
struct Version {
    sql: String,
    source: Source,
    project: Project,
    audit: SchemaAudit,
    abilities: BTreeSet<Ability>,
}

/// What tells a finding from the others, in any version.
fn key(found: Finding) -> (Option<super::Who>, Option<(String, Option<String>)>) {
    let who = if let Finding::Escalation(found) = found { Some(found.who) } else { None };
    (who, found.rules().first().map(|rule| (rule.name.clone(), rule.table.clone())))
}

fn gains(audit: &SchemaAudit) -> BTreeSet<(&String, Command)> {
    let tables = audit.escalations.iter().flat_map(|found| &found.gains);
    tables.flat_map(|(table, commands)| commands.iter().map(move |&command| (table, command))).collect()
}

impl Version {
    fn new(schema: &Source, path: &str, sql: String, options: &Options, meter: &Meter) -> Result<Self, Halt> {
        let added = Used { path: path.to_owned(), text: Ok(sql.as_str().into()) };
        let source = Source { used: schema.used.iter().cloned().chain([added]).collect(), ..schema.clone() };
        let project = Project::load(&source, options.clone(), meter)?;
        let audit = SchemaAudit::run(&project, None, meter);
        meter.check()?;
        Ok(Self { abilities: abilities(&project.world()?, meter)?, sql, source, project, audit })
    }

    /// Whether it takes no plain right from Ann or her team, opens nothing, and is understood as well as the other.
    fn does_no_harm(&self, before: &Self) -> bool {
        let keeps = |old: &super::Access| {
            let mut same = self.audit.access.iter().filter(|new| new.table == old.table);
            same.any(|new| {
                let of_members = old
                    .member
                    .iter()
                    .flatten()
                    .all(|it| new.member.as_ref().is_some_and(|own| own.contains(it)));
                old.owner.is_subset(&new.owner) && (of_members || !old.has_security)
            })
        };
        let is_old = |gain: &(&String, Command)| gains(&before.audit).iter().any(|old| old.0 == gain.0);
        before.audit.access.iter().all(keeps)
            && before.abilities.is_subset(&self.abilities)
            && gains(&self.audit).iter().all(is_old)
            && self.project.schema.unread.len() == before.project.schema.unread.len()
            && (before.audit.is_partial() || !self.audit.is_partial())
    }

    /// None if the finding is there as it was, and else whether its rule is still to blame for another.
    fn remains(&self, found: Finding) -> Option<bool> {
        match (found, self.audit.findings().find(|&other| key(other) == key(found))) {
            (_, None) => Some(false),
            (Finding::Escalation(old), Some(Finding::Escalation(new))) => {
                (old.cause.as_ref().map(|it| it.0) != new.cause.as_ref().map(|it| it.0)).then_some(true)
            }
            _ => None,
        }
    }
}

impl SchemaRepair {
    /// `path` is that of the migration. What has been found stands even if a limit ends the work.
    pub fn search(schema: &Source, path: &str, options: &Options, meter: &Meter) -> Result<Self, Halt> {
        let version = |sql: String| Version::new(schema, path, sql, options, meter);
        let (mut now, mut mendings, mut halt) = (version(String::new())?, Vec::<Mending>::new(), None);
        while halt.is_none() && mendings.len() < effort::MENDINGS {
            let is_given_up =
                |found| mendings.iter().any(|it| it.remedy.is_none() && key(it.finding()) == key(found));
            let Some(found) = now.audit.findings().find(|&found| !is_given_up(found)) else { break };
            let world = now.project.world()?;
            let mut best = None;
            for remedy in remedies(&world, &now.source, found).into_iter().take(effort::REMEDIES) {
                let Ok(next) =
                    version(now.sql.clone() + &remedy.sql).inspect_err(|error| halt = Some(*error))
                else {
                    break;
                };
                let Some(remains) = next.remains(found).filter(|_| next.does_no_harm(&now)) else { continue };
                if !remains {
                    best = Some((remedy, next));
                    break;
                }
                best = best.or(Some((remedy, next)));
            }
            let subject = match found {
                Finding::Escalation(found) => Subject::Escalation(Box::new(found.clone())),
                Finding::Inference(found) => Subject::Inference(Box::new(found.clone())),
            };
            let (remedy, next) = best.unzip();
            mendings.push(Mending { subject, remedy, lines: lines::lines(&world, found) });
            drop(world);
            now = next.unwrap_or(now);
        }
        Ok(Self { mendings, source: now.source, halt: halt.or(now.audit.halt), after: now.audit })
    }

    pub fn remedies(&self) -> impl Iterator<Item = &Remedy> {
        self.mendings.iter().flat_map(|mending| &mending.remedy)
    }
}

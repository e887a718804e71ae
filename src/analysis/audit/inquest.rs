//! Shares the work among all examinations. The likeliest of each sort go first, and one that is left open gets
//! four times the effort once so many more have had their first try. So no hard question holds up an easy one.

use std::cmp::Reverse;
use std::collections::{BTreeMap, BinaryHeap};
use std::sync::mpsc;
use std::time::{Duration, Instant};

use indexmap::IndexMap;
use itertools::Itertools;
use rustc_hash::FxHashMap;

use super::agenda::{Access, Likeness, Scout};
use super::examine::{Examination, Outcome};
use super::finding::{Finding, Kind};
use super::scene::Scene;
use super::{AgentAudit, Audit};
use crate::analysis::halts::gravest;
use crate::budget::{Budget, Halt, effort, on_deep_stack};
use crate::model::{Renaming, Symmetry};
use crate::policy::{Fact, Object, Type};

const MOST_THREADS: usize = 2;
const REPORT_EVERY: Duration = Duration::from_millis(200);

/// Agents that are interchangeable, of whom the first is examined.
struct Class {
    agents: Vec<Object>,
    /// It leaves the first in its place.
    symmetry: std::sync::Arc<Symmetry>,
    /// For each fact that is examined; none until those are listed.
    outcomes: Option<BTreeMap<Fact, Outcome>>,
}

/// The audit of one policy, as far as it has come.
pub struct Inquest<'a> {
    pub scene: &'a Scene,
    scout: Scout<'a>,
    classes: Vec<Class>,
    class_of: FxHashMap<Object, usize>,
    /// How many examinations have been listed that are so alike.
    alike: FxHashMap<Likeness, u64>,
}

/// An examination that waits for its next try.
struct Task {
    side: usize,
    class: usize,
    likeness: Likeness,
    /// Among those that are alike, from 1.
    place: u64,
    tries: u32,
    examination: Examination,
}

/// The tasks in the order of their turns.
#[derive(Default)]
struct Queue {
    turns: BinaryHeap<Reverse<(u64, Likeness, usize)>>,
    tasks: Vec<Option<Task>>,
    untried: usize,
}

impl Task {
    fn factor(&self) -> u64 {
        1 << (2 * self.tries).min(40)
    }
}

impl Queue {
    fn push(&mut self, task: Task) {
        self.untried += usize::from(task.tries == 0);
        self.turns.push(Reverse((task.place * task.factor(), task.likeness.clone(), self.tasks.len())));
        self.tasks.push(Some(task));
    }

    fn pop(&mut self) -> Option<Task> {
        let task = self.tasks[self.turns.pop()?.0.2].take()?;
        self.untried -= usize::from(task.tries == 0);
        Some(task)
    }
}

impl<'a> Inquest<'a> {
    pub fn new(scene: &'a Scene, agents: &[Object]) -> Self {
        let mut alike: IndexMap<_, Vec<_>> = IndexMap::new();
        agents
            .iter()
            .for_each(|&agent| alike.entry(scene.symmetry.canonical(&[agent])).or_default().push(agent));
        let class = |agents: Vec<Object>| Class {
            symmetry: scene.symmetry.fixing(&agents[..1]).into(),
            agents,
            outcomes: None,
        };
        let classes = alike.into_values().map(class).collect_vec();
        let class_of = classes
            .iter()
            .zip(0..)
            .flat_map(|(class, index)| class.agents.iter().map(move |&agent| (agent, index)))
            .collect();
        Self { scene, scout: Scout::new(scene), classes, class_of, alike: FxHashMap::default() }
    }

    /// Lists the examinations of one more class, if any is left.
    fn list(&mut self, side: usize, queue: &mut Queue, budget: &Budget) -> Result<bool, Halt> {
        let Some(class) = self.classes.iter().position(|class| class.outcomes.is_none()) else {
            return Ok(false);
        };
        let (agent, mut outcomes) = (self.classes[class].agents[0], BTreeMap::new());
        for (fact, likeness) in self.scout.facts(agent, &self.classes[class].symmetry, &budget.meter())? {
            let is_constant = self.scene.is_constant(fact);
            let is_open =
                !matches!((likeness.access, is_constant), (Access::Always, _) | (Access::Never, true));
            let present = (is_open && !is_constant).then_some(None);
            outcomes.insert(
                fact,
                Outcome {
                    is_open,
                    present,
                    is_read: likeness.access == Access::Always,
                    ..Outcome::default()
                },
            );
            if is_open {
                let place = *self.alike.entry(likeness.clone()).and_modify(|count| *count += 1).or_insert(1);
                queue.push(Task {
                    side,
                    class,
                    examination: Examination::new(agent, fact, likeness.access),
                    likeness,
                    place,
                    tries: 0,
                });
            }
        }
        self.classes[class].outcomes = Some(outcomes);
        Ok(true)
    }

    /// That of the examination which stands for the agent and the fact, with what stands there for the value.
    pub fn outcome(&self, agent: Object, fact: Fact, position: Option<usize>) -> Option<(&Outcome, usize)> {
        let class = &self.classes[*self.class_of.get(&agent)?];
        let swap = Renaming::swap(agent, class.agents[0]);
        let (first, position) =
            self.scene.first(&class.symmetry, |object| swap.object(object), fact, position);
        Some((class.outcomes.as_ref()?.get(&first)?, position))
    }

    pub fn is_listed(&self, agent: Object) -> bool {
        self.class_of.get(&agent).is_some_and(|&class| self.classes[class].outcomes.is_some())
    }

    pub fn findings_of(&self, agent: Object, fact: Fact) -> impl Iterator<Item = Finding> {
        let (scene, class) = (self.scene, &self.classes[self.class_of[&agent]]);
        let findings = self.outcome(agent, fact, None).into_iter().flat_map(|outcome| &outcome.0.findings);
        findings.flat_map(move |finding| {
            let first = scene.first(&class.symmetry, |object| object, finding.fact, Some(finding.position)).1;
            let images = (0..scene.policy.vocabulary.value_count(fact)).rev().filter(move |&position| {
                self.outcome(agent, fact, Some(position)).is_some_and(|outcome| outcome.1 == first)
            });
            let is_examined = (agent, fact) == (finding.agent, finding.fact);
            let positions = match (scene.policy.vocabulary.content(fact).kind(), finding.kind) {
                (Type::Object(_), Kind::Partial { .. }) if !is_examined => images.take(1).collect(),
                (Type::Object(_), Kind::Present | Kind::Past) => images.collect(),
                _ => vec![finding.position],
            };
            let is_told = move |position| is_examined && position == finding.position;
            positions.into_iter().map(move |position| Finding {
                agent,
                fact,
                position,
                is_told: is_told(position),
                ..finding.clone()
            })
        })
    }

    pub fn audit(&self) -> Audit {
        let (vocabulary, mut audit, mut unsure) =
            (&self.scene.policy.vocabulary, Audit::default(), Vec::new());
        for class in &self.classes {
            let Some(outcomes) = &class.outcomes else {
                audit.unfinished.extend(&class.agents);
                unsure.push(None);
                continue;
            };
            let predicates = |test: fn(&Outcome) -> bool| {
                let facts = outcomes.iter().filter(move |entry| test(entry.1));
                facts
                    .map(|entry| vocabulary.predicate_of(*entry.0))
                    .dedup()
                    .collect::<std::collections::BTreeSet<_>>()
            };
            let (leaking, open) =
                (predicates(|it| !it.findings.is_empty()), outcomes.values().filter(|it| it.is_open).count());
            let (reads, varying) = (predicates(|it| it.is_read), predicates(|it| it.varies));
            audit.examined = [audit.examined[0] + outcomes.len() - open, audit.examined[1] + outcomes.len()];
            audit.unfinished.extend(class.agents.iter().filter(|_| open > 0));
            unsure.extend(outcomes.values().filter_map(|outcome| outcome.present).min());
            // Without symmetry each fact stands for itself alone, and there may be very many.
            let facts = if self.scene.symmetry.classes.is_empty() {
                outcomes
                    .iter()
                    .filter(|entry| !entry.1.findings.is_empty())
                    .map(|entry| *entry.0)
                    .collect_vec()
            } else {
                leaking.iter().flat_map(|&predicate| vocabulary.predicates[predicate].facts()).collect()
            };
            for &agent in class.agents.iter().filter(|_| open == 0 || !leaking.is_empty()) {
                let findings = facts.iter().flat_map(|&fact| self.findings_of(agent, fact)).collect();
                audit.agents.push(AgentAudit {
                    agent,
                    findings,
                    reads: reads.clone(),
                    varying: varying.clone(),
                });
            }
        }
        audit.agents.sort_by_key(|audit| audit.agent);
        audit.unfinished.sort_unstable();
        Audit { safe_within: unsure.into_iter().min().flatten(), ..audit }
    }
}

/// Works on the inquests until all are finished or a limit is reached, and now and then shows them to `progress`.
pub fn pursue(
    inquests: &mut [Inquest],
    budget: &Budget,
    progress: &mut dyn FnMut(&[Inquest]),
) -> Result<(), Halt> {
    let threads = std::thread::available_parallelism().map_or(1, usize::from).min(MOST_THREADS);
    let (mut queue, mut halts, mut running, mut next_report) =
        (Queue::default(), Vec::new(), 0, Instant::now() + REPORT_EVERY);
    let (sender, results) = mpsc::channel();
    let mut is_ending = false;
    std::thread::scope(|scope| {
        loop {
            if queue.untried == 0 && !is_ending {
                let listed = list_more(inquests, &mut queue, budget).err();
                is_ending = listed.is_some();
                halts.extend(listed);
            }
            while running < threads
                && !is_ending
                && let Some(mut task) = queue.pop()
            {
                let (scene, sender) = (inquests[task.side].scene, sender.clone());
                let symmetry = inquests[task.side].classes[task.class].symmetry.clone();
                running += 1;
                scope.spawn(move || {
                    let effort = scene.first_effort.saturating_mul(task.factor());
                    let attempt = std::panic::AssertUnwindSafe(|| {
                        on_deep_stack(|| task.examination.attempt(scene, &symmetry, effort, budget))
                    });
                    let crashed = |_| {
                        (
                            Outcome::default(),
                            Some(Halt::Internal("a thread of the audit stopped unexpectedly")),
                        )
                    };
                    let result = std::panic::catch_unwind(attempt).unwrap_or_else(crashed);
                    sender.send((task, result)).is_ok()
                });
            }
            if running == 0 {
                break;
            }
            if let Ok((task, (outcome, halt))) = results.recv_timeout(REPORT_EVERY) {
                running -= 1;
                // What is beyond one question need not be beyond the others.
                is_ending |= halt.is_some_and(|halt| !matches!(halt, Halt::Limit(_)));
                halts.extend(halt);
                let is_due = outcome.is_open && halt.is_none();
                inquests[task.side].record(&task, outcome, halt.is_some());
                if is_due {
                    queue.push(Task { tries: task.tries + 1, ..task });
                }
            }
            if !is_ending && Instant::now() >= next_report {
                let begun = Instant::now();
                progress(inquests);
                next_report = Instant::now() + REPORT_EVERY.max(10 * begun.elapsed());
            }
        }
    });
    gravest(halts).map_or(Ok(()), Err)
}

fn list_more(inquests: &mut [Inquest], queue: &mut Queue, budget: &Budget) -> Result<(), Halt> {
    let mut is_left = true;
    while std::mem::take(&mut is_left) && queue.untried < effort::LISTED_EXAMINATIONS {
        for (side, inquest) in inquests.iter_mut().enumerate() {
            is_left |= inquest.list(side, queue, budget)?;
        }
    }
    Ok(())
}

impl Inquest<'_> {
    /// A try that was cut short may have got less far than the one before it.
    fn record(&mut self, task: &Task, new: Outcome, is_cut: bool) {
        let known = self.classes[task.class]
            .outcomes
            .as_mut()
            .and_then(|outcomes| outcomes.get_mut(&task.examination.fact));
        match known {
            Some(known) if !is_cut => *known = new,
            Some(known) if new.findings.len() > known.findings.len() => known.findings = new.findings,
            _ => {}
        }
    }
}

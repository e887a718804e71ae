//! Walks the concrete system by hand, through one agent's eyes.

mod view;
mod world;

use std::sync::Arc;

use itertools::Itertools;
use ratatui::Frame;
use ratatui::layout::{Position, Rect};

use self::world::{Instance, World, world};
use super::{Tool, first_error};
use crate::analysis::{evaluate, known_facts};
use crate::budget::{Budget, Halt, Meter};
use crate::logic::Bits;
use crate::model::Refusal;
use crate::policy::{Object, Observer, Policy, Query};
use crate::system::{Attempt, State, System};
use crate::tui::screens::{Reply, View};
use crate::tui::shell::job::{Env, Job};
use crate::tui::shell::keys::{Command, Context};
use crate::tui::widgets::filter::Filter;
use crate::tui::widgets::list::List;
use crate::tui::widgets::prompt::{Prompt, Purpose};

enum Answer {
    World(Result<Arc<World>, Refusal>),
    Knows(Result<Vec<String>, Halt>),
    Value(usize, Result<bool, Refusal>),
}

/// An action by its rule and instance, and whether it was refused.
type Taken = (usize, usize, bool);

pub struct Simulator {
    policy: Arc<Policy>,
    query: Query,
    agent: Object,
    world: Option<Result<Arc<World>, Refusal>>,
    /// The initial facts; none until the world has offered some.
    start: Option<Bits>,
    actions: Vec<Attempt>,
    state: Option<State>,
    /// The agent's messages on the way there, the latest first.
    told: Vec<String>,
    /// Indices of the listed instances, and whether each is allowed.
    rows: Vec<(usize, bool)>,
    /// The steps to take once the policy is ground: each rule, instance and whether it is refused.
    given: Vec<(usize, usize, bool)>,
    filter: String,
    knows: Option<Result<Vec<String>, Halt>>,
    formulas: Vec<(Query, Option<Result<bool, Refusal>>)>,
    /// For the actions, the run and the agent.
    lists: [List; 3],
    focus: usize,
    job: Option<Job<Answer>>,
    meter: Meter,
}

impl Simulator {
    pub fn new(
        policy: Arc<Policy>,
        query: Query,
        agent: Option<Object>,
        run: Option<(Bits, Vec<Taken>)>,
        env: &Env,
    ) -> Self {
        let (start, actions) = run.unzip();
        let mut simulator = Self {
            agent: agent.unwrap_or(policy.vocabulary.agent_sort.nth(0)),
            policy,
            query,
            world: None,
            start,
            given: actions.unwrap_or_default(),
            actions: Vec::new(),
            state: None,
            told: Vec::new(),
            rows: Vec::new(),
            filter: String::new(),
            knows: None,
            formulas: Vec::new(),
            lists: Default::default(),
            focus: 0,
            job: None,
            meter: Budget::start(crate::budget::Limits { timeout: None, memory_mib: u64::MAX }).meter(),
        };
        simulator.ground(env);
        simulator
    }

    fn world(&self) -> Option<&Arc<World>> {
        self.world.as_ref()?.as_ref().ok()
    }

    fn ground(&mut self, env: &Env) {
        let (policy, query, agent) = (self.policy.clone(), self.query.clone(), self.agent);
        (self.world, self.state) = (None, None);
        self.job = Some(Job::spawn(env, move |budget, report| {
            report(Answer::World(world(&policy, &query, agent, &budget.meter())))
        }));
    }

    /// Brings everything up to date with the run.
    fn moved(&mut self, env: &Env) {
        let Some(world) = self.world().cloned() else { return };
        self.start = self.start.take().or_else(|| world.starts.first().cloned());
        let Some(start) = self.start.clone() else { return };
        let system = &world.model.system;
        let mut states = system.run(&start, &self.actions).unwrap_or_default();
        let lists = states.iter().zip(&self.actions).map(|(state, &step)| system.received(state, step));
        let lists = lists.enumerate().filter(|(_, list)| !list.is_empty()).map(|(at, list)| {
            let names = list.into_iter().map(|told| system.vocabulary().message_name(Some(told.message)));
            format!("{} at step {}", names.format(" then "), at + 1)
        });
        (self.told, self.state) = (lists.rev().collect(), states.pop());
        self.list_actions();
        self.knows = None;
        self.formulas.iter_mut().for_each(|formula| formula.1 = None);
        let Some(end) = self.state.as_ref().map(|state| state.facts.clone()) else { return };
        let (policy, actions) = (self.policy.clone(), self.actions.clone());
        let formulas = self.formulas.iter().map(|formula| formula.0.clone()).collect_vec();
        self.job = Some(Job::spawn(env, move |budget, report| {
            let meter = budget.meter();
            for (index, formula) in formulas.iter().enumerate() {
                report(Answer::Value(index, evaluate(&policy, formula, &start, &actions, &meter)));
            }
            let known = known_facts(&world.model, &start, &actions, &meter);
            let name = |known: Vec<_>| {
                let valued = known.into_iter().map(|fact| (fact, policy.vocabulary.position(fact, &end)));
                valued
                    .sorted_by_key(|&(_, position)| position == 0)
                    .map(|(fact, position)| policy.vocabulary.literal_name(fact, position))
                    .collect()
            };
            report(Answer::Knows(known.map(name)));
        }));
    }

    fn list_actions(&mut self) {
        let Some((world, state)) = self.world().zip(self.state.as_ref()) else { return };
        let system = &world.model.system;
        let mut now = state.evaluator(&system.circuit);
        let filter = Filter::new(&self.filter);
        let passes = filter.among(world.instances.iter().map(|instance| instance.lower_case_name.as_str()));
        let listed =
            world.instances.iter().enumerate().filter(|(_, instance)| passes(&instance.lower_case_name));
        let rows = listed.map(|(index, instance)| {
            (index, instance.id.is_some_and(|id| now.holds(system.action(id).transition.guard)))
        });
        let rows = rows.sorted_by_key(|&(_, allowed)| !allowed).collect();
        drop((now, passes));
        self.rows = rows;
    }

    fn why_not(&self, system: &System, instance: &Instance, state: &State) -> String {
        match system.unmet(instance.rule, instance.index, state, &self.meter) {
            Ok(parts) => format!("needs {}", parts.join(" and ")),
            Err(halt) => halt.to_string(),
        }
    }
}

impl Tool for Simulator {
    fn context(&self) -> Context {
        Context::Simulator
    }

    fn command(&mut self, command: Command, env: &Env) -> Reply {
        match (command, self.world().cloned()) {
            (Command::Back, Some(_)) if self.job.take().is_some() => {}
            (Command::Back, _) => return Reply::Show(View::Workbench),
            (Command::Filter, _) => return Reply::Prompt(Prompt::new(Purpose::Filter, &self.filter)),
            (Command::Ask, _) => return Reply::Prompt(Prompt::new(Purpose::Formula, "")),
            (Command::NextPane, _) => self.focus = (self.focus + 1) % self.lists.len(),
            (Command::NextAgent, _) => {
                let mut agents =
                    self.policy.vocabulary.agents().cycle().skip_while(|&agent| agent != self.agent);
                self.agent = agents.nth(1).unwrap_or(self.agent);
                self.ground(env);
            }
            (Command::Undo, _) if self.actions.pop().is_none() => {
                return Reply::notice("This is the initial state.");
            }
            (Command::Undo, _) => self.moved(env),
            (Command::Next, Some(world)) => {
                let after = world
                    .starts
                    .iter()
                    .position(|start| Some(start) == self.start.as_ref())
                    .map_or(0, |at| at + 1);
                (self.start, self.actions) = (world.starts.get(after).cloned(), Vec::new());
                self.moved(env);
            }
            (Command::Accept, Some(world)) => {
                let Some((&(index, allowed), state)) =
                    self.rows.get(self.lists[0].selected).zip(self.state.as_ref())
                else {
                    return Reply::Done;
                };
                let instance = &world.instances[index];
                let Some(id) =
                    instance.id.filter(|_| allowed || self.policy.observer == Some(Observer::Probing))
                else {
                    return Reply::notice(format!(
                        "Not allowed: it {}.",
                        self.why_not(&world.model.system, instance, state)
                    ));
                };
                self.actions.push(Attempt { action: id, refused: !allowed });
                self.moved(env);
            }
            _ if self.focus == 0 => self.lists[0].navigate(command, self.rows.len()),
            _ => self.lists[self.focus].scroll(command),
        }
        Reply::Done
    }

    fn click(&mut self, at: Position) {
        self.focus = self.lists.iter_mut().position(|list| list.click(at)).unwrap_or(self.focus);
    }

    fn poll(&mut self, env: &Env) {
        for answer in Job::drain(&mut self.job).0 {
            match answer {
                Answer::World(world) => {
                    if let Ok(world) = &world {
                        let step = |(rule, instance, refused)| {
                            Some(Attempt { action: world.model.system.find_action(rule, instance)?, refused })
                        };
                        self.actions.extend(self.given.drain(..).map_while(step));
                    }
                    self.world = Some(world);
                    self.moved(env);
                }
                Answer::Knows(known) => self.knows = Some(known),
                Answer::Value(index, value) => self.formulas[index].1 = Some(value),
            }
        }
    }

    fn is_busy(&self) -> bool {
        self.job.is_some()
    }

    fn filter(&mut self, text: &str) {
        (self.filter, self.lists[0].selected) = (text.to_lowercase(), 0);
        self.list_actions();
    }

    fn submit(&mut self, text: &str, env: &Env) -> Result<(), String> {
        let typed = self.policy.parse_query("formula", text).map_err(|errors| first_error(&errors, text))?;
        if typed.condition_text.is_some() || typed.actors.is_some() {
            return Err("A formula here takes no initial condition, and no `by`.".to_owned());
        }
        self.formulas.insert(
            0,
            (Query { property_text: typed.property_text, ..self.query.asking(typed.property) }, None),
        );
        self.moved(env);
        Ok(())
    }

    fn draw(&mut self, frame: &mut Frame, area: Rect) {
        self.draw_panes(frame, area);
    }
}

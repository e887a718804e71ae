//! Walks the concrete system by hand, through one agent's eyes.

use std::sync::Arc;

use itertools::Itertools;
use ratatui::Frame;
use ratatui::layout::{Constraint, Layout, Position, Rect};
use ratatui::text::Line;

use super::{Tool, first_error, heading};
use crate::analysis::{evaluate, initial_states, known_facts};
use crate::budget::{Budget, Halt, Meter};
use crate::logic::{Bits, Evaluator};
use crate::model::{Model, Refusal};
use crate::policy::{ActionId, Formula, Object, Policy, Query, State, System};
use crate::report::words;
use crate::tui::app::{Reply, View};
use crate::tui::job::{Env, Job};
use crate::tui::keys::{Command, Context};
use crate::tui::list::{List, column, draw_lines, halves, matches, pane, paragraph, with_footer, wrap};
use crate::tui::prompt::{Prompt, Purpose};
use crate::tui::theme::{BAD, BOLD, EPISTEMIC, FAINT, GOOD, PLAIN, span};

const INITIAL_STATES: usize = 64;
const LISTED_ACTIONS: usize = 20_000;
const LISTED_VALUES: usize = 200;

/// An instance of an action rule, with no id if its condition is plainly false.
struct Instance {
    rule: usize,
    index: usize,
    id: Option<ActionId>,
    lower_case_name: String,
}

struct World {
    model: Model,
    starts: Vec<Bits>,
    instances: Vec<Instance>,
}

enum Answer {
    World(Result<Arc<World>, Refusal>),
    Knows(Result<Vec<String>, Halt>),
    Value(usize, Result<bool, Refusal>),
}

pub struct Simulator {
    policy: Arc<Policy>,
    query: Query,
    agent: Object,
    world: Option<Result<Arc<World>, Refusal>>,
    /// The initial facts; none until the world has offered some.
    start: Option<Bits>,
    actions: Vec<ActionId>,
    state: Option<State>,
    /// Indices of the listed instances, and whether each is allowed.
    rows: Vec<(usize, bool)>,
    filter: String,
    knows: Option<Result<Vec<String>, Halt>>,
    formulas: Vec<(Query, Option<Result<bool, Refusal>>)>,
    /// For the actions, the run and the agent.
    lists: [List; 3],
    focus: usize,
    job: Option<Job<Answer>>,
    meter: Meter,
}

fn world(policy: &Arc<Policy>, query: &Query, agent: Object, meter: &Meter) -> Result<Arc<World>, Refusal> {
    let model = Model::new(policy, &query.asking(Formula::Constant(true)), &[agent], meter)?;
    let system = &model.system;
    let live = system
        .actions
        .iter()
        .enumerate()
        .map(|(id, action)| (action.rule, action.instance, Some(ActionId(id))));
    let all = (0..policy.actions.len())
        .flat_map(|rule| (0..system.instance_count(rule)).map(move |index| (rule, index, None)));
    let dead = all.filter(|&(rule, index, _)| {
        system.actions.binary_search_by_key(&(rule, index), |action| (action.rule, action.instance)).is_err()
    });
    let instance = |(rule, index, id)| Instance {
        rule,
        index,
        id,
        lower_case_name: system.instance_name(rule, index).to_lowercase(),
    };
    let instances = live.chain(dead).take(LISTED_ACTIONS).map(instance).collect();
    Ok(Arc::new(World { starts: initial_states(system, INITIAL_STATES, meter)?, instances, model }))
}

fn refusal_text(refusal: &Refusal) -> String {
    match refusal {
        Refusal::Input(error) => error.summary(),
        Refusal::Halt(halt) => format!("unknown: {halt}"),
    }
}

impl Simulator {
    pub fn new(
        policy: Arc<Policy>,
        query: Query,
        agent: Option<Object>,
        run: Option<(Bits, Vec<ActionId>)>,
        env: &Env,
    ) -> Self {
        let (start, actions) = run.unzip();
        let mut simulator = Self {
            agent: agent.or(policy.vocabulary.agents().next()).unwrap_or(Object(0)),
            policy,
            query,
            world: None,
            start,
            actions: actions.unwrap_or_default(),
            state: None,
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
        self.state = world.model.system.run(start.clone(), &self.actions);
        self.list_actions();
        self.knows = None;
        self.formulas.iter_mut().for_each(|formula| formula.1 = None);
        let (policy, actions) = (self.policy.clone(), self.actions.clone());
        let formulas = self.formulas.iter().map(|formula| formula.0.clone()).collect_vec();
        self.job = Some(Job::spawn(env, move |budget, report| {
            let meter = budget.meter();
            for (index, formula) in formulas.iter().enumerate() {
                report(Answer::Value(index, evaluate(&policy, formula, &start, &actions, &meter)));
            }
            let known = known_facts(&world.model, &start, &actions, &meter);
            let name = |known: Vec<_>| {
                known
                    .into_iter()
                    .sorted_by_key(|&(_, value): &(_, bool)| !value)
                    .map(|(fact, value)| policy.vocabulary.literal_name(fact, value))
                    .collect()
            };
            report(Answer::Knows(known.map(name)));
        }));
    }

    fn list_actions(&mut self) {
        let Some((world, state)) = self.world().zip(self.state.as_ref()) else { return };
        let system = &world.model.system;
        let mut now = Evaluator::new(&system.circuit, |fact| Some(state.facts.contains(fact.index())));
        let listed = world
            .instances
            .iter()
            .enumerate()
            .filter(|(_, instance)| matches(&instance.lower_case_name, &self.filter));
        let rows = listed.map(|(index, instance)| {
            (index, instance.id.is_some_and(|id| now.holds(system.action(id).guard)))
        });
        self.rows = rows.sorted_by_key(|&(_, allowed)| !allowed).collect();
    }

    fn why_not(&self, system: &System, instance: &Instance, state: &State) -> String {
        format!("needs {}", system.unmet(instance.rule, instance.index, state, &self.meter).join(" and "))
    }

    fn run_lines(&self, system: &System, state: &State, width: u16) -> Vec<Line<'static>> {
        let mut lines = Vec::new();
        for (formula, value) in &self.formulas {
            let (word, style) = match value {
                Some(Ok(value)) => (value.to_string(), if *value { GOOD } else { BAD }),
                Some(Err(refusal)) => (refusal_text(refusal), BOLD),
                None => ((if self.job.is_some() { "…" } else { "unknown" }).to_owned(), FAINT),
            };
            lines.extend(wrap(span(column(&word, 6), style), &formula.property_text, PLAIN, width));
        }
        let run = self.actions.iter().map(|&action| system.action_name(action)).join(" → ");
        lines.extend(wrap(
            span("run   ", BOLD),
            if run.is_empty() { "an initial state" } else { &run },
            PLAIN,
            width,
        ));
        let facts = words::some_of(words::true_facts(system.vocabulary(), &state.facts), LISTED_VALUES);
        lines.extend(wrap(
            span("facts ", BOLD),
            if facts.is_empty() { "none is true" } else { &facts },
            PLAIN,
            width,
        ));
        lines
    }

    fn agent_lines(&self, system: &System, state: &State, width: u16) -> Vec<Line<'static>> {
        let (mut sees, mut remembers) = (Vec::new(), Vec::new());
        for pair in system.pair_ids() {
            let [copy, seen] = pair.locals().map(|local| state.local(local));
            let name = system.vocabulary().atom_name(&system.pair(pair).observable);
            let text = if system.is_numeric(pair.locals()[0]) {
                format!("{name}={copy}")
            } else {
                format!("{}{name}", if copy == 0 { "!" } else { "" })
            };
            if seen == 1 {
                sees.push(text);
            } else if copy > 0 {
                remembers.push(text);
            }
        }
        let knows = match &self.knows {
            Some(Ok(known)) => {
                known.iter().filter(|fact| !sees.contains(fact)).take(LISTED_VALUES + 1).cloned().collect()
            }
            Some(Err(halt)) => vec![format!("unknown: {halt}")],
            None => vec![(if self.job.is_some() { "…" } else { "unknown: stopped" }).to_owned()],
        };
        sees.sort_by_key(|text| text.starts_with('!'));
        let sections = [
            ("also knows ", knows, EPISTEMIC),
            ("sees       ", sees, PLAIN),
            ("remembers  ", remembers, PLAIN),
        ];
        let section = |(head, items, style): (&str, Vec<String>, _)| {
            let text =
                if items.is_empty() { "nothing".to_owned() } else { words::some_of(items, LISTED_VALUES) };
            wrap(span(head, BOLD), &text, style, width)
        };
        sections.into_iter().flat_map(section).collect()
    }

    fn draw_actions(&mut self, frame: &mut Frame, area: Rect, world: &World, state: &State) {
        let system = &world.model.system;
        let allowed = self.rows.iter().filter(|row| row.1).count();
        let cut = if world.instances.len() == LISTED_ACTIONS { " of the first 20,000" } else { "" };
        let inside = pane(frame, area, "Actions", &format!("{allowed} allowed{cut}"), self.focus == 0);
        let about = |&(index, allowed): &(usize, bool)| {
            let instance = &world.instances[index];
            match instance.id.filter(|_| allowed) {
                Some(id) => words::some_of(
                    system
                        .action(id)
                        .effects
                        .iter()
                        .map(|&(fact, value)| system.vocabulary().effect_name(fact, value)),
                    12,
                ),
                None => self.why_not(system, instance, state),
            }
        };
        let detail = self
            .rows
            .get(self.lists[0].selected)
            .map(|row| paragraph(&about(row), PLAIN, inside.width))
            .unwrap_or_default();
        let [rows, footer] = with_footer(inside, 2);
        draw_lines(frame, footer, detail);
        let line = |row: usize| -> Line<'static> {
            let (index, allowed) = self.rows[row];
            let name =
                column(&system.instance_name(world.instances[index].rule, world.instances[index].index), 22);
            let mark = if allowed { span("✓ ", GOOD) } else { span("✗ ", BAD) };
            vec![mark, span(name, PLAIN), span(about(&self.rows[row]), FAINT)].into()
        };
        let mut list = self.lists[0].clone();
        list.draw(frame, rows, self.rows.len(), self.focus == 0, line);
        self.lists[0] = list;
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
                let Some(id) = instance.id.filter(|_| allowed) else {
                    return Reply::notice(format!(
                        "Not allowed: it {}.",
                        self.why_not(&world.model.system, instance, state)
                    ));
                };
                self.actions.push(id);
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
        if typed.condition_text.is_some() {
            return Err("A formula here takes no initial condition.".to_owned());
        }
        self.formulas.insert(
            0,
            (Query { property_text: typed.property_text, ..self.query.asking(typed.property) }, None),
        );
        self.moved(env);
        Ok(())
    }

    fn draw(&mut self, frame: &mut Frame, area: Rect) {
        let sentence = match &self.world {
            None => "Grounding the policy…".to_owned(),
            Some(Err(refusal)) => refusal_text(refusal),
            Some(Ok(_)) => "Take actions, and watch what an agent can work out.".to_owned(),
        };
        let subject = self
            .query
            .condition_text
            .as_ref()
            .map_or("from any initial state".to_owned(), |condition| format!("from {condition}"));
        let area = heading(frame, area, "Simulator", &subject, &sentence);
        let Some((world, state)) = self.world().cloned().zip(self.state.clone()) else { return };
        let system = &world.model.system;
        let [left, right] = halves(area, 44);
        self.draw_actions(frame, left, &world, &state);
        let [upper, lower] = Layout::vertical([Constraint::Fill(2), Constraint::Fill(3)]).areas(right);
        let upper = pane(
            frame,
            upper,
            "State",
            &format!("after {}", words::plural(self.actions.len(), "step")),
            self.focus == 1,
        );
        let lower = pane(
            frame,
            lower,
            &format!("Agent {}", self.policy.vocabulary.object_name(self.agent)),
            "",
            self.focus == 2,
        );
        for (index, area, lines) in [
            (1, upper, self.run_lines(system, &state, upper.width)),
            (2, lower, self.agent_lines(system, &state, lower.width)),
        ] {
            self.lists[index].draw(frame, area, lines.len(), false, |row| lines[row].clone());
        }
    }
}

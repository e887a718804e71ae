//! Grounds `tell`: an agent whose knowledge matters gets an [`Inbox`], which the actions write and it always sees.
//!
//! Under `last` the inbox keeps the latest list. An agent who remembers must notice every step that tells it
//! anything: a step of somebody else turns the parity over, and one of its own always overwrites the list.

use std::collections::{BTreeMap, BTreeSet};
use std::sync::Arc;

use itertools::Itertools;

use super::evaluated::Evaluated;
use super::{Env, Grounder, Lit};
use crate::budget::Halt;
use crate::logic::{self, Number, Var};
use crate::policy::{Alphabet, Effect, GroundAtom, Inbox, Object, Observer, Predicate, Symbol, tuple};
use crate::system::parts::{Action, Pair};

/// What one action may tell one agent.
#[derive(Default)]
struct Mail {
    /// In order, each with where it is sent.
    messages: Vec<(Lit, Evaluated)>,
    /// No more than so many are sent at once.
    most: usize,
}

/// The most messages that some effects bring each agent.
type Counts = BTreeMap<Object, usize>;

impl Grounder<'_> {
    /// Call this once all agents are observed. Returns the inboxes' variables, which come after the vocabulary's.
    pub fn deliver(&mut self, actions: &mut [Action], observer: Observer) -> Result<Vec<Predicate>, Halt> {
        let rules = &self.policy.actions;
        let tells = rules
            .iter()
            .map(|rule| !self.agents.is_empty() && rule.subject.iter().any(Effect::tells))
            .collect_vec();
        let mut post: BTreeMap<Object, Vec<(usize, bool, Mail)>> = BTreeMap::new();
        for (index, action) in actions.iter().enumerate().filter(|(_, action)| tells[action.rule]) {
            let rule = &rules[action.rule];
            let (mut env, mut mail) =
                (tuple(rule.head.params.iter().map(|param| param.sort), action.instance), BTreeMap::new());
            for (agent, most) in self.collect(&rule.subject, Lit::TRUE, &mut env, &mut mail)? {
                let mail = Mail { most, ..mail.remove(&agent).unwrap_or_default() };
                post.entry(agent).or_default().push((index, agent == env[0], mail));
            }
        }
        let alphabet = Arc::new(alphabet(
            post.values().flatten().flat_map(|sent| &sent.2.messages).map(|message| &message.1),
        ));
        let mut variables: Vec<Predicate> = Vec::new();
        for (agent, sent) in post {
            let first = variables.len();
            for place in 0..sent.iter().map(|sent| sent.2.most).max().unwrap_or(0) {
                let start = variables.last().map_or(self.vocabulary.bit_count(), |last| last.bits.end);
                let variable = Inbox { agent, place, alphabet: alphabet.clone() }.declared(start);
                let rules = sent.iter().filter(|sent| sent.2.most > place).map(|sent| actions[sent.0].rule);
                self.show_inbox(
                    agent,
                    &variable,
                    self.vocabulary.predicates.len() + variables.len(),
                    rules.dedup().collect(),
                );
                variables.push(variable);
            }
            for (index, is_own, mail) in sent {
                let effects = self.posting(&mail, &variables[first..], &alphabet, observer, is_own)?;
                actions[index].transition.effects.extend(effects);
            }
        }
        Ok(variables)
    }

    fn show_inbox(&mut self, agent: Object, variable: &Predicate, index: usize, rules: Vec<usize>) {
        let observable = GroundAtom { symbol: Symbol::Predicate(index), args: vec![agent] };
        let value = Number::binary(0, variable.bits.clone().map(|bit| self.bit(Var::new(bit))).collect_vec());
        self.pairs.insert(
            (agent, observable.clone()),
            Pair { agent, observable, permission: Lit::TRUE, value, rules },
        );
    }

    /// Adds to `mail` what the effects tell the agents that are observed.
    fn collect(
        &mut self,
        effects: &[Effect],
        when: Lit,
        env: &mut Env,
        mail: &mut BTreeMap<Object, Mail>,
    ) -> Result<Counts, Halt> {
        let mut counts = Counts::new();
        for effect in effects.iter().filter(|effect| when != Lit::FALSE && effect.tells()) {
            let mut add = |more: Counts| {
                more.into_iter().for_each(|(agent, more)| *counts.entry(agent).or_default() += more)
            };
            match effect {
                Effect::Assign { .. } => {}
                Effect::Tell { agent, message } => {
                    let mut agents = self.term(agent, self.vocabulary.agent_sort, env)?;
                    self.meter.spend(agents.len())?;
                    agents.retain(|agent, _| self.agents.contains(agent));
                    for (&agent, &is_meant) in &agents {
                        let sent = (self.circuit.and([when, is_meant]), self.evaluate(message, env)?);
                        mail.entry(agent).or_default().messages.push(sent);
                    }
                    add(agents.into_keys().map(|agent| (agent, 1)).collect());
                }
                Effect::If(choice) => {
                    let condition = self.formula(&choice.condition, env)?;
                    let [then, otherwise] =
                        [condition, !condition].map(|taken| self.circuit.and([when, taken]));
                    let mut most = self.collect(&choice.then, then, env, mail)?;
                    for (agent, other) in self.collect(&choice.otherwise, otherwise, env, mail)? {
                        most.entry(agent).and_modify(|most| *most = other.max(*most)).or_insert(other);
                    }
                    add(most);
                }
                Effect::Forall(variables, body) => {
                    self.for_all(variables, env, |this, env| {
                        this.collect(body, when, env, mail).map(&mut add)
                    })?;
                }
            }
        }
        Ok(counts)
    }

    /// The effects of one action on one agent's inboxes.
    fn posting(
        &mut self,
        mail: &Mail,
        inboxes: &[Predicate],
        alphabet: &Alphabet,
        observer: Observer,
        is_own: bool,
    ) -> Result<Vec<logic::Effect<crate::system::Ground>>, Halt> {
        let (list, is_told) = self.list(mail, alphabet, inboxes[0].bits.len() - 1)?;
        let overwrites = if observer.remembers() && is_own { Lit::TRUE } else { is_told };
        let mut effects = Vec::new();
        if observer.remembers() && !is_own {
            let bit = Var::new(inboxes[0].bits.start);
            let parity = self.bit(bit);
            effects.push(logic::Effect { bit, value: self.circuit.xor(parity, is_told) });
        }
        for (place, inbox) in inboxes.iter().enumerate() {
            self.meter.spend(inbox.bits.len())?;
            for (at, bit) in inbox.bits.clone().skip(1).map(Var::new).enumerate() {
                let (new, old) = (list.get(place).map_or(Lit::FALSE, |code| code[at]), self.bit(bit));
                effects.push(logic::Effect { bit, value: self.circuit.ite(overwrites, new, old) });
            }
        }
        Ok(effects)
    }

    /// The bits of the code at each place, and that anything is sent. Messages move up into the places of those
    /// that are not sent, so a place does not show which `tell` filled it.
    fn list(&mut self, mail: &Mail, alphabet: &Alphabet, width: usize) -> Result<(Vec<Vec<Lit>>, Lit), Halt> {
        let mut ways = vec![vec![Vec::new(); width]; mail.most];
        // For each place, that those before it are filled. Whenever a message is sent, the last is still free.
        let mut is_next = [vec![Lit::TRUE], vec![Lit::FALSE; mail.most]].concat();
        for (is_sent, message) in &mail.messages {
            let code = self.code(message, alphabet, width);
            self.meter.spend(mail.most * width)?;
            for (place, ways) in ways.iter_mut().enumerate() {
                let here = self.circuit.and([*is_sent, is_next[place], !is_next[place + 1]]);
                ways.iter_mut().zip(&code).for_each(|(ways, &bit)| ways.push(self.circuit.and([here, bit])));
            }
            for place in (1..mail.most).rev() {
                let fills = self.circuit.and([*is_sent, is_next[place - 1]]);
                is_next[place] = self.circuit.or([is_next[place], fills]);
            }
        }
        let list = ways
            .into_iter()
            .map(|bits| bits.into_iter().map(|ways| self.circuit.or(ways)).collect())
            .collect();
        Ok((list, self.circuit.or(mail.messages.iter().map(|message| message.0))))
    }

    fn code(&mut self, message: &Evaluated, alphabet: &Alphabet, width: usize) -> Vec<Lit> {
        if let Evaluated::Number(number) = message {
            return number.bits(i128::from(alphabet.numbers.start) - 1, width as u32, &mut self.circuit);
        }
        let cases = objects(message);
        let setting = |place| {
            cases.iter().filter(move |case| alphabet.code_of(case.0) >> place & 1 == 1).map(|case| case.1)
        };
        (0..width).map(|place| self.circuit.or(setting(place))).collect()
    }
}

/// The objects or truths that a message can be, each with where it is.
fn objects(message: &Evaluated) -> Vec<(Object, Lit)> {
    match message {
        Evaluated::Truth(lit) => [false, true].map(|value| (Object::truth(value), lit.is(value))).to_vec(),
        Evaluated::Object(cases) => cases.iter().map(|(&object, &is)| (object, is)).collect(),
        Evaluated::Number(_) => Vec::new(),
    }
}

fn alphabet<'m>(messages: impl Iterator<Item = &'m Evaluated>) -> Alphabet {
    let (mut ends, mut others) = (Vec::new(), BTreeSet::new());
    for message in messages {
        if let Evaluated::Number(number) = message {
            ends.extend([number.low() as i64, number.high() as i64]);
        }
        others.extend(objects(message).into_iter().map(|case| case.0));
    }
    let numbers = ends.into_iter().minmax().into_option().map_or(0..0, |(low, high)| low..high + 1);
    Alphabet { numbers, objects: others.into_iter().collect() }
}

//! A concrete or abstract model in ISPL, the language of MCMAS.
//!
//! The Environment holds every variable and takes every action. Each local is one of its variables,
//! kept up to date by the evolution, and reaches its agent through `Lobsvars`.

mod counts;

use std::collections::BTreeMap;

use indexmap::{IndexMap, IndexSet};
use itertools::Itertools;
use rustc_hash::FxHashMap;

use self::counts::{Circuit, Counters, Lit};
use crate::budget::{Halt, Meter};
use crate::engine::{ClassId, Machine, Reading};
use crate::logic::{Gate, Rewriter, Var};
use crate::model::Model;
use crate::policy::Object;
use crate::refine::Abstraction;
use crate::system::{About, Group, Modal, ModalId, Secret};

/// ISPL cannot name a subformula, so each is written out wherever it occurs.
const MOST_BYTES: usize = 256 << 20;
const TOO_LARGE: Halt = Halt::Limit("the ISPL text would be over 256 MiB");

pub fn export(model: &Model, abstraction: &Abstraction, meter: &Meter) -> Result<String, Halt> {
    let machine = &abstraction.machine;
    let guards = abstraction.machine.classes.iter().map(|class| class.guard);
    let observed = machine.readings.iter().flat_map(Reading::formulas);
    let formulas = guards.chain(observed).chain(machine.violation.states());
    let mut writer = Writer {
        counters: Counters::new(&machine.circuit, formulas, machine.bit_count),
        model,
        machine,
        meter,
        circuit: machine.circuit.clone(),
        names: BTreeMap::new(),
        signals: IndexMap::new(),
        text: String::new(),
        scope: "",
    };
    writer.name_variables();
    writer.put(&format!("-- The query {}, exported by Kenning.\n", identifier(&model.system.query.name)))?;
    writer.put("Semantics = SingleAssignment;\n\n")?;
    writer.environment(abstraction)?;
    writer.agents()?;
    writer.scope = "Environment.";
    writer.question()?;
    Ok(writer.text)
}

/// ISPL names are ASCII. Every use adds a number, which keeps them distinct and clear of keywords.
fn identifier(name: &str) -> String {
    name.split(|c: char| !c.is_ascii_alphanumeric()).filter(|part| !part.is_empty()).join("_")
}

struct Writer<'a> {
    model: &'a Model,
    machine: &'a Machine,
    meter: &'a Meter,
    circuit: Circuit,
    names: BTreeMap<Var, String>,
    counters: Counters,
    /// The formulas that need a variable of their own: observed ones, and the counters' levels.
    signals: IndexMap<Lit, String>,
    text: String,
    scope: &'static str,
}

impl Writer<'_> {
    fn put(&mut self, text: &str) -> Result<(), Halt> {
        self.text += text;
        self.meter.tick()?;
        if self.text.len() > MOST_BYTES { Err(TOO_LARGE) } else { Ok(()) }
    }

    fn name_variables(&mut self) {
        for &fact in &self.machine.facts {
            self.names.insert(
                fact,
                format!(
                    "f{}_{}",
                    fact.index(),
                    identifier(&self.model.vocabulary().fact_name(self.model.vocabulary().fact_of(fact)))
                ),
            );
        }
        for reading in &self.machine.readings {
            let local = identifier(&self.model.system.local_name(reading.local));
            self.names.extend(
                reading.memory.iter().map(|&memory| (memory, format!("m{}_{local}", memory.index()))),
            );
            for lit in reading
                .formulas()
                .filter(|&lit| !matches!(self.circuit.gate(lit), Gate::True | Gate::Leaf(_)))
            {
                let name = format!("l{}_{local}", self.signals.len());
                self.signals.entry(lit).or_insert(name);
            }
        }
        for (var, level) in self.counters.levels(&mut self.circuit) {
            let name = self.signals.entry(level).or_insert(format!("n{}_count", var.index()));
            self.names.insert(var, name.clone());
        }
    }

    fn agent_name(&self, agent: Object) -> String {
        format!("a{}_{}", agent.index().unwrap_or(0), identifier(&self.model.vocabulary().object_name(agent)))
    }

    fn environment(&mut self, abstraction: &Abstraction) -> Result<(), Halt> {
        let variables = self
            .names
            .values()
            .chain(self.signals.values())
            .unique()
            .cloned()
            .chain((0..self.machine.fair.len()).map(|index| format!("took{index}")))
            .map(|name| format!("    {name} : boolean;\n"))
            .join("");
        self.put(&format!("Agent Environment\n  Vars:\n    running : boolean;\n{variables}  end Vars\n"))?;
        let name =
            |id: usize| format!("c{id}_{}", identifier(&abstraction.class_name(self.model, ClassId(id))));
        let actions = (0..abstraction.machine.classes.len()).map(name).collect_vec();
        self.put(&format!(
            "  Actions = {{idle{}}};\n  Protocol:\n",
            actions.iter().map(|action| format!(", {action}")).join("")
        ))?;
        let mut causes = vec![Vec::new(); self.machine.moves.len()];
        for (class, action) in abstraction.machine.classes.iter().zip(&actions) {
            causes[class.effect].push(format!("Action = {action}"));
            self.put("    ")?;
            self.formula(class.guard)?;
            self.put(&format!(" : {{{action}}};\n"))?;
        }
        self.put("    running = true : {idle};\n  end Protocol\n  Evolution:\n    running = true if Action = idle;\n")?;
        // ISPL's fairness is about states, so a variable records that a fair action was the last step.
        for (index, fairness) in self.machine.fair.iter().enumerate() {
            let taken = format!("Action = {}", actions[fairness.class.0]);
            self.put(&format!(
                "    took{index} = true if {taken};\n    took{index} = false if !({taken});\n"
            ))?;
        }
        for (step, causes) in self.machine.moves.iter().zip(causes) {
            let next: BTreeMap<_, _> =
                step.transition.effects.iter().map(|effect| (effect.bit, effect.value)).collect();
            let mut assignments = next.iter().map(|(var, &lit)| (self.names[var].clone(), lit)).collect_vec();
            let mut after = Rewriter::in_place();
            for (&signal, name) in &self.signals {
                let mut value =
                    |circuit: &mut Circuit, var| next.get(&var).copied().unwrap_or_else(|| circuit.leaf(var));
                let value = after.apply(&mut self.circuit, signal, &mut value);
                assignments.extend((value != signal).then(|| (name.clone(), value)));
            }
            for ((name, lit), value) in assignments.into_iter().cartesian_product([true, false]) {
                if lit.is(value) != Lit::FALSE {
                    self.put(&format!("    {name} = {value} if ({})", causes.join(" or ")))?;
                    if lit.constant().is_none() {
                        self.put(" and ")?;
                        self.formula(lit.is(value))?;
                    }
                    self.put(";\n")?;
                }
            }
        }
        self.put("  end Evolution\nend Agent\n\n")
    }

    /// The query's agents; ISPL wants at least one.
    fn agent_list(&self) -> Vec<Object> {
        let agents = &self.model.system.agents;
        if agents.is_empty() { self.model.vocabulary().agents().take(1).collect() } else { agents.clone() }
    }

    fn agents(&mut self) -> Result<(), Halt> {
        for agent in self.agent_list() {
            let name = |lit: Lit| {
                self.signals.get(&lit).or_else(|| self.names.get(&self.circuit.as_literal(lit)?.0))
            };
            let bits = self
                .machine
                .readings
                .iter()
                .filter(|reading| reading.agent == agent)
                .flat_map(Reading::formulas);
            let observed = bits.filter_map(name).unique().map(|name| format!(", {name}")).join("");
            self.put(&format!("Agent {}\n  Lobsvars = {{running{observed}}};\n", self.agent_name(agent)))?;
            self.put("  Vars:\n    present : boolean;\n  end Vars\n  Actions = {watch};\n")?;
            self.put("  Protocol:\n    Other : {watch};\n  end Protocol\n")?;
            self.put("  Evolution:\n    present = true if Action = watch;\n  end Evolution\nend Agent\n\n")?;
        }
        Ok(())
    }

    fn question(&mut self) -> Result<(), Halt> {
        let property = &self.machine.violation;
        let atoms: IndexSet<_> = property.states().map(Lit::positive).collect();
        self.put("Evaluation\n")?;
        for (index, &atom) in atoms.iter().enumerate() {
            self.put(&format!("  p{index} if "))?;
            self.formula(atom)?;
            self.put(";\n")?;
        }
        for (index, fairness) in self.machine.fair.iter().enumerate() {
            self.put(&format!("  fair{index} if Environment.took{index} = true or "))?;
            self.formula(fairness.excused)?;
            self.put(";\n")?;
        }
        self.put("end Evaluation\n\nInitStates\n  Environment.running = true")?;
        for agent in self.agent_list() {
            self.put(&format!("\n  and {}.present = true", self.agent_name(agent)))?;
        }
        for index in 0..self.machine.fair.len() {
            self.put(&format!("\n  and Environment.took{index} = false"))?;
        }
        // Here the counters get their values, so nothing may be stated through them.
        self.counters = Counters::default();
        for &conjunct in &self.machine.init {
            self.put("\n  and ")?;
            self.formula(conjunct)?;
        }
        let known: FxHashMap<_, _> =
            self.machine.init.iter().filter_map(|&lit| self.circuit.as_literal(lit)).collect();
        let mut at_start = Rewriter::in_place();
        for (signal, name) in self.signals.clone() {
            let signal = at_start.assign(&mut self.circuit, signal, |var| known.get(&var).copied());
            if let Some(value) = signal.constant() {
                self.put(&format!("\n  and Environment.{name} = {value}"))?;
                continue;
            }
            for (value, lead) in [(true, "\n  and ("), (false, " or ")] {
                self.put(&format!("{lead}(Environment.{name} = {value} and "))?;
                self.formula(signal.is(value))?;
                self.put(")")?;
            }
            self.put(")")?;
        }
        self.put(";\nend InitStates\n\n")?;
        let groups = property.nodes().filter_map(|(_, node)| match node {
            Modal::Leaks(Secret { group, .. }) | Modal::Considers(Secret { group, .. })
                if group.len() > 1 =>
            {
                Some(group.clone())
            }
            Modal::Common(group, _) | Modal::Chain(group, _) => Some(group.clone()),
            _ => None,
        });
        let groups: IndexSet<_> = groups.collect();
        if !groups.is_empty() {
            let members = |group: &Group| group.iter().map(|&agent| self.agent_name(agent)).join(", ");
            let lines = groups
                .iter()
                .enumerate()
                .map(|(index, group)| format!("  g{index} = {{{}}};\n", members(group)))
                .join("");
            self.put(&format!("Groups\n{lines}end Groups\n\n"))?;
        }
        if !self.machine.fair.is_empty() {
            let lines = (0..self.machine.fair.len()).map(|index| format!("  fair{index};\n")).join("");
            self.put(&format!("Fairness\n{lines}end Fairness\n\n"))?;
        }
        self.put("Formulae\n  ")?;
        self.modal(property.root(), false, &atoms, &groups)?;
        self.put(";\nend Formulae\n")
    }

    /// Writes a subformula, or with `sign` false its negation.
    fn modal(
        &mut self,
        id: ModalId,
        sign: bool,
        atoms: &IndexSet<Lit>,
        groups: &IndexSet<Group>,
    ) -> Result<(), Halt> {
        let property = &self.machine.violation;
        let node = property.node(id);
        let existential = sign
            == matches!(
                node,
                Modal::Or(_)
                    | Modal::SomeNext(_)
                    | Modal::SomeUntil(..)
                    | Modal::SomeAlways(_)
                    | Modal::Considers(..)
                    | Modal::Chain(..)
            );
        let either = |some: &str, all: &str| if existential { some.to_owned() } else { all.to_owned() };
        let mut operands = node.operands();
        // An operator that ISPL lacks is written as the negation of its dual.
        let (open, joint, dual) = match node {
            Modal::State(lit) => {
                let index =
                    atoms.get_index_of(&lit.positive()).ok_or(Halt::Internal("an atom has no name"))?;
                return self.put(&if sign == lit.is_negated() {
                    format!("(!p{index})")
                } else {
                    format!("p{index}")
                });
            }
            Modal::Forces(_) | Modal::CannotForce(_) => {
                return Err(Halt::Internal("a plan was to be written in ISPL"));
            }
            Modal::AtLeast(bound, _) => {
                let bound = if sign { *bound } else { operands.len() + 1 - bound };
                return self.at_least(bound, &operands, sign, atoms, groups);
            }
            Modal::And(_) | Modal::Or(_) => ("(".to_owned(), either(" or ", " and "), false),
            Modal::SomeNext(_) | Modal::AllNext(_) => (either("EX(", "AX("), String::new(), false),
            Modal::SomeAlways(_) | Modal::AllEventually(_) => (either("EG(", "AF("), String::new(), false),
            Modal::SomeUntil(left, _) | Modal::AllRelease(left, _)
                if property.state(*left) == Some(matches!(node, Modal::SomeUntil(..)).into()) =>
            {
                operands.remove(0);
                (either("EF(", "AG("), String::new(), false)
            }
            Modal::SomeUntil(..) | Modal::AllRelease(..) => {
                (either("E(", "!E("), " U ".to_owned(), !existential)
            }
            Modal::Common(group, _) | Modal::Chain(group, _) => {
                let index = groups.get_index_of(group).unwrap_or_default();
                (format!("{}GCK(g{index}, ", either("!", "")), String::new(), existential)
            }
            Modal::Leaks(Secret { group, about, .. }) | Modal::Considers(Secret { group, about, .. }) => {
                let who = groups.get_index_of(group).map_or_else(
                    || format!("K({}, ", self.agent_name(group[0])),
                    |index| format!("DK(g{index}, "),
                );
                if let About::Value { bits, .. } = about {
                    // A value is known if each of its bits is.
                    self.put(&format!("({}(", either("!", "")))?;
                    for (index, (&bit, value)) in bits.iter().cartesian_product([true, false]).enumerate() {
                        self.put(&format!(
                            "{}{who}",
                            if !value {
                                " or "
                            } else if index > 0 {
                                " and ("
                            } else {
                                "("
                            }
                        ))?;
                        self.modal(bit, value, atoms, groups)?;
                        self.put(if value { ")" } else { "))" })?;
                    }
                    return self.put("))");
                }
                (either("!", "") + &who, String::new(), existential)
            }
        };
        self.put(&format!("({open}"))?;
        for (index, operand) in operands.into_iter().enumerate() {
            self.put(if index > 0 { &joint } else { "" })?;
            self.modal(operand, sign != dual, atoms, groups)?;
        }
        self.put("))")
    }

    /// ISPL cannot count formulas, so every choice of `bound` operands is listed.
    pub(super) fn at_least(
        &mut self,
        bound: usize,
        operands: &[ModalId],
        sign: bool,
        atoms: &IndexSet<Lit>,
        groups: &IndexSet<Group>,
    ) -> Result<(), Halt> {
        for (index, chosen) in operands.iter().combinations(bound).enumerate() {
            for (at, &operand) in chosen.into_iter().enumerate() {
                self.put(match (index, at) {
                    (0, 0) => "((",
                    (_, 0) => ") or (",
                    _ => " and ",
                })?;
                self.modal(operand, sign, atoms, groups)?;
            }
        }
        self.put("))")
    }

    fn formula(&mut self, lit: Lit) -> Result<(), Halt> {
        let sign = !lit.is_negated();
        match self.circuit.gate(lit).clone() {
            Gate::True => self.put(&format!("{}running = {sign}", self.scope)),
            Gate::Leaf(var) => self.put(&format!("{}{} = {sign}", self.scope, self.names[&var])),
            Gate::And(inputs) => {
                for (index, input) in inputs.iter().enumerate() {
                    self.put(if index == 0 {
                        "("
                    } else if sign {
                        " and "
                    } else {
                        " or "
                    })?;
                    self.formula(input.is(sign))?;
                }
                self.put(")")
            }
            Gate::Xor([a, b]) => {
                let cases = self.circuit.ite(a, !b, b);
                self.formula(cases.is(sign))
            }
            Gate::AtLeast(bound, terms) => {
                let plain = self.counters.simplify(&mut self.circuit, bound, &terms);
                self.formula(plain.is(sign))
            }
        }
    }
}

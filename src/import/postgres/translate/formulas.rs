//! Formulas about variables, made from circuits about bits, and their text.

use std::collections::{BTreeMap, BTreeSet};
use std::rc::Rc;

use indexmap::IndexSet;
use itertools::Itertools;
use rustc_hash::FxHashMap;

use crate::import::postgres::meaning::{Circuit, Lit};
use crate::logic::{Gate, Var};

/// In bytes. A longer part that is needed twice gets a definition.
const REPEATED: usize = 90;
/// Likewise, for one that is needed once.
const LONGEST: usize = 2_000;

/// A fact, a row of a variable, or a parameter.
#[derive(Clone, PartialEq, Eq, Hash)]
pub struct Subject {
    pub text: String,
    /// Those that it can have. A fact has `false` and `true`.
    pub values: Vec<String>,
    /// For a parameter, its type.
    pub parameter: Option<String>,
}

/// Places among a subject's values.
type Values = BTreeSet<usize>;

#[derive(Clone, PartialEq, Eq, Hash)]
enum Node {
    Among(usize, Values),
    Same(usize, usize),
    All(Vec<Formula>),
}

#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub struct Formula {
    node: usize,
    is_negated: bool,
}

impl Formula {
    pub const TRUE: Self = Self { node: 0, is_negated: false };
    pub const FALSE: Self = Self { node: 0, is_negated: true };
}

#[derive(Clone)]
struct Written {
    text: Rc<str>,
    /// It needs no brackets.
    is_tight: bool,
    parameters: BTreeSet<usize>,
}

pub struct Formulas {
    subjects: IndexSet<Subject>,
    nodes: IndexSet<Node>,
    /// How many conjunctions have each node.
    uses: FxHashMap<usize, usize>,
    written: FxHashMap<Formula, Written>,
    defined: FxHashMap<usize, (bool, Written)>,
    /// Each with its name.
    pub definitions: Vec<(String, String)>,
}

impl Default for Formulas {
    fn default() -> Self {
        let (subjects, uses, written, defined, definitions) = Default::default();
        Self { subjects, nodes: [Node::All(Vec::new())].into(), uses, written, defined, definitions }
    }
}

impl Formulas {
    fn add(&mut self, node: Node) -> Formula {
        Formula { node: self.nodes.insert_full(node).0, is_negated: false }
    }

    /// That the subject has one of the values that pass the test.
    pub fn among(&mut self, subject: &Subject, test: impl Fn(&str) -> bool) -> Formula {
        let values = subject.values.iter().positions(|value| test(value)).collect();
        let subject = self.subjects.insert_full(subject.clone()).0;
        self.test(subject, values)
    }

    fn test(&mut self, subject: usize, values: Values) -> Formula {
        match values.len() {
            0 => Formula::FALSE,
            count if count == self.subjects[subject].values.len() => Formula::TRUE,
            _ => self.add(Node::Among(subject, values)),
        }
    }

    pub fn not(&mut self, formula: Formula) -> Formula {
        match &self.nodes[formula.node] {
            Node::Among(subject, values) => {
                let others =
                    (0..self.subjects[*subject].values.len()).filter(|value| !values.contains(value));
                self.test(*subject, others.collect())
            }
            _ => Formula { is_negated: !formula.is_negated, ..formula },
        }
    }

    pub fn and(&mut self, parts: impl IntoIterator<Item = Formula>) -> Formula {
        const FLATTENED: usize = 6;
        let (mut open, mut known, mut rest) =
            (parts.into_iter().collect_vec(), BTreeMap::new(), BTreeSet::new());
        while let Some(part) = open.pop() {
            match &self.nodes[part.node] {
                Node::All(inner) if !part.is_negated && inner.len() <= FLATTENED => open.extend(inner),
                Node::Among(subject, values) => {
                    let own: &mut Values = known.entry(*subject).or_insert_with(|| values.clone());
                    own.retain(|value| values.contains(value));
                }
                _ => _ = rest.insert(part),
            }
        }
        let simpler = rest.iter().map(|&part| self.given(&known, part)).collect_vec();
        let simpler = self.with_equalities(simpler);
        let is_simpler = !simpler.iter().eq(&rest);
        let tests = known.into_iter().map(|(subject, values)| self.test(subject, values));
        let parts = tests.chain(simpler).filter(|&part| part != Formula::TRUE).collect_vec();
        match parts[..] {
            _ if parts.contains(&Formula::FALSE) => Formula::FALSE,
            _ if is_simpler => self.and(parts),
            [only] => only,
            _ => self.add(Node::All(parts)),
        }
    }

    /// A disjunction without what the tests beside it settle.
    fn given(&mut self, known: &BTreeMap<usize, Values>, formula: Formula) -> Formula {
        let (Node::All(parts), true) = (&self.nodes[formula.node], formula.is_negated) else {
            return formula;
        };
        let settled = |&part: &Formula| match &self.nodes[part.node] {
            Node::Among(subject, values) => match known.get(subject) {
                Some(known) if known.is_subset(values) => Formula::TRUE,
                Some(known) if known.is_disjoint(values) => Formula::FALSE,
                _ => part,
            },
            _ => part,
        };
        let simpler = parts.iter().map(settled).collect_vec();
        if simpler == *parts {
            return formula;
        }
        let all = self.and(simpler);
        self.not(all)
    }

    /// The cases `a = 1 & b = 1` and `a = 2 & b = 2` of a disjunction become `a = b`.
    fn with_equalities(&mut self, parts: Vec<Formula>) -> Vec<Formula> {
        let one = |part: &Formula| match &self.nodes[part.node] {
            Node::Among(subject, values) => Some((*subject, *values.iter().exactly_one().ok()?)),
            _ => None,
        };
        let pair = |part: &Formula| {
            let (Node::All(both), true) = (&self.nodes[part.node], part.is_negated) else { return None };
            let (a, b) = both.iter().map(one).collect_tuple().and_then(|(a, b)| Option::zip(a, b))?;
            let name = |(subject, value): (usize, usize)| &self.subjects[subject].values[value];
            (name(a) == name(b) && !self.is_fact(a.0)).then_some(((a.0, b.0), (*part, a.1)))
        };
        let groups = parts.iter().filter_map(pair).into_group_map();
        let mut parts = parts;
        for ((a, b), cases) in
            groups.into_iter().filter(|group| group.1.len() > 1).sorted_by_key(|group| group.0)
        {
            parts.retain(|part| cases.iter().all(|case| case.0 != *part));
            // A value that `b` cannot have needs no mention.
            let is_moot = |value: &String| !self.subjects[b].values.contains(value);
            let values =
                self.subjects[a].values.iter().positions(is_moot).chain(cases.iter().map(|case| case.1));
            let both = [self.test(a, values.collect()), self.add(Node::Same(a, b))];
            let both = self.and(both);
            parts.push(self.not(both));
        }
        parts
    }

    /// A formula that implies this one, and is the same wherever `test` is false.
    pub fn beside(
        &mut self,
        formula: Formula,
        test: Formula,
        done: &mut FxHashMap<Formula, Formula>,
    ) -> Formula {
        let Node::All(parts) = self.nodes[formula.node].clone() else {
            return if formula == test { Formula::FALSE } else { formula };
        };
        done.get(&formula).copied().unwrap_or_else(|| {
            let signed = |this: &mut Self, part| if formula.is_negated { this.not(part) } else { part };
            let part = |part| {
                let part = signed(self, part);
                let part = self.beside(part, test, done);
                signed(self, part)
            };
            let parts = parts.into_iter().map(part).collect_vec();
            let all = self.and(parts);
            let result = signed(self, all);
            *done.entry(formula).or_insert(result)
        })
    }

    /// The other conjuncts, if `test` is one.
    pub fn without(&mut self, formula: Formula, test: Formula) -> Option<Formula> {
        match self.nodes[formula.node].clone() {
            Node::All(parts) if !formula.is_negated && parts.contains(&test) => {
                Some(self.and(parts.into_iter().filter(|&part| part != test)))
            }
            _ => (formula == test).then_some(Formula::TRUE),
        }
    }

    fn is_fact(&self, subject: usize) -> bool {
        self.subjects[subject].values == ["false", "true"]
    }

    /// `done` serves one meaning of the leaves.
    pub fn of(
        &mut self,
        circuit: &Circuit,
        lit: Lit,
        leaves: &dyn Fn(Var) -> Formula,
        done: &mut FxHashMap<Lit, Formula>,
    ) -> Formula {
        let plain = done.get(&lit.positive()).copied().unwrap_or_else(|| {
            let gate = circuit.gate(lit);
            let inputs =
                gate.inputs().iter().map(|&input| self.of(circuit, input, leaves, done)).collect_vec();
            let plain = match (gate, &inputs[..]) {
                (Gate::Leaf(bit), _) => leaves(*bit),
                (Gate::Xor(_), &[a, b]) => {
                    let neither = [self.not(a), self.not(b)];
                    let excluded = [[a, b], neither].map(|both| self.and(both)).map(|both| self.not(both));
                    self.and(excluded)
                }
                (Gate::AtLeast(bound, _), _) => self.at_least(*bound, &inputs),
                _ => self.and(inputs),
            };
            *done.entry(lit.positive()).or_insert(plain)
        });
        if lit.is_negated() { self.not(plain) } else { plain }
    }

    fn at_least(&mut self, bound: usize, terms: &[Formula]) -> Formula {
        // For each number, that fewer of the terms so far hold.
        let mut fewer = [vec![Formula::FALSE], vec![Formula::TRUE; bound]].concat();
        for (&term, count) in terms.iter().cartesian_product((1..=bound).rev()) {
            let before = self.not(fewer[count - 1]);
            let reaches = self.and([term, before]);
            let stays = self.not(reaches);
            fewer[count] = self.and([fewer[count], stays]);
        }
        self.not(fewer[bound])
    }

    /// Notes that the formula will be written, so that what several share is written once.
    pub fn announce(&mut self, formula: Formula) {
        let mut open = vec![formula.node];
        while let Some(node) = open.pop() {
            let uses = self.uses.entry(node).or_default();
            *uses += 1;
            if let (Node::All(parts), 1) = (&self.nodes[node], *uses) {
                open.extend(parts.iter().map(|part| part.node));
            }
        }
    }

    pub fn text(&mut self, formula: Formula) -> Rc<str> {
        self.write(formula).text
    }

    /// The same, fit to stand beside `&`.
    pub fn operand(&mut self, formula: Formula) -> String {
        bracketed(&self.write(formula))
    }

    fn write(&mut self, formula: Formula) -> Written {
        if let Some(known) = self.written.get(&formula) {
            return known.clone();
        }
        let parameters = |subjects: &[usize]| {
            subjects.iter().copied().filter(|&it| self.subjects[it].parameter.is_some()).collect()
        };
        let written = match self.nodes[formula.node].clone() {
            Node::Among(subject, values) => {
                let parts = self.tests(subject, &values);
                Written { text: parts.0.into(), is_tight: parts.1, parameters: parameters(&[subject]) }
            }
            Node::Same(a, b) => {
                let sign = if formula.is_negated { "!=" } else { "=" };
                let text = format!("{} {sign} {}", self.subjects[a].text, self.subjects[b].text);
                Written { text: text.into(), is_tight: true, parameters: parameters(&[a, b]) }
            }
            Node::All(parts) => self.chain(formula, &parts),
        };
        self.written.entry(formula).or_insert(written).clone()
    }

    /// The text, and whether it needs no brackets.
    fn tests(&self, subject: usize, values: &Values) -> (String, bool) {
        let Subject { text, values: all, .. } = &self.subjects[subject];
        if self.is_fact(subject) {
            return (format!("{}{text}", if values.contains(&0) { "!" } else { "" }), true);
        }
        let is_listed = 2 * values.len() <= all.len();
        let named = all.iter().enumerate().filter(|(at, _)| values.contains(at) == is_listed);
        match is_listed {
            true => (named.map(|it| format!("{text} = {}", it.1)).join(" | "), values.len() == 1),
            false => (named.map(|it| format!("{text} != {}", it.1)).join(" & "), true),
        }
    }

    fn chain(&mut self, formula: Formula, parts: &[Formula]) -> Written {
        if let Some((is_negated, call)) = self.defined.get(&formula.node) {
            let sign = if *is_negated == formula.is_negated { "" } else { "!" };
            return Written { text: format!("{sign}{}", call.text).into(), ..call.clone() };
        }
        let part = |&part: &Formula| {
            let part = if formula.is_negated { self.not(part) } else { part };
            self.write(part)
        };
        let parts = parts.iter().map(part).collect_vec();
        let text = match formula.is_negated {
            _ if parts.is_empty() => (!formula.is_negated).to_string(),
            true => parts.iter().map(|part| &part.text).join(" | "),
            false => parts.iter().map(bracketed).join(" & "),
        };
        let parameters: BTreeSet<_> = parts.iter().flat_map(|part| part.parameters.iter().copied()).collect();
        let is_shared = self.uses.get(&formula.node).is_some_and(|&uses| uses > 1);
        if text.len() <= if is_shared { REPEATED } else { LONGEST } {
            return Written {
                text: text.into(),
                is_tight: !formula.is_negated || parts.is_empty(),
                parameters,
            };
        }
        let (name, subjects) = (format!("part:{}", self.definitions.len() + 1), &self.subjects);
        let named =
            parameters.iter().filter_map(|&it| Some((&subjects[it].text, subjects[it].parameter.as_ref()?)));
        let list = |list: String| if list.is_empty() { list } else { format!("({list})") };
        let head = list(named.clone().map(|(name, sort)| format!("{name}: {sort}")).join(", "));
        let call = format!("{name}{}", list(named.map(|it| it.0).join(", ")));
        self.definitions.push((name.clone(), format!("define \"{name}\"{head} = {text}")));
        let call = Written { text: call.into(), is_tight: true, parameters };
        self.defined.insert(formula.node, (formula.is_negated, call.clone()));
        call
    }
}

fn bracketed(written: &Written) -> String {
    if written.is_tight { written.text.to_string() } else { format!("({})", written.text) }
}

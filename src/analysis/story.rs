//! A counterexample in a few words, with the rules to blame. Unlike a tree, it outlives its system.

use itertools::Itertools;

use super::Explanation;
use crate::policy::{Policy, RuleHead};
use crate::refine::Run;
use crate::syntax::Span;
use crate::system::{Counterexample, System, Watch};

#[derive(Clone, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub struct Blame {
    /// In the policy's own file, where what a `use` brought stands on the line of the `use`.
    pub line: usize,
    pub name: String,
    pub span: Span,
    /// The name of the used file that it comes from, and its line there.
    pub used: Option<(String, usize)>,
}

impl Blame {
    pub fn at(policy: &Policy, name: &str, span: Span) -> Self {
        let source = &policy.source;
        let used =
            span.is_used().then(|| (source.locate(span).0.into_owned(), source.position(span.start).0));
        Self { line: policy.line_at(span), name: name.to_owned(), span, used }
    }
}

/// What knowledge comes from, the most telling first.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub enum Source {
    Clues,
    OwnAction,
    RulesAlone,
}

impl Source {
    pub fn name(self) -> &'static str {
        match self {
            Self::Clues => "clues",
            Self::OwnAction => "own action",
            Self::RulesAlone => "rules alone",
        }
    }
}

#[derive(Clone, Debug)]
pub struct Story {
    /// Each with its rule.
    pub steps: Vec<(String, Blame)>,
    /// How the secret is known, if the query is about one.
    pub how: Option<Explanation>,
    /// The rules that give the clues, or else the rule of the last step.
    pub rules: Vec<Blame>,
    pub source: Source,
}

impl Story {
    pub fn of(run: &Run) -> Option<Self> {
        let (problem, tree) = run.counterexample()?;
        let (system, claim) = (problem.system(), tree.knowledge.first());
        let blame = |rule: &RuleHead| Blame::at(&system.policy, &rule.name, rule.span);
        let steps = tree.actions_to(tree.telling_node()).into_iter();
        let steps = steps
            .map(|step| {
                (
                    system.attempt_name(step),
                    blame(&system.policy.actions[system.action(step.action).rule].head),
                )
            })
            .collect_vec();
        // Partial knowledge has a claim for each value that is ruled out.
        let claims =
            || tree.knowledge.iter().filter(|other| claim.is_some_and(|claim| claim.node == other.node));
        let watches = &claims().flat_map(|claim| claim.watches.iter().copied()).unique().collect_vec()[..];
        let mut rules =
            watches.iter().flat_map(|&watch| system.rules_of(watch)).map(blame).unique().collect_vec();
        for plan in tree.plans.iter().map(|claim| &claim.plan) {
            let acting = plan.actions().map(|action| &system.policy.actions[system.action(action).rule].head);
            let showing = plan.locals().unique().flat_map(|local| system.rules_of(Watch::Local(local)));
            rules = rules
                .into_iter()
                .chain(acting.chain(showing).unique_by(|rule| rule.span).map(blame))
                .unique()
                .collect();
        }
        if rules.is_empty() {
            rules.extend(steps.last().map(|step| step.1.clone()));
        }
        let how = claims().filter_map(|claim| Explanation::of(system, tree, claim)).reduce(|first, next| {
            Explanation { clues: first.clues.into_iter().chain(next.clues).unique().collect(), ..first }
        });
        let is_done = |watch: &Watch| matches!(watch, Watch::Deeds(deeds) if !deeds.refused);
        let source = match watches {
            [] => Source::RulesAlone,
            _ if watches.iter().all(is_done) || is_own_doing(system, tree) => Source::OwnAction,
            _ => Source::Clues,
        };
        Some(Self { steps, how, rules, source })
    }

    /// Those behind its clues and its steps.
    pub fn rule_names(&self) -> impl Iterator<Item = &str> {
        self.rules.iter().chain(self.steps.iter().map(|step| &step.1)).map(|rule| rule.name.as_str())
    }

    /// The run, and the clues that it gives.
    pub fn with_clues(&self) -> String {
        self.how.as_ref().map_or_else(|| self.run(), |how| how.after(&self.run()))
    }

    pub fn sentence(&self) -> Option<String> {
        self.how.as_ref().map(Explanation::sentence)
    }

    pub fn run(&self) -> String {
        if self.steps.is_empty() {
            "from the start".to_owned()
        } else {
            format!("after {}", self.steps.iter().map(|step| &step.0).format(", "))
        }
    }
}

/// Whether the last step to write the secret was taken by one who knows it.
fn is_own_doing(system: &System, tree: &Counterexample) -> bool {
    let Some((claim, secret)) = tree
        .knowledge
        .first()
        .and_then(|claim| Some((claim, system.violation.node(claim.formula).secret()?)))
    else {
        return false;
    };
    let bits = system.circuit.support(system.violation.formulas(secret).into_iter().flatten());
    let writes = |action| {
        bits.iter()
            .filter_map(|leaf| leaf.bit())
            .any(|bit| system.action(action).transition.writes(bit).is_some())
    };
    let last = tree.actions_to(claim.node).into_iter().rfind(|step| !step.refused && writes(step.action));
    last.is_some_and(|step| secret.group.contains(&system.actor(step.action)))
}

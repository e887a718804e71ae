//! The status line: one word, then what is known and what to do next.

use itertools::Itertools;
use ratatui::style::Style;

use crate::analysis::{Explanation, Stronger};
use crate::budget::{Budget, Halt};
use crate::policy::Class;
use crate::refine::{Outcome, Problem, Round, Verdict};
use crate::report::{plan, words};
use crate::system::{Counterexample, System};
use crate::tui::shell::theme::{ACCENT, BAD, BOLD, GOOD};
use crate::tui::work::inquiry::Inquiry;

/// A longer one would leave two rows of 80 no room for what to do next.
const HEADLINE: usize = 80;

pub struct Status {
    pub word: &'static str,
    pub style: Style,
    pub sentence: String,
}

impl Status {
    fn new(word: &'static str, style: Style, sentence: impl Into<String>) -> Self {
        Self { word, style, sentence: sentence.into() }
    }

    pub fn unknown(sentence: impl Into<String>) -> Self {
        Self::new("UNKNOWN", BOLD, sentence)
    }

    pub fn of(inquiry: &Inquiry) -> Self {
        if let Err(why) = &inquiry.query {
            return Self::unknown(format!("This query cannot be checked: {why}. Press e to edit."));
        }
        let shown = inquiry.grounded.as_ref().zip(inquiry.place().filter(|_| !inquiry.is_waiting()));
        if let Some((grounded, place)) = shown {
            let round = inquiry.round(place);
            let status = Self::of_round(&grounded.problem, round, inquiry.stronger);
            if let Some(error) = inquiry.internal_error() {
                return Self { sentence: format!("The timeline is incomplete: {error}."), ..status };
            }
            if grounded.is_still && round.verdict() == Some(Verdict::Holds) {
                let sentence =
                    format!("No action can ever happen, so only initial states count. {}", status.sentence);
                return Self { style: ACCENT, sentence, ..status };
            }
            return status;
        }
        let round = inquiry.place().map_or(0, |place| inquiry.line_to(place).len()) + 1;
        match (inquiry.budget(), inquiry.halt()) {
            (Some(budget), _) => {
                Self::new("WORKING", BOLD, format!("Round {round}: {}. Esc cancels.", progress(budget)))
            }
            (None, None | Some(Halt::Cancelled)) => Self::new(
                "PAUSED",
                BOLD,
                format!("Stopped before round {round}. Press r to go on, or s for one round."),
            ),
            (None, Some(Halt::NoOtherLeak)) => Self::new(
                "LEAK",
                BAD,
                "No other leak rests on other clues. Press u to go back, or f for repairs.",
            ),
            (None, Some(halt @ Halt::BeyondRecall(_))) => {
                Self::unknown(format!("No verdict: {halt}. Press v to change the observer."))
            }
            (None, Some(halt)) => Self::unknown(format!("No verdict: {halt}. Press r to try again.")),
        }
    }

    fn of_round(problem: &Problem, round: &Round, stronger: Option<Stronger>) -> Self {
        let (system, class) = (problem.system(), problem.query().class);
        let doubter = round
            .doubt()
            .and_then(|doubt| doubt.edge())
            .map(|edge| problem.vocabulary().object_names(&edge.group, " with "));
        let doubter = doubter.unwrap_or_default();
        match &round.outcome {
            Outcome::Holds(_) if class == Class::NotK => {
                let sentence = words::for_whom(system.observer(), stronger);
                match stronger.and_then(Stronger::leak) {
                    Some(_) => Self::new("HOLDS", ACCENT, format!("{sentence} Press V to see how.")),
                    None if problem.model.violation.has_plans() => {
                        Self::new("HOLDS", GOOD, format!("There is no plan. {sentence}"))
                    }
                    None => Self::new("HOLDS", GOOD, format!("Nothing leaks. {sentence}")),
                }
            }
            Outcome::Holds(proof) => {
                let certified = if round.certified.is_some() { "Certified. " } else { "" };
                Self::new(
                    "HOLDS",
                    GOOD,
                    format!("{certified}{} Press o for another query.", words::proof(proof)),
                )
            }
            Outcome::Fails(tree, _) if !tree.plans.is_empty() => {
                let headline = plan::headline(system, &tree.plans[0]);
                let headline = if headline.len() > 3 * HEADLINE / 2 { "There is a plan" } else { &headline };
                Self::new("FAILS", BAD, format!("{headline}. Pane 3 shows the plan."))
            }
            Outcome::Fails(tree, _) => {
                match tree
                    .knowledge
                    .first()
                    .and_then(|claim| Some((claim, Explanation::of(system, tree, claim)?)))
                {
                    Some((claim, how)) if words::is_leak(class, Verdict::Fails) => {
                        let rules = claim
                            .watches
                            .iter()
                            .flat_map(|&watch| system.rules_of(watch))
                            .map(|rule| rule.name.clone())
                            .unique()
                            .collect_vec();
                        let through = if rules.is_empty() {
                            String::new()
                        } else {
                            format!(", through {}", words::fitting(&rules, HEADLINE / 2).unwrap_or_default())
                        };
                        let who = problem.vocabulary().object_names(
                            system.violation.node(claim.formula).group().map_or(&[], |group| &group[..]),
                            " with ",
                        );
                        let headline = if how.headline.len() + through.len() > HEADLINE {
                            format!("{who} learns the secret")
                        } else {
                            how.headline
                        };
                        Self::new(
                            "LEAK",
                            BAD,
                            format!(
                                "{headline} at step {}{through}. f: repairs, F: can it be forced, L: another leak.",
                                tree.actions_to(claim.node).len()
                            ),
                        )
                    }
                    _ if class == Class::NotK => Self::new(
                        "LEAK",
                        BAD,
                        "The run in pane 3 is real and breaks the property. Press f for repairs.",
                    ),
                    _ => Self::new(
                        "FAILS",
                        BAD,
                        format!("{}. Press i to walk through it, or f for repairs.", breach(system, tree)),
                    ),
                }
            }
            Outcome::Spurious(failure, _) => {
                Self::new("PAUSED", BOLD, format!("Spurious: {}. Press s to refine.", failure.sentence))
            }
            Outcome::Unsettled(..) => Self::new(
                "PAUSED",
                BOLD,
                "This doubt is real, but others may rest on hidden facts. Press s to reveal those.",
            ),
            Outcome::Undecided(_) => Self::new(
                "PAUSED",
                BOLD,
                format!("Here {doubter} was in doubt, and automatic picking went on. Press s to follow."),
            ),
            Outcome::Open(_) if problem.model.violation.has_plans() => Self::new(
                "YOUR MOVE",
                ACCENT,
                format!(
                    "With what is visible, {doubter} has no plan. Reveal something that {doubter} can read or is told."
                ),
            ),
            Outcome::Open(_) => Self::new(
                "YOUR MOVE",
                ACCENT,
                format!(
                    "With what is visible, {doubter} stays in doubt. Reveal something that {doubter} can read."
                ),
            ),
        }
    }
}

pub fn progress(budget: &Budget) -> String {
    format!("{}, {} nodes, {:.1} s", budget.phase().name(), budget.nodes(), budget.elapsed().as_secs_f64())
}

/// What a counterexample without a leak comes to.
fn breach(system: &System, tree: &Counterexample) -> String {
    let last = tree.nodes.len() - 1;
    match tree.parent(last).filter(|_| tree.run_to(last).len() == tree.nodes.len() && tree.loops.is_empty()) {
        Some((_, step)) => {
            format!("It is broken {}, by {:.HEADLINE$}", words::after(last), system.attempt_name(step))
        }
        None => "The counterexample in pane 3 is real".to_owned(),
    }
}

//! Results for a person at a terminal.

use itertools::Itertools;

use super::{Item, outline, plan, words};
use crate::analysis::{Audit, Blame, Checked, Explanation, Gain, Repairs, Since, Story, Stronger};
use crate::policy::{Class, Policy, Query};
use crate::refine::{Length, Outcome, Proof, Verdict};
use crate::report::edits;
use crate::session::{Investigation, Replayed};
use crate::system::{Counterexample, System};

const WIDTH: usize = 100;
const FACTS_PER_STATE: usize = 16;
const PLAN_LINES: usize = 40;
const SUGGESTIONS: usize = 8;
const GROUPS: usize = 8;

/// How much of an initial state or of an audit is shown.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Detail {
    WhatMatters,
    All,
}

/// `head`, then `body` wrapped, with later lines under `hang`.
pub(super) fn wrapped(head: &str, hang: &str, body: &str) -> String {
    let options = textwrap::Options::new(WIDTH).initial_indent(head).subsequent_indent(hang);
    textwrap::fill(body, options.break_words(false).word_splitter(textwrap::WordSplitter::NoHyphenation))
        + "\n"
}

fn paragraph(body: &str) -> String {
    wrapped("  ", "  ", body)
}

pub fn checked(checked: &Checked, detail: Detail) -> String {
    let method = (detail == Detail::All).then(|| paragraph(&words::method(&checked.run)));
    outcome(checked, detail) + &method.unwrap_or_default()
}

fn outcome(checked @ Checked { run, stronger }: &Checked, detail: Detail) -> String {
    let query = &run.query;
    let mut text = format!("{}: {}{}\n", query.name, run.verdict().name(), words::gist(checked));
    text += &wrapped("  ", "      ", &format!("{:.2000}", query.headline()));
    for note in run.problem.iter().flat_map(|problem| &problem.notes) {
        text += &paragraph(note);
    }
    let Some((problem, round)) = run.conclusion() else {
        return text
            + &paragraph(&run.halt.map(|halt| words::unknown(halt, run.progress)).unwrap_or_default());
    };
    match &round.outcome {
        Outcome::Holds(proof) if query.class == Class::NotK => {
            let leaking = stronger
                .and_then(Stronger::leak)
                .map(|(observer, _)| format!(" See how with `--observer {}`.", observer.name()));
            text + &proved(proof)
                + &paragraph(&(words::for_whom(run.observer, *stronger) + &leaking.unwrap_or_default()))
        }
        Outcome::Holds(proof @ Proof::Invariant(_)) => text + &proved(proof),
        Outcome::Fails(counterexample, length) => {
            let caveat = if query.class == Class::Ctlk { ", as far as a tree can show it" } else { "" };
            text + &format!("  Counterexample{caveat}:\n")
                + &tree(problem.system(), counterexample, detail)
                + &if *length == Length::PerhapsLonger {
                    paragraph(words::PERHAPS_LONGER)
                } else {
                    String::new()
                }
        }
        Outcome::Open(doubt) => {
            if doubt.edge().is_some() {
                text += "  The agent has more to go by than is revealed. So far it cannot tell these runs apart:\n";
                text += &tree(problem.system(), &doubt.runs, detail);
            } else {
                text += "  The agent has more to go by than is revealed. So far it has no plan.\n";
            }
            text += "  Suggestions for --reveal, best first:\n";
            for suggestion in doubt.suggestions.iter().take(SUGGESTIONS) {
                text += &format!(
                    "    {:<36} {}\n",
                    problem.system().watch_name(suggestion.watch),
                    suggestion.reason(problem)
                );
            }
            match doubt.suggestions.len().saturating_sub(SUGGESTIONS) {
                0 => text,
                more => text + &format!("    and {more} more; --json lists them all\n"),
            }
        }
        _ => text,
    }
}

fn proved(proof: &Proof) -> String {
    paragraph(words::proof(proof))
        + &words::proof_parts(proof).iter().map(|part| wrapped("    - ", "      ", part)).join("")
}

fn tree(system: &System, tree: &Counterexample, detail: Detail) -> String {
    let name = |node| format!("s{node}");
    let lines = outline(tree).into_iter().map(|line| {
        let margin = format!("    {}", "|   ".repeat(line.depth));
        let aside = |mark: &str, text: &str| {
            wrapped(&format!("{margin}{mark}"), &format!("{margin}{}", " ".repeat(mark.len())), text)
        };
        match line.item {
            Item::Node(node) => {
                let (what, mut effects) = words::step(system, tree, node, FACTS_PER_STATE);
                if (node, detail) == (0, Detail::All) {
                    effects = words::state(system.vocabulary(), &tree.nodes[0].state.facts).join(", ");
                }
                wrapped(
                    &format!("{margin}{:<4}", name(node) + " "),
                    &format!("{margin}      "),
                    &if effects.is_empty() { what } else { format!("{what}: {effects}") },
                )
            }
            Item::Branch { from, .. } => aside("+-- ", &format!("from {}:", name(from))),
            Item::Alike(index) => aside(
                "+~~ ",
                &format!("{}, reached by:", words::alike(system.vocabulary(), &tree.alike[index], &name)),
            ),
            Item::Loop(index) => aside("    ^ ", &words::lasso(tree.loops[index], &name)),
            Item::Stage { .. } => String::new(),
            Item::Plan(index) => {
                let claim = &tree.plans[index];
                let lines = plan::lines(system, claim, |_, _| false).take(PLAN_LINES);
                let more = claim.plan.stages.len().checked_sub(PLAN_LINES).filter(|&more| more > 0);
                aside("    ! ", &plan::headline(system, claim))
                    + &lines.map(|line| aside(&format!("      {}", line.margin()), &line.text())).join("")
                    + &more
                        .map(|more| aside("      ", &format!("and {more} more lines; --json has them all")))
                        .unwrap_or_default()
            }
            Item::Knows(index) => {
                Explanation::of(system, tree, &tree.knowledge[index]).map_or_else(String::new, |how| {
                    aside("    ! ", &how.headline)
                        + &how.clues.iter().map(|clue| aside("      - ", clue)).join("")
                })
            }
        }
    });
    lines.collect()
}

pub fn audit(policy: &Policy, audit: &Audit, detail: Detail) -> String {
    let (vocabulary, mut groups) = (&policy.vocabulary, audit.groups(policy));
    let notable = groups.iter().filter(|group| group.is_notable).count();
    let mut text = match (notable, groups.len()) {
        (_, 0) if audit.halt.is_some() => "No finding so far.\n".to_owned(),
        (_, 0) => format!(
            "No finding: no agent {} infers a fact that it cannot read.\n",
            policy.observer.unwrap_or_default().clause()
        ),
        (0, _) if audit.halt.is_some() => {
            "So far, nobody works out what somebody else did or what was secret from the start.\n".to_owned()
        }
        (0, _) => {
            "No agent was found to work out what somebody else did, or what was secret from the start.\n"
                .to_owned()
        }
        _ => format!("{} in which an agent works out what it may not read:\n", words::plural(notable, "way")),
    };
    let folded = groups.split_off(if detail == Detail::All { groups.len() } else { notable.min(GROUPS) });
    for (group, number) in groups.iter().zip(1..) {
        text += if number == notable + 1 {
            "Defaults, memories, and what follows from own actions or the rules alone:\n"
        } else {
            ""
        };
        let head = format!("{}; {}", words::group(vocabulary, group), group.example.concern.phrase());
        text += &(wrapped(&format!("{number:>3}. "), "     ", &head) + &told(&group.example.story));
        if !group.rules.is_empty() {
            text += &wrapped("     ", "       ", &format!("rules: {}", words::rules(&group.rules)));
        }
    }
    if !folded.is_empty() {
        let about = folded
            .iter()
            .map(|group| &vocabulary.predicates[vocabulary.predicate_of(group.example.fact)].name);
        let lesser = words::plural(folded.iter().map(|group| group.count).sum(), "lesser finding");
        text += &wrapped(
            "",
            "  ",
            &format!("--all lists {lesser} about {}.", words::some_of(about.unique().cloned(), 6)),
        );
    }
    if let Some(halt) = audit.halt {
        let agents = words::some_of(
            audit.unfinished.iter().map(|&agent| vocabulary.object_name(agent).into_owned()),
            8,
        );
        let established = words::established(audit.safe_within);
        text += &wrapped(
            "",
            "  ",
            &format!("This result is partial ({halt}). Not finished: {agents}.{established}"),
        );
    }
    text
}

fn told(story: &Story) -> String {
    wrapped("     ", "       ", &story.with_clues())
}

pub fn since(since: &Since, [new, old]: [&str; 2]) -> String {
    let mut text = match (since.gives_away(), since.partial()) {
        (true, _) => format!("{new} gives away what {old} did not:\n"),
        (false, None) => format!(
            "{new} gives away nothing that {old} did not.\nOnly a query can tell if it does so sooner or more often.\n"
        ),
        (false, Some(_)) => "Nothing was found to be given away so far.\n".to_owned(),
    };
    let entry = |head: &str, story: Option<&Story>, changed: &[Blame]| {
        let changed = (!changed.is_empty())
            .then(|| wrapped("     ", "       ", &format!("changed: {}", words::rules(changed))));
        wrapped("   + ", "     ", head) + &story.map(told).unwrap_or_default() + &changed.unwrap_or_default()
    };
    for leak in &since.queries {
        text += &entry(&words::regression(leak), leak.story.as_ref(), &leak.changed);
    }
    for (gain, count) in Gain::grouped(&since.opened) {
        text += &entry(&words::gain(gain, count), gain.story.as_deref(), &gain.changed);
    }
    if !since.closed.is_empty() {
        let closed = Gain::grouped(&since.closed)
            .into_iter()
            .map(|(gain, count)| wrapped("   - ", "     ", &words::gain(gain, count)));
        text += &format!("No longer:\n{}", closed.format(""));
    }
    for (names, file) in since.only.iter().zip([new, old]).filter(|(names, _)| !names.is_empty()) {
        text += &wrapped("", "  ", &format!("Only {file} has {}.", words::some_of(names.clone(), 20)));
    }
    text += &since.undecided.iter().map(|query| wrapped("", "  ", &words::undecided(query))).join("");
    let established = words::established(since.safe_within);
    text + &since
        .partial()
        .map(|why| wrapped("", "  ", &format!("This result is partial ({why}).{established}")))
        .unwrap_or_default()
}

fn partial(halt: Option<impl std::fmt::Display>) -> String {
    halt.map(|halt| format!("This result is partial ({halt}).\n")).unwrap_or_default()
}

pub fn repairs(query: &Query, result: &Repairs) -> String {
    let mut text = format!("{}: {}", query.name, result.verdict.name());
    text += match (result.verdict, result.has_any(), result.halt) {
        (Verdict::Holds, ..) => ", so there is nothing to repair.\n",
        (_, true, _) => ". Each of these was checked to make it hold:\n",
        (_, false, None) => ", and no edit or removal of rules was found to make it hold.\n",
        (_, false, Some(_)) => ". No repair was found so far.\n",
    };
    let below = |text: &str| wrapped("     ", "     ", text);
    let effects =
        |effects: String| below(if effects.is_empty() { "no other query changes" } else { &effects });
    let edits = result.edits.iter().map(|edit| {
        let texts = edit.replace.iter().flat_map(|(old, new)| [('-', old), ('+', new)]);
        let lines =
            texts.flat_map(|(sign, text)| text.lines().map(move |line| format!("     {sign} {line}\n")));
        let others = Some(edits::side_effects(edit.vacuous, &edit.changes)).filter(|it| !it.is_empty());
        let remarks = edits::still_fails(edit).into_iter().chain([edits::loss(edit)]).chain(others);
        (
            format!("{} (line {})", edit.summary, edit.rule.line),
            lines.chain(remarks.map(|it| below(&it))).join(""),
        )
    });
    let removals = result.repairs.iter().map(|repair| {
        let rules = repair.remove.iter().map(|rule| format!("{} (line {})", rule.name, rule.line));
        (
            format!("remove {}", rules.format(", ")),
            effects(edits::side_effects(repair.vacuous, &repair.changes)),
        )
    });
    for ((head, details), number) in edits.chain(removals).zip(1..) {
        text += &(wrapped(&format!("  {number}. "), "     ", &head) + &details);
    }
    text + &partial(result.halt)
}

pub fn replayed(record: &Investigation, moves: &[Replayed]) -> String {
    let lines = moves.iter().map(|replayed| {
        let step = &record.moves[replayed.id];
        let after = step.parent.map_or("start".to_owned(), |parent| format!("after move {parent}"));
        let picks = if step.another {
            ", another leak".to_owned()
        } else if step.picks.is_empty() {
            String::new()
        } else {
            format!(", picks {}", words::some_of(step.picks.clone(), 4))
        };
        let now = replayed.verdict().map_or("passed over", Verdict::name);
        let halt = replayed.result.err().map(|halt| format!(" ({halt})"));
        let before = replayed
            .recorded
            .filter(|_| !replayed.is_same())
            .map(|verdict| format!(", but was recorded as {}", verdict.name()));
        format!(
            "  move {} ({after}{picks}): {now}{}{}\n",
            replayed.id,
            halt.unwrap_or_default(),
            before.unwrap_or_default()
        )
    });
    let observer =
        record.observer.map(|observer| format!(" (observer {})", observer.name())).unwrap_or_default();
    format!("{}{observer}:\n{}", record.query, lines.format(""))
}

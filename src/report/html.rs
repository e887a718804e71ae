//! One self-contained page for a policy's owner. All user text passes through [`escape`].

use itertools::Itertools;
use unicode_width::UnicodeWidthStr;

use super::timeline::{Cell, Role, Timeline, Tone};
use super::{Item, outline, plan, words};
use crate::analysis::{Checked, Explanation, Stronger};
use crate::budget::Meter;
use crate::policy::Class;
use crate::refine::{Length, Outcome, Problem, Round, Run};
use crate::syntax::{Source, printable};
use crate::system::{Counterexample, Forcing, System};

const STYLE: &str = include_str!("../../assets/report.css");
const LISTED: usize = 40;
const PLAN_LINES: usize = 400;

fn escape(text: &str) -> String {
    html_escape::encode_quoted_attribute(&printable(text)).into_owned()
}

pub const MARK: &str = "<meta name=\"generator\" content=\"Kenning\">";

fn element(tag: &str, text: &str) -> String {
    format!("<{tag}>{}</{tag}>\n", escape(text))
}

/// `source` is the text as the user wrote it.
pub fn page(checked @ Checked { run, stronger }: &Checked, source: &Source, meter: &Meter) -> String {
    let (query, verdict) = (&run.query, run.verdict());
    let mut body = format!(
        "<h1>{} <span class=\"verdict {1}\">{1}</span> {2}</h1>\n",
        escape(&query.name),
        verdict.name(),
        escape(words::gist(checked).trim_start_matches([',', ' ']))
    );
    let own = run.problem.as_ref().filter(|problem| problem.system().policy.source.text == source.text);
    let comment = own.map(|_| source.comment_above(query.span)).unwrap_or_default();
    body += &element("p", &format!("Kenning has checked this query of {}. {comment}", source.name));
    body += &element("pre", &query.text());
    body += &run.halt.map(|halt| element("p", &words::unknown(halt, run.progress))).unwrap_or_default();
    let mut marked = Vec::new();
    if let Some((problem, round)) = run.conclusion() {
        body += &findings(problem, round, *stronger, meter);
    }
    if let Some((problem, tree)) = run.counterexample() {
        let clues = tree.knowledge.iter().flat_map(|claim| &claim.watches);
        let rules = clues.flat_map(|&watch| problem.system().rules_of(watch));
        marked
            .extend(rules.map(|rule| source.position(rule.span.start).0..=source.position(rule.span.end).0));
    }
    if let Some(problem) = &run.problem {
        body += &history(problem, run);
    }
    let lines = source.text.lines().zip(1..).map(|(line, number)| {
        let class = if marked.iter().any(|lines| lines.contains(&number)) { " class=\"clue\"" } else { "" };
        format!("<span{class}>{}</span>\n", escape(line))
    });
    body += &format!("<h2>The policy</h2>\n<pre class=\"policy\">{}</pre>\n", lines.format(""));
    format!(
        "<!doctype html>\n<html lang=\"en\">\n<head>\n<meta charset=\"utf-8\">\n\
         {MARK}\n\
         <meta name=\"viewport\" content=\"width=device-width, initial-scale=1\">\n\
         <meta http-equiv=\"Content-Security-Policy\" content=\"default-src 'none'; style-src 'unsafe-inline'\">\n\
         {}<style>\n{STYLE}</style>\n</head>\n<body>\n{body}</body>\n</html>\n",
        element("title", &format!("{} {} in {}", query.name, verdict.name(), source.name)),
    )
}

fn list(items: impl Iterator<Item = String>) -> String {
    format!("<ul>\n{}</ul>\n", items.map(|item| element("li", &item)).format(""))
}

fn findings(problem: &Problem, round: &Round, stronger: Option<Stronger>, meter: &Meter) -> String {
    let system = problem.system();
    match &round.outcome {
        Outcome::Holds(proof) => {
            let caveat = if problem.query().class == Class::NotK {
                words::for_whom(system.observer(), stronger)
            } else {
                String::new()
            };
            element("p", &format!("{} {caveat}", words::proof(proof)))
                + &list(words::proof_parts(proof).into_iter())
                + &round.certified.as_ref().map(|_| element("p", words::CERTIFIED)).unwrap_or_default()
        }
        Outcome::Fails(tree, length) => {
            let explanations = tree.knowledge.iter().filter_map(|claim| Explanation::of(system, tree, claim));
            let clues = explanations
                .map(|how| element("p", &format!("{}.", how.headline)) + &list(how.clues.into_iter()))
                .join("");
            let clues = if clues.is_empty() {
                clues
            } else {
                format!("<h2>Clues</h2>\n<div class=\"clues\">\n{clues}</div>\n")
            };
            let possible = round.possibilities(problem, meter);
            let timeline = Timeline::of_leak(system, round, Some(possible.as_deref().unwrap_or_default()));
            let error = possible.err().map(|error| element("p", &format!("{error}."))).unwrap_or_default();
            let caveat = if *length == Length::PerhapsLonger {
                element("p", words::PERHAPS_LONGER)
            } else {
                String::new()
            };
            format!(
                "{clues}{}{}{error}<h2>Counterexample</h2>\n{}{caveat}",
                tree.plans.iter().map(|claim| stages(system, claim)).format(""),
                timeline.map(table).unwrap_or_default(),
                drawing(system, tree)
            )
        }
        Outcome::Open(doubt) => {
            let suggestions = doubt.suggestions.iter().take(LISTED);
            let suggestions = suggestions
                .map(|best| format!("{}: {}", system.watch_name(best.watch), best.reason(problem)));
            format!(
                "{}<h2>The doubt</h2>\n{}<h2>Suggestions</h2>\n{}",
                Timeline::of_doubt(
                    system,
                    &round.step.visible,
                    doubt,
                    doubt.suggestions.first().map(|best| best.watch)
                )
                .map(table)
                .unwrap_or_default(),
                drawing(system, &doubt.runs),
                list(suggestions)
            )
        }
        _ => String::new(),
    }
}

fn stages(system: &System, claim: &Forcing) -> String {
    let lines = plan::lines(system, claim, |_, _| false)
        .take(PLAN_LINES)
        .map(|line| escape(&(line.margin() + &line.text())));
    let more = claim.plan.stages.len().checked_sub(PLAN_LINES).filter(|&more| more > 0);
    let lines = lines.chain(more.map(|more| format!("and {more} more lines")));
    format!(
        "<h2>Plan</h2>\n{}<pre>{}</pre>\n",
        element("p", &format!("{}.", plan::headline(system, claim))),
        lines.format("\n")
    )
}

fn table(timeline: Timeline) -> String {
    let cell = |cell: &Cell| {
        let class = match cell.tone {
            Tone::Plain => "plain",
            Tone::Same => "same",
            Tone::Changed => "changed",
            Tone::Hidden => "hidden",
            Tone::Refused => "refused",
            Tone::Known => "known",
            Tone::Parts => "parts",
        };
        // A long action may break before its arguments.
        format!("<td class=\"{class}\">{}</td>", escape(&cell.marked()).replace('(', "<wbr>("))
    };
    let rows = timeline.rows.iter().map(|row| {
        let class = match row.role {
            Role::Steps => "steps",
            Role::Secret => "secret",
            Role::Sight => "sight",
            Role::Mind => "mind",
        };
        format!(
            "<tr class=\"{class}\"><th scope=\"row\">{}</th>{}</tr>\n",
            escape(&row.label),
            row.cells.iter().map(cell).format("")
        )
    });
    let numbers = (0..timeline.nodes.len()).map(|number| format!("<th scope=\"col\">{number}</th>"));
    format!(
        "<h2>Timeline</h2>\n<figure><table class=\"timeline\">\n<tr><td>as {} has it</td>{}</tr>\n{}</table></figure>\n",
        escape(&timeline.agents),
        numbers.format(""),
        rows.format("")
    )
}

fn history(problem: &Problem, run: &Run) -> String {
    let rows = run.rounds.iter().zip(1..).map(|(round, number): (_, usize)| {
        let step = &round.step;
        let cells = [
            number.to_string(),
            step.summary(problem.system(), LISTED),
            step.reason.clone(),
            words::state_count(&round.extent),
        ];
        format!("<tr>{}</tr>\n", cells.iter().map(|cell| element("td", cell)).format(""))
    });
    let notes = [words::method(run)].iter().chain(&problem.notes).map(|note| element("p", note)).join("");
    let head = "<tr><th>Round</th><th>Revealed</th><th>Why</th><th>Abstract model</th></tr>";
    format!("<h2>Refinement history</h2>\n{notes}<table>\n{head}\n{}</table>\n", rows.format(""))
}

/// States down the page in lanes, each with its text to the right.
fn drawing(system: &System, tree: &Counterexample) -> String {
    const LANE: usize = 56;
    const LINE: usize = 19;
    const CHARACTER: usize = 8;
    const COLUMNS: usize = 84;
    let name = |node| format!("s{node}");
    let (mut places, mut texts) = (vec![(0, 0); tree.nodes.len()], String::new());
    let (mut y, mut width) = (26, 0);
    for line in outline(tree) {
        let x = 24 + line.depth * LANE;
        let (class, title, detail, left) = match line.item {
            Item::Branch { .. } | Item::Stage { .. } => continue,
            Item::Node(node) => {
                places[node] = (x, y);
                let (what, detail) = words::step(system, tree, node, LISTED);
                ("step", what, detail, x + 28)
            }
            Item::Alike(index) => (
                "alike",
                words::alike(system.vocabulary(), &tree.alike[index], &name),
                String::new(),
                x + LANE,
            ),
            Item::Loop(index) => ("knows", words::lasso(tree.loops[index], &name), String::new(), x + 28),
            Item::Plan(index) => ("knows", plan::headline(system, &tree.plans[index]), String::new(), x + 28),
            Item::Knows(index) => {
                let how = Explanation::of(system, tree, &tree.knowledge[index]);
                ("knows", how.map(|how| how.headline).unwrap_or_default(), String::new(), x + 28)
            }
        };
        let details = textwrap::wrap(&detail, COLUMNS)
            .into_iter()
            .filter(|line| !line.is_empty())
            .map(|line| ("detail", line));
        for (class, text) in [(class, title.into())].into_iter().chain(details) {
            texts += &format!("<text class=\"{class}\" x=\"{left}\" y=\"{y}\">{}</text>\n", escape(&text));
            width = width.max(left + text.width() * CHARACTER + 16);
            y += LINE;
        }
        y += LINE;
    }
    let steps = (0..places.len()).filter_map(|node| {
        let ((x1, y1), (x2, y2)) = (places[tree.parent(node)?.0], places[node]);
        let turn = if x1 == x2 { format!("V{}", y2 - 18) } else { format!("V{y2} H{}", x2 - 18) };
        Some(format!("<path d=\"M{x1} {y1} {turn}\" marker-end=\"url(#arrow)\"/>\n"))
    });
    let alike = tree.alike.iter().map(|edge| {
        let ((x1, y1), (x2, y2)) = (places[edge.from], places[edge.to]);
        format!("<path class=\"alike\" d=\"M{x1} {y1} l22 22 V{y2} H{x2}\"/>\n")
    });
    let loops = tree.loops.iter().map(|lasso| {
        let ((x1, y1), (x2, y2)) = (places[lasso.end], places[lasso.start]);
        format!(
            "<path d=\"M{} {} H{} V{} H{}\" marker-end=\"url(#arrow)\"/>\n",
            x1 - 12,
            y1 + 9,
            x2 - 23,
            y2 - 9,
            x2 - 14
        )
    });
    let states = places.iter().enumerate().map(|(node, (x, y))| {
        let class = if tree.knowledge_at(node).next().is_some() { "knows" } else { "state" };
        format!("<circle class=\"{class}\" cx=\"{x}\" cy=\"{y}\" r=\"15\"/><text class=\"name\" x=\"{x}\" y=\"{y}\">s{node}</text>\n")
    });
    format!(
        "<figure><svg width=\"{width}\" height=\"{y}\" role=\"img\" aria-label=\"The runs, state by state\">\n\
         <marker id=\"arrow\" viewBox=\"0 0 8 8\" refX=\"6\" refY=\"4\" markerWidth=\"6\" markerHeight=\"6\" orient=\"auto\">\
         <polygon points=\"0,0 8,4 0,8\"/></marker>\n{}{texts}</svg></figure>\n",
        steps.chain(alike).chain(loops).chain(states).format(""),
    )
}

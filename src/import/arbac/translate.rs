//! Writes a role-administration file in the policy language.

use std::collections::HashSet;

use itertools::Itertools;

use super::{Arbac, Change};
use crate::syntax::lexer::{Token, word_token};

const WIDTH: usize = 100;

pub(super) fn policy_text(file: &Arbac, comments: &[String]) -> String {
    let mut taken = HashSet::from(["has".to_owned()]);
    let mut unique = |name: &str| {
        let mut name = name.to_owned();
        while !matches!(word_token(&name), Token::Name(_)) || !taken.insert(name.clone()) {
            name.push('_');
        }
        name
    };
    let users = file.users.iter().map(|user| unique(user)).collect_vec();
    let roles = file.roles.iter().map(|role| unique(role)).collect_vec();
    let [admin, user, role] = ["admin", "user", "role"].map(unique);

    let wrapped = |line: String| {
        textwrap::fill(&line, textwrap::Options::new(WIDTH).subsequent_indent("    ").break_words(false))
    };
    let mut lines = vec!["# Role administration: who holds which role, and who may change that.".to_owned()];
    lines.extend(comments.iter().map(|comment| format!("# {comment}")));
    lines.push(String::new());
    lines.push(wrapped(format!("type Agent = {};", users.join(", "))));
    lines.push(wrapped(format!("type Role = {};", roles.join(", "))));
    lines.push("\npred has(Agent, Role);\n".to_owned());
    let rows = file.held.iter().map(|&(user, role)| format!("({},{})", users[user], roles[role]));
    lines.push(wrapped(format!("init has = {{{}}};", rows.format(", "))));

    let condition = |rule: &Change| {
        let literal = |&(role, wanted): &(usize, bool)| {
            format!(" & {}has({user}, {})", if wanted { "" } else { "!" }, roles[role])
        };
        format!("has({admin}, {}){}", roles[rule.admin], rule.condition.iter().map(literal).format(""))
    };
    let case = |rules: &[Change]| {
        let ways = match rules {
            [only] => condition(only),
            _ => format!("(\n          {})", rules.iter().map(condition).format("\n        | ")),
        };
        format!("{role} = {} & {ways}", roles[rules[0].role])
    };
    for (name, sign, rules) in [("assign", '+', &file.assignments), ("revoke", '-', &file.revocations)] {
        if !rules.is_empty() {
            let cases = rules.chunk_by(|a, b| a.role == b.role).map(case).format("\n     | ");
            let head = format!("action {name}({admin}: Agent, {user}: Agent, {role}: Role)");
            lines.push(format!("\n{head}: {{{sign}has({user}, {role})}}\n    <- {cases};"));
        }
    }

    let goal = &roles[file.goal];
    lines.push("\n# To ask what users can infer, add read rules such as".to_owned());
    lines.push(format!("#   read ownRoles({user}: Agent, {role}: Role): has({user}, {role});\n"));
    lines.push(match file.goal_user {
        Some(index) => format!("query goal: AG !has({}, {goal});\n", users[index]),
        None => format!("query goal: AG !exists {user}: Agent [has({user}, {goal})];\n"),
    });
    lines.join("\n")
}

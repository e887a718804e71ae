//! Exact reductions: the goal is reachable after them just when it was before.

use std::collections::{BTreeMap, BTreeSet};

use super::{Arbac, Change};
use crate::policy::Omitted;

type Roles = BTreeSet<usize>;

pub(super) fn reduce(whole: &Arbac) -> (Arbac, Omitted) {
    let mut file = whole.clone();
    drop_impossible(&mut file);
    let rule_count = |file: &Arbac| file.assignments.len() + file.revocations.len();
    loop {
        let before = rule_count(&file);
        drop_useless(&mut file);
        if rule_count(&file) == before {
            break;
        }
    }
    let mentioned = rules(&file)
        .flat_map(|rule| rule.condition.iter().map(|literal| literal.0).chain([rule.admin, rule.role]));
    let roles: Vec<_> = mentioned.chain([file.goal]).collect::<Roles>().into_iter().collect();
    let (users, kinds, per_kind) = representatives(&file, &roles);
    let reduced = restrict(&file, &users, &roles);

    let mut notes = Vec::from_iter(whole.note_on_joining());
    if rule_count(&file) < rule_count(whole) || roles.len() < whole.roles.len() {
        notes.push(format!(
            "Slicing keeps {} of {} roles and {} of {} rules: the others cannot help to reach {}.",
            roles.len(),
            whole.roles.len(),
            rule_count(&file),
            rule_count(whole),
            whole.roles[whole.goal],
        ));
    }
    if users.len() < whole.users.len() {
        notes.push(format!(
            "Users with equal roles are interchangeable: {} of {} are kept, at most {per_kind} of each of {kinds} kinds.",
            users.len(), whole.users.len(),
        ));
    }
    let left_out = whole
        .held
        .iter()
        .filter(|(user, role)| users.binary_search(user).is_err() || roles.binary_search(role).is_err());
    let omitted = Omitted {
        notes,
        whole: None,
        fact_count: whole.users.len() * whole.roles.len() - users.len() * roles.len(),
        true_facts: left_out
            .map(|&(user, role)| format!("has({},{})", whole.users[user], whole.roles[role]))
            .collect(),
    };
    (reduced, omitted)
}

fn rules(file: &Arbac) -> impl Iterator<Item = &Change> {
    file.assignments.iter().chain(&file.revocations)
}

/// The rules for one role, in a sorted list.
fn changing(rules: &[Change], role: usize) -> &[Change] {
    &rules[rules.partition_point(|rule| rule.role < role)..rules.partition_point(|rule| rule.role <= role)]
}

/// Drops the rules that need a role which nobody can ever hold.
fn drop_impossible(file: &mut Arbac) {
    let needs = |rule: &Change| -> Vec<usize> {
        rule.condition
            .iter()
            .filter(|literal| literal.1)
            .map(|literal| literal.0)
            .chain([rule.admin])
            .collect()
    };
    let mut waiting = vec![Vec::new(); file.roles.len()];
    for rule in &file.assignments {
        needs(rule).into_iter().for_each(|role| waiting[role].push(rule));
    }
    let mut possible = vec![false; file.roles.len()];
    let mut queue: Vec<_> = file.held.iter().map(|held| held.1).collect();
    while let Some(role) = queue.pop() {
        if !std::mem::replace(&mut possible[role], true) {
            let enabled = waiting[role].iter().filter(|rule| needs(rule).iter().all(|&role| possible[role]));
            queue.extend(enabled.map(|rule| rule.role));
        }
    }
    for rules in [&mut file.assignments, &mut file.revocations] {
        rules.retain(|rule| possible[rule.role] && needs(rule).iter().all(|&role| possible[role]));
        rules.iter_mut().for_each(|rule| rule.condition.retain(|literal| possible[literal.0]));
    }
}

/// The roles that somebody holds from the start and cannot lose.
fn permanent(file: &Arbac) -> Roles {
    file.held.iter().map(|held| held.1).filter(|&role| changing(&file.revocations, role).is_empty()).collect()
}

/// Keeps giving a role only if holding it can help, and taking it only if lacking it can.
fn drop_useless(file: &mut Arbac) {
    let permanent = permanent(file);
    let mut helpful = BTreeSet::new();
    let mut queue = vec![(file.goal, true)];
    while let Some((role, held)) = queue.pop() {
        if helpful.insert((role, held)) {
            for rule in changing(if held { &file.assignments } else { &file.revocations }, role) {
                queue.extend(&rule.condition);
                queue.extend((!permanent.contains(&rule.admin)).then_some((rule.admin, true)));
            }
        }
    }
    file.assignments.retain(|rule| helpful.contains(&(rule.role, true)));
    file.revocations.retain(|rule| helpful.contains(&(rule.role, false)));
}

/// The users to keep, how many kinds there are, and how many of one kind may be kept.
///
/// A run needs, of users who start alike, one to reach the goal and one for each admin role that
/// can come and go: he follows the first of them to win that role, and then stands still.
fn representatives(file: &Arbac, roles: &[usize]) -> (Vec<usize>, usize, usize) {
    let permanent = permanent(file);
    let (lasting, passing): (Roles, Roles) =
        rules(file).map(|rule| rule.admin).partition(|admin| permanent.contains(admin));
    let mut starts = vec![Vec::new(); file.users.len()];
    for &(user, role) in file.held.iter().filter(|held| roles.binary_search(&held.1).is_ok()) {
        starts[user].push(role);
    }
    let mut kinds: BTreeMap<_, Vec<_>> = BTreeMap::new();
    for (user, start) in starts.iter().enumerate().filter(|&(user, _)| Some(user) != file.goal_user) {
        kinds.entry(start).or_default().push(user);
    }
    let per_kind = passing.len() + usize::from(file.goal_user.is_none());
    let holders =
        lasting.iter().filter_map(|&admin| file.held.iter().find(|held| held.1 == admin)).map(|held| held.0);
    let kept = kinds.values().flat_map(|users| users.iter().copied().take(per_kind));
    let kept: BTreeSet<_> = kept.chain(holders).chain(file.goal_user).collect();
    (kept.into_iter().collect(), kinds.len(), per_kind.max(1))
}

/// The file over the given users and roles, both sorted.
fn restrict(file: &Arbac, users: &[usize], roles: &[usize]) -> Arbac {
    let role = |role: usize| roles.partition_point(|&kept| kept < role);
    let change = |rule: &Change| Change {
        role: role(rule.role),
        admin: role(rule.admin),
        condition: rule.condition.iter().map(|&(other, wanted)| (role(other), wanted)).collect(),
        span: rule.span,
    };
    let held = file
        .held
        .iter()
        .filter_map(|(user, role)| users.binary_search(user).ok().zip(roles.binary_search(role).ok()));
    Arbac {
        users: users.iter().map(|&user| file.users[user].clone()).collect(),
        roles: roles.iter().map(|&role| file.roles[role].clone()).collect(),
        held: held.collect(),
        revocations: file.revocations.iter().map(change).collect(),
        assignments: file.assignments.iter().map(change).collect(),
        goal_user: file.goal_user.and_then(|user| users.binary_search(&user).ok()),
        goal: role(file.goal),
        joining: file.joining,
    }
}

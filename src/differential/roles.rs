//! Role administration, against a search through every assignment of roles.

use std::collections::{BTreeSet, HashSet};

use fastrand::Rng;
use itertools::Itertools;

use super::{meter, seeds};
use crate::analysis::Repairs;
use crate::budget::{Budget, Limits};
use crate::import::arbac;
use crate::refine::{Approach, Run, Verdict};
use crate::session::Document;

/// Pairs of user and role.
type Held = BTreeSet<(usize, usize)>;

#[derive(Clone)]
struct Rule {
    gives: bool,
    admin: usize,
    condition: Vec<(usize, bool)>,
    role: usize,
}

#[derive(Clone)]
struct File {
    users: usize,
    roles: usize,
    held: Held,
    rules: Vec<Rule>,
    goal_user: Option<usize>,
}

/// Role 0 is the goal. Many conditions forbid a role, so that taking one away often matters.
fn random_file(rng: &mut Rng) -> File {
    let (users, roles) = [(2, 5), (3, 4), (3, 4), (4, 3), (5, 3)][rng.usize(..5)];
    let kinds: Vec<Vec<_>> = (0..2).map(|_| (1..roles).filter(|_| rng.bool()).collect()).collect();
    let held = (0..users)
        .flat_map(|user| kinds[usize::from(rng.u8(..4) == 0)].iter().map(move |&role| (user, role)))
        .collect();
    let rules = (0..rng.usize(3..9)).map(|index| {
        let (gives, role) = if index == 0 { (true, 0) } else { (rng.bool(), rng.usize(1..roles)) };
        let tested = (1..roles).filter(|&other| gives && other != role && rng.u8(..4) > 0).collect_vec();
        let condition = tested.into_iter().map(|other| (other, rng.u8(..3) == 0)).collect();
        Rule { gives, admin: rng.usize(1..roles), condition, role }
    });
    File { users, roles, held, rules: rules.collect(), goal_user: rng.bool().then(|| rng.usize(..users)) }
}

impl File {
    fn text(&self) -> String {
        let rules = |gives| {
            let rules = self.rules.iter().filter(|rule| rule.gives == gives).map(|rule| {
                let literals = rule
                    .condition
                    .iter()
                    .map(|&(role, wanted)| format!("{}r{role}", if wanted { "" } else { "-" }))
                    .join("&");
                let condition =
                    [String::new(), format!("{},", if literals.is_empty() { "TRUE" } else { &literals })];
                format!("<r{},{}r{}>", rule.admin, condition[usize::from(gives)], rule.role)
            });
            rules.format(" ").to_string()
        };
        format!(
            "Roles {};\nUsers {};\nUA {};\nCR {};\nCA {};\nSPEC {} r0;\n",
            (0..self.roles).map(|role| format!("r{role}")).join(" "),
            (0..self.users).map(|user| format!("u{user}")).join(" "),
            self.held.iter().map(|(user, role)| format!("<u{user},r{role}>")).join(" "),
            rules(false),
            rules(true),
            self.goal_user.map(|user| format!("u{user}")).unwrap_or_default(),
        )
    }

    fn moves(&self, held: &Held) -> Vec<(String, Held)> {
        let allowed =
            itertools::iproduct!(&self.rules, 0..self.users, 0..self.users).filter(|&(rule, admin, user)| {
                held.contains(&(admin, rule.admin))
                    && rule.condition.iter().all(|&(role, wanted)| held.contains(&(user, role)) == wanted)
            });
        let moves = allowed.map(|(rule, admin, user)| {
            let changed = Held::from([(user, rule.role)]);
            let (name, next) =
                if rule.gives { ("assign", held | &changed) } else { ("revoke", held - &changed) };
            (format!("{name}(u{admin},u{user},r{})", rule.role), next)
        });
        moves.collect()
    }

    fn is_goal(&self, held: &Held) -> bool {
        held.iter().any(|&(user, role)| role == 0 && self.goal_user.is_none_or(|wanted| wanted == user))
    }

    fn reaches_goal(&self) -> bool {
        let (mut seen, mut queue) = (HashSet::new(), vec![self.held.clone()]);
        while let Some(held) = queue.pop() {
            if self.is_goal(&held) {
                return true;
            }
            queue.extend(
                self.moves(&held).into_iter().map(|(_, next)| next).filter(|next| seen.insert(next.clone())),
            );
        }
        false
    }
}

#[test]
fn reductions_keep_the_verdict_and_the_run_replays_on_the_whole_file() {
    let (mut holding, mut needing_revocation) = (0, 0);
    for seed in seeds(400) {
        let file = random_file(&mut Rng::with_seed(seed));
        let (text, reachable) = (file.text(), file.reaches_goal());
        let document = Document::new("random.arbac", &text);
        let exported = Document::new("random.policy", &arbac::to_policy(&document.source).unwrap());
        for policy in [document, exported].map(|document| document.compile().unwrap()) {
            let run = Run::check(&policy, &policy.queries[0], &Approach::default(), &meter()).unwrap();
            assert_eq!(
                run.verdict(),
                if reachable { Verdict::Fails } else { Verdict::Holds },
                "seed {seed}:\n{text}"
            );
            let (report, mut held) = (super::report(&run), file.held.clone());
            let mut node = &report["counterexample"];
            while let Some(facts) = node["facts"].as_array() {
                let expected = held.iter().map(|(user, role)| format!("has(u{user},r{role})")).sorted();
                assert!(
                    facts.iter().map(|fact| fact.as_str().unwrap()).sorted().eq(expected),
                    "seed {seed}:\n{text}"
                );
                let edge = &node["next"][0];
                held = file
                    .moves(&held)
                    .into_iter()
                    .find(|(name, _)| edge["action"] == *name)
                    .map_or(held, |(_, next)| next);
                node = &edge["node"];
            }
            assert_eq!(file.is_goal(&held), reachable, "seed {seed}:\n{text}");
        }
        let only_giving =
            File { rules: file.rules.iter().filter(|rule| rule.gives).cloned().collect(), ..file };
        holding += usize::from(!reachable);
        needing_revocation += usize::from(reachable && !only_giving.reaches_goal());
    }
    assert!(
        holding >= 20 && needing_revocation >= 20,
        "{holding} hold, {needing_revocation} need revocation"
    );
}

#[test]
fn repairs_are_all_the_smallest_sets_of_the_files_rules() {
    let mut larger = 0;
    for seed in seeds(150) {
        let mut file = random_file(&mut Rng::with_seed(seed));
        file.rules.truncate(7);
        // A second way to each of some roles, so that one removal is not always enough.
        let twins =
            file.rules.iter().take(3).map(|rule| Rule { admin: seed as usize % file.roles, ..rule.clone() });
        file.rules.extend(twins.collect_vec());
        let (text, rules) = (file.text(), std::mem::take(&mut file.rules));
        let mut smallest = Vec::new();
        for removed in (0..rules.len()).powerset() {
            if smallest.first().is_some_and(|&size| size < removed.len()) {
                break;
            }
            file.rules =
                (0..rules.len()).filter(|at| !removed.contains(at)).map(|at| rules[at].clone()).collect();
            smallest.extend((!file.reaches_goal()).then_some(removed.len()));
        }
        smallest.retain(|&size| size > 0);
        let document = Document::new("r.arbac", &text);
        let policy = document.compile().unwrap();
        let rulebook = document.rulebook(policy.clone(), policy.queries[0].clone()).unwrap();
        let found = Repairs::search(&rulebook, &Budget::start(Limits::default()), &mut |_| {}).unwrap();
        let sizes = found.repairs.iter().map(|repair| repair.remove.len()).collect_vec();
        assert_eq!((&sizes, found.halt), (&smallest, None), "seed {seed}:\n{text}");
        larger += usize::from(sizes.first() > Some(&1));
    }
    assert!(larger > 0);
}

#[test]
fn a_few_new_users_stand_for_many() {
    let mut needing_several = 0;
    for seed in seeds(400) {
        let mut rng = Rng::with_seed(seed);
        let file = std::iter::repeat_with(|| random_file(&mut rng)).find(|file| file.roles == 3).unwrap();
        let file = File {
            users: 1,
            held: file.held.iter().copied().filter(|held| held.0 == 0 && seed % 2 == 0).collect(),
            goal_user: None,
            ..file
        };
        let (kind, named) = (rng.usize(1..3), rng.bool());
        let with = |copies: usize| File {
            users: 1 + copies,
            held: file.held.iter().copied().chain((1..=copies).map(|user| (user, kind))).collect(),
            goal_user: named.then_some(1),
            ..file.clone()
        };
        let text = file.text().replace("SPEC ", if named { "SPEC k" } else { "SPEC" })
            + &format!("NEWUSERS <k,r{kind}>;");
        let policy = Document::new("new.arbac", &text).compile().unwrap();
        let run = Run::check(&policy, &policy.queries[0], &Approach::default(), &meter()).unwrap();
        let reachable = with(4).reaches_goal();
        assert_eq!(
            run.verdict(),
            if reachable { Verdict::Fails } else { Verdict::Holds },
            "seed {seed}:\n{text}"
        );
        needing_several += usize::from(reachable && !with(1).reaches_goal());
    }
    assert!(needing_several >= 5, "{needing_several}");
}

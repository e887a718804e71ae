//! OpenFGA: the answers to a store's tests and the translation, against a search that follows every path.

use fastrand::Rng;
use itertools::{Itertools, iproduct};

use super::{meter, seeds};
use crate::import::openfga::{self, Agreement};
use crate::refine::{Plan, Run, Verdict};
use crate::session::Document;

const RELATIONS: usize = 4;
const OBJECTS: usize = 3;
const USERS: [&str; 3] = ["user:ann", "user:bo", "bot:r2"];

enum Rewrite {
    Direct,
    Computed(usize),
    FromParent(usize),
    Both(&'static str, Box<[Rewrite; 2]>),
}

#[derive(Clone, Copy, PartialEq)]
enum Subject {
    User(usize),
    AllUsers,
    Set(usize, usize),
}

struct Store {
    relations: Vec<Rewrite>,
    /// The object and relation, who is given it, and whether on a condition.
    tuples: Vec<((usize, usize), Subject, bool)>,
    parents: Vec<(usize, usize)>,
}

/// `direct` says that its first operand is the list of direct types.
fn rewrite(rng: &mut Rng, own: usize, depth: usize, direct: bool) -> Rewrite {
    // Mostly earlier relations, so that not every model has a cycle through `but not`.
    let other = if rng.u8(..6) == 0 { rng.usize(..RELATIONS) } else { rng.usize(..own.max(1)) };
    match rng.usize(..5) {
        2.. if depth > 0 => {
            let word = ["or", "or", "and", "but not"][rng.usize(..if own == 0 { 3 } else { 4 })];
            Rewrite::Both(
                word,
                Box::new([rewrite(rng, own, depth - 1, direct), rewrite(rng, own, depth - 1, false)]),
            )
        }
        _ if direct => Rewrite::Direct,
        0 | 2 => Rewrite::Computed(other),
        _ => Rewrite::FromParent(other),
    }
}

impl Rewrite {
    fn text(&self, own: usize) -> String {
        match self {
            Self::Direct => format!("[user, user with open, bot, user:*, doc#r{own}, doc#r0]"),
            Self::Computed(other) => format!("r{other}"),
            Self::FromParent(other) => format!("r{other} from parent"),
            Self::Both(word, parts) => format!("({} {word} {})", parts[0].text(own), parts[1].text(own)),
        }
    }
}

impl Store {
    fn random(rng: &mut Rng) -> Self {
        let tuples = (0..rng.usize(4..14)).map(|_| {
            let relation = rng.usize(..RELATIONS);
            let subject = match rng.usize(..6) {
                0 => Subject::AllUsers,
                1 | 2 => Subject::Set(rng.usize(..OBJECTS), if rng.bool() { relation } else { 0 }),
                _ => Subject::User(rng.usize(..USERS.len())),
            };
            ((rng.usize(..OBJECTS), relation), subject, subject == Subject::User(0) && rng.u8(..3) == 0)
        });
        let tuples = tuples.collect();
        let parents = iproduct!(0..OBJECTS, 0..OBJECTS).filter(|_| rng.u8(..4) == 0).collect();
        Self { relations: (0..RELATIONS).map(|own| rewrite(rng, own, 2, true)).collect(), tuples, parents }
    }

    /// Every test expects `true`.
    fn text(&self) -> String {
        let relations = self
            .relations
            .iter()
            .enumerate()
            .map(|(own, rewrite)| format!("  define r{own}: {}\n", rewrite.text(own)));
        let tuples = self.tuples.iter().map(|&((object, relation), subject, conditioned)| {
            let user = match subject {
                Subject::User(user) => USERS[user].to_owned(),
                Subject::AllUsers => "user:*".to_owned(),
                Subject::Set(object, relation) => format!("doc:{object}#r{relation}"),
            };
            format!(
                "{{user: '{user}', relation: r{relation}, object: 'doc:{object}'{}}}",
                if conditioned { ", condition: {name: open}" } else { "" }
            )
        });
        let parents = self.parents.iter().map(|(object, parent)| {
            format!("{{user: 'doc:{parent}', relation: parent, object: 'doc:{object}'}}")
        });
        format!(
            "model: |\n  model\n  schema 1.1\n  type user\n  type bot\n  type doc\n  relations\n  define parent: [doc]\n{}  condition open(x: int) {{ x < 1 }}\n\
             tuples: [{}]\ntests: [{{check: [{{users: {USERS:?}, objects: {:?}, assertions: {{{}}}}}]}}]\n",
            relations.format(""),
            tuples.chain(parents).format(", "),
            (0..OBJECTS).map(|object| format!("doc:{object}")).collect_vec(),
            (0..RELATIONS).map(|relation| format!("r{relation}: true")).format(", "),
        )
    }

    /// 2 for a member, 0 for none, and 1 where the path has come round.
    fn check(&self, user: usize, set: (usize, usize), met: bool, path: &[(usize, usize)]) -> u8 {
        if path.contains(&set) {
            1
        } else {
            self.follow(&self.relations[set.1], user, met, &[&[set], path].concat())
        }
    }

    fn follow(&self, rewrite: &Rewrite, user: usize, met: bool, path: &[(usize, usize)]) -> u8 {
        let (here, onward) = (path[0], |set| self.check(user, set, met, path));
        match rewrite {
            Rewrite::Direct => {
                let given =
                    self.tuples.iter().filter(|tuple| tuple.0 == here && (met || !tuple.2)).map(|tuple| {
                        match tuple.1 {
                            Subject::User(other) => 2 * u8::from(other == user),
                            Subject::AllUsers => 2 * u8::from(USERS[user].starts_with("user")),
                            Subject::Set(object, relation) => onward((object, relation)),
                        }
                    });
                given.max().unwrap_or(0)
            }
            Rewrite::Computed(other) => onward((here.0, *other)),
            Rewrite::FromParent(other) => self
                .parents
                .iter()
                .filter(|link| link.0 == here.0)
                .map(|link| onward((link.1, *other)))
                .max()
                .unwrap_or(0),
            Rewrite::Both(word, parts) => {
                match (*word, parts.each_ref().map(|part| self.follow(part, user, met, path))) {
                    ("or", [left, right]) => left.max(right),
                    ("and", [left, right]) => left.min(right),
                    (_, [left, right]) => left.min(2 - right),
                }
            }
        }
    }
}

#[test]
fn tests_and_translation_agree_with_a_search_along_every_path() {
    let mut seen = std::collections::BTreeSet::new();
    for seed in seeds(120) {
        let random = Store::random(&mut Rng::with_seed(seed));
        let (text, context) = (random.text(), format!("seed {seed}:\n{}", random.text()));
        let document = Document::new("s.fga.yaml", &text);
        let store = openfga::used_by(&document.source).unwrap().unwrap();
        let policy = document
            .compile()
            .inspect_err(|errors| {
                assert!(errors[0].message.contains("a cycle through `but not`"), "{errors:?} {context}")
            })
            .ok();
        let questions = iproduct!(0..USERS.len(), 0..OBJECTS, 0..RELATIONS);
        for ((user, object, relation), assertion) in questions.zip_eq(store.run(&store.tests[0], &meter())) {
            let allowed = [false, true].map(|met| random.check(user, (object, relation), met, &[]) == 2);
            let answer = match assertion.agreement {
                Agreement::Agrees => true,
                Agreement::Differs(_) => false,
                Agreement::Unknown(why) => {
                    assert!(
                        why.contains("open") || allowed == [false; 2],
                        "{} {context}",
                        assertion.question
                    );
                    seen.insert(if why.contains("open") { "condition" } else { "cycle" });
                    continue;
                }
            };
            assert_eq!(allowed, [answer; 2], "{} {context}", assertion.question);
            let Some(policy) = &policy else {
                seen.insert("refused");
                continue;
            };
            let query =
                format!("{}doc.r{relation}({}, doc:{object})", if answer { "" } else { "!" }, USERS[user]);
            let run = Run::check(
                policy,
                &policy.parse_query("q", &format!("AG {query}")).unwrap(),
                &Plan::default(),
                &meter(),
            );
            assert_eq!(run.unwrap().verdict(), Verdict::Holds, "{query} {context}");
            seen.insert(if answer { "allowed" } else { "denied" });
        }
    }
    assert_eq!(seen.len(), 5, "{seen:?}");
}

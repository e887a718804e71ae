//! OpenFGA: the answers to a store's tests and the translation, against a search that follows every path.

use std::collections::BTreeMap;
use std::sync::Arc;

use fastrand::Rng;
use itertools::{Itertools, iproduct};

use super::{meter, seeds, tell};
use crate::import::openfga::{self, Agreement, Shelf};
use crate::policy::{Policy, Query};
use crate::refine::{Approach, Run, Verdict};
use crate::session::Document;
use crate::syntax::{Source, Used};

const RELATIONS: usize = 4;
const OBJECTS: usize = 3;
const KINDS: [&str; 3] = ["user", "bot", "team"];
/// Those that the store names, and then those that only the policy adds.
const USERS: [&str; 7] = ["user:ann", "user:bo", "bot:r2", "team:ops", "user:new", "bot:new", "team:new"];
const STORED: usize = 4;
/// What the search says of a member, of one who is none, and where the path has come round.
const IN: u8 = 2;
const OUT: u8 = 0;
const ROUND: u8 = 1;

enum Rewrite {
    Direct,
    Computed(usize),
    FromParent(usize),
    Both(&'static str, Box<[Rewrite; 2]>),
}

#[derive(Clone, Copy, PartialEq)]
enum Subject {
    User(usize),
    Every(usize),
    Set(usize, usize),
}

struct Store {
    /// For each type of user, whether it has a relation of its own.
    has_relation: [bool; KINDS.len()],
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
    /// The other relations that it names, each with whether it is to the right of a `but not`.
    fn sources(&self, denies: bool) -> Vec<(usize, bool)> {
        match self {
            Self::Direct => vec![(0, denies)],
            Self::Computed(other) | Self::FromParent(other) => vec![(*other, denies)],
            Self::Both(word, parts) => {
                [parts[0].sources(denies), parts[1].sources(denies || *word == "but not")].concat()
            }
        }
    }

    fn text(&self, own: usize) -> String {
        match self {
            Self::Direct => {
                format!("[user, user with open, bot, team, user:*, bot:*, team:*, doc#r{own}, doc#r0]")
            }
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
                0 => Subject::Every(rng.usize(..KINDS.len())),
                1 | 2 => Subject::Set(rng.usize(..OBJECTS), if rng.bool() { relation } else { 0 }),
                _ => Subject::User(rng.usize(..STORED)),
            };
            ((rng.usize(..OBJECTS), relation), subject, subject == Subject::User(0) && rng.u8(..3) == 0)
        });
        let tuples = tuples.collect();
        let parents = iproduct!(0..OBJECTS, 0..OBJECTS).filter(|_| rng.u8(..4) == 0).collect();
        let relations = (0..RELATIONS).map(|own| rewrite(rng, own, 2, true)).collect();
        Self { has_relation: KINDS.map(|_| rng.bool()), relations, tuples, parents }
    }

    /// Its test asks about these users, and always expects `true`.
    fn text(&self, users: &[&str]) -> String {
        let kinds = KINDS.iter().zip(self.has_relation).map(|(kind, has_relation)| {
            format!(
                "  type {kind}\n{}",
                if has_relation { "  relations\n  define peer: [user]\n" } else { "" }
            )
        });
        let relations = self
            .relations
            .iter()
            .enumerate()
            .map(|(own, rewrite)| format!("  define r{own}: {}\n", rewrite.text(own)));
        let tuples = self.tuples.iter().map(|&((object, relation), subject, conditioned)| {
            let user = match subject {
                Subject::User(user) => USERS[user].to_owned(),
                Subject::Every(kind) => format!("{}:*", KINDS[kind]),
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
            "model: |\n  model\n  schema 1.1\n{}  type doc\n  relations\n  define parent: [doc]\n{}  condition open(x: int) {{ x < 1 }}\n\
             tuples: [{}]\ntests: [{{check: [{{users: {users:?}, objects: {:?}, assertions: {{{}}}}}]}}]\n",
            kinds.format(""),
            relations.format(""),
            tuples.chain(parents).format(", "),
            (0..OBJECTS).map(|object| format!("doc:{object}")).collect_vec(),
            (0..RELATIONS).map(|relation| format!("r{relation}: true")).format(", "),
        )
    }

    /// The store without the added users, in a policy that adds each under `Agent` or under its own type.
    fn policy(&self, rng: &mut Rng) -> Document {
        let added = USERS[STORED..].iter().zip(KINDS);
        let added = added
            .map(|(user, kind)| format!("type {} = \"{user}\";", if rng.bool() { "Agent" } else { kind }));
        let document = Document::new("p.policy", &format!("use \"s.fga.yaml\"; {}", added.format(" ")));
        let used =
            [Used { path: "s.fga.yaml".to_owned(), text: Ok(self.text(&USERS[..STORED]).into()) }].into();
        Document { source: Arc::new(Source { used, ..Source::clone(&document.source) }), ..document }
    }

    fn rests_on_own_negation(&self) -> bool {
        let edges = (self.relations.iter().enumerate())
            .flat_map(|(own, rewrite)| {
                rewrite.sources(false).into_iter().map(move |(other, denies)| (own, other, denies))
            })
            .collect_vec();
        let reaches = |from, to| {
            let step = |found: Vec<usize>, _| {
                let next = edges.iter().filter(|edge| found.contains(&edge.0)).map(|edge| edge.1);
                next.chain(found.clone()).unique().collect()
            };
            (0..RELATIONS).fold(vec![from], step).contains(&to)
        };
        edges.iter().any(|&(own, other, denies)| denies && reaches(other, own))
    }

    fn check(&self, user: usize, set: (usize, usize), met: bool, path: &[(usize, usize)]) -> u8 {
        if path.contains(&set) {
            ROUND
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
                            Subject::User(other) => IN * u8::from(other == user),
                            Subject::Every(kind) => IN * u8::from(USERS[user].starts_with(KINDS[kind])),
                            Subject::Set(object, relation) => onward((object, relation)),
                        }
                    });
                given.max().unwrap_or(OUT)
            }
            Rewrite::Computed(other) => onward((here.0, *other)),
            Rewrite::FromParent(other) => self
                .parents
                .iter()
                .filter(|link| link.0 == here.0)
                .map(|link| onward((link.1, *other)))
                .max()
                .unwrap_or(OUT),
            Rewrite::Both(word, parts) => {
                match (*word, parts.each_ref().map(|part| self.follow(part, user, met, path))) {
                    ("or", [left, right]) => left.max(right),
                    ("and", [left, right]) => left.min(right),
                    (_, [left, right]) => left.min(IN - right),
                }
            }
        }
    }
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
enum Answer {
    Allowed,
    Denied,
    Condition,
    Cycle,
}

/// The store's own answers, for each user, object and relation, once the search has borne them out.
fn answers(random: &Store, context: &str) -> BTreeMap<(usize, usize, usize), Answer> {
    let source = Document::new("s.fga.yaml", &random.text(&USERS)).source;
    // Loops that OpenFGA would refuse have an answer too, since a policy may use them.
    let store = openfga::Store::used_by(&source.text, &mut Shelf::holding(&source.used)).unwrap().unwrap();
    let questions = iproduct!(0..USERS.len(), 0..OBJECTS, 0..RELATIONS);
    let answer = |(question @ (user, object, relation), assertion): (_, openfga::Assertion)| {
        let found = [false, true].map(|met| random.check(user, (object, relation), met, &[]));
        let has_condition = random.tuples.iter().any(|tuple| tuple.2 && tuple.1 == Subject::User(user));
        let (answer, is_right) = match &assertion.agreement {
            Agreement::Agrees => (Answer::Allowed, found == [IN; 2]),
            Agreement::Differs(_) => (Answer::Denied, !found.contains(&IN)),
            Agreement::Unknown(why) if why == "depends on the condition open" => {
                (Answer::Condition, has_condition)
            }
            Agreement::Unknown(why) => {
                (Answer::Cycle, why.starts_with("depends on a cycle") && found == [ROUND; 2])
            }
        };
        assert!(is_right, "{}: {:?} but {found:?}; {context}", assertion.question, assertion.agreement);
        (question, answer)
    };
    questions.zip_eq(store.run(&store.tests[0], &meter())).map(answer).collect()
}

/// What must be true of one relation on one object, as a policy says it.
fn claims(random: &Store, answers: &[Answer], (object, relation): (usize, usize)) -> Vec<String> {
    let has = |user: &str| format!("doc.r{relation}({user}, doc:{object})");
    let mut claims = Vec::new();
    for (user, answer) in answers.iter().enumerate() {
        let found = [false, true].map(|met| random.check(user, (object, relation), met, &[]));
        let operators = match answer {
            Answer::Allowed | Answer::Cycle => vec!["AG "],
            Answer::Denied => vec!["AG !"],
            Answer::Condition => [(IN, "EF "), (OUT, "EF !")]
                .iter()
                .filter(|way| found.contains(&way.0))
                .map(|way| way.1)
                .collect(),
        };
        claims.extend(operators.into_iter().map(|operator| format!("{operator}{}", has(USERS[user]))));
    }
    // No quantifier may miss a holder.
    for sort in ["Agent"].into_iter().chain(KINDS) {
        let within = || answers.iter().zip(USERS).filter(|user| sort == "Agent" || user.1.starts_with(sort));
        if within().all(|user| *user.0 != Answer::Condition) {
            let holders = within().filter(|user| *user.0 != Answer::Denied).count();
            claims.push(format!("AG (count u: {sort} [{}] = {holders})", has("u")));
        }
    }
    claims
}

fn verdict(policy: &Arc<Policy>, query: &str) -> Verdict {
    Run::check(policy, &policy.parse_query("q", query).unwrap(), &Approach::default(), &meter())
        .unwrap()
        .verdict()
}

#[test]
fn tests_and_translation_agree_with_a_search_along_every_path() {
    let (mut seen, mut refused, mut added_holders) = (BTreeMap::<_, usize>::new(), 0, 0);
    for seed in seeds(120) {
        let mut rng = Rng::with_seed(seed);
        let random = Store::random(&mut rng);
        let document = random.policy(&mut rng);
        let context = format!("seed {seed}:\n{}\n{}", random.text(&USERS), document.source.text);
        let answers = answers(&random, &context);
        answers.values().for_each(|&answer| *seen.entry(answer).or_default() += 1);
        if random.rests_on_own_negation() {
            let errors = document.compile().unwrap_err();
            assert!(errors[0].message.contains("a cycle through `but not`"), "{errors:?} {context}");
            refused += 1;
            continue;
        }
        let document =
            if rng.bool() { document } else { Document::new("alone.policy", &document.to_policy().unwrap()) };
        let policy = document.compile().unwrap_or_else(|errors| panic!("{errors:?} {context}"));
        for (object, relation) in iproduct!(0..OBJECTS, 0..RELATIONS) {
            let answers = (0..USERS.len()).map(|user| answers[&(user, object, relation)]).collect_vec();
            added_holders += answers[STORED..].iter().filter(|&&answer| answer == Answer::Allowed).count();
            let query = claims(&random, &answers, (object, relation)).join(" & ");
            assert_eq!(verdict(&policy, &query), Verdict::Holds, "{query} {context}");
        }
    }
    let counts = format!("{seen:?}, {refused} refused, {added_holders} held by added agents");
    tell(&counts);
    assert!(seen.len() == 4 && refused > 0 && added_holders > 0, "{counts}");
}

#[test]
fn every_action_of_a_starter_can_happen() {
    let mut seeded = [0, 0];
    for seed in seeds(20) {
        let mut rng = Rng::with_seed(seed);
        let mut random = Store::random(&mut rng);
        random.tuples.truncate(rng.usize(..10));
        if random.rests_on_own_negation() {
            continue;
        }
        let document = random.policy(&mut rng);
        let store =
            openfga::Store::used_by(&document.source.text, &mut Shelf::holding(&document.source.used));
        let text = store.unwrap().unwrap().starter("s.fga.yaml", &meter()).unwrap();
        let policy = document.with_text(&text).compile().unwrap_or_else(|errors| panic!("{errors:?} {text}"));
        for rule in policy.actions.iter().filter(|rule| !rule.head.span.is_used()) {
            seeded[usize::from(text[rule.head.span.range()].contains("first_admin"))] += 1;
            let query = Query::unconditional().asking(rule.head.applies(&[]).never());
            let run = Run::check(&policy, &query, &Approach::verdict_only(), &meter()).unwrap();
            assert_eq!(
                run.verdict(),
                Verdict::Fails,
                "{}, seed {seed}:\n{}\n{text}",
                rule.head.name,
                random.text(&USERS)
            );
        }
    }
    assert!(!seeded.contains(&0), "{seeded:?}");
}

//! That the checker bites: damaged certificates, certificates for queries that fail, and leaks that are none.

use std::collections::BTreeMap;
use std::process::Command;
use std::sync::Arc;

use fastrand::Rng;
use itertools::Itertools;

use super::engines::patiently;
use super::recipes::{is_valid, sample_runs};
use super::spec::Spec;
use super::{each_query, for_each_generated, generate, meter, protocols};
use crate::budget::Halt;
use crate::logic::{Bits, Var};
use crate::model::{Model, Renaming};
use crate::policy::{Observer, Policy};
use crate::proof::Certificate;
use crate::proof::invariant::Invariant;
use crate::proof::leak::{Leak, Reason};
use crate::proof::trace::Unseen;
use crate::proof::twin::Twin;
use crate::refine::{Approach, Engine, Problem, Route};
use crate::report::aiger;
use crate::session::Document;

type Generate = fn(&mut Rng) -> Spec;
type Damage = fn(&mut Certificate, &Model, &mut Rng) -> Option<()>;

const DAMAGES: [(&str, Damage); 9] = [
    ("a lemma dropped", |it, _, rng| remove(&mut it.invariant.excluded, rng)),
    ("a lemma widened", |it, _, rng| remove(one_of(&mut it.invariant.excluded, rng)?, rng)),
    ("a twin dropped", |it, _, rng| remove(&mut it.twins, rng)),
    ("a twin changed", |it, model, rng| change(&mut one_of(&mut it.twins, rng)?.1, model, rng)),
    ("a false renaming", |it, model, rng| {
        let [a, b] = two_agents(model, rng);
        one_of(&mut it.renamings, rng).map(|renaming| *renaming = Renaming::swap(a, b))
    }),
    ("a claim dropped", |it, _, _| it.images.pop().map(drop).or_else(|| it.proved.pop().map(drop))),
    ("a slice too small", |it, _, rng| {
        rng.choice(it.slice.ones().collect_vec()).map(|bit| it.slice.remove(bit))
    }),
    ("a purge dropped", |it, _, rng| remove(&mut it.purges, rng)),
    ("a purge moved", |it, model, rng| {
        let bit = Var::new(rng.usize(..model.initially.len()));
        one_of(&mut it.purges, rng).map(|purge| purge.1 = vec![bit])
    }),
];

fn one_of<'a, T>(items: &'a mut [T], rng: &mut Rng) -> Option<&'a mut T> {
    rng.choice(0..items.len()).map(|at| &mut items[at])
}

fn remove<T>(items: &mut Vec<T>, rng: &mut Rng) -> Option<()> {
    rng.choice(0..items.len()).map(|at| drop(items.remove(at)))
}

fn two_agents(model: &Model, rng: &mut Rng) -> [crate::policy::Object; 2] {
    rng.choose_multiple(model.vocabulary().agents(), 2).try_into().unwrap()
}

fn change(twin: &mut Twin, model: &Model, rng: &mut Rng) -> Option<()> {
    match (twin, rng.usize(..7)) {
        (Twin::Swap(objects), _) => *objects = two_agents(model, rng),
        (Twin::Fixed(runs), choice) => remove(&mut runs[choice % 2].steps, rng)?,
        (Twin::Edit(edit), 0) => _ = edit.start.insert(Var::new(rng.usize(..model.bit_count)), rng.bool()),
        (Twin::Edit(edit), 1) => _ = edit.instead.insert(rng.usize(..4), rng.bool().then(|| rng.usize(..4))),
        (Twin::Edit(edit), 2) => edit.suffix.push(rng.usize(..4)),
        (Twin::Edit(edit), 3) => edit.prefix = rng.bool().then(|| rng.usize(..4)),
        (Twin::Edit(edit), 5) => edit.spared.push(Var::new(rng.usize(..model.initially.len()))),
        (Twin::Edit(edit), 4) => {
            let [bit, other] = [(); 2].map(|()| Var::new(rng.usize(..model.initially.len())));
            edit.traded.insert(bit, other);
        }
        (Twin::Edit(edit), _) => {
            remove(&mut edit.suffix, rng).or_else(|| edit.instead.pop_first().map(drop))?
        }
    }
    Some(())
}

/// Only a rejection counts as one.
fn accepted<T>(result: Result<T, Halt>) -> bool {
    assert!(result.as_ref().err().is_none_or(|halt| halt.is_internal()));
    result.is_ok()
}

/// The certificate that the search finds, if it does.
fn certified(policy: &Arc<Policy>, query: usize) -> Option<(Arc<Problem>, Certificate)> {
    let run = patiently(policy, query, &Approach { route: Route::Search, ..Approach::default() })?;
    Some((run.problem.clone()?, run.conclusion()?.1.certified.as_ref()?.certificate().clone()))
}

/// Calls `test` for each query and observer that the checker could have a word on, with the oracle's verdict.
fn each_verdict(quick: u64, mut test: impl FnMut(&Spec, &Arc<Policy>, usize, bool, &mut Rng)) {
    let generators: [(Generate, _); 5] = [
        (generate::policy, quick),
        (generate::with_messages, quick / 3),
        (generate::with_stock_twins, quick / 6),
        (generate::about_an_owner, quick / 3),
        (protocols::protocol, 15),
    ];
    for (generate, quick) in generators {
        for_each_generated(generate, quick, |spec, policy, rng| {
            let mut spec = spec.clone();
            spec.queries.truncate(generate::LEAK_QUERIES);
            each_query(&spec, &Observer::ALL, |index, observer, world| {
                let property = &world.all.query.property;
                if world.all.initial > 0 && (observer == Observer::Last || !spec.reads.is_empty()) {
                    test(&spec, &policy.observed_by(Some(observer)), index, world.holds(property, None), rng);
                }
            });
        });
    }
}

/// Whether ABC finds that no obligation fails; none if it is not installed, or the certificate is out of shape.
fn abc_accepts(certificate: &Certificate, model: &Model) -> Option<bool> {
    let (circuit, failure) = certificate.failures(model, &meter()).ok()?;
    let file = tempfile::Builder::new().suffix(".aig").tempfile().unwrap();
    std::fs::write(&file, aiger::combinational(&circuit, failure, &meter()).unwrap()).unwrap();
    let script = format!("read {}; dsat", file.path().display());
    let output = Command::new("berkeley-abc").args(["-c", &script]).output().ok()?;
    let output = String::from_utf8(output.stdout).unwrap();
    assert!(output.contains("SATISFIABLE"), "{output}");
    Some(output.contains("UNSATISFIABLE"))
}

#[test]
fn a_damaged_certificate_is_rejected_or_is_still_a_proof() {
    let (mut tally, mut by_abc) = (BTreeMap::<_, usize>::new(), BTreeMap::<_, usize>::new());
    each_verdict(150, |_, policy, index, holds, rng| {
        let Some((problem, sound)) = holds.then(|| certified(policy, index)).flatten() else { return };
        let (model, runs) = (&problem.model, sample_runs(&problem.model, rng));
        assert!(is_valid(&sound, model, &runs), "q{index} has a certificate that proves nothing");
        for (name, damage) in DAMAGES.into_iter().cycle().take(3 * DAMAGES.len()) {
            let mut damaged = sound.clone();
            if damage(&mut damaged, model, rng).is_none() {
                continue;
            }
            let is_accepted = accepted(damaged.clone().check(model, &meter()));
            assert!(!is_accepted || is_valid(&damaged, model, &runs), "q{index} with {name} is accepted");
            *tally.entry((name, is_accepted)).or_default() += 1;
            // Starting ABC takes longer than all the rest, so it gets a few of each kind.
            let asked = by_abc.entry((name, is_accepted)).or_default();
            if *asked < 4
                && let Some(verdict) = abc_accepts(&damaged, model)
            {
                assert_eq!(verdict, is_accepted, "ABC differs on q{index} with {name}");
                *asked += 1;
            }
        }
    });
    super::tell(&format!("{tally:?}; ABC agreed on {}", by_abc.values().sum::<usize>()));
    assert!(DAMAGES.iter().all(|damage| tally.contains_key(&(damage.0, false))), "never rejected: {tally:?}");
}

/// Policies like this one but with less to see or to do, in which a query may hold that here does not.
fn tamer(spec: &Spec) -> impl Iterator<Item = Spec> {
    let without_a_read = (0..spec.reads.len()).map(|at| {
        let mut spec = spec.clone();
        spec.reads.remove(at);
        spec
    });
    let without_an_action = (0..spec.actions.len()).map(|at| {
        let mut spec = spec.clone();
        spec.actions.remove(at);
        spec
    });
    without_a_read.chain(without_an_action)
}

#[test]
fn no_certificate_is_accepted_for_a_query_that_fails() {
    let mut reasons = BTreeMap::<_, usize>::new();
    each_verdict(90, |spec, policy, index, holds, rng| {
        let problem = Problem::new(policy, &policy.queries[index], Engine::Cegar, &meter()).unwrap();
        let Some(cases) = problem.cases.as_ref().filter(|_| !holds) else { return };
        for tamer in tamer(spec) {
            let tamer = Document::new("tamer.policy", &tamer.to_string()).compile().unwrap();
            let Some((_, sound)) = certified(&tamer.observed_by(policy.observer), index) else { continue };
            for variant in 0..6 {
                let watches = problem.telling.iter().copied().filter(|_| variant < 2 || rng.bool());
                let forged = Certificate {
                    proved: cases.distinct.clone(),
                    renamings: cases.renamings.clone(),
                    images: cases.images.clone(),
                    watches: watches.collect(),
                    slice: if variant % 2 == 0 {
                        sound.slice.clone()
                    } else {
                        (0..problem.model.bit_count).collect()
                    },
                    ..sound.clone()
                };
                match forged.check(&problem.model, &meter()) {
                    Err(Halt::Internal(reason)) => *reasons.entry(reason).or_default() += 1,
                    other => panic!("q{index} for {:?} fails, and yet: {other:?}", policy.observer),
                }
            }
        }
    });
    super::tell(&format!("{reasons:?}"));
    assert!(reasons.len() >= 10, "few of the checks were reached: {reasons:?}");
}

#[test]
fn a_renaming_that_is_no_symmetry_is_rejected() {
    let verdicts = [
        ("", Ok(())),
        ("init !in(cy);", Err("a renaming changes the initial states")),
        ("action expel(u: Agent): {-in(cy)};", Err("a renaming changes an action")),
        ("action invite(u: Agent): {+in(u)} <- u = cy;", Err("a renaming changes an action")),
        ("action vouch(u: Agent): {+in(u)} <- in(cy);", Err("a renaming changes an action")),
        ("read list(u: Agent): in(cy);", Err("a renaming changes what an agent sees")),
        ("read list(u: Agent, v: Agent): in(v) <- in(cy);", Err("a renaming changes what an agent sees")),
        // Sums are added up in another order, so these take the solver.
        ("var n(Agent): 0..3; action spend(u: Agent): {-in(u)} <- sum v: Agent [n(v)] > 4;", Ok(())),
        (
            "var n(Agent): 0..3; action spend(u: Agent): {-in(u)} <- sum v: Agent [n(v)] + n(cy) > 4;",
            Err("a renaming changes an action"),
        ),
        ("var boss: Agent; read who(u: Agent): boss;", Ok(())),
    ];
    for (rules, expected) in verdicts {
        let text = format!(
            "type Agent = ann, bo, cy; pred in(Agent); action join(u: Agent): {{+in(u)}}; {rules}
            query q: AG !K(ann, in(ann));"
        );
        let policy = Document::new("club.policy", &text).compile().unwrap();
        let problem = Problem::new(&policy, &policy.queries[0], Engine::Cegar, &meter()).unwrap();
        let [_, bo, cy] = policy.vocabulary.agents().collect_array().unwrap();
        let cases = &problem.cases.as_ref().unwrap().all;
        let result =
            crate::proof::check_split(&problem.model, cases, &[Renaming::swap(bo, cy)], &[], &meter());
        assert_eq!(result, expected.map_err(Halt::Internal), "{rules}");
    }
}

#[test]
fn no_leak_is_confirmed_of_a_secret_that_is_kept() {
    let mut confirmed = [0, 0];
    each_verdict(90, |_, policy, index, holds, rng| {
        let problem = Problem::new(policy, &policy.queries[index], Engine::Cegar, &meter()).unwrap();
        let (model, secrets) = (&problem.model, problem.cases.iter().flat_map(|cases| &cases.all));
        for secret in secrets.filter_map(|case| case.secret).unique() {
            for run in rng.choose_multiple(sample_runs(model, &mut rng.clone()), 8) {
                let reasons = [
                    Reason::Forced(Unseen::AllOthers),
                    Reason::Forced(Unseen::Possible),
                    Reason::Excluded(Invariant::default()),
                ];
                let slice: Bits = (0..model.bit_count).filter(|_| rng.usize(..12) > 0).collect();
                for reason in reasons {
                    let clues = problem.telling.clone();
                    let leak = Leak {
                        run: run.clone(),
                        secret,
                        clues,
                        slice: slice.clone(),
                        lemmas: Invariant::default(),
                        reason,
                    };
                    let is_confirmed = accepted(leak.check(model, &meter()));
                    assert!(
                        !(holds && is_confirmed),
                        "q{index} for {:?} holds, and yet: {leak:?}",
                        policy.observer
                    );
                    confirmed[usize::from(is_confirmed)] += 1;
                }
            }
        }
    });
    assert!(confirmed.iter().all(|&count| count > 100), "{confirmed:?}");
}

#[test]
fn half_a_variable_in_the_slice_makes_no_leak() {
    let text = "type Agent = u; var n: 0..2; pred s; init n = 2; action go(x: Agent): {n := 1};
        observer recall; query q: AG !K(u, s);";
    let policy = Document::new("half.policy", text).compile().unwrap();
    let problem = Problem::new(&policy, &policy.queries[0], Engine::Cegar, &meter()).unwrap();
    let (model, secret) = (&problem.model, problem.cases.as_ref().unwrap().all[0].secret.unwrap());
    let (runs, clues) = (sample_runs(model, &mut Rng::with_seed(0)), model.system.watches().collect_vec());
    for (run, kept) in runs.into_iter().cartesian_product((0..model.bit_count).powerset()) {
        let (slice, reason) = (kept.into_iter().collect(), Reason::Forced(Unseen::AllOthers));
        let leak = Leak { run, secret, clues: clues.clone(), slice, lemmas: Invariant::default(), reason };
        assert!(!accepted(leak.check(model, &meter())), "{leak:?}");
    }
}

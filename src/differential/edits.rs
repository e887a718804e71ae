//! Whatever is said of an edit is true of the text that it gives, by the direct engine's account.

use std::collections::BTreeMap;
use std::sync::Arc;

use super::{for_each_generated, generate, meter, tell};
use crate::analysis::{Deed, Edit, EditKind, Repairs, Rulebook};
use crate::budget::{Budget, Limits};
use crate::policy::{Observer, Policy};
use crate::refine::{Approach, Engine, Run, Verdict};
use crate::session::Document;
use crate::system::{Attempt, System};

fn direct(policy: &Arc<Policy>, query: &str) -> Verdict {
    let approach = Approach { engine: Engine::Direct, ..Approach::default() };
    Run::check(policy, &policy.parse_query("q", query).unwrap(), &approach, &meter()).unwrap().verdict()
}

/// Each rule with each predicate that it changes in some reachable state. None if there are too many states to list.
fn changes(policy: &Arc<Policy>, origin: &str) -> Option<Vec<(String, String)>> {
    const MOST: usize = 400;
    let system = System::new(policy, &policy.parse_query("q", origin).unwrap(), &[], &meter()).unwrap();
    let starts = crate::analysis::initial_states(&system, MOST, &meter()).unwrap();
    let mut states: indexmap::IndexSet<_> =
        starts.iter().map(|start| system.start(start).unwrap().facts).collect();
    let (vocabulary, mut found, mut done) = (system.vocabulary(), Vec::new(), 0);
    while let Some(facts) = states.get_index(done).cloned() {
        (states.len() < MOST).then_some(())?;
        let state = crate::system::State::of_facts(facts);
        for (id, next) in
            system.action_ids().filter_map(|id| Some((id, system.step(&state, Attempt::taken(id))?)))
        {
            let rule = &policy.actions[system.action(id).rule].head.name;
            let names = vocabulary
                .changes(&state.facts, &next.facts)
                .into_iter()
                .map(|it| vocabulary.predicates[vocabulary.predicate_of(it.0)].name.clone());
            found.extend(names.map(|name| (rule.clone(), name)));
            states.insert(next.facts);
        }
        done += 1;
    }
    Some(found)
}

fn judge(policy: &Arc<Policy>, index: usize, edit: &Edit) {
    let (query, mut text) = (&policy.queries[index], policy.source.text.clone());
    for (old, new) in &edit.replace {
        assert_eq!(text.matches(old).count(), 1, "{old}");
        text = text.replace(old, new);
    }
    let edited = Document::new("edited.policy", &text).compile().unwrap().observed_by(policy.observer);
    assert_eq!(direct(&edited, &query.text()), Verdict::Holds, "{}", edit.summary);
    if let Some(leak) = &edit.leak {
        assert_eq!(
            direct(&edited.observed_by(leak.observer), &leak.query),
            Verdict::Fails,
            "{}",
            edit.summary
        );
    }
    // A rule that no longer changes a predicate is said to have lost that.
    let origin = query.text_asking("true");
    if let Some((before, after)) =
        changes(policy, &origin).zip(changes(&edited, &origin)).filter(|_| edit.is_settled)
    {
        let is_ghost = |name: &str| {
            policy
                .vocabulary
                .predicates
                .iter()
                .any(|it| it.name == name && it.role == crate::policy::Role::Ghost)
        };
        for (rule, name) in before.iter().filter(|change| !after.contains(change) && !is_ghost(&change.1)) {
            let is_it = |lost: &crate::analysis::Lost| {
                lost.rule == *rule && matches!(&lost.deed, Deed::Make(own, _) if own == name)
            };
            assert!(edit.lost.iter().any(is_it), "{} keeps {rule} from changing {name}", edit.summary);
        }
    }
}

fn judge_all(policy: &Arc<Policy>, index: usize, kinds: &mut BTreeMap<EditKind, usize>) {
    let rulebook = Rulebook { policy: policy.clone(), query: policy.queries[index].clone(), roles: None };
    let found = Repairs::search(&rulebook, &Budget::start(Limits::default()), &mut |_| {}).unwrap();
    assert!(!found.halt.is_some_and(|halt| halt.is_internal()), "{:?}", found.halt);
    assert!(found.edits.iter().map(|edit| edit.leak.is_some()).is_sorted());
    for edit in &found.edits {
        judge(policy, index, edit);
        *kinds.entry(edit.kind).or_default() += 1;
    }
}

/// A share in a group, and a count of what is shared. Any part of it may be careless.
fn sharing(rng: &mut fastrand::Rng) -> String {
    let mut pick = |options: &[&'static str]| options[rng.usize(..options.len())];
    format!(
        "type Agent = a, b, c; type Doc = d, e; pred inside(Agent), shared(Agent, Doc), draft(Doc);
        init inside = {{a, b}}; init shared = {{}}; init draft = {{}};
        define size = count x: Doc [draft(x){}];
        action share(u: Agent, v: Agent, x: Doc): {{+shared(v, x){}}} <- u = a & inside(v);
        action expel(u: Agent, v: Agent): {{-inside(v){}}} <- u = a & v != a;
        action write(u: Agent, x: Doc): {{+draft(x){}}} <- u = a;
        read open(u: Agent, x: Doc): draft(x) <- u = a | shared(u, x){};
        read badge(u: Agent): size <- {};
        query q: {};",
        pick(&["", " & exists v: Agent [shared(v, x)]"]),
        pick(&["", ", tell v: draft(x)"]),
        pick(&["", ", -shared(v, d)"]),
        pick(&["", ", forall v: Agent [tell v: draft(e)]"]),
        pick(&["", " | inside(u) & draft(e)"]),
        pick(&["true", "u != c", "u = a"]),
        pick(&[
            "AG !K(c, draft(e))",
            "AG forall x: Doc [sees(b, draft(x)) -> inside(b)]",
            "AG (!once shared(b, d) -> !K(b, draft(d)))"
        ])
    )
}

#[test]
fn every_kind_of_edit_does_what_is_said_of_it() {
    let mut kinds = BTreeMap::new();
    for_each_generated(generate::of_any_kind, 30, |spec, policy, rng| {
        let index = rng.usize(..spec.queries.len());
        if super::oracle::States::new(spec, &spec.queries[index])
            .is_some_and(|all| (1..=60).contains(&all.states.len()))
        {
            judge_all(policy, index, &mut kinds);
        }
    });
    for seed in super::seeds(16) {
        let mut rng = fastrand::Rng::with_seed(seed);
        let policy = Document::new("sharing.policy", &sharing(&mut rng)).compile().unwrap();
        judge_all(&policy.observed_by(Some(Observer::ALL[rng.usize(..3)])), 0, &mut kinds);
    }
    tell(&format!("{kinds:?}"));
    assert_eq!(kinds.len(), 5, "{kinds:?}");
}

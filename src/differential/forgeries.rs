//! Certificates of the wrong shape, one for each such check: random damage seldom gets as far as these.

use itertools::Itertools;

use super::meter;
use crate::budget::Halt;
use crate::logic::Bits;
use crate::proof::Certificate;
use crate::proof::edit::Edit;
use crate::proof::invariant::Invariant;
use crate::proof::twin::Twin;
use crate::refine::{Engine, Problem};
use crate::session::Document;

const READABLE: &str = "type Agent = ann, bo; pred open; pred secret; init !open & !secret;
    action unlock(u: Agent): {+open}; action hide(u: Agent): {+secret} <- open;
    read look(u: Agent): secret; observer recall; query q: AG !K(ann, secret);";

#[test]
fn each_check_of_shape_stops_a_forgery() {
    let policy = Document::new("readable.policy", READABLE).compile().unwrap();
    let problem = Problem::new(&policy, &policy.queries[0], Engine::Cegar, &meter()).unwrap();
    let (model, cases) = (&problem.model, &problem.cases.as_ref().unwrap().all);
    let secret = model.circuit.support(cases[0].formulas(model.unsplit_violation()).unwrap())[0];
    let honest = || Certificate {
        proved: cases.clone(),
        slice: (0..model.bit_count).collect(),
        watches: model.system.watches().collect(),
        ..Certificate::default()
    };
    let with = |twin| Certificate { twins: vec![(0, twin)], ..honest() };
    let unedited = || with(Twin::Edit(Edit::default()));
    let doing_nothing = Edit { instead: (0..4).map(|action| (action, None)).collect(), ..Edit::default() };
    let forgeries = [
        (unedited(), "an invariant does not imply the property"),
        (Certificate { proved: Vec::new(), ..honest() }, "the claims do not cover the property"),
        (Certificate { watches: Vec::new(), ..unedited() }, "a watch that could tell is not compared"),
        (
            Certificate { slice: [secret.index()].into_iter().collect(), ..unedited() },
            "a slice reads a bit that it does not keep",
        ),
        (
            Certificate { slice: Bits::new(), watches: Vec::new(), ..unedited() },
            "a slice lacks a secret or a view",
        ),
        (
            Certificate {
                slice: Bits::new(),
                invariant: Invariant::of_bits(&[vec![(secret, true)]]),
                ..honest()
            },
            "an invariant mentions a bit outside the slice",
        ),
        (Certificate { purges: vec![(0, vec![secret])], ..honest() }, "a purge would be noticed"),
        (with(Twin::Edit(doing_nothing)), "an edit would be noticed"),
        (with(Twin::Swap(policy.vocabulary.agents().collect_array().unwrap())), "a swap moves the observer"),
    ];
    for (forgery, fault) in forgeries {
        assert_eq!(forgery.check(model, &meter()).err(), Some(Halt::Internal(fault)));
    }
}

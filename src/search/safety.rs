//! Questions that need no twin: whether a state can be reached, and secrets that a purge keeps.

use itertools::Itertools;

use super::conclusion::{Lead, Question};
use super::purge::{purges_for, sure_doubts};
use super::setting::Setting;
use super::words;
use crate::budget::{Halt, Meter, effort};
use crate::engine::sat::{Lemmas, Prover, Reach, plainest};
use crate::logic::{Bits, Encoder, Rewriter, TransitionSystem, Var};
use crate::model::{Case, Model, Symmetry};
use crate::proof::invariant::Invariant;
use crate::proof::slice::Slice;
use crate::proof::{Certificate, Certified, Circuit, Lit};
use crate::system::{Execution, Watch};

/// Decides a property without secrets.
pub fn safety(question: Question, meter: &Meter) -> Result<Lead, Halt> {
    let Question { model, cases, .. } = question;
    // With locals, the slice has the memory of some agents and not of their images.
    let symmetry = if model.system.agents.is_empty() { &cases.strict } else { Symmetry::NONE };
    let generators = symmetry.generators().filter_map(|renaming| renaming.bits(model)).collect_vec();
    let mut setting = Setting::new(model, &cases.distinct, [].into_iter(), symmetry, meter)?;
    let system = &setting.slice.paths();
    let Slice { circuit, claims, .. } = &mut setting.slice;
    let goals = claims.iter().map(|claim| claim.state).collect_vec();
    let mut prover = Prover::new(system.clone(), circuit, generators.clone(), meter);
    let mut path = match prover.reach_for_the_query(circuit, &goals)? {
        Reach::By(path) => path,
        Reach::Never(lemmas) => {
            let certified = certificate(question, &setting.slice, &lemmas).check(question.model, meter)?;
            return Ok(Lead::holding(certified, words::lemmas(&lemmas, &mut setting.slice), Vec::new()));
        }
    };
    let mut is_shortest = path.steps.len() <= prover.depth();
    let shorter = |meter: &Meter| {
        Prover::new(system.clone(), circuit, generators, meter).shorter_than(
            path.steps.len(),
            circuit,
            &goals,
        )
    };
    if !is_shortest && let Some(shorter) = meter.within(effort::SHORTENING_A_RUN, shorter)? {
        (path, is_shortest) = (shorter.unwrap_or(path), true);
    }
    let path = plainest(system, circuit, path, &goals, meter)?;
    let run = setting.execution(&path, meter)?;
    Ok(Lead::failing(tidied(&run, question).unwrap_or(run).refutation(&question.model.system)?, is_shortest))
}

/// A certificate from purges alone, which spares building a slice.
pub fn purged(question: Question, meter: &Meter) -> Result<Option<Certified>, Halt> {
    let mut circuit = Circuit::default();
    let sure = sure_doubts(question.model, question.telling, &mut circuit, meter)?;
    let has_purge = |case: &Case| case.secret.is_some_and(|id| !sure[&id].seeds.is_empty());
    if !question.cases.distinct.iter().all(has_purge) {
        return Ok(None);
    }
    let mut copier = Rewriter::from(&question.model.circuit);
    for case in &question.cases.distinct {
        let given = case.conditions(&question.model.violation).map(|lit| copier.copy(&mut circuit, lit));
        let open = given.chain(case.secret.map(|id| !sure[&id].formula)).collect_vec();
        if Encoder::new(meter).is_satisfiable(&circuit, &open)? {
            return Ok(None);
        }
    }
    let purges = purges_for(&question.cases.distinct, &sure);
    Certificate { purges, ..question.one_of_each_kind() }.check(question.model, meter).map(Some)
}

/// A certificate of what the diagrams have proved: from the states that they never reached, and from purges.
pub fn from_states(
    question: Question,
    unreached: &[Vec<(Var, bool)>],
    meter: &Meter,
) -> Result<Certified, Halt> {
    let sure = sure_doubts(question.model, question.telling, &mut Circuit::default(), meter)?;
    let bits = unreached.iter().flatten().map(|&(bit, _)| bit);
    let certificate = Certificate {
        slice: with_permissions(question.model, bits),
        purges: purges_for(&question.cases.distinct, &sure),
        invariant: Invariant::of_bits(unreached),
        ..question.one_of_each_kind()
    };
    certificate.check(question.model, meter)
}

/// These bits, and those that decide when the memory among them changes.
fn with_permissions(model: &Model, bits: impl Iterator<Item = Var>) -> Bits {
    let mut kept = Bits::with_capacity(model.bit_count);
    kept.extend(bits.map(Var::index));
    let remembered = model
        .system
        .pair_ids()
        .filter(|&pair| model.view(pair).memory().any(|bit| kept.contains(bit.index())));
    let needed = remembered.flat_map(|pair| model.support(Watch::Local(pair.sees()))).collect_vec();
    kept.extend(needed.into_iter().map(|bit| bit.index()));
    kept
}

/// The whole of a property without secrets as a system and its bad states.
pub fn as_system(question: Question, meter: &Meter) -> Result<(TransitionSystem, Circuit, Lit), Halt> {
    let setting = Setting::new(question.model, &question.cases.all, [].into_iter(), Symmetry::NONE, meter)?;
    let Slice { system, mut circuit, claims, .. } = setting.slice;
    let bad = circuit.or(claims.iter().map(|claim| claim.state));
    Ok((system, circuit, bad))
}

/// Lemmas that come with all their images exclude every case, so then no renaming need be checked.
fn certificate(question: Question, slice: &Slice, lemmas: &Lemmas) -> Certificate {
    let claims = if lemmas.has_all_images {
        Certificate { proved: question.cases.all.clone(), ..Certificate::default() }
    } else {
        question.one_of_each_kind()
    };
    Certificate {
        slice: slice.bits.clone(),
        invariant: Invariant::new(&slice.circuit, lemmas.cubes()),
        ..claims
    }
}

/// The same run with the first of any interchangeable objects.
fn tidied(run: &Execution, Question { model, cases, .. }: Question) -> Option<Execution> {
    let actions = run.steps.iter().map(|step| model.system.action(step.action));
    let objects = actions.flat_map(|action| model.system.arguments(action.rule, action.instance));
    cases.strict.tidying(&objects.collect_vec()).execution(model, run)
}

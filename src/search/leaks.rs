//! The hunts that a property with secrets calls for, and the checking of what they find.

use std::sync::Arc;

use indexmap::IndexSet;
use itertools::Itertools;

use super::conclusion::{Lead, Question};
use super::hunt::{Covered, Doubted, Hunt, Hunted, Scope, Violating};
use super::judge::{self, Judged};
use super::setting::Setting;
use super::words;
use crate::budget::{Halt, Meter, effort};
use crate::logic::Substitution;
use crate::model::Symmetry;
use crate::proof::invariant::{self, Invariant};
use crate::proof::slice::WatchedSecret;
use crate::proof::{Certificate, Lit};
use crate::system::{Alike, Counterexample, Script, Watch};

type IsPicked<'a> = &'a dyn Fn(Watch) -> bool;

/// Where the picked watches lead.
pub enum Picked {
    Decided(Lead),
    /// They leak nothing. This is one of the doubts that they leave.
    InDoubt(Counterexample),
}

/// The verdict, and a doubt that remains with the picked watches if those do not get there.
pub fn with_all_watches(
    question: Question,
    is_picked: IsPicked,
    meter: &Meter,
) -> Result<(Lead, Option<Counterexample>), Halt> {
    let (mut setting, scope) = for_all_watches(question, meter)?;
    let (lead, doubted) = match Hunt::new(&mut setting, Scope { is_the_query: true, ..scope }, meter)
        .run(meter)?
    {
        Hunted::Covered(mut covered) => {
            let doubted = covered.doubted.take().filter(|_| !question.telling.iter().copied().all(is_picked));
            (holding(question, question.one_of_each_kind(), covered, &mut setting, meter)?, doubted)
        }
        Hunted::Violation(found) => {
            let found = with_few_clues(found, &mut setting, meter)?;
            let (found, doubted) = against_picks(found, is_picked, &mut setting, meter)?;
            (failing(found, &setting, meter)?, doubted)
        }
    };
    Ok((lead, doubted.map(|doubted| replayed(doubted, question)).transpose()?))
}

pub fn with_picks(question: Question, is_picked: IsPicked, meter: &Meter) -> Result<Picked, Halt> {
    let (mut setting, scope) = for_picks(question, is_picked, meter)?;
    match Hunt::new(&mut setting, scope, meter).run(meter)? {
        Hunted::Violation(found) => reported(found, &mut setting, meter).map(Picked::Decided),
        Hunted::Covered(mut covered) => match covered.doubted.take() {
            Some(doubted) => {
                confirm(&covered, &mut setting, meter)?;
                replayed(doubted, question).map(Picked::InDoubt)
            }
            None => {
                let claims = Certificate { proved: question.cases.all.clone(), ..Certificate::default() };
                holding(question, claims, covered, &mut setting, meter).map(Picked::Decided)
            }
        },
    }
}

/// A leak with fewer than `steps` steps, through the picked watches or else through all.
pub fn shorter(
    question: Question,
    steps: usize,
    picked: Option<IsPicked>,
    meter: &Meter,
) -> Result<Option<Lead>, Halt> {
    let (mut setting, scope) = match picked {
        Some(is_picked) => for_picks(question, is_picked, meter)?,
        None => for_all_watches(question, meter)?,
    };
    let found = Hunt::new(&mut setting, scope, meter).shorter_than(steps, meter)?;
    found.map(|found| reported(found, &mut setting, meter)).transpose()
}

/// Small policies are decided before any crowd is tried.
#[cfg(test)]
pub fn crowd_leak(question: Question, meter: &Meter) -> Result<Option<Lead>, Halt> {
    let mut setting = for_all_watches(question, meter)?.0;
    let Some((path, secret, known)) = super::crowd::leak(&mut setting, meter)? else { return Ok(None) };
    reported(Violating { path, known: Some((secret, known)), is_shortest: false }, &mut setting, meter)
        .map(Some)
}

/// A leak at whose end the clues of none of the `passed` ones are as they were, for any of their interchangeable objects.
pub fn another(question: Question, passed: &[Arc<Counterexample>], meter: &Meter) -> Result<Lead, Halt> {
    let (mut setting, scope) = for_picks(question, &|_| true, meter)?;
    let generators = setting.generators(&question.cases.strict, question.model.bit_count, meter)?;
    let (slice, mut seen) = (&mut setting.slice, IndexSet::new());
    for (tree, claim) in passed.iter().filter_map(|tree| Some((tree, tree.knowledge.first()?))) {
        let parts = slice.showing(&claim.watches, &question.model.encode(&tree.nodes[claim.node].state));
        seen.insert(slice.circuit.and(parts.into_iter().map(|part| part.1)));
    }
    let mut renamings =
        generators.iter().map(|bits| Substitution::renaming(bits, &mut slice.circuit)).collect_vec();
    let mut done = 0;
    while let Some(&view) = seen.get_index(done).filter(|_| done < effort::PASSED_IMAGES) {
        meter.spend(64)?;
        seen.extend(renamings.iter_mut().map(|renamed| renamed.of(&mut slice.circuit, view)));
        done += 1;
    }
    let is_seen = slice.circuit.or(seen);
    slice.claims.iter_mut().for_each(|claim| claim.state = slice.circuit.and([claim.state, !is_seen]));
    let scope = Scope {
        symmetry: if done < effort::PASSED_IMAGES { &question.cases.strict } else { Symmetry::NONE },
        // An agent who remembers still knows after a further step, and that is no other leak.
        avoided: if slice.remembers() { is_seen } else { Lit::FALSE },
        ..scope
    };
    match Hunt::new(&mut setting, scope, meter).run(meter)? {
        Hunted::Violation(found) => reported(found, &mut setting, meter),
        Hunted::Covered(covered) => confirm(&covered, &mut setting, meter).and(Err(Halt::NoOtherLeak)),
    }
}

/// Keeping one case of each kind singles out its objects: the run to another case is the image of a run to this one,
/// but the runs to this one are no longer images of each other. So a run stands for its images only if no case was left out.
fn for_all_watches<'m>(question: Question<'m>, meter: &Meter) -> Result<(Setting<'m>, Scope<'m>), Halt> {
    let Question { model, cases, telling } = question;
    let symmetry = if cases.images.is_empty() { &cases.strict } else { Symmetry::NONE };
    let setting = Setting::new(model, &cases.distinct, telling.iter().copied(), &cases.loose, meter)?;
    Ok((setting, Scope { symmetry, avoided: Lit::FALSE, is_the_query: false }))
}

/// The picks need not be alike for interchangeable objects, so every case and every run counts.
fn for_picks<'m>(
    question: Question<'m>,
    is_picked: IsPicked,
    meter: &Meter,
) -> Result<(Setting<'m>, Scope<'m>), Halt> {
    let Question { model, cases, telling } = question;
    let picked = telling.iter().copied().filter(|&watch| is_picked(watch));
    let setting = Setting::new(model, &cases.all, picked, &cases.loose, meter)?;
    Ok((setting, Scope { symmetry: Symmetry::NONE, avoided: Lit::FALSE, is_the_query: false }))
}

/// The same leak through the picked watches if they are enough for it, and otherwise the doubt that they leave on its run.
fn against_picks(
    mut found: Violating,
    is_picked: IsPicked,
    setting: &mut Setting,
    meter: &Meter,
) -> Result<(Violating, Option<Doubted>), Halt> {
    let Some((secret, _)) =
        found.known.as_ref().filter(|(_, known)| !known.clues.iter().copied().all(is_picked))
    else {
        return Ok((found, None));
    };
    let picked = WatchedSecret {
        watches: secret.watches.iter().copied().filter(|&watch| is_picked(watch)).collect(),
        ..secret.clone()
    };
    let run = setting.slice.system.replay(&setting.slice.circuit, &found.path, meter)?;
    match judge::settle(&run, &picked, setting, meter)? {
        Judged::Leak(known) => {
            found.known = Some((picked, known));
            Ok((with_few_clues(found, setting, meter)?, None))
        }
        Judged::Doubt(look_alike) => {
            let runs = [setting.execution(&found.path, meter)?, look_alike];
            Ok((found, Some(Doubted { runs, secret: picked.id })))
        }
    }
}

fn with_few_clues(found: Violating, setting: &mut Setting, meter: &Meter) -> Result<Violating, Halt> {
    let Some((secret, known)) = found.known else { return Ok(found) };
    let run = setting.slice.system.replay(&setting.slice.circuit, &found.path, meter)?;
    let known = known.with_few_clues(&run, &secret, setting, meter)?;
    Ok(Violating { known: Some((secret, known)), ..found })
}

fn reported(found: Violating, setting: &mut Setting, meter: &Meter) -> Result<Lead, Halt> {
    failing(with_few_clues(found, setting, meter)?, setting, meter)
}

fn failing(
    Violating { path, known, is_shortest }: Violating,
    setting: &Setting,
    meter: &Meter,
) -> Result<Lead, Halt> {
    let tree = match known {
        Some((secret, known)) => known.checked(&path, &secret, setting, meter)?,
        None => setting.execution(&path, meter)?.refutation(&setting.slice.model.system)?,
    };
    Ok(Lead::failing(tree, is_shortest))
}

/// `claims` has the cases of the setting, and how the others follow from those.
fn holding(
    question: Question,
    claims: Certificate,
    covered: Covered,
    setting: &mut Setting,
    meter: &Meter,
) -> Result<Lead, Halt> {
    let certificate = Certificate {
        slice: setting.slice.bits.clone(),
        watches: setting.watches.clone(),
        twins: covered.twins.iter().map(|twin| (twin.claim, twin.twin.clone())).collect(),
        invariant: Invariant::new(&setting.slice.circuit, covered.lemmas.cubes()),
        ..claims
    };
    let certified = certificate.check(question.model, meter)?;
    if covered.twins.is_empty() {
        return Ok(Lead::holding(certified, words::lemmas(&covered.lemmas, &mut setting.slice), Vec::new()));
    }
    let ways =
        covered.twins.iter().filter(|twin| twin.is_needed()).map(|twin| words::twin(&twin.twin, setting));
    Ok(Lead::holding(certified, ways.unique().collect(), question.telling.to_vec()))
}

/// For a statement that is no verdict, the invariant is checked on the hunt's own product.
fn confirm(covered: &Covered, setting: &mut Setting, meter: &Meter) -> Result<(), Halt> {
    let cubes = covered.lemmas.cubes().cloned().collect_vec();
    invariant::confirm(&cubes, &covered.product, &mut setting.slice.circuit, &covered.goals, meter)
}

fn replayed(
    Doubted { runs, secret }: Doubted,
    Question { model, .. }: Question,
) -> Result<Counterexample, Halt> {
    let mut script = Script::new();
    let [from, to] = runs.map(|run| script.add_run(&run));
    let group = model.violation.node(secret).group().cloned().unwrap_or_default();
    script.alike.push(Alike { from, to, group, doubts: Some(secret) });
    script.replay(&model.system)
}

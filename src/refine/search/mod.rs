//! A round by SAT, which needs no set of reachable states: a short violation, or an invariant and twins.
//!
//! It looks at the concrete system. What it finds is then shown in the abstraction that hides nothing of the cone.

mod conclude;
mod edit;
mod guess;
mod hunt;
mod judge;
mod knows;
mod possible;
mod setting;
mod sight;
mod trace;
mod twin;

pub use conclude::{Lead, conclude};
pub use possible::{Possible, possibilities};

use std::sync::Arc;

use indexmap::IndexSet;
use itertools::Itertools;

use self::conclude::Ending;
use self::hunt::{Doubted, Hunted, Violating};
use self::judge::Examined;
use self::setting::{Secret, Setting};
use self::twin::Image;
use super::doubt::sure_doubts;
use super::{Doubt, Outcome, Picking, Problem, Proof, Prop, Round, Step};
use crate::budget::{Halt, Meter, effort};
use crate::engine::sat::{Circuit, Lit, Plant};
use crate::logic::{Encoder, Rewriter};
use crate::model::{Case, Cases};
use crate::system::{About, Alike, Counterexample, Script, Watch};

pub fn round(
    problem: &Problem,
    cases: &Cases,
    step: Step,
    picking: Picking,
    meter: &Meter,
) -> Result<Round, Halt> {
    if !cases.has_secrets() {
        return conclude(problem, step, &safety(problem, cases, meter)?, meter);
    }
    if is_purged(problem, &cases.distinct, meter)? {
        return conclude::without_exploring(problem, step, None, Outcome::Holds(Proof::Purge), meter);
    }
    let visible = step.visible.clone();
    let is_picked = |watch| visible.shows(Prop::Watch(watch));
    let with_all = |meter: &Meter| with_all_watches(problem, cases, &is_picked, meter);
    if picking == Picking::Automatic || problem.telling.iter().copied().all(is_picked) {
        return match with_all(meter)? {
            (lead, Some(doubted)) => in_doubt(problem, step, doubted, Some(lead), Outcome::Undecided, meter),
            (lead, None) => conclude(problem, step, &lead, meter),
        };
    }
    let mut setting = setting_for(problem, cases, Some(&is_picked), meter)?;
    let hunted = setting.hunt(cases, meter)?;
    let doubted = match hunted {
        Hunted::Proof { doubted: Some(doubted), .. } => doubted,
        decided => return conclude(problem, step, &setting.lead(decided, meter)?, meter),
    };
    match meter.within(effort::LOOK_AHEAD, with_all) {
        Ok(Some((lead @ Lead { ending: Ending::Holds(..), .. }, _))) => conclude(problem, step, &lead, meter),
        Ok(Some((lead, better))) => {
            in_doubt(problem, step, better.unwrap_or(doubted), Some(lead), Outcome::Open, meter)
        }
        Ok(None) | Err(Halt::Limit(_)) => in_doubt(problem, step, doubted, None, Outcome::Open, meter),
        Err(halt) => Err(halt),
    }
}

fn safety(problem: &Problem, cases: &Cases, meter: &Meter) -> Result<Lead, Halt> {
    let generators = cases
        .strict
        .generators()
        .iter()
        .map(|renaming| renaming.bits(&problem.model))
        .collect::<Option<Vec<_>>>();
    let generators = generators.filter(|_| problem.system().agents.is_empty()).unwrap_or_default();
    let mut setting = Setting::new(
        problem,
        &[&cases.distinct[..], &cases.all].concat(),
        &|_| false,
        !generators.is_empty(),
        meter,
    )?;
    let hunted = setting.reach(cases.distinct.len(), generators, meter)?;
    setting.lead(hunted, meter)
}

/// The whole of a query `AG p` without knowledge as a plant and its bad states; none for any other query.
pub fn as_plant(problem: &Problem, meter: &Meter) -> Result<Option<(Plant, Circuit, Lit)>, Halt> {
    let Some(cases) = problem.cases.as_ref().filter(|cases| !cases.has_secrets()) else { return Ok(None) };
    let Setting { plant, mut circuit, aims, .. } =
        Setting::new(problem, &cases.all, &|_| false, false, meter)?;
    let bad = circuit.or(aims.iter().map(|aim| aim.state));
    Ok(Some((plant, circuit, bad)))
}

/// Whether the purge alone proves every case, which spares building anything.
fn is_purged(problem: &Problem, cases: &[Case], meter: &Meter) -> Result<bool, Halt> {
    let (model, mut circuit) = (&problem.model, Circuit::default());
    let (sure, mut copier) =
        (sure_doubts(problem, &mut circuit, &|_| true, meter)?, Rewriter::from(&model.circuit));
    for case in cases {
        let Some((id, &doubt)) = case.secret.and_then(|id| Some((id, sure.get(&id)?))) else {
            return Ok(false);
        };
        let truth = model.violation.node(id).secret().and_then(|secret| {
            if let About::Truth(body) = secret.about { model.violation.state(body) } else { None }
        });
        let given = truth
            .into_iter()
            .chain([case.premise])
            .map(|lit| copier.copy(&mut circuit, lit))
            .chain([!doubt])
            .collect_vec();
        if doubt == false.into() || Encoder::new(meter).is_satisfiable(&circuit, &given)? {
            return Ok(false);
        }
    }
    Ok(true)
}

/// Where all the watches lead, and a doubt that remains with the picked ones if they do not get there.
fn with_all_watches(
    problem: &Problem,
    cases: &Cases,
    is_picked: &dyn Fn(Watch) -> bool,
    meter: &Meter,
) -> Result<(Lead, Option<Doubted>), Halt> {
    let mut setting = setting_for(problem, cases, None, meter)?;
    setting.is_the_query = true;
    let mut hunted = setting.hunt(cases, meter)?;
    let mut doubt = None;
    match &mut hunted {
        Hunted::Proof { doubted, .. } => {
            doubt = doubted.take().filter(|_| !problem.telling.iter().copied().all(is_picked))
        }
        Hunted::Violation(Violating { aim, path, clues, .. }) => {
            if let Some(secret) =
                setting.aims[*aim].secret.clone().filter(|_| !clues.iter().copied().all(is_picked))
            {
                let picked = Secret {
                    watches: secret.watches.iter().copied().filter(|&watch| is_picked(watch)).collect(),
                    ..secret
                };
                match setting.settle(path, &picked, &cases.loose, meter)? {
                    Examined::Leak(picked) => {
                        let found =
                            Violating { aim: *aim, path: path.clone(), clues: picked, is_shortest: true };
                        *clues = setting.with_few_clues(found, &cases.loose, meter)?.clues;
                    }
                    Examined::Doubt(story) => doubt = Some(([setting.story(path, meter)?, story], picked.id)),
                }
            }
        }
    }
    Ok((setting.lead(hunted, meter)?, doubt))
}

/// A leak through these watches with fewer than `steps` steps.
pub fn shorter(
    problem: &Problem,
    cases: &Cases,
    steps: usize,
    picked: Option<&dyn Fn(Watch) -> bool>,
    meter: &Meter,
) -> Result<Option<Lead>, Halt> {
    let mut setting = setting_for(problem, cases, picked, meter)?;
    setting
        .shorter_than(steps, cases, meter)?
        .map(|found| setting.lead(Hunted::Violation(found), meter))
        .transpose()
}

/// A leak at whose end the clues of none of the `passed` ones are as they were, for any of their interchangeable objects.
pub fn another(
    problem: &Problem,
    cases: &Cases,
    passed: &[Arc<Counterexample>],
    meter: &Meter,
) -> Result<Lead, Halt> {
    let mut setting = Setting::new(problem, &cases.all, &|_| true, !cases.loose.classes.is_empty(), meter)?;
    let generators = setting.generators(&cases.strict, &[], &[], setting.plant.bit_count, meter)?;
    let mut seen = IndexSet::new();
    for (tree, claim) in passed.iter().filter_map(|tree| Some((tree, tree.knowledge.first()?))) {
        seen.insert(setting.view(&claim.watches, &problem.model.encode(&tree.nodes[claim.node].state)));
    }
    let mut images = generators.iter().map(|bits| Image::renamed(bits, &mut setting.circuit)).collect_vec();
    let mut done = 0;
    while let Some(&view) = seen.get_index(done).filter(|_| done < effort::PASSED_IMAGES) {
        meter.spend(64)?;
        seen.extend(images.iter_mut().map(|image| image.of(&mut setting.circuit, view)));
        done += 1;
    }
    let unseen = !setting.circuit.or(seen);
    setting.aims.iter_mut().for_each(|aim| aim.state = setting.circuit.and([aim.state, unseen]));
    // An agent who remembers still knows after a further step, and that is no other leak.
    setting.avoided = if setting.remembers() { !unseen } else { Lit::FALSE };
    setting.is_symmetric = done < effort::PASSED_IMAGES;
    match setting.hunt(cases, meter)? {
        Hunted::Proof { .. } => Err(Halt::NoOtherLeak),
        found => setting.lead(found, meter),
    }
}

/// With all watches, or else with the picked ones, which need not be alike for interchangeable objects.
fn setting_for<'p>(
    problem: &'p Problem,
    cases: &Cases,
    picked: Option<&dyn Fn(Watch) -> bool>,
    meter: &Meter,
) -> Result<Setting<'p>, Halt> {
    let whole = !cases.loose.classes.is_empty();
    match picked {
        Some(picked) => Setting::new(problem, &cases.all, picked, whole, meter),
        // Symmetry is spent either on the cases or on the runs.
        None => {
            let mut setting = Setting::new(problem, &cases.distinct, &|_| true, whole, meter)?;
            setting.is_symmetric = cases.distinct.len() == cases.all.len();
            Ok(setting)
        }
    }
}

fn in_doubt(
    problem: &Problem,
    mut step: Step,
    (stories, id): Doubted,
    lead: Option<Lead>,
    outcome: fn(Doubt) -> Outcome,
    meter: &Meter,
) -> Result<Round, Halt> {
    let mut script = Script::new();
    let [from, to] = stories.map(|story| script.add_run(story.start, &story.steps));
    let group = problem.model.violation.node(id).group().cloned().unwrap_or_default();
    script.alike.push(Alike { from, to, group, doubts: Some(id) });
    let runs = script.replay(problem.system())?;
    step.widen(problem, usize::MAX);
    let doubt = Doubt::between(problem, &step.visible, runs.clone()).leading_to(lead.map(Arc::new));
    conclude::without_exploring(problem, step, Some(&runs), outcome(doubt), meter)
}

//! Decides whether the secret is known at the end of one run. A look-alike is a state to reach, so this is a safety question.

use itertools::Itertools;

use super::setting::Setting;
use crate::budget::{Halt, Meter, effort};
use crate::engine::sat::{Prover, Reach};
use crate::logic::{Bits, Cube, Encoder, Path, Replay, TransitionSystem};
use crate::proof::Lit;
use crate::proof::invariant::{self, Invariant};
use crate::proof::leak::{Leak, Reason};
use crate::proof::slice::WatchedSecret;
use crate::proof::trace::{self, Unseen};
use crate::system::{Counterexample, Watch};

/// Why a group knows.
#[derive(Clone)]
pub struct Known {
    /// Watches that are enough for that.
    pub clues: Vec<Watch>,
    reason: Reason,
}

/// The end of the search for a look-alike.
pub enum LookAlike {
    Found(Path),
    /// These cubes are said to exclude the goal in this system.
    Excluded {
        cubes: Vec<Cube>,
        system: TransitionSystem,
        goal: Lit,
    },
}

impl Known {
    /// The run as a counterexample, if the checker agrees.
    pub fn checked(
        self,
        path: &Path,
        secret: &WatchedSecret,
        setting: &Setting,
        meter: &Meter,
    ) -> Result<Counterexample, Halt> {
        let slice = &setting.slice;
        let lemmas = Invariant::new(&slice.circuit, setting.lemmas.iter().flatten());
        let is_about_one_state = !slice.remembers()
            && lemmas.excluded.is_empty()
            && matches!(&self.reason, Reason::Excluded(invariant) if invariant.excluded.is_empty());
        let leak = Leak {
            run: setting.execution(path, meter)?,
            secret: secret.id,
            clues: self.clues,
            slice: if is_about_one_state { Bits::new() } else { slice.bits.clone() },
            lemmas,
            reason: self.reason,
        };
        leak.check(slice.model, meter)
    }

    /// For a group that remembers, drops the watches that can be spared: in batches, the least likely first.
    /// What never changes on the run is least likely of all.
    pub fn with_few_clues(
        mut self,
        run: &Replay,
        secret: &WatchedSecret,
        setting: &mut Setting,
        meter: &Meter,
    ) -> Result<Self, Halt> {
        if !setting.slice.remembers() {
            return Ok(self);
        }
        let end = meter.steps() + effort::SPARING_WATCHES;
        let at_first = setting.slice.showing(&self.clues, &run.states[0]);
        let stays = |view: Lit| run.states.iter().all(|state| setting.slice.circuit.holds(view, state));
        let still = at_first.into_iter().filter(|part| stays(part.1)).map(|part| part.0).collect_vec();
        let moving = self.clues.iter().copied().filter(|watch| !still.contains(watch));
        let (mut needed, mut open) = (Vec::new(), moving.chain(still.iter().copied()).collect_vec());
        let mut batch = if still.is_empty() { open.len().div_ceil(2) } else { still.len() };
        let mut overruns = 0;
        while !open.is_empty() && overruns < effort::HARD_SPARINGS {
            let rest = open.len().saturating_sub(batch);
            let fewer = WatchedSecret { watches: [&open[..rest], &needed].concat(), ..secret.clone() };
            let known = meter.within(end.saturating_sub(meter.steps()) / 4, |meter| match self.reason {
                Reason::Forced(unseen) => by_trace(run, &fewer, unseen, setting, meter),
                Reason::Excluded(_) => by_search(run, &fewer, setting, meter).map(Result::ok),
            })?;
            overruns += usize::from(known.is_none() && matches!(self.reason, Reason::Forced(_)));
            if let Some(known) = known.flatten() {
                self = known;
                open.truncate(rest);
                batch *= 2;
            } else if open.len() - rest == 1 {
                needed.splice(..0, open.pop());
            } else {
                batch = (open.len() - rest) / 2;
            }
        }
        Ok(self)
    }
}

/// If the knowledge follows from the run with no new lemma. This is cheap, and settles most leaks.
pub fn plainly(
    run: &Replay,
    secret: &WatchedSecret,
    setting: &mut Setting,
    meter: &Meter,
) -> Result<Option<Known>, Halt> {
    if setting.slice.remembers() {
        by_trace(run, secret, Unseen::AllOthers, setting, meter)
    } else {
        by_last_values(run, secret, &[], setting, meter)
    }
}

/// Why the group knows, or else a look-alike.
pub fn decide(
    run: &Replay,
    secret: &WatchedSecret,
    setting: &mut Setting,
    meter: &Meter,
) -> Result<Result<Known, Path>, Halt> {
    if setting.slice.remembers()
        && let Some(known) = by_trace(run, secret, Unseen::Possible, setting, meter)?
    {
        return Ok(Ok(known));
    }
    by_search(run, secret, setting, meter)
}

fn by_trace(
    run: &Replay,
    secret: &WatchedSecret,
    unseen: Unseen,
    setting: &mut Setting,
    meter: &Meter,
) -> Result<Option<Known>, Halt> {
    let is_forced = trace::forces(run, secret, unseen, &mut setting.slice, meter)?;
    Ok(is_forced.then(|| Known { clues: secret.watches.clone(), reason: Reason::Forced(unseen) }))
}

/// With as few of the last values as force the secret outside the `excluded` cubes.
fn by_last_values(
    run: &Replay,
    secret: &WatchedSecret,
    excluded: &[Cube],
    setting: &mut Setting,
    meter: &Meter,
) -> Result<Option<Known>, Halt> {
    let (slice, mut solver) = (&mut setting.slice, Encoder::new(meter));
    slice.system.always.iter().try_for_each(|&lit| solver.assert(&slice.circuit, lit))?;
    excluded.iter().try_for_each(|cube| solver.require(&slice.circuit, cube.iter().map(|&lit| !lit)))?;
    let (shown, unlike) = (slice.showing(&secret.watches, run.end()), slice.unlike(secret, run.end()));
    let shown = shown.into_iter().unique_by(|part| part.1).collect_vec();
    let core =
        solver.minimal_conflict(&slice.circuit, &[unlike], &shown.iter().map(|part| part.1).collect_vec())?;
    Ok(core.map(|core| Known {
        clues: shown.iter().filter(|part| core.contains(&part.1)).map(|part| part.0).collect(),
        reason: Reason::Excluded(Invariant::new(&slice.circuit, excluded)),
    }))
}

fn by_search(
    run: &Replay,
    secret: &WatchedSecret,
    setting: &mut Setting,
    meter: &Meter,
) -> Result<Result<Known, Path>, Halt> {
    let cubes = match look_alike(run, secret, &[], setting, meter)? {
        LookAlike::Found(path) => return Ok(Err(path)),
        LookAlike::Excluded { cubes, .. } => cubes,
    };
    if setting.slice.remembers() {
        let reason = Reason::Excluded(Invariant::new(&setting.slice.circuit, &cubes));
        return Ok(Ok(Known { clues: secret.watches.clone(), reason }));
    }
    let known = by_last_values(run, secret, &cubes, setting, meter)?;
    known.map(Ok).ok_or(Halt::Internal("an invariant does not force what an agent knows"))
}

/// A run that looks the same, in which the secret is neither as at this one's end nor as in these `others`.
pub fn look_alike(
    run: &Replay,
    secret: &WatchedSecret,
    others: &[Bits],
    setting: &mut Setting,
    meter: &Meter,
) -> Result<LookAlike, Halt> {
    let slice = &mut setting.slice;
    let unlike = others.iter().chain([run.end()]).map(|state| slice.unlike(secret, state)).collect_vec();
    let unlike = slice.circuit.and(unlike);
    let trace::LookAlikes { system, origins, arrived } = trace::look_alikes(run, secret, slice, meter)?;
    let goal = slice.circuit.and([arrived, unlike]);
    let circuit = &mut slice.circuit;
    let mut prover = Prover::new(system, circuit, Vec::new(), meter);
    Ok(match prover.reach(circuit, &[goal])? {
        Reach::By(Path { start, steps }) => {
            LookAlike::Found(Path { start, steps: steps.into_iter().map(|step| origins[step]).collect() })
        }
        Reach::Never(lemmas) => LookAlike::Excluded {
            cubes: lemmas.cubes().cloned().collect(),
            system: prover.into_system(),
            goal,
        },
    })
}

/// Finds once what every search for a look-alike would have to prove again, and has the slice assume it.
pub fn mine(setting: &mut Setting, meter: &Meter) -> Result<(), Halt> {
    if setting.lemmas.is_some() {
        return Ok(());
    }
    let groups = setting.slice.claims.iter().flat_map(|claim| claim.group()).copied().collect_vec();
    let generators =
        setting.generators(&setting.symmetry.fixing(&groups), setting.slice.system.bit_count, meter)?;
    let (system, circuit) = (&mut setting.slice.system, &mut setting.slice.circuit);
    let lemmas = meter.within(4 * effort::MINING, |meter| {
        Prover::new(system.clone(), circuit, generators, meter).simple_lemmas(effort::MINING, circuit)
    })?;
    let cubes = lemmas.flatten().iter().flat_map(|lemmas| lemmas.cubes().cloned()).collect_vec();
    system.always.extend(invariant::conjuncts(cubes.iter().take(effort::MINED_LEMMAS), circuit));
    setting.lemmas = Some(cubes);
    Ok(())
}

//! Looks for as few changes as will turn one run into a look-alike.
//!
//! All the ways to edit the run are one SAT problem. It is then asked for an edit of each [`Shape`] in turn,
//! those that are likeliest to serve other runs too coming first.

use std::collections::BTreeMap;

use itertools::Itertools;

use super::setting::Setting;
use crate::budget::{Halt, Meter, effort};
use crate::logic::{Clauses, Path, Replay, Solver, Unroller, Var};
use crate::policy::Object;
use crate::proof::edit::Edit;
use crate::proof::slice::WatchedSecret;
use crate::proof::twin::Twin;
use crate::system::Execution;

type Lit = crate::logic::Lit<Clauses>;
/// Actions, each with a switch. At most one is on.
type Choice = Vec<(usize, Lit)>;

/// The switches of the SAT problem.
struct Switches {
    /// For each fact that may start otherwise: that it does, and its bits.
    starts: Vec<(Lit, Vec<(Var, Lit)>)>,
    /// For each action of the run that may be edited, a choice that ends with the action itself.
    steps: BTreeMap<usize, Choice>,
    suffix: Vec<Choice>,
    /// Empty unless an action may be added at the start.
    prefix: Choice,
}

/// A kind of edit to ask for.
struct Shape<'e> {
    assumed: Vec<Lit>,
    /// At most so many of these changes are made.
    counted: Vec<Lit>,
    most: usize,
    extended: Option<&'e Edit>,
}

/// Which edits are looked for.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Leeway {
    Usual,
    /// Also an action before all others, for when it would later be too late.
    WithPrefix,
    /// Nothing but actions at the end, and more of them. Such an edit does not care what came before.
    OnlySuffix,
}

/// The twin, and what it makes of this run.
pub fn guess(
    run: &Replay,
    secret: &WatchedSecret,
    earlier: &[&Edit],
    leeway: Leeway,
    setting: &mut Setting,
    meter: &Meter,
) -> Result<Option<(Twin, Execution)>, Halt> {
    let own = setting.slice.own(secret);
    let options = options(run, secret, earlier, &own, setting);
    meter.spend(8 * own.len())?;
    let is_compared = |at: usize| setting.slice.remembers() || at == run.steps.len();
    let compared = (0..run.states.len()).map(is_compared).collect_vec();
    let views =
        run.states.iter().zip(compared).map(|(state, is)| is.then(|| setting.slice.view(secret, state)));
    let (views, unlike) = (views.collect_vec(), setting.slice.unlike(secret, run.end()));

    let (slice, end) = (&setting.slice, views[run.steps.len()]);
    let mut other = Unroller::new(&slice.system, &slice.circuit, meter);
    let mut now = other.initial(Some((&run.states[0], &slice.bits)))?;
    let starts = free_starts(&now.bits, run, setting, &mut other.solver);
    let mut switches = Switches { starts, steps: BTreeMap::new(), suffix: Vec::new(), prefix: Vec::new() };
    if leeway == Leeway::WithPrefix {
        other.require(&mut now, views[0].as_slice())?;
        switches.prefix = other.choice(&options)?;
        now = other.step(&mut now, &switches.prefix)?;
    }
    for &step in run.steps.iter().filter(|&&step| !own[step] && leeway != Leeway::OnlySuffix).unique() {
        let others = options.iter().copied().filter(|&option| option != step);
        switches.steps.insert(step, other.choice(&others.chain([step]).collect_vec())?);
    }
    for (step, view) in run.steps.iter().zip(&views) {
        other.require(&mut now, view.as_slice())?;
        now = other.step(&mut now, switches.steps.get(step).unwrap_or(&vec![(*step, Lit::TRUE)]))?;
    }
    if leeway == Leeway::OnlySuffix {
        switches.starts.drain(..).try_for_each(|(differs, _)| other.solver.require(&[!differs]))?;
    }
    for _ in 0..effort::ADDED_ACTIONS + usize::from(leeway == Leeway::OnlySuffix) {
        other.require(&mut now, end.filter(|_| slice.remembers()).as_slice())?;
        let choice = other.choice(&options)?;
        now = other.step(&mut now, &choice)?;
        switches.suffix.push(choice);
    }
    other.require(&mut now, &end.into_iter().chain([unlike]).collect_vec())?;

    let shapes = switches.shapes(secret, earlier, setting, &mut other.solver);
    let Some(mut edit) = switches.first_of(shapes, &mut other.solver)? else { return Ok(None) };
    for_all_values(&mut edit, run, &own, setting, meter)?;
    let look_alike = setting.execution(&applied(&edit, run), meter)?;
    Ok(Some((Twin::Edit(edit), look_alike)))
}

/// The actions that may be brought in: those that the group would not notice, on the objects that are involved.
fn options(
    run: &Replay,
    secret: &WatchedSecret,
    earlier: &[&Edit],
    own: &[bool],
    setting: &Setting,
) -> Vec<usize> {
    let involved = setting.involved(&run.steps, secret, setting.symmetry);
    let may_occur = |object: &Object| !setting.is_interchangeable(*object) || involved.contains(object);
    let options = (0..own.len()).filter(|&action| {
        !own[action] && !setting.slice.is_refusal(action) && setting.arguments(action).iter().all(may_occur)
    });
    let used = earlier.iter().flat_map(|edit| edit.instead.values().flatten().copied());
    options.take(effort::EDIT_OPTIONS).chain(used).unique().collect()
}

fn free_starts(
    start: &[Lit],
    run: &Replay,
    setting: &Setting,
    solver: &mut Solver,
) -> Vec<(Lit, Vec<(Var, Lit)>)> {
    let model = setting.slice.model;
    let free =
        start.iter().positions(|bit| bit.constant().is_none()).filter(|&bit| !model.fixed.contains(bit));
    let of = |fact| {
        let bits = model.vocabulary().bits_of(fact).map(|bit| (bit, start[bit.index()])).collect_vec();
        (solver.circuit.or(bits.iter().map(|&(bit, lit)| lit.is(!run.states[0].contains(bit.index())))), bits)
    };
    model.facts_of(free.map(Var::new)).map(of).collect()
}

fn none_of<'a>(lits: impl IntoIterator<Item = &'a Lit>) -> Vec<Lit> {
    lits.into_iter().map(|&lit| !lit).collect()
}

impl Switches {
    fn is_edited(&self, step: usize) -> Lit {
        !self.steps[&step][self.steps[&step].len() - 1].1
    }

    fn shapes<'e>(
        &self,
        secret: &WatchedSecret,
        earlier: &[&'e Edit],
        setting: &Setting,
        solver: &mut Solver,
    ) -> Vec<Shape<'e>> {
        let mut any = |choice: &[(usize, Lit)]| solver.circuit.or(choice.iter().map(|option| option.1));
        let added = self.suffix.iter().map(|choice| any(choice)).collect_vec();
        let replaced = self.steps.values().map(|choice| any(&choice[..choice.len() - 1])).collect_vec();
        let edited = self.steps.keys().map(|&step| self.is_edited(step)).collect_vec();
        let started = self.starts.iter().map(|start| start.0).collect_vec();
        let all = [&edited[..], &added, &started].concat();
        let subjects = setting
            .subjects(secret)
            .into_iter()
            .filter(|&object| setting.is_interchangeable(object))
            .collect_vec();

        let leaving_out = none_of(added.iter().chain(&replaced));
        let adding = none_of(edited.iter().chain(&self.added_elsewhere(&subjects, setting)));
        let replacing = none_of(added.iter().chain(&self.with_bystanders(&subjects, setting)));
        let (adding_nothing, anything) = (none_of(&added), Vec::new());
        let simple = [
            (&leaving_out, 1),
            (&adding, 1),
            (&leaving_out, 2),
            (&adding, 2),
            (&replacing, 1),
            (&replacing, 2),
        ];
        let counts = (1..=effort::COUNTED_CHANGES).chain([all.len()]);
        let others = counts.flat_map(|most| [(&adding_nothing, most), (&anything, most)]);
        let fresh = simple.into_iter().chain(others).map(|(assumed, most)| Shape {
            assumed: assumed.clone(),
            counted: all.clone(),
            most,
            extended: None,
        });

        let applies = |edit: &&&Edit| edit.instead.keys().any(|step| self.steps.contains_key(step));
        let extended = earlier.iter().rev().filter(applies).take(effort::EXTENDED_EDITS);
        extended
            .map(|edit| self.extending(edit, none_of(added.iter().chain(&started)), setting))
            .chain(fresh)
            .collect()
    }

    /// An earlier edit and one more change, which is how a general edit comes about.
    /// Only an action on the same bits belongs with it, such as the one that undoes an edited action.
    fn extending<'e>(&self, edit: &'e Edit, mut assumed: Vec<Lit>, setting: &Setting) -> Shape<'e> {
        for (choice, instead) in
            self.steps.iter().filter_map(|(step, choice)| Some((choice, edit.instead.get(step)?)))
        {
            assumed.extend(choice.iter().map(|&(option, taken)| taken.is(Some(option) == *instead)));
        }
        let writes = |step: &usize| setting.slice.system.actions[*step].written();
        let rest = self.steps.keys().filter(|step| !edit.instead.contains_key(step));
        let (related, others): (Vec<_>, Vec<_>) = rest
            .partition(|step| writes(step).all(|bit| edit.instead.keys().flat_map(writes).contains(&bit)));
        assumed.extend(others.into_iter().map(|&step: &usize| !self.is_edited(step)));
        let counted = related.into_iter().map(|&step| self.is_edited(step)).collect();
        Shape { assumed, counted, most: 1, extended: Some(edit) }
    }

    /// The added actions that are about none of the secret's own objects.
    fn added_elsewhere(&self, subjects: &[Object], setting: &Setting) -> Vec<Lit> {
        let is_elsewhere = |action| {
            !subjects.is_empty() && !setting.arguments(action).iter().any(|object| subjects.contains(object))
        };
        self.suffix.iter().flatten().filter(|option| is_elsewhere(option.0)).map(|option| option.1).collect()
    }

    /// The replacements that bring in a bystander. They serve only the runs in which that one plays along.
    fn with_bystanders(&self, subjects: &[Object], setting: &Setting) -> Vec<Lit> {
        let options =
            self.steps.iter().flat_map(|(&step, choice)| choice.iter().map(move |option| (step, option)));
        let brings_one = |(step, option): &(usize, &(usize, Lit))| {
            setting.arguments(option.0).iter().any(|object| {
                setting.is_interchangeable(*object)
                    && !subjects.contains(object)
                    && !setting.arguments(*step).contains(object)
            })
        };
        options.filter(brings_one).map(|(_, option)| option.1).collect()
    }

    fn first_of(&self, shapes: Vec<Shape>, solver: &mut Solver) -> Result<Option<Edit>, Halt> {
        if !solver.is_satisfiable(&[])? {
            return Ok(None);
        }
        for Shape { mut assumed, counted, most, extended } in shapes {
            assumed.push(!solver.circuit.at_least(most as i128 + 1, counted));
            if solver.is_satisfiable(&assumed)? {
                return Ok(Some(self.read(extended, solver)));
            }
        }
        Ok(None)
    }

    /// The edit in the solver's last solution.
    fn read(&self, extended: Option<&Edit>, solver: &Solver) -> Edit {
        let taken =
            |choice: &Choice| choice.iter().find(|option| solver.value(option.1)).map(|option| option.0);
        let starts = self.starts.iter().filter(|start| solver.value(start.0)).flat_map(|start| &start.1);
        let mut instead = extended.map(|edit| edit.instead.clone()).unwrap_or_default();
        let steps = self.steps.iter().map(|(&step, choice)| (step, taken(choice)));
        instead.extend(steps.filter(|&(step, taken)| taken != Some(step)));
        Edit {
            start: starts.map(|&(bit, lit)| (bit, solver.value(lit))).collect(),
            traded: BTreeMap::new(),
            spared: Vec::new(),
            prefix: taken(&self.prefix),
            instead,
            suffix: self.suffix.iter().filter_map(taken).collect(),
        }
    }
}

/// What is done in place of an action is done in place of those that only write another value, so that a range
/// of a thousand needs no thousand twins.
fn for_all_values(
    edit: &mut Edit,
    run: &Replay,
    own: &[bool],
    setting: &Setting,
    meter: &Meter,
) -> Result<(), Halt> {
    let system = &setting.slice.system;
    let named =
        |action| setting.arguments(action).iter().filter(|&&object| setting.is_interchangeable(object));
    for (step, instead) in edit.instead.clone().into_iter().filter(|edited| run.steps.contains(&edited.0)) {
        meter.spend(own.len())?;
        let is_like = |&other: &usize| {
            system.kinds[other] == system.kinds[step]
                && system.actions[other].written().eq(system.actions[step].written())
                && named(other).eq(named(step))
        };
        let may_edit = |&other: &usize| !own[other] && Some(other) != instead && !run.steps.contains(&other);
        for other in (0..own.len()).filter(may_edit).filter(is_like) {
            edit.instead.entry(other).or_insert(instead);
        }
    }
    Ok(())
}

pub fn applied(edit: &Edit, run: &Replay) -> Path {
    let mut start = run.states[0].clone();
    edit.start.iter().for_each(|(bit, &value)| start.set(bit.index(), value));
    edit.traded.iter().for_each(|(bit, other)| start.set(bit.index(), run.states[0].contains(other.index())));
    let steps = edit.prefix.into_iter().chain(run.steps.iter().filter_map(|&step| edit.done_for(step)));
    Path { start, steps: steps.chain(edit.suffix.iter().copied()).collect() }
}

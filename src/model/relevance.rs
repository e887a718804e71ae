//! How far each fact is from the property, through actions, initial conditions and watches.
//!
//! A fact at no distance at all belongs to an independent part of the system. Since every part
//! may idle, neither it nor a watch on it can change a verdict. A part with a fair action may not idle,
//! so where endless paths matter it counts as part of the property.

use std::collections::VecDeque;

use indexmap::IndexSet;
use itertools::Itertools;
use rustc_hash::FxBuildHasher;

use super::Model;
use crate::budget::{Halt, Meter};
use crate::logic::{Bits, Var};
use crate::policy::Fact;
use crate::syntax::ast::LocalKind;
use crate::system::Watch;

#[derive(Debug)]
pub struct Relevance {
    /// 0 for the facts under a `K`.
    distances: Vec<Option<u32>>,
}

impl Relevance {
    pub fn of(model: &Model, meter: &Meter) -> Result<Self, Halt> {
        let written = |action: usize| model.actions[action].transition.written();
        let reads = model.by_reads.iter().filter_map(|actions| {
            let reads = &model.actions[actions[0]].reads;
            let effects: Vec<_> = actions.iter().flat_map(|&action| written(action)).collect();
            (reads.all().next().is_some() && !effects.is_empty())
                .then(|| reads.all().chain(effects).collect())
        });
        let vocabulary = model.vocabulary();
        let variables = vocabulary.predicates.iter().filter(|predicate| predicate.content.width() > 1);
        let links = reads
            .chain((0..model.actions.len()).map(|action| written(action).collect()))
            .chain(model.init.iter().map(|&conjunct| model.circuit.support([conjunct])))
            .chain(model.system.watches().map(|watch| model.support(watch).to_vec()))
            .chain(
                variables
                    .flat_map(|variable| variable.facts())
                    .map(|fact| vocabulary.bits_of(fact).collect()),
            )
            .map(|link: Vec<Var>| meter.spend(if link.len() > 1 { link.len() } else { 0 }).map(|()| link))
            .filter_ok(|link| link.len() > 1);
        let links: IndexSet<_, FxBuildHasher> = links.collect::<Result<_, _>>()?;
        let mut links_of = vec![Vec::new(); model.initially.len()];
        for (index, link) in links.iter().enumerate() {
            meter.spend(link.len())?;
            link.iter().for_each(|fact| links_of[fact.index()].push(index));
        }

        let property = &model.violation;
        let secrets = property.nodes().filter_map(|(_, node)| property.formulas(node.secret()?)).flatten();
        let secrets = model.circuit.support(secrets).into_iter().map(|fact| (fact, 0));
        let mentioned = model.circuit.support(property.states()).into_iter().map(|fact| (fact, 1));
        let is_restless = property.needs_fairness();
        let fair = model.actions.iter().filter(|action| is_restless && model.system.is_fair(action.id));
        let restless = fair.flat_map(|action| action.transition.written()).map(|bit| (bit, 1));
        let mut queue: VecDeque<_> =
            secrets.chain(mentioned).chain(restless).filter(|&(var, _)| model.is_fact(var)).collect();
        let mut distances = vec![None; links_of.len()];
        let mut followed = Bits::with_capacity(links.len());
        while let Some((fact, distance)) = queue.pop_front() {
            if distances[fact.index()].is_some() {
                continue;
            }
            distances[fact.index()] = Some(distance);
            for &link in links_of[fact.index()].iter().filter(|&&link| !followed.put(link)) {
                queue.extend(links[link].iter().map(|&next| (next, distance + 1)));
            }
        }
        Ok(Self { distances })
    }

    pub fn distance(&self, fact: Fact) -> Option<u32> {
        self.distances[fact.first_bit().index()]
    }

    /// The watch's bit that is nearest to the property, if the watch can matter at all.
    pub fn nearest(&self, model: &Model, watch: Watch) -> Option<(u32, Var)> {
        model.support(watch).iter().filter_map(|&bit| Some((self.distances[bit.index()]?, bit))).min()
    }

    /// Sorts the likeliest to tell first: copies of what is near the secret, then permissions and deeds.
    pub fn rank(&self, model: &Model, watch: Watch) -> impl Ord + use<> {
        let far = |distance: Option<u32>| distance.unwrap_or(u32::MAX);
        let value = watch.local().map_or(&[][..], |local| &model.view(local.pair).value_support);
        let is_copy = watch.local().is_some_and(|local| local.kind == LocalKind::Copy);
        let by_value = value.iter().filter_map(|bit| self.distances[bit.index()]).min().filter(|_| is_copy);
        (
            far(self.nearest(model, watch).map(|nearest| nearest.0)),
            far(by_value),
            watch.local().is_none(),
            value.len(),
            watch,
        )
    }
}

//! How far each fact is from the property, through actions, initial conditions and locals.
//!
//! A fact at no distance at all belongs to an independent part of the system. Since every part
//! may idle, neither it nor a local over it can change a verdict.

use std::collections::VecDeque;

use indexmap::IndexSet;
use rustc_hash::FxBuildHasher;

use super::Model;
use crate::budget::{Halt, Meter};
use crate::logic::{Bits, Var};
use crate::syntax::ast::LocalKind;
use crate::system::{Local, Modal};

#[derive(Debug)]
pub struct Relevance {
    /// 0 for the facts under a `K`.
    distances: Vec<Option<u32>>,
}

impl Relevance {
    pub fn of(model: &Model, meter: &Meter) -> Result<Self, Halt> {
        let written = |action: usize| model.actions[action].effects.iter().map(|effect| effect.0);
        let guards = model.by_guard.iter().filter_map(|actions| {
            let reads = &model.actions[actions[0]].reads;
            let effects: Vec<_> = actions.iter().flat_map(|&action| written(action)).collect();
            (!reads.is_empty() && !effects.is_empty())
                .then(|| reads.iter().map(|read| read.0).chain(effects).collect())
        });
        let links = guards
            .chain((0..model.actions.len()).map(|action| written(action).collect()))
            .chain(model.init.iter().map(|&conjunct| model.circuit.support([conjunct])))
            .chain(model.system.locals().map(|local| model.support(local).to_vec()))
            .filter(|link: &Vec<Var>| link.len() > 1)
            .map(|link| meter.check().map(|()| link));
        let links: IndexSet<_, FxBuildHasher> = links.collect::<Result<_, _>>()?;
        let mut links_of = vec![Vec::new(); model.initially.len()];
        for (index, link) in links.iter().enumerate() {
            meter.check()?;
            link.iter().for_each(|fact| links_of[fact.index()].push(index));
        }

        let property = &model.property;
        let secrets = property.nodes().filter_map(|(_, node)| match node {
            Modal::Knows(_, body, _) | Modal::Considers(_, body, _) => property.state(*body),
            _ => None,
        });
        let secrets = model.circuit.support(secrets).into_iter().map(|fact| (fact, 0));
        let mentioned = model.circuit.support(property.states()).into_iter().map(|fact| (fact, 1));
        let mut queue: VecDeque<_> =
            secrets.chain(mentioned).filter(|&(var, _)| model.is_fact(var)).collect();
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

    pub fn distance(&self, fact: Var) -> Option<u32> {
        self.distances[fact.index()]
    }

    /// The local's fact that is nearest to the property, if the local can matter at all.
    pub fn nearest(&self, model: &Model, local: Local) -> Option<(u32, Var)> {
        model.support(local).iter().filter_map(|&fact| Some((self.distance(fact)?, fact))).min()
    }

    /// Sorts the likeliest to tell first: copies of what is near the secret, then permissions.
    pub fn rank(&self, model: &Model, local: Local) -> impl Ord + use<> {
        let far = |distance: Option<u32>| distance.unwrap_or(u32::MAX);
        let value = &model.view(local.pair).value_support;
        let by_value = value
            .iter()
            .filter_map(|&fact| self.distance(fact))
            .min()
            .filter(|_| local.kind == LocalKind::Copy);
        (far(self.nearest(model, local).map(|nearest| nearest.0)), far(by_value), value.len(), local)
    }
}

//! That some claims, with their images under renamings, leave no way to violate the property.

use itertools::Itertools;
use rustc_hash::{FxHashMap, FxHashSet};

use super::checker::Checker;
use super::judge::require;
use super::slice::{Claim, Slice, WatchedSecret};
use super::{Lit, renaming};
use crate::budget::Halt;
use crate::logic::Bits;
use crate::model::{Image, Renaming};
use crate::system::{About, Modal, ModalId};

pub fn check(renamings: &[Renaming], images: &[Image], checker: &mut Checker) -> Result<(), Halt> {
    let claims = with_images(renamings, images, checker)?;
    let (mut safe, mut doubted, domains) =
        (FxHashSet::default(), Doubted::default(), checker.slice.system.always.clone());
    checker.judge.assume(domains.clone());
    for Claim { state, secret } in &claims {
        match secret {
            Some(secret) => is_part_of_the_whole(secret, checker)
                .map(|()| doubted.entry(secret.id).or_default().push(*state))?,
            None => _ = safe.insert(!*state),
        }
    }
    let bad = at_some_time(checker.slice.model.unsplit_violation().root(), &mut checker.slice, &doubted)?;
    checker.judge.assume(domains.into_iter().chain(safe.iter().copied()).collect());
    let mut left = checker.slice.circuit.conjuncts([!bad]).into_iter().filter(|good| !safe.contains(good));
    left.try_for_each(|good| checker.exclude(&[!good], "the claims do not cover the property"))
}

fn with_images(renamings: &[Renaming], images: &[Image], checker: &mut Checker) -> Result<Vec<Claim>, Halt> {
    let mut renamed: Vec<_> =
        renamings.iter().map(|renaming| renaming::check(renaming, checker)).try_collect()?;
    let (mut claims, slice) = (checker.slice.claims.clone(), &mut checker.slice);
    for image in images {
        checker.meter.spend(8)?;
        let claim = slice.claim(&image.case, &[])?;
        let (origin, substitution) = (claims.get(image.of).zip(renamed.get_mut(image.by)))
            .ok_or(Halt::Internal("a claim is the image of none before it"))?;
        let formulas = origin.formulas().map(|lit| substitution.of(&mut slice.circuit, lit));
        let group = renamings[image.by].objects(origin.group()).into_iter().sorted();
        let is_image = formulas.eq(claim.formulas()) && group.eq(claim.group().iter().copied());
        require(is_image, "a renaming does not turn one claim into the other")?;
        claims.push(claim);
    }
    Ok(claims)
}

/// A claim may be about one formula that says "the secret has this value". Who doubts that, doubts the secret.
fn is_part_of_the_whole(secret: &WatchedSecret, checker: &mut Checker) -> Result<(), Halt> {
    let whole = checker.slice.secret_formulas(secret.id)?;
    for &part in secret.formulas.iter().filter(|part| !whole.contains(part)) {
        let circuit = &mut checker.slice.circuit;
        let example: Bits = circuit.support([part]).into_iter().map(|bit| bit.index()).collect();
        let value = whole.iter().map(|&lit| lit.is(circuit.holds(lit, &example))).collect_vec();
        let has_value = circuit.and(value);
        checker.equal([part, has_value], Lit::TRUE, "a claim is not about the property's secret")?;
    }
    Ok(())
}

/// For each secret, the states in which it is claimed not to be known.
type Doubted = FxHashMap<ModalId, Vec<Lit>>;

/// The violation must say that some state is reached. This is true of any such state, if the claims are.
fn at_some_time(id: ModalId, slice: &mut Slice, doubted: &Doubted) -> Result<Lit, Halt> {
    let violation = slice.model.unsplit_violation();
    match (violation.node(id), violation.goal(id)) {
        (Modal::Or(ways), _) => {
            let ways: Vec<_> = ways.iter().map(|&way| at_some_time(way, slice, doubted)).try_collect()?;
            Ok(slice.circuit.or(ways))
        }
        (_, Some(goal)) => in_one_state(goal, slice, doubted),
        _ => Err(Halt::Internal("a certificate is for a property that is not of the form `AG …`")),
    }
}

/// Each secret is taken to be known wherever it is true and no claim says otherwise.
fn in_one_state(id: ModalId, slice: &mut Slice, doubted: &Doubted) -> Result<Lit, Halt> {
    let node = slice.model.unsplit_violation().node(id);
    let mut operands =
        || node.operands().into_iter().map(|id| in_one_state(id, slice, doubted)).try_collect();
    Ok(match node {
        Modal::State(lit) => slice.copy(*lit),
        Modal::And(_) => operands().map(|all: Vec<_>| slice.circuit.and(all))?,
        Modal::Or(_) => operands().map(|any: Vec<_>| slice.circuit.or(any))?,
        Modal::Leaks(secret) => {
            let truth = if let About::Truth(_) = secret.about { operands()? } else { Vec::new() };
            let doubts = doubted.get(&id).into_iter().flatten().map(|&state| !state);
            slice.circuit.and(truth.into_iter().chain(doubts))
        }
        _ => return Err(Halt::Internal("a certificate is for a property with nested temporal operators")),
    })
}

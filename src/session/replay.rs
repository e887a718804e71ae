//! Recomputes a stored investigation.

use std::sync::Arc;

use super::{Investigation, MoveId};
use crate::budget::{Halt, Meter};
use crate::model::Refusal;
use crate::policy::Policy;
use crate::refine::{Problem, Round, Verdict, advance};

#[derive(Clone, Debug)]
pub struct Replayed {
    pub id: MoveId,
    pub recorded: Option<Verdict>,
    pub result: Result<Option<Verdict>, Halt>,
}

impl Replayed {
    pub fn verdict(&self) -> Option<Verdict> {
        self.result.unwrap_or(Some(Verdict::Unknown))
    }

    /// A move that was never finished has nothing to differ from.
    pub fn is_same(&self) -> bool {
        let (recorded, now) = (self.recorded, self.verdict());
        // `open` says that the picks leak nothing, which a proof for all of them bears out.
        recorded.is_none()
            || recorded == now
            || (recorded, now) == (Some(Verdict::Open), Some(Verdict::Holds))
    }
}

/// Each move's verdict now, or why the investigation does not fit its policy.
pub fn replay(policy: &Arc<Policy>, record: &Investigation, meter: &Meter) -> Result<Vec<Replayed>, String> {
    let policy = &record.subject(policy);
    // An edit can leave notes on a query that no longer fits; it has no verdict to compare.
    if record.resolve(policy).is_err() && record.moves.iter().all(|step| step.verdict.is_none()) {
        return Ok(Vec::new());
    }
    for pick in record.moves.iter().flat_map(|step| &step.picks) {
        if let Some(error) = policy.parse_pick(pick).err().as_deref().and_then(<[_]>::first) {
            return Err(format!("the pick `{pick}` does not fit the policy: {}", error.summary()));
        }
    }
    let problem = match Problem::new(policy, &record.resolve(policy)?, record.engine, meter) {
        Ok(problem) => Ok(problem),
        Err(Refusal::Halt(halt)) => Err(halt),
        Err(Refusal::Input(error)) => return Err(error.summary()),
    };
    let mut ends: Vec<Result<Arc<Round>, Halt>> = Vec::new();
    for (id, step) in record.moves.iter().enumerate() {
        let end = problem.as_ref().map_err(|&halt| halt).and_then(|problem| {
            let parent = step.parent.map(|parent| ends[parent].clone()).transpose()?;
            advance(problem, step.step(problem, parent.as_deref()), record.picking(id), meter, &mut |_| {})
        });
        ends.push(end);
    }
    let replayed = ends.into_iter().zip(&record.moves).enumerate();
    Ok(replayed
        .map(|(id, (end, step))| Replayed {
            id,
            recorded: step.verdict,
            result: end.map(|round| round.verdict()),
        })
        .collect())
}

//! Sets of states as decision diagrams; the only module that names the BDD library.
//!
//! Sets, their algebra and quantification are the library's. Its diagrams each own their nodes,
//! so every operation copies its result whole. Compiling formulas, firing actions and following beliefs
//! make thousands of small changes to large diagrams, and use the shared nodes of [`table`] instead.

mod beliefs;
mod compile;
mod cover;
mod ctlk;
mod extent;
mod fairness;
mod image;
mod knowledge;
mod layout;
mod order;
mod paths;
mod plans;
mod project;
mod set;
mod space;
mod survey;
mod table;
mod tree;

pub use extent::Extent;
pub use project::{Canon, project};
pub use survey::Survey;

use self::beliefs::Recall;
use self::layout::Layout;
use self::paths::LastValues;
use self::space::Space;
use self::tree::Terrain;
use super::{AbstractTree, Guide, Machine, Refuter, Wariness};
use crate::budget::{Halt, Meter};
use crate::policy::Vocabulary;

/// The order decides everything and can only be guessed, so the best few guesses race.
/// `work` may therefore be started several times, on several threads.
fn explore<T: Send>(
    machine: &Machine,
    vocabulary: &Vocabulary,
    meter: &Meter,
    work: impl Fn(&mut Space) -> Result<T, Halt> + Sync,
) -> Result<T, Halt> {
    let orders = order::candidates(machine, vocabulary, meter)?;
    meter.check()?;
    meter.race(orders.len(), |way, meter| {
        work(&mut Space::new(machine, Layout::new(machine, &orders[way])?, meter)?)
    })
}

/// Lets `work` refute the machine, and also says how large that is.
pub fn examine<T: Send>(
    machine: &Machine,
    vocabulary: &Vocabulary,
    guide: &dyn Guide,
    meter: &Meter,
    work: impl Fn(&mut dyn Refuter) -> Result<T, Halt> + Sync,
) -> Result<(T, Extent), Halt> {
    explore(machine, vocabulary, meter, |space| Ok((work(&mut Examiner { space, guide })?, space.extent()?)))
}

/// Lets `work` ask what agents know in the machine.
pub fn survey<T: Send>(
    machine: &Machine,
    vocabulary: &Vocabulary,
    meter: &Meter,
    work: impl Fn(&mut Survey) -> Result<T, Halt> + Sync,
) -> Result<T, Halt> {
    explore(machine, vocabulary, meter, |space| work(&mut Survey { space, vocabulary }))
}

struct Examiner<'a, 's> {
    space: &'a mut Space<'s>,
    guide: &'a dyn Guide,
}

impl Examiner<'_, '_> {
    fn terrain(&mut self, wary: &Wariness) -> Result<Box<dyn Terrain + '_>, Halt> {
        Ok(if self.space.machine.remembers {
            Box::new(Recall::new(self.space, wary)?.guided_by(self.guide))
        } else {
            Box::new(LastValues::new(self.space, self.guide, wary)?)
        })
    }
}

impl Refuter for Examiner<'_, '_> {
    fn is_refuted(&mut self, wary: &Wariness) -> Result<bool, Halt> {
        let root = self.space.machine.violation.root();
        Ok(self.terrain(wary)?.initially(root)?.is_some())
    }

    fn refute(&mut self, wary: &Wariness) -> Result<Option<AbstractTree>, Halt> {
        let violation = &self.space.machine.violation;
        tree::build(violation, &mut *self.terrain(wary)?)
    }
}

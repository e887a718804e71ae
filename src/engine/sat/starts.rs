//! Finds initial states.

use itertools::Itertools;

use crate::budget::{Halt, Meter, effort};
use crate::logic::{Answer, Bits, Encoder, Sliced, TransitionSystem, Var};
use crate::proof::{Circuit, Lit};

pub struct Starts<'m> {
    meter: &'m Meter,
    solver: Encoder<'m, Sliced>,
    /// How many of the initial conjuncts it has.
    known: usize,
}

impl<'m> Starts<'m> {
    pub fn new(meter: &'m Meter) -> Self {
        Self { meter, solver: Encoder::new(meter), known: 0 }
    }

    pub fn solver(
        &mut self,
        system: &TransitionSystem,
        circuit: &Circuit,
    ) -> Result<&mut Encoder<'m, Sliced>, Halt> {
        let news = &system.init[std::mem::replace(&mut self.known, system.init.len())..];
        news.iter().try_for_each(|&lit| self.solver.assert(circuit, lit)).map(|()| &mut self.solver)
    }

    /// One in the cube, if there is one. Its free bits are as wished where that comes easily.
    pub fn find(
        &mut self,
        system: &TransitionSystem,
        circuit: &Circuit,
        cube: &[Lit],
        mut wish: impl FnMut() -> bool,
    ) -> Result<Option<Bits>, Halt> {
        if !self.solver(system, circuit)?.is_satisfiable(circuit, cube)? {
            return Ok(None);
        }
        let bits =
            (0..system.bit_count).filter_map(|bit| Some((bit, circuit.find(Var::new(bit))?))).collect_vec();
        let mut set = Bits::with_capacity(system.bit_count);
        let units = system.init.iter().filter_map(|&lit| circuit.as_literal(lit)).map(|unit| unit.0);
        set.extend(units.chain(system.history.iter().map(|added| added.0)).map(Var::index));
        let mut wishes =
            bits.iter().filter(|bit| !set.contains(bit.0)).map(|bit| bit.1.is(wish())).collect_vec();
        self.meter.spend(2 * bits.len())?;
        for attempt in 0.. {
            let Answer::Conflict(core) = self.solver.solve(circuit, &[cube, &wishes].concat())? else {
                break;
            };
            let last = wishes
                .iter()
                .rposition(|wish| core.contains(wish))
                .ok_or(Halt::Internal("a cube has lost its initial state"))?;
            wishes.drain(last..if attempt < effort::WISHES { last + 1 } else { wishes.len() });
        }
        set.clear();
        set.extend(bits.iter().filter(|bit| self.solver.value(circuit, bit.1)).map(|bit| bit.0));
        Ok(Some(set))
    }
}

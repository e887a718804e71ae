//! Where to look in the body of a function that is to blame.

use crate::analysis::schema::Finding;
use crate::import::postgres::code::{Rows, Statement, Uses};
use crate::import::postgres::meaning::{Rule, Start};
use crate::import::postgres::world::World;
use crate::syntax::Span;

type Test<'a> = &'a dyn Fn(&Uses) -> bool;

/// In the order of the text, each with whether it is a check that can end the call.
fn steps<'a>(body: &'a [Statement], found: &mut Vec<(Span, &'a Uses, bool)>) {
    for statement in body {
        match statement {
            Statement::Run(Rows::Of(sql) | Rows::Dynamic(sql), _) => found.push((sql.span, &sql.uses, false)),
            Statement::If(condition, then, otherwise) => {
                let can_refuse = then
                    .iter()
                    .chain(otherwise)
                    .any(|it| matches!(it, Statement::Raise(_) | Statement::Return));
                found.extend(can_refuse.then_some((condition.span, &condition.uses, true)));
                [then, otherwise].into_iter().for_each(|branch| steps(branch, found));
            }
            Statement::Loop(_, body) | Statement::Guarded(body, _) => steps(body, found),
            _ => {}
        }
    }
}

pub fn lines(world: &World, found: Finding) -> Vec<(Span, &'static str)> {
    let Some(Rule::Function(id)) = found.rules().first().and_then(|rule| rule.rule) else {
        return Vec::new();
    };
    let as_trigger = world.catalogue.table_ids().find_map(|table| {
        Some(Start::Trigger(table, world.catalogue[table].triggers.iter().position(|it| it.function == id)?))
    });
    let (routine, mut all) = (world.program.routine(as_trigger.unwrap_or(Start::Function(id))), Vec::new());
    steps(&routine.body, &mut all);
    let governs = |uses: &Uses| uses.writes.iter().any(|write| world.is_in_policies(write.0));
    let tests: [(Test, _); 3] = [
        (&governs, "this writes what the policies go by"),
        (&|uses| !uses.writes.is_empty(), "this writes the row"),
        (&|uses| !uses.scans.is_empty(), "this reads the row"),
    ];
    let deed =
        tests.iter().find_map(|(test, why)| Some((all.iter().position(|it| !it.2 && test(it.1))?, *why)));
    let Some((at, why)) = deed else { return Vec::new() };
    let checks = all[..at].iter().filter(|it| it.2).map(|it| (it.0, "this check lets her through"));
    checks.chain([(all[at].0, why)]).filter(|line| line.0.is_used()).collect()
}

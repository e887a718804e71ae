//! What random statements gain, a complete audit has not overlooked.

use fastrand::Rng;

use super::{Case, generated, shipped, walk};
use crate::analysis::schema::{SchemaAudit, Who};
use crate::differential::meter;
use crate::import::postgres::code::Command;
use crate::import::postgres::meaning::Row;
use crate::import::postgres::world::{INSERTS, Person};

/// The tables of which Mallory has read, changed or deleted Ann's row, in one short run.
fn gains(case: &Case, walks: usize, rng: &mut Rng) -> Vec<(String, Command)> {
    let (project, mut gains) = (case.project(), Vec::new());
    let world = project.world().unwrap();
    let stage = world.stage(&meter()).unwrap();
    for start in [&stage.newcomer, &stage.customer].into_iter().cycle().take(walks) {
        let (mut scene, mut writes) = (start.clone(), 0);
        for _ in 0..12 {
            let Some(mut played) = walk::draw(&world, &scene, Some(Person::Mallory), false, rng) else {
                continue;
            };
            let before = scene.clone();
            let Some(Ok(rows)) = walk::play(&world, &mut scene, &mut played).filter(|_| writes <= INSERTS)
            else {
                break;
            };
            writes += i64::from(scene.database.differing(&before.database).next().is_some());
            for &id in world.personal.iter().filter(|_| writes <= INSERTS + 1) {
                let Some((slot, row)) = before.row_of(Person::Ann, id) else { continue };
                let is_direct = played.sql.split(' ').any(|word| word == world.catalogue[id].sql_name());
                let command = match scene.database.row(id, slot) {
                    None => Command::Delete,
                    Some(after) if is_direct && after != row => Command::Update,
                    _ if played.sql == format!("select * from {}", world.catalogue[id].sql_name())
                        && rows.iter().any(|it: &Row| it == row) =>
                    {
                        Command::Select
                    }
                    _ => continue,
                };
                gains.push((world.catalogue[id].plain_name(), command));
            }
        }
    }
    gains
}

fn is_by_right(audit: &SchemaAudit, (table, command): &(String, Command)) -> bool {
    let access = audit.access.iter().find(|access| access.table == *table);
    access.is_some_and(|access| {
        access.newcomer.iter().chain(access.anonymous.iter().flatten()).any(|it| it == command)
    })
}

#[test]
fn no_random_run_gains_anything_where_the_audit_has_found_nothing() {
    let (mut clean, mut hit) = (0, 0);
    for (seed, case) in shipped().into_iter().flatten().chain(generated(16)).enumerate() {
        case.judge(|case| {
            let audit = case.audit();
            let beyond = gains(case, 40, &mut Rng::with_seed(seed as u64))
                .into_iter()
                .find(|gain| !is_by_right(&audit, gain));
            let is_clean =
                !audit.is_partial() && audit.escalations.iter().all(|found| found.who != Who::Stranger);
            assert!(!is_clean || beyond.is_none(), "a stranger gains {beyond:?}");
            (clean, hit) = (clean + usize::from(is_clean), hit + usize::from(beyond.is_some()));
        });
    }
    assert!(clean > 10 && hit > 3, "{clean} are clean, and random runs gain something in {hit}");
}

#[test]
fn a_hash_that_a_client_stores_is_not_passed_over() {
    let schema = |check: &str| {
        let sql = format!(
            "create table shops (id uuid primary key, owner_id uuid not null references auth.users, takings text);
             create table keys (shop_id uuid not null references shops, user_id uuid not null, hash text not null unique);
             alter table shops enable row level security;
             alter table keys enable row level security;
             create policy own on shops using (owner_id = auth.uid());
             create policy own on keys using (user_id = auth.uid(){check});
             create function takings(key text) returns text language sql security definer
               as $$ select takings from shops join keys on shop_id = id where hash = md5(key) $$;"
        );
        Case { name: "hashed keys".to_owned(), sql }.audit()
    };
    assert!(schema("").is_partial());
    let mended = schema(" and shop_id in (select id from shops)");
    assert!(!mended.is_partial() && !mended.has_findings());
}

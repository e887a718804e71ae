//! Policies whose tables are filled at random, so that no two users are alike.

use itertools::Itertools;

use super::plans::Case;

/// Only `u1` treats the patient `p1`. A locum, `u2`, must never open that chart, nor learn that `p1` has a booking.
/// When flawed, whoever is consulted may consult the next, and a doctor's count of bookings takes in every patient.
fn hospital(staff: usize, is_fixed: bool) -> String {
    let (wards, patients, mut rng) = (staff / 10, staff / 2, fastrand::Rng::with_seed(1));
    let works = (3..=staff).flat_map(|user| [user; 2]).map(|user| (user, rng.usize(1..=wards))).collect_vec();
    let works = works.iter().unique().map(|(user, ward)| format!("(u{user}, w{ward})")).join(", ");
    let lies = (2..=patients).map(|patient| format!("(p{patient}, w{})", rng.usize(1..=wards))).join(", ");
    let treats = (2..=patients).map(|patient| format!("(u{}, p{patient})", rng.usize(2..=staff))).join(", ");
    let (handed_on, counted) = if is_fixed { ("", " & p != p1") } else { (" | consulted(u, p)", "") };
    format!(
        "type Agent = u1..u{staff}; type Ward = w1..w{wards}; type Patient = p1..p{patients};
        pred works(Agent, Ward), lies(Patient, Ward), treats(Agent, Patient), consulted(Agent, Patient), booked(Patient);
        define opens(u: Agent, p: Patient) = treats(u, p) | consulted(u, p) | exists w: Ward [works(u, w) & lies(p, w)];
        define bookings(u: Agent) = count p: Patient [treats(u, p) & booked(p){counted}];
        init works = {{{works}}}; init lies = {{{lies}}}; init treats = {{(u1, p1), {treats}}};
        init consulted = {{}}; init booked = {{}};
        action consult(u: Agent, v: Agent, p: Patient): {{+consulted(v, p)}}
            <- treats(u, p) & !(v = u2 & p = p1){handed_on};
        action sign_off(u: Agent, p: Patient): {{-consulted(u, p)}};
        action book(u: Agent, p: Patient): {{booked(p) := !booked(p)}} <- treats(u, p);
        read diary(u: Agent, p: Patient): booked(p) <- opens(u, p);
        read workload(u: Agent, v: Agent): bookings(v);
        query access: AG !opens(u2, p1);
        query secret: AG(!once opens(u2, p1) -> !K(u2, booked(p1)));"
    )
}

pub fn all() -> Vec<Case> {
    let (access, secret): (&[_], &[_]) = (&["--query", "access"], &["--query", "secret"]);
    let rows = [(100, access, false), (400, access, false), (100, access, true), (1000, access, true)];
    let rows = rows.into_iter().chain([(300, secret, false), (30, secret, true), (300, secret, true)]);
    rows.map(|(staff, flags, is_fixed)| {
        let version = if is_fixed { "fixed" } else { "flawed" };
        (format!("{}, {version}, {staff} users", flags[1]), hospital(staff, is_fixed), flags)
    })
    .collect()
}

//! The audit of a PostgreSQL schema: who can get at whose rows, and by which statements.

mod caveats;
mod changes;
mod escalations;
mod finding;
mod hunt;
mod inferences;
mod inquiry;
mod insiders;
mod questions;
mod repair;
mod replay;
mod routes;

pub use changes::Changes;
pub use finding::{Access, Culprit, Escalation, Finding, Inference, Probe, SchemaAudit, Setup, Test, Who};
pub use repair::{Mending, SchemaRepair};

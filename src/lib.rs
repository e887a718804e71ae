//! Kenning finds what agents can infer but not read in dynamic access-control policies.
//!
//! Load a [`Policy`], then either [check](Policy::check) a query outright or refine it pick by pick
//! in a [`Session`]:
//!
//! ```
//! use kenning::{Options, Policy, Verdict};
//!
//! let policy = Policy::parse(
//!     "ballot.policy",
//!     "type Agent = ann, bo;
//!      pred yes(Agent);
//!      define tally = count v: Agent [yes(v)];
//!      init yes = {};
//!      action vote(u: Agent): {+yes(u)};
//!      read result(u: Agent): tally;
//!      query secret: AG !K(ann, yes(bo));",
//! )?;
//! assert_eq!(policy.check("secret", &Options::default())?.verdict(), Verdict::Fails);
//!
//! let mut session = policy.session("secret", &Options::default())?;
//! assert_eq!(session.report().verdict(), Verdict::Open);
//! assert_eq!(session.report().suggestions(), ["copy(ann,tally)"]);
//! assert_eq!(session.reveal(&["copy(ann, tally)"])?.verdict(), Verdict::Fails);
//! # Ok::<(), kenning::Error>(())
//! ```

// A module imports only those listed above it.
mod budget;

mod syntax;

mod logic;

mod policy;

mod system;

mod import;

mod model;

mod proof;

mod engine;

mod search;

mod refine;

mod analysis;

mod session;

mod report;

mod tui;

mod cli;

mod facade;

#[cfg(test)]
mod differential;

pub use facade::{Error, Observer, Options, Policy, Report, Session, Verdict};

/// Runs the `kenning` command on this process's arguments.
pub fn main() -> std::process::ExitCode {
    budget::on_deep_stack(cli::main)
}

//! Other front ends, each ending in a policy.

pub mod arbac;
pub mod openfga;
pub mod postgres;

//! Any bytes, read as a PostgreSQL schema, give a policy or an error.
#![no_main]

libfuzzer_sys::fuzz_target!(|bytes: &[u8]| {
    let _ = kenning::Policy::parse("input.sql", bytes);
});

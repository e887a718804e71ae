//! Any bytes give a session or an error.
#![no_main]

libfuzzer_sys::fuzz_target!(|bytes: &[u8]| {
    let _ = kenning::Policy::parse("input.kenning", bytes);
});

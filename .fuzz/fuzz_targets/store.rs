//! Any bytes, read as an OpenFGA model and as a store, give a policy or an error.
#![no_main]

libfuzzer_sys::fuzz_target!(|bytes: &[u8]| {
    for name in ["input.fga", "input.fga.yaml"] {
        let _ = kenning::Policy::parse(name, bytes);
    }
});

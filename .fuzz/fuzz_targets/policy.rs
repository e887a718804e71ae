//! Any bytes give a policy or an error, and checking a policy gives no internal error.
#![no_main]

use std::time::Duration;

use kenning::{Options, Policy};

libfuzzer_sys::fuzz_target!(|bytes: &[u8]| {
    // With no ending in the name, the first word picks the language.
    let Ok(policy) = Policy::parse("input", bytes) else { return };
    let options = Options::default().timeout(Duration::from_millis(20));
    for report in policy.queries().take(2).filter_map(|query| policy.check(query, &options).ok()) {
        assert!(!report.to_string().contains("internal error, please"));
    }
});

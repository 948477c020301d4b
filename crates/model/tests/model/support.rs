//! What the tests share.

use proptest::prelude::*;
use proptest::test_runner::{Config, RngSeed};

/// Returns a configuration that generates the same cases on every run.
pub fn seeded() -> Config {
    Config { rng_seed: RngSeed::Fixed(8443), failure_persistence: None, ..Config::default() }
}

/// Text that fits `pattern`, and the same as somebody might type it: padded, and in any letter case.
pub fn as_typed(pattern: &'static str) -> impl Strategy<Value = (String, String)> {
    (pattern, any::<u64>(), "[ \t]{0,2}", "[ \t\r\n]{0,2}").prop_map(|(clean, bits, before, after)| {
        let flip = |(index, c): (usize, char)| match (bits >> (index % 64) & 1, c.is_ascii_lowercase()) {
            (0, _) => c,
            (_, true) => c.to_ascii_uppercase(),
            (_, false) => c.to_ascii_lowercase(),
        };
        let typed: String = clean.chars().enumerate().map(flip).collect();
        (clean, format!("{before}{typed}{after}"))
    })
}

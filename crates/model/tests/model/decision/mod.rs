//! The one decision and the evaluation of checks, compared with a [plain model](oracle) on random plants and times.

mod checks;
mod look_alikes;
mod oracle;
mod permits;
mod random;
mod stored;

use std::cell::RefCell;
use std::collections::BTreeMap;

use proptest::prelude::*;
use proptest::test_runner::{Config, TestCaseResult, TestRunner};

use crate::support::seeded;

/// How often each kind of case has occurred, so that a test can show that it is not true for lack of cases.
#[derive(Default)]
struct Tally(RefCell<BTreeMap<&'static str, usize>>);

impl Tally {
    fn count_if(&self, has_occurred: bool, kind: &'static str) {
        *self.0.borrow_mut().entry(kind).or_default() += usize::from(has_occurred);
    }

    /// Asserts that every kind of case that was looked for has occurred at least `times` times.
    #[track_caller]
    fn assert_each_at_least(self, times: usize) {
        let counts = self.0.into_inner();
        assert!(counts.values().min().is_some_and(|least| *least >= times), "the cases prove little: {counts:?}");
    }
}

/// Runs `test` on the same `cases` values of `strategy` in every run, and returns what it has counted.
#[track_caller]
fn for_all<S: Strategy>(cases: u32, strategy: S, test: impl Fn(S::Value, &Tally) -> TestCaseResult) -> Tally {
    let tally = Tally::default();
    if let Err(failure) = TestRunner::new(Config { cases, ..seeded() }).run(&strategy, |value| test(value, &tally)) {
        panic!("{failure}");
    }
    tally
}

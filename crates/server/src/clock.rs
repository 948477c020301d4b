//! Notices when the system clock leaps, so that a clock that is wrong for a while deletes nothing.
//!
//! A leap may also be a correction, or the end of a long shutdown. So the new time is believed once it has lasted for
//! [`SETTLING_TIME`].

use std::time::{Duration, Instant};

use fletch_model::time::Timestamp;
use fletch_storage::{Database, StoreError};
use parking_lot::Mutex;

const SETTLING_TIME: Duration = Duration::from_hours(1);
/// The largest step of the clock that does not count as a leap.
const MAX_STEP: Duration = Duration::from_mins(10);
/// The longest time between the cloud's last activity and a service's start that does not count as a leap.
const MAX_IDLE_TIME: Duration = Duration::from_hours(30 * 24);

/// The system clock, for work that deletes records by their dates.
pub struct Clock(Mutex<State>);

struct State {
    /// The last time that was believed, and when the clock showed it.
    believed: (Timestamp, Instant),
    /// When the clock was first seen to disagree with `believed`.
    leapt_at: Option<Instant>,
}

impl Clock {
    /// Starts to watch the clock, from the last activity that `database` has on record.
    pub(crate) fn start(database: &Database) -> Result<Self, StoreError> {
        let now = Timestamp::now();
        // The newest records are left out, because other services may have written them since the leap.
        let last_activity = database.last_activity_before(now.minus(SETTLING_TIME))?;
        Ok(Self(Mutex::new(State::new(last_activity, now, Instant::now()))))
    }

    /// Returns the current time, or `None` while the clock is plainly wrong or has recently leapt.
    pub fn steady_now(&self) -> Option<Timestamp> {
        let mut state = self.0.lock();
        let now = Timestamp::now();
        state.is_steady(now, Instant::now()).then_some(now)
    }
}

impl State {
    fn new(last_activity: Option<Timestamp>, now: Timestamp, instant: Instant) -> Self {
        let long_ago = last_activity.filter(|last| last.plus(MAX_IDLE_TIME) < now);
        Self { believed: (long_ago.unwrap_or(now), instant), leapt_at: None }
    }

    fn is_steady(&mut self, now: Timestamp, instant: Instant) -> bool {
        let (believed, believed_at) = self.believed;
        let expected = believed.plus(instant - believed_at);
        if now < expected.minus(MAX_STEP) || expected.plus(MAX_STEP) < now {
            let leapt_at = self.leapt_at.get_or_insert_with(|| {
                log::warn!("the clock has leapt from {expected} to {now}: the clean-ups pause for an hour");
                instant
            });
            if instant - *leapt_at < SETTLING_TIME {
                return false;
            }
        }
        *self = Self { believed: (now, instant), leapt_at: None };
        now.require_plausible().is_ok()
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    const START: Timestamp = Timestamp::EARLIEST_PLAUSIBLE;
    const YEAR: Duration = Duration::from_hours(365 * 24);

    /// Reads a clock `minutes` after the start, for each pair of `minutes` and the time that it was set to at the start.
    fn steadiness<const N: usize>(last_activity: Option<Timestamp>, readings: [(u64, Timestamp); N]) -> [bool; N] {
        let started = Instant::now();
        let mut state = State::new(last_activity, readings[0].1, started);
        readings.map(|(minutes, set_to)| {
            let elapsed = Duration::from_mins(minutes);
            state.is_steady(set_to.plus(elapsed), started + elapsed)
        })
    }

    #[test]
    fn a_leap_is_not_believed_and_its_correction_is_believed_at_once() {
        let right = START.plus(YEAR);
        for wrong in [right.plus(YEAR), START] {
            assert_eq!(
                steadiness(None, [(0, right), (1, wrong), (50, wrong), (51, right)]),
                [true, false, false, true]
            );
        }
    }

    #[test]
    fn a_start_long_after_the_last_activity_is_believed_after_an_hour() {
        let later = START.plus(YEAR);
        assert_eq!(
            steadiness(Some(START), [(0, later), (59, later), (60, later), (61, later)]),
            [false, false, true, true]
        );
        assert_eq!(steadiness(Some(START), [(0, START.plus(MAX_IDLE_TIME))]), [true]);
    }

    #[test]
    fn a_clock_in_1970_is_never_believed() {
        let unset = Timestamp::from_millis(0);
        assert_eq!(steadiness(None, [(0, unset), (600, unset)]), [false, false]);
    }
}

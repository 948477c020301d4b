//! Times in UTC. They are stored to the millisecond, and shown in responses to the second.

use std::fmt;
use std::time::Duration;

use jiff::SignedDuration;
use jiff::civil::{self, DateTime};
use jiff::fmt::temporal::Pieces;
use serde::{Deserialize, Serialize};

use crate::{Error, Result, quoted};

/// The number of seconds in a day.
pub const SECONDS_PER_DAY: i64 = 24 * 60 * 60;
/// The most by which the clocks of two replicas are taken to differ.
const MAX_CLOCK_SKEW: Duration = Duration::from_hours(1);
const EPOCH: DateTime = civil::date(1970, 1, 1).at(0, 0, 0, 0);
/// The earliest time that is displayed. Clients, Fletch's own among them, cannot parse an earlier one.
const FIRST: DateTime = civil::date(1, 1, 1).at(0, 0, 0, 0);
/// The latest time that is displayed. Clients cannot parse a year of five digits.
const LAST: DateTime = civil::date(9999, 12, 31).at(23, 59, 59, 0);

/// A point in time, in milliseconds since the Unix epoch. It is displayed like `2036-05-06T07:08:09Z`.
#[derive(Debug, Clone, Copy, PartialEq, Eq, PartialOrd, Ord, Hash, Serialize, Deserialize)]
#[serde(transparent)]
pub struct Timestamp(i64);

impl Timestamp {
    /// 1 April 2026, which is before any build of Fletch. A clock that shows an earlier time has not been set.
    pub const EARLIEST_PLAUSIBLE: Self = Self(1_775_001_600_000);

    /// Returns the current time by the system clock.
    pub fn now() -> Self {
        Self(jiff::Timestamp::now().as_millisecond())
    }

    /// Creates a timestamp from milliseconds since the Unix epoch.
    pub fn from_millis(millis: i64) -> Self {
        Self(millis)
    }

    /// Parses ISO 8601 as clients write it: with a `T` or a space before the time, and with or without a fraction. A
    /// time without a zone is in UTC.
    pub fn parse(text: &str) -> Result<Self> {
        let upper = text.trim().to_ascii_uppercase();
        let normalised = upper.replace(" UTC", "Z").replace(" +", "+").replace(" -", "-");
        let pieces = Pieces::parse(&normalised).ok().filter(|pieces| pieces.date().year() > 0);
        // A zone name alone does not give the offset, and there is no time zone database to look it up in.
        let known = pieces.filter(|pieces| pieces.offset().is_some() || pieces.time_zone_annotation().is_none());
        let pieces = known.ok_or_else(|| {
            Error::Malformed(format!(
                "{} is not a valid date and time: write it like 2036-05-06T07:08:09Z",
                quoted(text)
            ))
        })?;
        let local = pieces.date().to_datetime(pieces.time().unwrap_or_default()).duration_since(EPOCH);
        let offset = pieces.to_numeric_offset().map_or(0, |offset| i64::from(offset.seconds()));
        Ok(Self((local.as_secs() - offset) * 1000 + i64::from(local.subsec_millis())))
    }

    /// Fails if this time, which was read from the clock, is plainly wrong. Nothing is signed at such a time.
    pub fn require_plausible(self) -> Result<()> {
        if self < Self::EARLIEST_PLAUSIBLE {
            return Err(Error::Unavailable(format!(
                "this machine's clock says {self}: nothing is signed until it is set"
            )));
        }
        Ok(())
    }

    /// Returns the latest date that a record can have at this time, given that the replicas' clocks differ. A record
    /// with a later date was written while a clock was far ahead, or this clock is far behind.
    pub fn latest_record_date(self) -> Self {
        self.plus(MAX_CLOCK_SKEW)
    }

    /// Returns the milliseconds since the Unix epoch.
    pub fn millis(self) -> i64 {
        self.0
    }

    /// Returns the seconds since the Unix epoch, rounded down so that a token is never dated in the future.
    pub fn seconds(self) -> i64 {
        self.0.div_euclid(1000)
    }

    /// Rounds down to a whole second.
    pub fn to_the_second(self) -> Self {
        Self(self.seconds() * 1000)
    }

    /// Formats the time with milliseconds, such as `2036-05-06T07:08:09.123Z`.
    pub fn to_the_millisecond(self) -> String {
        self.to_string().replace('Z', &format!(".{:03}Z", self.0.rem_euclid(1000)))
    }

    /// Returns the earlier of two ends, where `None` stands for no end.
    pub fn first_end(one: Option<Self>, other: Option<Self>) -> Option<Self> {
        one.into_iter().chain(other).min()
    }

    /// Returns the time that is `duration` earlier. The result saturates instead of overflowing.
    pub fn minus(self, duration: Duration) -> Self {
        Self(self.0.saturating_sub(i64::try_from(duration.as_millis()).unwrap_or(i64::MAX)))
    }

    /// Returns the time that is `duration` later. The result saturates instead of overflowing.
    pub fn plus(self, duration: Duration) -> Self {
        Self(self.0.saturating_add(i64::try_from(duration.as_millis()).unwrap_or(i64::MAX)))
    }
}

impl fmt::Display for Timestamp {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "{}Z", EPOCH.saturating_add(SignedDuration::from_secs(self.seconds())).clamp(FIRST, LAST))
    }
}

/// The time range that a query asks for. Both ends are inclusive, and either may be open.
#[derive(Debug, Clone, Copy)]
pub struct Period {
    pub from: Option<Timestamp>,
    pub to: Option<Timestamp>,
}

impl Period {
    /// Whether `time` is within the period. Times are compared to the second, which is how responses show them.
    pub fn holds(self, time: Timestamp) -> bool {
        self.from.is_none_or(|from| time.seconds() >= from.seconds())
            && self.to.is_none_or(|to| time.seconds() <= to.seconds())
    }
}

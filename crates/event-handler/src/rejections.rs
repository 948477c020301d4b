//! Decides how long to retry an event that its subscriber rejects. The time is short, because later events wait
//! meanwhile.

use std::time::Duration;

use fletch_model::record::Id;
use fletch_model::time::Timestamp;
use fletch_storage::events::queue::QueuedEvent;
use reqwest::StatusCode;

/// How long a rejected event is retried. A server that is starting may answer 404 or 500 for some seconds.
const RETRY_FOR: Duration = Duration::from_secs(20);
/// The statuses with which a server says that it cannot take any request now, whatever the event.
const UNAVAILABLE: [StatusCode; 5] = [
    StatusCode::REQUEST_TIMEOUT,
    StatusCode::TOO_MANY_REQUESTS,
    StatusCode::BAD_GATEWAY,
    StatusCode::SERVICE_UNAVAILABLE,
    StatusCode::GATEWAY_TIMEOUT,
];

/// Whether `status` means that the subscriber rejects this particular event, as opposed to accepting it or being
/// unavailable.
pub fn is_rejection(status: StatusCode) -> bool {
    !status.is_success() && !UNAVAILABLE.contains(&status)
}

/// Tracks the events that one subscriber has rejected since it was last unavailable.
#[derive(Default)]
pub struct Rejections {
    /// The most recently rejected event, and the deadline for its retries.
    current: Option<(Id<QueuedEvent>, Timestamp)>,
    last_given_up_at: Option<Timestamp>,
}

impl Rejections {
    /// Records a rejection and returns the time left for retries. Returns `None` if the event should be given up.
    ///
    /// If the event has waited behind one that was given up, its retry time counts from its publication, so that the
    /// delays of many rejected events do not add up. Every event is tried at least twice.
    pub fn record(&mut self, event: Id<QueuedEvent>, published_at: Timestamp, now: Timestamp) -> Option<Duration> {
        let deadline = match self.current {
            Some((current, deadline)) if current == event && deadline <= now => {
                self.last_given_up_at = Some(now);
                return None;
            }
            Some((current, deadline)) if current == event => deadline,
            _ if self.has_delayed(published_at) => published_at.plus(RETRY_FOR),
            _ => now.plus(RETRY_FOR),
        };
        self.current = Some((event, deadline));
        Some(Duration::from_millis((deadline.millis() - now.millis()).max(0).unsigned_abs()))
    }

    /// Whether an event published at `published_at` has waited behind one that was given up.
    pub fn has_delayed(&self, published_at: Timestamp) -> bool {
        self.last_given_up_at.is_some_and(|given_up_at| published_at <= given_up_at)
    }
}

#[cfg(test)]
mod tests {
    use fletch_model::record::Id;
    use fletch_model::time::Timestamp;

    use super::Rejections;

    /// Records a rejection and returns the time left for retries. All times are in seconds.
    fn time_left(rejections: &mut Rejections, event: i64, published_at: i64, now: i64) -> Option<u64> {
        let [published_at, now] = [published_at, now].map(|seconds| Timestamp::from_millis(seconds * 1000));
        rejections.record(Id::new(event), published_at, now).map(|left| left.as_secs())
    }

    #[test]
    fn an_old_event_has_twenty_seconds_from_its_first_rejection() {
        let mut rejections = Rejections::default();
        assert_eq!(time_left(&mut rejections, 1, 0, 1000), Some(20));
        // The first event was eventually delivered, so it does not shorten the retries of the second.
        assert_eq!([1010, 1025, 1030].map(|now| time_left(&mut rejections, 2, 0, now)), [Some(20), Some(5), None]);
    }

    #[test]
    fn the_delays_of_a_stream_of_rejected_events_do_not_add_up() {
        let mut rejections = Rejections::default();
        let mut now = 0;
        for event in 0..1000 {
            let published_at = event / 10;
            now += time_left(&mut rejections, event, published_at, now).expect("it is tried twice") as i64;
            assert_eq!(time_left(&mut rejections, event, published_at, now), None);
            assert_eq!(now, published_at + 20);
        }
    }
}

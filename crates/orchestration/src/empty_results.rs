//! Records each orchestration with an empty result in the audit trail, with the step that dropped the last provider.

use std::fmt::Display;

use fletch_model::Error;
use fletch_model::audit::Refusal;
use fletch_model::explanation::{Observer, Step};
use fletch_model::names::ServiceName;
use fletch_model::orchestration::request::{Mode, Request};
use fletch_model::registry::catalog::Offer;

use crate::Orchestrator;

/// An observer that remembers only the last step that dropped offers, and so costs a request almost nothing.
#[derive(Clone, Copy)]
pub struct LastDrop {
    left: usize,
    /// The last step that dropped offers, and the number of offers before that step.
    step: Option<(Step, usize)>,
}

impl LastDrop {
    /// Starts observing with the offers that the registry returned.
    pub fn of(offers: &[Offer]) -> Self {
        Self { left: offers.len(), step: None }
    }

    /// Says in words why no offer is left.
    fn reason(self) -> String {
        let Some((step, count)) = self.step.filter(|_| self.left == 0) else {
            let reason = if self.left == 0 {
                "the registry has no offer that fits"
            } else {
                "none of the offers left could be had"
            };
            return reason.to_owned();
        };
        let cause = match step {
            Step::Store => "the consumer's store does not list",
            Step::Rule => "no rule or policy allows",
            Step::Ping => "no connection can be made to",
            Step::Preference => "the request's preferences exclude",
            Step::Reservation => "another consumer has reserved",
            Step::Exclusivity => "the request cannot reserve",
            _ => "the QoS requirements exclude",
        };
        if count == 1 { format!("{cause} the one offer left") } else { format!("{cause} the {count} offers left") }
    }
}

impl Observer for LastDrop {
    fn saw<'a>(&mut self, step: Step, left: impl IntoIterator<Item = &'a Offer>) {
        let left = left.into_iter().count();
        if left < self.left {
            *self = Self { left, step: Some((step, self.left)) };
        }
    }
}

impl Orchestrator {
    /// Records an empty result in the audit trail.
    ///
    /// A neighbour can name its consumers as it likes, so their refusals are recorded under the neighbour's name.
    pub fn record_empty_result(&self, request: &Request, reason: String) {
        let consumer = request.consumer.name();
        let service = request.mode.query().map(|query| &query.service);
        match request.mode.remote_consumer() {
            Some(remote_consumer) => {
                self.record_no_provider(&remote_consumer.cloud.name, service, format!("for {consumer}: {reason}"))
            }
            None => self.record_no_provider(consumer, service, reason),
        }
    }

    /// Records in the audit trail that `caller` got no provider.
    pub fn record_no_provider(&self, caller: &impl Display, service: Option<&ServiceName>, reason: String) {
        let caller = Some(caller.to_string());
        let service = service.map(ServiceName::to_string);
        self.context.refusals.record(Refusal { caller, request: "orchestration".into(), service, reason });
    }
}

/// Says in words why an orchestration had an empty result. `drops` has one item for each requested service.
pub fn empty_result_reason(mode: &Mode, drops: &[LastDrop]) -> String {
    let mut reasons: Vec<_> = drops.iter().map(|last_drop| last_drop.reason()).collect();
    reasons.dedup();
    reasons.extend(mode.inter_cloud_query().map(|_| "no other cloud offers it".to_owned()));
    if reasons.is_empty() { "the consumer's store is empty".into() } else { reasons.join("; ") }
}

/// The reason to record for a failed orchestration, if the request or the cloud's records are at fault. Returns `None`
/// for an outage, which is in the log.
pub fn failure_reason(error: &Error) -> Option<String> {
    matches!(error, Error::Invalid(_) | Error::Malformed(_)).then(|| error.to_string())
}

//! Records each orchestration with an empty result in the audit trail and in the metrics, with the step that dropped the
//! last provider.

use std::fmt::Display;

use fletch_model::Error;
use fletch_model::audit::Refusal;
use fletch_model::explanation::{Observer, Step};
use fletch_model::names::ServiceName;
use fletch_model::orchestration::request::{Mode, Request};
use fletch_model::registry::catalog::Offer;
use fletch_server::{ByLabel, Context, counters_by};
use prometheus_client::metrics::counter::Counter;
use strum::VariantNames;

use crate::Orchestrator;

/// Why an orchestration has given nothing.
pub struct EmptyResult {
    pub cause: Cause,
    /// The reason in words, for the audit trail.
    pub reason: String,
}

/// The kinds of empty result that the metrics tell apart.
#[derive(Clone, Copy, PartialEq, strum::IntoStaticStr, strum::VariantNames)]
#[strum(serialize_all = "kebab-case")]
pub enum Cause {
    InvalidRequest,
    RevokedConsumer,
    NoOffer,
    NotInStore,
    NotAllowed,
    Unreachable,
    NotPreferred,
    Reserved,
    NotReservable,
    Quality,
    /// Offers were left, but none could be reserved or given its token.
    NotObtainable,
}

/// Registers the counters of empty results.
pub fn register_metric(context: &Context) -> ByLabel<Counter> {
    let counters = counters_by("reason", Cause::VARIANTS);
    context.metrics.register("empty_orchestrations", "Orchestrations that gave no provider", counters.clone());
    counters
}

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

    /// Says why no offer is left.
    fn reason(self) -> (Cause, String) {
        let Some((step, count)) = self.step.filter(|_| self.left == 0) else {
            return match self.left {
                0 => (Cause::NoOffer, "the registry has no offer that fits".into()),
                _ => (Cause::NotObtainable, "none of the offers left could be had".into()),
            };
        };
        let (cause, words) = match step {
            Step::Store => (Cause::NotInStore, "the consumer's store does not list"),
            Step::Rule => (Cause::NotAllowed, "no rule or policy allows"),
            Step::Ping => (Cause::Unreachable, "no connection can be made to"),
            Step::Preference => (Cause::NotPreferred, "the request's preferences exclude"),
            Step::Reservation => (Cause::Reserved, "another consumer has reserved"),
            Step::Exclusivity => (Cause::NotReservable, "the request cannot reserve"),
            _ => (Cause::Quality, "the QoS requirements exclude"),
        };
        let offers = if count == 1 { "one offer".into() } else { format!("{count} offers") };
        (cause, format!("{words} the {offers} left"))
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
    /// Records the empty result of `request`.
    ///
    /// A neighbour can name its consumers as it likes, so their refusals are recorded under the neighbour's name.
    pub fn record_empty_result(&self, request: &Request, empty: EmptyResult) {
        let consumer = request.consumer.name();
        let service = request.mode.query().map(|query| &query.service);
        match request.mode.remote_consumer() {
            Some(remote_consumer) => {
                let reason = format!("for {consumer}: {}", empty.reason);
                self.record_no_provider(&remote_consumer.cloud.name, service, EmptyResult { reason, ..empty })
            }
            None => self.record_no_provider(consumer, service, empty),
        }
    }

    /// Records that `caller` got no provider.
    pub fn record_no_provider(&self, caller: &impl Display, service: Option<&ServiceName>, empty: EmptyResult) {
        self.empty_results.get_or_create(&[("reason", empty.cause.into())]).inc();
        let caller = Some(caller.to_string());
        let service = service.map(ServiceName::to_string);
        self.context.refusals.record(Refusal {
            caller,
            request: "orchestration".into(),
            service,
            reason: empty.reason,
        });
    }
}

impl EmptyResult {
    /// Explains an empty result by `drops`, which has one item for each requested service. The first gives the cause.
    pub fn after(drops: &[LastDrop], mode: &Mode) -> Self {
        let (causes, mut reasons): (Vec<_>, Vec<_>) = drops.iter().map(|last_drop| last_drop.reason()).unzip();
        reasons.dedup();
        reasons.extend(mode.inter_cloud_query().map(|_| "no other cloud offers it".to_owned()));
        if reasons.is_empty() {
            return Self { cause: Cause::NotInStore, reason: "the consumer's store is empty".into() };
        }
        Self { cause: causes.first().copied().unwrap_or(Cause::NoOffer), reason: reasons.join("; ") }
    }

    /// Explains a failed orchestration, if the request or the cloud's records are at fault. Returns `None` for an
    /// outage, which is in the log.
    pub fn of_failure(error: &Error) -> Option<Self> {
        let is_invalid = matches!(error, Error::Invalid(_) | Error::Malformed(_));
        is_invalid.then(|| Self { cause: Cause::InvalidRequest, reason: error.to_string() })
    }
}

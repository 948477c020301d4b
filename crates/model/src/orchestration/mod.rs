//! Orchestration's records, and the steps of orchestration that need no other service.

pub mod bridged_locks;
pub mod exclusivity;
pub mod flexible;
pub mod flexible_revocation;
pub mod job;
pub mod locks;
pub mod measurement;
pub mod party;
pub mod quality;
pub mod request;
pub mod simple_store;
pub mod store;
pub mod subscription;

use std::time::Duration;

use serde::{Deserialize, Serialize};

use self::locks::{Lock, LockBasis};
use self::simple_store::SimpleRule;
use self::store::{ForeignSystem, StoreEntry};
use self::subscription::Subscription;
use crate::authorization::flexible_rule::FlexibleRule;
use crate::clouds::Cloud;
use crate::names::{Generation, OperationName};
use crate::record::Shared;
use crate::registry::catalog::{Directory, Offer};
use crate::table::Table;
use crate::time::Timestamp;
use crate::tokens::access_token::AccessToken;
use crate::tokens::order::Tokens;

/// An offer gets the warning [`Warning::TtlExpiring`] when it has at most this long left.
const EXPIRY_WARNING_PERIOD: Duration = Duration::from_secs(120);

/// The orchestrator's records, with the registry's records that they refer to.
#[derive(Default)]
pub struct OrchestrationIndex {
    pub directory: Directory,
    pub store: Table<StoreEntry>,
    pub flexible_rules: Table<FlexibleRule>,
    pub simple_rules: Table<SimpleRule>,
    pub locks: Table<Lock>,
    pub clouds: Table<Cloud>,
    pub foreign_systems: Table<ForeignSystem>,
    pub subscriptions: Table<Subscription>,
}

/// One of Arrowhead 5's two orchestrators. Each has its own subscriptions and history.
///
/// The variant names are stored in the database, so they must not change.
#[derive(Debug, Clone, Copy, PartialEq, Eq, strum::Display, strum::EnumString)]
#[strum(serialize_all = "camelCase")]
pub enum Strategy {
    Dynamic,
    SimpleStore,
}

/// An offer that orchestration has found for a consumer, with its warnings, reservation and tokens.
#[derive(Clone, Serialize, Deserialize)]
pub struct Match {
    pub offer: Offer,
    pub warnings: Vec<Warning>,
    /// How long the consumer may use the provider, if QoS sets a limit.
    pub time_frame: Option<Duration>,
    /// What a reservation would depend on, if the request wants one. Only the orchestrator needs this field.
    #[serde(skip)]
    pub lock_basis: Option<LockBasis>,
    /// The lock that was taken for the consumer. Only the orchestrator needs this field.
    #[serde(skip)]
    pub reservation: Option<Shared<Lock>>,
    /// The 4.6 tokens by interface name, or the token of a bridged offer after [`Self::move_bridged_token`].
    pub tokens: Option<Tokens>,
    /// The 4.6 tokens are valid at least until this time. `None` if they never expire, or if none were requested.
    pub tokens_end: Option<Timestamp>,
    /// The Arrowhead 5 access tokens.
    pub access_tokens: Vec<AccessToken>,
}

/// A warning in an orchestration result.
///
/// Clients fail on a warning that the specification does not list, so no other variants may be added.
#[derive(Debug, Clone, Copy, PartialEq, Eq, Serialize, Deserialize, strum::IntoStaticStr, strum::VariantNames)]
#[strum(serialize_all = "SCREAMING_SNAKE_CASE")]
pub enum Warning {
    TtlExpired,
    TtlExpiring,
    TtlUnknown,
    FromOtherCloud,
    ViaGateway,
}

impl Match {
    /// A match without tokens or reservation. It has a warning if the offer's expiry is unknown, near or past.
    pub fn new(offer: Offer, now: Timestamp) -> Self {
        let warning = match offer.instance.expires_at {
            None => Some(Warning::TtlUnknown),
            Some(end) if end < now => Some(Warning::TtlExpired),
            Some(end) if end <= now.plus(EXPIRY_WARNING_PERIOD) => Some(Warning::TtlExpiring),
            Some(_) => None,
        };
        Self {
            offer,
            warnings: warning.into_iter().collect(),
            time_frame: None,
            lock_basis: None,
            reservation: None,
            tokens: None,
            tokens_end: None,
            access_tokens: Vec::new(),
        }
    }

    /// Moves the token of a bridged offer to where the consumer's generation looks for it.
    ///
    /// A 4.6 consumer finds the token under the interface's name. An Arrowhead 5 consumer finds it under each of the
    /// `operations` or, if there are none, under the service's name.
    pub fn move_bridged_token(&mut self, operations: &[OperationName]) {
        let Some(origin) = &self.offer.origin else { return };
        let (token, mut keys): (_, Vec<_>) = match origin.instance.generation {
            Generation::V4 => (
                self.tokens.take().and_then(|tokens| tokens.into_values().next()),
                operations.iter().map(ToString::to_string).collect(),
            ),
            Generation::V5 => (
                self.access_tokens.pop().map(|token| token.text),
                self.offer.interfaces.iter().map(|offered| offered.interface.name.to_string()).collect(),
            ),
        };
        if keys.is_empty() {
            keys.push(self.offer.definition.name.to_string());
        }
        self.tokens = token.map(|token| keys.into_iter().map(|key| (key, token.clone())).collect());
    }

    /// Whether the offer had expired when the match was made.
    pub fn is_expired(&self) -> bool {
        self.warnings.contains(&Warning::TtlExpired)
    }

    /// Sets the QoS time frame, and updates the expiry warnings to match.
    pub(crate) fn limit_to(&mut self, time_frame: Duration) {
        self.time_frame = Some(time_frame);
        self.warnings.retain(|warning| *warning != Warning::TtlUnknown);
        if time_frame <= EXPIRY_WARNING_PERIOD && !self.warnings.contains(&Warning::TtlExpiring) {
            self.warnings.push(Warning::TtlExpiring);
        }
    }
}

//! Arrowhead 5's access tokens. Each token stands for one [`Permission`]. The stored record does not contain the token.

use std::num::NonZeroU32;

use serde::{Deserialize, Serialize};

use crate::authorization::decision::{Consumer, Question, Wanted};
use crate::authorization::permission::{Permission, TargetType};
use crate::identity::proof::Proof;
use crate::names::{CloudId, ServiceName, SystemName};
use crate::registry::{SystemKey, TokenVariant};
use crate::time::Timestamp;

/// A request to issue one Arrowhead 5 access token.
#[derive(Debug, Clone, Serialize, Deserialize)]
pub struct TokenRequest {
    pub permission: Permission,
    pub variant: TokenVariant,
    /// When the token is to expire. `None` means the cloud's default. A usage-limited token ignores this field.
    pub expires_at: Option<Timestamp>,
    /// How often the token may be used. `None` means the cloud's default. Only a usage-limited token uses this field.
    pub usage_limit: Option<NonZeroU32>,
    /// The end of the consumer's right, if it has one. The token expires then at the latest.
    pub latest_end: Option<Timestamp>,
    pub basis: TokenBasis,
}

/// The grounds on which a token was issued. They are checked again each time that the token is verified.
///
/// The basis is stored as JSON, so the field names must not change.
#[derive(Debug, Clone, Default, PartialEq, Serialize, Deserialize)]
#[serde(default)]
pub struct TokenBasis {
    /// The credentials of whoever asked for the token.
    pub proof: Proof,
    /// Whether the token was issued without consulting a policy. Such a token needs only good standing.
    pub is_unbound: bool,
    /// Whether the request gave this cloud's name as the consumer's cloud, which makes the consumer a local system.
    pub names_own_cloud: bool,
    /// The 4.6 consumer that got the token across the bridge.
    pub bridged_consumer: Option<SystemKey>,
}

impl TokenBasis {
    /// The question that decides whether a token for this permission may be issued, and later whether it is still
    /// valid.
    pub fn question(&self, Permission { consumer, target, scope }: &Permission) -> Question {
        let wanted = if self.is_unbound { Wanted::Unbound(target.clone()) } else { Wanted::V5(target.clone()) };
        Question {
            consumer: self.bridged_consumer.clone().map_or_else(|| Consumer::V5(consumer.clone()), Consumer::V4),
            proof: self.proof.clone(),
            operations: Vec::from_iter(scope.clone()),
            wanted: vec![wanted],
        }
    }
}

impl TokenRequest {
    /// A request with the cloud's default limits and an empty basis.
    pub fn new(permission: Permission, variant: TokenVariant) -> Self {
        Self {
            permission,
            variant,
            expires_at: None,
            usage_limit: None,
            latest_end: None,
            basis: TokenBasis::default(),
        }
    }
}

/// An issued token, as its consumer receives it.
#[derive(Clone, Serialize, Deserialize)]
pub struct AccessToken {
    /// The token itself, which is a secret.
    pub text: String,
    pub issued_at: Timestamp,
    pub record: TokenRecord,
}

/// What the cloud stores about an issued token. The record does not contain the token itself.
#[derive(Debug, Clone, Serialize, Deserialize)]
pub struct TokenRecord {
    /// A keyed hash of the token, by which managers refer to it.
    pub reference: String,
    pub variant: TokenVariant,
    /// The system that asked for the token, which need not be its consumer.
    pub requester: SystemName,
    pub permission: Permission,
    pub limit: Limit,
    /// The grounds on which the token was issued. Only token generation needs them, so they are not serialised.
    #[serde(skip)]
    pub basis: TokenBasis,
}

/// What ends a token's validity: a point in time, or a number of uses.
#[derive(Debug, Clone, Copy, Serialize, Deserialize)]
pub enum Limit {
    Until(Timestamp),
    Uses { allowed: u32, left: u32 },
}

impl Limit {
    /// Whether the token has expired at `now`, or has no uses left.
    pub fn is_reached(self, now: Timestamp) -> bool {
        match self {
            Self::Until(end) => end <= now,
            Self::Uses { left, .. } => left == 0,
        }
    }

    /// The expiry time, or `None` for a limit on uses.
    pub fn expires_at(self) -> Option<Timestamp> {
        match self {
            Self::Until(end) => Some(end),
            Self::Uses { .. } => None,
        }
    }

    /// The number of uses allowed and the number left, or `None` for a limit in time.
    pub fn uses(self) -> Option<(u32, u32)> {
        match self {
            Self::Until(_) => None,
            Self::Uses { allowed, left } => Some((allowed, left)),
        }
    }
}

/// The category of a token variant. The API uses the names in upper case, such as `TIME_LIMITED_TOKEN`.
#[derive(
    Debug, Clone, Copy, PartialEq, Eq, PartialOrd, Ord, strum::EnumString, strum::IntoStaticStr, strum::VariantNames,
)]
#[strum(ascii_case_insensitive)]
pub enum TokenType {
    /// A token that the provider reads by itself, without asking the cloud.
    #[strum(serialize = "SELF_CONTAINED_TOKEN")]
    SelfContained,
    #[strum(serialize = "TIME_LIMITED_TOKEN")]
    TimeLimited,
    #[strum(serialize = "USAGE_LIMITED_TOKEN")]
    UsageLimited,
}

impl TokenVariant {
    /// Whether a token of this variant is signed with the cloud's key.
    pub fn is_signed(self) -> bool {
        matches!(self, Self::RsaSha256 | Self::RsaSha512)
    }

    /// Returns the category that this variant belongs to.
    pub fn token_type(self) -> TokenType {
        match self {
            Self::TimeLimited => TokenType::TimeLimited,
            Self::UsageLimited => TokenType::UsageLimited,
            Self::Base64 | Self::RsaSha256 | Self::RsaSha512 => TokenType::SelfContained,
        }
    }
}

/// Selects token records. A record must match every field that is set.
#[derive(Debug, Default)]
pub struct TokenFilter {
    pub requester: Option<SystemName>,
    pub token_type: Option<TokenType>,
    /// The consumer's cloud.
    pub cloud: Option<CloudId>,
    pub consumer: Option<SystemName>,
    pub provider: Option<SystemName>,
    pub target_type: Option<TargetType>,
    pub target: Option<ServiceName>,
}

impl TokenFilter {
    /// Whether the record matches every field of the filter that is set.
    pub fn admits(&self, record: &TokenRecord) -> bool {
        fn fits<T: PartialEq>(wanted: &Option<T>, value: &T) -> bool {
            wanted.as_ref().is_none_or(|wanted| wanted == value)
        }
        let Permission { consumer, target, .. } = &record.permission;
        fits(&self.requester, &record.requester)
            && fits(&self.token_type, &record.variant.token_type())
            && fits(&self.cloud, &target.cloud)
            && fits(&self.consumer, consumer)
            && fits(&self.provider, &target.provider)
            && fits(&self.target_type, &target.kind)
            && fits(&self.target, &target.name)
    }
}

//! Arrowhead 5's access tokens. Each stands for one [`Permission`], and has a record that does not hold the token.

use std::num::NonZeroU32;

use serde::{Deserialize, Serialize};

use crate::authorization::decision::{Consumer, Question, Wanted};
use crate::authorization::permission::{Permission, TargetType};
use crate::identity::proof::Proof;
use crate::names::{CloudId, ServiceName, SystemName};
use crate::registry::{SystemKey, TokenVariant};
use crate::time::Timestamp;

/// A token that is wanted.
#[derive(Debug, Clone, Serialize, Deserialize)]
pub struct TokenRequest {
    pub permission: Permission,
    pub variant: TokenVariant,
    /// The cloud's usual limit holds where none is chosen. A variant ignores the one that is not its own.
    pub expires_at: Option<Timestamp>,
    pub usage_limit: Option<NonZeroU32>,
    pub basis: TokenBasis,
}

/// What a token rests on. It is asked again each time that the token is verified.
///
/// This is stored as JSON, so its names must not change.
#[derive(Debug, Clone, Default, PartialEq, Serialize, Deserialize)]
#[serde(default)]
pub struct TokenBasis {
    /// The proof of whoever asked for the token.
    pub proof: Proof,
    /// No policy was consulted, so the token needs only standing.
    pub is_unbound: bool,
    /// The request gave this cloud's name as the consumer's cloud, so the consumer is a local system.
    pub names_own_cloud: bool,
    /// The 4.6 consumer that got the token across the bridge.
    pub bridged_consumer: Option<SystemKey>,
}

impl TokenBasis {
    /// The question that decides whether a token for this permission may be issued, and whether it is still good.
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
    /// With the cloud's usual limits.
    pub fn new(permission: Permission, variant: TokenVariant) -> Self {
        Self { permission, variant, expires_at: None, usage_limit: None, basis: TokenBasis::default() }
    }
}

/// A token as its consumer gets it.
#[derive(Clone, Serialize, Deserialize)]
pub struct AccessToken {
    pub text: String,
    pub issued_at: Timestamp,
    pub record: TokenRecord,
}

#[derive(Debug, Clone, Serialize, Deserialize)]
pub struct TokenRecord {
    /// A keyed hash of the token, by which managers name it.
    pub reference: String,
    pub variant: TokenVariant,
    pub requester: SystemName,
    pub permission: Permission,
    pub limit: Limit,
    /// Only token generation has a use for it.
    #[serde(skip)]
    pub basis: TokenBasis,
}

#[derive(Debug, Clone, Copy, Serialize, Deserialize)]
pub enum Limit {
    Until(Timestamp),
    Uses { allowed: u32, left: u32 },
}

impl Limit {
    pub fn is_reached(self, now: Timestamp) -> bool {
        match self {
            Self::Until(end) => end <= now,
            Self::Uses { left, .. } => left == 0,
        }
    }

    pub fn expires_at(self) -> Option<Timestamp> {
        match self {
            Self::Until(end) => Some(end),
            Self::Uses { .. } => None,
        }
    }

    /// How many uses were allowed, and how many are left.
    pub fn uses(self) -> Option<(u32, u32)> {
        match self {
            Self::Until(_) => None,
            Self::Uses { allowed, left } => Some((allowed, left)),
        }
    }
}

/// The names in upper case are those on the wire.
#[derive(
    Debug, Clone, Copy, PartialEq, Eq, PartialOrd, Ord, strum::EnumString, strum::IntoStaticStr, strum::VariantNames,
)]
#[strum(ascii_case_insensitive)]
pub enum TokenType {
    /// The provider reads it by itself.
    #[strum(serialize = "SELF_CONTAINED_TOKEN")]
    SelfContained,
    #[strum(serialize = "TIME_LIMITED_TOKEN")]
    TimeLimited,
    #[strum(serialize = "USAGE_LIMITED_TOKEN")]
    UsageLimited,
}

impl TokenVariant {
    pub fn token_type(self) -> TokenType {
        match self {
            Self::TimeLimited => TokenType::TimeLimited,
            Self::UsageLimited => TokenType::UsageLimited,
            Self::Base64 | Self::RsaSha256 | Self::RsaSha512 => TokenType::SelfContained,
        }
    }
}

/// A record must have every value that is given.
#[derive(Debug, Default)]
pub struct TokenFilter {
    pub requester: Option<SystemName>,
    pub token_type: Option<TokenType>,
    pub cloud: Option<CloudId>,
    pub consumer: Option<SystemName>,
    pub provider: Option<SystemName>,
    pub target_type: Option<TargetType>,
    pub target: Option<ServiceName>,
}

impl TokenFilter {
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

//! Arrowhead 5's access tokens. Each stands for one [`Permission`], and has a record that does not hold the token.

use std::num::NonZeroU32;

use serde::{Deserialize, Serialize};

use crate::names::{CloudId, ServiceName, SystemName};
use crate::permission::{Permission, TargetType, TokenVariant};
use crate::time::Timestamp;

/// A token that is wanted. Whoever passes this on has consulted the policies already.
#[derive(Debug, Clone, Serialize, Deserialize)]
pub struct TokenRequest {
    pub permission: Permission,
    pub variant: TokenVariant,
    /// The cloud's usual limit holds where none is chosen. A variant ignores the one that is not its own.
    pub expires_at: Option<Timestamp>,
    pub usage_limit: Option<NonZeroU32>,
}

impl TokenRequest {
    /// With the cloud's usual limits.
    pub fn new(permission: Permission, variant: TokenVariant) -> Self {
        Self { permission, variant, expires_at: None, usage_limit: None }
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

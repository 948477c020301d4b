//! What a provider asks of its consumers: 4.6's security level, and Arrowhead 5's policy of an interface.

use serde::{Deserialize, Serialize};

use crate::{Error, Result, quoted};

#[derive(Debug, Clone, Copy, PartialEq, Eq, Serialize, Deserialize)]
pub enum Security {
    NotSecure,
    Certificate,
    /// 4.6's token, which is none of Arrowhead 5's.
    Token,
    TokenOf(TokenVariant),
}

/// The kinds of token that a provider can ask its consumers for. The names are those on the wire, and are stored.
#[derive(
    Debug,
    Clone,
    Copy,
    PartialEq,
    Eq,
    PartialOrd,
    Ord,
    Hash,
    Serialize,
    Deserialize,
    strum::Display,
    strum::EnumString,
    strum::IntoStaticStr,
    strum::VariantNames,
)]
#[strum(ascii_case_insensitive)]
pub enum TokenVariant {
    #[strum(serialize = "TIME_LIMITED_TOKEN_AUTH")]
    TimeLimited,
    #[strum(serialize = "USAGE_LIMITED_TOKEN_AUTH")]
    UsageLimited,
    #[strum(serialize = "BASE64_SELF_CONTAINED_TOKEN_AUTH")]
    Base64,
    #[strum(serialize = "RSA_SHA256_JSON_WEB_TOKEN_AUTH")]
    RsaSha256,
    #[strum(serialize = "RSA_SHA512_JSON_WEB_TOKEN_AUTH")]
    RsaSha512,
}

impl Security {
    pub const IN_V4: [Self; 3] = [Self::NotSecure, Self::Certificate, Self::Token];
    pub const IN_V5: [Self; 7] = [
        Self::NotSecure,
        Self::Certificate,
        Self::TokenOf(TokenVariant::TimeLimited),
        Self::TokenOf(TokenVariant::UsageLimited),
        Self::TokenOf(TokenVariant::Base64),
        Self::TokenOf(TokenVariant::RsaSha256),
        Self::TokenOf(TokenVariant::RsaSha512),
    ];

    pub fn from_v4(text: &str) -> Result<Self> {
        one_of(&Self::IN_V4, Self::into, text)
    }

    pub fn from_v5(text: &str) -> Result<Self> {
        one_of(&Self::IN_V5, Self::as_v5, text)
    }

    pub fn as_v5(self) -> &'static str {
        match self {
            Self::NotSecure => "NONE",
            Self::Certificate => "CERT_AUTH",
            Self::Token | Self::TokenOf(_) => self.into(),
        }
    }

    /// The kind of Arrowhead 5 token that a consumer needs, if any.
    pub fn token_variant(self) -> Option<TokenVariant> {
        match self {
            Self::TokenOf(variant) => Some(variant),
            Self::NotSecure | Self::Certificate | Self::Token => None,
        }
    }
}

/// The name that is stored, which is 4.6's where that has one.
impl From<Security> for &'static str {
    fn from(security: Security) -> Self {
        match security {
            Security::NotSecure => "NOT_SECURE",
            Security::Certificate => "CERTIFICATE",
            Security::Token => "TOKEN",
            Security::TokenOf(variant) => variant.into(),
        }
    }
}

/// Reads the name that is stored.
impl std::str::FromStr for Security {
    type Err = Error;

    fn from_str(text: &str) -> Result<Self> {
        text.parse().map(Self::TokenOf).or_else(|_| Self::from_v4(text))
    }
}

fn one_of(known: &[Security], name: fn(Security) -> &'static str, text: &str) -> Result<Security> {
    known.iter().copied().find(|security| name(*security).eq_ignore_ascii_case(text.trim())).ok_or_else(|| {
        let names: Vec<_> = known.iter().copied().map(name).collect();
        Error::Malformed(format!("{} is none of {}", quoted(text), names.join(", ")))
    })
}

//! How consumers must authenticate to a provider.

use serde::{Deserialize, Serialize};

use crate::{Error, Result, quoted};

/// What a provider requires of its consumers: the security level of a 4.6 instance, or the policy of an Arrowhead 5
/// interface.
#[derive(Debug, Clone, Copy, PartialEq, Eq, Serialize, Deserialize)]
pub enum Security {
    NotSecure,
    Certificate,
    /// A 4.6 token, which differs from all kinds of Arrowhead 5 token.
    Token,
    /// An Arrowhead 5 token of the given kind.
    TokenOf(TokenVariant),
}

/// The kinds of Arrowhead 5 token that a provider can require. The names in upper case are both sent and stored.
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
    /// The security levels of 4.6.
    pub const IN_V4: [Self; 3] = [Self::NotSecure, Self::Certificate, Self::Token];
    /// The interface policies of Arrowhead 5.
    pub const IN_V5: [Self; 7] = [
        Self::NotSecure,
        Self::Certificate,
        Self::TokenOf(TokenVariant::TimeLimited),
        Self::TokenOf(TokenVariant::UsageLimited),
        Self::TokenOf(TokenVariant::Base64),
        Self::TokenOf(TokenVariant::RsaSha256),
        Self::TokenOf(TokenVariant::RsaSha512),
    ];

    /// Parses a 4.6 name, such as `CERTIFICATE`, in any letter case.
    pub fn from_v4(text: &str) -> Result<Self> {
        one_of(&Self::IN_V4, Self::into, text)
    }

    /// Parses an Arrowhead 5 name, such as `CERT_AUTH`, in any letter case.
    pub fn from_v5(text: &str) -> Result<Self> {
        one_of(&Self::IN_V5, Self::as_v5, text)
    }

    /// Returns the Arrowhead 5 name, such as `CERT_AUTH`.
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

/// Converts to the stored name, which is the 4.6 name if there is one.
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

/// Parses the stored name.
impl std::str::FromStr for Security {
    type Err = Error;

    fn from_str(text: &str) -> Result<Self> {
        text.parse().map(Self::TokenOf).or_else(|_| Self::from_v4(text))
    }
}

fn one_of(known: &[Security], name: fn(Security) -> &'static str, text: &str) -> Result<Security> {
    known.iter().copied().find(|security| name(*security).eq_ignore_ascii_case(text.trim())).ok_or_else(|| {
        let names: Vec<_> = known.iter().copied().map(name).collect();
        Error::Malformed(format!("{} is not one of {}", quoted(text), names.join(", ")))
    })
}

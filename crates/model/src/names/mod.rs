//! Validated names. A name is parsed where it enters, so each value is valid and is spelt as its generation spells it.

mod mapping;

use std::fmt;

use schemars::JsonSchema;
use serde::{Deserialize, Serialize};

pub use self::mapping::NameMapping;
use crate::{Error, Result, quoted};

const MAX_NAME_LENGTH: usize = 63;
const MAX_LINE_LENGTH: usize = 255;

/// A generation of Arrowhead's API: 4.6 or 5. Each sees only the records that it wrote, unless the
/// [bridge](crate::bridge) is open.
#[derive(
    Debug, Clone, Copy, PartialEq, Eq, PartialOrd, Ord, Hash, Serialize, Deserialize, JsonSchema, strum::Display,
)]
pub enum Generation {
    #[strum(serialize = "Arrowhead 4.6")]
    V4,
    #[strum(serialize = "Arrowhead 5")]
    V5,
}

impl Generation {
    /// Returns the other generation.
    pub fn other(self) -> Self {
        match self {
            Self::V4 => Self::V5,
            Self::V5 => Self::V4,
        }
    }

    /// Returns the major version, 4 or 5.
    pub fn number(self) -> i32 {
        match self {
            Self::V4 => 4,
            Self::V5 => 5,
        }
    }
}

macro_rules! name_type {
    ($(#[$doc:meta])* $name:ident) => {
        $(#[$doc])*
        #[derive(Debug, Clone, PartialEq, Eq, PartialOrd, Ord, Hash, Serialize, Deserialize, JsonSchema)]
        #[serde(transparent)]
        #[schemars(inline)]
        pub struct $name(String);

        impl $name {
            /// Wraps a name without validating it. Use this for a name that was parsed before it was stored.
            pub fn from_stored(name: String) -> Self {
                Self(name)
            }

            /// Returns the name as text.
            pub fn as_str(&self) -> &str {
                &self.0
            }
        }

        impl AsRef<str> for $name {
            fn as_ref(&self) -> &str {
                &self.0
            }
        }

        impl fmt::Display for $name {
            fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
                self.0.fmt(f)
            }
        }
    };
}

name_type!(
    /// The name of a system: in lower case in Arrowhead 4.6, and in `PascalCase` in Arrowhead 5.
    SystemName
);
name_type!(
    /// The name of a service definition.
    ServiceName
);
name_type!(
    /// The name of an interface: `PROTOCOL-SECURITY-FORMAT` in Arrowhead 4.6, such as `HTTP-SECURE-JSON`, or the name
    /// of an interface template in Arrowhead 5, such as `generic_https`.
    InterfaceName
);
name_type!(
    /// The name of a 4.6 event type, in upper case.
    EventTypeName
);

name_type!(
    /// The name of an Arrowhead 5 device, in `UPPER_SNAKE_CASE`.
    DeviceName
);
name_type!(
    /// The name of an operation of an Arrowhead 5 service. Policies and tokens call it a scope.
    OperationName
);
name_type!(
    /// A cloud as Arrowhead 5 names it: `LOCAL`, or `Name|Organisation`.
    CloudId
);

impl SystemName {
    /// Parses a 4.6 system name into lower case. The name must be a DNS label that starts with a letter, except that
    /// underscores are allowed.
    pub fn from_v4(text: &str) -> Result<Self> {
        lower_case_label(text).map(Self)
    }

    /// Parses an Arrowhead 5 system name into `PascalCase`.
    pub fn from_v5(text: &str) -> Result<Self> {
        join_words(text, "", capitalised).map(Self)
    }

    /// Whether two names differ at most in letter case. `WallPanel` and `Wallpanel` log in as one identity, and 4.6
    /// reads both certificates as `wallpanel`.
    pub fn is_spelling_of(&self, other: &Self) -> bool {
        self.0.eq_ignore_ascii_case(&other.0)
    }
}

impl ServiceName {
    /// Parses a 4.6 service name into lower case. Any line of up to 255 bytes is accepted: a setting of the registry
    /// decides whether the name must also be a [label](Self::require_label).
    pub fn from_v4(text: &str) -> Result<Self> {
        any_line(text, str::to_lowercase).map(Self)
    }

    /// Parses an Arrowhead 5 service name into `camelCase`. Event types are spelt the same way.
    pub fn from_v5(text: &str) -> Result<Self> {
        let mut name = join_words(text, "", capitalised)?;
        name[..1].make_ascii_lowercase();
        Ok(Self(name))
    }

    /// Fails unless the name also follows the rule for 4.6 system names.
    pub fn require_label(&self) -> Result<()> {
        lower_case_label(&self.0).map(drop)
    }
}

impl InterfaceName {
    /// The accepted security parts of a 4.6 name. The specifications define the first two. The Python client puts its
    /// access policy in that place.
    const SECURITY_PARTS: [&str; 5] = ["-SECURE-", "-INSECURE-", "-TOKEN-", "-CERTIFICATE-", "-NOT_SECURE-"];

    /// Parses a 4.6 interface name, such as `HTTP-SECURE-JSON`, into upper case.
    pub fn from_v4(text: &str) -> Result<Self> {
        let name = text.trim().to_ascii_uppercase();
        let has_three_parts = |name: &str| {
            let first = name.chars().next().map_or(0, char::len_utf8);
            let is_middle = |part| name[first..].split_once(part).is_some_and(|(_, format)| !format.is_empty());
            Self::SECURITY_PARTS.into_iter().any(is_middle)
        };
        if name.split([',', ';', ' ']).filter(|word| has_three_parts(word)).count() > 1 {
            return Err(Error::Malformed(format!("{} is several interface names: list each by itself", quoted(text))));
        }
        if is_one_short_line(&name) && has_three_parts(&name) {
            return Ok(Self(name));
        }
        Err(Error::Malformed(format!(
            "{} is not a valid interface name: write PROTOCOL-SECURE-FORMAT or PROTOCOL-INSECURE-FORMAT, such as \
             HTTP-SECURE-JSON, in at most {MAX_LINE_LENGTH} bytes",
            quoted(text)
        )))
    }

    /// Whether this 4.6 name declares an interface without TLS.
    pub fn is_plain(&self) -> bool {
        self.0.contains("-INSECURE-") || self.0.contains("-NOT_SECURE-")
    }

    /// Parses the name of an Arrowhead 5 interface template into `snake_case`.
    pub fn from_v5(text: &str) -> Result<Self> {
        join_words(text, "_", str::to_ascii_lowercase).map(Self)
    }
}

impl EventTypeName {
    /// Parses a 4.6 event type into upper case. Any line of up to 255 bytes is accepted.
    pub fn from_v4(text: &str) -> Result<Self> {
        any_line(text, str::to_uppercase).map(Self)
    }
}

impl DeviceName {
    /// Parses a device name into `UPPER_SNAKE_CASE`.
    pub fn from_v5(text: &str) -> Result<Self> {
        join_words(text, "_", str::to_ascii_uppercase).map(Self)
    }
}

impl OperationName {
    /// Parses an operation name into `kebab-case`.
    pub fn from_v5(text: &str) -> Result<Self> {
        join_words(text, "-", str::to_ascii_lowercase).map(Self)
    }

    /// Parses a scope, which is an operation name or the [default scope](Self::default_scope).
    pub fn from_scope(text: &str) -> Result<Self> {
        let default = Self::default_scope();
        if text.trim() == default.0 { Ok(default) } else { Self::from_v5(text) }
    }

    /// Returns the scope `*`, which stands for all operations that a policy does not name.
    pub fn default_scope() -> Self {
        Self("*".into())
    }
}

impl CloudId {
    const LOCAL: &str = "LOCAL";

    /// Returns `LOCAL`, the id by which a cloud refers to itself.
    pub fn local() -> Self {
        Self(Self::LOCAL.into())
    }

    /// Parses `LOCAL` in any letter case, or `Name|Organisation` with both parts put into `PascalCase`.
    pub fn from_v5(text: &str) -> Result<Self> {
        match text.split_once('|') {
            None if text.trim().eq_ignore_ascii_case(Self::LOCAL) => Ok(Self::local()),
            None => Err(Error::Malformed(format!("{} is neither LOCAL nor Cloud|Organisation", quoted(text)))),
            Some((name, owner)) => Ok(Self(format!("{}|{}", SystemName::from_v5(name)?, SystemName::from_v5(owner)?))),
        }
    }

    /// Whether this id is `LOCAL`. [`Self::means`] also recognises a cloud by its name.
    pub fn is_local(&self) -> bool {
        self.0 == Self::LOCAL
    }

    /// Whether this id refers to the cloud `cloud`, either as `LOCAL` or by any spelling of its name.
    pub fn means(&self, cloud: &CloudName) -> bool {
        let is_own =
            |(name, operator)| letters(name) == letters(&cloud.name) && letters(operator) == letters(&cloud.operator);
        self.is_local() || self.0.split_once('|').is_some_and(is_own)
    }
}

/// The name of a local cloud and of its operator, in lower case. They are the second and third labels of the common
/// names in the certificates of the cloud's systems.
#[derive(Debug, Clone, PartialEq, Eq, PartialOrd, Ord, Hash, Serialize, Deserialize, JsonSchema)]
pub struct CloudName {
    name: String,
    operator: String,
}

impl CloudName {
    /// Parses both parts by the rule for 4.6 system names.
    pub fn new(name: &str, operator: &str) -> Result<Self> {
        Ok(Self { name: lower_case_label(name)?, operator: lower_case_label(operator)? })
    }

    /// Parses a name as it is displayed, such as `north.acme`.
    pub fn parse(text: &str) -> Result<Self> {
        let fault = || Error::Malformed(format!("{} is not written like cloud.operator", quoted(text)));
        text.split_once('.').ok_or_else(fault).and_then(|(name, operator)| Self::new(name, operator))
    }

    /// Returns the cloud's name without its operator.
    pub fn name(&self) -> &str {
        &self.name
    }

    /// Returns the name of the organisation that operates the cloud.
    pub fn operator(&self) -> &str {
        &self.operator
    }
}

impl fmt::Display for CloudName {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "{}.{}", self.name, self.operator)
    }
}

/// Reduces a name to its ASCII letters and digits, in lower case. This drops letter case and word breaks, each of which
/// one generation or the other ignores.
pub fn letters(name: &str) -> String {
    name.chars().filter(char::is_ascii_alphanumeric).map(|letter| letter.to_ascii_lowercase()).collect()
}

/// Parses a 4.6 name, which is a DNS label. Underscores are allowed too, because pyrrowhead and the C++ client send
/// them.
fn lower_case_label(text: &str) -> Result<String> {
    let name = text.trim().to_ascii_lowercase();
    if is_name(&name) && !name.ends_with('-') {
        return Ok(name);
    }
    Err(not_a_name(text, "letters, digits, underscores and inner dashes"))
}

fn any_line(text: &str, spell: fn(&str) -> String) -> Result<String> {
    let name = spell(text.trim());
    if name.is_empty() || !is_one_short_line(&name) {
        return Err(Error::Malformed(format!("{} is not one line of 1 to {MAX_LINE_LENGTH} bytes", quoted(text))));
    }
    Ok(name)
}

/// Splits an Arrowhead 5 name into words at each run of spaces, dashes and underscores, applies `spell` to each word,
/// and joins them with `separator`. If there is a separator, a leading or trailing dash or underscore is an error.
fn join_words(text: &str, separator: &str, spell: fn(&str) -> String) -> Result<String> {
    let words = text.split(|c: char| c.is_whitespace() || c == '-' || c == '_').filter(|word| !word.is_empty());
    let name = words.map(spell).collect::<Vec<_>>().join(separator);
    let has_outer_separator = !separator.is_empty() && text.trim().trim_matches(['-', '_']) != text.trim();
    if is_name(&name) && !has_outer_separator {
        return Ok(name);
    }
    Err(not_a_name(text, "letters and digits with breaks only between them"))
}

/// Puts the first letter in upper case and keeps the others. `heck` would turn `OPCServer` into `OpcServer`, which is
/// another name to Arrowhead 5.
fn capitalised(word: &str) -> String {
    word.chars().enumerate().map(|(index, c)| if index == 0 { c.to_ascii_uppercase() } else { c }).collect()
}

fn is_one_short_line(text: &str) -> bool {
    text.len() <= MAX_LINE_LENGTH && !text.contains(char::is_control)
}

fn is_name(name: &str) -> bool {
    name.len() <= MAX_NAME_LENGTH
        && name.starts_with(|c: char| c.is_ascii_alphabetic())
        && name.chars().all(|c| c.is_ascii_alphanumeric() || c == '-' || c == '_')
}

fn not_a_name(text: &str, alphabet: &str) -> Error {
    let text = quoted(text);
    Error::Malformed(format!(
        "{text} is not a valid name: start with a letter, then use {alphabet}, in at most {MAX_NAME_LENGTH} characters"
    ))
}

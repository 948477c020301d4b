//! Reading and writing the YAML of a plant file.

use fletch_model::text::is_unprintable;
use serde::de::DeserializeOwned;
use serde::{Serialize, Serializer};
use serde_json::Value;
use serde_saphyr::{DoubleQuoted, Tagged};

/// How deeply a file may be nested. That leaves room for the deepest metadata that a request can store.
const MAX_DEPTH: usize = 80;
/// How many values the aliases of any file may repeat. A file gets one more for every two of its bytes.
const MIN_REPEATED_VALUES: usize = 250_000;
/// How many bytes of text the aliases of any file may repeat. A file gets four more for each of its bytes.
const MIN_REPEATED_BYTES: usize = 16 << 20;

/// Parses one YAML document. An alias may be used on every line, but all of them together can only make the document a
/// few times larger.
pub fn parse<T: DeserializeOwned>(text: &str) -> anyhow::Result<T> {
    let repeated_values = MIN_REPEATED_VALUES + text.len() / 2;
    let options = serde_saphyr::options! {
        // In metadata, `on` and `no` must stay strings and not become booleans, and `007` must not become a number.
        strict_booleans: true,
        leading_zero_numbers_as_strings: true,
        with_snippet: false,
        alias_limits: serde_saphyr::alias_limits! { max_total_replayed_events: repeated_values },
        budget: serde_saphyr::budget! {
            max_depth: MAX_DEPTH,
            max_total_scalar_bytes: MIN_REPEATED_BYTES + text.len() * 5,
            max_recorded_anchor_events: repeated_values,
            enforce_alias_anchor_ratio: false,
            // The size of the file bounds all of these.
            max_events: usize::MAX,
            max_nodes: usize::MAX,
            max_aliases: usize::MAX,
            max_anchors: usize::MAX,
            max_merge_keys: usize::MAX,
        },
    };
    serde_saphyr::from_str_with_options(text, options)
        .map_err(|error| anyhow::anyhow!(error.render_with_formatter(&serde_saphyr::UserMessageFormatter)))
}

/// Formats `value` as YAML. Its text must be wrapped in [`Escaped`] wherever a device may have written it.
pub fn write(value: &impl Serialize) -> anyhow::Result<String> {
    let options = serde_saphyr::ser_options! { prefer_block_scalars: false };
    let mut yaml = String::new();
    for c in serde_saphyr::to_string_with_options(value, options)?.chars() {
        if c != '\n' && is_unprintable(c) {
            yaml += &format!("\\u{:04X}", u32::from(c));
        } else {
            yaml.push(c);
        }
    }
    Ok(yaml)
}

/// A value in which every text with an unprintable character is put in double quotes, where [`write`](fn@write) can
/// escape that character.
pub struct Escaped<'a>(pub &'a Value);

struct EscapedText<'a>(&'a str);

struct EscapedKey<'a>(&'a str);

impl Serialize for Escaped<'_> {
    fn serialize<S: Serializer>(&self, serializer: S) -> Result<S::Ok, S::Error> {
        match self.0 {
            Value::String(text) => EscapedText(text).serialize(serializer),
            Value::Array(items) => serializer.collect_seq(items.iter().map(Self)),
            Value::Object(pairs) => {
                serializer.collect_map(pairs.iter().map(|(key, value)| (EscapedKey(key), Self(value))))
            }
            other => other.serialize(serializer),
        }
    }
}

impl Serialize for EscapedText<'_> {
    fn serialize<S: Serializer>(&self, serializer: S) -> Result<S::Ok, S::Error> {
        if self.0.contains(is_unprintable) {
            DoubleQuoted(self.0).serialize(serializer)
        } else {
            self.0.serialize(serializer)
        }
    }
}

impl Serialize for EscapedKey<'_> {
    fn serialize<S: Serializer>(&self, serializer: S) -> Result<S::Ok, S::Error> {
        if self.0.contains(is_unprintable) {
            // The library ignores `DoubleQuoted` on a simple key. With a tag, it writes `? !!str "key"` instead.
            Tagged(DoubleQuoted(self.0), Some("tag:yaml.org,2002:str".into())).serialize(serializer)
        } else {
            self.0.serialize(serializer)
        }
    }
}

#[cfg(test)]
mod tests {
    use serde_json::json;

    use super::*;

    fn assert_round_trip(value: &Value) {
        let yaml = write(&Escaped(value)).unwrap();
        assert!(!yaml.contains(|c| c != '\n' && is_unprintable(c)), "{yaml:?}");
        assert_eq!(parse::<Value>(&yaml).map_err(|error| error.to_string()).as_ref(), Ok(value), "{yaml}");
    }

    #[test]
    fn any_text_is_written_printably_and_read_back_as_a_value_and_as_a_key() {
        const PARTS: [&str; 40] = [
            "<<", "~", "null", "no", "true", "007", "1.10", "4E21", "0x1F", ".inf", "1_000", "- ", ": ", " #", "? ",
            "*a", "&a", "!!", "%", "@", "`", "|", ">", "'", "\"", "\\", "[", "{", ",", " ", "\n", "\t", "\u{1b}",
            "\u{85}", "\u{202e}", "\u{2028}", "\u{feff}", "\u{ffff}", "---", "é",
        ];
        let mut random = fastrand::Rng::with_seed(8443);
        let mixed =
            (0..1000).map(|_| String::from_iter((0..random.usize(..4)).map(|_| PARTS[random.usize(..PARTS.len())])));
        for text in mixed.chain(PARTS.map(String::from)).chain(["k".repeat(5000), "k ".repeat(2000)]) {
            assert_round_trip(&json!({ "list": [{ &text: [&text], "value": &text }] }));
        }
    }

    #[test]
    fn numbers_and_empty_or_nested_collections_are_read_back() {
        assert_round_trip(
            &json!({ "numbers": [0, -0.0, 1.0, 1e300, 5e-324, u64::MAX, i64::MIN, 0.1], "a": [[], [[1], {}], [{}], null] }),
        );
    }

    #[test]
    fn aliases_can_be_used_on_every_line_but_cannot_multiply() {
        let often = format!("- &usual [a, b, c]\n{}", "- *usual\n".repeat(60_000));
        assert_eq!(parse::<Vec<Vec<String>>>(&often).unwrap().len(), 60_001);
        let levels = (1..12).map(|level| format!("- &a{level} [{}]\n", format!("*a{},", level - 1).repeat(9)));
        assert!(parse::<Value>(&format!("- &a0 x\n{}", String::from_iter(levels))).is_err());
        assert!(parse::<Value>(&format!("- &long {}\n{}", "x".repeat(100_000), "- *long\n".repeat(1000))).is_err());
    }
}

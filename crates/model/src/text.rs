//! Text from outside: decoding its bytes, and telling which of its characters must be escaped.

use std::borrow::Cow;

use encoding_rs::UTF_8;

/// Decodes `bytes` as UTF-16 if they start with its byte-order mark, and otherwise as UTF-8. The mark is dropped.
/// Returns `None` if the bytes are not valid in that encoding.
pub fn decode(bytes: &[u8]) -> Option<Cow<'_, str>> {
    let (text, _, is_malformed) = UTF_8.decode(bytes);
    (!is_malformed).then_some(text)
}

/// Like [`decode`], but puts U+FFFD in place of invalid bytes.
pub fn decode_lossy(bytes: &[u8]) -> Cow<'_, str> {
    let (text, ..) = UTF_8.decode(bytes);
    text
}

/// Whether `c` could control a terminal or mislead a reader: a control character, a line or paragraph separator, or a
/// mark that changes the direction of text.
pub fn is_unprintable(c: char) -> bool {
    c.is_control()
        || matches!(c, '\u{61c}' | '\u{200e}' | '\u{200f}' | '\u{2028}'..='\u{202e}' | '\u{2066}'..='\u{2069}')
}

//! Turning the bytes of a plant file or a CSV file into text.

use std::borrow::Cow;

use anyhow::bail;
use chardetng::EncodingDetector;
use encoding_rs::{UTF_8, UTF_16BE, UTF_16LE};

use crate::plant::check::Remark;

/// Decodes a file in any encoding. If that encoding is a guess, it is named in a warning.
pub(crate) fn decode(bytes: &[u8]) -> anyhow::Result<(Cow<'_, str>, Option<Remark>)> {
    let mut detector = EncodingDetector::new();
    detector.feed(bytes, true);
    let (text, encoding, is_malformed) = detector.guess(None, true).decode(bytes);
    let name = encoding.name();
    if is_malformed {
        let line = 1 + text.lines().take_while(|line| !line.contains(char::REPLACEMENT_CHARACTER)).count();
        bail!("line {line} is not text in {name}: save the file as text in UTF-8");
    }
    let is_guess = ![UTF_8, UTF_16LE, UTF_16BE].contains(&encoding);
    let warning = format!("the file is not in UTF-8, and is read as {name}; if a letter is wrong, save it as UTF-8");
    Ok((text, is_guess.then_some((0, warning))))
}

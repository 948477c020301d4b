//! The plant file: a [`Plant`] as YAML.

use anyhow::Context;
use serde::{Deserialize, Serialize};

use super::fields::number;
use super::{Plant, v4, v5};

const FORMAT: u32 = 1;
/// The maximum size of a plant file in bytes, which is enough for about two million rules.
pub const MAX_FILE_SIZE: usize = 256 << 20;

/// The top level of a plant file.
///
/// `format` is required, so that an empty file is never taken for an empty plant, for which `--prune` would remove
/// everything.
#[derive(Serialize, Deserialize)]
#[serde(deny_unknown_fields)]
struct File {
    #[serde(deserialize_with = "number")]
    format: u32,
    #[serde(skip_serializing_if = "Option::is_none")]
    arrowhead4: Option<v4::Records>,
    #[serde(skip_serializing_if = "Option::is_none")]
    arrowhead5: Option<v5::Records>,
}

/// Formats a plant as the text of a plant file. A generation without records is left out.
pub fn write(Plant { v4, v5 }: Plant) -> anyhow::Result<String> {
    let arrowhead4 = (!v4.is_empty()).then_some(v4);
    let arrowhead5 = (!v5.is_empty()).then_some(v5);
    let options = serde_saphyr::ser_options! { prefer_block_scalars: false };
    Ok(serde_saphyr::to_string_with_options(&File { format: FORMAT, arrowhead4, arrowhead5 }, options)?)
}

/// Parses the content of a plant file.
pub fn parse(bytes: &[u8]) -> anyhow::Result<Plant> {
    let text = fletch_model::text::decode(bytes).context("it is not text in UTF-8 or UTF-16")?;
    let options = serde_saphyr::options! {
        // In metadata, `on` and `no` must stay strings and not become booleans, and `007` must not become a number.
        strict_booleans: true,
        leading_zero_numbers_as_strings: true,
        with_snippet: false,
        // The default `max_depth` of 64 stays, so that no entry is nested deeper than the body of a request may be.
        budget: serde_saphyr::budget! {
            max_events: MAX_FILE_SIZE,
            max_nodes: MAX_FILE_SIZE,
            max_total_scalar_bytes: MAX_FILE_SIZE,
        },
    };
    let file: Option<File> = serde_saphyr::from_str_with_options(&text, options)
        .map_err(|error| anyhow::anyhow!(error.render_with_formatter(&serde_saphyr::UserMessageFormatter)))?;
    let file =
        file.with_context(|| format!("it is empty; a file for a cloud without records says `format: {FORMAT}`"))?;
    anyhow::ensure!(file.format == FORMAT, "it has the format {}, and this release reads {FORMAT}", file.format);
    Ok(Plant { v4: file.arrowhead4.unwrap_or_default(), v5: file.arrowhead5.unwrap_or_default() })
}

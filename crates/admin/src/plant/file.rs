//! The plant file: a [`Plant`] as YAML.

use anyhow::{Context, ensure};
use fletch_model::names::CloudName;
use serde::{Deserialize, Serialize};

use super::fields::number;
use super::revocations::Revocation;
use super::{Plant, Section, v4, v5, yaml};

/// The format that this release writes. It reads every earlier one too.
const FORMAT: u32 = 2;
/// The maximum size of a plant file in bytes, which is enough for about a million rules.
pub const MAX_FILE_SIZE: usize = 128 << 20;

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
    cloud: Option<String>,
    #[serde(default, skip_serializing_if = "Section::is_empty")]
    revocations: Section<Revocation>,
    #[serde(skip_serializing_if = "Option::is_none")]
    arrowhead4: Option<v4::Records>,
    #[serde(skip_serializing_if = "Option::is_none")]
    arrowhead5: Option<v5::Records>,
}

/// Formats a plant as the text of a plant file. A generation without records is left out.
pub fn write(Plant { cloud, revocations, v4, v5, .. }: Plant) -> anyhow::Result<String> {
    let arrowhead4 = (!v4.is_empty()).then_some(v4);
    let arrowhead5 = (!v5.is_empty()).then_some(v5);
    yaml::write(&File {
        format: FORMAT,
        cloud: cloud.map(|name| name.to_string()),
        revocations,
        arrowhead4,
        arrowhead5,
    })
}

/// Parses the text of a plant file. Returns its format, and the plant.
pub fn parse(text: &str) -> anyhow::Result<(u32, Plant)> {
    let file: Option<File> = yaml::parse(text)?;
    let file =
        file.with_context(|| format!("it is empty; a file for a cloud without records says `format: {FORMAT}`"))?;
    let File { format, cloud, revocations, arrowhead4, arrowhead5 } = file;
    ensure!((1..=FORMAT).contains(&format), "it has the format {format}, and this release reads up to {FORMAT}");
    let cloud = cloud.as_deref().map(CloudName::parse).transpose().context("cloud")?;
    let v4 = arrowhead4.unwrap_or_default();
    let v5 = arrowhead5.unwrap_or_default();
    Ok((format, Plant { cloud, revocations, v4, v5, ..Plant::default() }))
}

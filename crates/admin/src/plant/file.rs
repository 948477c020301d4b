//! The plant file: a [`Plant`] as YAML.

use anyhow::{Context, ensure};
use fletch_model::names::CloudName;
use schemars::JsonSchema;
use serde::{Deserialize, Serialize};

use super::fields::{number, present};
use super::inventory::entries::{CheckEntry, MemberEntry, PermitEntry, SpannedEntries};
use super::inventory::{Sections, values_of};
use super::revocations::Revocation;
use super::{Plant, Section, v4, v5, yaml};

/// The format that this release writes. It reads every earlier one too.
pub const FORMAT: u32 = 2;
/// The maximum size of a plant file in bytes, which is enough for about a million rules.
pub const MAX_FILE_SIZE: usize = 128 << 20;

/// The plan of a plant: who belongs to it, who may use what, and what the registry lists.
// `format` is required, so that an empty file is never taken for an empty plant, for which `--prune` would remove
// everything.
#[derive(Deserialize, JsonSchema)]
#[serde(deny_unknown_fields)]
#[schemars(title = "Fletch plant file")]
pub(super) struct File {
    /// The version of the file's format.
    #[serde(deserialize_with = "number")]
    #[schemars(range(min = 1, max = FORMAT))]
    format: u32,
    /// The cloud that the file is for, as `name.operator`.
    cloud: Option<String>,
    #[serde(default, deserialize_with = "present")]
    #[schemars(with = "Option<Vec<MemberEntry>>")]
    members: SpannedEntries<MemberEntry>,
    #[serde(default, deserialize_with = "present")]
    #[schemars(with = "Option<Vec<PermitEntry>>")]
    permits: SpannedEntries<PermitEntry>,
    #[serde(default, deserialize_with = "present")]
    #[schemars(with = "Option<Vec<CheckEntry>>")]
    checks: SpannedEntries<CheckEntry>,
    #[serde(default)]
    revocations: Section<Revocation>,
    #[serde(default, deserialize_with = "present")]
    arrowhead4: Option<v4::Records>,
    #[serde(default, deserialize_with = "present")]
    arrowhead5: Option<v5::Records>,
}

/// A plant file as an export writes it.
#[derive(Serialize)]
struct Export {
    format: u32,
    #[serde(skip_serializing_if = "Option::is_none")]
    cloud: Option<String>,
    #[serde(skip_serializing_if = "Vec::is_empty")]
    members: Vec<MemberEntry>,
    #[serde(skip_serializing_if = "Vec::is_empty")]
    permits: Vec<PermitEntry>,
    #[serde(skip_serializing_if = "Vec::is_empty")]
    checks: Vec<CheckEntry>,
    #[serde(skip_serializing_if = "Section::is_empty")]
    revocations: Section<Revocation>,
    #[serde(skip_serializing_if = "Option::is_none")]
    arrowhead4: Option<v4::Records>,
    #[serde(skip_serializing_if = "Option::is_none")]
    arrowhead5: Option<v5::Records>,
}

/// A parsed plant file.
pub struct Parsed {
    pub format: u32,
    pub plant: Plant,
    /// Whether the file stands for the whole cloud, and not only for some sections of the inventory.
    pub owns_records: bool,
}

/// Formats a plant as the text of a plant file. A generation without records is left out, unless the file would then
/// stand only for the inventory.
pub fn write(Plant { cloud, inventory, revocations, v4, v5, .. }: Plant) -> anyhow::Result<String> {
    let members = Vec::from_iter(values_of(&inventory.members).map(MemberEntry::from));
    let permits = PermitEntry::of_all(values_of(&inventory.permits));
    let checks = Vec::from_iter(values_of(&inventory.checks).map(CheckEntry::from));
    let has_only_inventory = v4.is_empty() && v5.is_empty() && members.len() + permits.len() + checks.len() > 0;
    yaml::write(&Export {
        format: FORMAT,
        cloud: cloud.map(|name| name.to_string()),
        members,
        permits,
        checks,
        revocations,
        arrowhead4: (has_only_inventory || !v4.is_empty()).then_some(v4),
        arrowhead5: (has_only_inventory || !v5.is_empty()).then_some(v5),
    })
}

/// Parses the text of a plant file.
pub fn parse(text: &str) -> anyhow::Result<Parsed> {
    let file: Option<File> = yaml::parse(text).map_err(|error| with_advice(error, text))?;
    let file =
        file.with_context(|| format!("it is empty; a file for a cloud without records says `format: {FORMAT}`"))?;
    let File { format, cloud, members, permits, checks, revocations, arrowhead4, arrowhead5 } = file;
    ensure!((1..=FORMAT).contains(&format), "it has the format {format}, and this release reads up to {FORMAT}");
    let cloud = cloud.as_deref().map(CloudName::parse).transpose().context("cloud")?;
    let mut inventory = Sections::from_entries(members, permits, checks);
    let owns_records = !inventory.is_present() || arrowhead4.is_some() || arrowhead5.is_some();
    // Format 1 has no inventory, and so does not prune it.
    if owns_records && format > 1 {
        inventory.claim_all();
    }
    let v4 = arrowhead4.unwrap_or_default();
    let v5 = arrowhead5.unwrap_or_default();
    Ok(Parsed { format, plant: Plant { cloud, inventory, revocations, v4, v5, ..Plant::default() }, owns_records })
}

/// Adds the likely cause to an `error` in the YAML `text`, where the parser's message does not give it.
fn with_advice(error: anyhow::Error, text: &str) -> anyhow::Error {
    let message = error.to_string();
    // Text that is copied from a web page has such spaces, and they look like any other.
    if let Some(index) = text.lines().position(|line| line.starts_with('\u{a0}') || line.contains(":\u{a0}")) {
        return anyhow::anyhow!("{message}; line {} has a no-break space in the place of a plain one", index + 1);
    }
    // Between braces, YAML takes what follows the comma of a selector for the next field.
    if message.contains("unknown field") && message.contains('=') {
        return anyhow::anyhow!("{message}; put a selector with a comma in quotes");
    }
    error
}

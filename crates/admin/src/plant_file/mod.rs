//! Exporting a cloud's records as one YAML file, the plant file, and checking and applying such a file.

mod kept_checks;
mod offline;
mod text;
mod update;

use std::collections::HashSet;

use anyhow::Context;
use fletch_model::inventory::Vocabulary;

pub use self::offline::{Report, check_offline};
pub(crate) use self::text::decode;
pub use self::update::{Options, Update};
use crate::Cloud;
use crate::error::Misuse;
use crate::plant::check::{Check, MAX_REMARKS_SHOWN, Remark};
pub use crate::plant::file::MAX_FILE_SIZE;
use crate::plant::file::{self, Parsed};
use crate::plant::inventory::Sections;
pub use crate::plant::plan::{Action, FieldChange, Plan, Step};
use crate::plant::rights::PlantRights;
pub use crate::plant::schema::schema;
use crate::plant::{Entry, Plant};

/// Fetches the cloud's records, and returns them as the text of a plant file.
pub async fn export(cloud: &Cloud) -> anyhow::Result<String> {
    cloud.require_whole().context("nothing was exported")?;
    let mut plant = Plant::fetch(cloud).await?;
    plant.prepare_export();
    file::write(plant)
}

/// A plant file or a list of members that is parsed, but not checked against a cloud yet.
pub struct PlantFile {
    name: String,
    /// What messages call a place in the file: a line, or a row.
    unit: &'static str,
    parsed: Parsed,
    /// What has been noticed while parsing.
    warnings: Vec<Remark>,
}

impl PlantFile {
    /// Parses a plant file in any encoding. `name` is what later messages call the file.
    pub fn parse(name: &str, bytes: &[u8]) -> anyhow::Result<Self> {
        let (text, guess) = decode(bytes)?;
        Ok(Self { name: name.to_owned(), unit: "line", parsed: file::parse(&text)?, warnings: Vec::from_iter(guess) })
    }

    /// Wraps a list of members, which stands for nothing else. Its places are rows.
    pub(crate) fn of_members(name: &str, inventory: Sections, warnings: Vec<Remark>) -> Self {
        let plant = Plant { inventory, ..Plant::default() };
        let parsed = Parsed { format: file::FORMAT, plant, owns_records: false };
        Self { name: name.to_owned(), unit: "row", parsed, warnings }
    }

    /// Validates the file, and completes it from the `current` plant.
    fn check_against(&mut self, current: &Plant, prune: bool) -> Check {
        let mut check = Check::new(self.parsed.format, prune);
        check.owns_records = self.parsed.owns_records;
        check.warnings.append(&mut self.warnings);
        self.parsed.plant.check(current, &mut check);
        check
    }

    /// Fails with a list of `faults`, if there are any. The list follows `heading`.
    fn require_no_faults(&self, heading: &str, faults: Vec<Remark>) -> Result<(), Misuse> {
        if faults.is_empty() {
            return Ok(());
        }
        Err(Misuse(format!("{heading} {}:\n  {}", self.name, self.listed(faults).join("\n  "))))
    }

    /// Warns of the names and labels in this file's permits and checks that match nothing among `rights`.
    fn warn_of_unmatched(&self, rights: &PlantRights, current: &Plant, check: &mut Check) {
        let plants = [&self.parsed.plant, current];
        let in_v4 = plants.iter().flat_map(|plant| plant.v4.services.entries()).filter(|each| !each.is_built_in());
        let in_v5 = plants.iter().flat_map(|plant| plant.v5.services.entries()).filter(|each| !each.is_built_in());
        let offered = in_v4.map(|offer| offer.service.as_str()).chain(in_v5.map(|offer| offer.service.as_str()));
        let vocabulary = Vocabulary::of(rights.inventory(), offered);
        let Sections { permits, checks, .. } = &self.parsed.plant.inventory;
        let of_permits = permits.iter().flat_map(|listed| listed.with_lines()).map(|(line, each)| (line, &each.access));
        let of_checks = checks.iter().flat_map(|listed| listed.with_lines()).map(|(line, each)| (line, &each.access));
        for (line, access) in of_permits.chain(of_checks) {
            check.warnings.extend(vocabulary.unmatched_in(access).into_iter().map(|remark| (line, remark)));
        }
    }

    /// Formats the first remarks in the order of their places, and counts the others. The place 0 is not shown.
    fn listed(&self, mut remarks: Vec<Remark>) -> Vec<String> {
        remarks.sort_by_key(|(line, _)| *line);
        let mut seen = HashSet::new();
        remarks.retain(|remark| seen.insert(remark.clone()));
        let omitted = remarks.len().checked_sub(MAX_REMARKS_SHOWN).filter(|count| *count > 0);
        let shown = remarks.iter().take(MAX_REMARKS_SHOWN).map(|(line, text)| {
            let place = if *line == 0 { String::new() } else { format!("{} {line}: ", self.unit) };
            place + &text.replace('\n', "\\n")
        });
        shown.chain(omitted.map(|count| format!("and {count} more"))).collect()
    }
}

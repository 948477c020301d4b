//! Judging a plant file without a cloud, as if it were applied to a new one.

use fletch_model::authorization::checks::FailedCheck;
use serde::Serialize;

use super::PlantFile;
use crate::error::Misuse;
use crate::plant::Plant;
use crate::plant::inventory::{Listed, values_of};
use crate::plant::rights::PlantRights;

/// What has been found in a plant file that has no fault.
#[derive(Serialize)]
pub struct Report {
    pub members: usize,
    pub permits: usize,
    pub checks: usize,
    /// The checks that fail, each with its line and an example, and those that cover no pair of members.
    pub failures: Vec<String>,
    pub warnings: Vec<String>,
}

/// Validates `file`, and evaluates its checks. `members` is a list that the cloud has imported before, and
/// `is_bridge_open` its `--bridge`. Fails with a [`Misuse`] if either file has a fault.
pub fn check_offline(mut file: PlantFile, members: Option<PlantFile>, is_bridge_open: bool) -> anyhow::Result<Report> {
    const HEADING: &str = "there are faults in";
    let mut cloud = Plant::of_new_cloud(is_bridge_open);
    let mut warnings = Vec::new();
    let advice = if members.is_some() { "" } else { "; if the members are in a CSV file, give it with --members" };
    if let Some(mut members) = members {
        let check = members.check_against(&cloud, false);
        members.require_no_faults(HEADING, check.faults)?;
        warnings.extend(members.listed(check.warnings).iter().map(|warning| format!("{}: {warning}", members.name)));
        cloud.inventory.members = members.parsed.plant.inventory.members;
    }
    let mut check = file.check_against(&cloud, false);
    let wanted = &file.parsed.plant;
    wanted.plan(&cloud, &mut check)?;
    file.require_no_faults(HEADING, std::mem::take(&mut check.faults))?;

    let rights = PlantRights::after(wanted, &cloud, &check)?;
    file.warn_of_unmatched(&rights, &cloud, &mut check);
    let mut failed = Vec::new();
    for (line, check) in wanted.inventory.checks.iter().flat_map(Listed::with_lines) {
        if check.access.linked_groups(rights.inventory()).is_empty() {
            failed.push((line, format!("the check '{check}' covers no pair of members{advice}")));
            continue;
        }
        let failures = rights.evaluator().failures(check).map_err(|error| Misuse(format!("line {line}: {error}")))?;
        failed
            .extend((!failures.is_empty()).then(|| (line, FailedCheck { check: check.clone(), failures }.to_string())));
    }
    warnings.extend(file.listed(check.warnings));
    Ok(Report {
        members: rights.inventory().members.of_both_generations().count(),
        permits: values_of(&wanted.inventory.permits).count(),
        checks: values_of(&wanted.inventory.checks).count(),
        failures: file.listed(failed),
        warnings,
    })
}

//! What `fletch migrate` prints.

use std::process::ExitCode;

use anyhow::ensure;
use fletch_admin::error::Misuse;
use fletch_admin::migration::{Choices, Concern};
use fletch_server::settings::DataFolder;

use crate::output;
use crate::shell::quote_path;

/// Prints `heading` with `lines` below it, or nothing if there are no lines.
pub fn section(heading: &str, lines: &[String]) -> anyhow::Result<()> {
    if !lines.is_empty() {
        output::line(heading)?;
    }
    lines.iter().try_for_each(|line| output::line(&format!("  {line}")))
}

/// Prints each concern, with what the operator has chosen or can choose. Fails if a choice is missing.
pub fn choices(concerns: &[Concern], choices: &Choices) -> anyhow::Result<()> {
    for Concern { risk, whom, .. } in concerns {
        let whom = Vec::from_iter(whom.iter().map(String::as_str)).join(", ");
        let mut lines = Vec::from_iter((!whom.is_empty()).then(|| format!("It concerns {whom}.")));
        if let Some(effect) = risk.if_kept().filter(|_| !choices.tighten.contains(risk)) {
            lines.push(format!("--keep {risk}: {effect}."));
        }
        if !choices.keep.contains(risk) {
            lines.push(format!("--tighten {risk}: {}.", risk.if_tightened()));
        }
        let state = if choices.settles(*risk) { "Chosen" } else { "Your choice is needed" };
        section(&format!("{state}. {}:", risk.description()), &lines)?;
    }
    let open = concerns.iter().filter(|concern| !choices.settles(concern.risk));
    let open = Vec::from_iter(open.map(|concern| concern.risk.to_string())).join(", ");
    ensure!(open.is_empty(), Misuse(format!("no record has moved yet: choose --keep or --tighten for {open}")));
    Ok(())
}

/// Prints the result of the comparison, and returns the exit code.
pub fn outcome(differences: &[String], folder: &DataFolder) -> anyhow::Result<ExitCode> {
    let data = quote_path(&folder.data);
    if differences.is_empty() {
        output::line("Compared: both clouds have the same records, and let the same systems use the same services.")?;
        let certs = folder.certs();
        let is_apart = DataFolder::new(folder.data.clone()).certs().path() != certs.path();
        let certs = if is_apart { format!(" --certs {}", quote_path(certs.path())) } else { String::new() };
        output::line(&format!("Next, stop the Java core systems and run: fletch up --data {data}{certs}"))?;
        return Ok(ExitCode::SUCCESS);
    }
    section("The clouds differ:", differences)?;
    output::line(&format!("Do not switch yet. Remove the causes and {data}, and run this command again."))?;
    Ok(ExitCode::FAILURE)
}

//! Writing a Java cloud's records into a new cloud, and comparing the two clouds afterwards.

use std::collections::{BTreeMap, HashMap, HashSet};
use std::time::Duration;

use anyhow::ensure;
use fletch_client::Client;
use fletch_model::core_systems::service::Service;
use fletch_model::core_systems::v4::AUTHORIZATION;

use super::{JavaCloud, Snapshot, verdicts};
use crate::Cloud;
use crate::plant::check::Check;
use crate::plant::plan::{Action, Step};
use crate::plant::v5::Policy;
use crate::plant::{Plant, file, v5};

const PING_TIMEOUT: Duration = Duration::from_secs(30);

/// The move of one Java cloud's records into one new cloud.
pub struct Transfer<'a> {
    cloud: &'a Cloud,
    /// The new cloud's records before the move, which are the core systems' own.
    baseline: Plant,
    /// Whether the metadata of Arrowhead 5's systems becomes the operator's word.
    vouches_for_metadata: bool,
}

/// The part of a Java cloud's records that the new cloud accepts.
struct Accepted {
    /// The records, checked and normalised.
    plant: Plant,
    /// The format in which they were checked.
    format: u32,
    /// A description of each record that is not among them.
    left_out: Vec<String>,
    warnings: Vec<String>,
}

impl<'a> Transfer<'a> {
    /// Begins a move into `cloud`, which has no records but its core systems'.
    pub async fn begin(cloud: &'a Cloud, vouches_for_metadata: bool) -> anyhow::Result<Self> {
        Ok(Self { cloud, baseline: Plant::fetch(cloud).await?, vouches_for_metadata })
    }

    /// Writes the records of `snapshot` that the new cloud accepts. Returns how many of each kind it has written, and
    /// the warnings about them.
    pub async fn write(&self, snapshot: Snapshot) -> anyhow::Result<(BTreeMap<&'static str, usize>, Vec<String>)> {
        let Accepted { plant, format, warnings, .. } = self.accept(snapshot).await?;
        let plan = plant.plan(&self.baseline, &mut Check::new(format, false))?;
        plan.write(self.cloud, || {}).await?;
        let mut counts = BTreeMap::new();
        plan.steps.iter().for_each(|step| *counts.entry(step.kind).or_default() += 1);
        Ok((counts, warnings))
    }

    /// Reads both clouds again, and describes each difference in their records, in their verdicts, and in the key that
    /// signs tokens.
    pub async fn differences(&self, java: &JavaCloud) -> anyhow::Result<Vec<String>> {
        let snapshot = java.read().await?;
        let mut differences = snapshot.gaps.clone();
        if let Some(authorization) = java.authorization() {
            differences.extend(verdicts::differences(&snapshot.plant, authorization, self.cloud).await?);
            differences.extend(self.signing_key_difference(authorization).await?);
        }
        let Accepted { plant, format, left_out, .. } = self.accept(snapshot).await?;
        differences.extend(left_out.iter().map(|record| format!("Fletch does not take {record}")));
        let plan = plant.plan(&Plant::fetch(self.cloud).await?, &mut Check::new(format, true))?;
        differences.extend(plan.steps.iter().filter_map(describe));
        Ok(differences)
    }

    /// Leaves out the records that the new cloud refuses, and then those that depend on them, until it accepts the
    /// rest.
    async fn accept(&self, Snapshot { mut plant, .. }: Snapshot) -> anyhow::Result<Accepted> {
        if self.vouches_for_metadata {
            plant.v5.systems.entries_mut().for_each(v5::System::vouch_for_metadata);
        }
        let mut left_out = plant.prepare_export();
        // As a file, each record has a line, by which a check names it.
        let text = file::write(plant)?;
        let mut refused = HashMap::<u64, String>::new();
        loop {
            let file::Parsed { format, mut plant, .. } = file::parse(&text)?;
            let mut names = HashMap::new();
            let dropped = drop_refused(&mut plant, &refused, &mut names);
            let mut check = Check::new(format, false);
            plant.check(&self.baseline, &mut check);
            let plan = plant.plan(&self.baseline, &mut check)?;
            if check.faults.is_empty() {
                check.faults = plan.try_out(self.cloud).await?;
            }
            if check.faults.is_empty() {
                left_out.extend(dropped);
                let describe = |(line, warning)| format!("{}: {warning}", names.get(&line).map_or("", String::as_str));
                let warnings = check.warnings.into_iter().map(describe).collect();
                return Ok(Accepted { plant, format, left_out, warnings });
            }
            for (line, reason) in check.faults {
                ensure!(names.contains_key(&line), "the new cloud refuses the records: {reason}");
                refused.insert(line, reason);
            }
        }
    }

    async fn signing_key_difference(&self, java: &Client) -> anyhow::Result<Option<String>> {
        let key_of = async |client: &Client| {
            let service = Service::AuthorizationControl;
            let certificate = client.ping(service, &client.endpoints().authority(service), PING_TIMEOUT).await?;
            anyhow::Ok(certificate.map(|certificate| fletch_pki::public_key_base64(&certificate)).transpose()?)
        };
        let (old, new) = (key_of(java).await?, key_of(self.cloud).await?);
        Ok((old.is_some() && old != new).then(|| format!("the imported key of {AUTHORIZATION} is not the one in use")))
    }
}

/// Removes the records on the `refused` lines from `plant`, and describes each with its reason. `names` gets the
/// description of each record that stays, by its line.
///
/// A provider's policy goes with the management policy that overrides it, because it would otherwise come into force.
fn drop_refused(plant: &mut Plant, refused: &HashMap<u64, String>, names: &mut HashMap<u64, String>) -> Vec<String> {
    let mut dropped = Vec::new();
    let mut overridden = HashSet::new();
    plant.retain_lines(|line, noun, label| {
        let name = format!("the {noun} {label}");
        let without_its_override = overridden.contains(&label).then_some("the policy that overrides it is refused");
        match refused.get(&line).map(String::as_str).or(without_its_override) {
            Some(reason) => dropped.push(format!("{name}: {reason}")),
            None => return names.insert(line, name).is_none(),
        }
        overridden.extend(Policy::overridden_label(&label));
        false
    });
    dropped
}

/// Describes a step that would make the new cloud match the Java cloud. Whether a name crosses the bridge is no
/// difference, since a Java cloud has no bridge.
fn describe(Step { action, kind, name, fields, .. }: &Step) -> Option<String> {
    let fields = Vec::from_iter(fields.iter().map(|change| change.field.as_str()).filter(|field| *field != "bridged"));
    match action {
        Action::Add => Some(format!("only the Java cloud has the {kind} {name}")),
        Action::Remove => Some(format!("only Fletch has the {kind} {name}")),
        Action::Change => (!fields.is_empty()).then(|| format!("the {kind} {name} differs in {}", fields.join(", "))),
    }
}

//! `fletch inventory`: the members of the plant.

mod list;

use std::path::{Path, PathBuf};
use std::time::Duration;

use clap::builder::BoolishValueParser;
use fletch_admin::error::Misuse;
use fletch_admin::inventory::dates::parse_end;
use fletch_admin::inventory::{
    self, Addition, LabelChanges, MAX_CSV_SIZE, read_csv, release_notice, revocation_notice,
};
use fletch_admin::plant_file::{Options, PlantFile};
use fletch_model::identity::revocation::HolderName;
use fletch_model::inventory::health::State;
use fletch_model::inventory::{MemberName, Role, Selector, ServiceReference};
use fletch_model::parse_choice;
use fletch_model::time::Timestamp;
use fletch_server::settings::whole_seconds;

use super::update::Run;
use crate::input;
use crate::output::{Format, warn};
use crate::remote::Remote;

#[derive(clap::Subcommand)]
pub enum Command {
    /// Add and update the members in a CSV file
    Import(ImportSettings),
    /// Add one member, or update what is given of an existing one
    Add(AddSettings),
    /// Set or remove labels of members
    Label(LabelSettings),
    /// Remove a member, and the permits that name it
    Remove(RemoveSettings),
    /// List the members, with their labels and states
    List(list::Settings),
}

#[derive(clap::Args)]
pub struct ImportSettings {
    /// A CSV file, or - for standard input. The column `name` is needed, `role`, `until` and `provides` are optional,
    /// and every other is a label
    file: PathBuf,
    /// Check the file and show the plan, and change nothing
    #[arg(long, env = "FLETCH_IMPORT_DRY_RUN", value_parser = BoolishValueParser::new())]
    dry_run: bool,
    /// Also remove the members and the labels that the file does not have
    #[arg(long, env = "FLETCH_IMPORT_PRUNE", value_parser = BoolishValueParser::new())]
    prune: bool,
    #[command(flatten)]
    format: Format,
    #[command(flatten)]
    remote: Remote,
}

#[derive(clap::Args)]
pub struct AddSettings {
    /// The name on the member's certificate
    #[arg(value_parser = MemberName::parse)]
    name: MemberName,
    /// Its labels, such as hall=2 kind=panel
    #[arg(value_name = "KEY=VALUE")]
    labels: Vec<String>,
    /// system, operator or viewer [default: system]
    #[arg(long, env = "FLETCH_MEMBER_ROLE", value_name = "ROLE", value_parser = parse_choice::<Role>)]
    role: Option<Role>,
    /// When the member loses its standing, or `never`. A date alone means the start of that day, in UTC
    #[arg(long, env = "FLETCH_MEMBER_UNTIL", value_name = "DATE")]
    until: Option<String>,
    /// Have the member lose its standing after this long, such as 8h
    #[arg(long = "for", env = "FLETCH_MEMBER_FOR", value_name = "TIME", conflicts_with = "until")]
    #[arg(value_parser = whole_seconds)]
    duration: Option<Duration>,
    /// The services that only this member, and the others that list them, may offer
    #[arg(long, env = "FLETCH_MEMBER_PROVIDES", value_name = "SERVICE,...", value_delimiter = ',')]
    provides: Option<Vec<String>>,
    #[command(flatten)]
    format: Format,
    #[command(flatten)]
    remote: Remote,
}

#[derive(clap::Args)]
pub struct LabelSettings {
    /// A member's name, or labels such as hall=2,kind=panel
    #[arg(value_name = "SELECTOR", value_parser = Selector::parse)]
    members: Selector,
    /// The labels to set. KEY= removes one
    #[arg(value_name = "KEY=VALUE", required = true)]
    labels: Vec<String>,
    #[command(flatten)]
    format: Format,
    #[command(flatten)]
    remote: Remote,
}

#[derive(clap::Args)]
pub struct RemoveSettings {
    /// The member's name
    name: String,
    #[command(flatten)]
    format: Format,
    #[command(flatten)]
    remote: Remote,
}

/// Runs one of the commands under `fletch inventory`.
pub fn run(command: &Command) -> anyhow::Result<()> {
    match command {
        Command::Import(settings) => import(settings),
        Command::Add(settings) => add(settings),
        Command::Label(settings) => label(settings),
        Command::Remove(settings) => remove(settings),
        Command::List(settings) => list::run(settings),
    }
}

/// Reads and parses a CSV file of members. The path `-` is standard input. Every error is a [`Misuse`].
pub fn read_members(path: &Path) -> Result<PlantFile, Misuse> {
    let name = path.display().to_string();
    let file = input::read_bytes(path, MAX_CSV_SIZE).and_then(|bytes| read_csv(&name, &bytes));
    file.map_err(|error| Misuse(format!("{name}: {error:#}")))
}

fn import(&ImportSettings { ref file, dry_run, prune, format, ref remote }: &ImportSettings) -> anyhow::Result<()> {
    let file = read_members(file)?;
    let run = Run { options: Options { prune, other_cloud: false }, dry_run, format, counts_unpruned: true };
    remote.run(async |cloud| run.apply(cloud, file).await.map(drop))
}

fn add(settings: &AddSettings) -> anyhow::Result<()> {
    let addition = settings.addition().map_err(Misuse::from)?;
    let run = Run { options: Options::default(), dry_run: false, format: settings.format, counts_unpruned: false };
    let name = &settings.name;
    let members = settings.remote.run(async |cloud| {
        run.apply(cloud, addition.into()).await?;
        inventory::list(cloud, Some(&Selector::Member(name.clone()))).await
    })?;
    for member in members {
        if member.state == State::Revoked && member.until.is_none_or(|end| Timestamp::now() < end.0) {
            warn(&format!("{name} is revoked. `fletch cert renew {name} --new-key` admits it again"));
        } else if settings.role == Some(Role::Operator)
            && let Ok(old) = settings.remote.folder.certs().find_on_record(&HolderName::from_stored(member.name))
            && !old.has_operator_profile()?
        {
            warn(&format!(
                "{name} has a system's certificate. `fletch cert issue {name} --force` issues an operator's"
            ));
        }
    }
    Ok(())
}

impl AddSettings {
    fn addition(&self) -> fletch_model::Result<Addition> {
        let until = self.until.as_deref().map(parse_end).transpose().map_err(|error| error.within("--until"))?;
        let services = |names: &Vec<String>| {
            names.iter().filter(|name| !name.trim().is_empty()).map(|name| ServiceReference::parse(name)).collect()
        };
        Ok(Addition {
            name: self.name.clone(),
            labels: LabelChanges::parse(&self.labels)?,
            role: self.role,
            until: until.or(self.duration.map(|duration| Some(Timestamp::now().plus(duration)))),
            provides: self.provides.as_ref().map(services).transpose()?,
        })
    }
}

fn label(LabelSettings { members, labels, format, remote }: &LabelSettings) -> anyhow::Result<()> {
    let labels = LabelChanges::parse(labels).map_err(Misuse::from)?;
    let outcome = remote.run(async |cloud| inventory::label(cloud, members, &labels).await)?;
    let message = match outcome.changed_members {
        0 => "Nothing to change.".to_owned(),
        1 => "Changed the labels of one member.".to_owned(),
        count => format!("Changed the labels of {count} members."),
    };
    format.either(&outcome, &message)
}

fn remove(RemoveSettings { name, format, remote }: &RemoveSettings) -> anyhow::Result<()> {
    let outcome = remote.run(async |cloud| inventory::remove(cloud, name).await)?;
    outcome.revoked.iter().for_each(|name| warn(&revocation_notice(name)));
    outcome.released_services.iter().for_each(|service| warn(&release_notice(service)));
    let permits =
        String::from_iter(outcome.removed_permits.iter().map(|permit| format!(", and the permit '{permit}'")));
    let mut message = format!("Removed the member {name}{permits}.");
    if outcome.revoked.is_empty() {
        message +=
            &format!(" Its certificate, its records and any rules stay: `fletch cert revoke {name}` shuts it out.");
    }
    format.either(&outcome, &message)
}

//! The commands that operate a running cloud. Each parses its flags, calls `fletch_admin`, and prints the result.

mod access;
mod audit;
pub mod cloud;
pub mod console;
mod event_queues;
mod inventory;
mod listing;
mod owned;
pub mod plant_file;
mod remove;
mod status;
mod update;
mod why;

use std::process::ExitCode;

#[derive(clap::Subcommand)]
pub enum Command {
    /// Show whether each replica and the database are ready, and when the certificates expire
    Status(status::Settings),
    /// Import, add, label, remove and list the members of the plant
    #[command(subcommand)]
    Inventory(inventory::Command),
    /// List the registered systems
    Systems(listing::Settings),
    /// List the services that the systems provide
    Services(listing::Settings),
    /// List who may use what: permits, 4.6's rules of every kind, and Arrowhead 5's policies and exceptions
    Rules(listing::Settings),
    /// List the subscribers that have events waiting, or have missed some
    Events(event_queues::Settings),
    /// Show which providers or events a consumer would get, why it would not get the others, and how to fix that
    Why(Box<why::Settings>),
    /// Let a consumer use a provider's service. Between members or labels, that is a permit
    // A cure of `fletch why` has the flags that find the cloud, and a script may add its own.
    #[command(args_override_self = true)]
    Allow(access::Settings),
    /// Stop a consumer from using a provider's service
    Revoke(access::Settings),
    /// Remove a system with its rights, or only its services
    Remove(remove::Settings),
    /// List and remove a system's subscriptions, pushes, queued events, locks, logins and tokens
    #[command(subcommand)]
    Owned(owned::Command),
    /// Show who changed which rule, policy, identity, neighbour or key, and the recent refusals
    Audit(audit::Settings),
    /// Print the cloud's inventory, records, rights and revocations as a plant file, in YAML
    Export(plant_file::ExportSettings),
    /// Change the cloud to match a plant file
    Apply(plant_file::ApplySettings),
}

/// Runs one of the commands that operate a running cloud, and returns its exit code.
pub fn run(command: &Command) -> anyhow::Result<ExitCode> {
    let done = |()| ExitCode::SUCCESS;
    match command {
        Command::Status(settings) => status::run(settings),
        Command::Inventory(command) => inventory::run(command).map(done),
        Command::Systems(settings) => listing::systems(settings).map(done),
        Command::Services(settings) => listing::services(settings).map(done),
        Command::Rules(settings) => listing::rules(settings).map(done),
        Command::Events(settings) => event_queues::run(settings).map(done),
        Command::Why(settings) => why::run(settings),
        Command::Allow(settings) => access::allow(settings),
        Command::Revoke(settings) => access::revoke(settings),
        Command::Remove(settings) => remove::run(settings),
        Command::Owned(command) => owned::run(command).map(done),
        Command::Audit(settings) => audit::run(settings).map(done),
        Command::Export(settings) => plant_file::export(settings).map(done),
        Command::Apply(settings) => plant_file::apply(settings),
    }
}

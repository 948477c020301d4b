//! `fletch`, the operator's command. The binary links every service, so one installed file can run a whole cloud.

// `println!` and `eprintln!` panic on a closed pipe, and escape nothing. Commands print with `output`.
#![deny(clippy::print_stdout, clippy::print_stderr)]

mod backup;
mod cert;
mod commands;
mod database;
mod demo;
mod failure;
mod input;
mod migrate;
mod openapi;
mod output;
mod ready;
#[cfg(test)]
mod reference;
mod remote;
mod sandbox;
mod secrets;
mod services;
mod shell;
mod temporary_cloud;
mod up;

use std::process::ExitCode;

use clap::{CommandFactory, FromArgMatches, Parser};
use fletch_model::core_systems::service::Service;
use fletch_server::settings::parse_arguments;

use crate::commands::{cloud, console, plant_file};
use crate::services::CloudSettings;

#[derive(Parser)]
#[command(name = "fletch", version, about)]
enum Command {
    /// Run a local cloud on this machine, making its certificates and database on the first start
    Up(CloudSettings),
    /// Show a consumer being refused, allowed, served and revoked
    Demo(demo::Settings),
    /// Run a command, such as an application's tests, against a throw-away cloud
    Sandbox(sandbox::Settings),
    #[command(flatten)]
    Operate(commands::Command),
    /// Judge a plant file without a cloud: its faults, the names that match nothing, and its checks
    Check(plant_file::CheckSettings),
    /// Print the JSON Schema of the plant file, for editors
    Schema,
    /// Serve a web page that draws the cloud, explains refusals, and allows and revokes access
    Console(console::Settings),
    /// Issue, list, renew, revoke, import and check certificates
    #[command(subcommand)]
    Cert(cert::Command),
    /// Move a running Java cloud in: its key stores, settings and records. Then compare who may use what in both
    Migrate(migrate::Settings),
    /// Write the cloud's keys and its SQLite database to one file, while it runs
    Backup(backup::Settings),
    /// Restore the keys and the database from a backup, while the cloud is stopped
    Restore(backup::restore::Settings),
    /// Move the cloud between SQLite and PostgreSQL, or let it start on a database that it refuses
    #[command(subcommand)]
    Database(database::Command),
    /// Give each service its own key, for Kubernetes or for containers, making the certificates on the first run
    #[command(subcommand)]
    Secrets(secrets::Command),
    /// Fail unless a service on this machine is ready, as a container's health check
    Ready(ready::Settings),
    /// Pair with other clouds
    #[command(subcommand)]
    Cloud(cloud::Command),
    /// Print the OpenAPI document of every route, as JSON
    Openapi,
    /// Print the script with which a shell completes these commands
    Completions { shell: clap_complete::Shell },
    /// Run one service of a cloud, as a container does
    Serve {
        #[arg(value_parser = services::parser())]
        service: Service,
        #[command(flatten)]
        settings: CloudSettings,
    },
}

fn main() -> ExitCode {
    let done = |()| ExitCode::SUCCESS;
    let matches = parse_arguments(Command::command());
    failure::exit_code(match Command::from_arg_matches(&matches).unwrap_or_else(|error| error.exit()) {
        Command::Up(settings) => up::run(&settings.shared).map(done),
        Command::Demo(settings) => demo::run(settings).map(done),
        Command::Sandbox(settings) => sandbox::run(&settings),
        Command::Operate(command) => commands::run(&command),
        Command::Check(settings) => plant_file::check(&settings),
        Command::Schema => output::json(&fletch_admin::plant_file::schema()).map(done),
        Command::Console(settings) => console::run(settings).map(done),
        Command::Cert(command) => cert::run(command),
        Command::Migrate(settings) => migrate::run(&settings),
        Command::Backup(settings) => backup::run(&settings).map(done),
        Command::Restore(settings) => backup::restore::run(&settings).map(done),
        Command::Database(command) => database::run(&command).map(done),
        Command::Secrets(command) => secrets::run(command).map(done),
        Command::Ready(settings) => ready::run(&settings).map(done),
        Command::Cloud(command) => cloud::run(command).map(done),
        Command::Openapi => output::json(&openapi::document()).map(done),
        Command::Completions { shell } => print_completions(shell).map(done),
        Command::Serve { service, settings } => services::run(service, settings).map(done),
    })
}

fn print_completions(shell: clap_complete::Shell) -> anyhow::Result<()> {
    let mut script = Vec::new();
    clap_complete::generate(shell, &mut Command::command(), "fletch", &mut script);
    output::text(str::from_utf8(&script)?)
}

#[cfg(test)]
mod tests {
    use std::collections::BTreeSet;

    use super::*;

    fn variables_of(command: &clap::Command) -> Vec<String> {
        let own = command.get_arguments().filter_map(|flag| Some(flag.get_env()?.to_str()?.to_owned()));
        own.chain(command.get_subcommands().flat_map(variables_of)).collect()
    }

    #[test]
    fn the_known_variables_are_those_of_the_commands_and_of_the_compose_file() {
        let compose =
            include_str!("../../../docker-compose.yml").split(|c: char| !c.is_ascii_alphanumeric() && c != '_');
        let in_compose = compose.filter(|word| word.starts_with("FLETCH_") && *word != "FLETCH_").map(str::to_owned);
        let of_sandbox = sandbox::URL_VARIABLES.map(|(name, _)| name.to_owned());
        let used =
            BTreeSet::from_iter(variables_of(&Command::command()).into_iter().chain(in_compose).chain(of_sandbox));
        let known = BTreeSet::from_iter(fletch_server::settings::known_variables().map(str::to_owned));
        let differing = Vec::from_iter(used.symmetric_difference(&known));
        assert!(
            differing.is_empty(),
            "add these to the server crate's settings/variables.txt, or remove them: {differing:?}"
        );
    }
}

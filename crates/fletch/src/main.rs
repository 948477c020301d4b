//! The operator's command.

mod cert;

use std::process::ExitCode;

use clap::Parser;

#[derive(Parser)]
#[command(version, about)]
enum Command {
    /// Issue, import and check certificates
    #[command(subcommand)]
    Cert(cert::Command),
}

fn main() -> anyhow::Result<ExitCode> {
    let Command::Cert(command) = Command::parse();
    cert::run(command)
}

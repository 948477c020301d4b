//! `fletch cert`: the flags and the output of the certificate commands. Their rules are in `fletch_pki`.

mod check;
mod import;
mod issue;

use std::process::ExitCode;

#[derive(clap::Subcommand)]
pub enum Command {
    /// Write the certificate, key and stores that a consumer or provider needs
    Issue(issue::Settings),
    /// Take over a cloud from its PKCS#12 key stores
    Import(import::Settings),
    /// Say whether the cloud would accept a certificate or a store and, if not, why
    Check(check::Settings),
}

pub fn run(command: Command) -> anyhow::Result<ExitCode> {
    match command {
        Command::Issue(settings) => issue::run(&settings).map(|()| ExitCode::SUCCESS),
        Command::Import(settings) => import::run(&settings).map(|()| ExitCode::SUCCESS),
        Command::Check(settings) => check::run(&settings),
    }
}

//! `fletch cert`: the flags and the output of the certificate commands. Their rules are in `fletch_pki`.

mod check;
mod client;
mod import;
mod issue;
mod list;
mod renew;
mod revoke;

use std::process::ExitCode;

pub use self::client::report_signings;
pub use self::import::print as print_import;

#[derive(clap::Subcommand)]
pub enum Command {
    /// Write the certificate, key and stores that a consumer or provider needs
    Issue(issue::Settings),
    /// List the certificates, with their expiry dates and whether they are revoked
    List(list::Settings),
    /// Renew a certificate. A running service loads its new certificate without a restart
    Renew(renew::Settings),
    /// Revoke a system at once: its certificates, offers, subscriptions, locks, logins and tokens
    Revoke(revoke::Settings),
    /// Take over a cloud from its key stores, in PKCS#12 or JKS
    Import(import::Settings),
    /// Say whether the cloud would accept a certificate or a store and, if not, why
    Check(check::Settings),
}

/// Runs a subcommand of `fletch cert`, and returns its exit code.
pub fn run(command: Command) -> anyhow::Result<ExitCode> {
    match command {
        Command::Issue(settings) => issue::run(&settings).map(|()| ExitCode::SUCCESS),
        Command::List(settings) => list::run(&settings).map(|()| ExitCode::SUCCESS),
        Command::Renew(settings) => renew::run(&settings).map(|()| ExitCode::SUCCESS),
        Command::Revoke(settings) => revoke::run(&settings).map(|()| ExitCode::SUCCESS),
        Command::Import(settings) => import::run(&settings).map(|()| ExitCode::SUCCESS),
        Command::Check(settings) => check::run(&settings),
    }
}

//! The flags by which a command finds a running cloud, and calls it as its operator.

use std::path::PathBuf;

use clap::parser::ValueSource;
use clap::{Args, CommandFactory};
use fletch_admin::{Cloud, Connector, OperatorFiles};
use fletch_model::names::Generation;
use fletch_server::settings::{DataFolder, EndpointFlags, parse_arguments};

use crate::output::warn;
use crate::shell;

#[derive(clap::Args)]
pub struct Remote {
    #[command(flatten)]
    pub folder: DataFolder,
    #[command(flatten)]
    endpoint_flags: EndpointFlags,
    #[command(flatten)]
    operator: Operator,
}

#[derive(clap::Args)]
#[command(next_help_heading = "The operator")]
struct Operator {
    /// The cloud's certificate, in PEM [default: ca.pem in the folder of certificates]
    #[arg(long, env = "FLETCH_CA_CERT", value_name = "FILE")]
    ca_cert: Option<PathBuf>,

    /// An operator's key store or, with --key, its certificate in PEM [default: sysop.pem in the folder of
    /// certificates]
    #[arg(long, env = "FLETCH_CLIENT_CERT", value_name = "FILE")]
    cert: Option<PathBuf>,

    /// The private key of the operator's certificate
    #[arg(long, env = "FLETCH_CLIENT_KEY", value_name = "FILE", requires = "cert")]
    key: Option<PathBuf>,

    /// The password of the operator's key store [default: the one in NAME.password, in the store's folder]
    #[arg(long, env = "FLETCH_CLIENT_CERT_PASSWORD", value_name = "PASSWORD", hide_env_values = true)]
    cert_password: Option<String>,

    /// Call the cloud over plain HTTP
    #[arg(long, env = "FLETCH_INSECURE", value_parser = clap::builder::BoolishValueParser::new())]
    insecure: bool,

    /// The identity to log in as, in a cloud with --identity-tokens [default: Sysop]
    #[arg(long, env = "FLETCH_LOGIN", value_name = "NAME")]
    login: Option<String>,
    /// The password of Sysop or of --login, for a cloud with --identity-tokens
    #[arg(long, env = "FLETCH_OPERATOR_PASSWORD", value_name = "PASSWORD", hide_env_values = true)]
    operator_password: Option<String>,

    /// Work on one generation of Arrowhead alone, as an operator must whom the other refuses [default: both]
    #[arg(long, env = "FLETCH_GENERATION", value_name = "4|5", value_parser = generation)]
    generation: Option<Generation>,
}

impl Remote {
    /// Returns the connector that these flags describe.
    pub fn connector(&self) -> Connector {
        let Operator { ca_cert, cert, key, cert_password, insecure, login, operator_password, generation } =
            &self.operator;
        Connector {
            data_folder: self.folder.data.clone(),
            overrides: self.endpoint_flags.endpoints(),
            certs: self.folder.certs(),
            ca_file: ca_cert.clone(),
            operator_files: cert.clone().map(|file| match key {
                Some(key) => OperatorFiles::Pem { certificate: file, key: key.clone() },
                None => OperatorFiles::Store { file, password: cert_password.clone() },
            }),
            insecure: *insecure,
            login: login.clone(),
            password: operator_password.clone(),
            generation: *generation,
            warn,
        }
    }

    /// Connects to the cloud and runs `work` on it, blocking on a new async runtime.
    pub fn run<T>(&self, work: impl AsyncFnOnce(&Cloud) -> anyhow::Result<T>) -> anyhow::Result<T> {
        actix_rt::System::new().block_on(async {
            let cloud = self.connector().connect().await?;
            let outcome = work(&cloud).await;
            cloud.log_out().await;
            outcome
        })
    }
}

/// Returns those flags of a [`Remote`] that are on this program's command line, for a command that the user is to run
/// against the same cloud. The password is left out.
pub fn typed_flags() -> Vec<String> {
    let matches = parse_arguments(crate::Command::command());
    let Some((_, matches)) = matches.subcommand() else { return Vec::new() };
    let mut words = Vec::new();
    for flag in
        Remote::augment_args(clap::Command::default()).get_arguments().filter(|flag| !flag.is_hide_env_values_set())
    {
        let id = flag.get_id().as_str();
        let Some(name) = flag.get_long().filter(|_| matches.value_source(id) == Some(ValueSource::CommandLine)) else {
            continue;
        };
        if flag.get_action().takes_values() {
            words.extend(
                matches
                    .get_raw(id)
                    .into_iter()
                    .flatten()
                    .flat_map(|value| shell::option(name, &value.to_string_lossy())),
            );
        } else {
            words.push(format!("--{name}"));
        }
    }
    words
}

fn generation(text: &str) -> Result<Generation, &'static str> {
    match text.trim() {
        "4" | "4.6" => Ok(Generation::V4),
        "5" => Ok(Generation::V5),
        _ => Err("write 4 or 5"),
    }
}

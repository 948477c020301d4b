//! The flags by which a command finds a running cloud, and calls it as its operator.

use std::path::PathBuf;

use fletch_admin::{Cloud, Connector};
use fletch_server::settings::{DataFolder, EndpointFlags};

use crate::output::warn;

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

    /// An operator's certificate, in PEM [default: sysop.pem in the folder of certificates]
    #[arg(long, env = "FLETCH_CLIENT_CERT", value_name = "FILE", requires = "key")]
    cert: Option<PathBuf>,

    /// The private key of the operator's certificate
    #[arg(long, env = "FLETCH_CLIENT_KEY", value_name = "FILE", requires = "cert")]
    key: Option<PathBuf>,

    /// Call the cloud over plain HTTP
    #[arg(long, env = "FLETCH_INSECURE", value_parser = clap::builder::BoolishValueParser::new())]
    insecure: bool,

    /// Sysop's password, for a cloud with --identity-tokens. The login ends Sysop's other session
    #[arg(long, env = "FLETCH_OPERATOR_PASSWORD", value_name = "PASSWORD", hide_env_values = true)]
    operator_password: Option<String>,
}

impl Remote {
    /// Returns the connector that these flags describe.
    pub fn connector(&self) -> Connector {
        let Operator { ca_cert, cert, key, insecure, operator_password } = &self.operator;
        Connector {
            data_folder: self.folder.data.clone(),
            overrides: self.endpoint_flags.endpoints(),
            certs: self.folder.certs(),
            ca_file: ca_cert.clone(),
            operator_files: cert.clone().zip(key.clone()),
            insecure: *insecure,
            password: operator_password.clone(),
            warn,
        }
    }

    /// Connects to the cloud and runs `work` on it, blocking on a new async runtime.
    pub fn run<T>(&self, work: impl AsyncFnOnce(&Cloud) -> anyhow::Result<T>) -> anyhow::Result<T> {
        actix_rt::System::new().block_on(async { work(&self.connector().connect().await?).await })
    }
}

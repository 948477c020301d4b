//! The flags by which a command finds a running cloud, and calls it as its operator.

use std::ops::Deref;
use std::path::PathBuf;

use anyhow::{Context, bail};
use fletch_model::core_systems::service::Service::{Authentication, ServiceRegistry};
use fletch_model::core_systems::v4::OPERATOR;
use fletch_model::core_systems::v5::OPERATOR as OPERATOR_5;
use fletch_model::names::Generation;
use fletch_pki::{Credentials, Trust};
use fletch_server::TlsIdentity;
use fletch_server::settings::{DataFolder, Reach};
use serde_json::json;

use crate::client::{Call, Client, Refusal};
use crate::endpoints::Endpoints;
use crate::output::warn;

#[derive(clap::Args)]
pub struct Remote {
    #[command(flatten)]
    pub folder: DataFolder,
    #[command(flatten)]
    pub reach: Reach,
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

    /// The key of that certificate
    #[arg(long, env = "FLETCH_CLIENT_KEY", value_name = "FILE", requires = "cert")]
    key: Option<PathBuf>,

    /// The cloud speaks plain HTTP
    #[arg(long, env = "FLETCH_INSECURE", value_parser = clap::builder::BoolishValueParser::new())]
    insecure: bool,

    /// Sysop's password, for a cloud with --identity-tokens. The login ends Sysop's other session
    #[arg(long, env = "FLETCH_OPERATOR_PASSWORD", value_name = "PASSWORD", hide_env_values = true)]
    operator_password: Option<String>,
}

impl Remote {
    /// Builds a client with the operator's credentials, without calling the cloud or logging in.
    pub fn client(&self) -> anyhow::Result<Client> {
        let Operator { ca_cert, cert, key, insecure, .. } = &self.operator;
        let (endpoints, certs) = (Endpoints::find(&self.folder, &self.reach)?, self.folder.certs());
        if *insecure || endpoints.insecure {
            let client = Client::new(endpoints, TlsIdentity::Plain { secret: String::new() });
            return Ok(client.bearing(format!("SYSTEM//{OPERATOR_5}")));
        }
        let trust = ca_cert.as_deref().map_or_else(|| certs.trust(), Trust::read)?;
        let given = cert.as_deref().zip(key.as_deref());
        let credentials =
            given.map_or_else(|| certs.credentials(OPERATOR), |(cert, key)| Credentials::read(cert, key))?;
        Ok(Client::new(endpoints, TlsIdentity::Tls { trust, credentials }))
    }

    /// Connects to the cloud and runs `work` on it, blocking on a new async runtime.
    pub fn run<T>(&self, work: impl AsyncFnOnce(&Cloud) -> anyhow::Result<T>) -> anyhow::Result<T> {
        actix_rt::System::new().block_on(async { work(&self.connect().await?).await })
    }

    /// Finds out which generations this operator may manage, and logs in if Arrowhead 5 refuses and a password is
    /// given.
    ///
    /// If one generation refuses the operator, it is left out with a warning. If both do, this fails.
    pub async fn connect(&self) -> anyhow::Result<Cloud> {
        let mut client = self.client()?;
        let v4 = refusal_of(&client, Generation::V4).await?;
        let mut v5 = refusal_of(&client, Generation::V5).await?;
        if let Some((_, password)) = v5.as_ref().zip(self.operator.operator_password.as_ref()) {
            let form = json!({ "systemName": OPERATOR_5, "credentials": { "password": password } });
            let session = client.post(Authentication, "/authentication/identity/login", &form).await?;
            client = client.bearing(format!("IDENTITY-TOKEN//{}", session["token"].as_str().context("no token came")?));
            v5 = refusal_of(&client, Generation::V5).await?;
        }
        let only = match (v4, v5) {
            (None, None) => None,
            (Some(v4), Some(v5)) if v4.reason == v5.reason => bail!(v4),
            (Some(v4), Some(v5)) => bail!("{v4}; and {v5}"),
            (Some(refusal), None) => Some(leave_out(Generation::V4, &refusal)),
            (None, Some(refusal)) => Some(leave_out(Generation::V5, &refusal)),
        };
        Ok(Cloud { client, only })
    }
}

/// A client for a cloud that has accepted the operator in at least one generation.
pub struct Cloud {
    client: Client,
    /// The only generation that this operator can manage, or `None` for both. A Java cloud has one generation, and an
    /// imported operator's certificate is accepted only by 4.6.
    only: Option<Generation>,
}

impl Cloud {
    /// Whether the cloud lets this operator manage `generation`.
    pub fn serves(&self, generation: Generation) -> bool {
        self.only.is_none_or(|only| only == generation)
    }

    /// Returns the path prefix at which this operator reaches the authorization management routes that both generations
    /// have.
    pub fn authorization_management(&self) -> &'static str {
        if self.serves(Generation::V4) { "/authorization/mgmt" } else { "/consumerauthorization/authorization/mgmt" }
    }
}

impl Deref for Cloud {
    type Target = Client;

    fn deref(&self) -> &Client {
        &self.client
    }
}

/// Warns that `generation` is left out, and returns the other generation.
fn leave_out(generation: Generation, refusal: &Refusal) -> Generation {
    warn(&format!("leaving out {generation}: {refusal}"));
    generation.other()
}

/// Calls a cheap route of `generation` that only operators may use, and returns the refusal, if there is one.
///
/// A 5xx status is an error, not a refusal.
async fn refusal_of(client: &Client, generation: Generation) -> anyhow::Result<Option<Refusal>> {
    let call = match generation {
        Generation::V4 => Call::get(ServiceRegistry, "/serviceregistry/mgmt/interfaces"),
        Generation::V5 => Call::post(ServiceRegistry, "/serviceregistry/mgmt/interface-templates/query", json!({})),
    };
    match client.send(&call).await.map_err(anyhow::Error::downcast::<Refusal>) {
        Ok(_) => Ok(None),
        Err(Ok(refusal)) if refusal.status < 500 => Ok(Some(refusal)),
        Err(failure) => Err(failure.map_or_else(|error| error, anyhow::Error::from)),
    }
}

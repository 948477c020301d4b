//! Setting up the cloud in which the demo runs, and cleaning up afterwards.

use anyhow::Context;
use fletch_admin::Deployment;
use fletch_api::operation::{Operation, Request};
use fletch_api::v4::operations::common::echo;
use fletch_client::{Client, PreparedCall, Transport};
use fletch_model::core_systems::service::Service;
use fletch_model::core_systems::v4::OPERATOR;
use fletch_pki::{Authority, Credentials, Trust};
use fletch_server::TlsIdentity;
use fletch_server::settings::{DataFolder, EndpointFlags};

use crate::output;
use crate::temporary_cloud::TemporaryCloud;

/// The cloud in which the demo runs: either one that is running already, or a temporary one.
pub struct DemoCloud {
    pub operator: Client,
    authority: Authority,
    trust: Trust,
    /// A random number that is appended to the demo's names, to keep them apart from the plant's own.
    suffix: u16,
    /// The calls that delete the records that the demo has made.
    cleanup_calls: Vec<PreparedCall>,
    /// The temporary cloud, if the demo has started one.
    temporary: Option<TemporaryCloud>,
}

/// A consumer or provider in the demo. Its private key is never written anywhere.
pub struct DemoSystem {
    pub name: String,
    pub credentials: Credentials,
    pub tls_identity: TlsIdentity,
    pub client: Client,
}

impl DemoCloud {
    /// Uses the running cloud of `folder`, or else starts a temporary one. If the flags name hosts, there is no
    /// fallback.
    pub async fn connect_or_start(folder: &DataFolder, endpoint_flags: &EndpointFlags) -> anyhow::Result<Self> {
        match Self::connect(folder, endpoint_flags).await {
            Ok(cloud) => {
                output::line(&format!("Using the running cloud {}.", cloud.trust.cloud()))?;
                return Ok(cloud);
            }
            // A user who names hosts means that cloud, so do not fall back to a temporary one.
            Err(error) if !endpoint_flags.peer_hosts.is_empty() => return Err(error),
            Err(error) if folder.certs().ca_file().exists() => {
                output::line(&format!(
                    "The cloud in {} cannot be used ({}).",
                    folder.data.display(),
                    error.root_cause()
                ))?;
            }
            Err(_) => {}
        }
        let mut temporary = TemporaryCloud::start(&[])?;
        temporary.until_ready().await?;
        let cloud = Self::connect(&temporary.folder, &temporary.endpoint_flags).await?;
        output::line(&format!(
            "Started a throw-away cloud: {} services, on mutual TLS.",
            Service::default_set().len()
        ))?;
        Ok(Self { temporary: Some(temporary), ..cloud })
    }

    async fn connect(folder: &DataFolder, endpoint_flags: &EndpointFlags) -> anyhow::Result<Self> {
        let certs = folder.certs();
        let authority = certs.authority()?;
        let trust = certs.trust()?;
        let transport = Transport::MutualTls { trust: trust.clone(), credentials: certs.credentials(OPERATOR)? };
        let operator = Client::new(Deployment::find(&folder.data, &endpoint_flags.endpoints())?.endpoints(), transport);
        operator.call(&echo(Service::ServiceRegistry), &()).await?;
        Ok(Self {
            operator,
            authority,
            trust,
            suffix: fastrand::u16(1000..10_000),
            cleanup_calls: Vec::new(),
            temporary: None,
        })
    }

    /// Returns `role` with this run's suffix, such as `heater4711`.
    pub fn name(&self, role: &str) -> String {
        format!("{role}{}", self.suffix)
    }

    /// Issues a certificate for a system named after `role`. The system is not registered yet.
    pub fn new_system(&self, role: &str) -> anyhow::Result<DemoSystem> {
        let name = self.name(role);
        let credentials = self.authority.issue(&name, &[])?;
        let tls_identity = TlsIdentity::Tls { trust: self.trust.clone(), credentials: credentials.clone() };
        let client = Client::new(self.operator.endpoints().clone(), tls_identity.transport());
        Ok(DemoSystem { name, credentials, tls_identity, client })
    }

    /// Adds a call to those that [`Self::clean_up`] sends as the operator.
    pub fn add_cleanup<Req: Request, Res>(
        &mut self,
        operation: &Operation<Req, Res>,
        request: &Req,
    ) -> anyhow::Result<()> {
        self.cleanup_calls.push(PreparedCall::new(operation, request)?);
        Ok(())
    }

    /// Stops the temporary cloud, or else deletes the demo's records from the running cloud.
    pub async fn clean_up(self) -> anyhow::Result<()> {
        if let Some(temporary) = self.temporary {
            temporary.stop().await?;
            output::line("The throw-away cloud is gone. `fletch up` starts one that stays.")?;
            return Ok(());
        }
        for call in &self.cleanup_calls {
            self.operator.send(call).await.context("cannot clean up")?;
        }
        output::line("Cleaned up: the demo's systems and its service are gone from the cloud.")
    }
}

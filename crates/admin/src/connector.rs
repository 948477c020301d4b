//! Finding a running cloud, and calling it as its operator.

use std::path::PathBuf;

use anyhow::bail;
use fletch_api::operation::{Body, OptionalBody, Query};
use fletch_api::v4::listing::PagingForm;
use fletch_api::v4::operations::registry_management::LIST_INTERFACES;
use fletch_api::v5::login::{CredentialsForm, LoginForm};
use fletch_api::v5::operations::authentication::LOG_IN;
use fletch_api::v5::operations::registry_management::QUERY_INTERFACE_TEMPLATES;
use fletch_api::v5::template::TemplateLookupForm;
use fletch_api::wire::listing::ListingForm;
use fletch_client::{Client, Endpoints, Error, PreparedCall, RefusedCall, Transport};
use fletch_model::core_systems::v4::OPERATOR;
use fletch_model::core_systems::v5::OPERATOR as OPERATOR_5;
use fletch_model::names::Generation;
use fletch_pki::{Credentials, Folder, Trust};

use crate::cloud::LeftOut;
use crate::{Cloud, Deployment};

/// Where to find a cloud, and the credentials of its operator. The files are read anew for each connection, so a
/// long-running program follows a cloud that restarts with other settings.
pub struct Connector {
    /// The data folder, which may hold the cloud's [`Deployment`].
    pub data_folder: PathBuf,
    /// Hosts or ports that replace those of the saved deployment.
    pub overrides: Endpoints,
    /// The folder that holds the cloud's certificate and the operator's, unless other files are named.
    pub certs: Folder,
    /// The file of the cloud's certificate.
    pub ca_file: Option<PathBuf>,
    /// The files of an operator's certificate and key.
    pub operator_files: Option<OperatorFiles>,
    /// Whether to speak plain HTTP even if the saved deployment does not say so.
    pub insecure: bool,
    /// The identity to log in as, if not `Sysop`.
    pub login: Option<String>,
    /// The operator's password, for a cloud that uses identity tokens.
    pub password: Option<String>,
    /// The only generation to work on, or `None` for both.
    pub generation: Option<Generation>,
    /// Shows a warning to the operator.
    pub warn: fn(&str),
}

/// Where an operator's certificate and key are.
pub enum OperatorFiles {
    Pem {
        certificate: PathBuf,
        key: PathBuf,
    },
    /// A key store. Without a password, the password file beside it is read.
    Store {
        file: PathBuf,
        password: Option<String>,
    },
}

impl Connector {
    /// Builds a client with the operator's credentials, without calling the cloud or logging in.
    pub fn client(&self) -> anyhow::Result<Client> {
        let deployment = self.deployment()?;
        if self.insecure || deployment.insecure {
            let client = Client::new(deployment.endpoints(), Transport::PlainHttp);
            return Ok(client.with_bearer_token(format!("SYSTEM//{OPERATOR_5}")));
        }
        let trust = self.ca_file.as_deref().map_or_else(|| self.certs.trust(), Trust::read)?;
        let credentials = match &self.operator_files {
            Some(OperatorFiles::Pem { certificate, key }) => Credentials::read(certificate, key)?,
            Some(OperatorFiles::Store { file, password }) => Credentials::read_store(file, password.as_deref())?,
            None => self.certs.credentials(OPERATOR)?,
        };
        Ok(Client::new(deployment.endpoints(), Transport::MutualTls { trust, credentials }))
    }

    /// Finds out which generations this operator may manage, and logs in if Arrowhead 5 asks for a token and a
    /// password is given.
    ///
    /// If one generation refuses the operator, it is left out with a warning. If both do, this fails.
    pub async fn connect(&self) -> anyhow::Result<Cloud> {
        let mut client = self.client()?;
        let is_wanted = |generation| self.generation.is_none_or(|only| only == generation);
        let v4 = if is_wanted(Generation::V4) { refusal_of(&client, Generation::V4).await? } else { None };
        let mut v5 = if is_wanted(Generation::V5) { refusal_of(&client, Generation::V5).await? } else { None };
        let mut session = None;
        if v5.as_ref().is_some_and(|refusal| refusal.reason.contains("IDENTITY-TOKEN"))
            && let Some(password) = &self.password
        {
            let token = log_in(&client, self.login.as_deref(), password).await?;
            client = client.with_bearer_token(format!("IDENTITY-TOKEN//{token}"));
            session = self.login.is_none().then_some(token);
            v5 = refusal_of(&client, Generation::V5).await?;
        }
        let left_out = match (v4, v5, self.generation) {
            (None, None, only) => only.map(|only| LeftOut { generation: only.other(), refusal: None }),
            (Some(v4), Some(v5), _) if v4.reason != v5.reason => bail!("{v4}; and {v5}"),
            (Some(refusal), None, None) => Some(self.leave_out(Generation::V4, refusal)),
            (None, Some(refusal), None) => Some(self.leave_out(Generation::V5, refusal)),
            (Some(refusal), ..) | (_, Some(refusal), _) => bail!(Error::Refused(refusal)),
        };
        Ok(Cloud::new(client, left_out, session))
    }

    /// Reads the saved deployment, and applies the overrides.
    pub fn deployment(&self) -> anyhow::Result<Deployment> {
        Deployment::find(&self.data_folder, &self.overrides)
    }

    /// Warns that `generation` is left out. It exists unless the cloud has no such route.
    fn leave_out(&self, generation: Generation, refusal: RefusedCall) -> LeftOut {
        (self.warn)(&format!("leaving out {generation}: {refusal}"));
        LeftOut { generation, refusal: matches!(refusal.status, 401 | 403).then_some(refusal.reason) }
    }
}

/// Logs in as `name` or else as the operator, and returns the session's token. The operator's session is a separate
/// one, so that it does not end another command's. Any other identity has one session, which the next login replaces.
pub(crate) async fn log_in(client: &Client, name: Option<&str>, password: &str) -> anyhow::Result<String> {
    let form = LoginForm {
        system_name: name.unwrap_or(OPERATOR_5).into(),
        credentials: CredentialsForm { password: password.into() }.into(),
        separate: name.is_none().into(),
        ..LoginForm::default()
    };
    Ok(client.call(&LOG_IN, &Body(form)).await?.token)
}

/// Calls a cheap route of `generation` that only operators may use, and returns the refusal, if there is one.
///
/// A 5xx status is an error, not a refusal.
async fn refusal_of(client: &Client, generation: Generation) -> Result<Option<RefusedCall>, Error> {
    let call = match generation {
        Generation::V4 => {
            PreparedCall::new(&LIST_INTERFACES, &(Query(ListingForm::default()), Query(PagingForm::default())))?
        }
        Generation::V5 => PreparedCall::new(&QUERY_INTERFACE_TEMPLATES, &OptionalBody(TemplateLookupForm::default()))?,
    };
    match client.send(&call).await {
        Ok(()) => Ok(None),
        Err(Error::Refused(refusal)) if refusal.status < 500 => Ok(Some(refusal)),
        Err(error) => Err(error),
    }
}

//! How the commands call a cloud's routes.

use std::collections::HashMap;
use std::collections::hash_map::Entry;
use std::path::Path;
use std::time::Duration;

use anyhow::bail;
use fletch_model::core_systems::service::Service;
use fletch_pki::Folder;
use fletch_server::{TlsIdentity, client_builder};
use parking_lot::Mutex;
use reqwest::Method;
use serde_json::Value;

use crate::endpoints::Endpoints;
use crate::failure::Unreachable;

/// A Java cloud takes long to list a large plant.
const CALL_LIMIT: Duration = Duration::from_secs(120);

/// A request that can be made later.
#[derive(Clone)]
pub struct Call {
    pub method: Method,
    pub service: Service,
    pub standard_port: u16,
    pub path: String,
    pub body: Option<Value>,
}

impl Call {
    pub fn get(service: Service, path: impl Into<String>) -> Self {
        Self { method: Method::GET, service, standard_port: service.standard_port(), path: path.into(), body: None }
    }

    pub fn delete(service: Service, path: impl Into<String>) -> Self {
        Self { method: Method::DELETE, ..Self::get(service, path) }
    }

    pub fn post(service: Service, path: impl Into<String>, body: Value) -> Self {
        Self { method: Method::POST, body: Some(body), ..Self::get(service, path) }
    }

    pub fn put(service: Service, path: impl Into<String>, body: Value) -> Self {
        Self { method: Method::PUT, ..Self::post(service, path, body) }
    }
}

/// One parameter of a query string.
pub fn query(name: &str, value: &str) -> String {
    form_urlencoded::Serializer::new(String::new()).append_pair(name, value).finish()
}

/// In the server's words.
#[derive(Debug, thiserror::Error)]
#[error("{path} answered {status}: {reason}")]
pub struct Refusal {
    pub status: u16,
    path: String,
    pub reason: String,
}

/// One system's way to the cloud's services.
pub struct Client {
    pub endpoints: Endpoints,
    pub tls_identity: TlsIdentity,
    /// What Arrowhead 5 knows a caller by where no certificate counts.
    bearer: Option<String>,
    connections: Mutex<HashMap<Service, reqwest::Client>>,
}

impl Client {
    pub fn new(endpoints: Endpoints, tls_identity: TlsIdentity) -> Self {
        Self { endpoints, tls_identity, bearer: None, connections: Mutex::default() }
    }

    pub fn bearing(self, bearer: String) -> Self {
        Self { bearer: Some(bearer), ..self }
    }

    pub async fn get(&self, service: Service, path: &str) -> anyhow::Result<Value> {
        self.send(&Call::get(service, path)).await
    }

    pub async fn post(&self, service: Service, path: &str, body: &Value) -> anyhow::Result<Value> {
        self.send(&Call::post(service, path, body.clone())).await
    }

    pub async fn delete(&self, service: Service, path: &str) -> anyhow::Result<()> {
        self.send(&Call::delete(service, path)).await.map(drop)
    }

    pub async fn send_all(&self, calls: &[Call]) -> anyhow::Result<()> {
        for call in calls {
            self.send(call).await?;
        }
        Ok(())
    }

    /// An answer that is no JSON comes as a string. One that is no success is a [`Refusal`].
    pub async fn send(&self, call: &Call) -> anyhow::Result<Value> {
        let response = self.exchange(call, CALL_LIMIT).await?;
        let (status, path) = (response.status(), response.url().path().to_owned());
        let text = response.text().await.map_err(|error| self.unreachable(call, error))?;
        let answer = serde_json::from_str(&text).unwrap_or(Value::String(text));
        if !status.is_success() {
            let reason = answer["errorMessage"].as_str().unwrap_or("no reason given").to_owned();
            bail!(Refusal { status: status.as_u16(), path, reason });
        }
        Ok(answer)
    }

    pub async fn exchange(&self, call: &Call, limit: Duration) -> anyhow::Result<reqwest::Response> {
        let authority = self.endpoints.authority_at(call.service, call.standard_port);
        let url = format!("{}://{authority}{}", self.tls_identity.scheme(), call.path);
        let mut request = self.connections_to(call.service)?.request(call.method.clone(), url).timeout(limit);
        if let Some(body) = &call.body {
            request = request.json(body);
        }
        if let Some(bearer) = &self.bearer {
            request = request.bearer_auth(bearer);
        }
        Ok(request.send().await.map_err(|error| self.unreachable(call, error))?)
    }

    fn connections_to(&self, service: Service) -> anyhow::Result<reqwest::Client> {
        Ok(match self.connections.lock().entry(service) {
            Entry::Occupied(known) => known.get().clone(),
            Entry::Vacant(place) => {
                place.insert(client_builder(&self.tls_identity, service.identity())?.tls_info(true).build()?).clone()
            }
        })
    }

    fn unreachable(&self, Call { service, standard_port, .. }: &Call, error: reqwest::Error) -> Unreachable {
        let (place, error) = (self.endpoints.authority_at(*service, *standard_port), anyhow::Error::new(error));
        Unreachable(format!("cannot reach {service} at {place}: {}", error.root_cause()))
    }
}

/// The command line with which the system `name` calls `url`.
pub fn curl_example(certs: &Folder, name: &str, key: &Path, url: &str) -> String {
    let [cloud, certificate, key] = [&certs.ca_file(), &certs.certificate_file(name), key].map(shell_word);
    format!("curl --cacert {cloud} --cert {certificate} --key {key} {url}")
}

pub fn shell_word(path: &Path) -> String {
    let text = path.to_string_lossy();
    let is_plain = text.chars().all(|c| c.is_alphanumeric() || "/._-@:".contains(c));
    if is_plain { text.into_owned() } else { format!("'{}'", text.replace('\'', r"'\''")) }
}

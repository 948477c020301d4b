//! Core services are listed in the registry, because that is where clients look for them.

use std::collections::BTreeMap;
use std::time::{Duration, Instant};

use actix_web::web::Data;
use backon::{ExponentialBuilder, Retryable};
use fletch_api::internal::{ANNOUNCE, Announcement, CoreListing};
use fletch_api::operation::{Api, Endpoint};
use fletch_model::Result;
use fletch_model::core_systems::service::Service;
use fletch_model::core_systems::v5::{CoreService, CoreSystem};
use fletch_model::names::{Generation, InterfaceName, ServiceName, SystemName};
use fletch_model::registry::description::{InstanceDescription, InterfaceDescription, SystemDescription};
use fletch_model::registry::instance_id::InstanceId;
use fletch_model::registry::template::{GENERIC_HTTP, GENERIC_HTTPS};
use fletch_model::registry::{Metadata, Registration, Security, System, UNRESTRICTED_DISCOVERY, Version};
use fletch_pki::Credentials;
use serde_json::{Value, json};

use crate::context::Context;
use crate::routes::Routes;

/// For this long after the start, a failed announcement is not logged, because the registry may not be up yet. This is
/// also the longest pause between two attempts.
const QUIET_START: Duration = Duration::from_secs(5);
/// The pauses between attempts grow slowly, so that a service is ready soon after the registry is.
const RETRIES: ExponentialBuilder = ExponentialBuilder::new()
    .with_min_delay(Duration::from_millis(10))
    .with_factor(1.25)
    .with_max_delay(QUIET_START)
    .without_max_times();

impl Context {
    /// Builds the registry entries of both generations for the routes that are [listed](Endpoint::listed_as).
    pub fn announcement(&self, routes: &Routes) -> anyhow::Result<Announcement> {
        let public_key = self.tls_identity.now().credentials().map(Credentials::public_key_base64).transpose()?;
        Ok(Announcement { v4: self.v4_entries(routes, public_key.clone())?, v5: self.v5_listings(routes, public_key)? })
    }

    fn security(&self) -> Security {
        if self.is_secure() { Security::Certificate } else { Security::NotSecure }
    }

    fn v4_entries(&self, routes: &Routes, public_key: Option<String>) -> Result<Vec<Registration>> {
        let network = &self.settings.network;
        let provider = System {
            port: Some(network.endpoints().port(self.service)),
            public_key,
            ..System::new(Generation::V4, SystemName::from_v4(self.service.identity())?, vec![self.advertised()])
        };
        let interface = if self.is_secure() { "HTTP-SECURE-JSON" } else { "HTTP-INSECURE-JSON" };
        let entry = |(service, uri): (&str, String)| {
            Ok(Registration {
                provider: provider.clone(),
                service: ServiceName::from_v4(service)?,
                uri,
                version: Version::from_v4(1),
                expires_at: None,
                metadata: None,
                security: self.security(),
                interfaces: vec![InterfaceName::from_v4(interface)?],
            })
        };
        routes
            .iter()
            .filter(|route| matches!(route.endpoint.api, Api::V4(_)))
            .filter_map(|route| Some((route.endpoint.listed_as?, route.endpoint.path())))
            .map(entry)
            .collect()
    }

    fn v5_listings(&self, routes: &Routes, public_key: Option<String>) -> Result<Vec<CoreListing>> {
        let mut offered = BTreeMap::<CoreSystem, BTreeMap<CoreService, Vec<&Endpoint>>>::new();
        for endpoint in routes.iter().map(|route| &route.endpoint).filter(|endpoint| endpoint.listed_as.is_some()) {
            if let Api::V5(service) = endpoint.api {
                offered.entry(service.system).or_default().entry(service).or_default().push(endpoint);
            }
        }
        let listing = |(system, services): (CoreSystem, BTreeMap<_, Vec<_>>)| {
            let key = public_key.clone().map(|key| ("x509PublicKey", key.into()));
            let description = SystemDescription {
                name: system.name(),
                addresses: vec![self.advertised()],
                metadata: metadata([key, system.strategy()]),
                version: Version::default(),
                device: None,
            };
            let instances = services.iter().map(|(service, endpoints)| self.v5_instance(*service, endpoints));
            Ok(CoreListing { system, description, instances: instances.collect::<Result<_>>()? })
        };
        offered.into_iter().map(listing).collect()
    }

    fn v5_instance(&self, service: CoreService, endpoints: &[&Endpoint]) -> Result<InstanceDescription> {
        let operation = |endpoint: &&Endpoint| {
            let name = endpoint.listed_as?;
            let path = service.listed_path(name, &endpoint.path()).to_owned();
            Some((name.to_owned(), json!({ "method": endpoint.method.to_string(), "path": path })))
        };
        let properties = [
            ("accessAddresses", json!([self.advertised()])),
            ("accessPort", self.port_of(service.system).into()),
            ("basePath", service.base_path().into()),
            ("operations", endpoints.iter().filter_map(operation).collect::<Metadata>().into()),
        ];
        let interface = InterfaceDescription {
            template: InterfaceName::from_v5(if self.is_secure() { GENERIC_HTTPS } else { GENERIC_HTTP })?,
            protocol: None,
            security: self.security(),
            properties: properties.into_iter().map(|(key, value)| (key.to_owned(), value)).collect(),
        };
        let provider = service.system.name();
        let name = ServiceName::from_v5(service.name)?;
        let open = [Some((UNRESTRICTED_DISCOVERY, true.into())), service.system.strategy()];
        let metadata = if service.is_for_applications() { metadata(open) } else { None };
        Ok(InstanceDescription {
            id: InstanceId { provider, service: name, version: Version::default() },
            expires_at: None,
            metadata,
            interfaces: vec![interface],
        })
    }
}

/// Collects the pairs that are present into metadata. Returns `None` if there are none.
fn metadata(pairs: [Option<(&str, Value)>; 2]) -> Option<Metadata> {
    let metadata: Metadata = pairs.into_iter().flatten().map(|(key, value)| (key.to_owned(), value)).collect();
    (!metadata.is_empty()).then_some(metadata)
}

/// Announces the service to the registry, retrying until that succeeds. The service is not ready before then.
///
/// Two kinds of service announce nothing: the registry, which lists itself, and a service behind a front service, which
/// its front service lists.
pub(crate) async fn until_listed(context: Data<Context>, routes: Routes) {
    let started = Instant::now();
    if context.service != Service::ServiceRegistry && context.service.front().is_none() {
        let task_context = context.clone();
        let task_routes = routes.clone();
        context.after_each_new_key(async move || announce(&task_context, &task_routes).await);
        let attempt = || announce(&context, &routes);
        let warn = |error: &anyhow::Error, _| {
            if started.elapsed() > QUIET_START {
                log::warn!("not listed in the registry yet: {error:#}");
            }
        };
        attempt.retry(RETRIES).notify(warn).await.expect("the attempts end only when one succeeds");
    }
    context.set_announced();
}

async fn announce(context: &Context, routes: &Routes) -> anyhow::Result<()> {
    Ok(context.peer(ANNOUNCE.service)?.call(&ANNOUNCE, &context.announcement(routes)?).await?)
}

//! Core services are listed in the registry, because that is where clients look for them.

use std::time::{Duration, Instant};

use actix_web::web::Data;
use fletch_model::internal::ANNOUNCE;
use fletch_model::names::{Generation, InterfaceName, ServiceName, SystemName};
use fletch_model::registry::{Registration, Security, System, Version};
use fletch_model::service::Service;
use fletch_pki::Credentials;

use crate::context::Context;
use crate::routes::{Dialect, Routes};

/// The registry may simply not have started yet, so the first failures are not worth a line.
const QUIET_START: Duration = Duration::from_secs(5);

impl Context {
    /// The registry entries for those of `routes` that are [listed](Routes::listed_as).
    pub fn own_entries(&self, routes: &Routes) -> anyhow::Result<Vec<Registration>> {
        let network = &self.settings.network;
        let provider = System {
            port: Some(network.reach.port(self.service)),
            public_key: self.protection.credentials().map(Credentials::public_key_base64).transpose()?,
            ..System::new(Generation::V4, SystemName::from_v4(self.service.identity())?, vec![network.advertised()])
        };
        let (security, interface) = if self.is_secure() {
            (Security::Certificate, "HTTP-SECURE-JSON")
        } else {
            (Security::NotSecure, "HTTP-INSECURE-JSON")
        };
        let entry = |(service, uri): (&str, &str)| {
            Ok(Registration {
                provider: provider.clone(),
                service: ServiceName::from_v4(service)?,
                uri: uri.to_owned(),
                version: Version::from_v4(1),
                expires_at: None,
                metadata: None,
                security,
                interfaces: vec![InterfaceName::from_v4(interface)?],
            })
        };
        routes
            .endpoints()
            .filter(|endpoint| endpoint.dialect == Dialect::V4)
            .filter_map(|endpoint| Some((endpoint.listed_as?, endpoint.path.as_str())))
            .map(entry)
            .collect()
    }
}

/// The service is not ready before this ends. The registry lists itself, and a front the services behind it.
pub async fn until_listed(context: Data<Context>, routes: Routes) {
    let started = Instant::now();
    if context.service != Service::ServiceRegistry && context.service.front().is_none() {
        while let Err(error) = announce(&context, &routes).await {
            if started.elapsed() > QUIET_START {
                log::warn!("not listed in the registry yet: {error:#}");
            }
            tokio::time::sleep((started.elapsed() / 4).clamp(Duration::from_millis(10), QUIET_START)).await;
        }
    }
    context.set_announced();
}

async fn announce(context: &Context, routes: &Routes) -> anyhow::Result<()> {
    let entries = context.own_entries(routes)?;
    if !entries.is_empty() {
        context.peer(ANNOUNCE.service)?.call(&ANNOUNCE, &entries).await?;
    }
    Ok(())
}

//! The services' routes, with the facts that the OpenAPI document needs.

use fletch_model::core_systems::service::Service;
use fletch_model::names::Generation;
use fletch_server::signature::{Content, Signature};
use fletch_server::{ApiVersion, Description, Endpoint};

use crate::services;

/// One public route of one service, on one port.
pub struct Route {
    pub service: Service,
    pub endpoint: Endpoint,
    pub description: Description,
    pub signature: Signature,
}

impl Route {
    /// Lists the public routes of every service. The routes of a service that relays to others come before theirs.
    pub fn all() -> Vec<Self> {
        let mut all = Vec::new();
        for &service in Service::ALL {
            all.extend(services::routes(service).described().map(|(endpoint, description)| Self {
                service,
                endpoint: endpoint.clone(),
                description,
                signature: (description.signature)(),
            }));
        }
        all
    }

    /// Whether the route handles requests itself, rather than relaying them to another service.
    pub fn answers(&self) -> bool {
        !matches!(self.signature.content, Content::Relayed)
    }

    pub fn generation(&self) -> Generation {
        match self.endpoint.api_version {
            ApiVersion::V5(_) => Generation::V5,
            ApiVersion::V4 | ApiVersion::Internal => Generation::V4,
        }
    }

    /// Returns the route's OpenAPI tag: its generation, and its core system as that generation names it.
    pub fn tag(&self) -> String {
        format!("{}: {}", self.generation(), self.core_system())
    }

    /// Returns the port on which the route is served, before any port offset.
    pub fn port(&self) -> u16 {
        self.endpoint.side_port().unwrap_or(self.service.standard_port())
    }

    /// Describes what listens on the route's port.
    ///
    /// A service with several ports is named with its core system, because in Arrowhead 5 one service can be two of
    /// those.
    pub fn server(&self) -> String {
        match self.service.standard_ports().count() {
            1 => self.service.to_string(),
            _ => format!("{} as {}", self.service, self.core_system()),
        }
    }

    /// Returns the names of the path's variable segments, such as `id` for `/clouds/{id}`.
    pub fn variables(&self) -> impl Iterator<Item = &str> {
        self.endpoint.path.split('/').filter_map(|segment| segment.strip_prefix('{')?.strip_suffix('}'))
    }

    fn core_system(&self) -> String {
        match self.endpoint.api_version {
            ApiVersion::V5(service) => service.system.to_string(),
            ApiVersion::V4 | ApiVersion::Internal => self.service.identity().to_owned(),
        }
    }
}

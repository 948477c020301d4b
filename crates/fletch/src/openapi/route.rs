//! One route on one port, with all that is known of it.

use fletch_model::core_systems::service::Service;
use fletch_model::names::Generation;
use fletch_server::signature::{Content, Signature};
use fletch_server::{ApiVersion, Description, Endpoint};

use crate::services;

pub struct Route {
    pub service: Service,
    pub endpoint: Endpoint,
    pub description: Description,
    pub signature: Signature,
}

impl Route {
    /// The public routes of every service. A front's come before those of the services behind it.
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

    /// Whether it answers by itself, and does not pass the request on.
    pub fn answers(&self) -> bool {
        !matches!(self.signature.content, Content::Relayed)
    }

    pub fn generation(&self) -> Generation {
        match self.endpoint.api_version {
            ApiVersion::V5(_) => Generation::V5,
            ApiVersion::V4 | ApiVersion::Internal => Generation::V4,
        }
    }

    /// Its generation, and its core system as that generation names it.
    pub fn tag(&self) -> String {
        format!("{}: {}", self.generation(), self.core_system())
    }

    pub fn port(&self) -> u16 {
        self.endpoint.side_port().unwrap_or(self.service.standard_port())
    }

    /// What listens on its port. In Arrowhead 5 one service can be two core systems.
    pub fn server(&self) -> String {
        match self.service.standard_ports().count() {
            1 => self.service.to_string(),
            _ => format!("{} as {}", self.service, self.core_system()),
        }
    }

    /// The names of the variable segments of its path.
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

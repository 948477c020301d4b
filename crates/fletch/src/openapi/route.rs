//! The services' routes, with the facts that the OpenAPI document needs.

use fletch_api::operation::{Api, Description, Endpoint, Example, RequestSchema};
use fletch_model::core_systems::service::Service;
use fletch_model::names::Generation;

use crate::services;

/// One public route of one service, on one port.
pub struct Route {
    pub service: Service,
    pub endpoint: Endpoint,
    pub description: Description,
    pub request: RequestSchema,
    /// The example of the route, which is empty if the operation has none.
    pub example: Example,
}

impl Route {
    /// Lists the public routes of every service. The routes of a service that forwards to others come before theirs.
    pub fn all() -> Vec<Self> {
        let mut all = Vec::new();
        for &service in Service::ALL {
            for (endpoint, description) in services::routes(service).public() {
                let example = description.example().unwrap_or_default();
                all.push(Self { service, endpoint, description, request: (description.request)(), example });
            }
        }
        all
    }

    pub fn generation(&self) -> Generation {
        self.endpoint.api.generation()
    }

    /// Returns the route's OpenAPI tag: its generation, and its core system as that generation names it.
    pub fn tag(&self) -> String {
        format!("{}: {}", self.generation(), self.core_system())
    }

    /// Returns the port on which the route is served, before any port offset.
    pub fn port(&self) -> u16 {
        self.endpoint.api.side_port().unwrap_or(self.service.standard_port())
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

    /// Returns the name of the route's core system, as its generation spells it.
    pub fn core_system(&self) -> String {
        match self.endpoint.api {
            Api::V5(service) => service.system.to_string(),
            Api::V4(_) | Api::Internal(_) => self.service.identity().to_owned(),
        }
    }
}

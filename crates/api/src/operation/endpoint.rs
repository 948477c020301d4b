//! Where an operation is served, and for whom.

use fletch_model::core_systems::service::Service;
use fletch_model::core_systems::v5::CoreService;
use fletch_model::names::Generation;

use super::Access;
use crate::wire::MAX_BODY_SIZE;

/// The method, path and callers of an operation, without its types.
#[derive(Debug, Clone, Copy)]
pub struct Endpoint {
    pub api: Api,
    pub method: Method,
    /// The path below the base path of `api`.
    relative_path: &'static str,
    pub access: Access,
    /// Whether the operation only reads, and so admits the inventory's viewers. A viewer can call no other.
    pub admits_viewers: bool,
    /// The name under which the registry lists the operation: a service definition in 4.6, an operation in Arrowhead 5.
    pub listed_as: Option<&'static str>,
    /// Tells this operation's requests from those of a 4.6 operation with the same method and path.
    pub discriminator: Option<Discriminator>,
    /// The maximum size of a request body, in bytes.
    pub max_body_size: usize,
}

/// A function that tells from a request body which generation it is written for. `None` means that the body does not
/// show that.
pub type Discriminator = fn(&[u8]) -> Option<Generation>;

impl Endpoint {
    /// Creates an endpoint that the registry does not list. `relative_path` is relative to the base path of `api`.
    pub const fn new(api: Api, method: Method, relative_path: &'static str, access: Access) -> Self {
        Self {
            api,
            method,
            relative_path,
            access,
            admits_viewers: false,
            listed_as: None,
            discriminator: None,
            max_body_size: MAX_BODY_SIZE,
        }
    }

    /// Returns the full path, with `{name}` for each variable segment.
    pub fn path(&self) -> String {
        self.api.base_path() + self.relative_path
    }

    /// Returns the names of the path's variable segments, such as `id` for `/clouds/{id}`.
    pub fn variables(&self) -> impl Iterator<Item = &'static str> {
        self.relative_path.split('/').filter_map(|segment| segment.strip_prefix('{')?.strip_suffix('}'))
    }
}

/// The HTTP method of an operation. It is displayed in capitals.
#[derive(Debug, Clone, Copy, PartialEq, Eq, PartialOrd, Ord, strum::Display, strum::IntoStaticStr)]
#[strum(serialize_all = "UPPERCASE")]
pub enum Method {
    Get,
    Post,
    Put,
    Patch,
    Delete,
}

/// The API that an operation belongs to. The API determines the operation's port and base path, how its caller is
/// identified, and how an error is formatted.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Api {
    /// The Arrowhead 4.6 API that clients reach on the port of this service.
    V4(Service),
    /// The API of one Arrowhead 5 core service.
    V5(CoreService),
    /// The calls that Fletch's other services make to this service.
    Internal(Service),
}

impl Api {
    /// Returns the Fletch service that clients call for this API.
    pub fn service(self) -> Service {
        match self {
            Self::V4(service) | Self::Internal(service) => service,
            Self::V5(service) => service.system.implemented_by(),
        }
    }

    /// Returns the API's standard port, if that is not the first port of its service.
    pub fn side_port(self) -> Option<u16> {
        match self {
            Self::V5(service) => service.system.side_port(),
            Self::V4(_) | Self::Internal(_) => None,
        }
    }

    /// Returns the port that clients call, before a cloud's port offset is added.
    pub fn standard_port(self) -> u16 {
        self.side_port().unwrap_or(self.service().standard_port())
    }

    /// Returns the generation whose wire format the API has. Internal calls count as 4.6.
    pub fn generation(self) -> Generation {
        match self {
            Self::V4(_) | Self::Internal(_) => Generation::V4,
            Self::V5(_) => Generation::V5,
        }
    }

    /// Returns the path that all operations of the API start with.
    pub fn base_path(self) -> String {
        match self {
            Self::V4(service) => v4_base_path(service).to_owned(),
            Self::V5(service) => service.base_path(),
            Self::Internal(_) => "/internal".to_owned(),
        }
    }
}

fn v4_base_path(service: Service) -> &'static str {
    match service {
        Service::ServiceRegistry => "/serviceregistry",
        Service::AuthorizationControl | Service::TokenGeneration | Service::SubscriptionCheck => "/authorization",
        Service::Orchestration => "/orchestrator",
        Service::Authentication => "/authentication",
        Service::EventHandler => "/eventhandler",
        Service::Gatekeeper => "/gatekeeper",
        Service::Gateway => "/gateway",
    }
}

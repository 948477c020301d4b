//! Untyped requests.

use fletch_model::core_systems::service::Service;
use reqwest::Method;
use serde_json::Value;

/// A request to one of the cloud's services, as a value that [`Client::send`](crate::Client::send) can send later.
#[derive(Clone)]
pub struct Call {
    pub method: Method,
    pub service: Service,
    /// The port to call, before the cloud's port offset is added. The default is the standard port of `service`.
    pub standard_port: u16,
    /// The path, including any query string.
    pub path: String,
    pub body: Option<Value>,
}

impl Call {
    /// A `GET` of `path`.
    pub fn get(service: Service, path: impl Into<String>) -> Self {
        Self { method: Method::GET, service, standard_port: service.standard_port(), path: path.into(), body: None }
    }

    /// A `DELETE` of `path`.
    pub fn delete(service: Service, path: impl Into<String>) -> Self {
        Self { method: Method::DELETE, ..Self::get(service, path) }
    }

    /// A `POST` of `body` to `path`.
    pub fn post(service: Service, path: impl Into<String>, body: Value) -> Self {
        Self { method: Method::POST, body: Some(body), ..Self::get(service, path) }
    }

    /// A `PUT` of `body` to `path`.
    pub fn put(service: Service, path: impl Into<String>, body: Value) -> Self {
        Self { method: Method::PUT, ..Self::post(service, path, body) }
    }
}

/// Encodes one parameter of a query string as `name=value`.
pub fn query(name: &str, value: &str) -> String {
    form_urlencoded::Serializer::new(String::new()).append_pair(name, value).finish()
}

//! A service's table of routes. A route cannot be added without saying who may call it.

use std::sync::Arc;

use actix_web::http::Method;
use actix_web::web::{self, Data};
use actix_web::{FromRequest, Handler, HttpResponse};
use fletch_model::internal::Call;
use fletch_model::{Error, Result};
use serde::Serialize;
use serde::de::DeserializeOwned;

use crate::answer;
use crate::caller::{Access, Caller};
use crate::context::Context;
use crate::extract::RawBody;
use crate::server::exchange;

#[derive(Debug, Clone)]
pub struct Endpoint {
    pub method: Method,
    /// With `{name}` for a variable segment.
    pub path: String,
    pub dialect: Dialect,
    pub access: Access,
    /// The service definition that the registry lists this route under.
    pub listed_as: Option<&'static str>,
}

/// Decides how a caller is identified, and how an error is answered.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Dialect {
    V4,
    Internal,
}

#[derive(Clone)]
pub struct Routes {
    dialect: Dialect,
    prefix: &'static str,
    routes: Vec<Route>,
}

/// Each worker thread makes its own actix route.
#[derive(Clone)]
struct Route {
    endpoint: Endpoint,
    make: Arc<dyn Fn(Endpoint, Data<Context>) -> actix_web::Route + Send + Sync>,
}

/// An `async fn` of extractors that answers, or refuses with the model's error.
pub trait Operation<Args>: Handler<Args, Output = Result<HttpResponse>> + Send + Sync {}

impl<Args, F: Handler<Args, Output = Result<HttpResponse>> + Send + Sync> Operation<Args> for F {}

macro_rules! methods {
    ($($name:ident => $method:ident),*) => {$(
        pub fn $name<Args: FromRequest + 'static>(self, path: &str, access: Access, handler: impl Operation<Args>) -> Self {
            self.route(Method::$method, path, access, handler)
        }
    )*};
}

impl Routes {
    /// Starts a table of 4.6 routes under `prefix`.
    pub fn v4(prefix: &'static str) -> Self {
        Self { dialect: Dialect::V4, prefix, routes: Vec::new() }
    }

    /// The route that answers one of the services' own calls.
    pub fn internal<S, Request, Answer, Work>(
        call: &Call<Request, Answer>,
        handler: fn(Data<S>, Caller, Request) -> Work,
    ) -> Self
    where
        S: 'static,
        Request: DeserializeOwned + 'static,
        Answer: Serialize + 'static,
        Work: Future<Output = Result<Answer>> + 'static,
    {
        let serve = move |state: Data<S>, caller: Caller, RawBody(body): RawBody| async move {
            let request = serde_json::from_slice(&body).map_err(|error| Error::Malformed(error.to_string()))?;
            answer::ok(&handler(state, caller, request).await?)
        };
        let routes = Self { dialect: Dialect::Internal, prefix: "", routes: Vec::new() };
        routes.post(call.path, Access::Only(call.callers), serve)
    }

    methods!(get => GET, post => POST, put => PUT, patch => PATCH, delete => DELETE);

    /// Lists the route before this in the registry.
    pub fn listed_as(mut self, service_definition: &'static str) -> Self {
        if let Some(route) = self.routes.last_mut() {
            route.endpoint.listed_as = Some(service_definition);
        }
        self
    }

    pub fn and(mut self, others: Self) -> Self {
        self.routes.extend(others.routes);
        self
    }

    pub fn endpoints(&self) -> impl Iterator<Item = &Endpoint> {
        self.routes.iter().map(|route| &route.endpoint)
    }

    fn route<Args: FromRequest + 'static>(
        mut self,
        method: Method,
        path: &str,
        access: Access,
        handler: impl Operation<Args>,
    ) -> Self {
        let path = format!("{}{path}", self.prefix);
        let endpoint = Endpoint { method, path, dialect: self.dialect, access, listed_as: None };
        let make = Arc::new(move |endpoint, context| exchange::guard(endpoint, context, handler.clone()));
        self.routes.push(Route { endpoint, make });
        self
    }

    /// Literal paths go first, so that `/mgmt/systems` is never taken for `/mgmt/{id}`.
    pub(crate) fn configure(&self, app: &mut web::ServiceConfig, context: &Data<Context>) {
        let mut firsts: Vec<&Endpoint> = Vec::new();
        for endpoint in self.endpoints() {
            if firsts.iter().all(|first| first.path != endpoint.path) {
                firsts.push(endpoint);
            }
        }
        firsts.sort_by_key(|first| first.path.contains('{'));
        for first in firsts {
            let mut resource = web::resource(&first.path);
            for Route { endpoint, make } in self.routes.iter().filter(|route| route.endpoint.path == first.path) {
                resource = resource.route(make(endpoint.clone(), context.clone()).method(endpoint.method.clone()));
            }
            app.service(resource.route(exchange::wrong_method(first, context.clone())));
        }
        app.default_service(exchange::no_such_route(context.clone()));
    }
}

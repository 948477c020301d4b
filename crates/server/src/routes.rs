//! A service's table of routes. A route cannot be added without saying who may call it, and what it does.

use std::collections::{BTreeMap, HashMap};
use std::rc::Rc;
use std::sync::Arc;

use actix_web::http::Method;
use actix_web::web::{self, Data};
use actix_web::{FromRequest, Handler, HttpResponse};
use fletch_api::internal::Call;
use fletch_model::core_systems::v5::CoreService;
use fletch_model::names::Generation;
use fletch_model::{Error, Result};
use serde::Serialize;
use serde::de::DeserializeOwned;

use crate::answer;
use crate::caller::{Access, Caller};
use crate::context::Context;
use crate::extract::RawBody;
use crate::http::exchange::{self, BoxedHandler};
use crate::signature::{self, Part, Signature};

/// A route without its handler: where it is, and who may call it.
#[derive(Debug, Clone)]
pub struct Endpoint {
    pub method: Method,
    /// The full path, with `{name}` for a variable segment.
    pub path: String,
    pub api_version: ApiVersion,
    pub access: Access,
    /// The name under which the registry lists the route: a service definition in 4.6, an operation in Arrowhead 5.
    pub listed_as: Option<&'static str>,
}

impl Endpoint {
    /// The route's standard port, if that is not the service's first port.
    pub fn side_port(&self) -> Option<u16> {
        match self.api_version {
            ApiVersion::V5(service) => service.system.side_port(),
            ApiVersion::V4 | ApiVersion::Internal => None,
        }
    }
}

/// What the OpenAPI document says of a route, beyond its [`Endpoint`].
#[derive(Clone, Copy)]
pub struct Description {
    /// What the route does, as one line in the imperative.
    pub summary: &'static str,
    /// Derives the request and response shapes from the handler's types.
    pub signature: fn() -> Signature,
    /// The constructor of an error that this route can return, beyond those that its signature implies.
    pub refusal: Option<fn(String) -> Error>,
}

/// The API that a route belongs to, which determines how a caller is identified and how an error is formatted.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum ApiVersion {
    /// The API of Arrowhead 4.6.
    V4,
    /// The API of one Arrowhead 5 core service.
    V5(CoreService),
    /// The calls between Fletch's own services.
    Internal,
}

/// A table of routes, built by chaining calls. Tables are joined with [`and`](Self::and).
#[derive(Clone)]
pub struct Routes {
    api_version: ApiVersion,
    prefix: String,
    routes: Vec<Route>,
}

/// One entry of the table. `make` is a factory, because each worker thread builds its own actix route.
#[derive(Clone)]
struct Route {
    endpoint: Endpoint,
    make: Arc<dyn Fn(Endpoint, Data<Context>) -> BoxedHandler + Send + Sync>,
    discriminator: Option<Discriminator>,
    /// The OpenAPI description. An internal route has none, because it is not a public interface.
    description: Option<Description>,
}

/// A function that tells from a request body which generation it is written for. `None` means that the body does not
/// show that.
pub type Discriminator = fn(&[u8]) -> Option<Generation>;

/// A route's handler: an `async fn` that takes extractors and returns an answer or a model error.
pub trait Operation<Args>: Handler<Args, Output = Result<<Self as Operation<Args>>::Answer>> + Send + Sync {
    type Answer: Into<HttpResponse>;
}

impl<Args, A: Into<HttpResponse>, F: Handler<Args, Output = Result<A>> + Send + Sync> Operation<Args> for F {
    type Answer = A;
}

macro_rules! methods {
    ($($name:ident => $method:ident),*) => {$(
        /// Adds a route with this HTTP method. `path` is appended to the table's prefix, and `summary` is the route's
        /// line in the OpenAPI document.
        pub fn $name<Args: FromRequest + Part + 'static, H: Operation<Args, Answer: Part>>(
            self,
            path: &str,
            access: Access,
            handler: H,
            summary: &'static str,
        ) -> Self {
            let description = Description { summary, signature: signature::of::<Args, H::Answer>, refusal: None };
            self.route(Method::$method, path, access, handler, Some(description))
        }
    )*};
}

impl Routes {
    /// Starts a table of 4.6 routes under `prefix`.
    pub fn v4(prefix: &'static str) -> Self {
        Self { api_version: ApiVersion::V4, prefix: prefix.into(), routes: Vec::new() }
    }

    /// Starts the table of one of Arrowhead 5's core services, under its base path.
    pub fn v5(service: CoreService) -> Self {
        Self { api_version: ApiVersion::V5(service), prefix: service.base_path(), routes: Vec::new() }
    }

    /// Builds a table with one route, which serves the internal `call` to the callers that `call` names.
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
        let routes = Self { api_version: ApiVersion::Internal, prefix: String::new(), routes: Vec::new() };
        routes.route(Method::POST, call.path, Access::Only(call.callers), serve, None)
    }

    methods!(get => GET, post => POST, put => PUT, patch => PATCH, delete => DELETE);

    /// Lists the most recently added route in the registry under `name`. In Arrowhead 5, `name` is also the policy
    /// scope that delegates the route.
    pub fn listed_as(mut self, name: &'static str) -> Self {
        if let Some(route) = self.routes.last_mut() {
            route.endpoint.listed_as = Some(name);
        }
        self
    }

    /// Lets the most recently added route have the same method and path as an earlier 4.6 route. `discriminator`
    /// chooses between the two by the request body.
    pub fn told_apart_by(mut self, discriminator: Discriminator) -> Self {
        if let Some(route) = self.routes.last_mut() {
            route.discriminator = Some(discriminator);
        }
        self
    }

    /// Documents an error that is specific to the most recently added route.
    pub fn may_refuse(mut self, refusal: fn(String) -> Error) -> Self {
        if let Some(description) = self.routes.last_mut().and_then(|route| route.description.as_mut()) {
            description.refusal = Some(refusal);
        }
        self
    }

    /// Appends the routes of another table. They keep their own prefix and API version.
    pub fn and(mut self, others: Self) -> Self {
        self.routes.extend(others.routes);
        self
    }

    pub fn endpoints(&self) -> impl Iterator<Item = &Endpoint> {
        self.routes.iter().map(|route| &route.endpoint)
    }

    /// Iterates over the public routes with their OpenAPI descriptions. Internal routes are left out.
    pub fn described(&self) -> impl Iterator<Item = (&Endpoint, Description)> {
        self.routes.iter().filter_map(|route| Some((&route.endpoint, route.description?)))
    }

    fn route<Args: FromRequest + 'static>(
        mut self,
        method: Method,
        path: &str,
        access: Access,
        handler: impl Operation<Args>,
        description: Option<Description>,
    ) -> Self {
        let path = format!("{}{path}", self.prefix);
        let endpoint = Endpoint { method, path, api_version: self.api_version, access, listed_as: None };
        let make = Arc::new(move |endpoint, context| exchange::guard(endpoint, context, handler.clone()));
        self.routes.push(Route { endpoint, make, discriminator: None, description });
        self
    }

    /// Adds the routes of one port to `app`. Literal paths go first, so that `/mgmt/systems` never matches
    /// `/mgmt/{id}`.
    pub(crate) fn configure(&self, app: &mut web::ServiceConfig, context: &Data<Context>, side_port: Option<u16>) {
        let mut by_path = BTreeMap::<_, Vec<&Route>>::new();
        for route in self.routes.iter().filter(|route| route.endpoint.side_port() == side_port) {
            by_path.entry((route.endpoint.path.contains('{'), &route.endpoint.path)).or_default().push(route);
        }
        for ((_, path), routes) in &by_path {
            app.service(resource(path, routes, context));
        }
        let endpoints: Vec<_> = by_path.values().flatten().map(|route| &route.endpoint).collect();
        app.default_service(exchange::route(no_such_route(&endpoints, context)));
    }
}

fn resource(path: &str, routes: &[&Route], context: &Data<Context>) -> actix_web::Resource {
    let mut by_method = HashMap::<_, BoxedHandler>::new();
    for Route { endpoint, make, discriminator, .. } in routes {
        let own = make(endpoint.clone(), context.clone());
        let exchange = match by_method.remove(&endpoint.method).zip(*discriminator) {
            Some((earlier, discriminator)) => exchange::either(earlier, own, discriminator),
            None => own,
        };
        by_method.insert(&endpoint.method, exchange);
    }
    let routes_by_method =
        by_method.into_iter().map(|(method, exchange)| exchange::route(exchange).method(method.clone()));
    let wrong_method = exchange::route(exchange::wrong_method(routes[0].endpoint.api_version, context.clone()));
    routes_by_method.chain([wrong_method]).fold(web::resource(path), actix_web::Resource::route)
}

/// Builds the handler for unknown paths. A path under an Arrowhead 5 service gets an Arrowhead 5 error. Any other path
/// gets a 4.6 error if the port has 4.6 routes. Under a base path that both generations use, the caller's credential
/// decides.
fn no_such_route(endpoints: &[&Endpoint], context: &Data<Context>) -> BoxedHandler {
    let refusal = |api_version| exchange::no_such_route(api_version, context.clone());
    let has_v4 =
        |base: &str| endpoints.iter().any(|each| each.api_version == ApiVersion::V4 && each.path.starts_with(base));
    let under_v5 = endpoints.iter().filter_map(|endpoint| match endpoint.api_version {
        api_version @ ApiVersion::V5(service) if has_v4(&service.base_path()) => {
            Some((service.base_path(), exchange::either(refusal(ApiVersion::V4), refusal(api_version), |_| None)))
        }
        api_version @ ApiVersion::V5(service) => Some((service.base_path(), refusal(api_version))),
        ApiVersion::V4 | ApiVersion::Internal => None,
    });
    let under_v5: BTreeMap<_, _> = under_v5.collect();
    let otherwise =
        under_v5.values().next().filter(|_| !has_v4("/")).cloned().unwrap_or_else(|| refusal(ApiVersion::V4));
    Rc::new(move |request, payload| {
        let nearest = under_v5.iter().rfind(|(base_path, _)| request.path().starts_with(*base_path));
        nearest.map_or(&otherwise, |(_, refusal)| refusal)(request, payload)
    })
}

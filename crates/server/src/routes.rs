//! A service's table of routes. Each route joins one operation of `fletch_api` to its handler.

use std::collections::BTreeMap;
use std::sync::Arc;

use anyhow::bail;
use fletch_api::internal::{Call, Effect};
use fletch_api::operation::{Api, Description, Endpoint, Operation, Request, Response};
use serde::Serialize;
use serde::de::DeserializeOwned;

use crate::client::Peer;
use crate::http::handler::{self, ErasedHandler, Handler};

/// A table of routes, built by chaining calls. Tables are joined with [`and`](Self::and).
#[derive(Clone, Default)]
pub struct Routes(Vec<Route>);

/// One entry of the table.
#[derive(Clone)]
pub(crate) struct Route {
    pub endpoint: Endpoint,
    pub handler: Arc<ErasedHandler>,
    /// The OpenAPI description. An internal call has none, because it is not a public interface.
    description: Option<Description>,
}

impl Routes {
    /// Adds a route that answers `operation` with `handler`.
    pub fn serve<S: 'static, Req: Request + 'static, Res: Response + 'static>(
        self,
        operation: &Operation<Req, Res>,
        handler: impl Handler<S, Req, Res>,
    ) -> Self {
        self.add(operation.endpoint, handler::of_operation(handler), Some(operation.description))
    }

    /// Adds a route that admits the callers of `operation`, and forwards their requests to the service that `peer`
    /// picks from the state. `effect` decides whether a request is sent again after it may have arrived.
    pub fn forward<S: 'static, Req, Res>(
        self,
        operation: &Operation<Req, Res>,
        effect: Effect,
        peer: fn(&S) -> &Peer,
    ) -> Self {
        self.add(operation.endpoint, handler::forwarding_to(effect, peer), Some(operation.description))
    }

    /// Adds a route that answers the internal `call` with `handler`.
    pub fn serve_internal<S: 'static, Req: DeserializeOwned + 'static, Res: Serialize + 'static>(
        self,
        call: &Call<Req, Res>,
        handler: impl Handler<S, Req, Res>,
    ) -> Self {
        self.add(call.endpoint(), handler::of_internal_call(handler), None)
    }

    /// Appends the routes of another table.
    pub fn and(mut self, others: Self) -> Self {
        self.0.extend(others.0);
        self
    }

    /// Iterates over the endpoints of all routes, both public and internal.
    pub fn endpoints(&self) -> impl Iterator<Item = &Endpoint> {
        self.0.iter().map(|route| &route.endpoint)
    }

    /// Iterates over the public routes with their OpenAPI descriptions. Internal routes are left out.
    pub fn public(&self) -> impl Iterator<Item = (Endpoint, Description)> {
        self.0.iter().filter_map(|route| Some((route.endpoint, route.description?)))
    }

    pub(crate) fn iter(&self) -> impl Iterator<Item = &Route> {
        self.0.iter()
    }

    /// Fails if two routes match the same requests, since one of them would never be reached.
    pub(crate) fn require_distinct(&self) -> anyhow::Result<()> {
        let mut by_request = BTreeMap::<_, Vec<&Endpoint>>::new();
        for Route { endpoint, .. } in &self.0 {
            by_request
                .entry((endpoint.api.side_port(), endpoint.method, pattern(endpoint)))
                .or_default()
                .push(endpoint);
        }
        for endpoints in by_request.values() {
            match endpoints[..] {
                [_] => {}
                [first, second] if is_discriminated(first, second) || is_discriminated(second, first) => {}
                _ => bail!("the route {} {} is declared twice", endpoints[0].method, endpoints[0].path()),
            }
        }
        Ok(())
    }

    fn add(mut self, endpoint: Endpoint, handler: Arc<ErasedHandler>, description: Option<Description>) -> Self {
        self.0.push(Route { endpoint, handler, description });
        self
    }
}

/// Returns the path without the names of its variables, because `/{id}` and `/{name}` match the same requests.
fn pattern(endpoint: &Endpoint) -> String {
    endpoint.variables().fold(endpoint.path(), |path, name| path.replace(&format!("{{{name}}}"), "{}"))
}

fn is_discriminated(v4: &Endpoint, v5: &Endpoint) -> bool {
    matches!((v4.api, v5.api), (Api::V4(_), Api::V5(_))) && v5.discriminator.is_some() && v4.path() == v5.path()
}

#[cfg(test)]
mod tests {
    use actix_web::web::Data;
    use fletch_api::operation::{Access, Done};
    use fletch_model::core_systems::service::Service;
    use fletch_model::core_systems::v5::CoreSystem;

    use super::*;

    const V4: Api = Api::V4(Service::ServiceRegistry);
    const V5: Api = Api::V5(CoreSystem::ServiceRegistry.service("serviceRegistryManagement", "/mgmt"));

    fn get(api: Api, path: &'static str) -> Operation<(), Done> {
        Operation::get(api, path, Access::Anyone, "")
    }

    fn error_of(operations: &[Operation<(), Done>]) -> Option<String> {
        let add = |routes: Routes, operation| routes.serve(operation, async |_: Data<()>, _, ()| Ok(Done));
        operations.iter().fold(Routes::default(), add).require_distinct().err().map(|error| error.to_string())
    }

    #[test]
    fn a_route_that_is_declared_twice_is_refused() {
        let error = error_of(&[get(V4, "/a"), get(V4, "/b"), get(V4, "/a")]);
        assert_eq!(error.as_deref(), Some("the route GET /serviceregistry/a is declared twice"));
    }

    #[test]
    fn the_names_of_variables_do_not_make_routes_distinct() {
        assert!(error_of(&[get(V4, "/a/{id}"), get(V4, "/a/{name}")]).is_some());
        assert_eq!(error_of(&[get(V4, "/a/{id}"), get(V4, "/a/all")]), None);
    }

    #[test]
    fn another_method_or_port_makes_routes_distinct() {
        assert_eq!(error_of(&[get(V4, "/a"), Operation::post(V4, "/a", Access::Anyone, "")]), None);
        let at = |system: CoreSystem| get(Api::V5(system.service("monitor", "/monitor")), "/echo");
        let orchestrators = [CoreSystem::DynamicServiceOrchestration, CoreSystem::SimpleStoreServiceOrchestration];
        assert_eq!(error_of(&orchestrators.map(at)), None);
    }

    #[test]
    fn the_generations_share_a_route_only_with_a_discriminator() {
        let discriminated = || get(V5, "/systems").discriminated_by(|_| None);
        assert!(error_of(&[get(V4, "/mgmt/systems"), get(V5, "/systems")]).is_some());
        assert!(error_of(&[discriminated(), discriminated()]).is_some());
        assert_eq!(error_of(&[discriminated(), get(V4, "/mgmt/systems")]), None);
    }
}

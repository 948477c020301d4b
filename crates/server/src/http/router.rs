//! Hands the routes of one port to actix, and answers the requests that match none of them.

use std::collections::BTreeMap;
use std::rc::Rc;
use std::sync::Arc;

use actix_web::http::header::{ALLOW, HeaderValue};
use actix_web::http::{Method as HttpMethod, StatusCode};
use actix_web::web::{self, Data, ServiceConfig};
use actix_web::{HttpRequest, HttpResponse};
use fletch_api::operation::{Access, Api, Discriminator, Endpoint, Method};
use fletch_api::wire::MAX_BODY_SIZE;
use fletch_model::names::Generation;
use fletch_model::{Error, quoted};
use futures_util::FutureExt;
use futures_util::future::ready;

use super::Connection;
use super::body::IncomingBody;
use super::guard::{GuardedHandler, guard};
use super::handler::Admitted;
use crate::caller::header;
use crate::context::Context;
use crate::routes::{Route, Routes};

/// The paths at which the reference implementation serves Swagger and its API description, in either generation.
const API_PAGES: [&str; 7] = [
    "/",
    "/swagger-ui",
    "/swagger-ui.html",
    "/swagger-ui/index.html",
    "/v2/api-docs",
    "/v3/api-docs",
    "/v3/api-docs.yaml",
];

/// Adds the routes of one port to `app`. Literal paths go first, so that `/mgmt/systems` never matches `/mgmt/{id}`.
pub fn configure(app: &mut ServiceConfig, routes: &Routes, context: &Data<Context>, side_port: Option<u16>) {
    let mut by_path = BTreeMap::<_, Vec<&Route>>::new();
    for route in routes.iter().filter(|route| route.endpoint.api.side_port() == side_port) {
        let has_variables = route.endpoint.variables().next().is_some();
        by_path.entry((has_variables, route.endpoint.path())).or_default().push(route);
    }
    for ((_, path), routes) in &by_path {
        app.service(resource(path, routes, context));
    }
    let endpoints: Vec<_> = by_path.values().flatten().map(|route| &route.endpoint).collect();
    app.default_service(actix_route(no_such_route(&endpoints, context)));
}

fn resource(path: &str, routes: &[&Route], context: &Data<Context>) -> actix_web::Resource {
    let guarded = |Route { endpoint, handler, .. }: &Route| {
        guard(*endpoint, format!("{} {path}", endpoint.method), context.clone(), handler.clone())
    };
    let ordinary = routes.iter().filter(|route| route.endpoint.discriminator.is_none());
    let mut by_method: BTreeMap<_, _> = ordinary.map(|route| (route.endpoint.method, guarded(route))).collect();
    for (v5, discriminator) in routes.iter().filter_map(|route| Some((route, route.endpoint.discriminator?))) {
        let handler = match by_method.remove(&v5.endpoint.method) {
            Some(v4) => by_generation(v4, guarded(v5), discriminator),
            None => guarded(v5),
        };
        by_method.insert(v5.endpoint.method, handler);
    }
    let wrong_method = refuse(routes[0].endpoint.api, context, |path| {
        Error::WrongMethod(format!("{} does not accept this method", quoted(path)))
    });
    let head = by_method.get(&Method::Get).map(|get| (HttpMethod::HEAD, get.clone()));
    let known: Vec<_> =
        by_method.into_iter().map(|(method, handler)| (http_method(method), handler)).chain(head).collect();
    let wrong_method = with_allow_header(wrong_method, known.iter().map(|(method, _)| method));
    let known = known.into_iter().map(|(method, handler)| actix_route(handler).method(method));
    known.chain([actix_route(wrong_method)]).fold(web::resource(path), actix_web::Resource::route)
}

/// Makes each 405 of `handler` list the `allowed` methods.
fn with_allow_header<'a>(handler: GuardedHandler, allowed: impl Iterator<Item = &'a HttpMethod>) -> GuardedHandler {
    let allowed = Vec::from_iter(allowed.map(HttpMethod::as_str)).join(", ");
    let allowed = HeaderValue::try_from(allowed).expect("the names of methods make a valid header");
    Rc::new(move |request, body| {
        let allowed = allowed.clone();
        let add_header = |mut response: HttpResponse| {
            if response.status() == StatusCode::METHOD_NOT_ALLOWED {
                response.headers_mut().insert(ALLOW, allowed);
            }
            response
        };
        handler(request, body).map(add_header).boxed_local()
    })
}

fn http_method(method: Method) -> HttpMethod {
    match method {
        Method::Get => HttpMethod::GET,
        Method::Post => HttpMethod::POST,
        Method::Put => HttpMethod::PUT,
        Method::Patch => HttpMethod::PATCH,
        Method::Delete => HttpMethod::DELETE,
    }
}

fn actix_route(handler: GuardedHandler) -> actix_web::Route {
    web::to(move |request: HttpRequest, payload: web::Payload| {
        handler(request, IncomingBody::Pending(payload.into_inner()))
    })
}

/// Dispatches a method and path that both generations have. The body decides which generation is meant. If it does not,
/// an `Authorization` header or a certificate with a profile selects Arrowhead 5.
fn by_generation(v4: GuardedHandler, v5: GuardedHandler, discriminator: Discriminator) -> GuardedHandler {
    Rc::new(move |request, body| {
        let v4 = v4.clone();
        let v5 = v5.clone();
        let choose = async move {
            let body = body.receive(&request, MAX_BODY_SIZE).await;
            let by_body = body.as_deref().ok().and_then(discriminator);
            let has_v5_credential = header(&request, "authorization").is_some()
                || Connection::of(&request).is_ok_and(Connection::has_profile);
            let is_v5 = by_body.map_or(has_v5_credential, |generation| generation == Generation::V5);
            let handler = if is_v5 { v5 } else { v4 };
            handler(request, IncomingBody::Received(body)).await
        };
        choose.boxed_local()
    })
}

/// Builds the handler for unknown paths. A path under an Arrowhead 5 service gets an Arrowhead 5 error. Any other path
/// gets a 4.6 error if the port has 4.6 routes. Under a base path that both generations use, the caller's credential
/// decides.
fn no_such_route(endpoints: &[&Endpoint], context: &Data<Context>) -> GuardedHandler {
    let refusal =
        |api| refuse(api, context, |path| Error::NoSuchRoute(format!("this port has no route {}", quoted(path))));
    let v4_refusal = || refusal(Api::V4(context.service));
    let has_v4 = |base: &str| {
        endpoints.iter().any(|endpoint| matches!(endpoint.api, Api::V4(_)) && endpoint.path().starts_with(base))
    };
    let mut under_v5 = BTreeMap::new();
    for api in endpoints.iter().map(|endpoint| endpoint.api).filter(|api| matches!(api, Api::V5(_))) {
        under_v5.entry(api.base_path()).or_insert_with_key(|base_path| {
            if has_v4(base_path) { by_generation(v4_refusal(), refusal(api), |_| None) } else { refusal(api) }
        });
    }
    let otherwise = match under_v5.values().next() {
        Some(v5_refusal) if !has_v4("/") => v5_refusal.clone(),
        _ => v4_refusal(),
    };
    let api_page = point_to_api_pages(context);
    Rc::new(move |request, body| {
        if API_PAGES.contains(&request.path()) {
            return api_page(request, body);
        }
        let nearest = under_v5.iter().rfind(|(base_path, _)| request.path().starts_with(*base_path));
        nearest.map_or(&otherwise, |(_, refusal)| refusal)(request, body)
    })
}

/// Returns a handler that tells anybody what replaces the [`API_PAGES`]. A browser shows no certificate, and the answer
/// says nothing about this cloud.
fn point_to_api_pages(context: &Data<Context>) -> GuardedHandler {
    const ADVICE: &str = "Fletch has no Swagger page. `fletch console` serves a web page with the cloud and the API \
                          reference, and `fletch openapi` prints the OpenAPI document";
    let endpoint = Endpoint::new(Api::V4(context.service), Method::Get, "", Access::Public);
    let advise = |_: Admitted| ready(Err(Error::NoSuchRoute(ADVICE.into()))).boxed_local();
    guard(endpoint, "other".into(), context.clone(), Arc::new(advise))
}

/// Returns a handler that identifies the caller as `api` does, and then fails with the error for the request's path.
fn refuse(api: Api, context: &Data<Context>, error: fn(&str) -> Error) -> GuardedHandler {
    let endpoint = Endpoint::new(api, Method::Get, "", Access::Anyone);
    let fail = move |Admitted { request, .. }| ready(Err(error(request.path()))).boxed_local();
    guard(endpoint, "other".into(), context.clone(), Arc::new(fail))
}

//! The one door that every request goes through: origin, caller, handler, error, metrics and log, in that order.

use std::rc::Rc;
use std::time::Instant;

use actix_web::http::header::{HeaderName, HeaderValue};
use actix_web::http::{ConnectionType, StatusCode};
use actix_web::web::{self, Data};
use actix_web::{FromRequest, HttpMessage, HttpRequest, HttpResponse, Route};
use fletch_model::v4::error::ErrorView;
use fletch_model::{Error, Result, quoted};

use super::{Connection, cors};
use crate::answer;
use crate::caller::{Access, Caller};
use crate::context::Context;
use crate::extract::Refusal;
use crate::logging::{REQUEST_ID_HEADER, RequestId};
use crate::metrics::RouteMetrics;
use crate::routes::{Dialect, Endpoint, Operation};

/// A route whose handler, and whose extractors too, run only for a caller that the endpoint admits.
pub fn guard<Args: FromRequest + 'static>(
    endpoint: Endpoint,
    context: Data<Context>,
    handler: impl Operation<Args>,
) -> Route {
    let metrics = context.metrics.of_route(format!("{} {}", endpoint.method, endpoint.path));
    through(Door { endpoint, context, metrics }, handler)
}

pub fn wrong_method(sibling: &Endpoint, context: Data<Context>) -> Route {
    fallback(sibling.dialect, context, |request| {
        Error::WrongMethod(format!("{} does not take this method", quoted(request.path())))
    })
}

pub fn no_such_route(context: Data<Context>) -> Route {
    fallback(Dialect::V4, context, |request| {
        Error::NoSuchRoute(format!("this port has no route {}", quoted(request.path())))
    })
}

fn fallback(dialect: Dialect, context: Data<Context>, refusal: fn(&HttpRequest) -> Error) -> Route {
    let endpoint =
        Endpoint { method: Default::default(), path: String::new(), dialect, access: Access::Anyone, listed_as: None };
    let metrics = context.metrics.of_route("other".into());
    through(Door { endpoint, context, metrics }, move |request: HttpRequest| async move { Err(refusal(&request)) })
}

fn through<Args: FromRequest + 'static>(door: Door, handler: impl Operation<Args>) -> Route {
    let door = Rc::new(door);
    web::to(move |request: HttpRequest, payload: web::Payload| {
        let (door, handler, id) = (door.clone(), handler.clone(), RequestId::of(&request));
        id.clone().scope(async move {
            let started = Instant::now();
            let origin = cors::listed_origin(&door.context, &request);
            let outcome = match origin.as_ref().map(|listed| listed.as_ref().and_then(|_| cors::preflight(&request))) {
                Err(foreign) => Err(foreign.clone()),
                Ok(Some(preflight)) => Ok(preflight),
                Ok(None) => door.handle(&request, payload, handler).await,
            };
            let mut response = outcome.unwrap_or_else(|error| door.refuse(&request, &error));
            if let Ok(Some(origin)) = origin {
                cors::allow(origin, &mut response);
            }
            door.finish(&request, &mut response, id.into(), started);
            response
        })
    })
}

struct Door {
    endpoint: Endpoint,
    context: Data<Context>,
    metrics: RouteMetrics,
}

impl Door {
    async fn handle<Args: FromRequest>(
        &self,
        request: &HttpRequest,
        payload: web::Payload,
        handler: impl Operation<Args>,
    ) -> Result<HttpResponse> {
        let caller = Caller::admit(&self.context, &self.endpoint, request)?;
        request.extensions_mut().insert(caller);
        let arguments = Args::from_request(request, &mut payload.into_inner()).await.map_err(|error| {
            let error: actix_web::Error = error.into();
            error
                .as_error::<Refusal>()
                .map_or_else(|| Error::Unavailable(error.to_string()), |refusal| refusal.0.clone())
        })?;
        handler.call(arguments).await
    }

    fn refuse(&self, request: &HttpRequest, error: &Error) -> HttpResponse {
        let level = match error {
            Error::Unavailable(_) => log::Level::Warn,
            Error::Unidentified(_) | Error::Forbidden(_) => log::Level::Info,
            _ => log::Level::Debug,
        };
        log::log!(level, "refused {}: {error}", self.metrics.route());
        let view = ErrorView::new(error, request.path());
        let status = StatusCode::from_u16(view.error_code).unwrap_or(StatusCode::INTERNAL_SERVER_ERROR);
        let response = match self.endpoint.dialect {
            Dialect::V4 => answer::json(status, &view),
            Dialect::Internal => answer::json(status, error),
        };
        response.unwrap_or_else(|_| HttpResponse::new(status))
    }

    /// The log gets the route and not the path, which may hold a token.
    fn finish(&self, request: &HttpRequest, response: &mut HttpResponse, id: HeaderValue, started: Instant) {
        response.headers_mut().insert(HeaderName::from_static(REQUEST_ID_HEADER), id);
        let lifetime = self.context.settings.serving.connection_lifetime;
        let is_old =
            Connection::of(request).is_ok_and(|connection| started.duration_since(connection.opened) > lifetime);
        if is_old || self.context.is_draining() {
            response.head_mut().set_connection_type(ConnectionType::Close);
        }
        let (status, took) = (response.status().as_u16(), started.elapsed());
        self.metrics.observe(status, took);
        log::debug!("{} answered {status} in {took:.1?}", self.metrics.route());
    }
}

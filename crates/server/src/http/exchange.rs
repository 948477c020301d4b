//! The guard that every request goes through. In order, it checks the origin, reads the body, waits for a request slot,
//! admits the caller, checks its standing, runs the handler, renders any error, and records metrics and a log line.

use std::pin::pin;
use std::rc::Rc;
use std::time::{Duration, Instant};

use actix_web::dev::Payload;
use actix_web::http::header::{HeaderName, HeaderValue, RETRY_AFTER};
use actix_web::http::{ConnectionType, StatusCode};
use actix_web::web::{self, Data};
use actix_web::{FromRequest, HttpMessage, HttpRequest, HttpResponse, Route};
use fletch_api::wire::ErrorView;
use fletch_model::identity::proof::Actor;
use fletch_model::names::Generation;
use fletch_model::{Error, Result, audit, quoted};
use fletch_storage::in_the_name_of;
use futures_util::FutureExt;
use futures_util::future::LocalBoxFuture;

use super::{Connection, cors, outgoing};
use crate::answer;
use crate::caller::{Access, Caller, header};
use crate::context::Context;
use crate::extract::{ExtractionError, TargetSystem, read_ahead};
use crate::logging::{REQUEST_ID_HEADER, RequestId};
use crate::metrics::RouteMetrics;
use crate::routes::{ApiVersion, Discriminator, Endpoint, Operation};

/// If a body takes longer than this to arrive, its caller is also checked early, so that a caller who would be refused
/// cannot hold capacity for long.
const SLOW_BODY: Duration = Duration::from_millis(50);

/// A guarded handler with its types erased. Every request gets a response, because errors are already rendered.
pub type BoxedHandler = Rc<dyn Fn(HttpRequest, Payload) -> LocalBoxFuture<'static, HttpResponse>>;

/// Wraps a handler as an actix route.
pub fn route(exchange: BoxedHandler) -> Route {
    web::to(move |request: HttpRequest, payload: web::Payload| exchange(request, payload.into_inner()))
}

/// Puts the request guard around `handler`. The handler and its extractors run only for a caller that the endpoint
/// admits.
pub fn guard<Args: FromRequest + 'static>(
    endpoint: Endpoint,
    context: Data<Context>,
    handler: impl Operation<Args>,
) -> BoxedHandler {
    let metrics = context.metrics.of_route(format!("{} {}", endpoint.method, endpoint.path));
    through(RequestGuard { endpoint, context, metrics, prepare: preparation(handler) })
}

/// Dispatches a method and path that both generations have. The body decides which generation is meant. If it does not,
/// an `Authorization` header or a certificate with a profile selects Arrowhead 5.
pub fn either(v4: BoxedHandler, v5: BoxedHandler, discriminator: Discriminator) -> BoxedHandler {
    Rc::new(move |request, payload| {
        let (v4, v5) = (v4.clone(), v5.clone());
        let choose = async move {
            let by_body = read_ahead(&request, payload).await.and_then(|body| discriminator(&body));
            let has_v5_credential = header(&request, "authorization").is_some()
                || Connection::of(&request).is_ok_and(Connection::has_profile);
            let is_v5 = by_body.map_or(has_v5_credential, |generation| generation == Generation::V5);
            (if is_v5 { v5 } else { v4 })(request, Payload::None).await
        };
        choose.boxed_local()
    })
}

/// Returns the handler that refuses a method which a known path does not support.
pub fn wrong_method(api_version: ApiVersion, context: Data<Context>) -> BoxedHandler {
    fallback(api_version, context, |path| Error::WrongMethod(format!("{} does not take this method", quoted(path))))
}

/// Returns the handler that refuses an unknown path.
pub fn no_such_route(api_version: ApiVersion, context: Data<Context>) -> BoxedHandler {
    fallback(api_version, context, |path| Error::NoSuchRoute(format!("this port has no route {}", quoted(path))))
}

fn fallback(api_version: ApiVersion, context: Data<Context>, refusal: fn(&str) -> Error) -> BoxedHandler {
    let endpoint = Endpoint {
        method: Default::default(),
        path: String::new(),
        api_version,
        access: Access::Anyone,
        listed_as: None,
    };
    let metrics = context.metrics.of_route("other".into());
    let prepare =
        preparation(move |request: HttpRequest| async move { Err::<HttpResponse, _>(refusal(request.path())) });
    through(RequestGuard { endpoint, context, metrics, prepare })
}

/// A handler call that has not started yet. The future holds the extracted arguments, or the error from extracting
/// them.
type Work = LocalBoxFuture<'static, Result<HttpResponse>>;

/// Extracts a handler's arguments from a request. Only this step depends on the handler's types, so the request guard
/// is compiled once instead of once for each of the hundreds of routes.
type Preparation = Box<dyn Fn(&HttpRequest, &mut Payload) -> LocalBoxFuture<'static, Work>>;

fn preparation<Args: FromRequest + 'static>(handler: impl Operation<Args>) -> Preparation {
    Box::new(move |request, payload| {
        let handler = handler.clone();
        let work = move |arguments: Result<Args, Args::Error>| {
            async move { handler.call(arguments.map_err(|error| fault(error.into()))?).await.map(Into::into) }
                .boxed_local()
        };
        Args::from_request(request, payload).map(work).boxed_local()
    })
}

fn fault(error: actix_web::Error) -> Error {
    error
        .as_error::<ExtractionError>()
        .map_or_else(|| Error::Unavailable(error.to_string()), |refusal| refusal.0.clone())
}

fn through(request_guard: RequestGuard) -> BoxedHandler {
    let request_guard = Rc::new(request_guard);
    Rc::new(move |request, payload| {
        let (request_guard, id) = (request_guard.clone(), RequestId::of(&request));
        let exchange = id.clone().scope(async move {
            let started = Instant::now();
            let origin = cors::listed_origin(&request_guard.context, &request);
            let outcome = match origin.as_ref().map(|listed| listed.as_ref().and_then(|_| cors::preflight(&request))) {
                Err(foreign) => Err(foreign.clone()),
                Ok(Some(preflight)) => Ok(preflight),
                Ok(None) => request_guard.handle(&request, payload).await,
            };
            let mut response = outcome.unwrap_or_else(|error| request_guard.refuse(&request, &error));
            if let Ok(Some(origin)) = origin {
                cors::allow(origin, &mut response);
            }
            request_guard.finish(&request, &mut response, id.into(), started);
            response
        });
        exchange.boxed_local()
    })
}

struct RequestGuard {
    endpoint: Endpoint,
    context: Data<Context>,
    metrics: RouteMetrics,
    prepare: Preparation,
}

impl RequestGuard {
    /// Admits the caller and runs the handler. The caller is checked after all waiting is over, so that a slow request
    /// cannot use a right that was lost in the meantime.
    async fn handle(&self, request: &HttpRequest, payload: Payload) -> Result<HttpResponse> {
        let connection = Connection::of(request)?;
        self.receive_body(request, payload).await?;
        // An internal call is part of a request that has already been given a slot.
        let is_own = self.endpoint.api_version == ApiVersion::Internal;
        let _turn = if is_own { None } else { Some(connection.account.turn().await?) };

        let caller = Caller::admit(&self.context, &self.endpoint, request).await?;
        let (author, actor) = (caller.author(request), caller.actor());
        request.extensions_mut().insert(caller);
        if let ApiVersion::V5(service) = self.endpoint.api_version {
            request.extensions_mut().insert(TargetSystem(service.system));
        }
        let work = in_the_name_of(author, (self.prepare)(request, &mut Payload::None).await);
        Ok(outgoing::charged_to(&connection.account, self.if_in_good_standing(connection, actor, work).await?))
    }

    /// Reads the whole body and stores it in the request for the handler.
    async fn receive_body(&self, request: &HttpRequest, payload: Payload) -> Result<()> {
        let mut arriving = pin!(read_ahead(request, payload));
        if tokio::time::timeout(SLOW_BODY, &mut arriving).await.is_err() {
            // A caller that only asks where to log in is recognised by its body, so it cannot be checked yet.
            if !matches!(self.endpoint.access, Access::AnyoneOrNewcomer(_)) || self.context.authentication.is_none() {
                Box::pin(Caller::admit(&self.context, &self.endpoint, request)).await?;
            }
            arriving.await;
        }
        Ok(())
    }

    async fn if_in_good_standing(
        &self,
        connection: &Connection,
        caller: Actor,
        work: impl Future<Output = Result<HttpResponse>>,
    ) -> Result<HttpResponse> {
        if caller == Actor::default() {
            return work.await;
        }
        // The connection's certificate may differ from the one in the proof: a service may have forwarded the request,
        // or the system may have logged in with another certificate. Both are checked.
        let other = connection.holder().filter(|holder| Some(*holder) != caller.proof.certificate.as_ref());
        let other = other.cloned().map(Actor::holding);
        let checked = async {
            let standing = self.context.standing.as_last_confirmed();
            other.into_iter().chain([caller]).try_for_each(|actor| standing.admit(actor))?;
            connection.note_expiry_once(&self.context.expiries);
            work.await
        };
        self.context.database.confirmed(checked).await
    }

    fn refuse(&self, request: &HttpRequest, error: &Error) -> HttpResponse {
        match error {
            Error::Unavailable(_) => log::warn!("refused {}: {error}", self.metrics.route()),
            Error::Unidentified(reason) | Error::Forbidden(reason) => {
                let (caller, route) = (Caller::name_behind(request), self.metrics.route().to_owned());
                log::info!("refused {route}: {reason}");
                self.context.refusals.note(audit::Refusal {
                    caller,
                    request: route,
                    service: None,
                    reason: reason.clone(),
                });
            }
            // Other errors are not logged. They quote the request, whose path or body may hold a token or a password.
            _ => {}
        }
        // An Arrowhead 5 path may hold a token, so the error's `origin` is the route instead of the path.
        let view = match self.endpoint.api_version {
            ApiVersion::V5(_) => ErrorView::new(Generation::V5, error, self.metrics.route()),
            ApiVersion::V4 | ApiVersion::Internal => ErrorView::new(Generation::V4, error, request.path()),
        };
        let status = StatusCode::from_u16(view.error_code).unwrap_or(StatusCode::INTERNAL_SERVER_ERROR);
        let response = match self.endpoint.api_version {
            ApiVersion::Internal => answer::json(status, error),
            ApiVersion::V4 | ApiVersion::V5(_) => answer::json(status, &view),
        };
        let mut response = response.unwrap_or_else(|_| HttpResponse::new(status));
        if matches!(error, Error::Busy(_)) {
            response.headers_mut().insert(RETRY_AFTER, HeaderValue::from_static("1"));
        }
        response
    }

    /// Adds the request id, asks to close the connection if it is old or the service is draining, and records the
    /// request. The log names the route instead of the path, which may hold a token.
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

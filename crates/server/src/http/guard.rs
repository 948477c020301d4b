//! The guard that every request goes through. In order, it checks the origin, reads the body, waits for a request slot,
//! admits the caller, checks its standing, runs the handler, renders any error, and records metrics and a log line.

use std::pin::pin;
use std::rc::Rc;
use std::sync::Arc;
use std::time::{Duration, Instant};

use actix_web::http::header::{HeaderName, HeaderValue, RETRY_AFTER};
use actix_web::http::{ConnectionType, StatusCode};
use actix_web::web::{Bytes, Data};
use actix_web::{HttpRequest, HttpResponse};
use fletch_api::headers;
use fletch_api::operation::{Access, Api, Endpoint, RawResponse};
use fletch_api::wire::ErrorView;
use fletch_model::identity::proof::Actor;
use fletch_model::{Error, Result, audit};
use fletch_storage::{Freshness, track_database_time, track_writes, with_author};
use futures_util::FutureExt;
use futures_util::future::LocalBoxFuture;

use super::body::IncomingBody;
use super::handler::{Admitted, ErasedHandler, JSON, http_response};
use super::{Connection, cors, outgoing};
use crate::caller::Caller;
use crate::context::Context;
use crate::metrics::RouteMetrics;
use crate::timing::{RequestTiming, TIMING_HEADER};
use crate::trace::{REQUEST_ID_HEADER, Trace};

/// If a body takes longer than this to arrive, its caller is also checked early, so that a caller who would be refused
/// cannot hold capacity for long.
const SLOW_BODY: Duration = Duration::from_millis(50);

/// A handler behind the request guard. Every request gets a response, because errors are already rendered.
pub(crate) type GuardedHandler = Rc<dyn Fn(HttpRequest, IncomingBody) -> LocalBoxFuture<'static, HttpResponse>>;

/// Puts the request guard around `handler`, which then runs only for a caller that `endpoint` admits. `route` names
/// the route in logs and metrics.
pub fn guard(endpoint: Endpoint, route: String, context: Data<Context>, handler: Arc<ErasedHandler>) -> GuardedHandler {
    let metrics = context.metrics.of_route(route);
    let guard = Rc::new(RequestGuard { endpoint, context, metrics, handler });
    Rc::new(move |request, body| {
        let trace = Trace::of(&request);
        trace.clone().scope(guard.clone().respond(request, body, trace)).boxed_local()
    })
}

struct RequestGuard {
    endpoint: Endpoint,
    context: Data<Context>,
    metrics: RouteMetrics,
    handler: Arc<ErasedHandler>,
}

impl RequestGuard {
    async fn respond(self: Rc<Self>, request: HttpRequest, body: IncomingBody, trace: Arc<Trace>) -> HttpResponse {
        let started = Instant::now();
        // The handler's future is large, and each wrapper would hold a copy of it.
        let handling = pin!(self.handle(&request, body));
        let ((outcome, may_have_written), in_database) = track_database_time(track_writes(handling)).await;
        let mut response = outcome.unwrap_or_else(|error| self.refuse(&request, error, may_have_written));
        self.add_headers(&request, &mut response, &trace, started);
        let timing = RequestTiming {
            route: self.metrics.route().clone(),
            status: response.status().as_u16(),
            total: started.elapsed(),
            in_database,
            calls: trace.take_calls(),
        };
        self.record(&request, &mut response, timing);
        response
    }

    /// Admits the caller and runs the handler. The caller is checked after all waiting is over, so that a slow request
    /// cannot use a right that was lost in the meantime.
    async fn handle(&self, request: &HttpRequest, body: IncomingBody) -> Result<HttpResponse> {
        cors::refuse_foreign_origin(&self.context, request)?;
        let connection = Connection::of(request)?;
        let body = self.receive_body(request, body).await?;
        // An internal call is part of a request that has already been given a slot.
        let is_internal = matches!(self.endpoint.api, Api::Internal(_));
        let _slot = if is_internal { None } else { Some(connection.account.slot().await?) };

        let mut caller = Caller::admit(&self.context, &self.endpoint, request, body.as_deref().ok()).await?;
        caller.freshness = self.require_good_standing(connection, caller.actor()).await?;
        self.apply_inventory(&caller)?;
        let author = caller.author();
        let response = with_author(author, (self.handler)(Admitted { request: request.clone(), caller, body })).await?;
        Ok(outgoing::charged_to(&connection.account, response))
    }

    /// Receives the whole body. The outer error is the refusal of a slow caller, and the inner one is a fault of the
    /// body.
    async fn receive_body(&self, request: &HttpRequest, body: IncomingBody) -> Result<Result<Bytes>> {
        let mut arriving = pin!(body.receive(request, self.endpoint.max_body_size));
        if let Ok(body) = tokio::time::timeout(SLOW_BODY, &mut arriving).await {
            return Ok(body);
        }
        // A caller that only asks where to log in is recognised by its body, so it cannot be checked yet.
        if !matches!(self.endpoint.access, Access::AnyoneOrLoginLookup(_)) || self.context.authentication.is_none() {
            Box::pin(Caller::admit(&self.context, &self.endpoint, request, None)).await?;
        }
        Ok(arriving.await)
    }

    /// Refuses a caller that is not in good standing. A caller with neither a name nor a key needs no check, so the
    /// mirrors are not confirmed for it. [`Self::apply_inventory`] then limits a viewer to reading.
    async fn require_good_standing(&self, connection: &Connection, caller: Actor) -> Result<Freshness> {
        if caller == Actor::default() {
            return Ok(Freshness::Unconfirmed);
        }
        // The connection's certificate may differ from the one in the proof: a service may have forwarded the request,
        // or the system may have logged in with another certificate. Both are checked.
        let other = connection.holder().filter(|holder| Some(*holder) != caller.proof.certificate.as_ref());
        let other = other.cloned().map(Actor::holding);
        let standing = self.context.standing.fresh().await?;
        other.into_iter().chain([caller]).try_for_each(|actor| standing.admit_to_read(actor))?;
        connection.check_expiry_once(&self.context.expiries);
        Ok(Freshness::Confirmed)
    }

    /// Notes that a member has called, and refuses a viewer whatever does more than read.
    fn apply_inventory(&self, caller: &Caller) -> Result<()> {
        let standing = self.context.standing.as_last_confirmed();
        // A forwarded request has the address of the service that has forwarded it.
        if let Some(member) = caller.member(&standing).filter(|_| self.context.service.front().is_none()) {
            let key = caller.certificate_holder().map(|holder| &holder.key);
            self.context.contacts.note_call(member.id, caller.address()?, key);
        }
        caller.require_viewer_to_read(&standing, &self.endpoint)
    }

    /// Logs or records a refusal, and renders it. A failure of the server also says whether the request may have taken
    /// effect. Another service learns that from the header alone, and tells its own client.
    fn refuse(&self, request: &HttpRequest, error: Error, may_have_written: bool) -> HttpResponse {
        let api = self.endpoint.api;
        let is_public = !matches!(api, Api::Internal(_));
        let error = &if may_have_written && is_public { error.with_unknown_outcome() } else { error };
        match error {
            Error::Unavailable(_) => log::warn!("refused {}: {error}", self.metrics.route()),
            Error::Unidentified(reason) | Error::Forbidden(reason) => {
                let route = self.metrics.route().to_string();
                log::info!("refused {route}: {reason}");
                self.context.refusals.record(audit::Refusal {
                    caller: Caller::audit_name(request),
                    request: route,
                    service: None,
                    reason: reason.clone(),
                });
            }
            // Other errors are not logged. They quote the request, whose path or body may hold a token or a password.
            _ => {}
        }
        // An Arrowhead 5 path may hold a token, so the error's `origin` is the route instead of the path.
        let origin = if matches!(api, Api::V5(_)) { &**self.metrics.route() } else { request.path() };
        let view = ErrorView::new(api.generation(), error, origin);
        let raw = match api {
            Api::Internal(_) => RawResponse::json(view.error_code, error),
            Api::V4(_) | Api::V5(_) => RawResponse::json(view.error_code, &view),
        };
        let mut response = match raw {
            Ok(raw) => http_response(raw, Some(JSON)),
            Err(_) => HttpResponse::new(StatusCode::INTERNAL_SERVER_ERROR),
        };
        if error.is_temporary() {
            let outcome =
                HeaderValue::from_static(if may_have_written { headers::UNKNOWN } else { headers::UNCHANGED });
            response.headers_mut().insert(HeaderName::from_static(headers::OUTCOME), outcome);
        }
        if matches!(error, Error::Busy(_)) {
            response.headers_mut().insert(RETRY_AFTER, HeaderValue::from_static("1"));
        }
        response
    }

    /// Adds the request id, and asks to close the connection if it is old or the service is draining.
    fn add_headers(&self, request: &HttpRequest, response: &mut HttpResponse, trace: &Trace, started: Instant) {
        let id = HeaderValue::from_str(trace.request_id()).expect("letters, digits and dashes make a valid header");
        response.headers_mut().insert(HeaderName::from_static(REQUEST_ID_HEADER), id);
        let lifetime = self.context.settings.serving.connection_lifetime;
        let is_old =
            Connection::of(request).is_ok_and(|connection| started.duration_since(connection.opened) > lifetime);
        if is_old || self.context.is_draining() {
            response.head_mut().set_connection_type(ConnectionType::Close);
        }
        if self.context.is_draining() {
            response.headers_mut().insert(HeaderName::from_static(headers::DRAINING), HeaderValue::from_static("true"));
        }
    }

    /// Records the request in the metrics and in the log. The log names the route instead of the path, which may hold a
    /// token.
    fn record(&self, request: &HttpRequest, response: &mut HttpResponse, timing: RequestTiming) {
        self.metrics.observe(&timing);
        log::debug!("{} answered {} in {:.1?}", timing.route, timing.status, timing.total);
        if timing.total > self.context.settings.serving.slow_request {
            timing.log_as_slow(&self.context);
        } else if self.is_call_of_a_service(request)
            && let Ok(Ok(timing)) = serde_json::to_vec(&timing).map(HeaderValue::try_from)
        {
            response.headers_mut().insert(HeaderName::from_static(TIMING_HEADER), timing);
        }
    }

    /// Whether another service has made this request, as an internal call or for a client of its own.
    fn is_call_of_a_service(&self, request: &HttpRequest) -> bool {
        let is_for_services = matches!(self.endpoint.api, Api::Internal(_)) || self.context.service.front().is_some();
        let holder = || Connection::of(request).ok()?.holder();
        is_for_services
            && (!self.context.is_secure() || holder().is_some_and(|holder| holder.name.belongs_to_a_service()))
    }
}

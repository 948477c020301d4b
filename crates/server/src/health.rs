//! The plain-HTTP port for probes and metrics. Nothing served here reveals a name or a key.

use actix_web::web::{self, Data};
use actix_web::{HttpResponse, guard};
use fletch_api::health::{LIVENESS_PATH, METRICS_PATH, READINESS_PATH};

use crate::context::Context;

/// Adds the routes `/livez`, `/readyz` and `/metrics`.
pub fn configure(app: &mut web::ServiceConfig) {
    let get_or_head = || web::route().guard(guard::Any(guard::Get()).or(guard::Head()));
    app.route(LIVENESS_PATH, get_or_head().to(async || "alive\n"));
    app.route(READINESS_PATH, get_or_head().to(readiness));
    app.route(METRICS_PATH, get_or_head().to(metrics));
}

async fn readiness(context: Data<Context>) -> HttpResponse {
    match reason_not_ready(&context).await {
        None => HttpResponse::Ok().body("ready\n"),
        Some(reason) => HttpResponse::ServiceUnavailable().body(reason + "\n"),
    }
}

/// Returns the reason why the service is not ready, if there is one. Once the service is listed, other services are not
/// consulted, so that their outage does not take this one out of service too.
pub async fn reason_not_ready(context: &Context) -> Option<String> {
    if context.is_draining() {
        return Some("stopping".into());
    }
    if !context.is_announced() {
        return Some("not listed in the registry yet".into());
    }
    if let Err(fault) = context.database.check_health().await {
        return Some(fault.to_string());
    }
    (!context.membership.is_listed()).then(|| "its settings have not been compared with the other replicas' yet".into())
}

async fn metrics(context: Data<Context>) -> HttpResponse {
    let Context { database, metrics, membership, .. } = &**context;
    metrics.state.busy_connections.set(database.busy_connections().into());
    let (unready_reason, health) = tokio::join!(reason_not_ready(&context), database.check_health());
    metrics.state.ready.set(unready_reason.is_none().into());
    metrics.state.database_writable.set(health.is_ok().into());
    metrics.state.revision_lag.set(database.lag());
    if health.is_ok()
        && let Ok(count) = membership.count_differing_settings(database).await
    {
        metrics.state.differing_settings.set(count as i64);
    }
    match metrics.render() {
        Ok(text) => {
            HttpResponse::Ok().content_type("application/openmetrics-text; version=1.0.0; charset=utf-8").body(text)
        }
        Err(_) => HttpResponse::InternalServerError().finish(),
    }
}

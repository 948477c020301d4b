//! The plain port for probes and metrics. It reveals no names and no keys.

use actix_web::HttpResponse;
use actix_web::web::{self, Data};

use crate::context::Context;

pub fn configure(app: &mut web::ServiceConfig) {
    app.route("/livez", web::get().to(async || "alive\n"));
    app.route("/readyz", web::get().to(readiness));
    app.route("/metrics", web::get().to(metrics));
}

async fn readiness(context: Data<Context>) -> HttpResponse {
    match obstacle(&context).await {
        None => HttpResponse::Ok().body("ready\n"),
        Some(obstacle) => HttpResponse::ServiceUnavailable().body(obstacle),
    }
}

/// Other services play no part once this one is listed: their outage should not take it out of service too.
async fn obstacle(context: &Context) -> Option<&'static str> {
    if context.is_draining() {
        return Some("stopping\n");
    }
    if !context.is_announced() {
        return Some("not listed in the registry yet\n");
    }
    context.database.confirm().await.err().map(|_| "the database is unavailable\n")
}

async fn metrics(context: Data<Context>) -> HttpResponse {
    match context.metrics.render(context.database.lag()) {
        Ok(text) => {
            HttpResponse::Ok().content_type("application/openmetrics-text; version=1.0.0; charset=utf-8").body(text)
        }
        Err(_) => HttpResponse::InternalServerError().finish(),
    }
}

//! The console's JSON API. Its operations call the same code as the commands, and answer what `--json` would print.

use std::time::Instant;

use actix_web::HttpResponse;
use actix_web::middleware::from_fn;
use actix_web::web::{self, Bytes, Data, ServiceConfig};
use fletch_api::wire::audit::AuditQuery;
use fletch_api::wire::read_body;
use fletch_model::inventory::health::State;
use serde::{Deserialize, Serialize};
use serde_json::Value;

use super::connection::Connection;
use super::failure::Failure;
use super::guard;
use super::overview::Overview;
use super::session_guard::SessionGuard;
use crate::{access, audit, inventory, status, why};

/// How many of the newest changes the page gets from the audit trail. The same limit applies to refusals.
const AUDIT_ENTRIES: u32 = 500;

type Answer = Result<HttpResponse, Failure>;

/// The OpenAPI document that the page's API reference shows.
pub(crate) struct OpenApiDocument(pub Value);

/// The request to open a session, with the secret of a link.
#[derive(Deserialize)]
struct SessionForm {
    link: String,
}

/// The secret of a new session.
#[derive(Serialize)]
struct SessionView {
    session: String,
}

/// Registers the routes of the console's API. `/session` opens a session, which every route under `/api` needs.
pub fn configure(app: &mut ServiceConfig) {
    let operations = web::scope("/api")
        .wrap(from_fn(guard::session))
        .route("/plant", web::get().to(plant))
        .route("/health", web::get().to(health))
        .route("/members-down", web::get().to(members_down))
        .route("/audit", web::get().to(activity))
        .route("/openapi", web::get().to(openapi))
        .route("/why", web::post().to(explain))
        .route("/allow", web::post().to(allow))
        .route("/revoke", web::post().to(revoke));
    app.route("/session", web::post().to(open_session)).service(operations);
}

async fn open_session(session_guard: Data<SessionGuard>, body: Bytes) -> Answer {
    let SessionForm { link } = read_body(&body)?;
    let session = session_guard.open_session(&link, Instant::now())?.ok_or(Failure::ExpiredLink)?;
    Ok(HttpResponse::Ok().json(SessionView { session }))
}

async fn plant(connection: Data<Connection>) -> Answer {
    Ok(HttpResponse::Ok().json(connection.run(Overview::fetch).await?))
}

/// Answers with the status of each replica and of the database.
///
/// The page polls this route, and it needs no login.
async fn health(connection: Data<Connection>) -> Answer {
    let connector = &connection.connector;
    Ok(HttpResponse::Ok().json(status::check(&connector.client()?, &connector.deployment()?).await))
}

/// Answers with the number of members that are down, or with null if the cloud does not tell. The page polls this too.
async fn members_down(connection: Data<Connection>) -> HttpResponse {
    let members = connection.run_if_connected(async |cloud| inventory::list(cloud, None).await).await;
    HttpResponse::Ok().json(members.map(|all| all.iter().filter(|member| member.state == State::Down).count()))
}

async fn activity(connection: Data<Connection>) -> Answer {
    let query = || AuditQuery { limit: i64::from(AUDIT_ENTRIES).into(), ..AuditQuery::default() };
    Ok(HttpResponse::Ok().json(connection.run(async |cloud| audit::fetch(cloud, query()).await).await?))
}

async fn openapi(document: Data<OpenApiDocument>) -> HttpResponse {
    HttpResponse::Ok().json(&document.0)
}

async fn explain(connection: Data<Connection>, body: Bytes) -> Answer {
    let question = read_body(&body)?;
    Ok(HttpResponse::Ok().json(connection.run(async |cloud| why::explain(cloud, &question).await).await?))
}

async fn allow(connection: Data<Connection>, body: Bytes) -> Answer {
    let asked = read_body(&body)?;
    Ok(HttpResponse::Ok().json(connection.run(async |cloud| access::allow(cloud, &asked).await).await?))
}

/// Revokes access. The work runs in its own task, so that closing the tab cannot cancel it between two of its calls.
async fn revoke(connection: Data<Connection>, body: Bytes) -> Answer {
    let asked = read_body(&body)?;
    let work = async move { connection.run(async |cloud| access::revoke(cloud, &asked).await).await };
    Ok(HttpResponse::Ok().json(actix_rt::spawn(work).await.map_err(anyhow::Error::from)??))
}

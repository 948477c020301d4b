//! CORS. A browser presents the operator's certificate on behalf of any page, so only the origins that the operator
//! lists may call.

use actix_cors::Cors;
use actix_web::HttpRequest;
use actix_web::guard::fn_guard;
use actix_web::http::header::{HeaderValue, ORIGIN};
use actix_web::web::{self, Data, ServiceConfig};
use fletch_model::{Error, Result, quoted};

use crate::caller::header;
use crate::context::Context;

/// How long a browser may keep the answer to a preflight, in seconds.
const PREFLIGHT_LIFETIME: usize = 600;

/// Adds a scope that takes only the requests from a listed origin. The scope answers their preflights, and serves the
/// rest with `routes` and with the headers that let the page send credentials and read the response.
pub(crate) fn serve_listed_origins(
    app: &mut ServiceConfig,
    context: Data<Context>,
    routes: impl FnOnce(&mut ServiceConfig),
) {
    let cors = Cors::default()
        .allow_any_origin()
        .allowed_methods(["GET", "POST", "PUT", "PATCH", "DELETE"])
        .allow_any_header()
        .supports_credentials()
        .max_age(PREFLIGHT_LIFETIME);
    let from_listed_origin =
        fn_guard(move |request| request.head().headers().get(ORIGIN).is_some_and(|origin| is_listed(&context, origin)));
    app.service(web::scope("").guard(from_listed_origin).wrap(cors).configure(routes));
}

/// Refuses a request from a web page, unless `--allow-origin` lists the page's origin or the origin is this server.
pub(crate) fn refuse_foreign_origin(context: &Context, request: &HttpRequest) -> Result<()> {
    let Some(origin) = request.headers().get(ORIGIN) else { return Ok(()) };
    let own_origin = header(request, "host").map(|host| format!("{}://{host}", context.tls_identity.scheme()));
    if is_listed(context, origin) || own_origin.is_some_and(|own_origin| is_same(&own_origin, origin)) {
        return Ok(());
    }
    let origin = quoted(&String::from_utf8_lossy(origin.as_bytes()));
    Err(Error::Forbidden(format!("pages from {origin} may not call; --allow-origin lists those that may")))
}

fn is_listed(context: &Context, origin: &HeaderValue) -> bool {
    context.settings.serving.allowed_origins.iter().any(|listed| is_same(listed, origin))
}

fn is_same(written: &str, origin: &HeaderValue) -> bool {
    written.trim().trim_end_matches('/').as_bytes().eq_ignore_ascii_case(origin.as_bytes())
}

//! The page's static files, which are embedded in the binary. They hold no data of the cloud, so they need no session.

use actix_web::http::Method;
use actix_web::{HttpRequest, HttpResponse};
use rust_embed::Embed;

use super::failure::Failure;

#[derive(Embed)]
#[folder = "src/console/page"]
struct Page;

/// Answers a `GET` with the embedded file at the request's path. The path `/` is `index.html`.
pub async fn serve(request: HttpRequest) -> Result<HttpResponse, Failure> {
    let name = request.path().strip_prefix('/').filter(|name| !name.is_empty()).unwrap_or("index.html");
    let file = Page::get(name).filter(|_| request.method() == Method::GET).ok_or(Failure::NotFound)?;
    let media_type = match name.rsplit('.').next() {
        Some("css") => "text/css",
        Some("js") => "text/javascript",
        Some("svg") => "image/svg+xml",
        _ => "text/html",
    };
    Ok(HttpResponse::Ok().content_type(format!("{media_type}; charset=utf-8")).body(file.data.into_owned()))
}

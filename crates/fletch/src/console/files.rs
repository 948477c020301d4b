//! The page's static files, which are embedded in the binary. They hold no data of the cloud, so they need no session.

use actix_web::http::Method;
use actix_web::{HttpRequest, HttpResponse};

use super::failure::Failure;

macro_rules! embedded {
    ($($name:literal,)*) => {
        &[$(($name, include_str!(concat!("page/", $name)))),*]
    };
}

const FILES: &[(&str, &str)] = embedded![
    "access.js",
    "dom.js",
    "fields.js",
    "icon.svg",
    "index.html",
    "main.js",
    "map/drawing.js",
    "map/inspector.js",
    "map/view.js",
    "map/wires.js",
    "place.js",
    "plant.js",
    "reference/schema.js",
    "reference/view.js",
    "server.js",
    "style/frame.css",
    "style/map.css",
    "style/reference.css",
    "style/theme.css",
    "style/widgets.css",
    "views/activity.js",
    "views/health.js",
    "views/listings.js",
    "views/why.js",
    "widgets.js",
];

/// Answers a `GET` with the embedded file at the request's path. The path `/` is `index.html`.
pub async fn serve(request: HttpRequest) -> Result<HttpResponse, Failure> {
    let asked = request.path().strip_prefix('/').filter(|name| !name.is_empty()).unwrap_or("index.html");
    let found = FILES.iter().find(|(name, _)| *name == asked && request.method() == Method::GET);
    let (name, content) = found.ok_or(Failure::NotFound)?;
    let media_type = match name.rsplit('.').next() {
        Some("css") => "text/css",
        Some("js") => "text/javascript",
        Some("svg") => "image/svg+xml",
        _ => "text/html",
    };
    Ok(HttpResponse::Ok().content_type(format!("{media_type}; charset=utf-8")).body(*content))
}

//! A neighbour is whoever proves the key on its card. The names and the issuer of its certificate count for nothing.

use actix_web::HttpRequest;
use fletch_model::clouds::Cloud;
use fletch_model::record::Shared;
use fletch_model::{Error, Result};

use crate::context::Context;
use crate::http::Connection;

/// Asked anew for each request, so that a connection does not outlast its pairing.
pub(super) async fn identify(context: &Context, request: &HttpRequest) -> Result<Shared<Cloud>> {
    let stranger = || {
        let needed = "this route is for neighbours, and the caller's key is on no card that was added here";
        Error::Unidentified(needed.into())
    };
    let (key, cloud_index) =
        Connection::of(request)?.proven_key().zip(context.cloud_index.get()).ok_or_else(stranger)?;
    cloud_index.fresh().await?.clouds.with_gatekeeper_key(&key).cloned().ok_or_else(stranger)
}

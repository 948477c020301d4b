//! Identifies a neighbour by the key on its card. The names and the issuer in its certificate are ignored.

use actix_web::HttpRequest;
use fletch_model::clouds::Cloud;
use fletch_model::record::Shared;
use fletch_model::{Error, Result};

use crate::context::Context;
use crate::http::Connection;

/// Finds the paired cloud whose gatekeeper has the connection's key. The lookup is repeated for each request, so that
/// an open connection loses access when the pairing ends.
pub(super) async fn identify(context: &Context, request: &HttpRequest) -> Result<Shared<Cloud>> {
    let unknown_key = || {
        let reason = "this route is for neighbours, and the caller's key is on no card that was added here";
        Error::Unidentified(reason.into())
    };
    let key = Connection::of(request)?.proven_key().ok_or_else(unknown_key)?;
    let cloud_index = context.cloud_index.get().ok_or_else(unknown_key)?;
    cloud_index.fresh().await?.clouds.with_gatekeeper_key(&key).cloned().ok_or_else(unknown_key)
}

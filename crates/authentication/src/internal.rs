//! The internal API that Fletch's other services call.

use actix_web::web::Data;
use fletch_api::internal::IDENTIFY;
use fletch_model::Result;
use fletch_model::identity::proof::Proof;
use fletch_model::identity::subject::Principal;
use fletch_server::{Caller, Routes};

use crate::Authentication;

/// The internal route that resolves an identity token to its holder.
pub fn routes() -> Routes {
    Routes::default().serve_internal(&IDENTIFY, identify)
}

async fn identify(service: Data<Authentication>, _: Caller, token: String) -> Result<Option<(Principal, Proof)>> {
    Ok(service.session_of(&token).await?.map(|session| (session.holder.clone(), session.proof.clone())))
}

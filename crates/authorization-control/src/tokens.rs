//! Arrowhead 5's token routes. This service lists them and checks access, and token generation answers them.

use actix_web::HttpRequest;
use actix_web::web::Data;
use fletch_api::v5::token::{TOKEN_MANAGEMENT, TOKENS};
use fletch_model::Result;
use fletch_server::Access::{Anyone, Manager};
use fletch_server::answer::Relayed;
use fletch_server::{Caller, RawBody, Routes};

use crate::Authorization;

/// The empty summary of a forwarded route. The service that answers the route has its real summary and its types.
pub const PASSED_ON: &str = "";

/// The token and token management routes, all of which are forwarded.
pub fn routes() -> Routes {
    let tokens = Routes::v5(TOKENS)
        .post("/generate", Anyone, to_token_generation, PASSED_ON)
        .listed_as("generate")
        .get("/token/verify/{token}", Anyone, to_token_generation, PASSED_ON)
        .listed_as("verify")
        // The published interface description has this path, and the reference the one before.
        .get("/verify/{token}", Anyone, to_token_generation, PASSED_ON)
        .get("/public-key", Anyone, to_token_generation, PASSED_ON)
        .listed_as("get-public-key")
        .post("/encryption-key", Anyone, to_token_generation, PASSED_ON)
        .listed_as("register-encryption-key")
        .delete("/encryption-key", Anyone, to_token_generation, PASSED_ON)
        .listed_as("unregister-encryption-key");
    let management = Routes::v5(TOKEN_MANAGEMENT)
        .post("/generate", Manager, to_token_generation, PASSED_ON)
        .listed_as("generate-tokens")
        .post("/query", Manager, to_token_generation, PASSED_ON)
        .listed_as("query-tokens")
        .delete("/revoke", Manager, to_token_generation, PASSED_ON)
        .listed_as("revoke-tokens")
        .post("/encryption-key", Manager, to_token_generation, PASSED_ON)
        .listed_as("add-encryption-keys")
        .delete("/encryption-key", Manager, to_token_generation, PASSED_ON)
        .listed_as("remove-encryption-keys");
    tokens.and(management)
}

/// Forwards a request to token generation on the caller's behalf, and relays the response.
pub async fn to_token_generation(
    front: Data<Authorization>,
    caller: Caller,
    request: HttpRequest,
    body: RawBody,
) -> Result<Relayed> {
    front.token_generation.forward(&caller, &request, body.0).await.map(Relayed)
}

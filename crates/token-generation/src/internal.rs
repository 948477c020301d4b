//! The internal API that the orchestrator calls, after it has checked the rules or policies itself.

use actix_web::web::Data;
use fletch_api::internal::{ISSUE_ACCESS_TOKENS, ISSUE_TOKENS, TRY_KEYS};
use fletch_model::Result;
use fletch_model::core_systems::v5::CoreSystem;
use fletch_model::tokens::access_token::{AccessToken, TokenRequest};
use fletch_model::tokens::order::{Issued, KeyUse, TokenOrder};
use fletch_server::{Caller, Routes};

use crate::{TokenGeneration, access_tokens, make_tokens, sealed_tokens};

/// The internal routes that issue tokens and test whether keys are usable.
pub fn routes() -> Routes {
    Routes::default()
        .serve_internal(&ISSUE_TOKENS, issue_sealed_tokens)
        .serve_internal(&ISSUE_ACCESS_TOKENS, issue_access_tokens)
        .serve_internal(&TRY_KEYS, try_keys)
}

async fn issue_sealed_tokens(service: Data<TokenGeneration>, _: Caller, order: TokenOrder) -> Result<Issued> {
    Ok(sealed_tokens::issue(service, vec![order]).await?.concat())
}

async fn issue_access_tokens(
    service: Data<TokenGeneration>,
    _: Caller,
    requests: Vec<TokenRequest>,
) -> Result<Vec<Result<AccessToken>>> {
    access_tokens::issue_each(service, CoreSystem::DynamicServiceOrchestration.name(), requests).await
}

/// Returns for each key whether a token could be made with it. No token is issued.
async fn try_keys(service: Data<TokenGeneration>, _: Caller, uses: Vec<KeyUse>) -> Result<Vec<bool>> {
    let standing = service.context.standing.fresh().await?;
    make_tokens(uses.len(), 0, move || {
        let works = |key: &KeyUse| match key {
            KeyUse::Sealing { provider, public_key } => {
                sealed_tokens::can_seal_for(&service, &standing, provider, public_key)
            }
            KeyUse::Signing => service.context.is_secure(),
        };
        Ok(uses.iter().map(works).collect())
    })
    .await
}

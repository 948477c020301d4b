//! Arrowhead 5's token routes. Clients reach them through authorization control, which declares the same routes and
//! forwards the requests.

use actix_web::web::Data;
use fletch_api::v5::encryption_key::{KeyForm, KeyListForm, KeyView};
use fletch_api::v5::listing::EntriesView;
use fletch_api::v5::lists::{SystemNames, TokenReferences};
use fletch_api::v5::token::{
    SORT_FIELDS, TOKEN_MANAGEMENT, TOKENS, TokenForm, TokenListForm, TokenQueryForm, TokenRecordView, TokenView,
    UnboundForm, VerificationView,
};
use fletch_model::authorization::decision::Denied;
use fletch_model::core_systems::v5::CoreSystem;
use fletch_model::names::SystemName;
use fletch_model::time::Timestamp;
use fletch_model::tokens::access_token::{TokenBasis, TokenRequest};
use fletch_model::{Error, Result};
use fletch_server::Access::{Anyone, Manager};
use fletch_server::answer::{self, Answer, Created, Done, Plain, Removed};
use fletch_server::{Caller, Form, Listed, OptionalForm, PathText, Query, Routes};

use crate::TokenGeneration;
use crate::access_tokens::issue_all;

/// The Arrowhead 5 routes for tokens and encryption keys, for systems and for managers.
pub fn routes() -> Routes {
    let tokens = Routes::v5(TOKENS)
        .post("/generate", Anyone, generate, "Get a token for oneself")
        .get("/token/verify/{token}", Anyone, verify, "Verify a token")
        .get("/verify/{token}", Anyone, verify, "Verify a token, at the published path")
        .get("/public-key", Anyone, public_key, "Get the key that verifies tokens")
        .may_refuse(Error::NoSuchRoute)
        .post("/encryption-key", Anyone, set_own_key, "Register one's own encryption key")
        .delete("/encryption-key", Anyone, remove_own_key, "Unregister one's own encryption key");
    let management = Routes::v5(TOKEN_MANAGEMENT)
        .post("/generate", Manager, generate_for_others, "Issue tokens for consumers")
        .listed_as("generate-tokens")
        .post("/query", Manager, query, "Query issued tokens")
        .listed_as("query-tokens")
        .delete("/revoke", Manager, revoke, "Revoke tokens")
        .listed_as("revoke-tokens")
        .post("/encryption-key", Manager, set_keys, "Add providers' encryption keys")
        .listed_as("add-encryption-keys")
        .delete("/encryption-key", Manager, remove_keys, "Remove providers' encryption keys")
        .listed_as("remove-encryption-keys");
    Routes::v5_core_system(CoreSystem::ConsumerAuthorization).and(tokens).and(management)
}

async fn generate(
    service: Data<TokenGeneration>,
    caller: Caller,
    Form(form): Form<TokenForm>,
) -> Result<Created<TokenView<'static>>> {
    let consumer = caller.system()?;
    let requests = vec![asked_by(&service, &caller, false, form.request_of(consumer)?)];
    let token = match service.decide(&requests).await?.pop() {
        Some(Ok(_)) => issue_all(service, consumer, requests).await?.pop(),
        Some(Err(Denied::Standing(lapse))) => return Err(Error::Forbidden(lapse.to_string())),
        _ => None,
    };
    let refusal = || Error::Forbidden(format!("no policy allows '{consumer}' this provider's target in this scope"));
    answer::created(&TokenView::new(&token.ok_or_else(refusal)?))
}

/// Adds to `request` the basis of its token: the caller's credentials, whether policies are skipped, and whether the
/// consumer's cloud is given as this cloud's name.
fn asked_by(service: &TokenGeneration, caller: &Caller, is_unbound: bool, request: TokenRequest) -> TokenRequest {
    let names_own_cloud = request.permission.target.cloud.means(&service.context.cloud);
    let basis = TokenBasis { proof: caller.proof().clone(), is_unbound, names_own_cloud, bridged_consumer: None };
    TokenRequest { basis, ..request }
}

async fn verify(
    service: Data<TokenGeneration>,
    caller: Caller,
    PathText(token): PathText,
) -> Result<Answer<VerificationView<'static>>> {
    let token = token.given().ok_or_else(|| Error::missing("the token"))?;
    answer::ok(&VerificationView::new(service.verify(caller.system()?, token).await?.as_ref()))
}

async fn public_key(service: Data<TokenGeneration>) -> Result<Answer<Plain>> {
    answer::text(service.signing_key(Error::NoSuchRoute)?.public_key.clone())
}

/// Stores the caller's encryption key. Responds with the Base64 initialisation vector for CBC, and with empty text for
/// ECB.
async fn set_own_key(
    service: Data<TokenGeneration>,
    caller: Caller,
    Form(form): Form<KeyForm>,
) -> Result<Created<Plain>> {
    let stored = service.set_keys(&[form.key_of(caller.system()?)?]).await?;
    Ok(answer::text(stored.iter().filter_map(|key| key.vector.as_deref()).collect::<String>())?.created())
}

async fn remove_own_key(service: Data<TokenGeneration>, caller: Caller) -> Result<Removed> {
    answer::removed(service.remove_keys(vec![caller.system()?.clone()]).await?)
}

async fn generate_for_others(
    service: Data<TokenGeneration>,
    caller: Caller,
    Query(UnboundForm { unbound }): Query<UnboundForm>,
    Form(form): Form<TokenListForm>,
) -> Result<Created<EntriesView<TokenRecordView<'static>>>> {
    if unbound.is_set() {
        let whitelist = &service.settings.unbound_token_whitelist;
        caller
            .require(|name| whitelist.contains(name), "only the systems on the unbound whitelist skip the policies")?;
    }
    let requests = form.requests(Timestamp::now())?;
    let requests: Vec<_> =
        requests.into_iter().map(|request| asked_by(&service, &caller, unbound.is_set(), request)).collect();
    let decisions = service.decide(&requests).await?;
    let allowed = requests.into_iter().zip(decisions).filter_map(|(request, decision)| decision.ok().map(|_| request));
    let tokens = issue_all(service, caller.system()?, allowed.collect()).await?;
    answer::created(&tokens.iter().map(TokenRecordView::with_token).collect::<EntriesView<_>>())
}

async fn query(
    service: Data<TokenGeneration>,
    OptionalForm(form): OptionalForm<TokenQueryForm>,
) -> Result<Answer<EntriesView<TokenRecordView<'static>>>> {
    let paging = form.paging()?;
    let records = service.context.database.query_tokens(form.filter()?).await?;
    let page = paging.select(&records, SORT_FIELDS)?;
    answer::ok(&EntriesView::of_page(page, |record| TokenRecordView::new(record, record.created_at)))
}

async fn revoke(service: Data<TokenGeneration>, references: Listed<TokenReferences>) -> Result<Done> {
    let references = references.values(|text| Ok(text.to_owned()))?;
    service.context.database.revoke_tokens(references).await?;
    answer::done()
}

async fn set_keys(
    service: Data<TokenGeneration>,
    Form(form): Form<KeyListForm>,
) -> Result<Created<EntriesView<KeyView<'static>>>> {
    let keys = form.keys()?;
    let stored = service.set_keys(&keys).await?;
    answer::created(
        &keys.iter().zip(&stored).map(|(key, stored)| KeyView::new(key, stored)).collect::<EntriesView<_>>(),
    )
}

async fn remove_keys(service: Data<TokenGeneration>, names: Listed<SystemNames>) -> Result<Done> {
    service.remove_keys(names.values(SystemName::from_v5)?).await?;
    answer::done()
}

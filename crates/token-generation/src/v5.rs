//! Arrowhead 5's token routes. Clients reach them through authorization control, which lists the same operations and
//! forwards the requests.

use actix_web::web::Data;
use fletch_api::operation::{Body, Created, Done, ListQuery, OptionalBody, Path, PlainText, Query, Removed};
use fletch_api::v5::encryption_key::{KeyForm, KeyListForm, KeyView};
use fletch_api::v5::listing::EntriesView;
use fletch_api::v5::lists::{SystemNames, TokenReferences};
use fletch_api::v5::operations::tokens as operations;
use fletch_api::v5::token::{
    SORT_FIELDS, TokenForm, TokenListForm, TokenQueryForm, TokenRecordView, TokenView, UnboundForm, VerificationView,
};
use fletch_api::wire::Text;
use fletch_model::core_systems::v5::CoreSystem;
use fletch_model::names::SystemName;
use fletch_model::time::Timestamp;
use fletch_model::{Error, Result};
use fletch_server::{Caller, Routes};

use crate::TokenGeneration;
use crate::access_tokens::{issue_for_others, issue_own};

/// The Arrowhead 5 routes for tokens and encryption keys, for systems and for managers.
pub fn routes() -> Routes {
    Routes::v5_core_system(CoreSystem::ConsumerAuthorization)
        .serve(&operations::GENERATE_TOKEN, generate)
        .serve(&operations::VERIFY_TOKEN, verify)
        .serve(&operations::VERIFY_TOKEN_AT_PUBLISHED_PATH, verify)
        .serve(&operations::GET_PUBLIC_KEY, public_key)
        .serve(&operations::REGISTER_ENCRYPTION_KEY, set_own_key)
        .serve(&operations::UNREGISTER_ENCRYPTION_KEY, remove_own_key)
        .serve(&operations::GENERATE_TOKENS, generate_for_others)
        .serve(&operations::QUERY_TOKENS, query)
        .serve(&operations::REVOKE_TOKENS, revoke)
        .serve(&operations::ADD_ENCRYPTION_KEYS, set_keys)
        .serve(&operations::REMOVE_ENCRYPTION_KEYS, remove_keys)
}

async fn generate(
    service: Data<TokenGeneration>,
    caller: Caller,
    Body(form): Body<TokenForm>,
) -> Result<Created<TokenView>> {
    let request = form.request_of(caller.system()?)?;
    Ok(Created(TokenView::new(issue_own(service, &caller, request).await?)))
}

async fn verify(service: Data<TokenGeneration>, caller: Caller, Path(token): Path<Text>) -> Result<VerificationView> {
    let token = token.given().ok_or_else(|| Error::missing("the token"))?;
    Ok(VerificationView::new(service.verify(caller.system()?, token).await?.as_ref()))
}

async fn public_key(service: Data<TokenGeneration>, _: Caller, (): ()) -> Result<PlainText> {
    Ok(PlainText(service.signing_key(Error::NoSuchRoute)?.public_key.clone()))
}

/// Stores the caller's encryption key. Responds with the Base64 initialisation vector for CBC, and with empty text for
/// ECB.
async fn set_own_key(
    service: Data<TokenGeneration>,
    caller: Caller,
    Body(form): Body<KeyForm>,
) -> Result<Created<PlainText>> {
    let stored = service.set_keys(&[form.key_of(caller.system()?)?]).await?;
    Ok(Created(PlainText(stored.iter().filter_map(|key| key.vector.as_deref()).collect())))
}

async fn remove_own_key(service: Data<TokenGeneration>, caller: Caller, (): ()) -> Result<Removed> {
    Ok(Removed(service.remove_keys(vec![caller.system()?.clone()]).await?))
}

async fn generate_for_others(
    service: Data<TokenGeneration>,
    caller: Caller,
    (Query(UnboundForm { unbound }), Body(form)): (Query<UnboundForm>, Body<TokenListForm>),
) -> Result<Created<EntriesView<TokenRecordView>>> {
    let tokens = issue_for_others(service, &caller, unbound.is_set(), form.requests(Timestamp::now())).await?;
    Ok(Created(tokens.iter().map(TokenRecordView::with_token).collect()))
}

async fn query(
    service: Data<TokenGeneration>,
    _: Caller,
    OptionalBody(form): OptionalBody<TokenQueryForm>,
) -> Result<EntriesView<TokenRecordView>> {
    let paging = form.paging()?;
    let records = service.context.database.query_tokens(form.filter()?).await?;
    let page = paging.select(&records, SORT_FIELDS)?;
    Ok(EntriesView::of_page(page, |record| TokenRecordView::new(record, record.created_at)))
}

async fn revoke(service: Data<TokenGeneration>, _: Caller, references: ListQuery<TokenReferences>) -> Result<Done> {
    let references = references.values(|text| Ok(text.to_owned()))?;
    service.context.database.revoke_tokens(references).await?;
    Ok(Done)
}

async fn set_keys(
    service: Data<TokenGeneration>,
    _: Caller,
    Body(form): Body<KeyListForm>,
) -> Result<Created<EntriesView<KeyView>>> {
    let keys = form.keys()?;
    let stored = service.set_keys(&keys).await?;
    Ok(Created(keys.iter().zip(&stored).map(|(key, stored)| KeyView::new(key, stored)).collect()))
}

async fn remove_keys(service: Data<TokenGeneration>, _: Caller, names: ListQuery<SystemNames>) -> Result<Done> {
    service.remove_keys(names.values(SystemName::from_v5)?).await?;
    Ok(Done)
}

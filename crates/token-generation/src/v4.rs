//! The 4.6 token routes. They check revocations but not rules, because only core systems that have already checked the
//! rules may ask for tokens.

use actix_web::web::Data;
use fletch_api::operation::{Body, ListBody};
use fletch_api::v4::operations::authorization as operations;
use fletch_api::v4::token::{MultiTokenView, TokenForm, TokenView};
use fletch_api::wire::{Object, each};
use fletch_model::{Error, Result};
use fletch_server::{Caller, Routes};

use crate::sealed_tokens::issue;
use crate::{SERVICE, TokenGeneration};

/// The 4.6 routes that issue tokens and return the public key.
pub fn routes() -> Routes {
    Routes::v4_echo(SERVICE)
        .serve(&operations::GET_PUBLIC_KEY, public_key)
        .serve(&operations::GENERATE_TOKENS, tokens)
        .serve(&operations::GENERATE_TOKENS_BATCH, tokens_for_many)
}

/// Responds with the public key as a JSON string, quotes included, as the Spring and Node-RED clients expect.
async fn public_key(service: Data<TokenGeneration>, _: Caller, (): ()) -> Result<String> {
    Ok(service.signing_key(Error::Unavailable)?.public_key.clone())
}

async fn tokens(service: Data<TokenGeneration>, _: Caller, Body(form): Body<TokenForm>) -> Result<TokenView> {
    let (order, names) = form.order()?;
    TokenView::new(&names, issue(service, vec![order]).await?.concat())
}

async fn tokens_for_many(
    service: Data<TokenGeneration>,
    _: Caller,
    ListBody(forms): ListBody<Object<TokenForm>>,
) -> Result<MultiTokenView> {
    let (orders, names): (_, Vec<_>) = each("the list", &forms, TokenForm::order)?.into_iter().unzip();
    MultiTokenView::new(&names, issue(service, orders).await?)
}

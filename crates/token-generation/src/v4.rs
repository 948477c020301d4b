//! The 4.6 token routes. They check revocations but not rules, because only core systems that have already checked the
//! rules may ask for tokens.

use actix_web::web::Data;
use fletch_api::v4::token::{MultiTokenView, TOKEN_CALLERS, TokenForm, TokenView};
use fletch_api::wire::{Object, each};
use fletch_model::{Error, Result};
use fletch_server::Access::{Anyone, Only};
use fletch_server::answer::{self, Answer};
use fletch_server::{Form, Forms, Routes};

use crate::TokenGeneration;
use crate::sealed_tokens::issue;

/// The 4.6 routes that issue tokens and return the public key.
pub fn routes() -> Routes {
    Routes::v4("/authorization")
        .with_echo()
        .get("/publickey", Anyone, public_key, "Get the key that verifies tokens")
        .post("/token", Only(TOKEN_CALLERS), tokens, "Issue a consumer's tokens")
        .post("/token/multi", Only(TOKEN_CALLERS), tokens_for_many, "Issue tokens for several consumers")
}

/// Responds with the public key as a JSON string, quotes included, as the Spring and Node-RED clients expect.
async fn public_key(service: Data<TokenGeneration>) -> Result<Answer<String>> {
    answer::ok(&service.signing_key(Error::Unavailable)?.public_key)
}

async fn tokens(service: Data<TokenGeneration>, Form(form): Form<TokenForm>) -> Result<Answer<TokenView<'static>>> {
    let (order, names) = form.order()?;
    answer::ok(&TokenView::new(&names, issue(service, vec![order]).await?.concat())?)
}

async fn tokens_for_many(
    service: Data<TokenGeneration>,
    Forms(forms): Forms<Object<TokenForm>>,
) -> Result<Answer<MultiTokenView<'static>>> {
    let (orders, names): (_, Vec<_>) = each("the list", &forms, TokenForm::order)?.into_iter().unzip();
    answer::ok(&MultiTokenView::new(&names, issue(service, orders).await?)?)
}

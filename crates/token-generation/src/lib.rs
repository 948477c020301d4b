//! Token generation: holds the cloud's signing key, and issues access tokens that only their provider can open.

mod issuer;
mod provider_keys;
mod v4;

use actix_web::web::{self, Data};
use fletch_model::internal::ISSUE_TOKENS;
use fletch_model::service::Service;
use fletch_model::token::{Issued, TokenOrder};
use fletch_model::{Error, Result};
use fletch_plumbing::settings::{NoSettings, Settings};
use fletch_plumbing::{Caller, Context, Routes};

use crate::issuer::Issuer;

pub const SERVICE: Service = Service::TokenGeneration;

/// Up to this many tokens are made on the thread that took the request. More would keep its other clients waiting.
const MOST_TOKENS_INLINE: usize = 16;
const MOST_TOKENS: usize = 5000;

struct TokenGeneration {
    context: Data<Context>,
    /// A cloud on plain HTTP has no key.
    issuer: Option<Issuer>,
}

pub fn routes() -> Routes {
    v4::routes().and(Routes::internal(&ISSUE_TOKENS, issue_for_a_service))
}

pub fn run(settings: Settings, _: NoSettings) -> anyhow::Result<()> {
    fletch_plumbing::run(SERVICE, settings, routes(), async |context| {
        let issuer = context.protection.credentials().map(|own| Issuer::new(own, context.cloud.clone())).transpose()?;
        Ok(Data::new(TokenGeneration { context, issuer }))
    })
}

impl TokenGeneration {
    fn issuer(&self) -> Result<&Issuer> {
        self.issuer
            .as_ref()
            .ok_or_else(|| Error::Unavailable("a cloud on plain HTTP has no key and issues no tokens".into()))
    }
}

/// Answers each of the orders in turn.
async fn issue(service: Data<TokenGeneration>, orders: Vec<TokenOrder>) -> Result<Vec<Issued>> {
    let wanted: usize = orders.iter().flat_map(|order| &order.recipients).map(|each| each.interfaces.len()).sum();
    if wanted > MOST_TOKENS {
        return Err(Error::Malformed(format!(
            "this would take {wanted} tokens, and one request gets at most {MOST_TOKENS}"
        )));
    }
    let work = move || {
        let issuer = service.issuer()?;
        let issued = orders.iter().map(|order| issuer.issue(order)).collect::<Result<Vec<_>>>()?;
        service.context.metrics.count_tokens(issued.iter().flatten().flatten().map(|tokens| tokens.len()).sum());
        Ok(issued)
    };
    if wanted <= MOST_TOKENS_INLINE {
        return work();
    }
    web::block(work).await.map_err(|error| Error::Unavailable(error.to_string()))?
}

async fn issue_for_a_service(service: Data<TokenGeneration>, _: Caller, order: TokenOrder) -> Result<Issued> {
    Ok(issue(service, vec![order]).await?.concat())
}

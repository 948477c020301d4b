//! Answers the requests of neighbours. The orchestrator applies the inter-cloud rules before it reserves a provider or
//! requests a token.

use actix_web::web::Data;
use fletch_api::internal::{OPEN_EXIT, ORCHESTRATE_FOR_REMOTE_CONSUMER, PREVIEW_FOR_REMOTE_CONSUMER, WITHDRAW};
use fletch_api::operation::Body;
use fletch_api::v4::card::Greeting;
use fletch_api::v4::discovery::DiscoveryResultView;
use fletch_api::v4::negotiation::{InterCloudQueryForm, WithdrawalForm, WithdrawnView};
use fletch_api::v4::negotiation_result::NegotiationResultView;
use fletch_api::v4::operations::neighbour;
use fletch_model::inter_cloud::query::InterCloudQuery;
use fletch_model::inter_cloud::tunnel::{TunnelEndpoint, TunnelId};
use fletch_model::orchestration::Match;
use fletch_model::orchestration::locks::LockTarget;
use fletch_model::orchestration::party::RemoteConsumer;
use fletch_model::registry::SystemKey;
use fletch_model::{Error, Result};
use fletch_server::{Caller, Routes};

use crate::Gatekeeper;

/// Returns the routes that the gatekeepers of neighbours call.
pub fn routes() -> Routes {
    Routes::default()
        .serve(&neighbour::GREET, greet)
        .serve(&neighbour::POLL, poll)
        .serve(&neighbour::NEGOTIATE, negotiate)
        .serve(&neighbour::WITHDRAW, withdraw)
}

async fn greet(gatekeeper: Data<Gatekeeper>, _: Caller, (): ()) -> Result<Greeting> {
    Ok(Greeting { gateway_is_mandatory: gatekeeper.is_gateway_mandatory })
}

async fn poll(
    gatekeeper: Data<Gatekeeper>,
    caller: Caller,
    Body(form): Body<InterCloudQueryForm>,
) -> Result<DiscoveryResultView> {
    let request = (gatekeeper.remote_consumer(&caller)?, form.query()?);
    Ok(DiscoveryResultView::new(&gatekeeper.orchestration.call(&PREVIEW_FOR_REMOTE_CONSUMER, &request).await?))
}

async fn negotiate(
    gatekeeper: Data<Gatekeeper>,
    caller: Caller,
    Body(form): Body<InterCloudQueryForm>,
) -> Result<NegotiationResultView> {
    let (matches, tunnel) = gatekeeper.find_providers(&caller, form.query()).await?;
    Ok(NegotiationResultView::new(&matches, tunnel))
}

async fn withdraw(
    gatekeeper: Data<Gatekeeper>,
    caller: Caller,
    Body(form): Body<WithdrawalForm>,
) -> Result<WithdrawnView> {
    let (consumer, target) = form.withdrawal()?;
    gatekeeper.withdraw(&caller, consumer, target).await?;
    Ok(WithdrawnView {})
}

impl Gatekeeper {
    /// Orchestrates for a consumer of the caller's cloud, and opens a tunnel to the first match if the gateway is
    /// mandatory. The caller is checked before a validation error in `query` is returned.
    async fn find_providers(
        &self,
        caller: &Caller,
        query: Result<InterCloudQuery>,
    ) -> Result<(Vec<Match>, Option<TunnelId>)> {
        let request = (self.remote_consumer(caller)?, query?);
        let matches = self.orchestration.call(&ORCHESTRATE_FOR_REMOTE_CONSUMER, &request).await?;
        let (remote_consumer, query) = request;
        if !remote_consumer.is_tunnelled {
            return Ok((matches, None));
        }
        let Some(found) = matches.first() else { return Ok((matches, None)) };
        let endpoint = TunnelEndpoint {
            neighbour: remote_consumer.cloud,
            consumer: query.consumer.clone(),
            offer: found.offer.clone(),
        };
        let tunnel = self.gateway.call(&OPEN_EXIT, &endpoint).await;
        if tunnel.is_err() && query.reserves() {
            self.withdraw(caller, query.consumer, LockTarget::of(&found.offer)).await?;
        }
        Ok((matches, Some(tunnel?)))
    }

    /// Releases the reservation of a consumer of the caller's cloud. The reservations of other clouds stay.
    async fn withdraw(&self, caller: &Caller, consumer: SystemKey, target: LockTarget) -> Result<()> {
        let holder = self.remote_consumer(caller)?.party(consumer);
        self.orchestration.call(&WITHDRAW, &(holder, target)).await
    }

    /// Describes a consumer of the caller's cloud. Fails if the gateway is mandatory and that cloud has none.
    fn remote_consumer(&self, caller: &Caller) -> Result<RemoteConsumer> {
        let cloud = caller.neighbour()?.clone();
        if self.is_gateway_mandatory && cloud.gateway().is_none() {
            return Err(Error::Invalid("the gateway is mandatory here, and the caller's card has no gateway".into()));
        }
        Ok(RemoteConsumer { cloud, is_tunnelled: self.is_gateway_mandatory })
    }
}

//! Answers the requests of neighbours. The orchestrator applies the inter-cloud rules before it reserves a provider or
//! requests a token.

use actix_web::web::Data;
use fletch_api::internal::{OPEN_EXIT, PREVIEW_VISIT, SERVE_VISIT, WITHDRAW};
use fletch_api::v4::card::Greeting;
use fletch_api::v4::discovery::ProspectView;
use fletch_api::v4::negotiation::{AgreementView, InterCloudQueryForm, WithdrawalForm, WithdrawnView};
use fletch_model::inter_cloud::tunnel::TunnelEndpoint;
use fletch_model::orchestration::locks::Target;
use fletch_model::orchestration::party::RemoteConsumer;
use fletch_model::registry::SystemKey;
use fletch_model::{Error, Result};
use fletch_server::Access::Neighbours;
use fletch_server::answer::{self, Answer};
use fletch_server::{Caller, Form, Routes};

use crate::{Gatekeeper, neighbours};

/// Returns the routes that the gatekeepers of neighbours call.
pub fn routes() -> Routes {
    Routes::v4(neighbours::PREFIX)
        .post(neighbours::GREET, Neighbours, greet, "Greet this cloud as its neighbour")
        .post(neighbours::POLL, Neighbours, poll, "Ask what this cloud could offer a neighbour's consumer")
        .post(neighbours::NEGOTIATE, Neighbours, negotiate, "Get providers for a neighbour's consumer")
        .post(neighbours::WITHDRAW, Neighbours, withdraw, "Give up a negotiated reservation")
}

impl Gatekeeper {
    fn remote_consumer(&self, caller: &Caller) -> Result<RemoteConsumer> {
        let cloud = caller.neighbour()?.clone();
        if self.is_gateway_mandatory && cloud.gateway().is_none() {
            return Err(Error::Invalid("the gateway is mandatory here, and the caller's card has none".into()));
        }
        Ok(RemoteConsumer { cloud, is_tunnelled: self.is_gateway_mandatory })
    }

    async fn withdraw(&self, remote_consumer: &RemoteConsumer, consumer: SystemKey, target: Target) -> Result<()> {
        self.orchestration.call(&WITHDRAW, &(remote_consumer.party(consumer), target)).await
    }
}

async fn greet(gatekeeper: Data<Gatekeeper>) -> Result<Answer<Greeting>> {
    answer::ok(&Greeting { gateway_is_mandatory: gatekeeper.is_gateway_mandatory })
}

async fn poll(
    gatekeeper: Data<Gatekeeper>,
    caller: Caller,
    Form(form): Form<InterCloudQueryForm>,
) -> Result<Answer<ProspectView<'static>>> {
    let visit = (gatekeeper.remote_consumer(&caller)?, form.enquiry()?);
    answer::ok(&ProspectView::new(&gatekeeper.orchestration.call(&PREVIEW_VISIT, &visit).await?))
}

async fn negotiate(
    gatekeeper: Data<Gatekeeper>,
    caller: Caller,
    Form(form): Form<InterCloudQueryForm>,
) -> Result<Answer<AgreementView<'static>>> {
    let visit = (gatekeeper.remote_consumer(&caller)?, form.enquiry()?);
    let matches = gatekeeper.orchestration.call(&SERVE_VISIT, &visit).await?;
    let (remote_consumer, enquiry) = visit;
    let Some(found) = matches.first().filter(|_| remote_consumer.is_tunnelled) else {
        return answer::ok(&AgreementView::new(&matches, None));
    };
    let passage = TunnelEndpoint {
        neighbour: remote_consumer.cloud.clone(),
        consumer: enquiry.consumer.clone(),
        offer: found.offer.clone(),
    };
    let tunnel = gatekeeper.gateway.call(&OPEN_EXIT, &passage).await;
    if tunnel.is_err() && enquiry.reserves() {
        gatekeeper.withdraw(&remote_consumer, enquiry.consumer, Target::of(&found.offer)).await?;
    }
    answer::ok(&AgreementView::new(&matches, Some(tunnel?)))
}

async fn withdraw(
    gatekeeper: Data<Gatekeeper>,
    caller: Caller,
    Form(form): Form<WithdrawalForm>,
) -> Result<Answer<WithdrawnView>> {
    let (consumer, target) = form.withdrawal()?;
    gatekeeper.withdraw(&gatekeeper.remote_consumer(&caller)?, consumer, target).await?;
    answer::ok(&WithdrawnView {})
}

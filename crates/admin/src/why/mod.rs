//! Explaining an orchestration. This module builds the request that a consumer would send, and has the orchestrator
//! explain a dry run of it.

mod question;
mod request;

use fletch_client::Error;
use fletch_model::explanation::{Explanation, Step};
use fletch_model::names::Generation::{V4, V5};
use fletch_model::names::ServiceName;

pub use self::question::{Filters, Question};
use crate::Cloud;
use crate::error::Misuse;
use crate::naming::{self, ResolvedSystem};
use crate::plant::{Plant, Section, v5};

/// Asks the orchestrator what it would answer to `question`, and why. The request is in the consumer's generation.
pub async fn explain(cloud: &Cloud, question: &Question) -> anyhow::Result<Explanation> {
    let plant = Plant::fetch_only(cloud, question.parts()).await?;
    let name = &question.consumer;
    let call = match naming::find(&plant, name, [].into_iter())? {
        Ok(ResolvedSystem::V4(label)) => question.in_v4(&plant.v4, &label)?,
        Ok(ResolvedSystem::V5(name)) => question.in_v5(&name)?,
        Err(_) if name.contains('@') && cloud.serves(V4) => question.in_v4(&plant.v4, name)?,
        Err(_) if could_be_of_v5(cloud, question).await? => question.in_v5(name)?,
        // An unknown consumer has no address and port, without which no 4.6 request can be built.
        Err(unknown) => {
            let finding = Step::Consumer.because(unknown.0).advising("register the consumer, or correct its name");
            return Ok(Explanation::new(name.clone(), question.service.clone(), vec![finding], Vec::new()));
        }
    };
    match cloud.send_as(&call).await {
        Err(Error::Refused(refusal)) if refusal.status == 400 => Err(Misuse(refusal.reason).into()),
        answer => Ok(answer?),
    }
}

/// Guesses whether an unregistered consumer speaks Arrowhead 5, where consumers need not be registered.
///
/// The guess is yes if its name begins with a capital letter, or if the service has an Arrowhead 5 instance.
async fn could_be_of_v5(cloud: &Cloud, Question { consumer, service, .. }: &Question) -> anyhow::Result<bool> {
    if !cloud.serves(V5) {
        return Ok(false);
    }
    if consumer.trim().starts_with(char::is_uppercase) {
        return Ok(true);
    }
    let offers = Section::<v5::Service>::fetch(cloud).await?;
    Ok(ServiceName::from_v5(service).is_ok_and(|spelt| offers.entries().any(|offer| offer.service == spelt.as_str())))
}

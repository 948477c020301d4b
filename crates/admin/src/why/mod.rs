//! Explaining an orchestration. This module builds the request that a consumer would send, and has the orchestrator
//! explain a dry run of it.

mod question;
mod request;

use fletch_api::operation::Body;
use fletch_api::v4::operations::orchestrator_management::EXPLAIN_ORCHESTRATION;
use fletch_api::v5::operations::orchestration::explain_pull;
use fletch_client::Error;
use fletch_model::explanation::{Explanation, Step};
use fletch_model::names::Generation::{V4, V5};
use fletch_model::names::ServiceName;
use fletch_model::orchestration::Strategy;

pub use self::question::{Filters, Question};
use crate::Cloud;
use crate::error::Misuse;
use crate::naming::{self, ResolvedSystem};
use crate::plant::{Plant, Section, v5};

/// Asks the orchestrator what it would answer to `question`, and why. The request is in the consumer's generation.
pub async fn explain(cloud: &Cloud, question: &Question) -> anyhow::Result<Explanation> {
    let plant = Plant::fetch_only(cloud, question.parts()).await?;
    let name = &question.consumer;
    match naming::find(&plant, name, [].into_iter())? {
        Ok(ResolvedSystem::V4(label)) => explain_in_v4(cloud, question, &plant, &label).await,
        Ok(ResolvedSystem::V5(name)) => explain_in_v5(cloud, question, &name).await,
        Err(_) if name.contains('@') && cloud.serves(V4) => explain_in_v4(cloud, question, &plant, name).await,
        Err(_) if may_speak_v5(cloud, question).await? => explain_in_v5(cloud, question, name).await,
        // An unknown consumer has no address and port, without which no 4.6 request can be built.
        Err(unknown) => {
            let finding = Step::Consumer.because(unknown.0).advising("register the consumer, or correct its name");
            Ok(Explanation::new(name.clone(), question.service.clone(), vec![finding], Vec::new()))
        }
    }
}

async fn explain_in_v4(cloud: &Cloud, question: &Question, plant: &Plant, label: &str) -> anyhow::Result<Explanation> {
    let form = question.v4_form(&plant.v4, label)?;
    cloud.call(&EXPLAIN_ORCHESTRATION, &Body(form)).await.map_err(bad_request_as_misuse)
}

async fn explain_in_v5(cloud: &Cloud, question: &Question, consumer: &str) -> anyhow::Result<Explanation> {
    let strategy = if question.filters.store { Strategy::SimpleStore } else { Strategy::Dynamic };
    let form = question.v5_form(consumer)?;
    cloud.call(&explain_pull(strategy), &Body(form)).await.map_err(bad_request_as_misuse)
}

/// Turns a 400 into a [`Misuse`], because the request holds only what the operator has typed.
fn bad_request_as_misuse(error: Error) -> anyhow::Error {
    match error {
        Error::Refused(refusal) if refusal.status == 400 => Misuse(refusal.reason).into(),
        other => other.into(),
    }
}

/// Guesses whether an unregistered consumer speaks Arrowhead 5, where consumers need not be registered.
///
/// The guess is yes if its name begins with a capital letter, or if the service has an Arrowhead 5 instance.
async fn may_speak_v5(cloud: &Cloud, Question { consumer, service, .. }: &Question) -> anyhow::Result<bool> {
    if !cloud.serves(V5) {
        return Ok(false);
    }
    if consumer.trim().starts_with(char::is_uppercase) {
        return Ok(true);
    }
    let offers = Section::<v5::Service>::fetch(cloud).await?;
    Ok(ServiceName::from_v5(service).is_ok_and(|spelt| offers.entries().any(|offer| offer.service == spelt.as_str())))
}

//! Explaining an orchestration or a subscription. This module builds the request that a consumer would send, and has
//! the orchestrator explain a dry run of it.

mod question;
mod request;

use fletch_api::operation::Body;
use fletch_api::v4::event::EventQuestionForm;
use fletch_api::v4::operations::event_handler::EXPLAIN_EVENTS;
use fletch_api::v4::operations::orchestrator_management::EXPLAIN_ORCHESTRATION;
use fletch_api::v5::operations::orchestration::explain_pull;
use fletch_model::explanation::{Explanation, Step};
use fletch_model::inventory::MemberName;
use fletch_model::names::Generation::{V4, V5};
use fletch_model::names::ServiceName;
use fletch_model::orchestration::Strategy;
use fletch_model::registry::reference::SystemReference;

pub use self::question::{Filters, Question};
use crate::Cloud;
use crate::error::{Misuse, bad_request_as_misuse};
use crate::inventory;
use crate::naming::{self, ResolvedSystem};
use crate::plant::v4::System;
use crate::plant::{Plant, Section, v5};

/// Asks the cloud what it would answer to `question`, and why.
pub async fn explain(cloud: &Cloud, question: &Question) -> anyhow::Result<Explanation> {
    let provider = question.provider.as_deref().map(SystemReference::parse).transpose().map_err(Misuse::from)?;
    let mut explanation = for_all_providers(cloud, question).await?;
    if let Some(provider) = provider {
        explanation.narrow_to(&provider);
    }
    Ok(explanation)
}

/// Explains a request in the consumer's generation, whatever its providers.
async fn for_all_providers(cloud: &Cloud, question: &Question) -> anyhow::Result<Explanation> {
    let plant = Plant::fetch_only(cloud, question.parts()).await?;
    let name = &question.consumer;
    match naming::find(&plant, name)? {
        Ok(ResolvedSystem::V4(label)) => explain_in_v4(cloud, question, &plant, &label).await,
        Ok(ResolvedSystem::V5(_)) if question.events => {
            Err(Misuse(format!("--events is not for a consumer of {V5}")).into())
        }
        Ok(ResolvedSystem::V5(name)) => explain_in_v5(cloud, question, &name).await,
        Err(_) if name.contains('@') && cloud.serves(V4) => explain_in_v4(cloud, question, &plant, name).await,
        Err(_) if let Some(member) = unregistered_member(cloud, question).await? => {
            match cloud.serves(V4) && !has_v5_instance(cloud, &question.service).await? {
                // A member is known by its name, whatever address its request gives.
                true => explain_in_v4(cloud, question, &plant, &format!("{}@localhost:0", member.read_in(V4))).await,
                false => explain_in_v5(cloud, question, member.read_in(V5).as_str()).await,
            }
        }
        Err(_) if !question.events && may_speak_v5(cloud, question).await? => {
            explain_in_v5(cloud, question, name).await
        }
        // An unknown consumer has no address and port, without which no 4.6 request can be built.
        Err(unknown) => {
            let finding = Step::Consumer.because(unknown.0).advising("register the consumer, or correct its name");
            Ok(Explanation::new(name.clone(), question.service.clone(), vec![finding], Vec::new()))
        }
    }
}

async fn explain_in_v4(cloud: &Cloud, question: &Question, plant: &Plant, label: &str) -> anyhow::Result<Explanation> {
    if question.events {
        return explain_events(cloud, question, label).await;
    }
    let form = question.v4_form(&plant.v4, label)?;
    let explanation = cloud.call(&EXPLAIN_ORCHESTRATION, &Body(form)).await.map_err(bad_request_as_misuse)?;
    if !explanation.candidates.is_empty() {
        return Ok(explanation);
    }
    // Nobody offers such a service. If the consumer has subscribed to an event type of that name, that is meant.
    let is_subscribed = |events: &Explanation| {
        !events.findings.iter().any(|each| matches!(each.step, Step::Consumer | Step::Subscription))
    };
    Ok(explain_events(cloud, question, label).await.ok().filter(is_subscribed).unwrap_or(explanation))
}

async fn explain_events(cloud: &Cloud, question: &Question, label: &str) -> anyhow::Result<Explanation> {
    let subscriber_system = System::form_of_label(label).map_err(Misuse::from)?.into();
    let form = EventQuestionForm { subscriber_system, event_type: question.service.as_str().into() };
    cloud.call(&EXPLAIN_EVENTS, &Body(form)).await.map_err(bad_request_as_misuse)
}

async fn explain_in_v5(cloud: &Cloud, question: &Question, consumer: &str) -> anyhow::Result<Explanation> {
    let strategy = if question.filters.store { Strategy::SimpleStore } else { Strategy::Dynamic };
    let form = question.v5_form(consumer)?;
    cloud.call(&explain_pull(strategy), &Body(form)).await.map_err(bad_request_as_misuse)
}

/// Guesses whether an unregistered consumer speaks Arrowhead 5, where consumers need not be registered.
///
/// The guess is yes if its name begins with a capital letter, or if the service has an Arrowhead 5 instance.
async fn may_speak_v5(cloud: &Cloud, Question { consumer, service, .. }: &Question) -> anyhow::Result<bool> {
    Ok(cloud.serves(V5) && consumer.trim().starts_with(char::is_uppercase) || has_v5_instance(cloud, service).await?)
}

/// Returns the name of the question's consumer if that is a member, which needs no record to be given providers.
async fn unregistered_member(cloud: &Cloud, question: &Question) -> anyhow::Result<Option<MemberName>> {
    if question.events {
        return Ok(None);
    }
    Ok(inventory::member_called(cloud, &question.consumer).await?.map(|member| member.name))
}

async fn has_v5_instance(cloud: &Cloud, service: &str) -> anyhow::Result<bool> {
    if !cloud.serves(V5) {
        return Ok(false);
    }
    let offers = Section::<v5::Service>::fetch(cloud).await?;
    Ok(ServiceName::from_v5(service).is_ok_and(|spelt| offers.entries().any(|offer| offer.service == spelt.as_str())))
}

//! The internal calls that the registry answers for Fletch's other services.

use actix_web::web::Data;
use fletch_api::internal::{ANNOUNCE, Announcement, DEFINE, FIND_OFFERS, SURVEY_OFFERS};
use fletch_model::Result;
use fletch_model::explanation::Survey;
use fletch_model::names::{Generation, InterfaceName, ServiceName, SystemName};
use fletch_model::registry::catalog::Offer;
use fletch_model::registry::query::ServiceQuery;
use fletch_model::registry::{Interface, ServiceDefinition};
use fletch_server::{Caller, Routes};

use crate::Registry;

/// Returns the routes of the registry's internal calls.
pub fn routes() -> Routes {
    Routes::default()
        .serve_internal(&FIND_OFFERS, find_offers)
        .serve_internal(&SURVEY_OFFERS, survey_offers)
        .serve_internal(&ANNOUNCE, announce)
        .serve_internal(&DEFINE, define)
}

async fn find_offers(
    registry: Data<Registry>,
    caller: Caller,
    (consumer, query): (SystemName, ServiceQuery),
) -> Result<Vec<Offer>> {
    check_service_name(&registry, &query)?;
    let mut offers = registry.snapshot(caller.freshness()).await?.offered(query.generation).offers_of(&query.service);
    let is_quick = query.filter.is_quick(&offers);
    let shared_registry = registry.clone();
    let keep = move || query.keep(&mut offers, &shared_registry.address_keys).map(|()| offers);
    registry.context.matching.run(Some(&consumer), is_quick, keep).await
}

async fn survey_offers(
    registry: Data<Registry>,
    caller: Caller,
    (consumer, query): (SystemName, ServiceQuery),
) -> Result<Survey> {
    check_service_name(&registry, &query)?;
    let survey = Survey::of(registry.snapshot(caller.freshness()).await?.offered(query.generation), &query);
    let is_quick = query.filter.is_quick(&survey.passed);
    let shared_registry = registry.clone();
    registry
        .context
        .matching
        .run(Some(&consumer), is_quick, move || survey.filtered(&query, &shared_registry.address_keys))
        .await
}

fn check_service_name(registry: &Registry, query: &ServiceQuery) -> Result<()> {
    if query.generation == Generation::V4 { registry.admission.service(&query.service) } else { Ok(()) }
}

async fn announce(registry: Data<Registry>, caller: Caller, announcement: Announcement) -> Result<()> {
    registry.announce(&caller, announcement).await
}

async fn define(registry: Data<Registry>, _: Caller, names: Vec<(ServiceName, InterfaceName)>) -> Result<()> {
    for (service, interface) in &names {
        registry.admission.service(service)?;
        registry.admission.interface(interface)?;
    }
    let defining = registry.context.database.write(|transaction| {
        names.into_iter().try_for_each(|(name, interface)| {
            transaction.find_or_insert(ServiceDefinition { generation: Generation::V4, name })?;
            transaction.find_or_insert(Interface::v4(interface)).map(drop)
        })
    });
    defining.await
}

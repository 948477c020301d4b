//! 4.6's discovery and negotiation routes, for core systems that are not Fletch's own. Fletch's orchestrator uses
//! internal calls instead.

use std::time::Duration;

use actix_web::web::Data;
use fletch_api::operation::{Body, ListBody};
use fletch_api::v4::clouds::{CloudView, non_empty_batch};
use fletch_api::v4::discovery::{AccessView, CloudOfferView, CloudServicesView, DiscoveryForm, DiscoveryView};
use fletch_api::v4::listing::ListView;
use fletch_api::v4::negotiation::InterCloudQueryForm;
use fletch_api::v4::orchestration::OrchestrationView;
use fletch_api::v4::system::CloudForm;
use fletch_api::wire::Object;
use fletch_model::clouds::Cloud;
use fletch_model::inter_cloud::query::{InterCloudQuery, OutboundQuery};
use fletch_model::names::Generation::V4;
use fletch_model::names::SystemName;
use fletch_model::record::Shared;
use fletch_model::registry::SystemKey;
use fletch_model::registry::query::ServiceQuery;
use fletch_model::{Error, Result};
use fletch_server::Caller;
use futures_util::future::join_all;

use crate::{Gatekeeper, SERVICE};

/// Runs a global service discovery: finds the clouds that offer one service.
pub async fn discover(
    gatekeeper: Data<Gatekeeper>,
    _: Caller,
    Body(form): Body<DiscoveryForm>,
) -> Result<DiscoveryView<CloudOfferView>> {
    let query = form.query()?;
    let clouds = clouds_to_ask(&gatekeeper, &form).await?;
    let outbound_queries = outbound_queries(&gatekeeper, &clouds, std::slice::from_ref(&query))?;
    let found = gatekeeper.discover(&outbound_queries).await;
    let offers = found
        .iter()
        .map(|(outbound_query, discovered)| CloudOfferView::new(&outbound_query.cloud, &query.service, discovered));
    Ok(DiscoveryView::new(offers.collect(), clouds.len()))
}

/// Runs a global service discovery for several services, and lists the services that each cloud offers.
pub async fn discover_several(
    gatekeeper: Data<Gatekeeper>,
    _: Caller,
    Body(form): Body<DiscoveryForm>,
) -> Result<DiscoveryView<CloudServicesView>> {
    let queries = form.queries()?;
    let clouds = clouds_to_ask(&gatekeeper, &form).await?;
    let outbound_queries = outbound_queries(&gatekeeper, &clouds, &queries)?;
    let found = gatekeeper.discover(&outbound_queries).await;
    let mut results = Vec::new();
    for cloud in &clouds {
        let own = found.iter().filter(|(outbound_query, _)| outbound_query.cloud.id == cloud.id);
        let view = CloudServicesView {
            provider_cloud: CloudView::new(cloud),
            provided_service_definitions: own
                .map(|(outbound_query, _)| outbound_query.query.service_query.service.clone())
                .collect(),
        };
        results.extend((!view.provided_service_definitions.is_empty()).then_some(view));
    }
    Ok(DiscoveryView::new(results, clouds.len()))
}

/// Runs an inter-cloud negotiation with the target cloud, and returns its providers.
pub async fn negotiate(
    gatekeeper: Data<Gatekeeper>,
    _: Caller,
    Body(form): Body<InterCloudQueryForm>,
) -> Result<OrchestrationView> {
    let target = form.target()?;
    let query = form.query()?;
    let cloud = gatekeeper.cloud_index.fresh().await?.clouds.require(V4, target)?.clone();
    let matches = gatekeeper.into_inner().negotiate(OutboundQuery { cloud, query }, Duration::ZERO).await;
    Ok(OrchestrationView::new(&matches))
}

/// Asks clouds whether they require the gateway. A cloud that does not answer is left out.
pub async fn access_types(
    gatekeeper: Data<Gatekeeper>,
    _: Caller,
    ListBody(forms): ListBody<Object<CloudForm>>,
) -> Result<ListView<AccessView>> {
    let names = non_empty_batch(&forms, CloudForm::cloud)?;
    let clouds = gatekeeper.cloud_index.fresh().await?.clouds.to_ask(&names)?;
    let greetings = join_all(clouds.iter().map(|cloud| gatekeeper.neighbours.greet(cloud))).await;
    let views = clouds
        .iter()
        .zip(greetings)
        .filter_map(|(cloud, greeting)| Some(AccessView::new(&cloud.name, &greeting.ok()?)));
    Ok(views.collect())
}

async fn clouds_to_ask(gatekeeper: &Gatekeeper, form: &DiscoveryForm) -> Result<Vec<Shared<Cloud>>> {
    let preferred = form.preferred()?;
    let clouds = gatekeeper.cloud_index.fresh().await?.clouds.to_ask(&preferred)?;
    if clouds.is_empty() {
        return Err(Error::Invalid("no cloud is preferred, and this one has no neighbour".into()));
    }
    Ok(clouds)
}

/// Builds one query for each cloud and service. A discovery form names no consumer, so the gatekeeper asks in its own
/// name.
fn outbound_queries(
    gatekeeper: &Gatekeeper,
    clouds: &[Shared<Cloud>],
    queries: &[ServiceQuery],
) -> Result<Vec<OutboundQuery>> {
    let network = &gatekeeper.context.settings.network;
    let own = SystemKey {
        name: SystemName::from_v4(SERVICE.identity())?,
        address: gatekeeper.context.advertised().to_string(),
        port: network.endpoints().port(SERVICE),
    };
    let outbound_query = |cloud: &Shared<Cloud>, query: &ServiceQuery| OutboundQuery {
        cloud: cloud.clone(),
        query: InterCloudQuery::new(own.clone(), query.clone()),
    };
    Ok(queries.iter().flat_map(|query| clouds.iter().map(|cloud| outbound_query(cloud, query))).collect())
}

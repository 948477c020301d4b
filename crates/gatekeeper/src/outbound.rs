//! Queries neighbours on behalf of this cloud's consumers. A neighbour that is down, is too slow or sends an invalid
//! answer is treated as offering nothing.

use std::sync::Arc;
use std::time::{Duration, Instant};

use actix_web::rt::spawn;
use actix_web::rt::time::timeout;
use actix_web::web::Data;
use fletch_api::internal::{DISCOVER, NEGOTIATE, OPEN_ENTRANCE};
use fletch_api::operation::Body;
use fletch_api::v4::negotiation::{InterCloudQueryForm, WithdrawalForm};
use fletch_api::v4::negotiation_result::NegotiationResultView;
use fletch_api::v4::operations::neighbour;
use fletch_model::Result;
use fletch_model::clouds::Cloud;
use fletch_model::inter_cloud::query::{DiscoveryResult, OutboundQuery};
use fletch_model::inter_cloud::tunnel::TunnelEndpoint;
use fletch_model::orchestration::Match;
use fletch_model::record::Id;
use fletch_server::{Caller, Routes};
use futures_util::future::ready;
use futures_util::{StreamExt, stream};

use crate::Gatekeeper;

/// The maximum number of concurrent polls in one discovery.
const MAX_CONCURRENT_POLLS: usize = 256;

/// Returns the routes of the internal calls for discovery and negotiation.
pub fn routes() -> Routes {
    Routes::default().serve_internal(&DISCOVER, discover).serve_internal(&NEGOTIATE, negotiate)
}

impl Gatekeeper {
    /// Polls the neighbour of each query. Returns the queries for which the neighbour has a provider, with its answer,
    /// in the order in which the answers arrived.
    pub async fn discover<'a>(
        &self,
        outbound_queries: &'a [OutboundQuery],
    ) -> Vec<(&'a OutboundQuery, DiscoveryResult)> {
        let poll = async |outbound_query: &'a OutboundQuery| {
            let request = Body(InterCloudQueryForm::from(&outbound_query.query));
            let polling =
                self.neighbours.call(&outbound_query.cloud, &neighbour::POLL, &request, |view| view.validate());
            let discovered = polling.await.ok()?;
            (discovered.providers > 0).then_some((outbound_query, discovered))
        };
        stream::iter(outbound_queries)
            .map(poll)
            .buffer_unordered(MAX_CONCURRENT_POLLS)
            .filter_map(ready)
            .collect()
            .await
    }

    /// Negotiates with a neighbour for providers, and opens a tunnel if the neighbour requires one. Any failure gives
    /// an empty result.
    ///
    /// `spent` is the time already used on this neighbour. The negotiation and the tunnel must both fit into the rest
    /// of its timeout.
    pub async fn negotiate(
        self: Arc<Self>,
        OutboundQuery { cloud, query }: OutboundQuery,
        spent: Duration,
    ) -> Vec<Match> {
        let remaining = self.neighbours.timeout.saturating_sub(spent);
        let start = Instant::now();
        if remaining.is_zero() {
            return Vec::new();
        }
        let time_left = || remaining.saturating_sub(start.elapsed());
        let validate = |view: NegotiationResultView| {
            let (matches, tunnel) = view.validate()?;
            let asked = if tunnel.is_some() { query.clone().tunnelled() } else { query.clone() };
            Ok((asked.accept(matches)?, tunnel))
        };
        let request = Body(InterCloudQueryForm::from(&query));
        let result = self.neighbours.call_within(remaining, &cloud, &neighbour::NEGOTIATE, &request, validate).await;
        let (matches, tunnel) = result.unwrap_or_default();
        let Some(tunnel) = tunnel else { return matches };
        let Some(mut found) = matches.into_iter().next() else { return Vec::new() };

        let consumer = &query.consumer;
        let endpoint =
            TunnelEndpoint { neighbour: cloud.clone(), consumer: consumer.clone(), offer: found.offer.clone() };
        let reason = match timeout(time_left(), self.gateway.call(&OPEN_ENTRANCE, &(tunnel, endpoint))).await {
            Ok(Ok(entrance)) if query.can_use(&entrance) => {
                entrance.redirect(&mut found);
                return vec![found];
            }
            Ok(Ok(_)) => "this cloud's gateway has no address of the type that was asked for".to_owned(),
            Ok(Err(error)) => error.to_string(),
            Err(_) => "its gateway did not answer in time".to_owned(),
        };
        log::warn!("no tunnel to the cloud {} for '{}': {reason}", cloud.name, consumer.name);
        if query.reserves() {
            let request = Body(WithdrawalForm::new(consumer, &found.offer));
            // The withdrawal continues after the consumer's time is up. If it fails too, the reservation simply
            // expires.
            let withdrawing = spawn(async move {
                self.neighbours.call(&cloud, &neighbour::WITHDRAW, &request, Ok).await.ok();
            });
            timeout(time_left(), withdrawing).await.ok();
        }
        Vec::new()
    }
}

async fn discover(
    gatekeeper: Data<Gatekeeper>,
    _: Caller,
    outbound_queries: Vec<OutboundQuery>,
) -> Result<Vec<Id<Cloud>>> {
    let found = gatekeeper.discover(&outbound_queries).await;
    Ok(found.into_iter().map(|(outbound_query, _)| outbound_query.cloud.id).collect())
}

async fn negotiate(
    gatekeeper: Data<Gatekeeper>,
    _: Caller,
    (outbound_query, spent): (OutboundQuery, Duration),
) -> Result<Vec<Match>> {
    Ok(gatekeeper.into_inner().negotiate(outbound_query, spent).await)
}

//! Queries neighbours on behalf of this cloud's consumers. A neighbour that is down, is too slow or sends an invalid
//! answer is treated as offering nothing.

use std::sync::Arc;
use std::time::{Duration, Instant};

use actix_web::rt::spawn;
use actix_web::rt::time::timeout;
use actix_web::web::Data;
use fletch_api::internal::{DISCOVER, NEGOTIATE, OPEN_ENTRANCE};
use fletch_api::v4::discovery::ProspectForm;
use fletch_api::v4::negotiation::{AgreementForm, InterCloudQueryForm, WithdrawalForm};
use fletch_model::Result;
use fletch_model::clouds::Cloud;
use fletch_model::inter_cloud::query::{DiscoveryResult, OutboundQuery};
use fletch_model::inter_cloud::tunnel::TunnelEndpoint;
use fletch_model::orchestration::Match;
use fletch_model::record::Id;
use fletch_server::{Caller, Routes};
use futures_util::future::ready;
use futures_util::{StreamExt, stream};
use serde::de::IgnoredAny;

use crate::{Gatekeeper, neighbours};

/// The maximum number of concurrent polls in one discovery.
const MAX_POLLS_AT_ONCE: usize = 256;

/// Returns the routes of the internal calls for discovery and negotiation.
pub fn routes() -> Routes {
    Routes::internal(&DISCOVER, discover).and(Routes::internal(&NEGOTIATE, negotiate))
}

impl Gatekeeper {
    /// Polls the neighbour of each query. Returns the queries for which the neighbour has a provider, with its answer,
    /// in the order in which the answers arrived.
    pub async fn discover<'a>(
        &self,
        outbound_queries: &'a [OutboundQuery],
    ) -> Vec<(&'a OutboundQuery, DiscoveryResult)> {
        let poll = async |outbound_query: &'a OutboundQuery| {
            let (form, read) =
                (InterCloudQueryForm::write(&outbound_query.enquiry), |form: ProspectForm| form.discovered());
            let discovered = self.neighbours.call(&outbound_query.cloud, neighbours::POLL, &form, read).await.ok()?;
            (discovered.providers > 0).then_some((outbound_query, discovered))
        };
        stream::iter(outbound_queries).map(poll).buffer_unordered(MAX_POLLS_AT_ONCE).filter_map(ready).collect().await
    }

    /// Negotiates with a neighbour for providers, and opens a tunnel if the neighbour requires one. Any failure gives
    /// an empty result.
    ///
    /// `spent` is the time already used on this neighbour. The negotiation and the tunnel must both fit into the rest
    /// of its time limit.
    pub async fn negotiate(
        self: Arc<Self>,
        OutboundQuery { cloud, enquiry }: OutboundQuery,
        spent: Duration,
    ) -> Vec<Match> {
        let (limit, start) = (self.neighbours.time_limit.saturating_sub(spent), Instant::now());
        if limit.is_zero() {
            return Vec::new();
        }
        let left = || limit.saturating_sub(start.elapsed());
        let read = |form: AgreementForm| {
            let (matches, tunnel) = form.agreement()?;
            let asked = if tunnel.is_some() { enquiry.clone().tunnelled() } else { enquiry.clone() };
            Ok((asked.accept(matches)?, tunnel))
        };
        let form = InterCloudQueryForm::write(&enquiry);
        let agreement = self.neighbours.call_within(limit, &cloud, neighbours::NEGOTIATE, &form, read).await;
        let (matches, tunnel) = agreement.unwrap_or_default();
        let Some(tunnel) = tunnel else { return matches };
        let Some(mut found) = matches.into_iter().next() else { return Vec::new() };

        let consumer = &enquiry.consumer;
        let passage =
            TunnelEndpoint { neighbour: cloud.clone(), consumer: consumer.clone(), offer: found.offer.clone() };
        let obstacle = match timeout(left(), self.gateway.call(&OPEN_ENTRANCE, &(tunnel, passage))).await {
            Ok(Ok(entrance)) if enquiry.can_use(&entrance) => {
                entrance.divert(&mut found);
                return vec![found];
            }
            Ok(Ok(_)) => "this cloud's gateway has no address of the type that was asked for".to_owned(),
            Ok(Err(error)) => error.to_string(),
            Err(_) => "its gateway did not answer in time".to_owned(),
        };
        log::warn!("no tunnel to the cloud {} for '{}': {obstacle}", cloud.name, consumer.name);
        if enquiry.reserves() {
            let form = WithdrawalForm::write(consumer, &found.offer);
            // The withdrawal continues after the consumer's time is up. If it fails too, the reservation simply
            // expires.
            let withdrawing = spawn(async move {
                self.neighbours.call(&cloud, neighbours::WITHDRAW, &form, |_: IgnoredAny| Ok(())).await.ok();
            });
            timeout(left(), withdrawing).await.ok();
        }
        Vec::new()
    }
}

async fn discover(
    gatekeeper: Data<Gatekeeper>,
    _: Caller,
    outbound_queries: Vec<OutboundQuery>,
) -> Result<Vec<Id<Cloud>>> {
    Ok(gatekeeper
        .discover(&outbound_queries)
        .await
        .into_iter()
        .map(|(outbound_query, _)| outbound_query.cloud.id)
        .collect())
}

async fn negotiate(
    gatekeeper: Data<Gatekeeper>,
    _: Caller,
    (outbound_query, spent): (OutboundQuery, Duration),
) -> Result<Vec<Match>> {
    Ok(gatekeeper.into_inner().negotiate(outbound_query, spent).await)
}

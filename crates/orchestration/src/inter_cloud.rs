//! The steps of orchestration that ask other clouds, through the gatekeeper. This cloud's rules play no part in them:
//! the provider's cloud decides.

use std::collections::BTreeMap;
use std::time::{Duration, Instant};

use fletch_api::internal::{DEFINE, DISCOVER, NEGOTIATE};
use fletch_model::Result;
use fletch_model::inter_cloud::query::{InterCloudQuery, OutboundQuery};
use fletch_model::orchestration::Match;
use fletch_model::orchestration::request::{Mode, Request};
use fletch_model::orchestration::store::NewEntry;

use crate::Orchestrator;

impl Orchestrator {
    /// Polls the preferred clouds or, if there are none, all neighbours, and returns the matches of the first cloud
    /// that delivers.
    ///
    /// The clouds that have offers are tried in the order of the preferences or, without preferences, in the order in
    /// which they answered.
    pub async fn ask_other_clouds(&self, request: &Request) -> Result<Vec<Match>> {
        let preferred: Vec<_> = request.preferences.foreign.iter().map(|(cloud, _)| cloud.clone()).collect();
        if request.preferences.only && preferred.is_empty() {
            return Ok(Vec::new());
        }
        let Some(query) = request.mode.inter_cloud_query() else { return Ok(Vec::new()) };
        let asked = InterCloudQuery::of(request, query)?;
        let mut outbound_queries = Vec::new();
        for cloud in self.index.fresh().await?.clouds.to_ask(&preferred)? {
            let query = InterCloudQuery { preferred: request.preferences.within(&cloud.name), ..asked.clone() };
            outbound_queries.extend(cloud.pairing.is_some().then_some(OutboundQuery { cloud, query }));
        }
        // With one cloud there is nothing to choose between.
        if outbound_queries.len() > 1 {
            let offering = self.gatekeeper.call(&DISCOVER, &outbound_queries).await?;
            outbound_queries.retain(|outbound_query| offering.contains(&outbound_query.cloud.id));
            if preferred.is_empty() {
                outbound_queries
                    .sort_by_key(|outbound_query| offering.iter().position(|cloud| *cloud == outbound_query.cloud.id));
            }
        }
        self.first_to_deliver(outbound_queries).await
    }

    /// Tries the foreign entries of the consumer's list that rank above the `best` valid provider of this cloud.
    pub async fn try_foreign_entries(&self, request: &Request, best: Option<&Match>) -> Result<Vec<Match>> {
        let mut matches = self.first_to_deliver(self.foreign_entries(request, best).await?).await?;
        matches.retain(|found| best.is_none() || !found.is_expired());
        Ok(matches)
    }

    /// The inter-cloud queries for the foreign store entries that rank above `best`, the best first. Entries of clouds
    /// without a pairing are skipped.
    pub async fn foreign_entries(&self, request: &Request, best: Option<&Match>) -> Result<Vec<OutboundQuery>> {
        let Mode::Store { query } = &request.mode else { return Ok(Vec::new()) };
        if request.preferences.only {
            return Ok(Vec::new());
        }
        let asked = InterCloudQuery { only_preferred: true, matchmaking: true, ..InterCloudQuery::of(request, query)? };
        let index = self.index.fresh().await?;
        let list = index.list_for(&asked.consumer, query)?;
        let outbound_query = |entry| {
            let full = index.resolve(entry)?;
            let query = InterCloudQuery { preferred: vec![full.provider.key()], ..asked.clone() };
            Some(OutboundQuery { cloud: full.cloud.filter(|cloud| cloud.pairing.is_some())?, query })
        };
        Ok(list.above(best.map(|found| &found.offer)).iter().filter_map(outbound_query).collect())
    }

    /// Has the registry define the services and interfaces that foreign store entries name. They may be unknown here,
    /// because no local provider has to offer them.
    pub async fn define_foreign_services(&self, entries: &[NewEntry]) -> Result<()> {
        let names = self.index.fresh().await?.names_to_define(entries)?;
        if names.is_empty() { Ok(()) } else { self.registry.call(&DEFINE, &names).await }
    }

    /// Sends the queries one by one, and returns the first answer that has an unexpired match.
    ///
    /// All queries to one cloud share that cloud's timeout. Expired matches are returned only if no cloud has a
    /// valid one.
    async fn first_to_deliver(&self, outbound_queries: Vec<OutboundQuery>) -> Result<Vec<Match>> {
        let mut time_spent = BTreeMap::<_, Duration>::new();
        let mut expired = Vec::new();
        for outbound_query in outbound_queries {
            let spent = time_spent.entry(outbound_query.cloud.id).or_default();
            let start = Instant::now();
            let matches = self.gatekeeper.call(&NEGOTIATE, &(outbound_query, *spent)).await?;
            *spent += start.elapsed();
            if !matches.iter().all(Match::is_expired) {
                return Ok(matches);
            }
            if expired.is_empty() {
                expired = matches;
            }
        }
        Ok(expired)
    }
}

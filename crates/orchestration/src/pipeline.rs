//! Orchestration, step by step. Every mode takes these steps in this order; they differ in their [source](crate::sources).
//!
//! A service that cannot be asked fails the request: it never empties the answer. The steps up to the choice write
//! nothing and issue nothing.

use fletch_model::catalog::Offer;
use fletch_model::internal::{CHECK_RULES, ISSUE_TOKENS};
use fletch_model::orchestration::locks::{Holder, Lock, Target};
use fletch_model::orchestration::quality::Quality;
use fletch_model::orchestration::request::Request;
use fletch_model::orchestration::{Match, candidates, keep_allowed};
use fletch_model::record::Shared;
use fletch_model::registry::{Security, SystemKey};
use fletch_model::rules::Question;
use fletch_model::time::Timestamp;
use fletch_model::token::{Recipient, TokenOrder};
use fletch_model::{Error, Result};
use fletch_plumbing::probe;
use futures_util::future::{join_all, try_join_all};

use crate::Orchestrator;
use crate::locks::Locks;
use crate::sources::Source;

/// The matches of one service, the best first where the source ranks them.
type Shortlist = Vec<Match>;

impl Orchestrator {
    pub async fn orchestrate(&self, request: &Request) -> Result<Vec<Match>> {
        let sources = self.sources(request).await?;
        let shortlists = try_join_all(sources.iter().map(|source| self.shortlist(request, source))).await?;
        let (mut chosen, reservations) = self.choose(request, shortlists).await?;
        if let Err(error) = try_join_all(chosen.iter_mut().map(|matches| self.add_tokens(request, matches))).await {
            self.release(reservations).await;
            return Err(error);
        }
        let matches: Vec<_> = chosen.into_iter().flatten().collect();
        if matches.is_empty() && request.mode.may_go_abroad() { ask_other_clouds(request) } else { Ok(matches) }
    }

    /// Each step drops the providers that fail it.
    async fn shortlist(&self, request: &Request, source: &Source) -> Result<Shortlist> {
        let mut offers = self.query_registry(source).await?;
        source.keep_listed(&mut offers);
        if request.ping {
            probe::keep_reachable(&mut offers, self.context.settings.serving.ping_timeout).await;
        }
        if request.mode.needs_authorization() {
            self.keep_authorized(&request.consumer, &mut offers).await?;
        }
        if request.preferences.only {
            offers.retain(|offer| request.preferences.include(offer));
        }
        self.keep_unreserved(&request.consumer, &mut offers).await?;

        let now = Timestamp::now();
        let mut matches: Shortlist = offers.into_iter().map(|offer| Match::new(offer, now)).collect();
        if let Some(quality) = &request.quality {
            matches.retain_mut(|found| quality.fit_time_frame(found));
            // Connect times from here say nothing to a consumer of another cloud.
            if !quality.thresholds.is_empty() && !request.mode.is_external() {
                self.keep_within_thresholds(quality, &mut matches).await;
            }
        }
        Ok(matches)
    }

    async fn keep_authorized(&self, consumer: &SystemKey, offers: &mut Vec<Offer>) -> Result<()> {
        let Some(definition) = offers.first().map(|offer| offer.definition.id) else { return Ok(()) };
        let question = Question { consumer: consumer.clone(), definition, candidates: candidates(offers) };
        keep_allowed(offers, self.authorization.call(&CHECK_RULES, &question).await?);
        Ok(())
    }

    /// A consumer still sees what it holds itself.
    async fn keep_unreserved(&self, consumer: &SystemKey, offers: &mut Vec<Offer>) -> Result<()> {
        if offers.is_empty() {
            return Ok(());
        }
        let (arrangements, now) = (self.arrangements.fresh().await?, Timestamp::now());
        let is_own = |lock: &Lock| lock.holder == Holder::from(consumer.clone());
        offers.retain(|offer| arrangements.lock_on(&Target::service_of(offer), now).is_none_or(is_own));
        Ok(())
    }

    async fn keep_within_thresholds(&self, quality: &Quality, matches: &mut Shortlist) {
        let measurements = join_all(matches.iter().map(|found| self.monitor.measure(&found.offer.provider))).await;
        let mut verdicts = measurements.iter().map(|measurement| quality.is_met_by(measurement.as_ref()));
        matches.retain(|_| verdicts.next() == Some(true));
    }

    /// Under exclusivity, choosing and reserving are one transaction, so only the winner is ever locked.
    async fn choose(
        &self,
        request: &Request,
        mut shortlists: Vec<Shortlist>,
    ) -> Result<(Vec<Shortlist>, Vec<Shared<Lock>>)> {
        let draw = |count| fastrand::usize(..count);
        shortlists.retain(|matches| !matches.is_empty());
        let Some(time_frame) = request.reservation().filter(|_| !shortlists.is_empty()) else {
            shortlists.iter_mut().for_each(|matches| request.choose(matches, draw));
            return Ok((shortlists, Vec::new()));
        };
        let request = request.clone();
        let reserving = self.context.database.write(move |transaction| {
            let (mut locks, mut reservations) = (Locks::open(transaction)?, Vec::new());
            for matches in &mut shortlists {
                for found in std::mem::take(matches) {
                    matches.extend(locks.is_free(&Target::service_of(&found.offer))?.then_some(found));
                }
                request.choose(matches, draw);
                for found in matches {
                    let holder = request.consumer.clone().into();
                    reservations.push(locks.reserve(Target::service_of(&found.offer), holder, time_frame)?);
                }
            }
            Ok((shortlists, reservations))
        });
        reserving.await
    }

    /// A consumer that gets no answer must not keep a provider from the others.
    async fn release(&self, reservations: Vec<Shared<Lock>>) {
        if reservations.is_empty() {
            return;
        }
        let releasing = self
            .context
            .database
            .write(move |transaction| reservations.iter().try_for_each(|lock| transaction.delete(lock.id)));
        if let Err(error) = releasing.await {
            log::warn!("the reservation of a failed request stays until it ends, because {error}");
        }
    }

    /// A provider whose key is unusable is offered without tokens.
    async fn add_tokens(&self, request: &Request, matches: &mut Shortlist) -> Result<()> {
        let needs_tokens = |found: &&mut Match| self.context.is_secure() && found.offer.security() == Security::Token;
        let guarded: Vec<_> = matches.iter_mut().filter(needs_tokens).collect();
        let Some(service) = guarded.first().map(|found| found.offer.definition.name.clone()) else { return Ok(()) };
        let recipient = |found: &Match| Recipient {
            public_key: found.offer.provider.public_key.clone().unwrap_or_default(),
            interfaces: found.offer.interfaces.iter().map(|offered| offered.interface.name.to_string()).collect(),
            lifetime: found.time_frame.or(self.settings.token_lifetime),
        };
        let order = TokenOrder {
            consumer: request.consumer.name.clone(),
            consumer_cloud: request.mode.consumer_cloud().cloned(),
            service,
            recipients: guarded.iter().map(|found| recipient(found)).collect(),
        };
        for (found, tokens) in guarded.into_iter().zip(self.token_generation.call(&ISSUE_TOKENS, &order).await?) {
            found.tokens = tokens;
        }
        Ok(())
    }
}

/// The preferred clouds are asked, or else all neighbours. This cloud knows no other.
fn ask_other_clouds(request: &Request) -> Result<Vec<Match>> {
    match request.preferences.foreign.first() {
        Some((cloud, _)) => Err(Error::Invalid(format!("none of the preferred clouds is known here, such as {cloud}"))),
        None => Ok(Vec::new()),
    }
}

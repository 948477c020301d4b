//! Orchestration, step by step. Both generations take these steps in this order, in every mode. The modes differ in
//! their [source](crate::sources).
//!
//! If another service cannot be asked, the request fails: an outage never looks like an empty result. The steps before
//! the choice reserve nothing and issue nothing. They report to an observer, which either records the cause of an empty
//! result for the audit trail or [explains](crate::explain) every step to the operator.

use fletch_model::Result;
use fletch_model::explanation::{Observer, Step};
use fletch_model::orchestration::Match;
use fletch_model::orchestration::locks::{Lock, LockTarget};
use fletch_model::orchestration::party::Party;
use fletch_model::orchestration::quality::Quality;
use fletch_model::orchestration::request::Request;
use fletch_model::registry::catalog::Offer;
use fletch_model::time::Timestamp;
use fletch_server::probe;
use fletch_storage::Freshness;
use futures_util::future::{join_all, try_join_all};

use crate::Orchestrator;
use crate::bridge::keep_consenting;
use crate::empty_results::{Cause, EmptyResult, LastDrop};
use crate::locks::Locks;
use crate::sources::Source;

/// The matches of one service, the best first where the source ranks them.
type Shortlist = Vec<Match>;

impl Orchestrator {
    /// Runs a request through the whole pipeline, and returns the chosen matches with their tokens. An empty result is
    /// recorded in the audit trail.
    pub async fn orchestrate(&self, request: &Request, freshness: Freshness) -> Result<Vec<Match>> {
        let standing = self.context.standing.fresh_given(freshness).await?;
        // A revoked consumer cannot ask, but a core system can ask for it. It gets nothing, even from other clouds.
        if let Err(denied) = standing.admit(request.actor(&self.context.cloud)) {
            self.record_empty_result(
                request,
                EmptyResult { cause: Cause::RevokedConsumer, reason: denied.to_string() },
            );
            return Ok(Vec::new());
        }
        let mut drops = Vec::new();
        let outcome = self.serve(request, &mut drops).await;
        let empty = match &outcome {
            Ok(matches) => matches.is_empty().then(|| EmptyResult::after(&drops, &request.mode)),
            Err(error) => EmptyResult::of_failure(error),
        };
        if let Some(empty) = empty {
            self.record_empty_result(request, empty);
        }
        outcome
    }

    /// Runs the steps that follow the check of the consumer's standing, which has confirmed the mirrors.
    async fn serve(&self, request: &Request, drops: &mut Vec<LastDrop>) -> Result<Vec<Match>> {
        let shortlists: Vec<_>;
        (shortlists, *drops) = self.shortlists(request, Freshness::Confirmed).await?;
        let best = shortlists.iter().flatten().find(|found| !found.is_expired());
        let foreign = self.try_foreign_entries(request, best).await?;
        if !foreign.is_empty() {
            return Ok(foreign);
        }
        let mut chosen = self.choose(request, shortlists).await?;
        if let Err(error) = try_join_all(chosen.iter_mut().map(|matches| self.add_tokens(request, matches))).await {
            self.release(&chosen).await;
            return Err(error);
        }
        let matches: Vec<_> = chosen.into_iter().flatten().collect();
        if matches.is_empty() { self.ask_other_clouds(request).await } else { Ok(matches) }
    }

    /// Finds and narrows this cloud's candidates for each requested service, without choosing or reserving any. Also
    /// returns the last step that dropped offers for each service.
    pub async fn shortlists(&self, request: &Request, freshness: Freshness) -> Result<(Vec<Shortlist>, Vec<LastDrop>)> {
        let sources = self.sources(request, freshness).await?;
        Ok(try_join_all(sources.iter().map(|source| self.shortlist(request, source))).await?.into_iter().unzip())
    }

    async fn shortlist(&self, request: &Request, source: &Source) -> Result<(Shortlist, LastDrop)> {
        let offers = self.query_registry(request, source).await?;
        let mut last_drop = LastDrop::of(&offers);
        Ok((self.narrow(request, source, offers, &mut last_drop).await?, last_drop))
    }

    /// Runs the registry's offers through the filtering steps, and reports to `observer` what each step leaves.
    pub async fn narrow(
        &self,
        request: &Request,
        source: &Source,
        mut offers: Vec<Offer>,
        observer: &mut impl Observer,
    ) -> Result<Shortlist> {
        source.keep_listed(&mut offers);
        observer.saw(Step::Store, &offers);
        self.keep_authorized(request, source, &mut offers).await?;
        observer.saw(Step::Rule, &offers);
        if let Some(remote_consumer) = request.mode.remote_consumer() {
            offers.retain_mut(|offer| remote_consumer.can_reach(offer));
        }
        // After the rules, so that nobody makes this cloud connect to a provider that they may not use.
        if request.ping {
            probe::keep_reachable(&mut offers, self.context.settings.serving.ping_timeout).await;
            observer.saw(Step::Ping, &offers);
        }
        if request.preferences.only {
            offers.retain(|offer| request.preferences.include(offer));
            observer.saw(Step::Preference, &offers);
        }
        self.keep_unlocked(&request.consumer, &mut offers).await?;
        observer.saw(Step::Reservation, &offers);
        keep_consenting(request, &mut offers);
        if request.exclusivity.only {
            offers.retain(|offer| request.reservation(offer).is_some());
        }
        observer.saw(Step::Exclusivity, &offers);

        let now = Timestamp::now();
        let mut matches: Shortlist = offers.into_iter().map(|offer| Match::new(offer, now)).collect();
        if let Some(quality) = &request.quality {
            matches.retain_mut(|found| quality.fit_time_frame(found));
            if !quality.thresholds.is_empty() && !request.mode.is_external() {
                self.keep_within_thresholds(quality, &mut matches).await;
            }
            observer.saw(Step::Quality, offers_in(&matches));
        }
        for found in matches.iter_mut().filter(|found| request.reservation(&found.offer).is_some()) {
            found.lock_basis = Some(source.lock_basis(request, &found.offer));
        }
        Ok(matches)
    }

    async fn keep_unlocked(&self, consumer: &Party, offers: &mut Vec<Offer>) -> Result<()> {
        if offers.is_empty() {
            return Ok(());
        }
        let locks: Vec<Vec<_>> = {
            let index = self.index.fresh().await?;
            let bridge = self.context.bridge();
            let now = Timestamp::now();
            offers.iter().map(|offer| index.locks_on(bridge, offer, now).cloned().collect()).collect()
        };
        let invalid = self.delete_invalid_locks(&locks.concat()).await?;
        let mut hidden = locks
            .iter()
            .map(|offer_locks| offer_locks.iter().any(|lock| lock.hides_from(consumer) && !invalid.contains(&lock.id)));
        offers.retain(|_| hidden.next() == Some(false));
        Ok(())
    }

    async fn keep_within_thresholds(&self, quality: &Quality, matches: &mut Shortlist) {
        let measurements = join_all(matches.iter().map(|found| self.monitor.measure(&found.offer.provider))).await;
        let mut verdicts = measurements.iter().map(|measurement| quality.is_met_by(measurement.as_ref()));
        matches.retain(|_| verdicts.next() == Some(true));
    }

    /// Narrows each shortlist to the answer. For an exclusive request, choosing and reserving are one transaction, so
    /// only the winner is ever locked.
    async fn choose(&self, request: &Request, mut shortlists: Vec<Shortlist>) -> Result<Vec<Shortlist>> {
        let draw = |count| fastrand::usize(..count);
        if !shortlists.iter().any(|matches| request.reserves_any(matches)) {
            shortlists.iter_mut().for_each(|matches| request.choose(matches, draw));
            return Ok(shortlists);
        }
        let request = request.clone();
        let bridge = self.context.bridge();
        let reserving = self.context.database.write(move |transaction| {
            let mut locks = Locks::open(transaction, bridge)?;
            for matches in &mut shortlists {
                *matches = locks.free_among(std::mem::take(matches))?;
                request.choose(matches, draw);
                for Match { offer, lock_basis, reservation, .. } in matches {
                    let Some((time_frame, basis)) = request.reservation(offer).zip(lock_basis.take()) else { continue };
                    let lock = Lock::new(LockTarget::of(offer), request.consumer.clone(), locks.end_after(time_frame));
                    *reservation =
                        Some(locks.reserve(Lock { home: Some(offer.home()), job: request.job, basis, ..lock })?);
                }
            }
            Ok(shortlists)
        });
        reserving.await
    }

    /// Releases the reservations of a failed request. A consumer that gets no answer must not keep a provider from the
    /// others.
    async fn release(&self, chosen: &[Shortlist]) {
        let locks: Vec<_> = chosen.iter().flatten().filter_map(|found| Some(found.reservation.as_ref()?.id)).collect();
        if locks.is_empty() {
            return;
        }
        let releasing =
            self.context.database.write(|transaction| locks.into_iter().try_for_each(|id| transaction.delete(id)));
        if let Err(error) = releasing.await {
            log::warn!("the reservation of a failed request stays until it ends, because {error}");
        }
    }
}

/// The offers of these matches, in the same order.
pub fn offers_in(matches: &[Match]) -> impl Iterator<Item = &Offer> {
    matches.iter().map(|found| &found.offer)
}

//! Pulls, and the history that they leave.

use actix_web::web::Data;
use fletch_api::operation::{Body, OptionalBody};
use fletch_api::v5::history::{HistoryForm, JobView};
use fletch_api::v5::listing::EntriesView;
use fletch_api::v5::pull::{Pull, PullForm, WhyForm};
use fletch_api::v5::pull_answer::PullView;
use fletch_model::Result;
use fletch_model::explanation::{Explanation, Step};
use fletch_model::identity::proof::Proof;
use fletch_model::names::SystemName;
use fletch_model::orchestration::Strategy;
use fletch_model::orchestration::job::Job;
use fletch_model::orchestration::request::Request;
use fletch_model::time::Timestamp;
use fletch_server::Caller;
use fletch_storage::Freshness;
use uuid::Uuid;

use crate::Orchestrator;
use crate::empty_results::{Cause, EmptyResult};

/// Answers the caller's pull, and records it in the history.
pub async fn pull(
    orchestrator: Data<Orchestrator>,
    caller: Caller,
    Body(form): Body<PullForm>,
    strategy: Strategy,
) -> Result<PullView> {
    let pull = form.pull(strategy)?;
    let job = Job::pull(strategy, caller.system()?, pull.service().cloned(), Timestamp::now());
    let certified_name = caller.v4_spelling_of(&job.target);
    let outcome = orchestrator.pull(&job, &pull, caller.proof(), certified_name, caller.freshness()).await;
    orchestrator.history.record(job.finished(outcome.as_ref().map(|view| view.results.len()), Timestamp::now()));
    outcome
}

/// Explains what a consumer would get for this pull, and why. Nothing is recorded in the history.
pub async fn explain(
    orchestrator: Data<Orchestrator>,
    _: Caller,
    Body(form): Body<WhyForm>,
    strategy: Strategy,
) -> Result<Explanation> {
    let (consumer, pull) = form.pull(strategy)?;
    let mut explanation = match strategy {
        Strategy::Dynamic => orchestrator.explain(&pull.request(&consumer, Uuid::now_v7())?).await?,
        Strategy::SimpleStore => orchestrator.explain_simple_store(&pull.store_request(&consumer)).await?,
    };
    let ignored = pull.ignored.iter().map(|what| Step::Request.because(format!("the simple store warns of {what}")));
    explanation.findings.extend(ignored);
    Ok(explanation)
}

/// Lists one page of the pulls and pushes of the addressed orchestrator.
pub async fn history(
    orchestrator: Data<Orchestrator>,
    _: Caller,
    OptionalBody(form): OptionalBody<HistoryForm>,
    strategy: Strategy,
) -> Result<EntriesView<JobView>> {
    let page = orchestrator.history.query(form.query(strategy)?).await?;
    Ok(EntriesView::of_page(page.by_ref(), JobView::new))
}

impl Orchestrator {
    /// Orchestrates for the job's target, in a pull or a push. `proof` holds the credentials of the puller or of the
    /// subscription's owner.
    pub async fn pull(
        &self,
        job: &Job,
        pull: &Pull,
        proof: &Proof,
        certified_name: Option<SystemName>,
        freshness: Freshness,
    ) -> Result<PullView> {
        Ok(match job.strategy {
            Strategy::Dynamic => {
                let request = pull.request(&job.target, job.id)?;
                let request = Request { proof: proof.clone(), name_across: certified_name, ..request };
                let request = request.with_name_from(&self.context.standing.as_last_confirmed());
                PullView::dynamic(pull, &request, self.orchestrate(&request, freshness).await?)
            }
            Strategy::SimpleStore => {
                let instances = {
                    let index = self.index.fresh_given(freshness).await?;
                    let standing = self.context.standing.as_last_confirmed();
                    index.stored_instances(&standing, &pull.store_request(&job.target))
                };
                if instances.is_empty() {
                    let reason = "the simple store has no entry that fits".into();
                    self.record_no_provider(
                        &job.target,
                        pull.service(),
                        EmptyResult { cause: Cause::NotInStore, reason },
                    );
                }
                PullView::simple_store(pull, instances)
            }
        })
    }
}

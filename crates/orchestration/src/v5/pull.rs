//! Pulls, and the history that they leave.

use actix_web::HttpRequest;
use actix_web::web::Data;
use fletch_api::v5::history::{HistoryForm, JobView};
use fletch_api::v5::listing::EntriesView;
use fletch_api::v5::pull::{Pull, PullForm, WhyForm};
use fletch_api::v5::pull_answer::{PullAnswer, PullView};
use fletch_model::Result;
use fletch_model::explanation::{Explanation, Step};
use fletch_model::identity::proof::Proof;
use fletch_model::names::SystemName;
use fletch_model::orchestration::Strategy;
use fletch_model::orchestration::job::Job;
use fletch_model::orchestration::request::Request;
use fletch_model::time::Timestamp;
use fletch_server::answer::{self, Answer};
use fletch_server::http::Connection;
use fletch_server::{Caller, Form, OptionalForm, TargetSystem};
use uuid::Uuid;

use super::strategy_of;
use crate::Orchestrator;

/// Answers the caller's pull, and records it in the history.
pub async fn pull(
    orchestrator: Data<Orchestrator>,
    target_system: TargetSystem,
    caller: Caller,
    request: HttpRequest,
    Form(form): Form<PullForm>,
) -> Result<Answer<PullView<'static>>> {
    let strategy = strategy_of(target_system);
    let pull = form.pull(strategy)?;
    let job = Job::pull(strategy, caller.system()?, pull.service().cloned(), Timestamp::now());
    let certified_name = Connection::of(&request)?.v4_spelling_of(&job.target);
    let outcome = orchestrator.pull(&job, &pull, caller.proof(), certified_name).await;
    orchestrator.history.record(job.finished(outcome.as_ref().map(PullAnswer::count), Timestamp::now()));
    answer::ok(&outcome?.view())
}

/// Explains what a consumer would get for this pull, and why. Nothing is recorded in the history.
pub async fn why(
    orchestrator: Data<Orchestrator>,
    target_system: TargetSystem,
    Form(form): Form<WhyForm>,
) -> Result<Answer<Explanation>> {
    let strategy = strategy_of(target_system);
    let (consumer, pull) = form.pull(strategy)?;
    let mut explanation = match strategy {
        Strategy::Dynamic => orchestrator.explain(&pull.request(&consumer, Uuid::now_v7())?).await?,
        Strategy::SimpleStore => orchestrator.explain_simple_store(&pull.store_request(&consumer)).await?,
    };
    let ignored = pull.ignored.iter().map(|what| Step::Request.because(format!("the simple store warns of {what}")));
    explanation.findings.extend(ignored);
    answer::ok(&explanation)
}

/// Lists one page of the pulls and pushes of the addressed orchestrator.
pub async fn history(
    orchestrator: Data<Orchestrator>,
    target_system: TargetSystem,
    OptionalForm(form): OptionalForm<HistoryForm>,
) -> Result<Answer<EntriesView<JobView<'static>>>> {
    let page = orchestrator.history.query(form.query(strategy_of(target_system))?).await?;
    answer::ok(&EntriesView::of_page(page.by_ref(), JobView::new))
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
    ) -> Result<PullAnswer> {
        Ok(match job.strategy {
            Strategy::Dynamic => {
                let request = Request { proof: proof.clone(), certified_name, ..pull.request(&job.target, job.id)? };
                PullAnswer::dynamic(pull, &request, self.orchestrate(&request).await?)
            }
            Strategy::SimpleStore => {
                let instances = {
                    let index = self.index.fresh().await?;
                    let standing = self.context.standing.as_last_confirmed();
                    index.stored_instances(&standing, &pull.store_request(&job.target))
                };
                if instances.is_empty() {
                    self.note_unserved(&job.target, pull.service(), "the simple store has no entry that fits".into());
                }
                PullAnswer::from_the_store(pull, instances)
            }
        })
    }
}

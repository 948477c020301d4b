//! Decisions for a consumer of the other generation. The provider's own rules or policies make them.

use actix_web::web::Data;
use fletch_model::Result;
use fletch_model::bridge::PolicyQuestion;
use fletch_model::internal::{CHECK_POLICIES_FOR_GUEST, CHECK_RULES_FOR_GUEST};
use fletch_model::names::SystemName;
use fletch_model::permission::Target;
use fletch_model::rules::{Candidate, Question};
use fletch_plumbing::{Caller, Routes};

use crate::Authorization;

pub fn routes() -> Routes {
    Routes::internal(&CHECK_RULES_FOR_GUEST, by_rules).and(Routes::internal(&CHECK_POLICIES_FOR_GUEST, by_policies))
}

async fn by_rules(
    authorization: Data<Authorization>,
    _: Caller,
    question: Question<SystemName>,
) -> Result<Vec<Candidate>> {
    let (context, asked) = (&authorization.context, question.candidates.len());
    let allowed = authorization.book.fresh().await?.rulebook.check_guest(context.bridge(), question);
    context.metrics.count_decisions(asked, allowed.len());
    Ok(allowed)
}

async fn by_policies(authorization: Data<Authorization>, _: Caller, question: PolicyQuestion) -> Result<Vec<Target>> {
    let (context, asked) = (&authorization.context, question.targets.len());
    let allowed = authorization.book.fresh().await?.allowed_to_guest(context.bridge(), question)?;
    context.metrics.count_decisions(asked, allowed.len());
    Ok(allowed)
}

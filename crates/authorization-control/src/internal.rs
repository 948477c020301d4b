//! What authorization control does for Fletch's other services.

use actix_web::web::Data;
use fletch_model::Result;
use fletch_model::explanation::permissions::{Account, Inquiry};
use fletch_model::internal::{ACCOUNT_FOR_REFUSALS, CHECK_POLICIES, CHECK_RULES};
use fletch_model::permission::Permission;
use fletch_model::rules::{Candidate, Question};
use fletch_plumbing::{Caller, Routes};

use crate::Authorization;

pub fn routes() -> Routes {
    Routes::internal(&CHECK_RULES, check_rules)
        .and(Routes::internal(&ACCOUNT_FOR_REFUSALS, account_for_refusals))
        .and(Routes::internal(&CHECK_POLICIES, check_policies))
}

async fn check_rules(authorization: Data<Authorization>, _: Caller, question: Question) -> Result<Vec<Candidate>> {
    authorization.check(question).await.map(|(_, allowed)| allowed)
}

async fn check_policies(authorization: Data<Authorization>, _: Caller, asked: Vec<Permission>) -> Result<Vec<bool>> {
    authorization.decide(&asked).await
}

async fn account_for_refusals(authorization: Data<Authorization>, _: Caller, inquiry: Inquiry) -> Result<Account> {
    Ok(authorization.book.fresh().await?.account_for(&inquiry))
}

//! The self-contained tokens that outlast a revoke, because their providers check them without asking the cloud.

use fletch_model::Result;
use fletch_model::authorization::permission::Target;
use fletch_model::names::{OperationName, SystemName};
use fletch_model::time::Timestamp;
use fletch_model::tokens::access_token::TokenType;
use fletch_storage::Transaction;

/// Returns the last end of the valid self-contained tokens for `scope` of `target` whose consumer `is_holder`.
pub fn last_end_of_tokens(
    transaction: &mut Transaction,
    target: &Target,
    scope: Option<&OperationName>,
    is_holder: impl Fn(&SystemName) -> bool,
) -> Result<Option<Timestamp>> {
    let mut tokens = transaction.tokens_for(target)?;
    tokens.retain(|token| {
        // A token or a revoke without a scope covers every operation.
        token.variant.token_type() == TokenType::SelfContained
            && is_holder(&token.permission.consumer)
            && token.permission.scope.as_ref().zip(scope).is_none_or(|(held, revoked)| held == revoked)
    });
    Ok(tokens.iter().filter_map(|token| token.limit.expires_at()).max().filter(|end| *end > transaction.now()))
}

/// Returns the warning about tokens that stay valid until `end`.
pub fn warning_about_tokens(end: Timestamp) -> String {
    format!("a self-contained token that it holds stays valid until {end}")
}

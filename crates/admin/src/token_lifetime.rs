//! The warnings of `fletch status` and the revoking commands about 4.6 tokens, which providers accept until they
//! expire.

use fletch_api::v4::operations::orchestrator_management::GET_TOKEN_LIFETIME;
use fletch_api::v4::token_lifetime::TokenLifetimeView;
use fletch_client::Client;
use fletch_model::identity::revocation::HolderName;

/// Returns a warning that names the consumers whose tokens never expire, or `None` if there are none.
pub(crate) async fn describe_non_expiring_tokens(cloud: &Client) -> anyhow::Result<Option<String>> {
    let TokenLifetimeView { seconds, endless_for } = cloud.call(&GET_TOKEN_LIFETIME, &()).await?;
    let whose = match seconds {
        None => "all consumers (--token-lifetime never)".to_owned(),
        Some(_) if endless_for.is_empty() => return Ok(None),
        Some(_) => format!("{} (--endless-tokens-for)", endless_for.join(", ")),
    };
    Ok(Some(format!("the 4.6 tokens of {whose} never expire, so a revocation does not reach their providers")))
}

/// Returns the warnings on the 4.6 tokens of consumers that were revoked by their labels.
pub(crate) async fn describe_tokens_of_many(cloud: &Client) -> impl Iterator<Item = String> {
    let endless = describe_non_expiring_tokens(cloud).await.ok().flatten();
    ["a 4.6 token that one of them holds stays valid until it expires".to_owned()].into_iter().chain(endless)
}

/// Returns a sentence on how long providers go on accepting a 4.6 token that `consumer` holds.
pub async fn describe_held_tokens(cloud: &Client, consumer: &HolderName) -> String {
    let Ok(TokenLifetimeView { seconds, endless_for }) = cloud.call(&GET_TOKEN_LIFETIME, &()).await else {
        return format!("a 4.6 token that {consumer} holds stays valid, and the orchestrator did not say for how long");
    };
    let is_listed = endless_for.into_iter().any(|name| HolderName::from_stored(name) == *consumer);
    match seconds.filter(|_| !is_listed) {
        Some(seconds) => {
            format!(
                "a 4.6 token that {consumer} holds stays valid for up to {seconds} seconds, or for its QoS time frame"
            )
        }
        None => {
            let setting = if is_listed { "--endless-tokens-for" } else { "--token-lifetime never" };
            format!(
                "a 4.6 token that {consumer} holds will never expire ({setting}): to end it, give its provider a new key"
            )
        }
    }
}

//! The operations that other services answer. Authorization control lists them in the registry, checks access to them,
//! and forwards their requests.

use fletch_api::internal::Effect::{MayWrite, OnlyReads};
use fletch_api::v4::operations::authorization;
use fletch_api::v5::operations::{common, tokens};
use fletch_model::core_systems::v5::CoreSystem::ConsumerAuthorization;
use fletch_server::{Peer, Routes};

use crate::Authorization;

/// The routes that are forwarded to token generation and to the subscription check.
pub fn routes() -> Routes {
    Routes::default()
        .forward(&authorization::GET_PUBLIC_KEY, OnlyReads, token_generation)
        .forward(&authorization::GENERATE_TOKENS, OnlyReads, token_generation)
        .forward(&authorization::GENERATE_TOKENS_BATCH, OnlyReads, token_generation)
        .forward(&authorization::CHECK_SUBSCRIPTION, OnlyReads, subscription_check)
        // The settings that managers can read belong to token generation.
        .forward(&common::get_config(ConsumerAuthorization), OnlyReads, token_generation)
        .forward(&tokens::GENERATE_TOKEN, MayWrite, token_generation)
        // Verifying a counted token spends one of its uses.
        .forward(&tokens::VERIFY_TOKEN, MayWrite, token_generation)
        .forward(&tokens::VERIFY_TOKEN_AT_PUBLISHED_PATH, MayWrite, token_generation)
        .forward(&tokens::GET_PUBLIC_KEY, OnlyReads, token_generation)
        .forward(&tokens::REGISTER_ENCRYPTION_KEY, MayWrite, token_generation)
        .forward(&tokens::UNREGISTER_ENCRYPTION_KEY, MayWrite, token_generation)
        .forward(&tokens::GENERATE_TOKENS, MayWrite, token_generation)
        .forward(&tokens::QUERY_TOKENS, OnlyReads, token_generation)
        .forward(&tokens::REVOKE_TOKENS, MayWrite, token_generation)
        .forward(&tokens::ADD_ENCRYPTION_KEYS, MayWrite, token_generation)
        .forward(&tokens::REMOVE_ENCRYPTION_KEYS, MayWrite, token_generation)
}

fn token_generation(state: &Authorization) -> &Peer {
    &state.token_generation
}

fn subscription_check(state: &Authorization) -> &Peer {
    &state.subscription_check
}

//! The authorization system's operations on access tokens and encryption keys. Clients call authorization control,
//! which forwards their requests to token generation.

use fletch_model::Error;
use fletch_model::core_systems::v5::CoreSystem;

use crate::operation::{
    Access, Api, Body, Created, Done, ListQuery, Operation, OptionalBody, Path, PlainText, Query, Removed,
};
use crate::v5::encryption_key::{KeyForm, KeyListForm, KeyView};
use crate::v5::listing::EntriesView;
use crate::v5::lists::{SystemNames, TokenReferences};
use crate::v5::token::{
    TokenForm, TokenListForm, TokenQueryForm, TokenRecordView, TokenView, UnboundForm, VerificationView,
};
use crate::wire::Text;

const TOKENS: Api = Api::V5(CoreSystem::ConsumerAuthorization.service("authorizationToken", "/authorization-token"));
const MANAGEMENT: Api =
    Api::V5(CoreSystem::ConsumerAuthorization.service("authorizationTokenManagement", "/authorization/mgmt/token"));

/// Issues an access token to the caller as a consumer. Fails if no policy allows the caller to use the target.
pub const GENERATE_TOKEN: Operation<Body<TokenForm>, Created<TokenView>> =
    Operation::post(TOKENS, "/generate", Access::Anyone, "Get a token for oneself")
        .listed_as("generate")
        .example(include_str!("../examples/generate_token.json"));

/// Tells the calling provider whether an access token is valid, and what it permits. The reference implementation
/// serves this path.
pub const VERIFY_TOKEN: Operation<Path<Text>, VerificationView> =
    Operation::get(TOKENS, "/token/verify/{token}", Access::Anyone, "Verify a token")
        .listed_as("verify")
        .example(include_str!("../examples/verify_token.json"));

/// Verifies an access token as [`VERIFY_TOKEN`] does, at the path that Arrowhead's published interface description
/// gives.
pub const VERIFY_TOKEN_AT_PUBLISHED_PATH: Operation<Path<Text>, VerificationView> =
    Operation::get(TOKENS, "/verify/{token}", Access::Anyone, "Verify a token, at the published path")
        .example(include_str!("../examples/verify_token.json"));

/// Returns the public key that verifies signed tokens, in Base64. Fails if the cloud has no signing key.
pub const GET_PUBLIC_KEY: Operation<(), PlainText> =
    Operation::get(TOKENS, "/public-key", Access::Anyone, "Get the key that verifies tokens")
        .may_fail_with(Error::NoSuchRoute)
        .listed_as("get-public-key")
        .example(include_str!("../examples/get_public_key.json"))
        .for_viewers();

/// Stores the key with which tokens for the calling provider are encrypted. The response is the initialisation vector
/// in Base64 for CBC, and is empty for ECB.
pub const REGISTER_ENCRYPTION_KEY: Operation<Body<KeyForm>, Created<PlainText>> =
    Operation::post(TOKENS, "/encryption-key", Access::Anyone, "Register one's own encryption key")
        .listed_as("register-encryption-key")
        .example(include_str!("../examples/register_encryption_key.json"));

/// Deletes the caller's encryption key.
pub const UNREGISTER_ENCRYPTION_KEY: Operation<(), Removed> =
    Operation::delete(TOKENS, "/encryption-key", Access::Anyone, "Unregister one's own encryption key")
        .listed_as("unregister-encryption-key")
        .example(include_str!("../examples/unregister_encryption_key.json"));

/// Issues access tokens for the consumers that the form names. A token that is not allowed is left out of the response.
/// Only a system on the unbound whitelist may set `unbound` to skip the policies.
pub const GENERATE_TOKENS: Operation<(Query<UnboundForm>, Body<TokenListForm>), Created<EntriesView<TokenRecordView>>> =
    Operation::post(MANAGEMENT, "/generate", Access::Manager, "Issue tokens for consumers")
        .listed_as("generate-tokens")
        .requires(&["list.consumer"]);

/// Lists one page of the records of the access tokens that match the filters, without the tokens themselves.
pub const QUERY_TOKENS: Operation<OptionalBody<TokenQueryForm>, EntriesView<TokenRecordView>> =
    Operation::post(MANAGEMENT, "/query", Access::Manager, "Query issued tokens")
        .listed_as("query-tokens")
        .for_viewers();

/// Revokes access tokens by the `tokenReference` of their records.
pub const REVOKE_TOKENS: Operation<ListQuery<TokenReferences>, Done> =
    Operation::delete(MANAGEMENT, "/revoke", Access::Manager, "Revoke tokens").listed_as("revoke-tokens");

/// Stores the encryption keys of the providers that the form names.
pub const ADD_ENCRYPTION_KEYS: Operation<Body<KeyListForm>, Created<EntriesView<KeyView>>> =
    Operation::post(MANAGEMENT, "/encryption-key", Access::Manager, "Add providers' encryption keys")
        .listed_as("add-encryption-keys")
        .requires(&["list.systemName"]);

/// Deletes the encryption keys of the named providers.
pub const REMOVE_ENCRYPTION_KEYS: Operation<ListQuery<SystemNames>, Done> =
    Operation::delete(MANAGEMENT, "/encryption-key", Access::Manager, "Remove providers' encryption keys")
        .listed_as("remove-encryption-keys");

//! The authorization system's checks and tokens. Authorization control forwards the token operations to token
//! generation, and the subscription check to the service of that name.

use fletch_model::core_systems::service::Service;
use fletch_model::core_systems::v4::{CHOREOGRAPHER, EVENT_HANDLER, GATEKEEPER, ORCHESTRATOR};

use crate::operation::Access::{Anyone, Only};
use crate::operation::{Access, Api, Body, ListBody, Operation};
use crate::v4::authorization::{CheckForm, CheckView, SubscriptionCheckForm, SubscriptionCheckView};
use crate::v4::cloud_rules::{CloudCheckForm, CloudCheckView};
use crate::v4::token::{MultiTokenView, TokenForm, TokenView};
use crate::wire::Object;

const API: Api = Api::V4(Service::AuthorizationControl);

/// The core systems that may ask for tokens. They must check the rules first, because token generation does not.
const TOKEN_CALLERS: Access = Only(&[ORCHESTRATOR, CHOREOGRAPHER]);

/// Returns those of the listed providers and interfaces that a consumer may use for a service.
pub const CHECK_INTRA_CLOUD: Operation<Body<CheckForm>, CheckView> = Operation::post(
    API,
    "/intracloud/check",
    Only(&[ORCHESTRATOR, GATEKEEPER]),
    "Check which providers a consumer may use",
)
.listed_as("authorization-control-intra");

/// Returns those of the listed providers and interfaces that another cloud may use for a service.
pub const CHECK_INTER_CLOUD: Operation<Body<CloudCheckForm>, CloudCheckView> =
    Operation::post(API, "/intercloud/check", Only(&[GATEKEEPER, ORCHESTRATOR]), "Check what a cloud may use")
        .listed_as("authorization-control-inter");

/// Returns the publishers from which a subscriber may receive events. If the request lists no publishers, all are
/// checked.
pub const CHECK_SUBSCRIPTION: Operation<Body<SubscriptionCheckForm>, SubscriptionCheckView> =
    Operation::post(API, "/subscription/check", Only(&[EVENT_HANDLER]), "Check whom a subscriber may hear")
        .listed_as("authorization-control-subscription");

/// Returns the public key with which providers verify tokens. The key is a JSON string, quotes included, as the Spring
/// and Node-RED clients expect.
pub const GET_PUBLIC_KEY: Operation<(), String> =
    Operation::get(API, "/publickey", Anyone, "Get the key that verifies tokens")
        .listed_as("auth-public-key")
        .example(include_str!("../examples/get_public_key.json"))
        .for_viewers();

/// Issues a consumer's tokens for one service at each of the listed providers. A provider whose key is unusable or
/// revoked is left out.
pub const GENERATE_TOKENS: Operation<Body<TokenForm>, TokenView> =
    Operation::post(API, "/token", TOKEN_CALLERS, "Issue a consumer's tokens")
        .listed_as("token-generation")
        .requires(&["providers.provider.authenticationInfo"]);

/// Issues the tokens of several requests, and returns them in the order given.
pub const GENERATE_TOKENS_BATCH: Operation<ListBody<Object<TokenForm>>, MultiTokenView> =
    Operation::post(API, "/token/multi", TOKEN_CALLERS, "Issue tokens for several consumers")
        .listed_as("token-generation-multi-service")
        .requires(&["providers.provider.authenticationInfo"]);

//! The orchestrator's operations for consumers and core systems.

use fletch_model::authorization::flexible_rule::FlexibleRule;
use fletch_model::core_systems::service::Service;
use fletch_model::core_systems::v4::{CHOREOGRAPHER, GATEKEEPER, PLANT_DESCRIPTION_ENGINE};
use fletch_model::record::Id;
use fletch_model::registry::System;

use crate::operation::Access::{Anyone, Only};
use crate::operation::{Api, Body, Created, Done, ListBody, Operation, Path};
use crate::v4::flexible::{FlexibleRuleForm, FlexibleRuleView};
use crate::v4::listing::ListView;
use crate::v4::orchestration::{OrchestrationForm, OrchestrationView};
use crate::v4::reservation::{LockForm, LockedView, ReservationView};
use crate::wire::Object;

const API: Api = Api::V4(Service::Orchestration);

/// Returns the providers that a consumer should use. The caller must be that consumer or, with the flag
/// `externalServiceRequest`, the gatekeeper.
pub const ORCHESTRATE: Operation<Body<OrchestrationForm>, OrchestrationView> =
    Operation::post(API, "/orchestration", Anyone, "Get providers for a service")
        .listed_as("orchestration-service")
        .example(include_str!("../examples/orchestrate.json"));

/// Orchestrates from the top store entries of the consumer with the given id. Only that consumer and the operator may
/// ask.
pub const ORCHESTRATE_BY_ID: Operation<Path<Id<System>>, OrchestrationView> =
    Operation::get(API, "/orchestration/{id}", Anyone, "Get a consumer's top store entries")
        .example(include_str!("../examples/orchestrate_by_id.json"));

/// Orchestrates for a consumer on whose behalf the choreographer asks.
pub const ORCHESTRATE_BY_PROXY: Operation<Body<OrchestrationForm>, OrchestrationView> =
    Operation::post(API, "/orchestration-by-proxy", Only(&[CHOREOGRAPHER]), "Orchestrate by proxy")
        .listed_as("orchestration-service-by-proxy");

/// Creates flexible rules for the plant description engine. Fails unless the cloud runs with `--flexible-store`.
pub const CREATE_FLEXIBLE_RULES: Operation<ListBody<Object<FlexibleRuleForm>>, Created<ListView<FlexibleRuleView>>> =
    Operation::post(API, "/store/flexible", Only(&[PLANT_DESCRIPTION_ENGINE]), "Create flexible rules")
        .listed_as("orchestration-create-flexible-store-rules");

/// Deletes a flexible rule for the plant description engine. An unknown id is not an error.
pub const DELETE_FLEXIBLE_RULE: Operation<Path<Id<FlexibleRule>>, Done> =
    Operation::delete(API, "/store/flexible/{id}", Only(&[PLANT_DESCRIPTION_ENGINE]), "Delete a flexible rule")
        .listed_as("orchestration-remove-flexible-store-rule");

/// Deletes every flexible rule, including the operator's.
pub const DELETE_ALL_FLEXIBLE_RULES: Operation<(), Done> =
    Operation::delete(API, "/store/flexible/all", Only(&[PLANT_DESCRIPTION_ENGINE]), "Delete all flexible rules")
        .listed_as("orchestration-clean-flexible-store");

/// Returns whether QoS is enabled. In Fletch it always is.
pub const IS_QOS_ENABLED: Operation<(), bool> =
    Operation::get(API, "/qos_enabled", Only(&[GATEKEEPER]), "Ask whether QoS is enabled")
        .listed_as("orchestration-qos-enabled");

/// Lists the reservations and temporary locks that have not expired.
pub const LIST_RESERVATIONS: Operation<(), ListView<ReservationView>> =
    Operation::get(API, "/qos_reservations", Only(&[GATEKEEPER]), "List reservations")
        .listed_as("orchestration-qos-reservations");

/// Reserves the selected candidate, and releases the consumer's temporary locks on the other candidates.
pub const CONFIRM_RESERVATION: Operation<Body<LockForm>, Done> =
    Operation::post(API, "/qos_reservations", Only(&[GATEKEEPER]), "Confirm a reservation")
        .listed_as("orchestration-qos-confirm-reservation")
        .requires(&["orList", "selected"]);

/// Locks the free candidates temporarily for a consumer, and returns those that were locked.
pub const LOCK_PROVIDERS: Operation<Body<LockForm>, LockedView> =
    Operation::post(API, "/qos_temporary_lock", Only(&[GATEKEEPER]), "Lock providers for a short time")
        .listed_as("orchestration-qos-temporary-lock");

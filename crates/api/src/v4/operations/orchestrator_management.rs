//! The operator's operations on the orchestrator and its two stores.

use fletch_model::authorization::flexible_rule::FlexibleRule;
use fletch_model::core_systems::service::Service;
use fletch_model::explanation::Explanation;
use fletch_model::orchestration::store::StoreEntry;
use fletch_model::record::Id;

use crate::access::{AccessForm, RemovedSystemForm, RightsView};
use crate::changes::ChangesOperation;
use crate::operation::{Access, Api, Body, Created, Done, ListBody, Operation, Path, Query};
use crate::v4::flexible::{FlexibleRuleForm, FlexibleRuleView};
use crate::v4::listing::{ListView, PagingForm};
use crate::v4::orchestration::OrchestrationForm;
use crate::v4::store::{ConsumerForm, PrioritiesForm, StoreEntryForm, StoreEntryView};
use crate::v4::token_lifetime::TokenLifetimeView;
use crate::wire::Object;

const API: Api = Api::V4(Service::Orchestration);

/// Explains what a consumer would get if it sent the given form, and why.
pub const EXPLAIN_ORCHESTRATION: Operation<Body<OrchestrationForm>, Explanation> =
    Operation::post(API, "/mgmt/why", Access::SYSOP, "Explain what a consumer would get, and why").for_viewers();

/// Returns the lifetime of 4.6 tokens, and the consumers whose tokens never expire.
pub const GET_TOKEN_LIFETIME: Operation<(), TokenLifetimeView> =
    Operation::get(API, "/mgmt/token-lifetime", Access::SYSOP, "Show how long tokens last").for_viewers();

/// Lists one page of all store entries.
pub const LIST_STORE_ENTRIES: Operation<Query<PagingForm>, ListView<StoreEntryView>> =
    Operation::get(API, "/mgmt/store", Access::SYSOP, "List store entries").for_viewers();

/// Creates or updates store entries. Fails if the cloud runs with `--flexible-store`. The status is 200 and not 201, as
/// in the reference implementation.
pub const CREATE_STORE_ENTRIES: Operation<ListBody<Object<StoreEntryForm>>, ListView<StoreEntryView>> =
    Operation::post(API, "/mgmt/store", Access::SYSOP, "Create store entries");

/// Returns the store entry with the given id.
pub const GET_STORE_ENTRY: Operation<Path<Id<StoreEntry>>, StoreEntryView> =
    Operation::get(API, "/mgmt/store/{id}", Access::SYSOP, "Show a store entry").for_viewers();

/// Deletes a store entry, and renumbers the other entries for the same consumer, service and interface.
pub const DELETE_STORE_ENTRY: Operation<Path<Id<StoreEntry>>, Done> =
    Operation::delete(API, "/mgmt/store/{id}", Access::SYSOP, "Delete a store entry");

/// Lists one page of the store entries that have the top priority.
pub const LIST_TOP_STORE_ENTRIES: Operation<Query<PagingForm>, ListView<StoreEntryView>> =
    Operation::get(API, "/mgmt/store/all_top_priority", Access::SYSOP, "List the top store entries").for_viewers();

/// Lists one page of a consumer's store entries for a service, optionally for one interface only.
pub const LIST_STORE_ENTRIES_BY_CONSUMER: Operation<(Query<PagingForm>, Body<ConsumerForm>), ListView<StoreEntryView>> =
    Operation::post(API, "/mgmt/store/all_by_consumer", Access::SYSOP, "List a consumer's entries").for_viewers();

/// Replaces the priorities of all store entries for one consumer, service and interface.
pub const SET_STORE_PRIORITIES: Operation<Body<PrioritiesForm>, Done> =
    Operation::post(API, "/mgmt/store/modify_priorities", Access::SYSOP, "Change store priorities");

/// Lists one page of the flexible rules.
pub const LIST_FLEXIBLE_RULES: Operation<Query<PagingForm>, ListView<FlexibleRuleView>> =
    Operation::get(API, "/mgmt/store/flexible", Access::SYSOP, "List flexible rules").for_viewers();

/// Creates flexible rules. Fails unless the cloud runs with `--flexible-store`.
pub const CREATE_FLEXIBLE_RULES: Operation<ListBody<Object<FlexibleRuleForm>>, Created<ListView<FlexibleRuleView>>> =
    Operation::post(API, "/mgmt/store/flexible", Access::SYSOP, "Create flexible rules");

/// Deletes a flexible rule. An unknown id is not an error.
pub const DELETE_FLEXIBLE_RULE: Operation<Path<Id<FlexibleRule>>, Done> =
    Operation::delete(API, "/mgmt/store/flexible/{id}", Access::SYSOP, "Delete a flexible rule");

/// Writes whole store lists, and flexible rules, by name.
pub const CHANGE_STORES: ChangesOperation =
    Operation::post(API, "/mgmt/changes", Access::SYSOP, "Write store lists and flexible rules of a plant file");

/// Deletes the flexible rules that name both systems of an access, and names those that still allow it.
pub const REVOKE_FLEXIBLE_ACCESS: Operation<Body<AccessForm>, RightsView> =
    Operation::post(API, "/mgmt/access/revoke", Access::SYSOP, "Revoke an access in the flexible store");

/// Deletes the flexible rules that name a system which is about to be removed, and names those that still describe it.
pub const END_FLEXIBLE_RULES_OF_SYSTEM: Operation<Body<RemovedSystemForm>, RightsView> =
    Operation::post(API, "/mgmt/access/remove-system", Access::SYSOP, "End the flexible rules of a system");

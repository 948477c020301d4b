//! The authorization system's operations on policies, on the audit trail and on the items that systems own.

use fletch_model::core_systems::v5::CoreSystem;

use crate::access::{AccessForm, AccessOutcomeView, ExceptionView, RemovedSystemForm, RightsView};
use crate::changes::ChangesOperation;
use crate::inventory::{InventoryOperations, inventory_paths};
use crate::operation::{Access, Api, Body, Created, Done, ListQuery, OkOrCreated, Operation, Path, Query, Removed};
use crate::v5::listing::EntriesView;
use crate::v5::lists::InstanceIds;
use crate::v5::permission::{AmendmentForm, CheckForm, PermissionForm, VerdictView};
use crate::v5::policy::{AmendedView, GrantForm, ManagedGrantForm, PolicyQueryForm, PolicyView};
use crate::wire::Text;
use crate::wire::audit::{AuditQuery, AuditView};
use crate::wire::owned::{OwnedListView, OwnedQuery};

const AUTHORIZATION: Api = Api::V5(CoreSystem::ConsumerAuthorization.service("authorization", "/authorization"));
const MANAGEMENT: Api =
    Api::V5(CoreSystem::ConsumerAuthorization.service("authorizationManagement", "/authorization/mgmt"));

/// Grants a provider-level policy for one of the caller's own services or event types. The status is 201 if the policy
/// is new.
pub const GRANT_POLICY: Operation<Body<GrantForm>, OkOrCreated<PolicyView>> =
    Operation::post(AUTHORIZATION, "/grant", Access::Anyone, "Grant a policy of one's own")
        .listed_as("grant")
        .example(include_str!("../examples/grant_policy.json"));

/// Revokes one of the caller's own policies, by its instance id. A management policy is treated as if it did not exist.
pub const REVOKE_POLICY: Operation<Path<Text>, Removed> =
    Operation::delete(AUTHORIZATION, "/revoke/{instanceId}", Access::Anyone, "Revoke a policy of one's own")
        .listed_as("revoke")
        .example(include_str!("../examples/revoke_policy.json"));

/// Returns all of the caller's provider-level policies that match the filters.
pub const LOOK_UP_POLICIES: Operation<Body<PolicyQueryForm>, EntriesView<PolicyView>> =
    Operation::post(AUTHORIZATION, "/lookup", Access::Anyone, "Look up one's own policies")
        .listed_as("lookup")
        .example(include_str!("../examples/look_up_policies.json"));

/// Returns whether a consumer may use a provider's service or event type. The caller must be that consumer or that
/// provider.
pub const VERIFY_PERMISSION: Operation<Body<PermissionForm>, bool> =
    Operation::post(AUTHORIZATION, "/verify", Access::Anyone, "Verify that a consumer may use a target")
        .listed_as("verify")
        .example(include_str!("../examples/verify_permission.json"));

/// Grants management-level policies, all or none.
pub const GRANT_POLICIES: Operation<Body<ManagedGrantForm>, Created<EntriesView<PolicyView>>> =
    Operation::post(MANAGEMENT, "/grant", Access::Manager, "Grant management policies")
        .listed_as("grant-policies")
        .requires(&["list.provider"]);

/// Revokes policies of either level by their instance ids, and ignores unknown ids.
pub const REVOKE_POLICIES: Operation<ListQuery<InstanceIds>, Done> =
    Operation::delete(MANAGEMENT, "/revoke", Access::Manager, "Revoke policies").listed_as("revoke-policies");

/// Lists one page of the policies that match the filters. The form must name a `level`.
pub const QUERY_POLICIES: Operation<Body<PolicyQueryForm>, EntriesView<PolicyView>> =
    Operation::post(MANAGEMENT, "/query", Access::Manager, "Query policies")
        .listed_as("query-policies")
        .requires(&["level"])
        .for_viewers();

/// Returns whether each of the listed permissions is granted, in the order of the list.
pub const CHECK_PERMISSIONS: Operation<Body<CheckForm>, EntriesView<VerdictView>> =
    Operation::post(MANAGEMENT, "/check", Access::Manager, "Check several permissions")
        .listed_as("check-policies")
        .requires(&["list.provider", "list.consumer"])
        .for_viewers();

/// Creates or replaces policies of either level, all or none. This operation is Fletch's own, and no policy can
/// delegate it.
pub const REPLACE_POLICIES: Operation<Body<ManagedGrantForm>, EntriesView<PolicyView>> =
    Operation::put(MANAGEMENT, "/policies", Access::Manager, "Create or replace policies of either level")
        .requires(&["list.provider"]);

/// Amends a policy so that it admits one consumer. This operation is Fletch's own, and no policy can delegate it.
pub const ADMIT_CONSUMER: Operation<Body<AmendmentForm>, AmendedView> =
    Operation::post(MANAGEMENT, "/admit", Access::Manager, "Amend a policy so that it admits a consumer");

/// Amends a policy so that it excludes one consumer. This operation is Fletch's own, and no policy can delegate it.
pub const EXCLUDE_CONSUMER: Operation<Body<AmendmentForm>, AmendedView> =
    Operation::post(MANAGEMENT, "/exclude", Access::Manager, "Amend a policy so that it excludes a consumer");

/// Lists the records that keep acting for a system, such as subscriptions, locks and tokens.
pub const LIST_OWNED: Operation<Query<OwnedQuery>, OwnedListView> = Operation::get(
    MANAGEMENT,
    "/owned",
    Access::OperatorOnly,
    "List subscriptions, pushes, queued events, locks, logins and tokens",
)
.for_viewers();

/// Removes records that keep acting for a system, and returns them. The query must name a system or a single record.
pub const REMOVE_OWNED: Operation<Query<OwnedQuery>, OwnedListView> = Operation::delete(
    MANAGEMENT,
    "/owned",
    Access::OperatorOnly,
    "Remove a system's subscriptions, pushes, queued events, locks, logins and tokens",
);

/// Searches the audit trail for changes of rights and for refused requests.
pub const READ_AUDIT: Operation<Query<AuditQuery>, AuditView> = Operation::get(
    MANAGEMENT,
    "/audit",
    Access::OperatorOnly,
    "Read the newest changes of rights, and the recent refusals",
)
.for_viewers();

/// Writes policies and exceptions, whether they exist or not.
pub const CHANGE_RIGHTS: ChangesOperation =
    Operation::post(MANAGEMENT, "/changes", Access::Manager, "Write policies and exceptions of a plant file");

/// Allows an access by names: with a permit if both sides are selectors or members, which only an operator may write,
/// and otherwise by a policy if the provider speaks Arrowhead 5. A right that could not work is refused.
pub const ALLOW_ACCESS: Operation<Body<AccessForm>, AccessOutcomeView> =
    Operation::post(MANAGEMENT, "/access/allow", Access::Manager, "Allow an access by names");

/// Excludes the consumer of an access, and names the rights of either generation that still allow it.
pub const REVOKE_ACCESS: Operation<Body<AccessForm>, AccessOutcomeView> =
    Operation::post(MANAGEMENT, "/access/revoke", Access::Manager, "Revoke an access by names");

/// Ends the rights that name a system which has been removed from the registry, and names the policies that still
/// admit it.
pub const END_POLICIES_OF_SYSTEM: Operation<Body<RemovedSystemForm>, RightsView> =
    Operation::post(MANAGEMENT, "/access/remove-system", Access::Manager, "End the rights of a removed system");

/// Lists all of the operator's exceptions.
pub const LIST_EXCEPTIONS: Operation<(), EntriesView<ExceptionView>> =
    Operation::get(MANAGEMENT, "/exceptions", Access::Manager, "List the exceptions to policies").for_viewers();

/// The operations on the inventory, under `/consumerauthorization/authorization/mgmt/inventory`.
pub const INVENTORY: InventoryOperations =
    InventoryOperations::new(MANAGEMENT, Access::OperatorOnly, inventory_paths!("/inventory"));

//! The operator's operations on authorization rules, certificates, owned records and the audit trail.

use fletch_model::authorization::rules::Rule;
use fletch_model::clouds::Cloud;
use fletch_model::core_systems::service::Service;
use fletch_model::core_systems::v4::{MSCV, ONBOARDING_CONTROLLER, OPERATOR};
use fletch_model::record::Id;

use crate::access::{AccessForm, AccessOutcomeView};
use crate::changes::ChangesOperation;
use crate::inventory::{InventoryOperations, inventory_paths};
use crate::operation::Access::Only;
use crate::operation::{Access, Api, Body, Created, Done, ListBody, Operation, Path, Query};
use crate::v4::authorization::{GrantForm, RuleView};
use crate::v4::certificates::{HolderForm, RevocationView, RevokeForm, SigningForm};
use crate::v4::cloud_rules::{CloudGrantForm, CloudRuleView};
use crate::v4::clouds::PairedCloudView;
use crate::v4::listing::{ListView, PagingForm};
use crate::wire::Object;
use crate::wire::audit::{AuditQuery, AuditView};
use crate::wire::owned::{OwnedListView, OwnedQuery};

const API: Api = Api::V4(Service::AuthorizationControl);

/// The callers that may list and create intra-cloud rules.
const RULE_MANAGERS: Access = Only(&[OPERATOR, ONBOARDING_CONTROLLER, MSCV]);

/// Lists one page of the intra-cloud rules.
pub const LIST_RULES: Operation<Query<PagingForm>, ListView<RuleView>> =
    Operation::get(API, "/mgmt/intracloud", RULE_MANAGERS, "List intra-cloud rules").for_viewers();

/// Creates a consumer's intra-cloud rules, one for each provider and service definition.
pub const CREATE_RULES: Operation<Body<GrantForm>, Created<ListView<RuleView>>> =
    Operation::post(API, "/mgmt/intracloud", RULE_MANAGERS, "Create intra-cloud rules");

/// Creates the intra-cloud rules of several forms, up to 5,000 rules in all.
pub const CREATE_RULES_BATCH: Operation<ListBody<Object<GrantForm>>, Done> =
    Operation::post(API, "/mgmt/intracloud/batch", Access::SYSOP, "Create the rules of several forms at once");

/// Returns the intra-cloud rule with the given id.
pub const GET_RULE: Operation<Path<Id<Rule>>, RuleView> =
    Operation::get(API, "/mgmt/intracloud/{id}", Access::SYSOP, "Show an intra-cloud rule").for_viewers();

/// Deletes the intra-cloud rule with the given id.
pub const DELETE_RULE: Operation<Path<Id<Rule>>, Done> =
    Operation::delete(API, "/mgmt/intracloud/{id}", Access::SYSOP, "Delete an intra-cloud rule");

/// Lists one page of the inter-cloud rules.
pub const LIST_CLOUD_RULES: Operation<Query<PagingForm>, ListView<CloudRuleView>> =
    Operation::get(API, "/mgmt/intercloud", Access::SYSOP, "List inter-cloud rules").for_viewers();

/// Creates a cloud's inter-cloud rules, one for each provider and service definition. A rule admits every system of
/// that cloud.
pub const CREATE_CLOUD_RULES: Operation<Body<CloudGrantForm>, Created<ListView<CloudRuleView>>> =
    Operation::post(API, "/mgmt/intercloud", Access::SYSOP, "Create inter-cloud rules");

/// Returns the inter-cloud rule with the given id.
pub const GET_CLOUD_RULE: Operation<Path<Id<Rule<Cloud>>>, CloudRuleView> =
    Operation::get(API, "/mgmt/intercloud/{id}", Access::SYSOP, "Show an inter-cloud rule").for_viewers();

/// Deletes an inter-cloud rule, and the reservations that the other cloud made under it.
pub const DELETE_CLOUD_RULE: Operation<Path<Id<Rule<Cloud>>>, Done> =
    Operation::delete(API, "/mgmt/intercloud/{id}", Access::SYSOP, "Delete an inter-cloud rule");

/// Lists the revoked certificates, with one item for each name.
pub const LIST_REVOCATIONS: Operation<(), ListView<RevocationView>> =
    Operation::get(API, "/mgmt/certificates/revoked", Access::SYSOP, "List what is revoked").for_viewers();

/// Revokes all certificates of a name, or those with the listed keys. The caller's certificate and that of the
/// authorization system cannot be revoked.
pub const REVOKE_CERTIFICATES: Operation<Body<RevokeForm>, RevocationView> = Operation::post(
    API,
    "/mgmt/certificates/revoked",
    Access::SYSOP,
    "Revoke the certificates of a name, or some of its keys",
);

/// Accepts a new key under a revoked name. Fails if nothing is revoked under that name.
pub const ACCEPT_SUCCESSOR_KEY: Operation<Body<HolderForm>, RevocationView> =
    Operation::post(API, "/mgmt/certificates/successors", Access::SYSOP, "Accept a new key under a revoked name");

/// Records in the audit trail that certificates were issued or renewed.
pub const REPORT_SIGNINGS: Operation<ListBody<Object<SigningForm>>, Done> = Operation::post(
    API,
    "/mgmt/certificates/signed",
    Access::SYSOP,
    "Tell the audit trail of certificates that were signed",
);

/// Lists the records that keep acting for a system, such as subscriptions, locks and tokens.
pub const LIST_OWNED: Operation<Query<OwnedQuery>, OwnedListView> = Operation::get(
    API,
    "/mgmt/owned",
    Access::SYSOP,
    "List subscriptions, pushes, queued events, locks, logins and tokens",
)
.for_viewers();

/// Removes records that keep acting for a system, and returns them. The query must name a system or a single record.
pub const REMOVE_OWNED: Operation<Query<OwnedQuery>, OwnedListView> = Operation::delete(
    API,
    "/mgmt/owned",
    Access::SYSOP,
    "Remove a system's subscriptions, pushes, queued events, locks, logins and tokens",
);

/// Searches the audit trail for changes of rights and for refused requests.
pub const READ_AUDIT: Operation<Query<AuditQuery>, AuditView> =
    Operation::get(API, "/mgmt/audit", Access::SYSOP, "Read the newest changes of rights, and the recent refusals")
        .for_viewers();

/// Writes revocations, intra-cloud rules and inter-cloud rules by name.
pub const CHANGE_RIGHTS: ChangesOperation =
    Operation::post(API, "/mgmt/changes", Access::SYSOP, "Write revocations and rules of a plant file");

/// Allows an access by names: with a permit if both sides are selectors or members, and otherwise with a rule if the
/// provider speaks 4.6. A right that could not work is refused.
pub const ALLOW_ACCESS: Operation<Body<AccessForm>, AccessOutcomeView> =
    Operation::post(API, "/mgmt/access/allow", Access::SYSOP, "Allow an access by names");

/// Ends the permits and the rules that give an access, and names the rights of either generation that still allow it.
pub const REVOKE_ACCESS: Operation<Body<AccessForm>, AccessOutcomeView> =
    Operation::post(API, "/mgmt/access/revoke", Access::SYSOP, "Revoke an access by names");

/// Lists the other clouds that inter-cloud rules can name, with their pairings.
pub const LIST_PAIRED_CLOUDS: Operation<(), ListView<PairedCloudView>> =
    Operation::get(API, "/mgmt/clouds", Access::SYSOP, "List the other clouds with their pairings").for_viewers();

/// The operations on the inventory, under `/authorization/mgmt/inventory`.
pub const INVENTORY: InventoryOperations =
    InventoryOperations::new(API, Access::SYSOP, inventory_paths!("/mgmt/inventory"));

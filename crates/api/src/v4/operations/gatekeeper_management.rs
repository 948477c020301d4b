//! The operator's operations on clouds, relays and pairings.

use fletch_model::clouds::Cloud;
use fletch_model::clouds::relay::Relay;
use fletch_model::core_systems::service::Service;
use fletch_model::record::Id;

use crate::changes::ChangesOperation;
use crate::operation::{Access, Api, Body, Created, Done, ListBody, Operation, Path, Query};
use crate::v4::card::{CardForm, NeighbourView, PairingOptions};
use crate::v4::clouds::{AssignmentForm, CloudRecordForm, CloudWithRelaysView, RelayForm, RelayView};
use crate::v4::listing::{ListView, PagingForm};
use crate::wire::{Number, Object, Text};

const API: Api = Api::V4(Service::Gatekeeper);

/// Lists one page of the clouds, each with its assigned relays.
pub const LIST_CLOUDS: Operation<Query<PagingForm>, ListView<CloudWithRelaysView>> =
    Operation::get(API, "/mgmt/clouds", Access::SYSOP, "List clouds").for_viewers();

/// Creates the listed clouds in one transaction.
pub const CREATE_CLOUDS: Operation<ListBody<Object<CloudRecordForm>>, Created<ListView<CloudWithRelaysView>>> =
    Operation::post(API, "/mgmt/clouds", Access::SYSOP, "Create clouds");

/// Assigns further relays to a cloud.
pub const ASSIGN_RELAYS: Operation<Body<AssignmentForm>, CloudWithRelaysView> =
    Operation::post(API, "/mgmt/clouds/assign", Access::SYSOP, "Assign relays to a cloud");

/// Returns the cloud with the given id.
pub const GET_CLOUD: Operation<Path<Id<Cloud>>, CloudWithRelaysView> =
    Operation::get(API, "/mgmt/clouds/{id}", Access::SYSOP, "Show a cloud").for_viewers();

/// Replaces the cloud with the given id.
pub const REPLACE_CLOUD: Operation<(Path<Id<Cloud>>, Body<CloudRecordForm>), CloudWithRelaysView> =
    Operation::put(API, "/mgmt/clouds/{id}", Access::SYSOP, "Replace a cloud");

/// Deletes a cloud. An unknown id is not an error.
pub const DELETE_CLOUD: Operation<Path<Id<Cloud>>, Done> =
    Operation::delete(API, "/mgmt/clouds/{id}", Access::SYSOP, "Delete a cloud");

/// Lists one page of the relays.
pub const LIST_RELAYS: Operation<Query<PagingForm>, ListView<RelayView>> =
    Operation::get(API, "/mgmt/relays", Access::SYSOP, "List relays").for_viewers();

/// Creates the listed relays in one transaction.
pub const CREATE_RELAYS: Operation<ListBody<Object<RelayForm>>, Created<ListView<RelayView>>> =
    Operation::post(API, "/mgmt/relays", Access::SYSOP, "Create relays");

/// Returns the relay with the given id.
pub const GET_RELAY: Operation<Path<Id<Relay>>, RelayView> =
    Operation::get(API, "/mgmt/relays/{id}", Access::SYSOP, "Show a relay").for_viewers();

/// Replaces the relay with the given id.
pub const REPLACE_RELAY: Operation<(Path<Id<Relay>>, Body<RelayForm>), RelayView> =
    Operation::put(API, "/mgmt/relays/{id}", Access::SYSOP, "Replace a relay");

/// Deletes a relay. An unknown id is not an error.
pub const DELETE_RELAY: Operation<Path<Id<Relay>>, Done> =
    Operation::delete(API, "/mgmt/relays/{id}", Access::SYSOP, "Delete a relay");

/// Finds a relay by its address and port.
pub const FIND_RELAY: Operation<Path<(Text, Number)>, RelayView> =
    Operation::get(API, "/mgmt/relays/{address}/{port}", Access::SYSOP, "Find a relay by address and port")
        .for_viewers();

/// Greets every other cloud, and lists them with the results.
pub const LIST_NEIGHBOURS: Operation<(), ListView<NeighbourView>> =
    Operation::get(API, "/mgmt/neighbours", Access::SYSOP, "List the other clouds, and whether they answer")
        .for_viewers();

/// Pairs with the cloud whose card is in the body, then greets that cloud and reports the result. A cloud on plain HTTP
/// cannot pair.
pub const PAIR_WITH_CLOUD: Operation<(Query<PairingOptions>, Body<CardForm>), Created<NeighbourView>> =
    Operation::post(API, "/mgmt/neighbours", Access::SYSOP, "Pair with a cloud by its card");

/// Writes the records and pairings of other clouds by name. The keys of a paired cloud cannot be changed.
pub const CHANGE_NEIGHBOURS: ChangesOperation =
    Operation::post(API, "/mgmt/changes", Access::SYSOP, "Write neighbours of a plant file");

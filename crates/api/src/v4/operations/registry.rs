//! The registry's operations for application systems and core systems.

use fletch_model::core_systems::service::Service;
use fletch_model::core_systems::v4::{
    CHOREOGRAPHER, GATEKEEPER, ORCHESTRATOR, PLANT_DESCRIPTION_ENGINE, QOS_MONITOR, READERS,
};
use fletch_model::record::Id;
use fletch_model::registry::System;

use crate::operation::Access::{Anyone, CoreSystems, Only};
use crate::operation::{Api, Body, Created, Done, ListBody, Operation, Path, Query};
use crate::v4::entry::{EntryForm, EntryView, UnregisterForm};
use crate::v4::listing::{ListView, PagingForm};
use crate::v4::query::{MultiQueryForm, MultiQueryView, QueryForm, QueryView};
use crate::v4::settings::SettingsView;
use crate::v4::system::{SystemForm, SystemQuery, SystemView};
use crate::wire::Text;

const API: Api = Api::V4(Service::ServiceRegistry);

/// Finds the registry entries that match a query. An application system may look up only the public core services, and
/// has to ask the orchestrator for the others.
pub const QUERY_SERVICE: Operation<Body<QueryForm>, QueryView> =
    Operation::post(API, "/query", Anyone, "Find the providers of a service")
        .example(include_str!("../examples/query_service.json"))
        .for_viewers();

/// Registers a service. The caller must be the provider, or the translator acting for an application system.
pub const REGISTER_SERVICE: Operation<Body<EntryForm>, Created<EntryView>> =
    Operation::post(API, "/register", Anyone, "Register a service")
        .listed_as("service-register")
        .example(include_str!("../examples/register_service.json"));

/// Removes one of the caller's own registry entries.
pub const UNREGISTER_SERVICE: Operation<(Query<SystemQuery>, Query<UnregisterForm>), Done> =
    Operation::delete(API, "/unregister", Anyone, "Unregister a service")
        .listed_as("service-unregister")
        .example(include_str!("../examples/unregister_service.json"));

/// Registers an application system without a service. The caller must be that system, the plant description engine or
/// the choreographer.
pub const REGISTER_SYSTEM: Operation<Body<SystemForm>, Created<SystemView>> =
    Operation::post(API, "/register-system", Anyone, "Register a system")
        .listed_as("register-system")
        .example(include_str!("../examples/register_system.json"));

/// Unregisters an application system. The caller must be that system, the plant description engine or the
/// choreographer.
pub const UNREGISTER_SYSTEM: Operation<Query<SystemQuery>, Done> =
    Operation::delete(API, "/unregister-system", Anyone, "Unregister a system")
        .listed_as("unregister-system")
        .example(include_str!("../examples/unregister_system.json"));

/// Lists one page of the systems that consumers can see.
pub const PULL_SYSTEMS: Operation<Query<PagingForm>, ListView<SystemView>> =
    Operation::get(API, "/pull-systems", Only(&[PLANT_DESCRIPTION_ENGINE]), "List systems").listed_as("pull-systems");

/// Returns the settings that decide which addresses and service names the registry accepts. The Java core systems adopt
/// them when they start.
pub const PULL_CONFIG: Operation<(), SettingsView> =
    Operation::get(API, "/pull-config", CoreSystems, "Get the registry's settings");

/// Answers up to 1,000 service queries, in the order given.
pub const QUERY_SERVICES: Operation<Body<MultiQueryForm>, MultiQueryView> =
    Operation::post(API, "/query/multi", Only(READERS), "Find the providers of several services");

/// Lists one page of the registry entries that are offered to consumers.
pub const QUERY_ALL_ENTRIES: Operation<Query<PagingForm>, ListView<EntryView>> =
    Operation::get(API, "/query/all", Only(&[GATEKEEPER, QOS_MONITOR]), "List registry entries");

/// Returns the system with the given id, for the orchestrator.
pub const QUERY_SYSTEM_BY_ID: Operation<Path<Id<System>>, SystemView> =
    Operation::get(API, "/query/system/{id}", Only(&[ORCHESTRATOR]), "Show a system");

/// Finds a system by its name, address and port.
pub const QUERY_SYSTEM: Operation<Body<SystemForm>, SystemView> =
    Operation::post(API, "/query/system", Only(&[ORCHESTRATOR, CHOREOGRAPHER]), "Find a system");

/// Lists the registry entries that one provider offers.
pub const QUERY_ENTRIES_BY_PROVIDER: Operation<Path<Id<System>>, ListView<EntryView>> =
    Operation::get(API, "/query/provider/{id}", Only(&[CHOREOGRAPHER]), "List a provider's entries");

/// Lists the registry entries of the named service definitions. Unknown names are ignored.
pub const QUERY_ENTRIES_BY_DEFINITIONS: Operation<ListBody<Text>, ListView<EntryView>> =
    Operation::post(API, "/query/definition", Only(&[CHOREOGRAPHER]), "List services' entries");

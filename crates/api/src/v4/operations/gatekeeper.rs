//! The gatekeeper's operations for the core systems of its own cloud.

use fletch_model::core_systems::service::Service;
use fletch_model::core_systems::v4::{CHOREOGRAPHER, ORCHESTRATOR, QOS_MONITOR};

use crate::operation::Access::Only;
use crate::operation::{Api, Body, ListBody, Operation, Path};
use crate::v4::clouds::CloudWithRelaysView;
use crate::v4::discovery::{AccessView, CloudOfferView, CloudServicesView, DiscoveryForm, DiscoveryView};
use crate::v4::listing::ListView;
use crate::v4::negotiation::InterCloudQueryForm;
use crate::v4::orchestration::OrchestrationView;
use crate::v4::system::CloudForm;
use crate::wire::{Object, Text};

const API: Api = Api::V4(Service::Gatekeeper);

/// Runs a global service discovery, which finds the clouds that could offer `requestedService`.
pub const DISCOVER_SERVICE: Operation<Body<DiscoveryForm>, DiscoveryView<CloudOfferView>> =
    Operation::post(API, "/init_gsd", Only(&[ORCHESTRATOR]), "Find the clouds that offer a service")
        .listed_as("global-service-discovery")
        .requires(&["requestedService"]);

/// Runs a global service discovery for `requestedServices`, and lists the services that each cloud could offer.
pub const DISCOVER_SERVICES: Operation<Body<DiscoveryForm>, DiscoveryView<CloudServicesView>> =
    Operation::post(API, "/init_multi_gsd", Only(&[CHOREOGRAPHER]), "Find clouds for services")
        .listed_as("multi-global-service-discovery")
        .requires(&["requestedServices"]);

/// Runs an inter-cloud negotiation with the target cloud, and returns its providers. The list is empty if that cloud
/// gives no usable answer.
pub const NEGOTIATE_WITH_CLOUD: Operation<Body<InterCloudQueryForm>, OrchestrationView> =
    Operation::post(API, "/init_icn", Only(&[ORCHESTRATOR]), "Negotiate with a cloud for providers")
        .listed_as("inter-cloud-negotiations")
        .requires(&["targetCloudId"]);

/// Asks the listed clouds whether they require the gateway. A cloud that does not answer is left out.
pub const COLLECT_ACCESS_TYPES: Operation<ListBody<Object<CloudForm>>, ListView<AccessView>> =
    Operation::post(API, "/collect_access_types", Only(&[QOS_MONITOR]), "Ask who needs a gateway")
        .listed_as("collect-access-types");

/// Lists all clouds, each with its assigned relays and the public ones.
pub const PULL_CLOUDS: Operation<(), ListView<CloudWithRelaysView>> =
    Operation::get(API, "/pull_clouds", Only(&[QOS_MONITOR]), "List clouds with all their relays")
        .listed_as("pull-clouds");

/// Finds a cloud by its operator and its name, in that order. The answer's gateway relays include the public ones.
pub const FIND_CLOUD: Operation<Path<(Text, Text)>, CloudWithRelaysView> =
    Operation::get(API, "/cloud/{operator}/{name}", Only(&[ORCHESTRATOR, QOS_MONITOR]), "Find a cloud by name")
        .listed_as("gatekeeper-get-cloud");

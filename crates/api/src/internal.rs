//! The calls between Fletch's own services. Caller and handler name the same [`Call`] constant, so they cannot disagree
//! about its path or types.

use std::collections::{BTreeMap, BTreeSet};
use std::marker::PhantomData;
use std::time::Duration;

use fletch_model::Result;
use fletch_model::authorization::decision::{Decision, Question};
use fletch_model::authorization::rules::SubscriberQuestion;
use fletch_model::clouds::Cloud;
use fletch_model::core_systems::service::Service;
use fletch_model::core_systems::v4::{
    AUTHENTICATION, AUTHORIZATION, EVENT_HANDLER, GATEKEEPER, GATEWAY, ORCHESTRATOR, SERVICE_REGISTRY,
};
use fletch_model::core_systems::v5::CoreSystem;
use fletch_model::explanation::Survey;
use fletch_model::explanation::permissions::{ExplainRequest, PermissionFindings};
use fletch_model::identity::proof::Proof;
use fletch_model::identity::subject::Principal;
use fletch_model::inter_cloud::query::{DiscoveryResult, InterCloudQuery, OutboundQuery};
use fletch_model::inter_cloud::tunnel::{Entrance, TunnelEndpoint, TunnelId};
use fletch_model::names::{InterfaceName, ServiceName, SystemName};
use fletch_model::orchestration::party::{Party, RemoteConsumer};
use fletch_model::orchestration::{Match, locks};
use fletch_model::record::Id;
use fletch_model::registry::catalog::Offer;
use fletch_model::registry::description::{InstanceDescription, SystemDescription};
use fletch_model::registry::query::ServiceQuery;
use fletch_model::registry::{Registration, System};
use fletch_model::tokens::access_token::{AccessToken, TokenRequest};
use fletch_model::tokens::order::{Issued, KeyUse, TokenOrder};
use serde::{Deserialize, Serialize};

use crate::operation::{Access, Api, Endpoint, Method};

/// The core identities that serve Arrowhead 5 routes.
const V5_CORE: &[&str] = &[SERVICE_REGISTRY, AUTHORIZATION, ORCHESTRATOR, AUTHENTICATION];

/// The identities of all of Fletch's services.
const SERVICES: &[&str] =
    &[SERVICE_REGISTRY, AUTHORIZATION, ORCHESTRATOR, AUTHENTICATION, EVENT_HANDLER, GATEKEEPER, GATEWAY];

/// A `POST` under `/internal` that takes a `Request` and returns an `Answer`.
pub struct Call<Request, Answer> {
    /// The service that handles the call.
    pub service: Service,
    /// The path below `/internal`.
    path: &'static str,
    /// The core identities that may make the call. Everybody else is refused, even the operator.
    callers: &'static [&'static str],
    pub effect: Effect,
    types: PhantomData<fn(Request) -> Answer>,
}

impl<Request, Answer> Call<Request, Answer> {
    const fn new(service: Service, path: &'static str, callers: &'static [&'static str]) -> Self {
        Self { service, path, callers, effect: Effect::MayWrite, types: PhantomData }
    }

    /// Returns where the call is served, and for whom.
    pub fn endpoint(&self) -> Endpoint {
        Endpoint::new(Api::Internal(self.service), Method::Post, self.path, Access::Only(self.callers))
    }

    const fn reading(service: Service, path: &'static str, callers: &'static [&'static str]) -> Self {
        Self { effect: Effect::OnlyReads, ..Self::new(service, path, callers) }
    }
}

/// Whether a call can change state. A call that can is sent again only if its first attempt cannot have taken
/// effect.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Effect {
    OnlyReads,
    MayWrite,
}

/// The services that one of Fletch's services offers, under the names that each generation has for them.
#[derive(Serialize, Deserialize)]
pub struct Announcement {
    pub v4: Vec<Registration>,
    pub v5: Vec<CoreListing>,
}

/// An Arrowhead 5 core system and its service instances, as they are to appear in the registry.
#[derive(Serialize, Deserialize)]
pub struct CoreListing {
    pub system: CoreSystem,
    pub description: SystemDescription,
    pub instances: Vec<InstanceDescription>,
}

/// Replaces the caller's own entries in the registry.
pub const ANNOUNCE: Call<Announcement, ()> = Call::new(
    Service::ServiceRegistry,
    "/announce",
    &[AUTHENTICATION, AUTHORIZATION, ORCHESTRATOR, EVENT_HANDLER, GATEKEEPER, GATEWAY],
);

/// Finds the offers that match a query, on behalf of the named consumer. An expensive query waits only behind other
/// queries of the same consumer.
pub const FIND_OFFERS: Call<(SystemName, ServiceQuery), Vec<Offer>> =
    Call::reading(Service::ServiceRegistry, "/offers", &[ORCHESTRATOR]);

/// Runs a query as [`FIND_OFFERS`] does, and also returns the offers that do not match, with the reasons.
pub const SURVEY_OFFERS: Call<(SystemName, ServiceQuery), Survey> =
    Call::reading(Service::ServiceRegistry, "/survey", &[ORCHESTRATOR]);

/// Explains why rules and policies have refused the offers in the request.
pub const EXPLAIN_REFUSALS: Call<ExplainRequest, PermissionFindings> =
    Call::reading(Service::AuthorizationControl, "/refusals", &[ORCHESTRATOR]);

/// Checks for each use of a key whether a token could be issued with it. No token is issued.
pub const CHECK_KEYS: Call<Vec<KeyUse>, Vec<bool>> = Call::reading(Service::TokenGeneration, "/keys", &[ORCHESTRATOR]);

/// Decides authorization questions by the rules and policies. Each question gets one decision for each service that it
/// asks for.
pub const DECIDE: Call<Vec<Question>, Vec<Vec<Decision>>> =
    Call::reading(Service::AuthorizationControl, "/decide", V5_CORE);

/// A set of systems, by their ids.
pub type SystemIds = BTreeSet<Id<System>>;

/// Returns the subscribers in the request that may receive the publisher's events.
pub const CHECK_AUDIENCE: Call<SubscriberQuestion, SystemIds> =
    Call::reading(Service::SubscriptionCheck, "/audience", &[EVENT_HANDLER]);

/// Returns, for each subscriber, the publishers whose events it may receive.
pub const FIND_PUBLISHERS: Call<SystemIds, BTreeMap<Id<System>, Vec<Id<System>>>> =
    Call::reading(Service::SubscriptionCheck, "/publishers", &[EVENT_HANDLER]);

/// Looks up the active session of an identity token. Returns the session's holder and what its login has proved, or
/// `None` if there is no such session.
pub const IDENTIFY: Call<String, Option<(Principal, Proof)>> =
    Call::reading(Service::Authentication, "/identify", V5_CORE);

/// Issues 4.6 tokens, each encrypted for its provider. The caller must have checked the authorization rules.
pub const ISSUE_TOKENS: Call<TokenOrder, Issued> = Call::reading(Service::TokenGeneration, "/tokens", &[ORCHESTRATOR]);

/// Issues the Arrowhead 5 tokens of one pull, and records them together. A token that cannot be issued has an error in
/// its place in the list.
pub const ISSUE_ACCESS_TOKENS: Call<Vec<TokenRequest>, Vec<Result<AccessToken>>> =
    Call::new(Service::TokenGeneration, "/access-tokens", &[ORCHESTRATOR]);

/// Creates the 4.6 service definitions and interfaces that foreign store entries refer to, unless they exist.
pub const DEFINE: Call<Vec<(ServiceName, InterfaceName)>, ()> =
    Call::new(Service::ServiceRegistry, "/define", &[ORCHESTRATOR, AUTHORIZATION]);

/// The upper limit on the setting for how long a gatekeeper waits for one answer from a neighbour.
pub const MAX_NEIGHBOUR_TIMEOUT: Duration = Duration::from_secs(20);

/// Sends each query to its cloud, and returns the clouds that could offer something.
pub const DISCOVER: Call<Vec<OutboundQuery>, Vec<Id<Cloud>>> =
    Call::reading(Service::Gatekeeper, "/discover", &[ORCHESTRATOR]);

/// Negotiates with a neighbour, and returns the matches that it offers. A neighbour that gives no usable answer counts
/// as offering nothing.
///
/// The `Duration` is the time that the request has already spent on this neighbour. It is subtracted from the
/// neighbour's timeout.
pub const NEGOTIATE: Call<(OutboundQuery, Duration), Vec<Match>> =
    Call::new(Service::Gatekeeper, "/negotiate", &[ORCHESTRATOR]);

/// Summarises what this cloud could offer a remote consumer. Nothing is reserved, and no token is issued.
pub const PREVIEW_FOR_REMOTE_CONSUMER: Call<(RemoteConsumer, InterCloudQuery), DiscoveryResult> =
    Call::reading(Service::Orchestration, "/preview", &[GATEKEEPER]);

/// Runs an orchestration for a remote consumer, including any reservation and tokens.
pub const ORCHESTRATE_FOR_REMOTE_CONSUMER: Call<(RemoteConsumer, InterCloudQuery), Vec<Match>> =
    Call::new(Service::Orchestration, "/visit", &[GATEKEEPER]);

/// Ends the given holder's reservation of a target. A reservation that somebody else holds is not affected.
pub const WITHDRAW: Call<(Party, locks::LockTarget), ()> =
    Call::new(Service::Orchestration, "/withdraw", &[GATEKEEPER]);

/// Opens the exit of a tunnel at the gateway of the provider's cloud, and returns the tunnel's id.
pub const OPEN_EXIT: Call<TunnelEndpoint, TunnelId> = Call::new(Service::Gateway, "/exit", &[GATEKEEPER]);

/// Opens the entrance of a tunnel at the gateway of the consumer's cloud, and returns where the consumer connects.
pub const OPEN_ENTRANCE: Call<(TunnelId, TunnelEndpoint), Entrance> =
    Call::new(Service::Gateway, "/entrance", &[GATEKEEPER]);

/// What a replica reports about itself.
#[derive(Serialize, Deserialize)]
pub struct ReplicaReport {
    /// The id under which the replica is listed in its database.
    pub id: i64,
    pub is_ready: bool,
}

/// Asks one replica of `service` about itself. The call fails unless the replica finds itself listed in its database.
pub const fn report_on_replica(service: Service) -> Call<(), ReplicaReport> {
    Call::reading(service, "/replica", SERVICES)
}

/// Tells one replica of `service` that a call to it was part of a slow request, so that it logs the call. The request
/// is the timing that the replica has returned with its answer.
pub const fn log_slow_request(service: Service) -> Call<String, ()> {
    Call::reading(service, "/slow-request", SERVICES)
}

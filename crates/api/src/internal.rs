//! What Fletch's services ask of each other. Both ends name one [`Call`], so they cannot disagree about it.

use std::collections::{BTreeMap, BTreeSet};
use std::marker::PhantomData;
use std::time::Duration;

use fletch_model::Result;
use fletch_model::authorization::decision::{Decision, Question};
use fletch_model::authorization::rules::Audience;
use fletch_model::clouds::Cloud;
use fletch_model::core_systems::service::Service;
use fletch_model::core_systems::v4::{
    AUTHENTICATION, AUTHORIZATION, EVENT_HANDLER, GATEKEEPER, GATEWAY, ORCHESTRATOR, SERVICE_REGISTRY,
};
use fletch_model::core_systems::v5::CoreSystem;
use fletch_model::explanation::Survey;
use fletch_model::explanation::permissions::{Account, ExplainRequest};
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

/// The identities that have Arrowhead 5 routes.
const V5_CORE: &[&str] = &[SERVICE_REGISTRY, AUTHORIZATION, ORCHESTRATOR, AUTHENTICATION];

/// A `POST` under `/internal` that takes a `Request` and gives an `Answer`. Making it again after it has failed does
/// no harm.
pub struct Call<Request, Answer> {
    pub service: Service,
    pub path: &'static str,
    /// The identities that need it. Nobody else may call, not even the operator.
    pub callers: &'static [&'static str],
    pub effect: Effect,
    types: PhantomData<fn(Request) -> Answer>,
}

impl<Request, Answer> Call<Request, Answer> {
    const fn new(service: Service, path: &'static str, callers: &'static [&'static str]) -> Self {
        Self { service, path, callers, effect: Effect::MayWrite, types: PhantomData }
    }

    const fn reading(service: Service, path: &'static str, callers: &'static [&'static str]) -> Self {
        Self { effect: Effect::OnlyReads, ..Self::new(service, path, callers) }
    }
}

#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Effect {
    OnlyReads,
    MayWrite,
}

/// What a service offers, under the names that each generation has for it.
#[derive(Serialize, Deserialize)]
pub struct Announcement {
    pub v4: Vec<Registration>,
    pub v5: Vec<CoreListing>,
}

#[derive(Serialize, Deserialize)]
pub struct CoreListing {
    pub system: CoreSystem,
    pub description: SystemDescription,
    pub instances: Vec<InstanceDescription>,
}

/// Replaces the caller's own entries in the registry.
pub const ANNOUNCE: Call<Announcement, ()> = Call::new(
    Service::ServiceRegistry,
    "/internal/announce",
    &[AUTHENTICATION, AUTHORIZATION, ORCHESTRATOR, EVENT_HANDLER, GATEKEEPER, GATEWAY],
);

/// The offers that fit the query of the named consumer. A costly query waits only behind that consumer's others.
pub const FIND_OFFERS: Call<(SystemName, ServiceQuery), Vec<Offer>> =
    Call::reading(Service::ServiceRegistry, "/internal/offers", &[ORCHESTRATOR]);

/// The same, with the offers that do not fit, and why.
pub const SURVEY_OFFERS: Call<(SystemName, ServiceQuery), Survey> =
    Call::reading(Service::ServiceRegistry, "/internal/survey", &[ORCHESTRATOR]);

/// Says why rules and policies have refused these offers.
pub const ACCOUNT_FOR_REFUSALS: Call<ExplainRequest, Account> =
    Call::reading(Service::AuthorizationControl, "/internal/refusals", &[ORCHESTRATOR]);

/// Says for each whether a token could be made. None is.
pub const TRY_KEYS: Call<Vec<KeyUse>, Vec<bool>> =
    Call::reading(Service::TokenGeneration, "/internal/keys", &[ORCHESTRATOR]);

/// Decides by the rules and policies. Each question gets one decision for each service that it asks for.
pub const DECIDE: Call<Vec<Question>, Vec<Vec<Decision>>> =
    Call::reading(Service::AuthorizationControl, "/internal/decide", V5_CORE);

pub type SystemIds = BTreeSet<Id<System>>;

pub const CHECK_AUDIENCE: Call<Audience, SystemIds> =
    Call::reading(Service::SubscriptionCheck, "/internal/audience", &[EVENT_HANDLER]);

/// Says for each subscriber whom it may hear.
pub const FIND_PUBLISHERS: Call<SystemIds, BTreeMap<Id<System>, Vec<Id<System>>>> =
    Call::reading(Service::SubscriptionCheck, "/internal/publishers", &[EVENT_HANDLER]);

/// Says whose running session an identity token belongs to, and what its login has proved.
pub const IDENTIFY: Call<String, Option<(Principal, Proof)>> =
    Call::reading(Service::Authentication, "/internal/identify", V5_CORE);

pub const ISSUE_TOKENS: Call<TokenOrder, Issued> =
    Call::reading(Service::TokenGeneration, "/internal/tokens", &[ORCHESTRATOR]);

/// The Arrowhead 5 tokens of one pull, recorded together. One that cannot be made has the reason in its place.
pub const ISSUE_ACCESS_TOKENS: Call<Vec<TokenRequest>, Vec<Result<AccessToken>>> =
    Call::new(Service::TokenGeneration, "/internal/access-tokens", &[ORCHESTRATOR]);

/// Makes the 4.6 service definitions and interfaces that foreign store entries refer to, unless they exist.
pub const DEFINE: Call<Vec<(ServiceName, InterfaceName)>, ()> =
    Call::new(Service::ServiceRegistry, "/internal/define", &[ORCHESTRATOR]);

/// The most that a gatekeeper can be set to wait for one answer of a neighbour.
pub const MAX_NEIGHBOUR_WAIT: Duration = Duration::from_secs(20);

/// Says which of the errands' clouds could offer something.
pub const DISCOVER: Call<Vec<OutboundQuery>, Vec<Id<Cloud>>> =
    Call::reading(Service::Gatekeeper, "/internal/discover", &[ORCHESTRATOR]);

/// A neighbour that gives no usable answer has offered nothing. The time that it has cost this request already comes
/// off its limit.
pub const NEGOTIATE: Call<(OutboundQuery, Duration), Vec<Match>> =
    Call::new(Service::Gatekeeper, "/internal/negotiate", &[ORCHESTRATOR]);

/// What a visitor could get. Nothing is reserved, and no token made.
pub const PREVIEW_VISIT: Call<(RemoteConsumer, InterCloudQuery), DiscoveryResult> =
    Call::reading(Service::Orchestration, "/internal/preview", &[GATEKEEPER]);

pub const SERVE_VISIT: Call<(RemoteConsumer, InterCloudQuery), Vec<Match>> =
    Call::new(Service::Orchestration, "/internal/visit", &[GATEKEEPER]);

/// Ends this holder's reservation. Another's stays.
pub const WITHDRAW: Call<(Party, locks::Target), ()> =
    Call::new(Service::Orchestration, "/internal/withdraw", &[GATEKEEPER]);

pub const OPEN_EXIT: Call<TunnelEndpoint, TunnelId> = Call::new(Service::Gateway, "/internal/exit", &[GATEKEEPER]);

pub const OPEN_ENTRANCE: Call<(TunnelId, TunnelEndpoint), Entrance> =
    Call::new(Service::Gateway, "/internal/entrance", &[GATEKEEPER]);

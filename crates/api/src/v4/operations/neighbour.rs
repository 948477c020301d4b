//! The operations that the gatekeepers of paired clouds call on each other. They are Fletch's own.

use fletch_model::core_systems::service::Service;

use crate::operation::Access::Neighbours;
use crate::operation::{Api, Body, Operation};
use crate::v4::card::Greeting;
use crate::v4::discovery::DiscoveryResultView;
use crate::v4::negotiation::{InterCloudQueryForm, WithdrawalForm, WithdrawnView};
use crate::v4::negotiation_result::NegotiationResultView;

const API: Api = Api::V4(Service::Gatekeeper);

/// Checks that a neighbour accepts the caller's cloud, and returns whether that neighbour requires the gateway.
pub const GREET: Operation<(), Greeting> =
    Operation::post(API, "/neighbour/greet", Neighbours, "Greet this cloud as its neighbour");

/// Asks what a neighbour could offer a consumer. Nothing is reserved. Check the answer with
/// [`DiscoveryResultView::validate`].
pub const POLL: Operation<Body<InterCloudQueryForm>, DiscoveryResultView> =
    Operation::post(API, "/neighbour/poll", Neighbours, "Ask what this cloud could offer a neighbour's consumer");

/// Obtains providers from a neighbour, with any reservation, tokens and tunnel. Check the answer with
/// [`NegotiationResultView::validate`].
pub const NEGOTIATE: Operation<Body<InterCloudQueryForm>, NegotiationResultView> =
    Operation::post(API, "/neighbour/negotiate", Neighbours, "Get providers for a neighbour's consumer");

/// Gives up a reservation that a negotiation has made at a neighbour.
pub const WITHDRAW: Operation<Body<WithdrawalForm>, WithdrawnView> =
    Operation::post(API, "/neighbour/withdraw", Neighbours, "Give up a negotiated reservation");

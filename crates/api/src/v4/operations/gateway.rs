//! The gateway's operations for core systems and the operator.

use fletch_model::core_systems::service::Service;
use fletch_model::core_systems::v4::{CHOREOGRAPHER, GATEKEEPER};

use crate::operation::Access::Only;
use crate::operation::{Access, Api, Body, Done, ListBody, Operation, Query};
use crate::v4::listing::{ListView, PagingForm};
use crate::v4::sessions::{NotClosedView, SessionForm, SessionView};
use crate::wire::Number;

const API: Api = Api::V4(Service::Gateway);

/// Returns the gateway's public key as a JSON string.
pub const GET_PUBLIC_KEY: Operation<(), String> =
    Operation::get(API, "/publickey", Only(&[GATEKEEPER]), "Get the gateway's public key").listed_as("gw-public-key");

/// Closes the tunnels whose entrances have the listed ports, and returns the ports that had no tunnel.
pub const CLOSE_SESSIONS_BY_PORT: Operation<ListBody<Number>, Vec<NotClosedView>> =
    Operation::post(API, "/close_sessions", Only(&[CHOREOGRAPHER]), "Close tunnels by their ports")
        .listed_as("gw-close-sessions");

/// Lists one page of the open tunnels.
pub const LIST_SESSIONS: Operation<Query<PagingForm>, ListView<SessionView>> =
    Operation::get(API, "/mgmt/sessions", Access::SYSOP, "List tunnels").for_viewers();

/// Closes a tunnel. An unknown id is an error.
pub const CLOSE_SESSION: Operation<Body<SessionForm>, Done> =
    Operation::post(API, "/mgmt/sessions/close", Access::SYSOP, "Close a tunnel");

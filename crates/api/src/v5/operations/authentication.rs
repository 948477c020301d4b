//! The authentication system's operations: logging in and out, and managing identities and sessions.

use fletch_model::core_systems::v5::{CoreService, CoreSystem};

use crate::operation::{Access, Api, Body, Created, Done, ListQuery, Operation, OptionalBody, Path};
use crate::v5::lists::Names;
use crate::v5::login::SessionForm;
use crate::v5::login::{
    EnrolmentsForm, IdentitiesView, IdentityQueryForm, LoginForm, LoginView, SessionQueryForm, SessionVerificationView,
    SessionsView,
};
use crate::wire::Text;

/// The core service at which systems log in and out.
pub(super) const IDENTITY_SERVICE: CoreService = CoreSystem::Authentication.service("identity", "/identity");
const IDENTITY: Api = Api::V5(IDENTITY_SERVICE);
const MANAGEMENT: Api = Api::V5(CoreSystem::Authentication.service("identityManagement", "/mgmt"));

/// Checks a system's name and password, and returns the identity token of its session.
pub const LOG_IN: Operation<Body<LoginForm>, LoginView> = Operation::post(IDENTITY, "/login", Access::Public, "Log in")
    .listed_as("identity-login")
    .example(include_str!("../examples/log_in.json"));

/// Ends a system's session. The request needs the system's name and password, not its identity token.
pub const LOG_OUT: Operation<Body<LoginForm>, Done> = Operation::post(IDENTITY, "/logout", Access::Public, "Log out")
    .listed_as("identity-logout")
    .example(include_str!("../examples/log_out.json"));

/// Replaces a system's password with the one in `newCredentials`. The current password goes in `credentials`.
pub const CHANGE_PASSWORD: Operation<Body<LoginForm>, Done> =
    Operation::post(IDENTITY, "/change", Access::Public, "Change a password")
        .listed_as("identity-change-credentials")
        .requires(&["newCredentials"])
        .example(include_str!("../examples/change_password.json"));

/// Tells whether an identity token is valid, and whose session it belongs to.
pub const VERIFY_IDENTITY_TOKEN: Operation<Path<Text>, SessionVerificationView> =
    Operation::get(IDENTITY, "/verify/{token}", Access::Anyone, "Verify an identity token")
        .listed_as("identity-verify")
        .example(include_str!("../examples/verify_identity_token.json"));

/// Creates identities with their passwords. The form must give `authenticationMethod`.
pub const CREATE_IDENTITIES: Operation<Body<EnrolmentsForm>, Created<IdentitiesView>> =
    Operation::post(MANAGEMENT, "/identities", Access::Manager, "Create identities")
        .listed_as("identity-mgmt-create")
        .requires(&["authenticationMethod"]);

/// Sets the password and the `sysop` flag of existing identities. An absent `sysop` counts as false.
pub const UPDATE_IDENTITIES: Operation<Body<EnrolmentsForm>, IdentitiesView> =
    Operation::put(MANAGEMENT, "/identities", Access::Manager, "Update identities").listed_as("identity-mgmt-update");

/// Deletes the identities of the named systems.
pub const REMOVE_IDENTITIES: Operation<ListQuery<Names>, Done> =
    Operation::delete(MANAGEMENT, "/identities", Access::Manager, "Remove identities")
        .listed_as("identity-mgmt-remove");

/// Lists one page of the identities that match the filters.
pub const QUERY_IDENTITIES: Operation<OptionalBody<IdentityQueryForm>, IdentitiesView> =
    Operation::post(MANAGEMENT, "/identities/query", Access::Manager, "Query identities")
        .listed_as("identity-mgmt-query")
        .for_viewers();

/// Lists one page of the running sessions that match the filters.
pub const QUERY_SESSIONS: Operation<OptionalBody<SessionQueryForm>, SessionsView> =
    Operation::post(MANAGEMENT, "/sessions", Access::Manager, "Query login sessions")
        .listed_as("identity-mgmt-session-query")
        .for_viewers();

/// Ends the sessions of the named systems.
pub const CLOSE_SESSIONS: Operation<ListQuery<Names>, Done> =
    Operation::delete(MANAGEMENT, "/sessions", Access::Manager, "Close login sessions")
        .listed_as("identity-mgmt-session-close");

/// Closes the session that has this token. An unknown token is ignored.
pub const CLOSE_SESSION: Operation<Body<SessionForm>, Done> =
    Operation::post(MANAGEMENT, "/sessions/close", Access::OperatorOnly, "Close one session by its token");

//! The Arrowhead 5 routes of the authentication service, by default on port 8444.

use std::collections::HashSet;

use actix_web::HttpRequest;
use actix_web::web::Data;
use fletch_api::v5::lists::Names;
use fletch_api::v5::login::{
    EnrolmentsForm, IDENTITY, IDENTITY_MANAGEMENT, IDENTITY_SORT_FIELDS, IdentitiesView, IdentityQueryForm, LoginForm,
    LoginView, SESSION_SORT_FIELDS, SessionQueryForm, SessionsView, VerificationView,
};
use fletch_model::core_systems::v5::CoreSystem;
use fletch_model::names::Generation::V5;
use fletch_model::names::SystemName;
use fletch_model::{Error, Result};
use fletch_server::Access::{Anyone, Manager, Public};
use fletch_server::answer::{self, Answer, Created, Done};
use fletch_server::{Caller, Form, Listed, OptionalForm, PathText, Routes};

use crate::logins::Proven;
use crate::{Authentication, identities};

/// The routes for logging in and out, and for managing identities and sessions.
pub fn routes() -> Routes {
    let for_systems = Routes::v5(IDENTITY)
        .post("/login", Public, log_in, "Log in")
        .listed_as("identity-login")
        .post("/logout", Public, log_out, "Log out")
        .listed_as("identity-logout")
        .post("/change", Public, change_password, "Change a password")
        .listed_as("identity-change-credentials")
        .get("/verify/{token}", Anyone, verify, "Verify an identity token")
        .listed_as("identity-verify");
    let for_managers = Routes::v5(IDENTITY_MANAGEMENT)
        .post("/identities", Manager, create, "Create identities")
        .listed_as("identity-mgmt-create")
        .put("/identities", Manager, update, "Update identities")
        .listed_as("identity-mgmt-update")
        .delete("/identities", Manager, remove, "Remove identities")
        .listed_as("identity-mgmt-remove")
        .post("/identities/query", Manager, query_identities, "Query identities")
        .listed_as("identity-mgmt-query")
        .post("/sessions", Manager, query_sessions, "Query login sessions")
        .listed_as("identity-mgmt-session-query")
        .delete("/sessions", Manager, close_sessions, "Close login sessions")
        .listed_as("identity-mgmt-session-close");
    Routes::v5_core_system(CoreSystem::Authentication).and(for_systems).and(for_managers)
}

async fn log_in(
    service: Data<Authentication>,
    caller: Caller,
    request: HttpRequest,
    Form(form): Form<LoginForm>,
) -> Result<Answer<LoginView>> {
    let proven = prove(&service, &request, &form).await?;
    let (token, end) = service.log_in(&proven, caller.proof().certificate.clone()).await?;
    answer::ok(&LoginView::new(token, end))
}

async fn log_out(service: Data<Authentication>, request: HttpRequest, Form(form): Form<LoginForm>) -> Result<Done> {
    service.log_out(&prove(&service, &request, &form).await?).await?;
    answer::done()
}

async fn change_password(
    service: Data<Authentication>,
    request: HttpRequest,
    Form(form): Form<LoginForm>,
) -> Result<Done> {
    service.change_password(prove(&service, &request, &form).await?, form.new_password()?).await?;
    answer::done()
}

/// Checks the password in `form`. The source address comes from the socket, because a client can forge any header.
async fn prove(service: &Authentication, request: &HttpRequest, form: &LoginForm) -> Result<Proven> {
    let peer = request.peer_addr().ok_or_else(|| Error::Unidentified("the caller has no address".into()))?;
    service.prove(form.login()?, peer.ip()).await
}

async fn verify(service: Data<Authentication>, PathText(token): PathText) -> Result<Answer<VerificationView<'static>>> {
    let token = token.given().ok_or_else(|| Error::missing("the token"))?;
    answer::ok(&VerificationView::new(service.session_of(token).await?.as_deref()))
}

async fn create(
    service: Data<Authentication>,
    caller: Caller,
    Form(form): Form<EnrolmentsForm>,
) -> Result<Created<IdentitiesView<'static>>> {
    let created = service.enrol(caller.system()?, caller.proof(), form.creations()?, identities::create).await?;
    answer::created(&IdentitiesView::new(&created))
}

async fn update(
    service: Data<Authentication>,
    caller: Caller,
    Form(form): Form<EnrolmentsForm>,
) -> Result<Answer<IdentitiesView<'static>>> {
    let updated = service.enrol(caller.system()?, caller.proof(), form.updates()?, identities::update).await?;
    answer::ok(&IdentitiesView::new(&updated))
}

async fn remove(service: Data<Authentication>, names: Listed<Names>) -> Result<Done> {
    service.remove(names.values(SystemName::from_v5)?).await?;
    answer::done()
}

async fn query_identities(
    service: Data<Authentication>,
    OptionalForm(form): OptionalForm<IdentityQueryForm>,
) -> Result<Answer<IdentitiesView<'static>>> {
    let (paging, admits) = (form.paging()?, form.filter()?);
    let sessions = service.running_sessions().await?;
    let logged_in: HashSet<_> = sessions.iter().map(|session| &session.holder.name).collect();
    let identity_index = service.identity_index.fresh().await?;
    let found =
        identity_index.identities.all(V5).filter(|identity| admits(identity, logged_in.contains(&identity.name)));
    answer::ok(&IdentitiesView::of_page(paging.select(found, IDENTITY_SORT_FIELDS)?))
}

async fn query_sessions(
    service: Data<Authentication>,
    OptionalForm(form): OptionalForm<SessionQueryForm>,
) -> Result<Answer<SessionsView<'static>>> {
    let (paging, admits) = (form.paging()?, form.filter()?);
    let sessions = service.running_sessions().await?;
    let found = sessions.iter().filter(|session| admits(session));
    answer::ok(&SessionsView::new(paging.select(found, SESSION_SORT_FIELDS)?))
}

async fn close_sessions(service: Data<Authentication>, names: Listed<Names>) -> Result<Done> {
    service.close_sessions(&names.values(SystemName::from_v5)?).await?;
    answer::done()
}

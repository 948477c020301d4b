//! The Arrowhead 5 routes of the authentication service, by default on port 8444.

use std::collections::HashSet;

use actix_web::web::Data;
use fletch_api::operation::{Body, Created, Done, ListQuery, OptionalBody, Path};
use fletch_api::v5::lists::Names;
use fletch_api::v5::login::{
    EnrolmentsForm, IDENTITY_SORT_FIELDS, IdentitiesView, IdentityQueryForm, LoginForm, LoginView, SESSION_SORT_FIELDS,
    SessionForm, SessionQueryForm, SessionVerificationView, SessionsView,
};
use fletch_api::v5::operations::authentication as operations;
use fletch_api::wire::Text;
use fletch_model::core_systems::v5::CoreSystem;
use fletch_model::names::Generation::V5;
use fletch_model::names::SystemName;
use fletch_model::{Error, Result};
use fletch_server::{Caller, Routes};

use crate::{Authentication, identities};

/// The routes for logging in and out, and for managing identities and sessions.
pub fn routes() -> Routes {
    Routes::v5_core_system(CoreSystem::Authentication)
        .serve(&operations::LOG_IN, log_in)
        .serve(&operations::LOG_OUT, log_out)
        .serve(&operations::CHANGE_PASSWORD, change_password)
        .serve(&operations::VERIFY_IDENTITY_TOKEN, verify)
        .serve(&operations::CREATE_IDENTITIES, create)
        .serve(&operations::UPDATE_IDENTITIES, update)
        .serve(&operations::REMOVE_IDENTITIES, remove)
        .serve(&operations::QUERY_IDENTITIES, query_identities)
        .serve(&operations::QUERY_SESSIONS, query_sessions)
        .serve(&operations::CLOSE_SESSIONS, close_sessions)
        .serve(&operations::CLOSE_SESSION, close_session)
}

async fn log_in(service: Data<Authentication>, caller: Caller, Body(form): Body<LoginForm>) -> Result<LoginView> {
    let authenticated = service.authenticate(&caller, form.login()?).await?;
    let (token, end) =
        service.log_in(&authenticated, caller.proof().certificate.clone(), form.separate.is_set()).await?;
    Ok(LoginView::new(token, end))
}

async fn log_out(service: Data<Authentication>, caller: Caller, Body(form): Body<LoginForm>) -> Result<Done> {
    let authenticated = service.authenticate(&caller, form.login()?).await?;
    service.log_out(&authenticated).await?;
    Ok(Done)
}

async fn change_password(service: Data<Authentication>, caller: Caller, Body(form): Body<LoginForm>) -> Result<Done> {
    let authenticated = service.authenticate(&caller, form.login()?).await?;
    service.change_password(authenticated, form.new_password()?).await?;
    Ok(Done)
}

async fn verify(service: Data<Authentication>, _: Caller, Path(token): Path<Text>) -> Result<SessionVerificationView> {
    let token = token.given().ok_or_else(|| Error::missing("the token"))?;
    Ok(SessionVerificationView::new(service.session_of(token).await?.as_deref()))
}

async fn create(
    service: Data<Authentication>,
    caller: Caller,
    Body(form): Body<EnrolmentsForm>,
) -> Result<Created<IdentitiesView>> {
    let created = service.enrol(caller.system()?, caller.proof(), form.creations()?, identities::create).await?;
    Ok(Created(IdentitiesView::new(&created)))
}

async fn update(
    service: Data<Authentication>,
    caller: Caller,
    Body(form): Body<EnrolmentsForm>,
) -> Result<IdentitiesView> {
    let updated = service.enrol(caller.system()?, caller.proof(), form.updates()?, identities::update).await?;
    Ok(IdentitiesView::new(&updated))
}

async fn remove(service: Data<Authentication>, _: Caller, names: ListQuery<Names>) -> Result<Done> {
    service.remove(names.values(SystemName::from_v5)?).await?;
    Ok(Done)
}

async fn query_identities(
    service: Data<Authentication>,
    _: Caller,
    OptionalBody(form): OptionalBody<IdentityQueryForm>,
) -> Result<IdentitiesView> {
    let paging = form.paging()?;
    let admits = form.filter()?;
    let sessions = service.running_sessions().await?;
    let logged_in: HashSet<_> = sessions.iter().map(|session| &session.holder.name).collect();
    let identity_index = service.identity_index.fresh().await?;
    let found =
        identity_index.identities.all(V5).filter(|identity| admits(identity, logged_in.contains(&identity.name)));
    Ok(IdentitiesView::of_page(paging.select(found, IDENTITY_SORT_FIELDS)?))
}

async fn query_sessions(
    service: Data<Authentication>,
    _: Caller,
    OptionalBody(form): OptionalBody<SessionQueryForm>,
) -> Result<SessionsView> {
    let paging = form.paging()?;
    let admits = form.filter()?;
    let sessions = service.running_sessions().await?;
    let found = sessions.iter().filter(|session| admits(session));
    Ok(SessionsView::new(paging.select(found, SESSION_SORT_FIELDS)?))
}

async fn close_sessions(service: Data<Authentication>, _: Caller, names: ListQuery<Names>) -> Result<Done> {
    service.close_sessions(&names.values(SystemName::from_v5)?).await?;
    Ok(Done)
}

async fn close_session(service: Data<Authentication>, _: Caller, Body(form): Body<SessionForm>) -> Result<Done> {
    service.close_session(form.token.given().ok_or_else(|| Error::missing("token"))?).await?;
    Ok(Done)
}

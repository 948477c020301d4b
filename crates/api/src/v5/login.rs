//! `/authentication/identity`, and the management of identities and sessions. No view holds a password or its hash.

use fletch_model::identity::login::{Enrolment, Identity, Login, Password, Session};
use fletch_model::limits::require_at_most;
use fletch_model::names::SystemName;
use fletch_model::paging::{Direction, Page, Paging, SortField};
use fletch_model::record::{Record, Shared};
use fletch_model::time::Timestamp;
use fletch_model::{Error, Result};
use schemars::JsonSchema;
use serde::{Deserialize, Serialize};

use super::fields::require_distinct;
use super::listing::PaginationForm;
use crate::wire::listing::read_period;
use crate::wire::schema::OneOf;
use crate::wire::{Date, Flag, List, Object, Text};

/// The fields by which a listing of identities can be sorted, besides the id and the dates.
pub const IDENTITY_SORT_FIELDS: &[SortField<Identity>] = &[
    ("name", |a, b| a.name.cmp(&b.name)),
    ("systemName", |a, b| a.name.cmp(&b.name)),
    ("system_name", |a, b| a.name.cmp(&b.name)),
];

/// The fields by which a listing of sessions can be sorted, besides the id and the dates.
pub const SESSION_SORT_FIELDS: &[SortField<Session>] = &[
    ("name", |a, b| a.holder.name.cmp(&b.holder.name)),
    ("systemName", |a, b| a.holder.name.cmp(&b.holder.name)),
    ("system_name", |a, b| a.holder.name.cmp(&b.holder.name)),
    ("loginTime", |a, b| a.created_at.cmp(&b.created_at)),
];

#[derive(Clone, Copy, strum::EnumString, strum::IntoStaticStr, strum::VariantNames)]
#[strum(serialize_all = "UPPERCASE", ascii_case_insensitive)]
enum Method {
    Password,
}

/// A system's name and credentials. `newCredentials` is read only in a change of password, and `sysop` only when a
/// manager creates or updates an identity.
#[derive(Clone, Default, Serialize, Deserialize, JsonSchema)]
#[serde(default, rename_all = "camelCase")]
#[schemars(extend("required" = ["systemName", "credentials"]))]
pub struct LoginForm {
    pub system_name: Text,
    pub credentials: Object<CredentialsForm>,
    pub new_credentials: Object<CredentialsForm>,
    pub sysop: Flag,
    /// Fletch's own. At a login, an operator sets this to `true` for a session that ends no other, and that no later
    /// login ends.
    pub separate: Flag,
}

/// One login session, by its token.
#[derive(Clone, Default, Serialize, Deserialize, JsonSchema)]
#[serde(default)]
#[schemars(extend("required" = ["token"]))]
pub struct SessionForm {
    pub token: Text,
}

impl LoginForm {
    /// Reads the system's name and password.
    pub fn login(&self) -> Result<Login> {
        let name = self.system_name.required("systemName", SystemName::from_v5)?;
        Ok(Login { name, password: self.credentials.required("credentials", CredentialsForm::password)? })
    }

    /// Reads the new password from the field `newCredentials`.
    pub fn new_password(&self) -> Result<Password> {
        self.new_credentials.required("newCredentials", CredentialsForm::password)
    }
}

/// The password of an identity.
#[derive(Clone, Default, Serialize, Deserialize, JsonSchema)]
#[serde(default)]
#[schemars(extend("required" = ["password"]))]
pub struct CredentialsForm {
    pub password: Text,
}

impl CredentialsForm {
    fn password(&self) -> Result<Password> {
        self.password.required("password", Password::new)
    }
}

/// The identities that a manager creates or updates: at most 1,000, and no name twice.
#[derive(Clone, Default, Serialize, Deserialize, JsonSchema)]
#[serde(default, rename_all = "camelCase")]
#[schemars(extend("required" = ["identities"]))]
pub struct EnrolmentsForm {
    #[schemars(with = "OneOf<Method>")]
    pub authentication_method: Text,
    pub identities: List<Object<LoginForm>>,
}

impl EnrolmentsForm {
    /// The maximum number of identities in one request. Each needs a password hash, which is slow on purpose.
    const MAX_COUNT: usize = 1000;

    /// Reads identities to create. Unlike an update, a creation must give `authenticationMethod`.
    pub fn creations(&self) -> Result<Vec<Enrolment>> {
        let method = self.authentication_method.choice("authenticationMethod")?;
        let Method::Password = method.ok_or_else(|| Error::missing("authenticationMethod"))?;
        self.updates()
    }

    /// Reads identities to update. `authenticationMethod` is ignored.
    pub fn updates(&self) -> Result<Vec<Enrolment>> {
        require_at_most(Self::MAX_COUNT, self.identities.0.len(), "identities")?;
        let read = |form: &LoginForm| Ok(Enrolment { login: form.login()?, is_operator: form.sysop.is_set() });
        let enrolments = self.identities.batch("identities", read)?;
        require_distinct("identities", &enrolments, |enrolment| enrolment.login.name.clone())?;
        Ok(enrolments)
    }
}

/// The filters and the paging of a search for identities.
#[derive(Clone, Default, Serialize, Deserialize, JsonSchema)]
#[serde(default, rename_all = "camelCase")]
pub struct IdentityQueryForm {
    pub pagination: Object<PaginationForm>,
    pub name_part: Text,
    pub is_sysop: Flag,
    pub created_by: Text,
    pub creation_from: Text,
    pub creation_to: Text,
    pub has_session: Flag,
}

impl IdentityQueryForm {
    /// Reads the paging. The default order is by ascending name.
    pub fn paging(&self) -> Result<Paging> {
        self.pagination.paging("name", Direction::Asc)
    }

    /// Returns the search's predicate. Its arguments are an identity, and whether that identity has a session.
    pub fn filter(&self) -> Result<impl Fn(&Record<Identity>, bool) -> bool> {
        let creator = self.created_by.optional("createdBy", SystemName::from_v5)?;
        let period = read_period(("creationFrom", &self.creation_from), ("creationTo", &self.creation_to))?;
        let is_named = name_filter(&self.name_part);
        Ok(move |identity: &Record<Identity>, has_session| {
            is_named(&identity.name)
                && period.holds(identity.created_at)
                && creator.as_ref().is_none_or(|name| Identity::key_of(name) == Identity::key_of(&identity.created_by))
                && self.is_sysop.given().is_none_or(|wanted| wanted == identity.is_operator)
                && self.has_session.given().is_none_or(|wanted| wanted == has_session)
        })
    }
}

/// The filters and the paging of a search for sessions.
#[derive(Clone, Default, Serialize, Deserialize, JsonSchema)]
#[serde(default, rename_all = "camelCase")]
pub struct SessionQueryForm {
    pub pagination: Object<PaginationForm>,
    pub name_part: Text,
    pub login_from: Text,
    pub login_to: Text,
}

impl SessionQueryForm {
    /// Reads the paging. The default order is by ascending name.
    pub fn paging(&self) -> Result<Paging> {
        self.pagination.paging("name", Direction::Asc)
    }

    /// Returns the search's predicate, which tests a session's holder and login time.
    pub fn filter(&self) -> Result<impl Fn(&Record<Session>) -> bool> {
        let period = read_period(("loginFrom", &self.login_from), ("loginTo", &self.login_to))?;
        let is_named = name_filter(&self.name_part);
        Ok(move |session: &Record<Session>| is_named(&session.holder.name) && period.holds(session.created_at))
    }
}

fn name_filter(part: &Text) -> impl Fn(&SystemName) -> bool {
    let part = part.given().unwrap_or_default().to_ascii_lowercase();
    move |name| Identity::key_of(name).contains(&part)
}

/// The identity token of a new session, and when it expires.
#[derive(Clone, Serialize, Deserialize, JsonSchema)]
#[serde(rename_all = "camelCase")]
pub struct LoginView {
    pub token: String,
    pub expiration_time: Date,
}

impl LoginView {
    /// Builds the answer to a successful login.
    pub fn new(token: String, expires_at: Timestamp) -> Self {
        Self { token, expiration_time: Date(expires_at) }
    }
}

/// Whether an identity token is valid. The other fields describe its session, and are present only if it is valid.
#[derive(Clone, Serialize, Deserialize, JsonSchema)]
pub struct SessionVerificationView {
    pub verified: bool,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub sysop: Option<bool>,
    #[serde(flatten)]
    pub session: Option<SessionView>,
}

impl SessionVerificationView {
    /// Builds the answer from the token's session, which is `None` if the token is not valid.
    pub fn new(session: Option<&Record<Session>>) -> Self {
        let sysop = session.map(|session| session.holder.is_operator);
        Self { verified: session.is_some(), sysop, session: session.map(SessionView::new) }
    }
}

/// One page of sessions. `count` is the number of sessions on all pages.
#[derive(Clone, Serialize, Deserialize, JsonSchema)]
pub struct SessionsView {
    pub sessions: Vec<SessionView>,
    pub count: usize,
}

impl SessionsView {
    /// Builds the answer for one page of sessions.
    pub fn new(page: Page<&Shared<Session>>) -> Self {
        Self { sessions: page.items.into_iter().map(|session| SessionView::new(session)).collect(), count: page.total }
    }
}

/// The session of a system that is logged in.
#[derive(Clone, Serialize, Deserialize, JsonSchema)]
#[serde(rename_all = "camelCase")]
#[schemars(description = "")]
pub struct SessionView {
    pub system_name: SystemName,
    pub login_time: Date,
    pub expiration_time: Date,
}

impl SessionView {
    fn new(session: &Record<Session>) -> Self {
        Self {
            system_name: session.holder.name.clone(),
            login_time: Date(session.created_at),
            expiration_time: Date(session.expires_at),
        }
    }
}

/// A list of identities, or one page of it. `count` is the number of identities on all pages.
#[derive(Clone, Serialize, Deserialize, JsonSchema)]
pub struct IdentitiesView {
    pub identities: Vec<IdentityView>,
    pub count: usize,
}

impl IdentitiesView {
    /// Builds the answer for a whole list of identities.
    pub fn new(identities: &[Shared<Identity>]) -> Self {
        Self::of_page(Page { items: identities.iter().collect(), total: identities.len() })
    }

    /// Builds the answer for one page of identities.
    pub fn of_page(page: Page<&Shared<Identity>>) -> Self {
        let view = |identity: &Shared<Identity>| IdentityView {
            system_name: identity.name.clone(),
            authentication_method: <&str>::from(Method::Password).to_owned(),
            sysop: identity.is_operator,
            created_by: identity.created_by.clone(),
            created_at: Date(identity.created_at),
            updated_by: identity.updated_by.clone(),
            updated_at: Date(identity.updated_at),
        };
        Self { identities: page.items.into_iter().map(view).collect(), count: page.total }
    }
}

/// The record of an identity, which lets a system log in.
#[derive(Clone, Serialize, Deserialize, JsonSchema)]
#[serde(rename_all = "camelCase")]
pub struct IdentityView {
    pub system_name: SystemName,
    #[schemars(with = "OneOf<Method>")]
    pub authentication_method: String,
    pub sysop: bool,
    pub created_by: SystemName,
    pub created_at: Date,
    pub updated_by: SystemName,
    pub updated_at: Date,
}

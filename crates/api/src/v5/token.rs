//! `/consumerauthorization/authorization-token`, and its management under `/authorization/mgmt/token`.

use fletch_model::authorization::permission::{Permission, Target, TargetType};
use fletch_model::bridge::records::V4_TOKEN;
use fletch_model::names::{CloudId, OperationName, ServiceName, SystemName};
use fletch_model::paging::{Direction, Paging, SortField};
use fletch_model::registry::TokenVariant;
use fletch_model::time::Timestamp;
use fletch_model::tokens::access_token::{AccessToken, TokenFilter, TokenRecord, TokenRequest, TokenType};
use fletch_model::{Error, Result};
use schemars::JsonSchema;
use serde::{Deserialize, Serialize};

use super::listing::PaginationForm;
use crate::wire::schema::OneOf;
use crate::wire::{Date, Flag, List, Number, Object, Text};

/// The fields by which a listing of tokens can be sorted, besides the id and the dates.
pub const SORT_FIELDS: &[SortField<TokenRecord>] = &[
    ("tokenType", |a, b| a.variant.token_type().cmp(&b.variant.token_type())),
    ("requester", |a, b| a.requester.cmp(&b.requester)),
    ("createdBy", |a, b| a.requester.cmp(&b.requester)),
    ("consumerCloud", |a, b| a.permission.target.cloud.cmp(&b.permission.target.cloud)),
    ("consumer", |a, b| a.permission.consumer.cmp(&b.permission.consumer)),
    ("provider", |a, b| a.permission.target.provider.cmp(&b.permission.target.provider)),
    ("targetType", |a, b| a.permission.target.kind.cmp(&b.permission.target.kind)),
    ("target", |a, b| a.permission.target.name.cmp(&b.permission.target.name)),
];

/// A request for an access token. `consumer`, `consumerCloud`, `expiresAt` and `usageLimit` are read only from a
/// manager.
#[derive(Clone, Default, Serialize, Deserialize, JsonSchema)]
#[serde(default, rename_all = "camelCase")]
#[schemars(extend("required" = ["tokenVariant", "provider", "target"]))]
pub struct TokenForm {
    #[schemars(with = "OneOf<TokenVariant>")]
    pub token_variant: Text,
    pub provider: Text,
    #[schemars(with = "OneOf<TargetType>")]
    pub target_type: Text,
    pub target: Text,
    pub scope: Text,
    pub consumer: Text,
    pub consumer_cloud: Text,
    pub expires_at: Text,
    pub usage_limit: Number,
}

impl TokenForm {
    /// Reads the request of a consumer for itself. The fields that name a consumer or set a limit are ignored.
    pub fn request_of(&self, consumer: &SystemName) -> Result<TokenRequest> {
        let variant = self.token_variant.choice("tokenVariant")?.ok_or_else(|| Error::missing("tokenVariant"))?;
        let target = Target {
            provider: self.provider.required("provider", SystemName::from_v5)?,
            name: self.target.required("target", ServiceName::from_v5)?,
            kind: self.target_type.choice("targetType")?.unwrap_or(TargetType::ServiceDef),
            cloud: CloudId::local(),
        };
        let scope = self.scope.optional("scope", OperationName::from_scope)?;
        // A provider would read `*` as every operation. So the scope is dropped, and the policies must allow every
        // operation, not only their default.
        let scope = scope.filter(|scope| *scope != OperationName::default_scope());
        Ok(TokenRequest::new(Permission { consumer: consumer.clone(), target, scope }, variant))
    }

    fn managed_request(&self, now: Timestamp) -> Result<TokenRequest> {
        let mut request = self.request_of(&self.consumer.required("consumer", SystemName::from_v5)?)?;
        if let Some(cloud) = self.consumer_cloud.optional("consumerCloud", CloudId::from_v5)? {
            request.permission.target.cloud = cloud;
        }
        request.expires_at = self.expires_at.optional("expiresAt", Timestamp::parse)?;
        if let Some(end) = request.expires_at.filter(|end| *end < now) {
            return Err(Error::Malformed(format!("expiresAt: {end} is in the past")));
        }
        let at_least_one =
            |uses: u32| uses.try_into().map_err(|_| Error::Malformed("usageLimit: give 1 or more".into()));
        request.usage_limit = self.usage_limit.optional("usageLimit")?.map(at_least_one).transpose()?;
        Ok(request)
    }
}

/// The access tokens that a manager asks for in one request.
#[derive(Clone, Default, Serialize, Deserialize, JsonSchema)]
#[serde(default)]
#[schemars(extend("required" = ["list"]))]
pub struct TokenListForm {
    pub list: List<Object<TokenForm>>,
}

impl TokenListForm {
    /// Reads the requests, including their consumers and limits. Fails if a token would expire before `now`.
    pub fn requests(&self, now: Timestamp) -> Result<Vec<TokenRequest>> {
        self.list.batch("list", |form| form.managed_request(now))
    }
}

/// The query parameters of a manager's request for tokens.
#[derive(Clone, Default, Serialize, Deserialize, JsonSchema)]
#[serde(default)]
pub struct UnboundForm {
    /// If true, asks for the tokens to be issued without checking the policies.
    pub unbound: Flag,
}

/// The filters and the paging of a search for access tokens.
#[derive(Clone, Default, Serialize, Deserialize, JsonSchema)]
#[serde(default, rename_all = "camelCase")]
pub struct TokenQueryForm {
    pub pagination: Object<PaginationForm>,
    pub requester: Text,
    #[schemars(with = "OneOf<TokenType>")]
    pub token_type: Text,
    pub consumer_cloud: Text,
    pub consumer: Text,
    pub provider: Text,
    #[schemars(with = "OneOf<TargetType>")]
    pub target_type: Text,
    pub target: Text,
}

impl TokenQueryForm {
    /// Reads the paging. By default the oldest token comes first.
    pub fn paging(&self) -> Result<Paging> {
        self.pagination.paging("createdAt", Direction::Asc)
    }

    /// Validates the filters and returns the conditions that a token's record must meet.
    pub fn filter(&self) -> Result<TokenFilter> {
        Ok(TokenFilter {
            requester: self.requester.optional("requester", SystemName::from_v5)?,
            token_type: self.token_type.choice("tokenType")?,
            cloud: self.consumer_cloud.optional("consumerCloud", CloudId::from_v5)?,
            consumer: self.consumer.optional("consumer", SystemName::from_v5)?,
            provider: self.provider.optional("provider", SystemName::from_v5)?,
            target_type: self.target_type.choice("targetType")?,
            target: self.target.optional("target", ServiceName::from_v5)?,
        })
    }
}

/// An access token as its consumer receives it, from `generate` or in an orchestration result.
#[derive(Clone, Serialize, Deserialize, JsonSchema)]
#[serde(rename_all = "camelCase")]
pub struct TokenView {
    #[schemars(with = "OneOf<TokenType>")]
    pub token_type: String,
    #[schemars(with = "OneOf<TargetType>")]
    pub target_type: String,
    pub token: String,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub expires_at: Option<Date>,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub usage_limit: Option<u32>,
}

impl TokenView {
    /// Builds the view of a newly issued token for its consumer.
    pub fn new(AccessToken { text, record, .. }: AccessToken) -> Self {
        Self {
            token_type: <&str>::from(record.variant.token_type()).to_owned(),
            target_type: <&str>::from(record.permission.target.kind).to_owned(),
            token: text,
            expires_at: record.limit.expires_at().map(Date),
            usage_limit: record.limit.uses().map(|(allowed, _)| allowed),
        }
    }

    /// Presents a 4.6 provider's token to an Arrowhead 5 consumer, which reaches that provider through the bridge.
    pub fn of_v4(token: String, end: Option<Timestamp>) -> Self {
        Self {
            token_type: <&str>::from(V4_TOKEN.token_type()).to_owned(),
            target_type: <&str>::from(TargetType::ServiceDef).to_owned(),
            token,
            expires_at: end.map(Date),
            usage_limit: None,
        }
    }
}

/// The record of an access token, as a manager sees it.
#[derive(Clone, Serialize, Deserialize, JsonSchema)]
#[serde(rename_all = "camelCase")]
pub struct TokenRecordView {
    #[schemars(with = "OneOf<TokenType>")]
    pub token_type: String,
    #[schemars(with = "OneOf<TokenVariant>")]
    pub variant: String,
    /// The token itself. Present only in the answer to the request that generated it.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub token: Option<String>,
    pub token_reference: String,
    pub requester: SystemName,
    pub provider: SystemName,
    #[serde(flatten)]
    pub bearer: BearerView,
    pub created_at: Date,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub expires_at: Option<Date>,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub usage_limit: Option<u32>,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub usage_left: Option<u32>,
}

impl TokenRecordView {
    /// Builds the view of a stored record, without the token itself.
    pub fn new(record: &TokenRecord, created_at: Timestamp) -> Self {
        let (usage_limit, usage_left) = record.limit.uses().unzip();
        Self {
            token_type: <&str>::from(record.variant.token_type()).to_owned(),
            variant: <&str>::from(record.variant).to_owned(),
            token: None,
            token_reference: record.reference.clone(),
            requester: record.requester.clone(),
            provider: record.permission.target.provider.clone(),
            bearer: BearerView::new(&record.permission),
            created_at: Date(created_at),
            expires_at: record.limit.expires_at().map(Date),
            usage_limit,
            usage_left,
        }
    }

    /// Builds the view of a newly issued token, including the token itself.
    pub fn with_token(token: &AccessToken) -> Self {
        Self { token: Some(token.text.clone()), ..Self::new(&token.record, token.issued_at) }
    }
}

/// Whether an access token is valid. The other fields say what it permits, and are present only if it is valid.
#[derive(Clone, Serialize, Deserialize, JsonSchema)]
pub struct VerificationView {
    pub verified: bool,
    #[serde(flatten)]
    pub bearer: Option<BearerView>,
}

impl VerificationView {
    /// Builds the answer from what the token permits, which is `None` if the token is not valid.
    pub fn new(permission: Option<&Permission>) -> Self {
        Self { verified: permission.is_some(), bearer: permission.map(BearerView::new) }
    }
}

/// The consumer that a token belongs to, and what the token permits.
#[derive(Clone, Serialize, Deserialize, JsonSchema)]
#[serde(rename_all = "camelCase")]
#[schemars(description = "")]
pub struct BearerView {
    pub consumer_cloud: CloudId,
    pub consumer: SystemName,
    #[schemars(with = "OneOf<TargetType>")]
    pub target_type: String,
    pub target: ServiceName,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub scope: Option<OperationName>,
}

impl BearerView {
    fn new(Permission { consumer, target, scope }: &Permission) -> Self {
        Self {
            consumer_cloud: target.cloud.clone(),
            consumer: consumer.clone(),
            target_type: <&str>::from(target.kind).to_owned(),
            target: target.name.clone(),
            scope: scope.clone(),
        }
    }
}

//! `/consumerauthorization/authorization-token`, and its management under `/authorization/mgmt/token`.

use fletch_model::authorization::permission::{Permission, Target, TargetType};
use fletch_model::bridge::records::V4_TOKEN;
use fletch_model::core_systems::v5::{CoreService, CoreSystem};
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

/// The core service at which consumers get access tokens and providers verify them.
pub const TOKENS: CoreService = CoreSystem::ConsumerAuthorization.service("authorizationToken", "/authorization-token");
/// The core service that manages access tokens.
pub const TOKEN_MANAGEMENT: CoreService =
    CoreSystem::ConsumerAuthorization.service("authorizationTokenManagement", "/authorization/mgmt/token");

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
#[derive(Default, Deserialize, JsonSchema)]
#[serde(default, rename_all = "camelCase")]
pub struct TokenForm {
    #[schemars(with = "OneOf<TokenVariant>")]
    token_variant: Text,
    provider: Text,
    #[schemars(with = "OneOf<TargetType>")]
    target_type: Text,
    target: Text,
    scope: Text,
    consumer: Text,
    consumer_cloud: Text,
    expires_at: Text,
    usage_limit: Number,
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
        let some_uses = |uses: u32| uses.try_into().map_err(|_| Error::Malformed("usageLimit: give 1 or more".into()));
        request.usage_limit = self.usage_limit.optional("usageLimit")?.map(some_uses).transpose()?;
        Ok(request)
    }
}

/// The access tokens that a manager asks for in one request.
#[derive(Default, Deserialize, JsonSchema)]
#[serde(default)]
pub struct TokenListForm {
    list: List<Object<TokenForm>>,
}

impl TokenListForm {
    /// Reads the requests, including their consumers and limits. Fails if a token would expire before `now`.
    pub fn requests(&self, now: Timestamp) -> Result<Vec<TokenRequest>> {
        self.list.batch("list", |form| form.managed_request(now))
    }
}

/// The query parameters of a manager's request for tokens.
#[derive(Default, Deserialize, JsonSchema)]
#[serde(default)]
pub struct UnboundForm {
    /// If true, asks for the tokens to be issued without checking the policies.
    pub unbound: Flag,
}

/// The filters and the paging of a search for access tokens.
#[derive(Default, Deserialize, JsonSchema)]
#[serde(default, rename_all = "camelCase")]
pub struct TokenQueryForm {
    pagination: Object<PaginationForm>,
    requester: Text,
    #[schemars(with = "OneOf<TokenType>")]
    token_type: Text,
    consumer_cloud: Text,
    consumer: Text,
    provider: Text,
    #[schemars(with = "OneOf<TargetType>")]
    target_type: Text,
    target: Text,
}

impl TokenQueryForm {
    pub fn paging(&self) -> Result<Paging> {
        self.pagination.paging("createdAt", Direction::Asc)
    }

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
#[derive(Serialize, JsonSchema)]
#[serde(rename_all = "camelCase")]
pub struct TokenView<'a> {
    #[schemars(with = "OneOf<TokenType>")]
    token_type: &'static str,
    #[schemars(with = "OneOf<TargetType>")]
    target_type: &'static str,
    token: &'a str,
    #[serde(skip_serializing_if = "Option::is_none")]
    expires_at: Option<Date>,
    #[serde(skip_serializing_if = "Option::is_none")]
    usage_limit: Option<u32>,
}

impl<'a> TokenView<'a> {
    pub fn new(AccessToken { text, record, .. }: &'a AccessToken) -> Self {
        Self {
            token_type: record.variant.token_type().into(),
            target_type: record.permission.target.kind.into(),
            token: text,
            expires_at: record.limit.expires_at().map(Date),
            usage_limit: record.limit.uses().map(|(allowed, _)| allowed),
        }
    }

    /// Presents a 4.6 provider's token to an Arrowhead 5 consumer, which reaches that provider through the bridge.
    pub fn of_v4(token: &'a str, end: Option<Timestamp>) -> Self {
        let (token_type, target_type) = (V4_TOKEN.token_type().into(), TargetType::ServiceDef.into());
        Self { token_type, target_type, token, expires_at: end.map(Date), usage_limit: None }
    }
}

/// The record of an access token, as a manager sees it.
#[derive(Serialize, JsonSchema)]
#[serde(rename_all = "camelCase")]
pub struct TokenRecordView<'a> {
    #[schemars(with = "OneOf<TokenType>")]
    token_type: &'static str,
    #[schemars(with = "OneOf<TokenVariant>")]
    variant: &'static str,
    /// The token itself. Present only in the answer to the request that generated it.
    #[serde(skip_serializing_if = "Option::is_none")]
    token: Option<&'a str>,
    token_reference: &'a str,
    requester: &'a SystemName,
    provider: &'a SystemName,
    #[serde(flatten)]
    bearer: BearerView<'a>,
    created_at: Date,
    #[serde(skip_serializing_if = "Option::is_none")]
    expires_at: Option<Date>,
    #[serde(skip_serializing_if = "Option::is_none")]
    usage_limit: Option<u32>,
    #[serde(skip_serializing_if = "Option::is_none")]
    usage_left: Option<u32>,
}

impl<'a> TokenRecordView<'a> {
    /// Builds the view of a stored record, without the token itself.
    pub fn new(record: &'a TokenRecord, created_at: Timestamp) -> Self {
        let (usage_limit, usage_left) = record.limit.uses().unzip();
        Self {
            token_type: record.variant.token_type().into(),
            variant: record.variant.into(),
            token: None,
            token_reference: &record.reference,
            requester: &record.requester,
            provider: &record.permission.target.provider,
            bearer: BearerView::new(&record.permission),
            created_at: Date(created_at),
            expires_at: record.limit.expires_at().map(Date),
            usage_limit,
            usage_left,
        }
    }

    /// Builds the view of a newly issued token, including the token itself.
    pub fn with_token(token: &'a AccessToken) -> Self {
        Self { token: Some(&token.text), ..Self::new(&token.record, token.issued_at) }
    }
}

/// Whether an access token is valid. The other fields say what it permits, and are present only if it is valid.
#[derive(Serialize, JsonSchema)]
pub struct VerificationView<'a> {
    verified: bool,
    #[serde(flatten)]
    bearer: Option<BearerView<'a>>,
}

impl<'a> VerificationView<'a> {
    pub fn new(permission: Option<&'a Permission>) -> Self {
        Self { verified: permission.is_some(), bearer: permission.map(BearerView::new) }
    }
}

/// The consumer that a token belongs to, and what the token permits.
#[derive(Serialize, JsonSchema)]
#[serde(rename_all = "camelCase")]
#[schemars(description = "")]
struct BearerView<'a> {
    consumer_cloud: &'a CloudId,
    consumer: &'a SystemName,
    #[schemars(with = "OneOf<TargetType>")]
    target_type: &'static str,
    target: &'a ServiceName,
    #[serde(skip_serializing_if = "Option::is_none")]
    scope: Option<&'a OperationName>,
}

impl<'a> BearerView<'a> {
    fn new(Permission { consumer, target, scope }: &'a Permission) -> Self {
        Self {
            consumer_cloud: &target.cloud,
            consumer,
            target_type: target.kind.into(),
            target: &target.name,
            scope: scope.as_ref(),
        }
    }
}

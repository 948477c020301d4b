//! The orchestration request of a pull or a subscription, as each strategy reads it.

use std::collections::BTreeMap;
use std::time::Duration;

use fletch_model::address::AddressType;
use fletch_model::names::{Generation, OperationName, ServiceName, SystemName};
use fletch_model::orchestration::Strategy;
use fletch_model::orchestration::exclusivity::Exclusivity;
use fletch_model::orchestration::party::Party;
use fletch_model::orchestration::request::{Mode, Preferences, Request};
use fletch_model::orchestration::simple_store::StoreRequest;
use fletch_model::orchestration::subscription::Subscription;
use fletch_model::registry::query::{OfferFilter, ServiceQuery};
use fletch_model::registry::{Metadata, Security};
use fletch_model::{Error, Result, quoted};
use schemars::JsonSchema;
use serde::{Deserialize, Serialize};
use serde_json::{Value, json};
use uuid::Uuid;

use super::filter::FilterFields;
use crate::wire::schema::{OneOf, V5Security, flags_of};
use crate::wire::{Date, Flag, List, Number, Object, Text, each};

/// The maximum number of operations in one request. Each costs a decision and a token for every provider.
const MAX_OPERATIONS: usize = 100;

/// An orchestration request: a consumer asks which service instances it should use.
#[derive(Clone, Default, Serialize, Deserialize, JsonSchema)]
#[serde(default, rename_all = "camelCase")]
pub struct PullForm {
    pub service_requirement: Object<ServiceRequirementForm>,
    #[schemars(schema_with = "flags_of::<PullFlag>")]
    pub orchestration_flags: Object<BTreeMap<String, Flag>>,
    /// For how many seconds to reserve the instance. Only dynamic orchestration reads this field.
    pub exclusivity_duration: Number,
    pub quality_requirements: List<Object<Metadata>>,
}

/// An operator's request to explain the result that a consumer's pull would get.
#[derive(Clone, Default, Serialize, Deserialize, JsonSchema)]
#[serde(default, rename_all = "camelCase")]
#[schemars(extend("required" = ["consumer", "orchestrationRequest"]))]
pub struct WhyForm {
    pub consumer: Text,
    pub orchestration_request: Object<PullForm>,
}

/// The service that a consumer needs. The simple store reads only `serviceDefinition` and `preferredProviders`.
#[derive(Clone, Default, Serialize, Deserialize, JsonSchema)]
#[serde(default, rename_all = "camelCase")]
pub struct ServiceRequirementForm {
    pub service_definition: Text,
    pub operations: List<Text>,
    pub versions: List<Text>,
    pub alives_at: Text,
    pub metadata_requirements: List<Object<Metadata>>,
    pub interface_template_names: List<Text>,
    #[schemars(with = "Vec<OneOf<AddressType>>")]
    pub interface_address_types: List<Text>,
    pub interface_property_requirements: List<Object<Metadata>>,
    #[schemars(with = "Vec<V5Security>")]
    pub security_policies: List<Text>,
    pub preferred_providers: List<Text>,
}

/// A flag of an orchestration request. It is displayed as its key in `orchestrationFlags`.
#[derive(
    Clone, Copy, PartialEq, Eq, PartialOrd, Ord, Serialize, strum::Display, strum::EnumString, strum::VariantNames,
)]
#[serde(rename_all = "SCREAMING_SNAKE_CASE")]
#[strum(serialize_all = "SCREAMING_SNAKE_CASE", ascii_case_insensitive)]
pub enum PullFlag {
    Matchmaking,
    OnlyPreferred,
    OnlyExclusive,
    AllowIntercloud,
    OnlyIntercloud,
    AllowTranslation,
}

type Flags = BTreeMap<PullFlag, bool>;

/// An orchestration request that has passed the checks of its strategy. The fields that the strategy ignores are
/// dropped.
#[derive(Default)]
pub struct Pull {
    requirement: Option<ServiceRequirement>,
    flags: Option<Flags>,
    exclusive_seconds: Option<u32>,
    /// The quality requirements. They are not applied, and only cause the warning `qosNotEnabled`.
    pub(super) quality: Vec<Metadata>,
    /// The warnings that name the ignored fields and flags.
    pub ignored: Vec<String>,
}

#[derive(Default)]
struct ServiceRequirement {
    service: Option<ServiceName>,
    operations: Vec<OperationName>,
    filter: OfferFilter,
    preferred: Vec<SystemName>,
}

impl PullForm {
    /// Validates the form for the given strategy.
    pub fn pull(&self, strategy: Strategy) -> Result<Pull> {
        let pull = match strategy {
            Strategy::Dynamic => self.dynamic()?,
            Strategy::SimpleStore => self.simple_store()?,
        };
        if pull.has(PullFlag::OnlyPreferred) && pull.preferred().is_empty() {
            return Err(Error::Malformed("ONLY_PREFERRED needs preferredProviders".into()));
        }
        Ok(pull)
    }

    fn dynamic(&self) -> Result<Pull> {
        let requirement =
            self.service_requirement.required("serviceRequirement", ServiceRequirementForm::for_dynamic)?;
        let operations = requirement.operations.len();
        let has_template = !requirement.filter.interfaces.is_empty();
        let pull = Pull {
            requirement: Some(requirement),
            flags: Some(self.flags()?.unwrap_or_default()),
            exclusive_seconds: self.exclusivity_duration.positive("exclusivityDuration")?,
            quality: each("qualityRequirements", &self.quality_requirements.0, quality_requirement)?,
            ignored: Vec::new(),
        };
        let reason = if pull.has(PullFlag::OnlyIntercloud) {
            "ONLY_INTERCLOUD: Arrowhead 5 orchestration asks no other cloud"
        } else if (pull.has(PullFlag::AllowIntercloud) || pull.has(PullFlag::AllowTranslation)) && operations != 1 {
            "ALLOW_INTERCLOUD and ALLOW_TRANSLATION need exactly one entry in operations"
        } else if pull.has(PullFlag::AllowTranslation) && !has_template {
            "ALLOW_TRANSLATION needs interfaceTemplateNames"
        } else {
            return Ok(pull);
        };
        Err(Error::Malformed(reason.into()))
    }

    /// Reads the form for the simple store. The fields that this strategy ignores are not validated, only named in
    /// warnings.
    fn simple_store(&self) -> Result<Pull> {
        let is_used = |flag: &PullFlag| matches!(flag, PullFlag::Matchmaking | PullFlag::OnlyPreferred);
        let split = |flags: Flags| flags.into_iter().partition::<Flags, _>(|(flag, _)| is_used(flag));
        let (flags, unused) = self.flags()?.map(split).unzip();
        let unused: Vec<_> = unused.unwrap_or_default().keys().map(PullFlag::to_string).collect();
        let warnings = [("ignoredFields", self.dynamic_fields().join(", ")), ("ignoredFlags", unused.join(", "))];
        let warn = |(kind, names): (&str, String)| (!names.is_empty()).then(|| format!("{kind}: [{names}]"));
        Ok(Pull {
            requirement: self
                .service_requirement
                .optional("serviceRequirement", ServiceRequirementForm::for_simple_store)?,
            flags,
            ignored: warnings.into_iter().filter_map(warn).collect(),
            ..Pull::default()
        })
    }

    /// Returns the names of the given fields that only the dynamic strategy reads.
    fn dynamic_fields(&self) -> Vec<&'static str> {
        let empty = ServiceRequirementForm::default();
        let requirement = self.service_requirement.0.as_ref().unwrap_or(&empty);
        let absent = [
            ("operations", requirement.operations.0.is_empty()),
            ("versions", requirement.versions.0.is_empty()),
            ("alivesAt", requirement.alives_at.given().is_none()),
            ("metadataRequirements", requirement.metadata_requirements.0.is_empty()),
            ("interfaceTemplateNames", requirement.interface_template_names.0.is_empty()),
            ("interfaceAddressTypes", requirement.interface_address_types.0.is_empty()),
            ("interfacePropertyRequirements", requirement.interface_property_requirements.0.is_empty()),
            ("securityPolicies", requirement.security_policies.0.is_empty()),
            ("qualityRequirements", self.quality_requirements.0.is_empty()),
            ("exclusivityDuration", self.exclusivity_duration.given().is_none()),
        ];
        absent.into_iter().filter(|(_, is_absent)| !is_absent).map(|(field, _)| field).collect()
    }

    fn flags(&self) -> Result<Option<Flags>> {
        let read = |(name, value): (&String, &Flag)| {
            let flag = Text::from(name.clone()).choice("a name")?.ok_or_else(|| Error::missing("a name"))?;
            Ok((flag, value.given().ok_or_else(|| Error::missing(&format!("the value of {flag}")))?))
        };
        self.orchestration_flags
            .optional("orchestrationFlags", |flags| flags.iter().map(read).collect::<Result<Flags>>())
    }
}

impl WhyForm {
    /// Returns the consumer, and its request as the given strategy reads it.
    pub fn pull(&self, strategy: Strategy) -> Result<(SystemName, Pull)> {
        let consumer = self.consumer.required("consumer", SystemName::from_v5)?;
        Ok((consumer, self.orchestration_request.required("orchestrationRequest", |form| form.pull(strategy))?))
    }
}

impl ServiceRequirementForm {
    fn for_simple_store(&self) -> Result<ServiceRequirement> {
        Ok(ServiceRequirement {
            service: self.service_definition.optional("serviceDefinition", ServiceName::from_v5)?,
            preferred: self.preferred_providers.bounded_values("preferredProviders", SystemName::from_v5)?,
            ..ServiceRequirement::default()
        })
    }

    fn for_dynamic(&self) -> Result<ServiceRequirement> {
        let names = self.for_simple_store()?;
        if names.service.is_none() {
            return Err(Error::missing("serviceDefinition"));
        }
        let fields = FilterFields {
            versions: &self.versions,
            alives_at: &self.alives_at,
            templates: &self.interface_template_names,
            metadata: ("metadataRequirements", &self.metadata_requirements),
            securities: ("securityPolicies", &self.security_policies),
            properties: ("interfacePropertyRequirements", &self.interface_property_requirements),
            address_types: ("interfaceAddressTypes", &self.interface_address_types),
        };
        let filter = fields.read()?;
        if self.operations.0.len() > MAX_OPERATIONS {
            return Err(Error::Malformed(format!(
                "operations contains more than {MAX_OPERATIONS} values, which is the limit"
            )));
        }
        let operations = self.operations.values("operations", OperationName::from_v5)?;
        Ok(ServiceRequirement { operations, filter, ..names })
    }
}

fn quality_requirement(written: &Metadata) -> Result<Metadata> {
    let text = |key: &str| {
        let given = written.get(key).and_then(Value::as_str).map(str::trim).filter(|text| !text.is_empty());
        given.ok_or_else(|| Error::missing(key))
    };
    let kind = text("type")?;
    let operation = text("operation")?.to_ascii_uppercase();
    if !matches!(operation.as_str(), "FILTER" | "SORT") {
        return Err(Error::Malformed(format!("operation: {} is not one of FILTER, SORT", quoted(&operation))));
    }
    let mut normalised = written.clone();
    normalised.extend([("type".to_owned(), kind.into()), ("operation".to_owned(), operation.into())]);
    Ok(normalised)
}

impl Pull {
    /// Restores the pull that is stored in a subscription.
    pub fn of(subscription: &Subscription) -> Result<Self> {
        let form = PullForm::deserialize(&subscription.request).map_err(|error| Error::Malformed(error.to_string()))?;
        Ok(Self { ignored: subscription.ignored.clone(), ..form.pull(subscription.strategy)? })
    }

    /// Returns the requested service, which a request to the simple store may leave out.
    pub fn service(&self) -> Option<&ServiceName> {
        self.requirement.as_ref()?.service.as_ref()
    }

    /// Builds the request that the dynamic strategy runs through the orchestration pipeline.
    pub fn request(&self, consumer: &SystemName, job: Uuid) -> Result<Request> {
        let Some(ServiceRequirement { service: Some(service), operations, filter, preferred }) = &self.requirement
        else {
            return Err(Error::missing("serviceDefinition"));
        };
        let query = ServiceQuery::new(Generation::V5, service.clone(), filter.clone());
        Ok(Request {
            operations: operations.clone(),
            preferences: Preferences {
                local: preferred.iter().cloned().map(Party::Name).collect(),
                foreign: Vec::new(),
                always: true,
                only: self.has(PullFlag::OnlyPreferred),
            },
            matchmaking: self.has(PullFlag::Matchmaking),
            exclusivity: Exclusivity {
                asked: self.exclusive_seconds.map(|seconds| Duration::from_secs(seconds.into())),
                only: self.has(PullFlag::OnlyExclusive),
            },
            job: Some(job),
            ..Request::new(Party::Name(consumer.clone()), Mode::Dynamic { query, or_inter_cloud: false })
        })
    }

    /// Builds the request that the simple store answers.
    pub fn store_request<'a>(&'a self, consumer: &'a SystemName) -> StoreRequest<'a> {
        StoreRequest {
            consumer,
            service: self.service(),
            preferred: self.preferred(),
            only_preferred: self.has(PullFlag::OnlyPreferred),
            matchmaking: self.has(PullFlag::Matchmaking),
        }
    }

    /// Writes this pull as the JSON of a [`PullForm`], with every value in its normalised spelling.
    pub fn normal_form(&self) -> Value {
        let requirement = |ServiceRequirement { service, operations, filter, preferred }: &ServiceRequirement| {
            without_absent(json!({
                "serviceDefinition": service,
                "operations": operations,
                "versions": filter.versions,
                "alivesAt": filter.alive_at.map(Date),
                "metadataRequirements": filter.metadata,
                "interfaceTemplateNames": filter.interfaces,
                "interfaceAddressTypes": filter.address_types.iter().map(<&str>::from).collect::<Vec<_>>(),
                "interfacePropertyRequirements": filter.properties,
                "securityPolicies": filter.securities.iter().copied().map(Security::as_v5).collect::<Vec<_>>(),
                "preferredProviders": preferred,
            }))
        };
        without_absent(json!({
            "serviceRequirement": self.requirement.as_ref().map(requirement),
            "orchestrationFlags": self.flags,
            "exclusivityDuration": self.exclusive_seconds,
            "qualityRequirements": self.quality,
        }))
    }

    fn has(&self, flag: PullFlag) -> bool {
        self.flags.as_ref().is_some_and(|flags| flags.get(&flag) == Some(&true))
    }

    fn preferred(&self) -> &[SystemName] {
        self.requirement.as_ref().map_or(&[], |requirement| &requirement.preferred)
    }
}

fn without_absent(mut object: Value) -> Value {
    if let Some(fields) = object.as_object_mut() {
        fields.retain(|_, value| !value.is_null() && !value.as_array().is_some_and(Vec::is_empty));
    }
    object
}

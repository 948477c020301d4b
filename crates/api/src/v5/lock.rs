//! Managing the locks on service instances.

use fletch_model::identity::proof::Proof;
use fletch_model::names::SystemName;
use fletch_model::orchestration::locks::{Lock, LockBasis, LockTarget};
use fletch_model::orchestration::party::Party;
use fletch_model::paging::{Direction, Paging, SortField};
use fletch_model::record::{Id, Record};
use fletch_model::registry::instance_id::InstanceId;
use fletch_model::registry::query::any_of;
use fletch_model::time::Timestamp;
use fletch_model::{Error, Result};
use schemars::JsonSchema;
use serde::{Deserialize, Serialize};
use uuid::Uuid;

use super::fields::parse_uuid;
use super::listing::PaginationForm;
use crate::wire::{Date, List, Number, Object, Text};

/// The fields by which a listing of locks can be sorted, besides the id and the dates.
pub const SORT_FIELDS: &[SortField<Lock>] = &[
    ("owner", |a, b| a.holder.name().cmp(b.holder.name())),
    ("serviceInstanceId", |a, b| a.target.cmp(&b.target)),
    ("expiresAt", |a, b| a.until.cmp(&b.until)),
];

/// The locks that a manager creates.
#[derive(Clone, Default, Serialize, Deserialize, JsonSchema)]
#[serde(default)]
#[schemars(extend("required" = ["locks"]))]
pub struct LocksForm {
    pub locks: List<Object<LockForm>>,
}

/// A lock that reserves a service instance for its `owner` until `expiresAt`, which must be in the future.
#[derive(Clone, Default, Serialize, Deserialize, JsonSchema)]
#[serde(default, rename_all = "camelCase")]
#[schemars(extend("required" = ["serviceInstanceId", "owner", "expiresAt"]))]
pub struct LockForm {
    pub service_instance_id: Text,
    pub owner: Text,
    pub expires_at: Text,
}

impl LocksForm {
    /// Reads the locks, which must expire after `now`. Each lock keeps `proof`, the proof of the manager's identity.
    pub fn locks(&self, proof: &Proof, now: Timestamp) -> Result<Vec<Lock>> {
        self.locks.batch("locks", |form| {
            let until = form.expires_at.required("expiresAt", Timestamp::parse)?;
            if until <= now {
                return Err(Error::Malformed(format!("expiresAt: {until} is not in the future")));
            }
            let target =
                LockTarget::Instance(form.service_instance_id.required("serviceInstanceId", InstanceId::from_v5)?);
            let holder = Party::Name(form.owner.required("owner", SystemName::from_v5)?);
            Ok(Lock { basis: LockBasis { proof: proof.clone(), permission: None }, ..Lock::new(target, holder, until) })
        })
    }
}

/// The filters and the paging of a search for locks.
#[derive(Clone, Default, Serialize, Deserialize, JsonSchema)]
#[serde(default, rename_all = "camelCase")]
pub struct LockQueryForm {
    pub pagination: Object<PaginationForm>,
    pub ids: List<Number>,
    pub orchestration_job_ids: List<Text>,
    pub service_instance_ids: List<Text>,
    #[serde(alias = "owner")]
    pub owners: List<Text>,
    pub expires_before: Text,
    pub expires_after: Text,
}

impl LockQueryForm {
    /// Reads the filter and the paging. The default order is by descending id.
    pub fn query(&self) -> Result<(LockFilter, Paging)> {
        self.ids.require_bounded("ids")?;
        let filter = LockFilter {
            ids: self.ids.0.iter().map(|id| id.required_id("a value of ids")).collect::<Result<_>>()?,
            jobs: self.orchestration_job_ids.bounded_values("orchestrationJobIds", parse_uuid)?,
            instances: self.service_instance_ids.bounded_values("serviceInstanceIds", InstanceId::from_v5)?,
            owners: self.owners.bounded_values("owners", SystemName::from_v5)?,
            before: self.expires_before.optional("expiresBefore", Timestamp::parse)?,
            after: self.expires_after.optional("expiresAfter", Timestamp::parse)?,
        };
        Ok((filter, self.pagination.paging("id", Direction::Desc)?))
    }
}

/// The conditions of a search for locks. A lock must meet all of them, and an empty list matches every lock.
pub struct LockFilter {
    ids: Vec<Id<Lock>>,
    jobs: Vec<Uuid>,
    instances: Vec<InstanceId>,
    owners: Vec<SystemName>,
    before: Option<Timestamp>,
    after: Option<Timestamp>,
}

impl LockFilter {
    /// Whether the lock matches. Times are compared in whole seconds, which is how answers show them.
    pub fn admits(&self, lock: &Record<Lock>) -> bool {
        any_of(&self.ids, |id| *id == lock.id)
            && any_of(&self.jobs, |job| Some(*job) == lock.job)
            && any_of(&self.instances, |instance| Some(instance) == lock.target.instance())
            && any_of(&self.owners, |owner| owner == lock.holder.name())
            && self.before.is_none_or(|moment| lock.until.seconds() < moment.seconds())
            && self.after.is_none_or(|moment| lock.until.seconds() > moment.seconds())
    }
}

/// A lock that reserves a service instance for its owner.
#[derive(Clone, Serialize, Deserialize, JsonSchema)]
#[serde(rename_all = "camelCase")]
pub struct LockView {
    pub id: Id<Lock>,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub orchestration_job_id: Option<Uuid>,
    pub service_instance_id: Option<String>,
    pub owner: SystemName,
    // The reference implementation's temporary locks have no expiry.
    #[schemars(with = "Date")]
    pub expires_at: Option<Date>,
    pub temporary: bool,
}

impl LockView {
    /// Builds the view of a lock.
    pub fn new(lock: &Record<Lock>) -> Self {
        Self {
            id: lock.id,
            orchestration_job_id: lock.job,
            service_instance_id: lock.target.instance().map(InstanceId::to_string),
            owner: lock.holder.name().clone(),
            expires_at: Some(Date(lock.until)),
            temporary: lock.temporary,
        }
    }
}

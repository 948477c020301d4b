//! The gatekeeper's locks and reservations, for consumers of other clouds.

use std::time::Duration;

use fletch_model::names::SystemName;
use fletch_model::orchestration::locks::{Lock, LockTarget};
use fletch_model::orchestration::party::Party;
use fletch_model::record::Record;
use fletch_model::{Error, Result};
use schemars::JsonSchema;
use serde::{Deserialize, Serialize};
use serde_json::{Map, Value};

use super::orchestration::TIME_FRAME;
use super::system::SystemForm;
use super::{Pairs, RecordFields};
use crate::wire::{Date, List, Number, Object, each};

/// An orchestration result that the gatekeeper sends back to lock it. The whole JSON object is kept, because the answer
/// repeats it as it was sent.
pub(crate) type ReturnedResult = Map<String, Value>;

/// A request to lock the orchestration results in `orList` for a consumer, or to confirm the `selected` one as a
/// reservation.
#[derive(Debug, Clone, Default, Serialize, Deserialize, JsonSchema)]
#[serde(default, rename_all = "camelCase")]
#[schemars(extend("required" = ["requester"]))]
pub struct LockForm {
    pub requester: Object<SystemForm>,
    #[schemars(with = "Vec<ResultForm>")]
    pub or_list: List<Object<ReturnedResult>>,
    #[schemars(with = "ResultForm")]
    pub selected: Object<ReturnedResult>,
}

/// A consumer's choice of one of the candidates that were locked for it.
pub struct Confirmation {
    pub holder: Party,
    pub selected: LockTarget,
    /// How long the selected target is to be reserved.
    pub time_frame: Duration,
    pub candidates: Vec<LockTarget>,
}

impl LockForm {
    /// Reads the consumer that is to hold the locks from the field `requester`.
    pub fn holder(&self) -> Result<Party> {
        self.requester.required("requester", SystemForm::key).map(Party::Endpoint)
    }

    /// Returns the target of each result in `orList`, with the result as it was sent.
    pub fn candidates(&self) -> Result<Vec<(LockTarget, ReturnedResult)>> {
        each("orList", &self.or_list.0, |result| Ok((ResultForm::read(result)?.target()?, result.clone())))
    }

    /// Reads the request as a confirmation. The time frame comes from the selected result's metadata, and
    /// `max_reservation` is both its default and its maximum.
    pub fn confirmation(&self, max_reservation: Duration) -> Result<Confirmation> {
        let holder = self.holder()?;
        let selected = self.selected.required("selected", ResultForm::read)?;
        self.or_list.required("orList")?;
        Ok(Confirmation {
            holder,
            selected: selected.target().map_err(|error| error.within("selected"))?,
            time_frame: selected.time_frame().unwrap_or(max_reservation).min(max_reservation),
            candidates: self.candidates()?.into_iter().map(|(target, _)| target).collect(),
        })
    }
}

#[derive(Default, Deserialize, JsonSchema)]
#[serde(default)]
#[schemars(extend("required" = ["provider", "service"]))]
struct ResultForm {
    provider: Object<IdForm>,
    service: Object<IdForm>,
    metadata: Pairs,
}

#[derive(Default, Deserialize, JsonSchema)]
#[serde(default)]
#[schemars(extend("required" = ["id"]))]
struct IdForm {
    id: Number,
}

impl ResultForm {
    fn read(result: &ReturnedResult) -> Result<Self> {
        serde_path_to_error::deserialize(result).map_err(|error| Error::Malformed(error.to_string()))
    }

    fn target(&self) -> Result<LockTarget> {
        Ok(LockTarget::Service {
            provider: self.provider.required("provider", |form| form.id.required_id("id"))?,
            definition: self.service.required("service", |form| form.id.required_id("id"))?,
        })
    }

    fn time_frame(&self) -> Option<Duration> {
        let seconds = self.metadata.0.as_ref()?.get(TIME_FRAME)?.given()?.parse().ok()?;
        Some(Duration::from_secs(seconds)).filter(|frame| !frame.is_zero())
    }
}

/// The answer to a request for temporary locks.
#[derive(Debug, Clone, Serialize, Deserialize, JsonSchema)]
pub struct LockedView {
    /// The results that could be locked, exactly as they were sent.
    pub response: Vec<ReturnedResult>,
}

/// A reservation of a provider's service for one consumer, or a temporary lock on it.
#[derive(Debug, Clone, Serialize, Deserialize, JsonSchema)]
#[serde(rename_all = "camelCase")]
pub struct ReservationView {
    #[serde(flatten)]
    pub record: RecordFields,
    pub reserved_provider_id: i64,
    pub reserved_service_id: i64,
    pub consumer_system_name: SystemName,
    pub consumer_address: String,
    pub consumer_port: u16,
    pub reserved_to: Date,
    pub temporary_lock: bool,
}

impl ReservationView {
    /// Returns `None` for a lock that 4.6 cannot express: one on an Arrowhead 5 instance, or one whose holder has no
    /// address and port.
    pub fn new(lock: &Record<Lock>) -> Option<Self> {
        let (
            LockTarget::Service { provider, definition },
            Party::Endpoint(holder) | Party::RemoteConsumer { key: holder, .. },
        ) = (&lock.target, &lock.holder)
        else {
            return None;
        };
        Some(Self {
            record: lock.into(),
            reserved_provider_id: provider.number(),
            reserved_service_id: definition.number(),
            consumer_system_name: holder.name.clone(),
            consumer_address: holder.address.clone(),
            consumer_port: holder.port,
            reserved_to: Date(lock.until),
            temporary_lock: lock.temporary,
        })
    }
}

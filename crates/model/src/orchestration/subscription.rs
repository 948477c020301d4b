//! Arrowhead 5's push subscriptions. A subscription is a stored pull, which is run for its target whenever somebody
//! triggers it.

use std::collections::BTreeMap;
use std::net::IpAddr;
use std::num::NonZeroU16;

use serde_json::Value;
use uuid::Uuid;

use super::{OrchestrationIndex, Strategy};
use crate::address::{Address, AddressType};
use crate::identity::proof::Proof;
use crate::names::{Generation, ServiceName, SystemName};
use crate::record::{Kind, Shared};
use crate::time::Timestamp;
use crate::{Error, Result, parse_choice, quoted};

/// A stored pull whose results are pushed to the subscriber.
///
/// An owner has at most one subscription for each strategy, target and service. A subscription stops counting when it
/// expires, even if its record has not been deleted yet.
#[derive(Debug, Clone, PartialEq)]
pub struct Subscription {
    pub uuid: Uuid,
    pub strategy: Strategy,
    /// The system that made the subscription.
    pub owner: SystemName,
    /// The credentials with which the owner subscribed.
    pub proof: Proof,
    /// The address from which the owner subscribed, to which a push may go over plain HTTP. The first release did not
    /// store this address, and a plant file does not have it.
    pub made_from: Option<IpAddr>,
    /// The consumer that the orchestration is for.
    pub target: SystemName,
    /// The target's name as 4.6 reads it from the target's certificate, if the target itself subscribed.
    pub certified_name: Option<SystemName>,
    /// The wanted service. In the simple store, `None` means all services.
    pub service: Option<ServiceName>,
    /// The pull request in its normalised form. It is listed unchanged, and parsed again for each push.
    pub request: Value,
    /// Warnings about the parts of the original request that the normalised form leaves out.
    pub ignored: Vec<String>,
    pub notify: NotifyInterface,
    pub expires_at: Option<Timestamp>,
}

impl Subscription {
    /// Whether the subscription belongs to this strategy and has not expired.
    pub(crate) fn is_active_in(&self, strategy: Strategy, now: Timestamp) -> bool {
        self.strategy == strategy && self.expires_at.is_none_or(|end| now < end)
    }

    /// The target and the service as `target|service`, with `*` for all services. This text tells the subscription from
    /// its owner's other subscriptions.
    pub fn subject(&self) -> String {
        format!("{}|{}", self.target, self.service.as_ref().map_or("*", ServiceName::as_str))
    }
}

impl Kind for Subscription {
    const NOUN: &'static str = "subscription";
    type Group = Uuid;

    fn group(&self) -> Uuid {
        self.uuid
    }

    fn generation(&self) -> Generation {
        Generation::V5
    }

    fn natural_key(&self) -> Option<String> {
        Some(format!("{}|{}|{}", self.strategy, self.owner, self.subject()))
    }
}

impl OrchestrationIndex {
    /// Finds an unexpired subscription of this strategy by its id.
    pub fn subscription(&self, strategy: Strategy, id: Uuid, now: Timestamp) -> Option<&Shared<Subscription>> {
        self.subscriptions.group(&id).iter().find(|subscription| subscription.is_active_in(strategy, now))
    }

    /// All unexpired subscriptions of this strategy.
    pub fn subscriptions_in(&self, strategy: Strategy, now: Timestamp) -> impl Iterator<Item = &Shared<Subscription>> {
        self.subscriptions.all(Generation::V5).filter(move |subscription| subscription.is_active_in(strategy, now))
    }
}

/// How the results are to be sent, as the subscriber describes it.
#[derive(Debug, Clone, PartialEq)]
pub struct NotifyInterface {
    pub protocol: Protocol,
    /// The subscriber's properties, with the keys in lower case. Properties that are not part of the [`Destination`]
    /// are stored but ignored.
    pub properties: BTreeMap<String, String>,
}

/// The protocol of a push. The API and the database use the names in upper case.
#[derive(Debug, Clone, Copy, PartialEq, Eq, strum::Display, strum::EnumString, strum::VariantNames)]
#[strum(serialize_all = "UPPERCASE", ascii_case_insensitive)]
pub enum Protocol {
    Http,
    Https,
}

/// The HTTP method of a push.
#[derive(Debug, Clone, Copy, PartialEq, Eq, strum::EnumString, strum::VariantNames)]
#[strum(serialize_all = "UPPERCASE", ascii_case_insensitive)]
pub enum Method {
    Post,
    Put,
    Patch,
}

/// Where a push is sent, as parsed from the properties of a [`NotifyInterface`].
pub struct Destination {
    pub method: Method,
    pub address: Address,
    pub port: u16,
    pub path: String,
    /// The query string: whatever followed a `?` in the `path` property.
    pub query: Option<String>,
}

impl NotifyInterface {
    /// Parses the properties `address`, `port`, `path` and `method`, which are all required.
    pub fn destination(&self) -> Result<Destination> {
        let address = self.property("address", Address::from_v5)?;
        if address.kind() == AddressType::Mac {
            return Err(Error::Malformed("address: nothing can be sent to a MAC address".into()));
        }
        let port: NonZeroU16 = self.property("port", |text| {
            text.parse().map_err(|_| Error::Malformed(format!("{} is not a number from 1 to 65535", quoted(text))))
        })?;
        let target = self.property("path", |path| Ok(path.to_owned()))?;
        let (path, query) = target.split_once('?').map_or((target.as_str(), None), |(path, query)| (path, Some(query)));
        Ok(Destination {
            method: self.property("method", parse_choice)?,
            address,
            port: port.get(),
            path: path.to_owned(),
            query: query.map(str::to_owned),
        })
    }

    /// Parses a property that must be there and must not be blank.
    fn property<T>(&self, key: &str, parse: impl FnOnce(&str) -> Result<T>) -> Result<T> {
        let text = self.properties.get(key).map(|text| text.trim()).filter(|text| !text.is_empty());
        parse(text.ok_or_else(|| Error::missing(key))?).map_err(|error| error.within(key))
    }
}

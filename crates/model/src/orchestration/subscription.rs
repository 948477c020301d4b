//! Subscriptions: pulls that are kept, and made for their target whenever somebody triggers them.

use std::collections::BTreeMap;
use std::net::IpAddr;
use std::num::NonZeroU16;

use serde_json::Value;

use super::{OrchestrationIndex, Strategy};
use crate::address::{Address, AddressType};
use crate::identity::proof::Proof;
use crate::names::{Generation, ServiceName, SystemName};
use crate::record::{Kind, Shared};
use crate::time::Timestamp;
use crate::uuid::Uuid;
use crate::{Error, Result, parse_choice, quoted};

/// An owner has one for each strategy, target and service. It ends at its time whether or not its record is gone.
#[derive(Debug, Clone, PartialEq)]
pub struct Subscription {
    pub uuid: Uuid,
    pub strategy: Strategy,
    pub owner: SystemName,
    /// What the owner showed when it subscribed.
    pub proof: Proof,
    /// The address from which the owner subscribed. A push in plain HTTP may go there. The first release stored none.
    pub made_from: Option<IpAddr>,
    pub target: SystemName,
    /// How 4.6 reads the target's certificate, if the target itself has subscribed.
    pub certified_name: Option<SystemName>,
    /// In the simple store, none means all.
    pub service: Option<ServiceName>,
    /// The pull in its normal form, which is listed as it is and read again for each push.
    pub request: Value,
    /// The warnings about what that form leaves out.
    pub ignored: Vec<String>,
    pub notify: NotifyInterface,
    pub expires_at: Option<Timestamp>,
}

impl Subscription {
    pub fn stands_in(&self, strategy: Strategy, now: Timestamp) -> bool {
        self.strategy == strategy && self.expires_at.is_none_or(|end| now < end)
    }

    /// What tells it from its owner's others.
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
    pub fn subscription(&self, strategy: Strategy, id: Uuid, now: Timestamp) -> Option<&Shared<Subscription>> {
        self.subscriptions.group(&id).iter().find(|each| each.stands_in(strategy, now))
    }

    pub fn subscriptions_in(&self, strategy: Strategy, now: Timestamp) -> impl Iterator<Item = &Shared<Subscription>> {
        self.subscriptions.all(Generation::V5).filter(move |each| each.stands_in(strategy, now))
    }
}

/// How the results are to be sent, as the subscriber describes it.
#[derive(Debug, Clone, PartialEq)]
pub struct NotifyInterface {
    pub protocol: Protocol,
    /// The keys are in lower case. Those that say nothing of the [`Destination`] are only kept.
    pub properties: BTreeMap<String, String>,
}

/// The names in upper case are those on the wire, and are stored.
#[derive(Debug, Clone, Copy, PartialEq, Eq, strum::Display, strum::EnumString, strum::VariantNames)]
#[strum(serialize_all = "UPPERCASE", ascii_case_insensitive)]
pub enum Protocol {
    Http,
    Https,
}

#[derive(Debug, Clone, Copy, PartialEq, Eq, strum::EnumString, strum::VariantNames)]
#[strum(serialize_all = "UPPERCASE", ascii_case_insensitive)]
pub enum Method {
    Post,
    Put,
    Patch,
}

pub struct Destination {
    pub method: Method,
    pub address: Address,
    pub port: u16,
    pub path: String,
    /// What followed a `?` in the path.
    pub query: Option<String>,
}

impl NotifyInterface {
    pub fn destination(&self) -> Result<Destination> {
        let address = self.property("address", Address::from_v5)?;
        if address.kind() == AddressType::Mac {
            return Err(Error::Malformed("address: nothing can be sent to a MAC address".into()));
        }
        let port: NonZeroU16 = self.property("port", |text| {
            text.parse().map_err(|_| Error::Malformed(format!("{} is no number from 1 to 65535", quoted(text))))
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

//! The target of a policy or an exception, which a plant file gives in four fields.

use fletch_api::v5::permission::TargetView;
use fletch_model::authorization::permission::TargetType;
use fletch_model::names::{CloudId, ServiceName, SystemName};
use fletch_model::{Error, Result, parse_choice};

use crate::plant::fields::normalise_name;

/// The fields `provider`, `service`, `event` and `cloud` of an entry.
pub struct TargetFields<'a> {
    pub provider: &'a str,
    pub service: Option<&'a str>,
    pub event: Option<&'a str>,
    /// The consumers' cloud, if it is not this one.
    pub cloud: Option<&'a str>,
}

impl<'a> TargetFields<'a> {
    /// Returns the type and the name of what is guarded.
    pub fn guarded(&self) -> (TargetType, &'a str) {
        match self.event {
            Some(event) => (TargetType::EventType, event),
            None => (TargetType::ServiceDef, self.service.unwrap_or_default()),
        }
    }

    /// Returns the target as a policy's id has it, such as `LOCAL|Oven|SERVICE_DEF|bakeTime`.
    pub fn id(&self) -> String {
        let (kind, name) = self.guarded();
        format!("{}|{}|{kind}|{name}", self.cloud.unwrap_or(CloudId::local().as_str()), self.provider)
    }

    /// Returns the words that say that the target is an event type, or is for another cloud.
    pub fn terms(&self) -> impl Iterator<Item = String> {
        let event = self.event.map(|_| "an event".to_owned());
        event.into_iter().chain(self.cloud.map(|cloud| format!("from the cloud {cloud}")))
    }
}

/// Returns the fields `service`, `event` and `cloud` for a target in one of the cloud's responses.
pub fn from_view(TargetView { cloud, target_type, target, .. }: &TargetView) -> Result<[Option<String>; 3]> {
    let cloud = (!cloud.is_local()).then(|| cloud.to_string());
    Ok(match parse_choice(target_type)? {
        TargetType::ServiceDef => [Some(target.to_string()), None, cloud],
        TargetType::EventType => [None, Some(target.to_string()), cloud],
    })
}

/// Validates and normalises the fields `provider`, and `service`, `event` and `cloud`, of an entry from a file.
pub fn normalise(provider: &mut String, [service, event, cloud]: [&mut Option<String>; 3]) -> Result<()> {
    normalise_name("provider", provider, SystemName::from_v5)?;
    match (service, event) {
        (Some(name), None) => normalise_name("service", name, ServiceName::from_v5)?,
        (None, Some(name)) => normalise_name("event", name, ServiceName::from_v5)?,
        _ => return Err(Error::Malformed("give either a service or an event".into())),
    }
    cloud.iter_mut().try_for_each(|cloud| normalise_name("cloud", cloud, CloudId::from_v5))?;
    cloud.take_if(|cloud| cloud == CloudId::local().as_str());
    Ok(())
}

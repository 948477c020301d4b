//! The settings that replicas compare, because they decide verdicts.
//!
//! A struct of settings derives `Serialize` with the names of its flags. Every field is then compared, unless it has
//! `#[serde(skip)]`. Skip a field that only tunes one replica, and every secret.

use std::collections::BTreeSet;
use std::time::Duration;

use fletch_model::core_systems::replica::SettingValues;
use serde::{Deserialize, Serialize};
use serde_json::{Map, Value};

use super::Settings;

/// Returns the serialised fields of `settings` as text. Equal values have the same text, however they were written.
pub fn compared_values(settings: &impl Serialize) -> serde_json::Result<SettingValues> {
    let fields = Map::deserialize(serde_json::to_value(settings)?)?;
    Ok(fields.iter().map(|(flag, value)| (flag.clone(), text(value))).collect())
}

impl Settings {
    /// Returns the shared settings that may differ between two services, but not between the replicas of one.
    pub fn compared_within_a_service(&self) -> serde_json::Result<SettingValues> {
        let mut values = compared_values(&self.management)?;
        values.extend(compared_values(&self.addressing)?);
        values.insert("allow-origin".into(), text(&self.serving.allowed_origins.clone().into()));
        Ok(values)
    }
}

fn text(value: &Value) -> String {
    match value {
        Value::Null => "not set".into(),
        Value::Bool(is_on) => if *is_on { "on" } else { "off" }.into(),
        Value::String(text) => text.clone(),
        Value::Array(items) if items.is_empty() => "empty".into(),
        Value::Array(items) => Vec::from_iter(BTreeSet::from_iter(items.iter().map(text))).join(","),
        Value::Number(_) | Value::Object(_) => Duration::deserialize(value)
            .map_or_else(|_| value.to_string(), |duration| humantime::format_duration(duration).to_string()),
    }
}

#[cfg(test)]
mod tests {
    use clap::{Args, Command, FromArgMatches};
    use serde_json::json;

    use super::*;

    fn compared(flags: &[&str]) -> SettingValues {
        let command = Settings::augment_args(Command::new("fletch").no_binary_name(true));
        Settings::from_arg_matches(&command.get_matches_from(flags)).unwrap().compared_within_a_service().unwrap()
    }

    #[test]
    fn the_spelling_and_the_order_of_values_do_not_count() {
        let one = compared(&["--management-whitelist=Pump,Valve", "--management-policy=AUTHORIZATION"]);
        assert_eq!(one, compared(&["--management-whitelist=Valve", "--management-whitelist=Pump,Pump"]));
        assert_ne!(one, compared(&["--management-whitelist=Pump"]));
    }

    #[test]
    fn a_value_is_shown_as_it_is_typed() {
        let values = compared_values(&json!({ "limit": 5, "time": Duration::from_secs(90) })).unwrap();
        assert_eq!(Vec::from_iter(values.values()), ["5", "1m 30s"]);
        assert_eq!(compared(&["--allow-plain-http=192.0.2.0/24"])["allow-plain-http"], "192.0.2.0/24");
    }
}

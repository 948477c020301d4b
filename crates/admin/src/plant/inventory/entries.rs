//! Members, permits and checks as a plant file has them.

use std::collections::BTreeMap;

use fletch_model::inventory::{
    Access, Check, Expectation, Label, LabelKey, Labels, Member, MemberName, Permit, Role, Selector, ServiceReference,
};
use fletch_model::names::OperationName;
use fletch_model::record::Kind;
use fletch_model::time::Timestamp;
use fletch_model::{Error, Result, parse_choice};
use schemars::JsonSchema;
use serde::{Deserialize, Serialize};
use serde_saphyr::Spanned;

use super::names::Names;
use super::{Listed, Sections};
use crate::inventory::dates::parse_end;
use crate::plant::check::Remark;
use crate::plant::fields::present;

/// A member of the inventory. A field that is left out is empty.
#[derive(Serialize, Deserialize, JsonSchema)]
#[serde(deny_unknown_fields)]
#[schemars(rename = "Member")]
pub struct MemberEntry {
    /// The name on the member's certificate.
    name: String,
    /// What selectors go by, such as `hall: 2`. Each value is text.
    #[serde(skip_serializing_if = "Option::is_none")]
    labels: Option<BTreeMap<String, String>>,
    #[serde(skip_serializing_if = "Option::is_none")]
    #[schemars(with = "Option<Role>")]
    role: Option<String>,
    /// When the member loses its standing. A date alone means the start of that day, in UTC.
    #[serde(skip_serializing_if = "Option::is_none")]
    until: Option<String>,
    /// The services that only this member, and the others that list them, may offer.
    #[serde(skip_serializing_if = "Option::is_none")]
    provides: Option<Names>,
}

/// A permit, which lets the members of one selector use services of the members of another.
#[derive(PartialEq, Serialize, Deserialize, JsonSchema)]
#[serde(deny_unknown_fields)]
#[schemars(rename = "Permit")]
pub struct PermitEntry {
    /// A member's name, or labels such as `hall=2,kind=panel`.
    consumers: String,
    /// A member's name, or labels.
    providers: String,
    services: Names,
    /// The only operations of an Arrowhead 5 service that are allowed. By default the whole service is.
    // The field without a value is an empty list, which is refused, and not the whole service.
    #[serde(default, deserialize_with = "present", skip_serializing_if = "Option::is_none")]
    #[schemars(with = "Names")]
    operations: Option<Names>,
    /// The keys of the labels that a consumer and its provider must both have, with equal values.
    #[serde(default, skip_serializing_if = "Names::is_empty")]
    same: Names,
    /// When the permit ends. A date alone means the start of that day, in UTC.
    #[serde(skip_serializing_if = "Option::is_none")]
    until: Option<String>,
}

/// A check, which states what the members of one selector must be allowed or refused at those of another.
#[derive(Serialize, Deserialize, JsonSchema)]
#[serde(deny_unknown_fields)]
#[schemars(rename = "Check")]
pub struct CheckEntry {
    /// A member's name, or labels such as `hall=2,kind=panel`.
    consumers: String,
    /// A member's name, or labels.
    providers: String,
    service: String,
    /// The only operation of an Arrowhead 5 service that is checked.
    #[serde(skip_serializing_if = "Option::is_none")]
    operation: Option<String>,
    /// The keys of labels. Only the pairs that both have them, with equal values, are checked.
    #[serde(default, skip_serializing_if = "Names::is_empty")]
    same: Names,
    #[schemars(with = "Expectation")]
    expect: String,
}

impl MemberEntry {
    fn member(&self) -> Result<Member> {
        let label = |(key, value): (&String, &String)| Label::new(&LabelKey::parse(key)?, value);
        let labels = self.labels.iter().flatten().map(label).collect::<Result<Vec<_>>>().and_then(Labels::new);
        Ok(Member {
            name: field("name", &self.name, MemberName::parse)?,
            labels: labels.map_err(|error| error.within("labels"))?,
            role: self.role.as_ref().map(|role| field("role", role, parse_choice)).transpose()?.unwrap_or_default(),
            until: end(&self.until)?,
            provides: ServiceReference::distinct(list(
                "provides",
                &self.provides.clone().unwrap_or_default(),
                ServiceReference::parse,
            )?),
        })
    }
}

impl From<&Member> for MemberEntry {
    fn from(Member { name, labels, role, until, provides }: &Member) -> Self {
        Self {
            name: name.to_string(),
            labels: Some(labels.to_map()).filter(|labels| !labels.is_empty()),
            role: (*role != Role::System).then(|| role.to_string()),
            until: until.map(|end| end.to_string()),
            provides: (!provides.is_empty()).then(|| Names::of(provides)),
        }
    }
}

impl PermitEntry {
    /// Returns one permit for each service and operation.
    fn permits(&self) -> Result<Vec<Permit>> {
        let operations = match &self.operations {
            Some(names) => Vec::from_iter(non_empty("operations", names)?.iter().map(Some)),
            None => vec![None],
        };
        let until = end(&self.until)?;
        let mut permits = Vec::new();
        for service in non_empty("services", &self.services)? {
            for operation in &operations {
                let access = access([&self.consumers, &self.providers, service], *operation, &self.same)?;
                permits.push(Permit { access, until });
            }
        }
        Ok(permits)
    }

    /// Writes `permits` as entries. Those that differ only in their service share one.
    pub fn of_all<'a>(permits: impl Iterator<Item = &'a Permit>) -> Vec<Self> {
        let mut entries = BTreeMap::<_, Self>::new();
        for entry in permits.map(Self::from) {
            let Self { consumers, providers, operations, same, until, services } = &entry;
            let key = (consumers.clone(), providers.clone(), operations.clone(), same.clone(), until.clone());
            let services = services.clone();
            entries.entry(key).and_modify(|shared| shared.services.0.extend(services.0)).or_insert(entry);
        }
        entries.into_values().collect()
    }
}

impl From<&Permit> for PermitEntry {
    fn from(Permit { access, until }: &Permit) -> Self {
        Self {
            consumers: access.consumers.to_string(),
            providers: access.providers.to_string(),
            services: Names::of([&access.service]),
            operations: access.operation.as_ref().map(|name| Names::of([name])),
            same: Names::of(&access.same),
            until: until.map(|end| end.to_string()),
        }
    }
}

impl CheckEntry {
    fn check(&self) -> Result<Check> {
        let access = access([&self.consumers, &self.providers, &self.service], self.operation.as_ref(), &self.same)?;
        Ok(Check { access, expect: field("expect", &self.expect, parse_choice)? })
    }
}

impl From<&Check> for CheckEntry {
    fn from(Check { access, expect }: &Check) -> Self {
        Self {
            consumers: access.consumers.to_string(),
            providers: access.providers.to_string(),
            service: access.service.to_string(),
            operation: access.operation.as_ref().map(OperationName::to_string),
            same: Names::of(&access.same),
            expect: expect.to_string(),
        }
    }
}

/// The entries of one section of a file, with their places. `None` means that the file does not have the section.
pub type SpannedEntries<E> = Option<Vec<Spanned<E>>>;

impl Sections {
    /// Parses the three sections of a plant file. A faulty entry is left out, and noted with its line.
    pub fn from_entries(
        members: SpannedEntries<MemberEntry>,
        permits: SpannedEntries<PermitEntry>,
        checks: SpannedEntries<CheckEntry>,
    ) -> Self {
        let mut faults = Vec::new();
        Self {
            members: parsed(members, &mut faults, |listed, line, entry| {
                listed.add_member(line, entry.member()?, "line")
            }),
            permits: parsed(permits, &mut faults, |listed, line, entry| {
                entry.permits()?.into_iter().try_for_each(|permit| add_once(listed, line, permit))
            }),
            checks: parsed(checks, &mut faults, |listed, line, entry| add_once(listed, line, entry.check()?)),
            faults,
            ..Self::default()
        }
    }
}

fn parsed<E, T>(
    entries: SpannedEntries<E>,
    faults: &mut Vec<Remark>,
    add: impl Fn(&mut Listed<T>, u64, &E) -> Result<()>,
) -> Option<Listed<T>> {
    let mut listed = Listed::default();
    for entry in entries? {
        let line = entry.referenced.line();
        faults.extend(add(&mut listed, line, &entry.value).err().map(|fault| (line, fault.to_string())));
    }
    Some(listed)
}

fn add_once<T: Kind + std::fmt::Display>(listed: &mut Listed<T>, line: u64, value: T) -> Result<()> {
    let repeated =
        |(value, (line, _)): (T, &(u64, T))| format!("the {} '{value}' repeats that on line {line}", T::NOUN);
    listed.add(line, value).map_err(repeated).map_err(Error::Invalid)
}

fn access([consumers, providers, service]: [&String; 3], operation: Option<&String>, same: &Names) -> Result<Access> {
    let access = Access {
        consumers: field("consumers", consumers, Selector::parse)?,
        providers: field("providers", providers, Selector::parse)?,
        service: field("service", service, ServiceReference::parse)?,
        operation: operation.map(|name| field("operation", name, OperationName::from_v5)).transpose()?,
        same: list("same", same, LabelKey::parse)?.into_iter().collect(),
    };
    access.within_size_limit()
}

fn end(until: &Option<String>) -> Result<Option<Timestamp>> {
    Ok(until.as_ref().map(|text| field("until", text, parse_end)).transpose()?.flatten())
}

fn field<T>(name: &str, text: &str, parse: fn(&str) -> Result<T>) -> Result<T> {
    parse(text.trim()).map_err(|error| error.within(name))
}

fn list<T>(name: &str, Names(texts): &Names, parse: fn(&str) -> Result<T>) -> Result<Vec<T>> {
    texts.iter().map(|text| field(name, text, parse)).collect()
}

/// Fails for an empty list, which could mean nothing as well as everything.
fn non_empty<'a>(name: &str, Names(texts): &'a Names) -> Result<&'a [String]> {
    if texts.is_empty() { Err(Error::Malformed(format!("{name}: the list is empty"))) } else { Ok(texts) }
}

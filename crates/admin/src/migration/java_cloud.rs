//! Reading a running Java cloud through its management routes.

use std::collections::{BTreeMap, BTreeSet};

use anyhow::{Context, ensure};
use fletch_api::operation::{OptionalBody, Query};
use fletch_api::v4::clouds::PairedCloudView;
use fletch_api::v4::listing::PagingForm;
use fletch_api::v4::operations::gatekeeper_management::{LIST_CLOUDS, LIST_RELAYS};
use fletch_api::v5::lock::LockQueryForm;
use fletch_api::v5::login::IdentityQueryForm;
use fletch_api::v5::operations::authentication::QUERY_IDENTITIES;
use fletch_api::v5::operations::orchestration::QUERY_LOCKS;
use fletch_api::v5::simple_store::RuleQueryForm;
use fletch_client::{Client, Endpoints, Transport};
use fletch_model::address::Address;
use fletch_model::core_systems::v4::{OPERATOR, is_core_only_in_v4};
use fletch_model::core_systems::v5::OPERATOR as OPERATOR_5;
use fletch_model::names::{Generation, SystemName};
use fletch_model::orchestration::Strategy;
use fletch_pki::Folder;

use super::system::JavaSystem::{self, *};
use super::{Installation, bans};
use crate::connector::log_in;
use crate::error::Misuse;
use crate::plant::v4::{self, Neighbour};
use crate::plant::v5::pages::all_entries;
use crate::plant::v5::{Push, StoreRule};
use crate::plant::{Entry, Plant, Revocation, Section};

/// How many names one query of the simple store filters by.
const MAX_NAMES_IN_FILTER: usize = 100;

/// How to reach a Java cloud as its operator, besides what its settings say.
pub struct Reach<'a> {
    /// The folder into which the cloud's stores have been imported.
    pub certs: &'a Folder,
    /// The host at which all systems are called, in the place of the ones in their settings.
    pub host: Option<&'a Address>,
    /// The password of `Sysop`, for a cloud with identity tokens.
    pub operator_password: Option<&'a str>,
}

/// A client for each system of a running Java cloud.
pub struct JavaCloud {
    generation: Generation,
    clients: BTreeMap<JavaSystem, Client>,
    /// The `host:port` of the Blacklist, if the cloud has one.
    blacklist: Option<String>,
    bearer_token: String,
}

/// A Java cloud's records at one time.
#[derive(Default)]
pub struct Snapshot {
    pub(super) plant: Plant,
    /// A sentence on each record that has no counterpart in Fletch, and gives or takes no right.
    pub remarks: Vec<String>,
    /// A sentence on each core system whose records could not be read, and on each device that would gain rights.
    pub(super) gaps: Vec<String>,
}

impl JavaCloud {
    /// Builds the clients, and logs in if the cloud has identity tokens.
    pub async fn connect(installation: &Installation, reach: &Reach<'_>) -> anyhow::Result<Self> {
        let transport = if installation.is_secure()? {
            Transport::MutualTls { trust: reach.certs.trust()?, credentials: reach.certs.credentials(OPERATOR)? }
        } else {
            Transport::PlainHttp
        };
        let client = |system: JavaSystem| {
            let (host, port) = installation.endpoint_of(system, reach.host)?;
            let ports = [(system.standard_port(), port)].into();
            let endpoints = Endpoints { hosts: vec![host.to_string()], ports, ..Endpoints::default() };
            anyhow::Ok(Client::new(endpoints, transport.clone()))
        };
        let mut bearer_token = format!("SYSTEM//{OPERATOR_5}");
        if installation.has_identity_tokens()? {
            let lacks = |what: &str| Misuse(format!("the Java cloud has identity tokens, so {what} is needed"));
            ensure!(installation.systems.contains_key(&Authentication), lacks("the file of its Authentication system"));
            let password =
                reach.operator_password.ok_or_else(|| lacks("Sysop's password, in FLETCH_OPERATOR_PASSWORD,"))?;
            bearer_token = format!("IDENTITY-TOKEN//{}", log_in(&client(Authentication)?, None, password).await?);
        }
        let mut clients = BTreeMap::new();
        for (system, _) in installation.replaced_systems() {
            let is_named = installation.generation == Generation::V5;
            let client = client(system)?;
            clients.insert(system, if is_named { client.with_bearer_token(bearer_token.clone()) } else { client });
        }
        let blacklist = installation.blacklist(reach.host)?;
        Ok(Self { generation: installation.generation, clients, blacklist, bearer_token })
    }

    /// Reads all records.
    pub async fn read(&self) -> anyhow::Result<Snapshot> {
        let mut snapshot = Snapshot::default();
        let reading = match self.generation {
            Generation::V4 => self.read_v4(&mut snapshot).await,
            Generation::V5 => self.read_v5(&mut snapshot).await,
        };
        reading.context("cannot read the Java cloud")?;
        let Plant { v4, v5, .. } = &snapshot.plant;
        let in_v4 =
            v4.services.entries().filter(|offer| offer.is_built_in()).map(|offer| v4::System::name_in(&offer.provider));
        let in_v5 = v5.services.entries().filter(|offer| offer.is_built_in()).map(|offer| offer.provider.as_str());
        let running = BTreeSet::from_iter(in_v4.chain(in_v5).filter_map(JavaSystem::named));
        let unread = running.into_iter().filter(|system| !self.clients.contains_key(system));
        snapshot.gaps =
            unread.map(|system| format!("the registry lists {system}, but the folder lacks its settings")).collect();
        if let Transport::MutualTls { .. } = self.clients[&ServiceRegistry].transport() {
            snapshot.gaps.extend(devices_with_core_names(&snapshot.plant));
        }
        Ok(snapshot)
    }

    /// Returns the client for the system that decides who may use what, if the cloud has one.
    pub(super) fn authorization(&self) -> Option<&Client> {
        self.clients.get(&Authorization).or(self.clients.get(&ConsumerAuthorization))
    }

    /// Fetches a section from `system`. The section is empty if the cloud has no such system.
    async fn section<E: Entry>(&self, system: JavaSystem) -> anyhow::Result<Section<E>> {
        match self.clients.get(&system) {
            Some(client) => Section::fetch(client).await,
            None => Ok(Section::default()),
        }
    }

    async fn read_v4(&self, Snapshot { plant, remarks, .. }: &mut Snapshot) -> anyhow::Result<()> {
        let records = &mut plant.v4;
        records.subscriptions = self.section(EventHandler).await?;
        records.flexible_store = self.section(Orchestrator).await?;
        records.store = self.section(Orchestrator).await?;
        records.rules = self.section(Authorization).await?;
        records.services = self.section(ServiceRegistry).await?;
        records.systems = self.section(ServiceRegistry).await?;
        remarks.extend(records.infer_unnamed_sources().iter().map(|subscription| {
            format!("the subscription {subscription}: it lists every allowed publisher, so it hears later ones too")
        }));
        let Some(gatekeeper) = self.clients.get(&Gatekeeper) else { return Ok(()) };
        let clouds = gatekeeper.call(&LIST_CLOUDS, &Query(PagingForm::default())).await?.data.into_iter();
        let others = clouds.map(|view| view.cloud).filter(|cloud| !cloud.own_cloud);
        records.neighbours =
            Section::of(others.map(|cloud| Neighbour::from_view(PairedCloudView { cloud, pairing: None })).collect());
        remarks.extend(records.neighbours.entries().map(|neighbour| {
            format!(
                "the neighbour {}: its rules move, but it is served only once it runs Fletch and is paired",
                neighbour.label()
            )
        }));
        for relay in gatekeeper.call(&LIST_RELAYS, &Query(PagingForm::default())).await?.data {
            remarks
                .push(format!("the relay {}:{}: Fletch's clouds call each other directly", relay.address, relay.port));
        }
        Ok(())
    }

    async fn read_v5(&self, Snapshot { plant, remarks, .. }: &mut Snapshot) -> anyhow::Result<()> {
        let records = &mut plant.v5;
        records.policies = self.section(ConsumerAuthorization).await?;
        records.services = self.section(ServiceRegistry).await?;
        records.systems = self.section(ServiceRegistry).await?;
        records.templates = self.section(ServiceRegistry).await?;
        records.devices = self.section(ServiceRegistry).await?;
        let mut pushes = Vec::new();
        if let Some(dynamic) = self.clients.get(&DynamicServiceOrchestration) {
            pushes.extend(Push::fetch_of(dynamic, Strategy::Dynamic).await?);
            let request = |pagination| OptionalBody(LockQueryForm { pagination, ..Default::default() });
            for lock in all_entries(dynamic, &QUERY_LOCKS, request).await? {
                let instance = lock.service_instance_id.unwrap_or_default();
                remarks.push(format!("the lock of {} on {instance}: its owner has to take it again", lock.owner));
            }
        }
        if let Some(simple_store) = self.clients.get(&SimpleStoreServiceOrchestration) {
            pushes.extend(Push::fetch_of(simple_store, Strategy::SimpleStore).await?);
            let rules = store_rules(simple_store, plant).await?;
            plant.v5.store = rules;
        }
        plant.v5.pushes = Section::of(pushes);
        if let Some(authentication) = self.clients.get(&Authentication) {
            remarks.extend(describe_identities(authentication).await?);
        }
        if let Some(authority) = &self.blacklist {
            for name in bans::fetch(self.clients[&ServiceRegistry].transport(), authority, &self.bearer_token).await? {
                remarks.push(format!("the ban of {name}: Fletch asks no Blacklist, and revokes the name instead"));
                plant.revocations.push(Revocation::of_name(name.to_string()));
            }
        }
        Ok(())
    }
}

impl Installation {
    /// Returns the `host:port` of the Blacklist, if the folder has its settings. Fails if they are missing although a
    /// core system asks it, because whom it has banned would be admitted again.
    fn blacklist(&self, host: Option<&Address>) -> anyhow::Result<Option<String>> {
        const KEY: &str = "enable.blacklist.filter";
        let has_settings = self.systems.contains_key(&Blacklist);
        for (_, properties) in self.replaced_systems() {
            if properties.flag(KEY)? == Some(true) && !has_settings {
                let reason = "the bans have to move too, but the folder lacks the settings of the Blacklist";
                return Err(Misuse(properties.fault(KEY, reason).to_string()).into());
            }
        }
        let endpoint = has_settings.then(|| self.endpoint_of(Blacklist, host)).transpose()?;
        Ok(endpoint.map(|(host, port)| host.with_port(port)))
    }
}

/// Describes each Arrowhead 5 device whose certificate Fletch would take for that of a 4.6 core system.
fn devices_with_core_names(plant: &Plant) -> impl Iterator<Item = String> {
    let names = plant.v5.systems.entries().map(Entry::label);
    names.filter(|name| SystemName::from_v4(name).is_ok_and(|name| is_core_only_in_v4(&name))).map(|name| {
        format!(
            "only in Fletch, {name} has the rights of 4.6's core system: rename it, and revoke its certificate later"
        )
    })
}

/// Fetches the rules of the simple store, which a Java cloud lists only by a filter. These are the rules that the
/// operator has made, and those for a consumer or a service of `plant`.
async fn store_rules(client: &Client, plant: &Plant) -> anyhow::Result<Section<StoreRule>> {
    let consumers = Vec::from_iter(plant.v5.systems.entries().map(Entry::label));
    let services = Vec::from_iter(BTreeSet::from_iter(plant.v5.services.entries().map(|offer| offer.service.clone())));
    let mut operators = BTreeSet::from([OPERATOR_5.to_owned()]);
    if let Transport::MutualTls { credentials, .. } = client.transport() {
        operators.insert(SystemName::from_v5(fletch_pki::holder(&credentials.certificate)?.name.as_str())?.to_string());
    }
    let none = RuleQueryForm::default;
    let by_operator = operators.into_iter().map(|name| RuleQueryForm { created_by: name.into(), ..none() });
    let by_consumer = consumers
        .chunks(MAX_NAMES_IN_FILTER)
        .map(|names| RuleQueryForm { consumer_names: names.iter().cloned().collect(), ..none() });
    let by_service = services
        .chunks(MAX_NAMES_IN_FILTER)
        .map(|names| RuleQueryForm { service_definitions: names.iter().cloned().collect(), ..none() });
    let mut rules = Vec::new();
    for filter in by_operator.chain(by_consumer).chain(by_service) {
        rules.extend(StoreRule::fetch_matching(client, filter).await?);
    }
    Ok(Section::of(rules))
}

/// Describes the identities other than the operator's, whose passwords no route gives away.
async fn describe_identities(authentication: &Client) -> anyhow::Result<Option<String>> {
    let listing = authentication.call(&QUERY_IDENTITIES, &OptionalBody(IdentityQueryForm::default())).await?;
    let unlisted = listing.count.saturating_sub(listing.identities.len());
    let names = listing.identities.iter().map(|identity| identity.system_name.to_string());
    let mut names = Vec::from_iter(names.filter(|name| name != OPERATOR_5));
    names.extend((unlisted > 0).then(|| format!("and {unlisted} more")));
    let advice = "no password can be read, so these cannot log in until you create them again";
    Ok((!names.is_empty()).then(|| format!("the identities {}: {advice}", names.join(", "))))
}

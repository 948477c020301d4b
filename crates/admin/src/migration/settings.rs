//! Translating the Java systems' settings into Fletch's.
//!
//! A file overrides the one in the system's jar, so a setting that it lacks counts as shipped. For that, Fletch's own
//! default stands. A setting that gives rights is the exception: if it is missing, it gives none.

use std::collections::{BTreeMap, BTreeSet};
use std::net::IpAddr;
use std::num::{NonZeroU16, NonZeroU32};

use fletch_model::address::Address;
use fletch_model::core_systems::v5::CoreSystem;
use fletch_model::names::{Generation, SystemName};

use self::Conversion::{Count, Flag, Opposite, Time};
use super::properties::Properties;
use super::system::JavaSystem::{self, *};
use super::{Environment, Installation};

/// How a setting's value becomes a variable's.
#[derive(Clone, Copy)]
enum Conversion {
    /// The variable is set if the setting is true.
    Flag,
    /// The variable is set if the setting is false.
    Opposite,
    Count,
    /// A number of this unit.
    Time(&'static str),
}

/// A system, its setting, and Fletch's variable for it.
type Counterpart = (JavaSystem, &'static str, &'static str, Conversion);

const V4: &[Counterpart] = &[
    (ServiceRegistry, "ping_timeout", "FLETCH_PING_TIMEOUT", Time("ms")),
    (ServiceRegistry, "allow_self_addressing", "FLETCH_REFUSE_LOOPBACK", Opposite),
    (ServiceRegistry, "allow_non_routable_addressing", "FLETCH_REFUSE_LINK_LOCAL", Opposite),
    (ServiceRegistry, "use_strict_service_definition_verifier", "FLETCH_ANY_SERVICE_NAME", Opposite),
    (ServiceRegistry, "use_strict_service_intf_name_verifier", "FLETCH_HTTP_INTERFACES_ONLY", Flag),
    (ServiceRegistry, "use_network_address_detector", "FLETCH_DETECT_ADDRESSES", Flag),
    (Orchestrator, "use_flexible_store", "FLETCH_FLEXIBLE_STORE", Flag),
    (Orchestrator, "qos_maximum_reservation_duration", "FLETCH_LONGEST_RESERVATION", Time("s")),
    (Orchestrator, "qos_ping_measurement_cache_threshold", "FLETCH_MEASUREMENT_LIFETIME", Time("s")),
    (EventHandler, "time_stamp_tolerance_seconds", "FLETCH_CLOCK_TOLERANCE", Time("s")),
    (Gateway, "inactive_gateway_bridge_timeout", "FLETCH_TUNNEL_IDLE", Time("s")),
];

const V5: &[Counterpart] = &[
    (ServiceRegistry, "discovery.verbose", "FLETCH_NO_VERBOSE_DISCOVERY", Opposite),
    (ServiceRegistry, "allow.self.addressing", "FLETCH_REFUSE_LOOPBACK", Opposite),
    (ServiceRegistry, "allow.non.routable.addressing", "FLETCH_ALLOW_LINK_LOCAL", Flag),
    (ConsumerAuthorization, "token.max.age", "FLETCH_TOKEN_MAX_AGE", Time("m")),
    (ConsumerAuthorization, "token.time.limit", "FLETCH_TOKEN_TIME_LIMIT", Time("s")),
    (ConsumerAuthorization, "simple.token.byte.size", "FLETCH_TOKEN_BYTES", Count),
    (ConsumerAuthorization, "simple.token.usage.limit", "FLETCH_TOKEN_USAGE_LIMIT", Count),
    (SimpleStoreServiceOrchestration, "orchestration.history.max.age", "FLETCH_HISTORY_MAX_AGE", Time("d")),
    (DynamicServiceOrchestration, "orchestration.history.max.age", "FLETCH_HISTORY_MAX_AGE", Time("d")),
];

/// Why Fletch has no counterpart for the settings that start with one of these words.
const REASONS: &[(&[&str], &str)] = &[
    (&["spring."], "Fletch has its own database and framework"),
    (&["server.ssl.", "disable.hostname.verifier"], "Fletch has its own TLS set-up"),
    (&["sr_", "service.registry.", "authenticator.", "authentication.secret"], "Fletch's services find each other"),
    (&["gatekeeper_is_present", "gateway_is_present", "eventhandler_is_present"], "Fletch runs all its services"),
    (&["use_strict_"], "the registry's value counts for all services"),
    (&["log_all_", "log.all.", "logging."], "--log debug has a line for each request"),
    (&["event_handler_"], "each subscriber has a stored queue"),
    (&["qos_"], "QoS is always there in 4.6"),
    (&["mqtt.", "coap."], "Fletch speaks only HTTP, so devices that use this protocol lose the core systems"),
    (&["cors."], "no web page may call unless --allow-origin lists it"),
    (&["force.blacklist.", "blacklist."], "Fletch asks no Blacklist"),
    (&["secret.cryptographer."], "providers have to set their encryption keys again"),
    (&["enable.translation", "enable.qos", "enable.intercloud"], "Fletch's Arrowhead 5 orchestration has no such step"),
];

const POSITIVE: &str = "a whole number above 0";

impl Installation {
    /// Translates the settings that need no choice of the operator. `address` replaces the registry's.
    pub fn translate(&self, address: Option<&Address>) -> anyhow::Result<Environment> {
        let mut environment = Environment::default();
        self.set_network(address, &mut environment)?;
        let counterparts = if self.generation == Generation::V4 { V4 } else { V5 };
        for &(system, key, variable, conversion) in counterparts {
            let converted =
                self.systems.get(&system).map(|properties| conversion.apply(properties, key)).transpose()?;
            if let Some(value) = converted.flatten() {
                environment.set(variable, value);
            }
        }
        match self.generation {
            Generation::V4 => self.translate_v4(&mut environment)?,
            Generation::V5 => self.translate_v5(&mut environment)?,
        }
        Ok(environment)
    }

    /// Describes the settings that nothing has read so far, grouped by the reason why Fletch has no use for them. No
    /// value is quoted, since it may be a password.
    pub fn settings_without_counterpart(&self) -> Vec<String> {
        let mut by_reason = BTreeMap::<_, BTreeSet<_>>::new();
        for key in self.replaced_systems().flat_map(|(_, properties)| properties.unread_keys()) {
            let known = REASONS.iter().find(|(starts, _)| starts.iter().any(|start| key.starts_with(start)));
            by_reason.entry(known.map_or("Fletch has no such setting", |(_, reason)| reason)).or_default().insert(key);
        }
        by_reason.into_iter().map(|(reason, keys)| format!("{}: {reason}", Vec::from_iter(keys).join(", "))).collect()
    }

    /// Returns after how many seconds the tokens of a 4.6 orchestration end, or `None` if they never do.
    ///
    /// The reference implementation counts `auth_token_ttl_in_minutes` in seconds, and ignores it under `enable_qos`.
    pub(super) fn token_lifetime(&self) -> anyhow::Result<Option<i64>> {
        const UNDER_QOS: i64 = 60;
        let Some(properties) = self.systems.get(&Orchestrator) else { return Ok(None) };
        let seconds = properties.parsed("auth_token_ttl_in_minutes", "a whole number")?;
        let has_qos = properties.flag("enable_qos")? == Some(true);
        Ok(if has_qos {
            Some(UNDER_QOS)
        } else {
            seconds.filter(|seconds| *seconds >= 0).map(|seconds: i64| seconds.max(1))
        })
    }

    fn translate_v4(&self, environment: &mut Environment) -> anyhow::Result<()> {
        let registry = self.registry();
        for (switch, interval, as_shipped, variable) in [
            ("ping_scheduled", "ping_interval", 60, "FLETCH_REMOVE_UNREACHABLE_EVERY"),
            ("ttl_scheduled", "ttl_interval", 10, "FLETCH_REMOVE_EXPIRED_EVERY"),
        ] {
            let minutes = registry.parsed(interval, POSITIVE)?.map_or(as_shipped, NonZeroU32::get);
            if registry.flag(switch)? == Some(true) {
                environment.set(variable, format!("{minutes}m"));
            }
        }
        let proxies = registry.list("filter_proxy_addresses", "IP addresses", |ip| ip.parse::<IpAddr>().ok())?;
        environment.set_list("FLETCH_TRUSTED_PROXY", proxies);
        if let Some(seconds) = self.token_lifetime()? {
            environment.set("FLETCH_TOKEN_LIFETIME", format!("{seconds}s"));
        }
        if let Some(gatekeeper) = self.systems.get(&Gatekeeper)
            && gatekeeper.flag("gateway_is_mandatory")? != Some(false)
        {
            environment.set("FLETCH_GATEWAY_MANDATORY", true);
        }
        if let Some(gateway) = self.systems.get(&Gateway) {
            let port = |key, as_shipped| anyhow::Ok(gateway.parsed(key, "a port")?.map_or(as_shipped, NonZeroU16::get));
            environment.set("FLETCH_TUNNEL_PORTS", format!("{}-{}", port("min_port", 8000)?, port("max_port", 8100)?));
        }
        Ok(())
    }

    fn translate_v5(&self, environment: &mut Environment) -> anyhow::Result<()> {
        let registry = self.registry();
        let interface_policies = ["restricted", "extendable", "open"];
        if let Some(policy) = registry.choice("service.discovery.interface.policy", &interface_policies)? {
            environment.set("FLETCH_INTERFACE_POLICY", policy);
        }
        let is_plain = |name: &&str| name.chars().all(|letter| letter.is_ascii_alphanumeric() || "-_".contains(letter));
        let aliases =
            registry.list("service.address.alias", "names", |name| Some(name).filter(is_plain).map(str::to_owned))?;
        environment.set_list("FLETCH_ADDRESS_PROPERTIES", aliases);
        set_privileged(environment, "FLETCH_DIRECT_DISCOVERY", names(registry, "service.discovery.direct.access")?);
        let authorization = self.systems.get(&ConsumerAuthorization);
        let unbound = authorization.map(|properties| names(properties, "unbounded.token.generation.whitelist"));
        set_privileged(environment, "FLETCH_UNBOUND_TOKEN_WHITELIST", unbound.transpose()?.unwrap_or_default());
        if self.has_identity_tokens()? {
            environment.set("FLETCH_IDENTITY_TOKENS", true);
            if self.is_secure()?
                && registry.choice("server.ssl.client-auth", &["none", "want", "need"])? == Some("need")
            {
                let remark =
                    "server.ssl.client-auth: Fletch admits a caller that has logged in without a certificate too";
                environment.remarks.push(remark.into());
            }
        }
        if let Some(properties) = self.systems.get(&Authentication)
            && let Some(seconds) = properties.parsed::<i64>("identity.token.duration", "a whole number")?
        {
            environment.set("FLETCH_SESSION_DURATION", format!("{}s", seconds.max(0)));
        }
        self.translate_management(environment)
    }

    /// Sets who may manage. Each Java system has its own policy and whitelist, and Fletch has one of each. So the
    /// strictest policy counts, and the systems that every whitelist has.
    fn translate_management(&self, environment: &mut Environment) -> anyhow::Result<()> {
        const STRICTEST_FIRST: [&str; 3] = ["sysop-only", "whitelist", "authorization"];
        let mut policies = BTreeSet::new();
        let mut whitelists = Vec::new();
        let mut is_as_shipped = true;
        for (system, properties) in self.replaced_systems() {
            policies.insert(properties.choice("management.policy", &STRICTEST_FIRST)?.unwrap_or(STRICTEST_FIRST[0]));
            let listed = names(properties, "management.whitelist")?;
            let shipped = system.in_v5().map_or(&[][..], CoreSystem::default_managers);
            is_as_shipped &=
                BTreeSet::from_iter(listed.iter().map(SystemName::as_str)) == shipped.iter().copied().collect();
            whitelists.push(listed);
        }
        let policy = STRICTEST_FIRST.into_iter().find(|policy| policies.contains(policy)).unwrap_or(STRICTEST_FIRST[0]);
        environment.set("FLETCH_MANAGEMENT_POLICY", policy);
        if policies.len() > 1 {
            environment
                .remarks
                .push(format!("management.policy: the systems differ, and Fletch takes {policy} for all"));
        }
        if !is_as_shipped {
            let anywhere = BTreeSet::from_iter(whitelists.iter().flatten().cloned());
            let (everywhere, lost): (BTreeSet<_>, BTreeSet<_>) =
                anywhere.into_iter().partition(|name| whitelists.iter().all(|listed| listed.contains(name)));
            set_privileged(environment, "FLETCH_MANAGEMENT_WHITELIST", everywhere);
            environment.remarks.extend(lost.iter().map(|name| {
                format!("management.whitelist: {name} is not on every system's list, so it is not on Fletch's one list")
            }));
        }
        Ok(())
    }
}

impl Conversion {
    /// Returns the variable's value, or `None` if Fletch's default stands.
    fn apply(self, properties: &Properties, key: &str) -> anyhow::Result<Option<String>> {
        let number = || properties.parsed::<NonZeroU32>(key, POSITIVE);
        let if_flag_is = |wanted| anyhow::Ok((properties.flag(key)? == Some(wanted)).then(|| true.to_string()));
        match self {
            Flag => if_flag_is(true),
            Opposite => if_flag_is(false),
            Count => Ok(number()?.map(|number| number.to_string())),
            Time(unit) => Ok(number()?.map(|number| format!("{number}{unit}"))),
        }
    }
}

fn names(properties: &Properties, key: &str) -> anyhow::Result<BTreeSet<SystemName>> {
    Ok(BTreeSet::from_iter(properties.list(key, "system names", |name| SystemName::from_v5(name).ok())?))
}

/// Sets a list of the systems that have a privilege. An empty variable would give it to Fletch's default list. So a
/// list of nobody names the authorization system, which is Fletch itself.
fn set_privileged(environment: &mut Environment, variable: &'static str, mut names: BTreeSet<SystemName>) {
    if names.is_empty() {
        names.insert(CoreSystem::ConsumerAuthorization.name());
    }
    environment.set_list(variable, names);
}

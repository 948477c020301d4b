//! The checks on registrations that depend on the registry's settings or on the caller.

use std::net::IpAddr;

use clap::builder::BoolishValueParser;
use fletch_model::address::Address;
use fletch_model::core_systems::core_services;
use fletch_model::core_systems::v4::v4_core_system;
use fletch_model::core_systems::v5::is_core_system;
use fletch_model::names::{Generation, InterfaceName, ServiceName, SystemName};
use fletch_model::registry::{Registration, Security, System};
use fletch_model::{Error, Result, quoted};
use fletch_server::{Addressing, Caller, Context};
use serde::Serialize;

#[derive(Clone, clap::Args, Serialize)]
#[command(next_help_heading = "Registry")]
#[serde(rename_all = "kebab-case")]
pub struct Admission {
    /// The addresses that the registry accepts. The value is copied from the settings that all services share.
    #[arg(skip)]
    #[serde(skip)]
    pub addressing: Addressing,

    /// Accept any single line of text as the name of a 4.6 service
    #[arg(long, env = "FLETCH_ANY_SERVICE_NAME", value_parser = BoolishValueParser::new())]
    pub any_service_name: bool,

    /// Accept only 4.6 interfaces of HTTP or HTTPS with JSON or XML
    #[arg(long, env = "FLETCH_HTTP_INTERFACES_ONLY", value_parser = BoolishValueParser::new())]
    http_interfaces_only: bool,

    /// If a 4.6 system gives no valid address, use the address that it calls from
    #[arg(long, env = "FLETCH_DETECT_ADDRESSES", value_parser = BoolishValueParser::new())]
    detect_addresses: bool,

    /// A proxy whose Forwarded or X-Forwarded-For header is trusted by --detect-addresses
    #[arg(long = "trusted-proxy", env = "FLETCH_TRUSTED_PROXY", value_name = "IP", value_delimiter = ',')]
    #[serde(rename = "trusted-proxy")]
    trusted_proxies: Vec<IpAddr>,
}

impl Admission {
    /// Refuses an address that the settings do not allow for a 4.6 system.
    pub fn address(&self, address: &Address) -> Result<()> {
        self.addressing.require_usable(Generation::V4, address).map_err(|error| error.within("address"))
    }

    /// Parses an Arrowhead 5 address, and refuses it if the settings do not allow it.
    pub fn v5_address(&self, text: &str) -> Result<Address> {
        let address = Address::from_v5(text)?;
        self.addressing.require_usable(Generation::V5, &address).map(|()| address)
    }

    /// Makes the address settings readable through Arrowhead 5's `get-config`.
    pub fn publish(&self, context: &Context) {
        context.publish_setting("allow.self.addressing", !self.addressing.refuse_loopback);
        context.publish_setting("allow.non.routable.addressing", self.addressing.allow_link_local);
    }

    /// Checks a 4.6 system that is registered without a service. The system must not have a core system's name, and its
    /// addresses must be allowed.
    pub fn system(&self, system: &System) -> Result<()> {
        refuse_core_system(&system.name)?;
        system.addresses.iter().try_for_each(|address| self.address(address))
    }

    /// Refuses a 4.6 service name that is not a valid label, unless `--any-service-name` is set.
    pub fn service(&self, service: &ServiceName) -> Result<()> {
        if self.any_service_name {
            return Ok(());
        }
        service.require_label().map_err(|error| error.within("the service definition"))
    }

    /// With `--http-interfaces-only`, refuses a 4.6 interface that is not HTTP or HTTPS with JSON or XML.
    pub fn interface(&self, interface: &InterfaceName) -> Result<()> {
        let is_http =
            matches!(interface.as_str().split('-').collect::<Vec<_>>()[..], ["HTTP" | "HTTPS", _, "JSON" | "XML"]);
        if self.http_interfaces_only && !is_http {
            let name = quoted(interface.as_str());
            return Err(Error::Malformed(format!(
                "this cloud accepts only interfaces of HTTP(S) with JSON or XML, not {name}"
            )));
        }
        Ok(())
    }

    /// Checks a 4.6 entry's service name, addresses, interfaces and security type. `has_tls` says whether this cloud
    /// uses TLS. A cloud without TLS accepts only `NOT_SECURE` entries.
    pub fn entry(&self, entry: &Registration, has_tls: bool) -> Result<()> {
        self.entry_awaiting_key(entry, has_tls)?;
        if entry.security == Security::Token && !entry.provider.has_public_key() {
            return Err(Error::Malformed("secure: TOKEN needs the provider's key in its authenticationInfo".into()));
        }
        Ok(())
    }

    /// Checks a 4.6 entry like [`Self::entry`], but accepts a provider that has no key for its tokens yet.
    pub fn entry_awaiting_key(&self, entry: &Registration, has_tls: bool) -> Result<()> {
        self.service(&entry.service)?;
        entry.provider.addresses.iter().try_for_each(|address| self.address(address))?;
        entry.interfaces.iter().try_for_each(|interface| self.interface(interface))?;
        if entry.security != Security::NotSecure && !has_tls {
            return Err(Error::Invalid("secure: a cloud on plain HTTP accepts only NOT_SECURE entries".into()));
        }
        Ok(())
    }

    /// Returns the caller's IP address if `--detect-addresses` is set and the `given` address is missing or not
    /// allowed. Behind a trusted proxy, the address comes from the forwarding headers.
    pub fn detect_address(&self, given: Option<&str>, caller: &Caller) -> Option<IpAddr> {
        let is_valid = |text| Address::parse(text).and_then(|address| self.address(&address)).is_ok();
        if !self.detect_addresses || given.is_some_and(is_valid) {
            return None;
        }
        let peer = caller.address().ok()?;
        if self.trusted_proxies.contains(&peer) { caller.reported_address() } else { Some(peer) }
    }
}

/// Refuses the name of a 4.6 core system. Only the core system itself may register under that name.
pub fn refuse_core_system(name: &SystemName) -> Result<()> {
    match v4_core_system(name) {
        Some(core) => Err(Error::Malformed(format!("systemName: '{name}' is reserved for the core system {core}"))),
        None => Ok(()),
    }
}

/// Refuses a core service unless `provider` is a core system that the service belongs to.
pub fn require_own_core_service(generation: Generation, provider: &SystemName, service: &ServiceName) -> Result<()> {
    if core_services::may_offer(generation, provider, service) {
        return Ok(());
    }
    let owners = core_services::owners(generation, service).join("' or '");
    Err(Error::Forbidden(format!("only a core system may offer '{service}', and that is '{owners}'")))
}

/// Refuses the name of one of Fletch's Arrowhead 5 core systems, in any letter case. These systems list themselves. If
/// a manager could write their records, it could send clients to any address.
pub fn refuse_built_in_system(name: &SystemName) -> Result<()> {
    if is_core_system(name) {
        return Err(Error::Forbidden(format!(
            "'{name}' is a core system, which alone may write its record and services"
        )));
    }
    Ok(())
}

/// Refuses a 4.6 service name that is reserved for a core system.
pub fn refuse_core_service(service: &ServiceName) -> Result<()> {
    if core_services::is_reserved(Generation::V4, service) {
        return Err(Error::Malformed(format!("serviceDefinition: '{service}' is reserved for a core system")));
    }
    Ok(())
}

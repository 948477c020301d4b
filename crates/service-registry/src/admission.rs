//! What the registry takes in: the checks that depend on its settings, or on who is asking.

use std::net::{IpAddr, SocketAddr};

use actix_web::HttpRequest;
use clap::builder::BoolishValueParser;
use fletch_model::address::Address;
use fletch_model::core_systems::core_services;
use fletch_model::core_systems::v4::v4_core_system;
use fletch_model::core_systems::v5::CoreSystem;
use fletch_model::names::{Generation, InterfaceName, ServiceName, SystemName};
use fletch_model::registry::{Registration, Security, System};
use fletch_model::{Error, Result, quoted};
use fletch_server::{Addressing, Context};
use strum::VariantNames;

#[derive(Clone, clap::Args)]
#[command(next_help_heading = "Registry")]
pub struct Admission {
    /// Taken over from the settings that all services share.
    #[arg(skip)]
    pub addressing: Addressing,

    /// Take any one line of text as the name of a 4.6 service
    #[arg(long, env = "FLETCH_ANY_SERVICE_NAME", value_parser = BoolishValueParser::new())]
    pub any_service_name: bool,

    /// Take only 4.6 interfaces of HTTP or HTTPS with JSON or XML
    #[arg(long, env = "FLETCH_HTTP_INTERFACES_ONLY", value_parser = BoolishValueParser::new())]
    http_interfaces_only: bool,

    /// Where a 4.6 system gives no valid address of its own, take the one that it calls from
    #[arg(long, env = "FLETCH_DETECT_ADDRESSES", value_parser = BoolishValueParser::new())]
    detect_addresses: bool,

    /// A proxy whose Forwarded or X-Forwarded-For header --detect-addresses believes
    #[arg(long = "trusted-proxy", env = "FLETCH_TRUSTED_PROXY", value_name = "IP", value_delimiter = ',')]
    trusted_proxies: Vec<IpAddr>,
}

impl Admission {
    pub fn address(&self, address: &Address) -> Result<()> {
        self.addressing.require_usable(Generation::V4, address).map_err(|error| error.within("address"))
    }

    pub fn v5_address(&self, text: &str) -> Result<Address> {
        let address = Address::from_v5(text)?;
        self.addressing.require_usable(Generation::V5, &address).map(|()| address)
    }

    pub fn publish(&self, context: &Context) {
        context.publish_setting("allow.self.addressing", !self.addressing.refuse_loopback);
        context.publish_setting("allow.non.routable.addressing", self.addressing.allow_link_local);
    }

    /// For a 4.6 system that is registered without a service.
    pub fn system(&self, system: &System) -> Result<()> {
        refuse_core_system(&system.name)?;
        system.addresses.iter().try_for_each(|address| self.address(address))
    }

    pub fn service(&self, service: &ServiceName) -> Result<()> {
        if self.any_service_name {
            return Ok(());
        }
        service.require_label().map_err(|error| error.within("the service definition"))
    }

    pub fn interface(&self, interface: &InterfaceName) -> Result<()> {
        let is_http =
            matches!(interface.as_str().split('-').collect::<Vec<_>>()[..], ["HTTP" | "HTTPS", _, "JSON" | "XML"]);
        if self.http_interfaces_only && !is_http {
            let name = quoted(interface.as_str());
            return Err(Error::Malformed(format!(
                "this cloud takes only interfaces of HTTP(S) with JSON or XML, not {name}"
            )));
        }
        Ok(())
    }

    /// `has_tls` is whether this cloud could protect the service as the entry promises.
    pub fn entry(&self, entry: &Registration, has_tls: bool) -> Result<()> {
        self.service(&entry.service)?;
        entry.provider.addresses.iter().try_for_each(|address| self.address(address))?;
        entry.interfaces.iter().try_for_each(|interface| self.interface(interface))?;
        if entry.security == Security::Token && !entry.provider.has_public_key() {
            return Err(Error::Malformed("secure: TOKEN needs the provider's key in its authenticationInfo".into()));
        }
        if entry.security != Security::NotSecure && !has_tls {
            return Err(Error::Invalid("secure: a cloud on plain HTTP takes only NOT_SECURE entries".into()));
        }
        Ok(())
    }

    /// The address to take for a caller that has `given` this one, if that is not good enough.
    pub fn detect_address(&self, given: Option<&str>, request: &HttpRequest) -> Option<IpAddr> {
        let is_valid = |text| Address::parse(text).and_then(|address| self.address(&address)).is_ok();
        if !self.detect_addresses || given.is_some_and(is_valid) {
            return None;
        }
        let peer = request.peer_addr()?.ip().to_canonical();
        if !self.trusted_proxies.contains(&peer) {
            return Some(peer);
        }
        let info = request.connection_info();
        let forwarded = info.realip_remote_addr()?;
        forwarded.parse().ok().or_else(|| forwarded.parse::<SocketAddr>().ok().map(|socket| socket.ip()))
    }
}

/// Only a core system itself may bring its name into the registry.
pub fn refuse_core_system(name: &SystemName) -> Result<()> {
    match v4_core_system(name) {
        Some(core) => Err(Error::Malformed(format!("systemName: '{name}' is reserved for the core system {core}"))),
        None => Ok(()),
    }
}

/// Only its own core system may offer a core service.
pub fn require_own_core_service(generation: Generation, provider: &SystemName, service: &ServiceName) -> Result<()> {
    if core_services::may_offer(generation, provider, service) {
        return Ok(());
    }
    let owners = core_services::owners(generation, service).join("' or '");
    Err(Error::Forbidden(format!("only a core system may offer '{service}', and that is '{owners}'")))
}

/// Fletch's Arrowhead 5 core systems list themselves. Clients would follow a manager's record of one to any address.
pub fn refuse_built_in_system(name: &SystemName) -> Result<()> {
    if CoreSystem::VARIANTS.iter().any(|core| core.eq_ignore_ascii_case(name.as_str())) {
        return Err(Error::Forbidden(format!(
            "'{name}' is a core system, which alone may write its record and services"
        )));
    }
    Ok(())
}

pub fn refuse_core_service(service: &ServiceName) -> Result<()> {
    if core_services::is_reserved(Generation::V4, service) {
        return Err(Error::Malformed(format!("serviceDefinition: '{service}' is reserved for a core system")));
    }
    Ok(())
}

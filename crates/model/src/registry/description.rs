//! Arrowhead 5's systems and instances as clients describe them: by names, which the registry has yet to resolve.

use serde::{Deserialize, Serialize};

use super::device::Device;
use super::instance_id::InstanceId;
use super::{Metadata, Security, System, Version};
use crate::address::{Address, AddressType};
use crate::names::{DeviceName, Generation, InterfaceName, SystemName};
use crate::record::Record;
use crate::time::Timestamp;
use crate::{Error, Result};

/// An Arrowhead 5 system as a client registers it, with its device given by name.
#[derive(Debug, Clone, PartialEq, Serialize, Deserialize)]
pub struct SystemDescription {
    pub name: SystemName,
    pub addresses: Vec<Address>,
    pub metadata: Option<Metadata>,
    pub version: Version,
    pub device: Option<DeviceName>,
}

impl SystemDescription {
    /// Builds the system that runs on `device`. A system without addresses gets a copy of the device's, except for MAC
    /// addresses. Fails if the system is left with no address.
    pub fn on(self, device: Option<&Record<Device>>) -> Result<System> {
        let Self { name, mut addresses, metadata, version, .. } = self;
        if addresses.is_empty() {
            let inherited = device.into_iter().flat_map(|device| &device.addresses);
            addresses.extend(inherited.filter(|address| address.kind() != AddressType::Mac).cloned());
        }
        if addresses.is_empty() {
            let advice = "give addresses, or the deviceName of a device that has more than MAC addresses";
            return Err(Error::Invalid(format!("the system '{name}' has no address: {advice}")));
        }
        let device = device.map(|device| device.id);
        Ok(System { metadata, version: Some(version), device, ..System::new(Generation::V5, name, addresses) })
    }
}

/// An Arrowhead 5 service instance as a client registers it, with its provider and service given by name.
#[derive(Debug, Clone, PartialEq, Serialize, Deserialize)]
pub struct InstanceDescription {
    pub id: InstanceId,
    pub expires_at: Option<Timestamp>,
    pub metadata: Option<Metadata>,
    pub interfaces: Vec<InterfaceDescription>,
}

/// One interface of an [`InstanceDescription`], with its template given by name.
#[derive(Debug, Clone, PartialEq, Serialize, Deserialize)]
pub struct InterfaceDescription {
    pub template: InterfaceName,
    /// The protocol, which is needed only if the template does not exist yet.
    pub protocol: Option<String>,
    pub security: Security,
    /// The properties as the client sent them, not yet checked against the template.
    pub properties: Metadata,
}

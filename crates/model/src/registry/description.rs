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

#[derive(Debug, Clone, PartialEq, Serialize, Deserialize)]
pub struct SystemDescription {
    pub name: SystemName,
    pub addresses: Vec<Address>,
    pub metadata: Option<Metadata>,
    pub version: Version,
    pub device: Option<DeviceName>,
}

impl SystemDescription {
    /// A system that gives no address gets a copy of those at which its device can be called.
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

#[derive(Debug, Clone, PartialEq, Serialize, Deserialize)]
pub struct InstanceDescription {
    pub id: InstanceId,
    pub expires_at: Option<Timestamp>,
    pub metadata: Option<Metadata>,
    pub interfaces: Vec<InterfaceDescription>,
}

#[derive(Debug, Clone, PartialEq, Serialize, Deserialize)]
pub struct InterfaceDescription {
    pub template: InterfaceName,
    /// Needed only for a template that does not exist yet.
    pub protocol: Option<String>,
    pub security: Security,
    /// Not yet checked against the template.
    pub properties: Metadata,
}

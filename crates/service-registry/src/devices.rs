//! Registers and revokes Arrowhead 5 devices on a system's behalf. A device belongs to the system that registered it.

use fletch_model::Result;
use fletch_model::names::DeviceName;
use fletch_model::names::Generation;
use fletch_model::record::Registered;
use fletch_model::registry::device::Device;
use fletch_server::Caller;

use crate::quota;
use crate::{Registry, named};

impl Registry {
    /// Registers a device, with the caller as its creator. A member may change a device of its own, as after a move.
    pub async fn register_device(&self, caller: &Caller, device: Device) -> Result<Registered<Device>> {
        let creator = caller.system()?.clone();
        let device = Device { created_by: Some(creator.clone()), ..device };
        let registration = self.context.database.write(move |transaction| {
            let stored = named::find::<Device>(transaction, &device.name)?;
            let is_own = stored.is_some_and(|stored| stored.created_by == device.created_by);
            let registered = match is_own && transaction.member_called(&creator)?.is_some() {
                true => Registered::Again(named::replace(transaction, device)?),
                false => named::register(transaction, device, Device::difference)?,
            };
            quota::check_total(transaction, Generation::V5, &creator).map(|()| registered)
        });
        registration.await
    }

    /// Deletes a device, and returns whether it existed. The caller must be its creator or an operator, and no system
    /// may run on the device.
    pub async fn revoke_device(&self, caller: Caller, name: DeviceName) -> Result<bool> {
        let removal = self.context.database.write(move |transaction| {
            if let Some(device) = named::find::<Device>(transaction, &name)?
                && !caller.is_operator()
            {
                let rule = format!(
                    "only its creator may revoke the device '{name}'; a manager removes it under /mgmt/devices"
                );
                caller.require(|system| device.created_by.as_ref() == Some(system), rule)?;
            }
            named::remove::<Device>(transaction, &name)
        });
        removal.await
    }
}

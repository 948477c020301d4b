//! Writes Arrowhead 5's service instances. A service definition is created on demand, and outlives its instances.

use std::sync::Arc;

use fletch_model::identity::proof::Proof;
use fletch_model::names::Generation::V5;
use fletch_model::names::SystemName;
use fletch_model::record::Shared;
use fletch_model::registry::catalog::{Offer, OfferedInterface};
use fletch_model::registry::description::{InstanceDescription, InterfaceDescription};
use fletch_model::registry::instance_id::InstanceId;
use fletch_model::registry::template::PropertyRule;
use fletch_model::registry::{Binding, Interface, ServiceDefinition, ServiceInstance, System};
use fletch_model::{Error, Result, quoted};
use fletch_server::Caller;
use fletch_storage::Transaction;

use crate::admission::{refuse_built_in_system, require_own_core_service};
use crate::discovery::InterfacePolicy;
use crate::{Registry, named, ownership, systems};

impl Registry {
    /// Registers an instance as a new record, deleting any instance that has the same id. `proof` is `None` for an
    /// instance that a manager creates.
    pub fn register_instance(
        &self,
        transaction: &mut Transaction,
        instance: InstanceDescription,
        proof: Option<Proof>,
    ) -> Result<Offer> {
        require_own_core_service(V5, &instance.id.provider, &instance.id.service)?;
        revoke(transaction, &instance.id)?;
        save(transaction, None, instance, proof, |transaction, interface| {
            self.validate_interface(transaction, interface)
        })
    }

    /// Replaces everything in an instance except its id. From then on, the instance counts as a manager's, and has no
    /// proof.
    pub fn update_instance(&self, transaction: &mut Transaction, instance: InstanceDescription) -> Result<Offer> {
        refuse_built_in_system(&instance.id.provider)?;
        require_own_core_service(V5, &instance.id.provider, &instance.id.service)?;
        let old = find(transaction, &instance.id)?.filter(|old| !old.is_gone(transaction.now()));
        let old = old.ok_or_else(|| Error::unknown(format_args!("the service instance {}", instance.id)))?;
        save(transaction, Some(&old), instance, None, |transaction, interface| {
            self.validate_interface(transaction, interface)
        })
    }

    /// Deletes one of the caller's own instances. Returns whether it existed and had not expired.
    pub async fn revoke_own_instance(&self, caller: &Caller, id: InstanceId) -> Result<bool> {
        ownership::require_owner(caller, &id.provider)?;
        self.context.database.write(move |transaction| revoke(transaction, &id)).await
    }

    /// Validates an interface against its template, and normalises its properties. Returns the template, which is
    /// created first if it is missing and the interface policy allows that.
    fn validate_interface(
        &self,
        transaction: &mut Transaction,
        given: &mut InterfaceDescription,
    ) -> Result<Shared<Interface>> {
        let template = match named::find::<Interface>(transaction, &given.template)? {
            Some(known) => known,
            None => named::add(transaction, self.new_template(given)?)?,
        };
        if let Some((own, needed)) = given.protocol.as_ref().zip(template.protocol.as_ref()).filter(|(a, b)| a != b) {
            let name = &template.name;
            let own = quoted(own);
            let needed = quoted(needed);
            return Err(Error::Malformed(format!("protocol: the template {name} is for {needed}, not {own}")));
        }
        let address = |text: &str| self.admission.v5_address(text);
        template.normalise(&mut given.properties, &address)?;
        self.address_keys.normalise(&mut given.properties, &address)?;
        Ok(template)
    }

    fn new_template(&self, given: &InterfaceDescription) -> Result<Interface> {
        let unknown = |advice| Error::Malformed(format!("there is no template '{}': {advice}", given.template));
        let mandatory = |name: &String| PropertyRule { name: name.clone(), mandatory: true, validator: None };
        let present = given.properties.iter().filter(|(_, value)| !value.is_null());
        let rules = match self.discovery.interface_policy {
            InterfacePolicy::Restricted => return Err(unknown("a manager has to create it first")),
            InterfacePolicy::Extendable => present.map(|(name, _)| mandatory(name)).collect(),
            InterfacePolicy::Open => Vec::new(),
        };
        let protocol = given.protocol.clone().ok_or_else(|| unknown("give a protocol to create it"))?;
        Ok(Interface::template(given.template.clone(), protocol, rules))
    }
}

/// Adds an instance, or replaces `old` with it. `template_of` returns the template of each interface, and may also
/// change or refuse the interface.
pub fn save(
    transaction: &mut Transaction,
    old: Option<&Shared<ServiceInstance>>,
    InstanceDescription { id, expires_at, metadata, interfaces }: InstanceDescription,
    proof: Option<Proof>,
    template_of: impl Fn(&mut Transaction, &mut InterfaceDescription) -> Result<Shared<Interface>>,
) -> Result<Offer> {
    let provider = registered_provider(transaction, &id.provider, proof.is_none())?;
    let definition = named::find_or_add(transaction, ServiceDefinition { generation: V5, name: id.service.clone() })?;
    let mut offered = Vec::new();
    for (place, mut given) in interfaces.into_iter().enumerate() {
        let interface = template_of(transaction, &mut given)
            .map_err(|error| error.within(&format!("{id}: interfaces[{place}]")))?;
        let properties = Some(Arc::new(given.properties));
        let binding = Binding { interface: interface.id, security: given.security, properties };
        offered.push(OfferedInterface { interface, binding });
    }
    let instance = ServiceInstance {
        generation: V5,
        provider: provider.id,
        definition: definition.id,
        uri: String::new(),
        version: id.version.clone(),
        expires_at,
        metadata,
        bindings: offered.iter().map(|each| each.binding.clone()).collect(),
        proof,
    };
    let instance = match old {
        Some(old) => transaction.update(old, instance, id)?,
        None => transaction.insert(instance, id)?,
    };
    Ok(Offer::new(instance, provider, definition, offered))
}

/// Returns the provider's record. A provider that has unregistered itself must register again first, unless a manager
/// is writing the instance, which registers it again.
fn registered_provider(transaction: &mut Transaction, name: &SystemName, by_manager: bool) -> Result<Shared<System>> {
    match named::require::<System>(transaction, name)? {
        stored if !stored.is_unregistered => Ok(stored),
        stored if by_manager => systems::register_over(transaction, &stored, stored.value.clone()),
        _ => Err(Error::unknown(named::described::<System>(name))),
    }
}

/// Deletes an instance. Returns whether it existed and had not expired.
pub fn revoke(transaction: &mut Transaction, id: &InstanceId) -> Result<bool> {
    let Some(instance) = find(transaction, id)? else { return Ok(false) };
    transaction.delete(instance.id)?;
    Ok(!instance.is_gone(transaction.now()))
}

/// Finds an instance by its id, even if it has expired.
pub fn find(transaction: &mut Transaction, id: &InstanceId) -> Result<Option<Shared<ServiceInstance>>> {
    let provider = named::find::<System>(transaction, &id.provider)?;
    match provider.zip(named::find::<ServiceDefinition>(transaction, &id.service)?) {
        Some((provider, definition)) => {
            transaction.find(&ServiceInstance::key(provider.id, definition.id, id.version.as_str()))
        }
        None => Ok(None),
    }
}

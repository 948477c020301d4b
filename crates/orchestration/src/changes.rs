//! The orchestrator's part of a plant file: store lists, flexible rules, the rules of the simple store, and push
//! subscriptions.

use actix_web::web::Data;
use fletch_api::changes::{Change, ChangesForm, FaultsView, PushChange, StoreListForm, StoreProviderForm};
use fletch_api::operation::LargeBody;
use fletch_api::v4::flexible::FlexibleRuleForm;
use fletch_api::wire::each;
use fletch_api::{v4, v5};
use fletch_model::Result;
use fletch_model::address::Address;
use fletch_model::names::Generation::{V4, V5};
use fletch_model::names::{CloudName, InterfaceName, ServiceName};
use fletch_model::orchestration::Strategy;
use fletch_model::orchestration::store::NewEntry;
use fletch_model::registry::{Metadata, System, SystemKey};
use fletch_server::changes::{make_all, misplaced};
use fletch_server::{Caller, Routes};
use fletch_storage::Transaction;

use crate::subscriptions::Subscriptions;
use crate::{Orchestrator, simple_store, store};

/// Returns the routes that take changes.
pub fn routes() -> Routes {
    Routes::default()
        .serve(&v4::operations::orchestrator_management::CHANGE_STORES, change_in_v4)
        .serve(&v5::operations::orchestration::CHANGE_STORE, change_in_v5)
        .serve(&v5::operations::orchestration::CHANGE_DYNAMIC_PUSHES, change_pushes)
        .serve(&v5::operations::orchestration::CHANGE_SIMPLE_STORE_PUSHES, change_pushes)
}

async fn change_in_v4(
    orchestrator: Data<Orchestrator>,
    _: Caller,
    LargeBody(form): LargeBody<ChangesForm>,
) -> Result<FaultsView> {
    let shared = orchestrator.clone();
    let is_dry_run = form.dry_run.is_set();
    let make = move |transaction: &mut Transaction, change: &Change| match change {
        Change::StoreList(form) => {
            shared.require_fixed_store()?;
            let list = StoreList::read(form)?;
            if is_dry_run { Ok(()) } else { list.put(transaction) }
        }
        Change::FlexibleRule(form) => {
            shared.require_flexible_store()?;
            let mut rules = FlexibleRuleForm::rules(&[form.clone().into()])?.into_iter();
            rules.try_for_each(|rule| transaction.insert(rule, "the flexible rule").map(drop))
        }
        other => Err(misplaced(other)),
    };
    make_all(&orchestrator.context, V4, form, make).await
}

async fn change_in_v5(
    orchestrator: Data<Orchestrator>,
    caller: Caller,
    LargeBody(form): LargeBody<ChangesForm>,
) -> Result<FaultsView> {
    let manager = caller.system()?.clone();
    let make = move |transaction: &mut Transaction, change: &Change| match change {
        Change::StoreRule(form) => simple_store::put(transaction, form.rule(&manager)?),
        other => Err(misplaced(other)),
    };
    make_all(&orchestrator.context, V5, form, make).await
}

async fn change_pushes(
    orchestrator: Data<Orchestrator>,
    _: Caller,
    LargeBody(form): LargeBody<ChangesForm>,
) -> Result<FaultsView> {
    let make = |transaction: &mut Transaction, change: &Change| {
        let (strategy, push) = match change {
            Change::DynamicPush(push) => (Strategy::Dynamic, push),
            Change::SimpleStorePush(push) => (Strategy::SimpleStore, push),
            other => return Err(misplaced(other)),
        };
        let now = transaction.now();
        let mut subscriptions = Subscriptions::open(transaction)?;
        match push {
            PushChange::Put(form) => subscriptions.put(form.subscription(strategy, now)?),
            PushChange::Remove(id) => subscriptions.remove_for_operator(*id),
        }
    };
    make_all(&orchestrator.context, V5, form, make).await
}

/// A whole list of the 4.6 store, by names.
struct StoreList {
    consumer: SystemKey,
    service: ServiceName,
    interface: InterfaceName,
    providers: Vec<StoreProvider>,
}

struct StoreProvider {
    key: SystemKey,
    foreign: Option<(CloudName, System)>,
    attributes: Option<Metadata>,
}

impl StoreList {
    fn read(form: &StoreListForm) -> Result<Self> {
        Ok(Self {
            consumer: form.consumer.required("consumer", SystemKey::from_label)?,
            service: form.service.required("service", ServiceName::from_v4)?,
            interface: form.interface.required("interface", InterfaceName::from_v4)?,
            providers: each("providers", form.providers.required("providers")?, StoreProvider::read)?,
        })
    }

    fn put(self, transaction: &mut Transaction) -> Result<()> {
        let consumer = transaction.find::<System>(&self.consumer.natural_key())?;
        let consumer = consumer.ok_or_else(|| self.consumer.unregistered())?.id;
        let entry = |(priority, StoreProvider { key, foreign, attributes })| NewEntry {
            consumer,
            service: self.service.clone(),
            interface: self.interface.clone(),
            provider: key,
            foreign,
            priority,
            attributes,
        };
        store::replace_list(transaction, (1..).zip(self.providers).map(entry).collect())
    }
}

impl StoreProvider {
    fn read(form: &StoreProviderForm) -> Result<Self> {
        let key = form.provider.required("provider", SystemKey::from_label)?;
        let foreign = form.cloud.optional("cloud", |cloud| {
            let system = System::new(V4, key.name.clone(), vec![Address::parse(&key.address)?]);
            Ok((CloudName::parse(cloud)?, System { port: Some(key.port), ..system }))
        })?;
        Ok(Self { key, foreign, attributes: form.attributes.metadata() })
    }
}

//! 4.6's service queries, and the lookups that only core systems make.

use std::collections::BTreeSet;

use actix_web::web::Data;
use fletch_api::operation::{Body, ListBody, Path, Query};
use fletch_api::v4::entry::EntryView;
use fletch_api::v4::listing::{ListView, PagingForm};
use fletch_api::v4::query::{MultiQueryForm, MultiQueryView, QueryForm, QueryView};
use fletch_api::v4::settings::{AdmissionView, SettingsView};
use fletch_api::v4::system::{SORT_FIELDS, SystemForm, SystemView};
use fletch_api::wire::{Text, each};
use fletch_model::Result;
use fletch_model::limits::require_at_most;
use fletch_model::names::Generation::V4;
use fletch_model::names::ServiceName;
use fletch_model::record::Id;
use fletch_model::registry::System;
use fletch_model::registry::catalog::Offer;
use fletch_server::Caller;
use futures_util::future::try_join_all;

use super::manage_entries::page_of;
use crate::Registry;
use crate::reading::Search;

/// The maximum number of queries in one request. Each of them may return every entry of its service.
const MAX_FORMS: usize = 1000;

/// Finds the entries that match a query. An application system may look up only the public core services.
pub async fn query(registry: Data<Registry>, caller: Caller, Body(form): Body<QueryForm>) -> Result<QueryView> {
    let (offers, hits) = registry.search(&caller, &form.service()?, read(&registry, &form)).await?;
    Ok(QueryView::new(&offers, hits))
}

/// Answers several queries in one request, in the order given.
pub async fn query_many(
    registry: Data<Registry>,
    caller: Caller,
    Body(form): Body<MultiQueryForm>,
) -> Result<MultiQueryView> {
    let forms = form.forms.required("forms")?;
    require_at_most(MAX_FORMS, forms.len(), "forms")?;
    let searches = each("forms", forms, |form| read(&registry, form))?;
    let found = try_join_all(searches.into_iter().map(|search| registry.search_any(&caller, search))).await?;
    Ok(MultiQueryView { results: found.iter().map(|(offers, hits)| QueryView::new(offers, *hits)).collect() })
}

fn read(registry: &Registry, form: &QueryForm) -> Result<Search> {
    let query = form.query()?;
    registry.admission.service(&query.service)?;
    Ok(Search { query, ping: form.ping_providers.is_set() })
}

/// Finds a system by its name, address and port.
pub async fn system(registry: Data<Registry>, caller: Caller, Body(form): Body<SystemForm>) -> Result<SystemView> {
    let key = form.system()?.key();
    Ok(SystemView::new(registry.catalog.fresh_given(caller.freshness()).await?.directory.require_system(&key)?))
}

/// Lists the entries that one provider offers.
pub async fn entries_of_provider(
    registry: Data<Registry>,
    caller: Caller,
    Path(id): Path<Id<System>>,
) -> Result<ListView<EntryView>> {
    let snapshot = registry.snapshot(caller.freshness()).await?;
    all_of(&snapshot.offered(V4).offers_by(snapshot.managed(V4).require_system(id)?.id))
}

/// Lists the entries of the named service definitions. Unknown names are ignored.
pub async fn entries_of_definitions(
    registry: Data<Registry>,
    caller: Caller,
    ListBody(names): ListBody<Text>,
) -> Result<ListView<EntryView>> {
    let read = |name: &Text| name.required("a service definition in the list", ServiceName::from_v4);
    let services: BTreeSet<_> = names.iter().map(read).collect::<Result<_>>()?;
    services.iter().try_for_each(|service| registry.admission.service(service))?;
    let snapshot = registry.snapshot(caller.freshness()).await?;
    let view = snapshot.offered(V4);
    all_of(&services.iter().flat_map(|service| view.offers_of(service)).collect::<Vec<_>>())
}

fn all_of(offers: &[Offer]) -> Result<ListView<EntryView>> {
    Ok(offers.iter().map(EntryView::new).collect())
}

/// Returns the registry's admission settings. The Java core systems adopt them when they start.
pub async fn configuration(registry: Data<Registry>, _: Caller, (): ()) -> Result<SettingsView> {
    let admission = &registry.admission;
    let map = AdmissionView {
        allow_self_addressing: (!admission.addressing.refuse_loopback).to_string(),
        allow_non_routable_addressing: (!admission.addressing.refuse_link_local).to_string(),
        use_strict_service_definition_verifier: (!admission.any_service_name).to_string(),
    };
    Ok(SettingsView { map })
}

/// Lists one page of all the entries that are offered to consumers.
pub async fn all_entries(
    registry: Data<Registry>,
    caller: Caller,
    Query(form): Query<PagingForm>,
) -> Result<ListView<EntryView>> {
    let paging = form.paging()?;
    let offers = registry.snapshot(caller.freshness()).await?.offered(V4).all_offers();
    page_of(offers, &paging)
}

/// Lists one page of all the systems that consumers can see.
pub async fn all_systems(
    registry: Data<Registry>,
    caller: Caller,
    Query(form): Query<PagingForm>,
) -> Result<ListView<SystemView>> {
    let paging = form.paging()?;
    let systems = registry.snapshot(caller.freshness()).await?.offered(V4).systems();
    Ok(ListView::of_page(paging.select(&systems, SORT_FIELDS)?, |system| SystemView::new(system)))
}

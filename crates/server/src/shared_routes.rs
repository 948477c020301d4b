//! The routes that every core system has: its echo, its log and, in Arrowhead 5, its public settings.

use actix_web::web::Data;
use fletch_api::operation::{ListQuery, OptionalBody, PlainText, Query};
use fletch_api::v4::listing::{ListView, PagingForm};
use fletch_api::v5::listing::{EntriesView, MAX_PAGE_SIZE};
use fletch_api::v5::lists::Keys;
use fletch_api::v5::settings::SettingsView;
use fletch_api::{v4, v5};
use fletch_model::Result;
use fletch_model::authorization::decision::MetadataTrust;
use fletch_model::core_systems::service::Service;
use fletch_model::core_systems::v5::CoreSystem;
use fletch_model::log::{LogFilter, LogLine, SORT_FIELDS};
use fletch_model::paging::{Page, Paging};
use fletch_model::record::Shared;

use crate::caller::Caller;
use crate::context::Context;
use crate::logging;
use crate::routes::Routes;

impl Routes {
    /// Starts a table with the 4.6 `echo` of `service`.
    pub fn v4_echo(service: Service) -> Self {
        Self::default().serve(&v4::operations::common::echo(service), echo)
    }

    /// Starts the table of a 4.6 core system with its `echo` and its log.
    pub fn v4_core_system(service: Service) -> Self {
        Self::v4_echo(service).serve(&v4::operations::common::list_log(service), v4_log)
    }

    /// Starts a table with the `echo` and the log of an Arrowhead 5 core system.
    pub fn v5_echo_and_log(system: CoreSystem) -> Self {
        Self::default()
            .serve(&v5::operations::common::echo(system), echo)
            .serve(&v5::operations::common::query_log(system), v5_log)
    }

    /// Starts the table of an Arrowhead 5 core system with its `echo`, its log and its public settings.
    pub fn v5_core_system(system: CoreSystem) -> Self {
        let get_config = move |context, _, keys| public_settings(context, system, keys);
        Self::v5_echo_and_log(system).serve(&v5::operations::common::get_config(system), get_config)
    }
}

async fn echo(_: Data<Context>, _: Caller, (): ()) -> Result<PlainText> {
    Ok(PlainText("Got it!".into()))
}

async fn v4_log(
    context: Data<Context>,
    _: Caller,
    (Query(paging), Query(filter)): (Query<PagingForm>, Query<v4::logs::LogFilterForm>),
) -> Result<ListView<v4::logs::LogLineView>> {
    let page = read_log(&context, paging.paging()?, filter.filter()?).await?;
    Ok(ListView::of_page(page, |line| v4::logs::LogLineView::new(&line)))
}

async fn v5_log(
    context: Data<Context>,
    _: Caller,
    OptionalBody(form): OptionalBody<v5::logs::LogQueryForm>,
) -> Result<EntriesView<v5::logs::LogLineView>> {
    let page = read_log(&context, form.paging()?, form.filter()?).await?;
    Ok(EntriesView::of_page(page, |line| v5::logs::LogLineView::new(&line)))
}

async fn read_log(context: &Context, paging: Paging, filter: LogFilter) -> Result<Page<Shared<LogLine>>> {
    logging::store(context).await;
    let lines = context.database.read_log(context.service.identity()).await?;
    Ok(paging.select(lines.iter().filter(|line| filter.admits(line)), SORT_FIELDS)?.cloned())
}

/// Answers `get-config`, with the keys that the reference implementation uses. Only the shared settings below and those
/// that a service has [published](Context::publish_setting) can be read.
async fn public_settings(context: Data<Context>, system: CoreSystem, keys: ListQuery<Keys>) -> Result<SettingsView> {
    let keys = keys.values(|key| Ok(key.to_owned()))?;
    let network = &context.settings.network;
    let shared = [
        ("server.address", network.bind().to_string()),
        ("server.port", context.port_of(system).to_string()),
        ("domain.name", context.advertised().to_string()),
        ("authentication.policy", authentication_policy(&context).to_owned()),
        ("management.policy", context.settings.management.policy.to_string()),
        (MetadataTrust::SETTING, context.settings.kind.trust_claimed_metadata.to_string()),
        ("max.page.size", MAX_PAGE_SIZE.to_string()),
        ("normalization.mode", "extended".to_owned()),
        ("enable.management.filter", true.to_string()),
        ("enable.blacklist.filter", false.to_string()),
        ("force.blacklist.filter", false.to_string()),
        ("mqtt.api.enabled", false.to_string()),
    ];
    let all = shared.into_iter().chain(context.published_settings());
    let wanted = all.filter(|(key, _)| keys.iter().any(|wanted| wanted == key));
    Ok(SettingsView { map: wanted.map(|(key, value)| (key.to_owned(), value)).collect() })
}

fn authentication_policy(context: &Context) -> &'static str {
    match (context.settings.kind.identity_tokens, context.is_secure()) {
        (true, _) => "outsourced",
        (false, true) => "certificate",
        (false, false) => "declared",
    }
}

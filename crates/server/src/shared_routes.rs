//! The routes that every core system has: its echo, its log and, in Arrowhead 5, its public settings.

use actix_web::web::Data;
use fletch_api::v4::listing::{ListView, PagingForm};
use fletch_api::v5::listing::{EntriesView, MAX_PAGE_SIZE};
use fletch_api::v5::lists::Keys;
use fletch_api::v5::settings::SettingsView;
use fletch_api::{v4, v5};
use fletch_model::Result;
use fletch_model::authorization::decision::MetadataTrust;
use fletch_model::core_systems::v5::CoreSystem;
use fletch_model::log::{LogFilter, LogLine, SORT_FIELDS};
use fletch_model::paging::{Page, Paging};
use fletch_model::record::Shared;

use crate::answer::{self, Answer, Plain};
use crate::caller::Access;
use crate::context::Context;
use crate::extract::{Listed, OptionalForm, Query, TargetSystem};
use crate::logging;
use crate::routes::{Operation, Routes};
use crate::signature::Part;

impl Routes {
    /// Starts the table of a 4.6 core system with its `echo` and its log.
    pub fn v4_core_system(prefix: &'static str) -> Self {
        Self::v4(prefix).with_echo().get("/mgmt/logs", Access::OPERATOR, v4_log, "List the log")
    }

    /// Adds `GET /echo`, which any system of the cloud may call.
    pub fn with_echo(self) -> Self {
        self.get("/echo", Access::Anyone, echo, "Check that the service answers")
    }

    /// Builds the routes of the `monitor` and `generalManagement` services of an Arrowhead 5 core system.
    pub fn v5_core_system(system: CoreSystem) -> Self {
        Self::v5_core_system_with(system, public_settings)
    }

    /// Like [`v5_core_system`](Self::v5_core_system), but with a custom handler for `get-config`.
    pub fn v5_core_system_with<Args: actix_web::FromRequest + Part + 'static>(
        system: CoreSystem,
        get_config: impl Operation<Args, Answer: Part>,
    ) -> Self {
        let management = Self::v5(system.service("generalManagement", "/general/mgmt"))
            .post("/logs", Access::Manager, v5_log, "Query the log")
            .listed_as("get-log")
            .get("/get-config", Access::Manager, get_config, "Read public settings")
            .listed_as("get-config");
        // A caller that has not logged in yet may check whether the authentication service is up.
        let access = if system == CoreSystem::Authentication { Access::Public } else { Access::Anyone };
        Self::v5(system.service("monitor", "/monitor"))
            .get("/echo", access, echo, "Check that the service answers")
            .listed_as("echo")
            .and(management)
    }
}

async fn echo() -> Result<Answer<Plain>> {
    answer::text("Got it!")
}

async fn v4_log(
    context: Data<Context>,
    paging: Query<PagingForm>,
    filter: Query<v4::logs::LogFilterForm>,
) -> Result<Answer<ListView<v4::logs::LogLineView<'static>>>> {
    let page = read_log(&context, paging.0.paging()?, filter.0.filter()?).await?;
    answer::ok(&ListView::of_page(page.by_ref(), |line| v4::logs::LogLineView::new(line)))
}

async fn v5_log(
    context: Data<Context>,
    OptionalForm(form): OptionalForm<v5::logs::LogQueryForm>,
) -> Result<Answer<EntriesView<v5::logs::LogLineView<'static>>>> {
    let page = read_log(&context, form.paging()?, form.filter()?).await?;
    answer::ok(&EntriesView::of_page(page.by_ref(), |line| v5::logs::LogLineView::new(line)))
}

async fn read_log(context: &Context, paging: Paging, filter: LogFilter) -> Result<Page<Shared<LogLine>>> {
    logging::store(context).await;
    let lines = context.database.read_log(context.service.identity()).await?;
    Ok(paging.select(lines.iter().filter(|line| filter.admits(line)), SORT_FIELDS)?.cloned())
}

/// Answers `get-config`, with the keys that the reference implementation uses. Only the shared settings below and those
/// that a service has [published](Context::publish_setting) can be read.
async fn public_settings(
    context: Data<Context>,
    TargetSystem(system): TargetSystem,
    keys: Listed<Keys>,
) -> Result<Answer<SettingsView>> {
    let keys = keys.values(|key| Ok(key.to_owned()))?;
    let network = &context.settings.network;
    let shared = [
        ("server.address", network.bind().to_string()),
        ("server.port", context.port_of(system).to_string()),
        ("domain.name", network.advertised().to_string()),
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
    let map = all.filter(|(key, _)| keys.iter().any(|wanted| wanted == key)).collect();
    answer::ok(&SettingsView { map })
}

fn authentication_policy(context: &Context) -> &'static str {
    match (context.settings.kind.identity_tokens, context.is_secure()) {
        (true, _) => "outsourced",
        (false, true) => "certificate",
        (false, false) => "declared",
    }
}

//! The operations that every Arrowhead 5 core system has, in its `monitor` and `generalManagement` services.

use fletch_model::core_systems::v5::CoreSystem;

use crate::operation::{Access, Api, ListQuery, Operation, OptionalBody, PlainText};
use crate::v5::listing::EntriesView;
use crate::v5::lists::Keys;
use crate::v5::logs::{LogLineView, LogQueryForm};
use crate::v5::settings::SettingsView;

/// Returns the operation that checks whether `system` answers. A caller that has not logged in yet may check the
/// authentication system.
pub const fn echo(system: CoreSystem) -> Operation<(), PlainText> {
    let access = if matches!(system, CoreSystem::Authentication) { Access::Public } else { Access::Anyone };
    Operation::get(Api::V5(system.service("monitor", "/monitor")), "/echo", access, "Check that the service answers")
        .listed_as("echo")
        .example(include_str!("../examples/echo.json"))
        .for_viewers()
}

/// Returns the operation that lists one page of the log of `system`.
pub const fn query_log(system: CoreSystem) -> Operation<OptionalBody<LogQueryForm>, EntriesView<LogLineView>> {
    Operation::post(general_management(system), "/logs", Access::Manager, "Query the log")
        .listed_as("get-log")
        .for_viewers()
}

/// Returns the operation that reads the public settings of `system`, by the reference implementation's keys.
pub const fn get_config(system: CoreSystem) -> Operation<ListQuery<Keys>, SettingsView> {
    Operation::get(general_management(system), "/get-config", Access::Manager, "Read public settings")
        .listed_as("get-config")
        .for_viewers()
}

const fn general_management(system: CoreSystem) -> Api {
    Api::V5(system.service("generalManagement", "/general/mgmt"))
}

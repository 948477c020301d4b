//! The operations that every 4.6 core system has.

use fletch_model::core_systems::service::Service;

use crate::operation::{Access, Api, Operation, PlainText, Query};
use crate::v4::listing::{ListView, PagingForm};
use crate::v4::logs::{LogFilterForm, LogLineView};

/// Returns the operation that checks whether `service` answers.
pub const fn echo(service: Service) -> Operation<(), PlainText> {
    Operation::get(Api::V4(service), "/echo", Access::Anyone, "Check that the service answers")
        .example(include_str!("../examples/echo.json"))
        .for_viewers()
}

/// Returns the operation that lists one page of the log of `service`.
pub const fn list_log(service: Service) -> Operation<(Query<PagingForm>, Query<LogFilterForm>), ListView<LogLineView>> {
    Operation::get(Api::V4(service), "/mgmt/logs", Access::SYSOP, "List the log").for_viewers()
}

//! The routes that every core system has.

use actix_web::HttpResponse;
use actix_web::web::Data;
use fletch_model::Result;
use fletch_model::v4::listing::{ListView, PagingForm};
use fletch_model::v4::logs::{LogFilterForm, LogLineView, SORT_FIELDS};

use crate::caller::Access;
use crate::context::Context;
use crate::extract::Query;
use crate::routes::Routes;
use crate::{answer, logging};

impl Routes {
    /// Starts the table of a 4.6 core system with its `echo` and its log.
    pub fn v4_core_system(prefix: &'static str) -> Self {
        Self::v4(prefix).with_echo().get("/mgmt/logs", Access::OPERATOR, read_log)
    }

    pub fn with_echo(self) -> Self {
        self.get("/echo", Access::Anyone, echo)
    }
}

async fn echo() -> Result<HttpResponse> {
    answer::text("Got it!")
}

async fn read_log(
    context: Data<Context>,
    paging: Query<PagingForm>,
    filter: Query<LogFilterForm>,
) -> Result<HttpResponse> {
    let (paging, filter) = (paging.0.paging()?, filter.0.filter()?);
    logging::store(&context).await;
    let lines = context.database.read_log(context.service.identity()).await?;
    let page = paging.select(lines.iter().filter(|line| filter.admits(line)), SORT_FIELDS)?;
    answer::ok(&ListView::of_page(page, |line| LogLineView::new(line)))
}

//! The routes for interface templates.

use actix_web::web::Data;
use fletch_api::operation::{Body, Created, OptionalBody};
use fletch_api::v5::listing::EntriesView;
use fletch_api::v5::template::{TemplateLookupForm, TemplateView, TemplatesForm};
use fletch_model::Result;
use fletch_model::paging::Direction;
use fletch_server::Caller;

use super::{by_name, write_each};
use crate::{Registry, named};

/// Creates a batch of interface templates for a manager.
pub async fn create(
    registry: Data<Registry>,
    _: Caller,
    Body(form): Body<TemplatesForm>,
) -> Result<Created<EntriesView<TemplateView>>> {
    let templates = write_each(&registry, form.templates()?, named::add).await?;
    Ok(Created(templates.iter().map(|template| TemplateView::new(template)).collect()))
}

/// Lists one page of the matching interface templates for a manager.
pub async fn query(
    registry: Data<Registry>,
    _: Caller,
    OptionalBody(form): OptionalBody<TemplateLookupForm>,
) -> Result<EntriesView<TemplateView>> {
    let lookup = form.lookup()?;
    let paging = form.pagination.paging("name", Direction::Desc)?;
    let catalog = registry.catalog.fresh().await?;
    let page = paging.select(lookup.run(&catalog), &by_name())?;
    Ok(EntriesView::of_page(page, |template| TemplateView::new(template)))
}

//! The routes for service definitions.

use actix_web::web::Data;
use fletch_api::operation::{Body, Created, OptionalBody};
use fletch_api::v5::instance::{DefinitionView, DefinitionsForm};
use fletch_api::v5::listing::{EntriesView, PaginationForm};
use fletch_model::Result;
use fletch_model::names::Generation::V5;
use fletch_model::paging::Direction;
use fletch_server::Caller;

use super::{by_name, write_each};
use crate::{Registry, named};

/// Creates a batch of service definitions for a manager.
pub async fn create(
    registry: Data<Registry>,
    _: Caller,
    Body(form): Body<DefinitionsForm>,
) -> Result<Created<EntriesView<DefinitionView>>> {
    let definitions = write_each(&registry, form.definitions()?, named::add).await?;
    Ok(Created(definitions.iter().map(|definition| DefinitionView::new(definition)).collect()))
}

/// Lists one page of the service definitions for a manager.
pub async fn query(
    registry: Data<Registry>,
    _: Caller,
    OptionalBody(form): OptionalBody<PaginationForm>,
) -> Result<EntriesView<DefinitionView>> {
    let paging = form.paging("name", Direction::Desc)?;
    let definitions = registry.snapshot().await?.managed(V5).definitions();
    let page = paging.select(&definitions, &by_name())?;
    Ok(EntriesView::of_page(page, |definition| DefinitionView::new(definition)))
}

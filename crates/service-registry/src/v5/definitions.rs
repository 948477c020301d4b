//! The routes for service definitions.

use actix_web::web::Data;
use fletch_api::v5::instance::{DefinitionView, DefinitionsForm};
use fletch_api::v5::listing::{EntriesView, PaginationForm};
use fletch_model::Result;
use fletch_model::names::Generation::V5;
use fletch_model::paging::Direction;
use fletch_server::answer::{self, Answer, Created};
use fletch_server::{Form, OptionalForm};

use super::{by_name, write_each};
use crate::{Registry, named};

/// Creates a batch of service definitions for a manager.
pub async fn create(
    registry: Data<Registry>,
    Form(form): Form<DefinitionsForm>,
) -> Result<Created<EntriesView<DefinitionView<'static>>>> {
    let definitions = write_each(&registry, form.definitions()?, named::add).await?;
    answer::created(&definitions.iter().map(|definition| DefinitionView::new(definition)).collect::<EntriesView<_>>())
}

/// Lists one page of the service definitions for a manager.
pub async fn query(
    registry: Data<Registry>,
    OptionalForm(form): OptionalForm<PaginationForm>,
) -> Result<Answer<EntriesView<DefinitionView<'static>>>> {
    let paging = form.paging("name", Direction::Desc)?;
    let definitions = registry.snapshot().await?.managed(V5).definitions();
    let page = paging.select(&definitions, &by_name())?;
    answer::ok(&EntriesView::of_page(page, |definition| DefinitionView::new(definition)))
}

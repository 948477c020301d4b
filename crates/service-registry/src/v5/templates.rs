//! The routes for interface templates.

use actix_web::web::Data;
use fletch_api::v5::listing::EntriesView;
use fletch_api::v5::template::{TemplateLookupForm, TemplateView, TemplatesForm};
use fletch_model::Result;
use fletch_model::paging::Direction;
use fletch_server::answer::{self, Answer, Created};
use fletch_server::{Form, OptionalForm};

use super::{by_name, write_each};
use crate::{Registry, named};

/// Creates a batch of interface templates for a manager.
pub async fn create(
    registry: Data<Registry>,
    Form(form): Form<TemplatesForm>,
) -> Result<Created<EntriesView<TemplateView<'static>>>> {
    let templates = write_each(&registry, form.templates()?, named::add).await?;
    answer::created(&templates.iter().map(|template| TemplateView::new(template)).collect::<EntriesView<_>>())
}

/// Lists one page of the matching interface templates for a manager.
pub async fn query(
    registry: Data<Registry>,
    OptionalForm(form): OptionalForm<TemplateLookupForm>,
) -> Result<Answer<EntriesView<TemplateView<'static>>>> {
    let (lookup, paging) = (form.lookup()?, form.pagination.paging("name", Direction::Desc)?);
    let catalog = registry.catalog.fresh().await?;
    let page = paging.select(lookup.run(&catalog), &by_name())?;
    answer::ok(&EntriesView::of_page(page, |template| TemplateView::new(template)))
}

//! The subscription check: which publishers a subscriber may hear. It writes nothing.

use actix_web::HttpResponse;
use actix_web::web::Data;
use fletch_model::Result;
use fletch_model::rules::Rulebook;
use fletch_model::service::Service;
use fletch_model::v4::authorization::{SUBSCRIPTION_CALLERS, SubscriptionForm, SubscriptionView};
use fletch_plumbing::settings::{NoSettings, Settings};
use fletch_plumbing::{Access, Context, Form, Routes, answer};
use fletch_storage::Mirror;

pub const SERVICE: Service = Service::SubscriptionCheck;

pub fn routes() -> Routes {
    Routes::v4("/authorization").with_echo().post("/subscription/check", Access::Only(SUBSCRIPTION_CALLERS), check)
}

pub fn run(settings: Settings, _: NoSettings) -> anyhow::Result<()> {
    fletch_plumbing::run(SERVICE, settings, routes(), async |context| context.mirror::<Rulebook>().map(Data::new))
}

async fn check(
    context: Data<Context>,
    rulebook: Data<Mirror<Rulebook>>,
    Form(form): Form<SubscriptionForm>,
) -> Result<HttpResponse> {
    let (consumer, named) = (form.consumer()?, form.publishers()?);
    let rulebook = rulebook.fresh().await?;
    let consumer = rulebook.directory.require_system(&consumer)?;
    let publishers = rulebook.publishers(consumer.id, &named);
    context.metrics.count_decisions(named.len(), publishers.len());
    answer::ok(&SubscriptionView::new(consumer, publishers))
}

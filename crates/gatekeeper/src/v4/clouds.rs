//! The routes for the records of clouds, as in the reference implementation.

use actix_web::web::Data;
use fletch_api::v4::clouds::{AssignmentForm, CLOUD_SORT_FIELDS, CloudRecordForm, CloudWithRelaysView, all_of};
use fletch_api::v4::listing::{ListView, PagingForm};
use fletch_api::v4::system::CloudForm;
use fletch_api::wire::Object;
use fletch_model::Result;
use fletch_model::authorization::rules::CloudIndex;
use fletch_model::clouds::Cloud;
use fletch_model::clouds::relay::Relay;
use fletch_model::names::Generation::V4;
use fletch_model::record::Shared;
use fletch_server::answer::{self, Answer, Created, Done};
use fletch_server::{Form, Forms, PathId, PathNames, Query};

use crate::Gatekeeper;
use crate::records::{self, CloudInFull};

/// Lists one page of the clouds, each with its assigned relays.
pub async fn list(
    gatekeeper: Data<Gatekeeper>,
    Query(form): Query<PagingForm>,
) -> Result<Answer<ListView<CloudWithRelaysView<'static>>>> {
    let paging = form.paging()?;
    let cloud_index = gatekeeper.cloud_index.fresh().await?;
    let page = paging.select(cloud_index.clouds.all(V4), CLOUD_SORT_FIELDS)?;
    answer::ok(&ListView::of_page(page, |cloud| view(&cloud_index, cloud)))
}

/// Lists all clouds for the QoS monitor, each with its assigned relays and the public ones.
pub async fn pull(gatekeeper: Data<Gatekeeper>) -> Result<Answer<ListView<CloudWithRelaysView<'static>>>> {
    let cloud_index = gatekeeper.cloud_index.fresh().await?;
    let views =
        cloud_index.clouds.all(V4).map(|cloud| view(&cloud_index, cloud).with_public(public_relays(&cloud_index)));
    answer::ok(&views.collect::<ListView<_>>())
}

/// Returns the cloud with the id in the path.
pub async fn show(
    gatekeeper: Data<Gatekeeper>,
    PathId(id): PathId<Cloud>,
) -> Result<Answer<CloudWithRelaysView<'static>>> {
    let cloud_index = gatekeeper.cloud_index.fresh().await?;
    answer::ok(&view(&cloud_index, cloud_index.clouds.require(V4, id)?))
}

/// Finds a cloud by its operator and name. The answer's gateway relays include the public ones.
pub async fn find(
    gatekeeper: Data<Gatekeeper>,
    PathNames(form): PathNames<CloudForm>,
) -> Result<Answer<CloudWithRelaysView<'static>>> {
    let name = form.cloud()?;
    let cloud_index = gatekeeper.cloud_index.fresh().await?;
    answer::ok(
        &view(&cloud_index, cloud_index.clouds.named(&name)?).with_public_for_gateway(public_relays(&cloud_index)),
    )
}

/// Creates a batch of clouds in one transaction.
pub async fn create(
    gatekeeper: Data<Gatekeeper>,
    Forms(forms): Forms<Object<CloudRecordForm>>,
) -> Result<Created<ListView<CloudWithRelaysView<'static>>>> {
    let clouds = all_of(&forms, CloudRecordForm::cloud)?;
    let adding = gatekeeper.context.database.write(|transaction| {
        clouds.into_iter().map(|(cloud, relays)| records::add_cloud(transaction, cloud, relays)).collect()
    });
    let added: Vec<_> = adding.await?;
    answer::created(&added.iter().map(written).collect::<ListView<_>>())
}

/// Replaces the cloud with the id in the path.
pub async fn replace(
    gatekeeper: Data<Gatekeeper>,
    PathId(id): PathId<Cloud>,
    Form(form): Form<CloudRecordForm>,
) -> Result<Answer<CloudWithRelaysView<'static>>> {
    let ((cloud, relays), database) = (form.cloud()?, &gatekeeper.context.database);
    let replaced = database.write(move |transaction| records::replace_cloud(transaction, id, cloud, relays)).await?;
    answer::ok(&written(&replaced))
}

/// Assigns further relays to a cloud.
pub async fn assign(
    gatekeeper: Data<Gatekeeper>,
    Form(form): Form<AssignmentForm>,
) -> Result<Answer<CloudWithRelaysView<'static>>> {
    let ((id, relays), database) = (form.assignment()?, &gatekeeper.context.database);
    answer::ok(&written(&database.write(move |transaction| records::assign(transaction, id, relays)).await?))
}

/// Deletes the cloud with the id in the path. An unknown id is not an error.
pub async fn delete(gatekeeper: Data<Gatekeeper>, PathId(id): PathId<Cloud>) -> Result<Done> {
    gatekeeper.context.database.write(move |transaction| records::remove_cloud(transaction, id)).await?;
    answer::done()
}

fn view<'a>(cloud_index: &'a CloudIndex, cloud: &'a Shared<Cloud>) -> CloudWithRelaysView<'a> {
    CloudWithRelaysView::new(cloud, cloud.relays.iter().filter_map(|id| cloud_index.relays.get(*id)))
}

fn written((cloud, relays): &CloudInFull) -> CloudWithRelaysView<'_> {
    CloudWithRelaysView::new(cloud, relays)
}

fn public_relays(cloud_index: &CloudIndex) -> impl Iterator<Item = &Shared<Relay>> {
    cloud_index.relays.all(V4).filter(|relay| relay.is_public())
}

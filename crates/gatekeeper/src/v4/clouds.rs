//! The routes for the records of clouds, as in the reference implementation.

use actix_web::web::Data;
use fletch_api::operation::{Body, Created, Done, ListBody, Path, Query};
use fletch_api::v4::clouds::{
    AssignmentForm, CLOUD_SORT_FIELDS, CloudRecordForm, CloudWithRelaysView, non_empty_batch,
};
use fletch_api::v4::listing::{ListView, PagingForm};
use fletch_api::v4::system::CloudForm;
use fletch_api::wire::{Object, Text};
use fletch_model::Result;
use fletch_model::authorization::rules::CloudIndex;
use fletch_model::clouds::Cloud;
use fletch_model::clouds::relay::Relay;
use fletch_model::names::Generation::V4;
use fletch_model::record::{Id, Shared};
use fletch_server::Caller;

use crate::Gatekeeper;
use crate::records::{self, CloudInFull};

/// Lists one page of the clouds, each with its assigned relays.
pub async fn list(
    gatekeeper: Data<Gatekeeper>,
    _: Caller,
    Query(form): Query<PagingForm>,
) -> Result<ListView<CloudWithRelaysView>> {
    let paging = form.paging()?;
    let cloud_index = gatekeeper.cloud_index.fresh().await?;
    let page = paging.select(cloud_index.clouds.all(V4), CLOUD_SORT_FIELDS)?;
    Ok(ListView::of_page(page, |cloud| view(&cloud_index, cloud)))
}

/// Lists all clouds for the QoS monitor, each with its assigned relays and the public ones.
pub async fn pull(gatekeeper: Data<Gatekeeper>, _: Caller, (): ()) -> Result<ListView<CloudWithRelaysView>> {
    let cloud_index = gatekeeper.cloud_index.fresh().await?;
    let views =
        cloud_index.clouds.all(V4).map(|cloud| view(&cloud_index, cloud).with_public(public_relays(&cloud_index)));
    Ok(views.collect())
}

/// Returns the cloud with the id in the path.
pub async fn show(gatekeeper: Data<Gatekeeper>, _: Caller, Path(id): Path<Id<Cloud>>) -> Result<CloudWithRelaysView> {
    let cloud_index = gatekeeper.cloud_index.fresh().await?;
    Ok(view(&cloud_index, cloud_index.clouds.require(V4, id)?))
}

/// Finds a cloud by its operator and name. The answer's gateway relays include the public ones.
pub async fn find(
    gatekeeper: Data<Gatekeeper>,
    _: Caller,
    Path((operator, name)): Path<(Text, Text)>,
) -> Result<CloudWithRelaysView> {
    let name = CloudForm { operator, name, ..CloudForm::default() }.cloud()?;
    let own = gatekeeper.context.own_cloud();
    let name = if own.is(&name) { own.name } else { &name };
    let cloud_index = gatekeeper.cloud_index.fresh().await?;
    Ok(view(&cloud_index, cloud_index.clouds.named(name)?).with_public_for_gateway(public_relays(&cloud_index)))
}

/// Creates a batch of clouds in one transaction.
pub async fn create(
    gatekeeper: Data<Gatekeeper>,
    _: Caller,
    ListBody(forms): ListBody<Object<CloudRecordForm>>,
) -> Result<Created<ListView<CloudWithRelaysView>>> {
    let clouds = non_empty_batch(&forms, CloudRecordForm::cloud)?;
    let adding = gatekeeper.context.database.write(|transaction| {
        clouds.into_iter().map(|(cloud, relays)| records::add_cloud(transaction, cloud, relays)).collect()
    });
    let added: Vec<_> = adding.await?;
    Ok(Created(added.iter().map(written).collect()))
}

/// Replaces the cloud with the id in the path.
pub async fn replace(
    gatekeeper: Data<Gatekeeper>,
    _: Caller,
    (Path(id), Body(form)): (Path<Id<Cloud>>, Body<CloudRecordForm>),
) -> Result<CloudWithRelaysView> {
    let (cloud, relays) = form.cloud()?;
    let database = &gatekeeper.context.database;
    let replaced = database.write(move |transaction| records::replace_cloud(transaction, id, cloud, relays)).await?;
    Ok(written(&replaced))
}

/// Assigns further relays to a cloud.
pub async fn assign(
    gatekeeper: Data<Gatekeeper>,
    _: Caller,
    Body(form): Body<AssignmentForm>,
) -> Result<CloudWithRelaysView> {
    let (id, relays) = form.assignment()?;
    let database = &gatekeeper.context.database;
    Ok(written(&database.write(move |transaction| records::assign(transaction, id, relays)).await?))
}

/// Deletes the cloud with the id in the path. An unknown id is not an error.
pub async fn delete(gatekeeper: Data<Gatekeeper>, _: Caller, Path(id): Path<Id<Cloud>>) -> Result<Done> {
    gatekeeper.context.database.write(move |transaction| records::remove_cloud(transaction, id)).await?;
    Ok(Done)
}

fn view(cloud_index: &CloudIndex, cloud: &Shared<Cloud>) -> CloudWithRelaysView {
    CloudWithRelaysView::new(cloud, cloud.relays.iter().filter_map(|id| cloud_index.relays.get(*id)))
}

fn written((cloud, relays): &CloudInFull) -> CloudWithRelaysView {
    CloudWithRelaysView::new(cloud, relays)
}

fn public_relays(cloud_index: &CloudIndex) -> impl Iterator<Item = &Shared<Relay>> {
    cloud_index.relays.all(V4).filter(|relay| relay.is_public())
}

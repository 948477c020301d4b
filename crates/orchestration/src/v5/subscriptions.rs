//! The routes with which systems manage their own subscriptions, and managers those for other systems. A push is sent
//! only when it is triggered.

use actix_web::web::Data;
use fletch_api::operation::{
    Body, Created, Done, ListQuery, OkOrCreated, OptionalBody, Path, PlainText, Query, Removed,
};
use fletch_api::v5::fields::parse_uuid;
use fletch_api::v5::history::JobsView;
use fletch_api::v5::listing::EntriesView;
use fletch_api::v5::lists::Ids;
use fletch_api::v5::subscription::{
    SORT_FIELDS, SubscribeOptions, SubscriptionForm, SubscriptionQueryForm, SubscriptionView, SubscriptionsForm,
    TriggerForm,
};
use fletch_api::wire::Text;
use fletch_model::Result;
use fletch_model::orchestration::Strategy;
use fletch_model::orchestration::subscription::Subscription;
use fletch_model::time::Timestamp;
use fletch_server::Caller;

use crate::Orchestrator;
use crate::subscriptions::{Subscribed, Subscriptions};

/// Subscribes the caller, and triggers a first push if the query string asks for one.
///
/// As in the reference implementation, the status is 200 for a new subscription and 201 for one that replaces another.
pub async fn subscribe(
    orchestrator: Data<Orchestrator>,
    caller: Caller,
    (Query(options), Body(form)): (Query<SubscribeOptions>, Body<SubscriptionForm>),
    strategy: Strategy,
) -> Result<OkOrCreated<PlainText>> {
    let mut new = form.own(strategy, caller.system()?, Timestamp::now())?;
    new.certified_name = caller.v4_spelling_of(&new.target);
    add_origin(&orchestrator, &mut new, &caller)?;
    let adding = orchestrator.change_subscriptions(move |subscriptions| {
        let added = subscriptions.add(new)?;
        if options.trigger.is_set() {
            let subscription = &added.subscription;
            subscriptions.trigger(subscription, &subscription.owner, &subscription.proof)?;
        }
        Ok(added)
    });
    let Subscribed { subscription, replaced_another } = adding.await?;
    orchestrator.pushes.wake();
    Ok(OkOrCreated { body: PlainText(subscription.uuid.to_string()), is_created: replaced_another })
}

/// Ends one of the caller's own subscriptions.
pub async fn unsubscribe(
    orchestrator: Data<Orchestrator>,
    caller: Caller,
    Path(id): Path<Text>,
    strategy: Strategy,
) -> Result<Removed> {
    let caller = caller.system()?.clone();
    let id = id.required("the id in the path", parse_uuid)?;
    let removing = orchestrator.change_subscriptions(move |subscriptions| subscriptions.remove(strategy, id, &caller));
    Ok(Removed(removing.await?))
}

/// Creates subscriptions for other systems, all or none. The calling manager becomes their owner.
pub async fn subscribe_many(
    orchestrator: Data<Orchestrator>,
    caller: Caller,
    Body(form): Body<SubscriptionsForm>,
    strategy: Strategy,
) -> Result<Created<EntriesView<SubscriptionView>>> {
    let mut wanted = form.subscriptions(strategy, caller.system()?, Timestamp::now())?;
    wanted.iter_mut().try_for_each(|new| add_origin(&orchestrator, new, &caller))?;
    let adding = orchestrator.change_subscriptions(|subscriptions| {
        wanted.into_iter().map(|new| Ok(subscriptions.add(new)?.subscription)).collect::<Result<Vec<_>>>()
    });
    Ok(Created(adding.await?.iter().map(|each| SubscriptionView::new(each)).collect()))
}

/// Ends the listed subscriptions. Unknown ids are ignored. If the caller does not own one of them, none is ended.
pub async fn unsubscribe_many(
    orchestrator: Data<Orchestrator>,
    caller: Caller,
    ids: ListQuery<Ids>,
    strategy: Strategy,
) -> Result<Done> {
    let caller = caller.system()?.clone();
    let ids = ids.values(parse_uuid)?;
    let removing = orchestrator.change_subscriptions(move |subscriptions| {
        ids.into_iter().try_for_each(|id| subscriptions.remove(strategy, id, &caller).map(drop))
    });
    removing.await?;
    Ok(Done)
}

/// Queues a push for each selected subscription, and answers without waiting for their delivery.
pub async fn trigger(
    orchestrator: Data<Orchestrator>,
    caller: Caller,
    Body(form): Body<TriggerForm>,
    strategy: Strategy,
) -> Result<Created<JobsView>> {
    let proof = caller.proof().clone();
    let caller = caller.system()?.clone();
    let filter = form.filter(&caller)?;
    let chosen: Vec<_> = {
        let index = orchestrator.index.fresh().await?;
        let all = index.subscriptions_in(strategy, Timestamp::now());
        all.filter(|each| filter.admits(each)).cloned().collect()
    };
    let queueing = orchestrator.change_subscriptions(move |subscriptions| {
        chosen.iter().map(|each| subscriptions.trigger(each, &caller, &proof)).collect::<Result<Vec<_>>>()
    });
    let jobs = queueing.await?;
    orchestrator.pushes.wake();
    Ok(Created(JobsView::new(&jobs)))
}

/// Lists one page of the unexpired subscriptions that match the filter.
pub async fn query(
    orchestrator: Data<Orchestrator>,
    _: Caller,
    OptionalBody(form): OptionalBody<SubscriptionQueryForm>,
    strategy: Strategy,
) -> Result<EntriesView<SubscriptionView>> {
    let (filter, paging) = form.query()?;
    let index = orchestrator.index.fresh().await?;
    let all = index.subscriptions_in(strategy, Timestamp::now());
    let page = paging.select(all.filter(|each| filter.admits(each)), SORT_FIELDS)?;
    Ok(EntriesView::of_page(page, |each| SubscriptionView::new(each)))
}

impl Orchestrator {
    async fn change_subscriptions<T: Send + 'static>(
        &self,
        work: impl FnOnce(&mut Subscriptions) -> Result<T> + Send + 'static,
    ) -> Result<T> {
        self.context.database.write(|transaction| work(&mut Subscriptions::open(transaction)?)).await
    }
}

/// Adds the caller's credentials and address to a new subscription. Fails if no push could be sent to its destination.
fn add_origin(orchestrator: &Orchestrator, new: &mut Subscription, caller: &Caller) -> Result<()> {
    new.made_from = Some(caller.address()?);
    new.proof = caller.proof().clone();
    orchestrator.require_reachable(new).map_err(|error| error.within("notifyInterface"))
}

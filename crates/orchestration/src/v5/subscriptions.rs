//! The routes with which systems manage their own subscriptions, and managers those for other systems. A push is sent
//! only when it is triggered.

use actix_web::HttpRequest;
use actix_web::web::Data;
use fletch_api::v5::fields::parse_uuid;
use fletch_api::v5::history::JobsView;
use fletch_api::v5::listing::EntriesView;
use fletch_api::v5::lists::Ids;
use fletch_api::v5::subscription::{
    SORT_FIELDS, SubscribeOptions, SubscriptionForm, SubscriptionQueryForm, SubscriptionView, SubscriptionsForm,
    TriggerForm,
};
use fletch_model::orchestration::subscription::Subscription;
use fletch_model::time::Timestamp;
use fletch_model::{Error, Result};
use fletch_server::answer::{self, Answer, Created, Done, OkOrCreated, Plain, Removed};
use fletch_server::http::Connection;
use fletch_server::{Caller, Form, Listed, OptionalForm, PathText, Query, TargetSystem};

use super::strategy_of;
use crate::Orchestrator;
use crate::subscriptions::{Subscribed, Subscriptions};

/// Subscribes the caller, and triggers a first push if the query string asks for one.
///
/// As in the reference implementation, the status is 200 for a new subscription and 201 for one that replaces another.
pub async fn subscribe(
    orchestrator: Data<Orchestrator>,
    target_system: TargetSystem,
    caller: Caller,
    request: HttpRequest,
    Query(options): Query<SubscribeOptions>,
    Form(form): Form<SubscriptionForm>,
) -> Result<OkOrCreated<Plain>> {
    let mut new = form.own(strategy_of(target_system), caller.system()?, Timestamp::now())?;
    new.certified_name = Connection::of(&request)?.v4_spelling_of(&new.target);
    complete(&orchestrator, &mut new, &caller, &request)?;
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
    Ok(answer::text(subscription.uuid.to_string())?.created_if(replaced_another))
}

/// Ends one of the caller's own subscriptions.
pub async fn unsubscribe(
    orchestrator: Data<Orchestrator>,
    target_system: TargetSystem,
    caller: Caller,
    PathText(id): PathText,
) -> Result<Removed> {
    let (strategy, caller) = (strategy_of(target_system), caller.system()?.clone());
    let id = id.required("the id in the path", parse_uuid)?;
    let removing = orchestrator.change_subscriptions(move |subscriptions| subscriptions.remove(strategy, id, &caller));
    answer::removed(removing.await?)
}

/// Creates subscriptions for other systems, all or none. The calling manager becomes their owner.
pub async fn subscribe_many(
    orchestrator: Data<Orchestrator>,
    target_system: TargetSystem,
    caller: Caller,
    request: HttpRequest,
    Form(form): Form<SubscriptionsForm>,
) -> Result<Created<EntriesView<SubscriptionView<'static>>>> {
    let mut wanted = form.subscriptions(strategy_of(target_system), caller.system()?, Timestamp::now())?;
    wanted.iter_mut().try_for_each(|new| complete(&orchestrator, new, &caller, &request))?;
    let adding = orchestrator.change_subscriptions(|subscriptions| {
        wanted.into_iter().map(|new| Ok(subscriptions.add(new)?.subscription)).collect::<Result<Vec<_>>>()
    });
    answer::created(&adding.await?.iter().map(|each| SubscriptionView::new(each)).collect::<EntriesView<_>>())
}

/// Ends the listed subscriptions. Unknown ids are ignored. If the caller does not own one of them, none is ended.
pub async fn unsubscribe_many(
    orchestrator: Data<Orchestrator>,
    target_system: TargetSystem,
    caller: Caller,
    ids: Listed<Ids>,
) -> Result<Done> {
    let (strategy, caller) = (strategy_of(target_system), caller.system()?.clone());
    let ids = ids.values(parse_uuid)?;
    let removing = orchestrator.change_subscriptions(move |subscriptions| {
        ids.into_iter().try_for_each(|id| subscriptions.remove(strategy, id, &caller).map(drop))
    });
    removing.await?;
    answer::done()
}

/// Queues a push for each selected subscription, and answers without waiting for their delivery.
pub async fn trigger(
    orchestrator: Data<Orchestrator>,
    target_system: TargetSystem,
    caller: Caller,
    Form(form): Form<TriggerForm>,
) -> Result<Created<JobsView<'static>>> {
    let (proof, caller) = (caller.proof().clone(), caller.system()?.clone());
    let filter = form.filter(&caller)?;
    let chosen: Vec<_> = {
        let index = orchestrator.index.fresh().await?;
        let all = index.subscriptions_in(strategy_of(target_system), Timestamp::now());
        all.filter(|each| filter.admits(each)).cloned().collect()
    };
    let queueing = orchestrator.change_subscriptions(move |subscriptions| {
        chosen.iter().map(|each| subscriptions.trigger(each, &caller, &proof)).collect::<Result<Vec<_>>>()
    });
    let jobs = queueing.await?;
    orchestrator.pushes.wake();
    answer::created(&JobsView::new(&jobs))
}

/// Lists one page of the unexpired subscriptions that match the filter.
pub async fn query(
    orchestrator: Data<Orchestrator>,
    target_system: TargetSystem,
    OptionalForm(form): OptionalForm<SubscriptionQueryForm>,
) -> Result<Answer<EntriesView<SubscriptionView<'static>>>> {
    let (filter, paging) = form.query()?;
    let index = orchestrator.index.fresh().await?;
    let all = index.subscriptions_in(strategy_of(target_system), Timestamp::now());
    let page = paging.select(all.filter(|each| filter.admits(each)), SORT_FIELDS)?;
    answer::ok(&EntriesView::of_page(page, |each| SubscriptionView::new(each)))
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
fn complete(orchestrator: &Orchestrator, new: &mut Subscription, caller: &Caller, request: &HttpRequest) -> Result<()> {
    let peer = request.peer_addr().ok_or_else(|| Error::Unidentified("the caller's address is unknown".into()))?;
    new.made_from = Some(peer.ip().to_canonical());
    new.proof = caller.proof().clone();
    orchestrator.require_reachable(new).map_err(|error| error.within("notifyInterface"))
}

-- Whether the subscriber gave an authenticationInfo when it subscribed.
ALTER TABLE event_subscriptions ADD COLUMN has_key BOOLEAN NOT NULL DEFAULT FALSE;

-- The IP address from which the subscription was made. Older subscriptions count as made from this machine.
ALTER TABLE push_subscriptions ADD COLUMN made_from TEXT NOT NULL DEFAULT '127.0.0.1';

-- The queue of events is a file of its own, which the migrations in sqlite-event-queue make.

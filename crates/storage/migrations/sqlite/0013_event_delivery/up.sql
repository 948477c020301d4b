-- Whether the subscriber gave an authenticationInfo when it subscribed.
ALTER TABLE event_subscriptions ADD COLUMN has_key BOOLEAN NOT NULL DEFAULT FALSE;

-- The queue of events is a file of its own, which the migrations in sqlite-event-queue make.

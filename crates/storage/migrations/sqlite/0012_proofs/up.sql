-- Whatever acts later keeps the key, password and right that created it, as JSON. A row without them goes by name.
ALTER TABLE service_instances ADD COLUMN proof TEXT;
ALTER TABLE push_subscriptions ADD COLUMN proof TEXT;
ALTER TABLE event_subscriptions ADD COLUMN proof TEXT;
ALTER TABLE jobs ADD COLUMN proof TEXT;
ALTER TABLE locks ADD COLUMN basis TEXT;
ALTER TABLE tokens ADD COLUMN basis TEXT;

-- The certificate that came with a login, and the address that the login came from.
ALTER TABLE sessions ADD COLUMN certificate TEXT;
ALTER TABLE sessions ADD COLUMN source TEXT;

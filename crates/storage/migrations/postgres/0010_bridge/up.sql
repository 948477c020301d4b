-- A system whose name was another's when it registered never crosses the bridge. The index finds that other.
ALTER TABLE systems ADD COLUMN is_latecomer BOOLEAN NOT NULL DEFAULT FALSE;
CREATE INDEX systems_by_letters ON systems (lower(replace(name, '-', '')));

-- The generation of the provider, where the lock was taken on an offer.
ALTER TABLE locks ADD COLUMN home INTEGER;

ALTER TABLE push_subscriptions ADD COLUMN certified_name TEXT;

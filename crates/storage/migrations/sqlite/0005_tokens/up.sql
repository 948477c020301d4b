-- Arrowhead 5's token records, which stay out of the change log. An empty scope is none.
-- Two unsigned tokens may be the same text, so a reference is not unique.
CREATE TABLE tokens (
    id INTEGER PRIMARY KEY,
    created_at BIGINT NOT NULL,
    reference TEXT NOT NULL,
    variant TEXT NOT NULL,
    requester TEXT NOT NULL,
    cloud TEXT NOT NULL,
    consumer TEXT NOT NULL,
    provider TEXT NOT NULL,
    target_type TEXT NOT NULL,
    target TEXT NOT NULL,
    scope TEXT NOT NULL,
    expires_at BIGINT,
    uses_allowed BIGINT,
    uses_left BIGINT CHECK (uses_left >= 0)
);
CREATE INDEX tokens_by_reference ON tokens (reference);
CREATE INDEX tokens_by_permission ON tokens (provider, consumer, target, scope);

CREATE TABLE encryption_keys (
    id INTEGER PRIMARY KEY AUTOINCREMENT,
    natural_key TEXT UNIQUE,
    created_at BIGINT NOT NULL,
    updated_at BIGINT NOT NULL,
    provider TEXT NOT NULL,
    mode TEXT NOT NULL,
    wrapped TEXT NOT NULL,
    vector TEXT
);
CREATE TRIGGER encryption_keys_inserted AFTER INSERT ON encryption_keys
    BEGIN INSERT INTO changes SELECT revision, 'encryption_keys', NEW.id FROM write_counter; END;
CREATE TRIGGER encryption_keys_updated AFTER UPDATE ON encryption_keys
    BEGIN INSERT INTO changes SELECT revision, 'encryption_keys', NEW.id FROM write_counter; END;
CREATE TRIGGER encryption_keys_deleted AFTER DELETE ON encryption_keys
    BEGIN INSERT INTO changes SELECT revision, 'encryption_keys', OLD.id FROM write_counter; END;

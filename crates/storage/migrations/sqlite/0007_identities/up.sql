CREATE TABLE identities (
    id INTEGER PRIMARY KEY AUTOINCREMENT,
    natural_key TEXT UNIQUE,
    created_at BIGINT NOT NULL,
    updated_at BIGINT NOT NULL,
    name TEXT NOT NULL,
    password_hash TEXT NOT NULL,
    is_operator BOOLEAN NOT NULL,
    created_by TEXT NOT NULL,
    updated_by TEXT NOT NULL
);
CREATE TRIGGER identities_inserted AFTER INSERT ON identities
    BEGIN INSERT INTO changes SELECT revision, 'identities', NEW.id FROM write_counter; END;
CREATE TRIGGER identities_updated AFTER UPDATE ON identities
    BEGIN INSERT INTO changes SELECT revision, 'identities', NEW.id FROM write_counter; END;
CREATE TRIGGER identities_deleted AFTER DELETE ON identities
    BEGIN INSERT INTO changes SELECT revision, 'identities', OLD.id FROM write_counter; END;

-- These two stay out of the change log, and so are not written in turn with identities. A foreign key would fail a
-- whole commit of them whenever a login meets a removal. Instead a session counts only while its identity exists,
-- whose id is never given out again.
CREATE TABLE sessions (
    id INTEGER PRIMARY KEY,
    identity_id BIGINT NOT NULL UNIQUE,
    reference TEXT NOT NULL UNIQUE,
    created_at BIGINT NOT NULL,
    expires_at BIGINT NOT NULL
);

CREATE TABLE failed_logins (
    id INTEGER PRIMARY KEY,
    name TEXT NOT NULL,
    source TEXT NOT NULL,
    created_at BIGINT NOT NULL
);
CREATE INDEX failed_logins_by_name ON failed_logins (name);

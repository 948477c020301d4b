CREATE TABLE exceptions (
    id INTEGER PRIMARY KEY AUTOINCREMENT,
    natural_key TEXT UNIQUE,
    created_at BIGINT NOT NULL,
    updated_at BIGINT NOT NULL,
    cloud TEXT NOT NULL,
    provider TEXT NOT NULL,
    target_type TEXT NOT NULL,
    target TEXT NOT NULL,
    consumer TEXT NOT NULL,
    scope TEXT,
    admits BOOLEAN NOT NULL
);
CREATE INDEX exceptions_by_target ON exceptions (provider, target);

CREATE TRIGGER exceptions_inserted AFTER INSERT ON exceptions
    BEGIN INSERT INTO changes SELECT revision, 'exceptions', NEW.id FROM write_counter; END;
CREATE TRIGGER exceptions_updated AFTER UPDATE ON exceptions
    BEGIN INSERT INTO changes SELECT revision, 'exceptions', NEW.id FROM write_counter; END;
CREATE TRIGGER exceptions_deleted AFTER DELETE ON exceptions
    BEGIN INSERT INTO changes SELECT revision, 'exceptions', OLD.id FROM write_counter; END;

-- An operator's commands open separate sessions, beside the one that an identity may have.
ALTER TABLE sessions RENAME TO earlier_sessions;
CREATE TABLE sessions (
    id INTEGER PRIMARY KEY,
    identity_id BIGINT NOT NULL,
    reference TEXT NOT NULL UNIQUE,
    created_at BIGINT NOT NULL,
    expires_at BIGINT NOT NULL,
    certificate TEXT,
    source TEXT,
    is_separate BOOLEAN NOT NULL DEFAULT FALSE
);
INSERT INTO sessions (id, identity_id, reference, created_at, expires_at, certificate, source)
    SELECT id, identity_id, reference, created_at, expires_at, certificate, source FROM earlier_sessions;
DROP TABLE earlier_sessions;
CREATE INDEX sessions_by_identity ON sessions (identity_id);
CREATE UNIQUE INDEX one_ordinary_session ON sessions (identity_id) WHERE NOT is_separate;

CREATE INDEX devices_by_creator ON devices (created_by);

CREATE TABLE revocations (
    id INTEGER PRIMARY KEY AUTOINCREMENT,
    natural_key TEXT UNIQUE,
    created_at BIGINT NOT NULL,
    updated_at BIGINT NOT NULL,
    name TEXT NOT NULL,
    keys TEXT NOT NULL,
    successors TEXT
);

-- An entry holds words and no ids, since it outlives what it speaks of.
CREATE TABLE audit_entries (
    id INTEGER PRIMARY KEY AUTOINCREMENT,
    created_at BIGINT NOT NULL,
    author TEXT NOT NULL,
    action TEXT NOT NULL,
    kind TEXT NOT NULL,
    subject TEXT NOT NULL,
    detail TEXT NOT NULL
);
CREATE INDEX audit_entries_by_author ON audit_entries (author, id);
CREATE INDEX audit_entries_by_time ON audit_entries (created_at, id);

-- An unknown caller or service is the empty text.
CREATE TABLE refusals (
    id INTEGER PRIMARY KEY AUTOINCREMENT,
    last_at BIGINT NOT NULL,
    times BIGINT NOT NULL,
    caller TEXT NOT NULL,
    request TEXT NOT NULL,
    service TEXT NOT NULL,
    reason TEXT NOT NULL
);

CREATE TRIGGER revocations_inserted AFTER INSERT ON revocations
    BEGIN INSERT INTO changes SELECT revision, 'revocations', NEW.id FROM write_counter; END;
CREATE TRIGGER revocations_updated AFTER UPDATE ON revocations
    BEGIN INSERT INTO changes SELECT revision, 'revocations', NEW.id FROM write_counter; END;
CREATE TRIGGER revocations_deleted AFTER DELETE ON revocations
    BEGIN INSERT INTO changes SELECT revision, 'revocations', OLD.id FROM write_counter; END;

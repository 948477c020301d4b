-- A policy holds names and outlives what they name, so it has no foreign keys.
CREATE TABLE policies (
    id INTEGER PRIMARY KEY AUTOINCREMENT,
    natural_key TEXT UNIQUE,
    created_at BIGINT NOT NULL,
    updated_at BIGINT NOT NULL,
    level TEXT NOT NULL,
    cloud TEXT NOT NULL,
    provider TEXT NOT NULL,
    target_type TEXT NOT NULL,
    target TEXT NOT NULL,
    terms TEXT NOT NULL,
    description TEXT,
    created_by TEXT NOT NULL
);

CREATE INDEX policies_by_provider ON policies (provider);

CREATE TRIGGER policies_inserted AFTER INSERT ON policies
    BEGIN INSERT INTO changes SELECT revision, 'policies', NEW.id FROM write_counter; END;
CREATE TRIGGER policies_updated AFTER UPDATE ON policies
    BEGIN INSERT INTO changes SELECT revision, 'policies', NEW.id FROM write_counter; END;
CREATE TRIGGER policies_deleted AFTER DELETE ON policies
    BEGIN INSERT INTO changes SELECT revision, 'policies', OLD.id FROM write_counter; END;

CREATE TABLE store_entries (
    id INTEGER PRIMARY KEY AUTOINCREMENT,
    natural_key TEXT UNIQUE,
    created_at BIGINT NOT NULL,
    updated_at BIGINT NOT NULL,
    consumer_id BIGINT NOT NULL REFERENCES systems ON DELETE CASCADE,
    definition_id BIGINT NOT NULL REFERENCES service_definitions ON DELETE CASCADE,
    interface_id BIGINT NOT NULL REFERENCES interfaces ON DELETE CASCADE,
    provider_id BIGINT REFERENCES systems ON DELETE CASCADE,
    priority INTEGER NOT NULL,
    attributes TEXT
);
CREATE INDEX store_entries_by_list ON store_entries (consumer_id, definition_id, interface_id);
CREATE INDEX store_entries_by_definition ON store_entries (definition_id);
CREATE INDEX store_entries_by_interface ON store_entries (interface_id);
CREATE INDEX store_entries_by_provider ON store_entries (provider_id);

CREATE TABLE flexible_rules (
    id INTEGER PRIMARY KEY AUTOINCREMENT,
    natural_key TEXT UNIQUE,
    created_at BIGINT NOT NULL,
    updated_at BIGINT NOT NULL,
    consumer_name TEXT,
    consumer_metadata TEXT,
    provider_name TEXT,
    provider_metadata TEXT,
    service TEXT NOT NULL,
    interface TEXT,
    service_metadata TEXT,
    priority INTEGER NOT NULL
);

-- The natural key names the target, so no target has two locks.
-- The columns that may be null are those that only 4.6 has a use for.
CREATE TABLE locks (
    id INTEGER PRIMARY KEY AUTOINCREMENT,
    natural_key TEXT UNIQUE,
    created_at BIGINT NOT NULL,
    updated_at BIGINT NOT NULL,
    provider_id BIGINT REFERENCES systems ON DELETE CASCADE,
    definition_id BIGINT REFERENCES service_definitions ON DELETE CASCADE,
    holder_name TEXT NOT NULL,
    holder_address TEXT,
    holder_port INTEGER,
    expires_at BIGINT NOT NULL,
    is_temporary BOOLEAN NOT NULL
);
CREATE INDEX locks_by_provider ON locks (provider_id);
CREATE INDEX locks_by_definition ON locks (definition_id);
CREATE INDEX locks_by_expiry ON locks (expires_at);

CREATE TRIGGER store_entries_inserted AFTER INSERT ON store_entries
    BEGIN INSERT INTO changes SELECT revision, 'store_entries', NEW.id FROM write_counter; END;
CREATE TRIGGER store_entries_updated AFTER UPDATE ON store_entries
    BEGIN INSERT INTO changes SELECT revision, 'store_entries', NEW.id FROM write_counter; END;
CREATE TRIGGER store_entries_deleted AFTER DELETE ON store_entries
    BEGIN INSERT INTO changes SELECT revision, 'store_entries', OLD.id FROM write_counter; END;
CREATE TRIGGER flexible_rules_inserted AFTER INSERT ON flexible_rules
    BEGIN INSERT INTO changes SELECT revision, 'flexible_rules', NEW.id FROM write_counter; END;
CREATE TRIGGER flexible_rules_updated AFTER UPDATE ON flexible_rules
    BEGIN INSERT INTO changes SELECT revision, 'flexible_rules', NEW.id FROM write_counter; END;
CREATE TRIGGER flexible_rules_deleted AFTER DELETE ON flexible_rules
    BEGIN INSERT INTO changes SELECT revision, 'flexible_rules', OLD.id FROM write_counter; END;
CREATE TRIGGER locks_inserted AFTER INSERT ON locks
    BEGIN INSERT INTO changes SELECT revision, 'locks', NEW.id FROM write_counter; END;
CREATE TRIGGER locks_updated AFTER UPDATE ON locks
    BEGIN INSERT INTO changes SELECT revision, 'locks', NEW.id FROM write_counter; END;
CREATE TRIGGER locks_deleted AFTER DELETE ON locks
    BEGIN INSERT INTO changes SELECT revision, 'locks', OLD.id FROM write_counter; END;

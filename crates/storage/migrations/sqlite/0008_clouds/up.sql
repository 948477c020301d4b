CREATE TABLE clouds (
    id INTEGER PRIMARY KEY AUTOINCREMENT,
    natural_key TEXT UNIQUE,
    created_at BIGINT NOT NULL,
    updated_at BIGINT NOT NULL,
    name TEXT NOT NULL,
    operator TEXT NOT NULL,
    is_own BOOLEAN NOT NULL,
    is_secure BOOLEAN NOT NULL,
    is_asked BOOLEAN NOT NULL,
    public_key TEXT,
    pairing TEXT
);

CREATE TABLE relays (
    id INTEGER PRIMARY KEY AUTOINCREMENT,
    natural_key TEXT UNIQUE,
    created_at BIGINT NOT NULL,
    updated_at BIGINT NOT NULL,
    address TEXT NOT NULL,
    port INTEGER NOT NULL,
    public_key TEXT,
    is_secure BOOLEAN NOT NULL,
    is_exclusive BOOLEAN NOT NULL,
    kind TEXT NOT NULL
);

-- A relay's kind says whether it serves the cloud's gatekeeper or its gateway.
CREATE TABLE cloud_relays (
    cloud_id BIGINT NOT NULL REFERENCES clouds ON DELETE CASCADE,
    relay_id BIGINT NOT NULL REFERENCES relays ON DELETE CASCADE,
    PRIMARY KEY (cloud_id, relay_id)
);
CREATE INDEX cloud_relays_by_relay ON cloud_relays (relay_id);

CREATE TABLE cloud_rules (
    id INTEGER PRIMARY KEY AUTOINCREMENT,
    natural_key TEXT UNIQUE,
    created_at BIGINT NOT NULL,
    updated_at BIGINT NOT NULL,
    consumer_id BIGINT NOT NULL REFERENCES clouds ON DELETE CASCADE,
    provider_id BIGINT NOT NULL REFERENCES systems ON DELETE CASCADE,
    definition_id BIGINT NOT NULL REFERENCES service_definitions ON DELETE CASCADE
);
CREATE INDEX cloud_rules_by_consumer ON cloud_rules (consumer_id);
CREATE INDEX cloud_rules_by_provider ON cloud_rules (provider_id);
CREATE INDEX cloud_rules_by_definition ON cloud_rules (definition_id);

CREATE TABLE cloud_rule_interfaces (
    rule_id BIGINT NOT NULL REFERENCES cloud_rules ON DELETE CASCADE,
    interface_id BIGINT NOT NULL REFERENCES interfaces ON DELETE CASCADE,
    PRIMARY KEY (rule_id, interface_id)
);
CREATE INDEX cloud_rule_interfaces_by_interface ON cloud_rule_interfaces (interface_id);

CREATE TABLE foreign_systems (
    id INTEGER PRIMARY KEY AUTOINCREMENT,
    natural_key TEXT UNIQUE,
    created_at BIGINT NOT NULL,
    updated_at BIGINT NOT NULL,
    cloud_id BIGINT NOT NULL REFERENCES clouds ON DELETE CASCADE,
    description TEXT NOT NULL
);
CREATE INDEX foreign_systems_by_cloud ON foreign_systems (cloud_id);

-- An entry has either this or provider_id.
ALTER TABLE store_entries ADD COLUMN foreign_provider_id BIGINT REFERENCES foreign_systems ON DELETE CASCADE;
CREATE INDEX store_entries_by_foreign_provider ON store_entries (foreign_provider_id);

ALTER TABLE locks ADD COLUMN holder_cloud_id BIGINT REFERENCES clouds ON DELETE CASCADE;

CREATE TRIGGER clouds_inserted AFTER INSERT ON clouds
    BEGIN INSERT INTO changes SELECT revision, 'clouds', NEW.id FROM write_counter; END;
CREATE TRIGGER clouds_updated AFTER UPDATE ON clouds
    BEGIN INSERT INTO changes SELECT revision, 'clouds', NEW.id FROM write_counter; END;
CREATE TRIGGER clouds_deleted AFTER DELETE ON clouds
    BEGIN INSERT INTO changes SELECT revision, 'clouds', OLD.id FROM write_counter; END;
CREATE TRIGGER relays_inserted AFTER INSERT ON relays
    BEGIN INSERT INTO changes SELECT revision, 'relays', NEW.id FROM write_counter; END;
CREATE TRIGGER relays_updated AFTER UPDATE ON relays
    BEGIN INSERT INTO changes SELECT revision, 'relays', NEW.id FROM write_counter; END;
CREATE TRIGGER relays_deleted AFTER DELETE ON relays
    BEGIN INSERT INTO changes SELECT revision, 'relays', OLD.id FROM write_counter; END;
CREATE TRIGGER cloud_rules_inserted AFTER INSERT ON cloud_rules
    BEGIN INSERT INTO changes SELECT revision, 'cloud_rules', NEW.id FROM write_counter; END;
CREATE TRIGGER cloud_rules_updated AFTER UPDATE ON cloud_rules
    BEGIN INSERT INTO changes SELECT revision, 'cloud_rules', NEW.id FROM write_counter; END;
CREATE TRIGGER cloud_rules_deleted AFTER DELETE ON cloud_rules
    BEGIN INSERT INTO changes SELECT revision, 'cloud_rules', OLD.id FROM write_counter; END;
CREATE TRIGGER foreign_systems_inserted AFTER INSERT ON foreign_systems
    BEGIN INSERT INTO changes SELECT revision, 'foreign_systems', NEW.id FROM write_counter; END;
CREATE TRIGGER foreign_systems_updated AFTER UPDATE ON foreign_systems
    BEGIN INSERT INTO changes SELECT revision, 'foreign_systems', NEW.id FROM write_counter; END;
CREATE TRIGGER foreign_systems_deleted AFTER DELETE ON foreign_systems
    BEGIN INSERT INTO changes SELECT revision, 'foreign_systems', OLD.id FROM write_counter; END;
CREATE TRIGGER cloud_relays_deleted AFTER DELETE ON cloud_relays
    BEGIN INSERT INTO changes SELECT revision, 'clouds', OLD.cloud_id FROM write_counter; END;
CREATE TRIGGER cloud_rule_interfaces_deleted AFTER DELETE ON cloud_rule_interfaces
    BEGIN INSERT INTO changes SELECT revision, 'cloud_rules', OLD.rule_id FROM write_counter; END;

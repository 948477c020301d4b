-- Times are milliseconds since 1970, and JSON is text.

-- The change log. Every write raises the counter first, which puts the writers in order.
CREATE TABLE write_counter (
    id INTEGER PRIMARY KEY CHECK (id = 1),
    revision BIGINT NOT NULL,
    tag BIGINT NOT NULL
);
CREATE TABLE revisions (
    revision BIGINT PRIMARY KEY,
    tag BIGINT NOT NULL
);
CREATE TABLE changes (
    revision BIGINT NOT NULL REFERENCES revisions ON DELETE CASCADE,
    subject TEXT NOT NULL,
    record_id BIGINT NOT NULL
);
CREATE INDEX changes_by_revision ON changes (revision);
INSERT INTO write_counter VALUES (1, 0, random());
INSERT INTO revisions SELECT revision, tag FROM write_counter;

CREATE TABLE systems (
    id INTEGER PRIMARY KEY AUTOINCREMENT,
    natural_key TEXT UNIQUE,
    created_at BIGINT NOT NULL,
    updated_at BIGINT NOT NULL,
    generation INTEGER NOT NULL,
    name TEXT NOT NULL,
    addresses TEXT NOT NULL,
    port INTEGER,
    public_key TEXT,
    metadata TEXT
);

CREATE TABLE service_definitions (
    id INTEGER PRIMARY KEY AUTOINCREMENT,
    natural_key TEXT UNIQUE,
    created_at BIGINT NOT NULL,
    updated_at BIGINT NOT NULL,
    generation INTEGER NOT NULL,
    name TEXT NOT NULL
);

CREATE TABLE interfaces (
    id INTEGER PRIMARY KEY AUTOINCREMENT,
    natural_key TEXT UNIQUE,
    created_at BIGINT NOT NULL,
    updated_at BIGINT NOT NULL,
    generation INTEGER NOT NULL,
    name TEXT NOT NULL
);
INSERT INTO interfaces (natural_key, created_at, updated_at, generation, name) VALUES
    ('4|http-secure-json', unixepoch() * 1000, unixepoch() * 1000, 4, 'HTTP-SECURE-JSON'),
    ('4|http-insecure-json', unixepoch() * 1000, unixepoch() * 1000, 4, 'HTTP-INSECURE-JSON');

CREATE TABLE service_instances (
    id INTEGER PRIMARY KEY AUTOINCREMENT,
    natural_key TEXT UNIQUE,
    created_at BIGINT NOT NULL,
    updated_at BIGINT NOT NULL,
    generation INTEGER NOT NULL,
    provider_id BIGINT NOT NULL REFERENCES systems ON DELETE CASCADE,
    definition_id BIGINT NOT NULL REFERENCES service_definitions ON DELETE CASCADE,
    uri TEXT NOT NULL,
    version TEXT NOT NULL,
    expires_at BIGINT,
    metadata TEXT
);
CREATE INDEX systems_by_name ON systems (name);
CREATE INDEX service_instances_by_provider ON service_instances (provider_id, definition_id);
CREATE INDEX service_instances_by_definition ON service_instances (definition_id);

CREATE TABLE bindings (
    instance_id BIGINT NOT NULL REFERENCES service_instances ON DELETE CASCADE,
    position INTEGER NOT NULL,
    interface_id BIGINT NOT NULL REFERENCES interfaces ON DELETE CASCADE,
    security TEXT NOT NULL,
    PRIMARY KEY (instance_id, position)
);
CREATE INDEX bindings_by_interface ON bindings (interface_id);

CREATE TABLE rules (
    id INTEGER PRIMARY KEY AUTOINCREMENT,
    natural_key TEXT UNIQUE,
    created_at BIGINT NOT NULL,
    updated_at BIGINT NOT NULL,
    consumer_id BIGINT NOT NULL REFERENCES systems ON DELETE CASCADE,
    provider_id BIGINT NOT NULL REFERENCES systems ON DELETE CASCADE,
    definition_id BIGINT NOT NULL REFERENCES service_definitions ON DELETE CASCADE
);
CREATE INDEX rules_by_consumer ON rules (consumer_id);
CREATE INDEX rules_by_provider ON rules (provider_id);
CREATE INDEX rules_by_definition ON rules (definition_id);

CREATE TABLE rule_interfaces (
    rule_id BIGINT NOT NULL REFERENCES rules ON DELETE CASCADE,
    interface_id BIGINT NOT NULL REFERENCES interfaces ON DELETE CASCADE,
    PRIMARY KEY (rule_id, interface_id)
);
CREATE INDEX rule_interfaces_by_interface ON rule_interfaces (interface_id);

CREATE TABLE log_lines (
    id INTEGER PRIMARY KEY AUTOINCREMENT,
    created_at BIGINT NOT NULL,
    system_name TEXT NOT NULL,
    severity TEXT NOT NULL,
    logger TEXT NOT NULL,
    message TEXT NOT NULL
);
CREATE INDEX log_lines_by_system ON log_lines (system_name, id);

-- Triggers write the change log, because cascades bypass the application.
CREATE TRIGGER systems_inserted AFTER INSERT ON systems
    BEGIN INSERT INTO changes SELECT revision, 'systems', NEW.id FROM write_counter; END;
CREATE TRIGGER systems_updated AFTER UPDATE ON systems
    BEGIN INSERT INTO changes SELECT revision, 'systems', NEW.id FROM write_counter; END;
CREATE TRIGGER systems_deleted AFTER DELETE ON systems
    BEGIN INSERT INTO changes SELECT revision, 'systems', OLD.id FROM write_counter; END;
CREATE TRIGGER service_definitions_inserted AFTER INSERT ON service_definitions
    BEGIN INSERT INTO changes SELECT revision, 'service_definitions', NEW.id FROM write_counter; END;
CREATE TRIGGER service_definitions_updated AFTER UPDATE ON service_definitions
    BEGIN INSERT INTO changes SELECT revision, 'service_definitions', NEW.id FROM write_counter; END;
CREATE TRIGGER service_definitions_deleted AFTER DELETE ON service_definitions
    BEGIN INSERT INTO changes SELECT revision, 'service_definitions', OLD.id FROM write_counter; END;
CREATE TRIGGER interfaces_inserted AFTER INSERT ON interfaces
    BEGIN INSERT INTO changes SELECT revision, 'interfaces', NEW.id FROM write_counter; END;
CREATE TRIGGER interfaces_updated AFTER UPDATE ON interfaces
    BEGIN INSERT INTO changes SELECT revision, 'interfaces', NEW.id FROM write_counter; END;
CREATE TRIGGER interfaces_deleted AFTER DELETE ON interfaces
    BEGIN INSERT INTO changes SELECT revision, 'interfaces', OLD.id FROM write_counter; END;
CREATE TRIGGER service_instances_inserted AFTER INSERT ON service_instances
    BEGIN INSERT INTO changes SELECT revision, 'service_instances', NEW.id FROM write_counter; END;
CREATE TRIGGER service_instances_updated AFTER UPDATE ON service_instances
    BEGIN INSERT INTO changes SELECT revision, 'service_instances', NEW.id FROM write_counter; END;
CREATE TRIGGER service_instances_deleted AFTER DELETE ON service_instances
    BEGIN INSERT INTO changes SELECT revision, 'service_instances', OLD.id FROM write_counter; END;
CREATE TRIGGER rules_inserted AFTER INSERT ON rules
    BEGIN INSERT INTO changes SELECT revision, 'rules', NEW.id FROM write_counter; END;
CREATE TRIGGER rules_updated AFTER UPDATE ON rules
    BEGIN INSERT INTO changes SELECT revision, 'rules', NEW.id FROM write_counter; END;
CREATE TRIGGER rules_deleted AFTER DELETE ON rules
    BEGIN INSERT INTO changes SELECT revision, 'rules', OLD.id FROM write_counter; END;

-- The parts of a record are only written along with it, but a cascade may take one away.
CREATE TRIGGER bindings_deleted AFTER DELETE ON bindings
    BEGIN INSERT INTO changes SELECT revision, 'service_instances', OLD.instance_id FROM write_counter; END;
CREATE TRIGGER rule_interfaces_deleted AFTER DELETE ON rule_interfaces
    BEGIN INSERT INTO changes SELECT revision, 'rules', OLD.rule_id FROM write_counter; END;

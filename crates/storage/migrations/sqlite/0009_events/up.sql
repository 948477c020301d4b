CREATE TABLE event_types (
    id INTEGER PRIMARY KEY AUTOINCREMENT,
    natural_key TEXT UNIQUE,
    created_at BIGINT NOT NULL,
    updated_at BIGINT NOT NULL,
    name TEXT NOT NULL
);

-- The sources are a JSON list and have no foreign key: a cascade that took the last one would mean "every publisher".
CREATE TABLE event_subscriptions (
    id INTEGER PRIMARY KEY AUTOINCREMENT,
    natural_key TEXT UNIQUE,
    created_at BIGINT NOT NULL,
    updated_at BIGINT NOT NULL,
    subscriber_id BIGINT NOT NULL REFERENCES systems ON DELETE CASCADE,
    type_id BIGINT NOT NULL REFERENCES event_types ON DELETE CASCADE,
    notify_uri TEXT NOT NULL,
    source_ids TEXT NOT NULL,
    metadata TEXT,
    match_metadata BOOLEAN NOT NULL,
    starts_at BIGINT,
    ends_at BIGINT
);
CREATE INDEX event_subscriptions_by_subscriber ON event_subscriptions (subscriber_id);
CREATE INDEX event_subscriptions_by_type ON event_subscriptions (type_id);

CREATE TRIGGER event_types_inserted AFTER INSERT ON event_types
    BEGIN INSERT INTO changes SELECT revision, 'event_types', NEW.id FROM write_counter; END;
CREATE TRIGGER event_types_updated AFTER UPDATE ON event_types
    BEGIN INSERT INTO changes SELECT revision, 'event_types', NEW.id FROM write_counter; END;
CREATE TRIGGER event_types_deleted AFTER DELETE ON event_types
    BEGIN INSERT INTO changes SELECT revision, 'event_types', OLD.id FROM write_counter; END;
CREATE TRIGGER event_subscriptions_inserted AFTER INSERT ON event_subscriptions
    BEGIN INSERT INTO changes SELECT revision, 'event_subscriptions', NEW.id FROM write_counter; END;
CREATE TRIGGER event_subscriptions_updated AFTER UPDATE ON event_subscriptions
    BEGIN INSERT INTO changes SELECT revision, 'event_subscriptions', NEW.id FROM write_counter; END;
CREATE TRIGGER event_subscriptions_deleted AFTER DELETE ON event_subscriptions
    BEGIN INSERT INTO changes SELECT revision, 'event_subscriptions', OLD.id FROM write_counter; END;

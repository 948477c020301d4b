-- What Arrowhead 5 adds to the registry. In 4.6's records the new columns are null.

CREATE TABLE devices (
    id INTEGER PRIMARY KEY AUTOINCREMENT,
    natural_key TEXT UNIQUE,
    created_at BIGINT NOT NULL,
    updated_at BIGINT NOT NULL,
    name TEXT NOT NULL,
    addresses TEXT NOT NULL,
    metadata TEXT
);
CREATE TRIGGER devices_inserted AFTER INSERT ON devices
    BEGIN INSERT INTO changes SELECT revision, 'devices', NEW.id FROM write_counter; END;
CREATE TRIGGER devices_updated AFTER UPDATE ON devices
    BEGIN INSERT INTO changes SELECT revision, 'devices', NEW.id FROM write_counter; END;
CREATE TRIGGER devices_deleted AFTER DELETE ON devices
    BEGIN INSERT INTO changes SELECT revision, 'devices', OLD.id FROM write_counter; END;

-- No cascade: a device stays while a system is on it.
ALTER TABLE systems ADD COLUMN device_id BIGINT REFERENCES devices;
CREATE INDEX systems_by_device ON systems (device_id);
ALTER TABLE systems ADD COLUMN version TEXT;

ALTER TABLE interfaces ADD COLUMN protocol TEXT;
ALTER TABLE interfaces ADD COLUMN property_rules TEXT;

ALTER TABLE bindings ADD COLUMN properties TEXT;

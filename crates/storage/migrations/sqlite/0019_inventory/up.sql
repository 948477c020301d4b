-- The operator's inventory. `labels` is a JSON object, and `provides` a JSON list.
CREATE TABLE members (
    id INTEGER PRIMARY KEY AUTOINCREMENT,
    natural_key TEXT UNIQUE,
    created_at BIGINT NOT NULL,
    updated_at BIGINT NOT NULL,
    name TEXT NOT NULL,
    labels TEXT NOT NULL,
    role TEXT NOT NULL,
    ends_at BIGINT,
    provides TEXT NOT NULL
);
CREATE TRIGGER members_inserted AFTER INSERT ON members
BEGIN INSERT INTO changes SELECT revision, 'members', NEW.id FROM write_counter; END;
CREATE TRIGGER members_updated AFTER UPDATE ON members
BEGIN INSERT INTO changes SELECT revision, 'members', NEW.id FROM write_counter; END;
CREATE TRIGGER members_deleted AFTER DELETE ON members
BEGIN INSERT INTO changes SELECT revision, 'members', OLD.id FROM write_counter; END;

-- `same_labels` is a JSON list of keys, here and in `checks`.
CREATE TABLE permits (
    id INTEGER PRIMARY KEY AUTOINCREMENT,
    natural_key TEXT UNIQUE,
    created_at BIGINT NOT NULL,
    updated_at BIGINT NOT NULL,
    consumers TEXT NOT NULL,
    providers TEXT NOT NULL,
    service TEXT NOT NULL,
    operation TEXT,
    same_labels TEXT NOT NULL,
    ends_at BIGINT
);
CREATE TRIGGER permits_inserted AFTER INSERT ON permits
BEGIN INSERT INTO changes SELECT revision, 'permits', NEW.id FROM write_counter; END;
CREATE TRIGGER permits_updated AFTER UPDATE ON permits
BEGIN INSERT INTO changes SELECT revision, 'permits', NEW.id FROM write_counter; END;
CREATE TRIGGER permits_deleted AFTER DELETE ON permits
BEGIN INSERT INTO changes SELECT revision, 'permits', OLD.id FROM write_counter; END;

CREATE TABLE checks (
    id INTEGER PRIMARY KEY AUTOINCREMENT,
    natural_key TEXT UNIQUE,
    created_at BIGINT NOT NULL,
    updated_at BIGINT NOT NULL,
    consumers TEXT NOT NULL,
    providers TEXT NOT NULL,
    service TEXT NOT NULL,
    operation TEXT,
    same_labels TEXT NOT NULL,
    expect TEXT NOT NULL
);
CREATE TRIGGER checks_inserted AFTER INSERT ON checks
BEGIN INSERT INTO changes SELECT revision, 'checks', NEW.id FROM write_counter; END;
CREATE TRIGGER checks_updated AFTER UPDATE ON checks
BEGIN INSERT INTO changes SELECT revision, 'checks', NEW.id FROM write_counter; END;
CREATE TRIGGER checks_deleted AFTER DELETE ON checks
BEGIN INSERT INTO changes SELECT revision, 'checks', OLD.id FROM write_counter; END;

-- The endpoints of a member that have failed their probes, as a JSON list.
CREATE TABLE outages (
    id INTEGER PRIMARY KEY AUTOINCREMENT,
    natural_key TEXT UNIQUE,
    created_at BIGINT NOT NULL,
    updated_at BIGINT NOT NULL,
    member_id BIGINT NOT NULL REFERENCES members ON DELETE CASCADE,
    endpoints TEXT NOT NULL,
    is_total BOOLEAN NOT NULL
);
CREATE INDEX outages_by_member ON outages (member_id);
CREATE TRIGGER outages_inserted AFTER INSERT ON outages
BEGIN INSERT INTO changes SELECT revision, 'outages', NEW.id FROM write_counter; END;
CREATE TRIGGER outages_updated AFTER UPDATE ON outages
BEGIN INSERT INTO changes SELECT revision, 'outages', NEW.id FROM write_counter; END;
CREATE TRIGGER outages_deleted AFTER DELETE ON outages
BEGIN INSERT INTO changes SELECT revision, 'outages', OLD.id FROM write_counter; END;

-- What the cloud has heard from each member, as JSON. There is no foreign key, because this table is written outside
-- the transactions that delete members.
CREATE TABLE contacts (
    member_id BIGINT PRIMARY KEY,
    contact TEXT NOT NULL
);

-- Which replica does a job that only one should do, such as probing the members.
CREATE TABLE job_leases (
    job TEXT PRIMARY KEY,
    holder BIGINT NOT NULL,
    ends_at BIGINT NOT NULL
);

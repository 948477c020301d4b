-- An Arrowhead 5 lock names its instance, which need not exist.
ALTER TABLE locks ADD COLUMN instance_id TEXT;
ALTER TABLE locks ADD COLUMN job_id TEXT;

-- The natural key is the UUID. That a priority is given once is checked in the transaction, so that two can swap.
CREATE TABLE simple_rules (
    id INTEGER PRIMARY KEY AUTOINCREMENT,
    natural_key TEXT UNIQUE,
    created_at BIGINT NOT NULL,
    updated_at BIGINT NOT NULL,
    uuid TEXT NOT NULL,
    consumer TEXT NOT NULL,
    instance_id TEXT NOT NULL,
    priority INTEGER NOT NULL,
    created_by TEXT NOT NULL,
    updated_by TEXT NOT NULL
);
CREATE INDEX simple_rules_by_consumer ON simple_rules (consumer);

CREATE TABLE push_subscriptions (
    id INTEGER PRIMARY KEY AUTOINCREMENT,
    natural_key TEXT UNIQUE,
    created_at BIGINT NOT NULL,
    updated_at BIGINT NOT NULL,
    uuid TEXT NOT NULL UNIQUE,
    strategy TEXT NOT NULL,
    owner TEXT NOT NULL,
    target TEXT NOT NULL,
    service TEXT,
    request TEXT NOT NULL,
    ignored TEXT NOT NULL,
    protocol TEXT NOT NULL,
    properties TEXT NOT NULL,
    expires_at BIGINT
);
CREATE INDEX push_subscriptions_by_target ON push_subscriptions (target);
CREATE INDEX push_subscriptions_by_expiry ON push_subscriptions (expires_at);

-- The history, which stays out of the change log. Its unfinished jobs are the queue of pushes.
-- Every pull adds a row, so only those few are indexed.
CREATE TABLE jobs (
    id INTEGER PRIMARY KEY,
    uuid TEXT NOT NULL,
    strategy TEXT NOT NULL,
    status TEXT NOT NULL,
    requester TEXT NOT NULL,
    target TEXT NOT NULL,
    service TEXT,
    subscription TEXT,
    postponed INTEGER NOT NULL,
    due_at BIGINT NOT NULL,
    message TEXT,
    created_at BIGINT NOT NULL,
    started_at BIGINT,
    finished_at BIGINT
);
CREATE INDEX unfinished_jobs ON jobs (subscription) WHERE finished_at IS NULL;
CREATE INDEX queued_jobs ON jobs (due_at, id) WHERE started_at IS NULL;

CREATE TRIGGER simple_rules_inserted AFTER INSERT ON simple_rules
    BEGIN INSERT INTO changes SELECT revision, 'simple_rules', NEW.id FROM write_counter; END;
CREATE TRIGGER simple_rules_updated AFTER UPDATE ON simple_rules
    BEGIN INSERT INTO changes SELECT revision, 'simple_rules', NEW.id FROM write_counter; END;
CREATE TRIGGER simple_rules_deleted AFTER DELETE ON simple_rules
    BEGIN INSERT INTO changes SELECT revision, 'simple_rules', OLD.id FROM write_counter; END;
CREATE TRIGGER push_subscriptions_inserted AFTER INSERT ON push_subscriptions
    BEGIN INSERT INTO changes SELECT revision, 'push_subscriptions', NEW.id FROM write_counter; END;
CREATE TRIGGER push_subscriptions_updated AFTER UPDATE ON push_subscriptions
    BEGIN INSERT INTO changes SELECT revision, 'push_subscriptions', NEW.id FROM write_counter; END;
CREATE TRIGGER push_subscriptions_deleted AFTER DELETE ON push_subscriptions
    BEGIN INSERT INTO changes SELECT revision, 'push_subscriptions', OLD.id FROM write_counter; END;

-- The queue of events. SQLite has one writer for each file, so these tables are not in the cloud's database.

CREATE TABLE events (
    id INTEGER PRIMARY KEY AUTOINCREMENT,
    published_at BIGINT NOT NULL,
    publisher_id BIGINT NOT NULL,
    publisher_name TEXT NOT NULL,
    proof TEXT,
    event_type TEXT NOT NULL,
    size BIGINT NOT NULL,
    body BLOB NOT NULL
);
CREATE INDEX events_by_age ON events (published_at);

-- One row for each event and each subscriber that has yet to get it. The size repeats the event's, and the proof
-- is the subscription's.
CREATE TABLE event_deliveries (
    subscriber_id BIGINT NOT NULL,
    event_id BIGINT NOT NULL,
    size BIGINT NOT NULL,
    proof TEXT,
    PRIMARY KEY (subscriber_id, event_id)
) WITHOUT ROWID;
CREATE INDEX event_deliveries_by_event ON event_deliveries (event_id);

-- One row for each subscriber. Triggers keep waiting and bytes equal to the count and the size of its deliveries.
CREATE TABLE event_queues (
    subscriber_id BIGINT PRIMARY KEY,
    subscriber_name TEXT NOT NULL,
    waiting BIGINT NOT NULL DEFAULT 0,
    bytes BIGINT NOT NULL DEFAULT 0,
    failure TEXT,
    missed BIGINT NOT NULL DEFAULT 0,
    last_missed_at BIGINT,
    last_miss TEXT
);

-- One row. Triggers keep it equal to the size of all events.
CREATE TABLE event_total (bytes BIGINT NOT NULL);
INSERT INTO event_total VALUES (0);

CREATE TRIGGER event_added AFTER INSERT ON events
    BEGIN UPDATE event_total SET bytes = bytes + NEW.size; END;
CREATE TRIGGER event_removed AFTER DELETE ON events
    BEGIN UPDATE event_total SET bytes = bytes - OLD.size; END;

CREATE TRIGGER delivery_added AFTER INSERT ON event_deliveries BEGIN
    UPDATE event_queues SET waiting = waiting + 1, bytes = bytes + NEW.size WHERE subscriber_id = NEW.subscriber_id;
END;

-- An event is deleted with its last delivery.
CREATE TRIGGER delivery_removed AFTER DELETE ON event_deliveries BEGIN
    UPDATE event_queues SET waiting = waiting - 1, bytes = bytes - OLD.size WHERE subscriber_id = OLD.subscriber_id;
    DELETE FROM events
        WHERE id = OLD.event_id AND NOT EXISTS (SELECT 1 FROM event_deliveries WHERE event_id = OLD.event_id);
END;

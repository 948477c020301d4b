-- One row. The key is that of the first cloud that opens the database, and every other cloud is refused.
CREATE TABLE database_owner (
    id INTEGER PRIMARY KEY CHECK (id = 1),
    cloud_key TEXT,
    has_moved BOOLEAN NOT NULL
);
INSERT INTO database_owner VALUES (1, NULL, FALSE);

-- One row, which a service updates to find out whether it can write.
CREATE TABLE write_probe (
    id INTEGER PRIMARY KEY CHECK (id = 1),
    probes BIGINT NOT NULL
);
INSERT INTO write_probe VALUES (1, 0);

-- These tables hold the event queues while the cloud is stopped. While it runs they are empty, and the queues are in
-- the file that the migrations in sqlite-event-queue make.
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
CREATE TABLE event_deliveries (
    subscriber_id BIGINT NOT NULL,
    event_id BIGINT NOT NULL,
    size BIGINT NOT NULL,
    proof TEXT
);
CREATE TABLE event_queues (
    subscriber_id BIGINT PRIMARY KEY,
    subscriber_name TEXT NOT NULL,
    waiting BIGINT NOT NULL,
    bytes BIGINT NOT NULL,
    failure TEXT,
    missed BIGINT NOT NULL,
    last_missed_at BIGINT,
    last_miss TEXT
);
CREATE TABLE event_total (bytes BIGINT NOT NULL);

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

-- Under a publication, PostgreSQL refuses to update or delete rows of a table that has no replica identity.
ALTER TABLE changes REPLICA IDENTITY FULL;
ALTER TABLE event_total REPLICA IDENTITY FULL;

-- In a Turkish locale, the lower case of I is not i.
DROP INDEX systems_by_letters;
CREATE INDEX systems_by_letters ON systems (lower((replace(name, '-', '')) COLLATE "C"));

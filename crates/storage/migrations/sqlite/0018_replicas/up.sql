-- The running processes of the services. `called_at` is set while a roll call waits for the replica's response.
CREATE TABLE replicas (
    replica_id BIGINT PRIMARY KEY,
    name TEXT NOT NULL,
    description TEXT NOT NULL,
    called_at BIGINT,
    responses BIGINT NOT NULL,
    unready_reason TEXT
);

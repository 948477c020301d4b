CREATE INDEX refusals_by_caller ON refusals (caller, id);

-- The bytes that an author who is no operator has added to the audit trail, on the last day that it added any.
CREATE TABLE audit_usage (
    author TEXT PRIMARY KEY,
    day BIGINT NOT NULL,
    bytes BIGINT NOT NULL
);

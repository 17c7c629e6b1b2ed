-- One row. A transaction that changes what nodes cache locks it, raises `version`, and writes that
-- version into `changed` of its rows. The other columns are the versions of the last such changes.
CREATE TABLE clock (
    version   BIGINT NOT NULL,
    accounts  BIGINT NOT NULL,
    documents BIGINT NOT NULL
);
INSERT INTO clock (version, accounts, documents) VALUES (0, 0, 0);

ALTER TABLE documents ADD COLUMN changed BIGINT NOT NULL DEFAULT 0;
CREATE INDEX documents_by_change ON documents (changed);
ALTER TABLE group_keys ADD COLUMN changed BIGINT NOT NULL DEFAULT 0;
CREATE INDEX group_keys_by_change ON group_keys (changed);

CREATE TABLE records (
    -- A hash of `kind` and `name`, which may be longer than an index allows.
    id         TEXT PRIMARY KEY,
    kind       TEXT NOT NULL,
    -- The key, with `%`, control characters and all beyond ASCII percent-encoded.
    name       TEXT NOT NULL,
    version    BIGINT NOT NULL,
    -- JSON. NULL for a record that was deleted, until every node has had time to see that.
    value      TEXT,
    -- Milliseconds since 1970.
    expires_ms BIGINT,
    changed    BIGINT NOT NULL
);
CREATE INDEX records_by_change ON records (changed);

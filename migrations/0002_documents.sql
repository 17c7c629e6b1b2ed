-- A document's ETag is a hash of its body, so it needs no column.
CREATE TABLE documents (
    name   TEXT PRIMARY KEY,
    body   TEXT NOT NULL,
    -- 1 while the body is the default lab's, and so follows the settings and addresses of each start.
    seeded BIGINT NOT NULL
);

-- The current GMK of each group (TS 33.180 5.7). The key and its RAND are in hex.
CREATE TABLE group_keys (
    group_id TEXT PRIMARY KEY,
    key_id BIGINT NOT NULL,
    secret TEXT NOT NULL,
    rand TEXT NOT NULL,
    -- Seconds since 1970.
    activated BIGINT NOT NULL
);

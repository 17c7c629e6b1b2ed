-- A document's ETag is a hash of its body, so it needs no column.
CREATE TABLE documents (
    name      TEXT PRIMARY KEY,
    -- NULL for a document of the default lab that was deleted, and must not come back.
    body      TEXT,
    -- The default lab's body at the last start. While `body` equals it, `body` follows the lab.
    seed      TEXT,
    -- A group's place in the users tree, and who may change it.
    home_xui  TEXT,
    home_name TEXT,
    owner     TEXT,
    UNIQUE (home_xui, home_name)
);

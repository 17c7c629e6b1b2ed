-- Runs on SQLite and PostgreSQL alike: booleans and times (Unix seconds) are BIGINT.

CREATE TABLE users (
    username        TEXT PRIMARY KEY,
    password_hash   TEXT NOT NULL,
    release_profile BIGINT NOT NULL,
    enabled         BIGINT NOT NULL
);

CREATE TABLE user_ids (
    service  TEXT NOT NULL,
    user_id  TEXT NOT NULL,
    username TEXT NOT NULL REFERENCES users (username) ON DELETE CASCADE,
    PRIMARY KEY (service, user_id),
    UNIQUE (username, service)
);

CREATE TABLE subscribers (
    impi       TEXT PRIMARY KEY,
    ha1_md5    TEXT NOT NULL,
    ha1_sha256 TEXT NOT NULL,
    -- K and OPc of Milenage, in hex.
    aka_k      TEXT,
    aka_opc    TEXT,
    CHECK ((aka_k IS NULL) = (aka_opc IS NULL))
);

CREATE TABLE public_identities (
    impu    TEXT PRIMARY KEY,
    impi    TEXT NOT NULL REFERENCES subscribers (impi) ON DELETE CASCADE,
    ordinal BIGINT NOT NULL
);

CREATE TABLE oauth_redirect_uris (
    client_id    TEXT NOT NULL,
    ordinal      BIGINT NOT NULL,
    redirect_uri TEXT NOT NULL,
    PRIMARY KEY (client_id, ordinal)
);

CREATE TABLE refresh_tokens (
    token_hash TEXT PRIMARY KEY,
    username   TEXT NOT NULL REFERENCES users (username) ON DELETE CASCADE,
    client_id  TEXT NOT NULL,
    scope      TEXT NOT NULL,
    expires_at BIGINT NOT NULL
);
CREATE INDEX refresh_tokens_by_user ON refresh_tokens (username, expires_at);

CREATE TABLE secrets (
    name  TEXT PRIMARY KEY,
    value TEXT NOT NULL
);

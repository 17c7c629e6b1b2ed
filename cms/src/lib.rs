//! Configuration management server.

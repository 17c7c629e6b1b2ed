//! Group management server.

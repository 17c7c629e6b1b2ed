//! Identity management server.

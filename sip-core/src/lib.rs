//! Registrar and proxy.

//! Passwords, tokens and certificates.

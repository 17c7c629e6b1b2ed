//! The HTTPS listener that the HTTP functions share.

//! Virtual partners.

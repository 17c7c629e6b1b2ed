//! The database and its caches.

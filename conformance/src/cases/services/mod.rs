//! Location, functional aliases, service settings and the affiliation of others.

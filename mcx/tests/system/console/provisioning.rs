//! Users, groups, OAuth clients and their documents.

//! Conformance runs.

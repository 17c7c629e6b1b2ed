//! The trace tap, findings and drop counters.

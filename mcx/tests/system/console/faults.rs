//! Faults that test a client.

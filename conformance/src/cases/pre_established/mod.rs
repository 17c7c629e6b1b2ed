//! Pre-established sessions, and calls over them.

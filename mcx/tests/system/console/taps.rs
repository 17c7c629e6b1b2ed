//! What the functions put into the trace.

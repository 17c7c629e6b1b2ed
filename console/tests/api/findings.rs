//! What each client did wrong.

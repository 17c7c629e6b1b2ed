//! What a client needs to connect, and how far each user has come.

//! Traced messages, decoded for people: summaries, fields and ladders.

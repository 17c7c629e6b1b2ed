//! Floor control with more than one talker, and audio cut-in.

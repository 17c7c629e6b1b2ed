//! Emulated UEs, test cases and reports.

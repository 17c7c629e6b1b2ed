//! Chromium, driven as a user would.

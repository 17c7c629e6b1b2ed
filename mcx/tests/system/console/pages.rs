//! The pages, in Chromium.

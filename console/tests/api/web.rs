//! The login, and what guards the pages.

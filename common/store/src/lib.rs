//! The database and its caches.

mod account_rows;
mod accounts;
mod database;
mod refresh_tokens;
mod secrets;

pub use accounts::{Accounts, OAuthClient, Subscriber, User};
pub use database::{Error, Store};
pub use refresh_tokens::RefreshGrant;

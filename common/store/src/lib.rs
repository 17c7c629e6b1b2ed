//! The database and its caches.

mod account_rows;
mod accounts;
mod catalog;
mod database;
mod documents;
mod follower;
mod refresh_tokens;
mod secrets;
mod tables;

pub use accounts::{Accounts, OAuthClient, Subscriber, User};
pub use catalog::Catalog;
pub use database::{Error, Store};
pub use documents::{
    Change, Document, DocumentKey, Editor, GroupKey, Home, Lab, LabSettings, Label, MemberKeys,
    Turn,
};
pub use follower::Follower;
pub use refresh_tokens::RefreshGrant;

//! The database and its caches.

mod account_rows;
mod accounts;
mod catalog;
mod database;
mod directory;
mod documents;
mod follower;
mod health;
mod postgres;
mod records;
mod refresh_tokens;
mod secrets;
mod tables;

pub use accounts::{Accounts, OAuthClient, Subscriber, User};
pub use catalog::Catalog;
pub use database::{Error, SeedingLock, Store};
pub use directory::{Directory, Node, Role, SipAddresses};
pub use documents::{
    Change, Document, DocumentKey, Editor, GroupKey, Home, Lab, LabSettings, Label, MemberKeys,
    Turn,
};
pub use follower::Follower;
pub use health::Health;
pub use postgres::Postgres;
pub use records::{Record, Records};
pub use refresh_tokens::RefreshGrant;

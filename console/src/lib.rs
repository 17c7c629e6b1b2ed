//! The admin API, and the web console that is built on it.

mod access;
mod api;
mod error;
mod nodes;
mod queue;
mod web;

use std::time::Duration;

pub use access::AdminToken;
pub use api::{checklist, faults, files, partners, provisioning, router, runs};
pub use error::refusal_form;
use mcx_signalling::{
    mbms::MbmsOrder,
    operator::{ControllingOrder, ParticipatingOrder},
};
use mcx_store::Accounts;
use mcx_trace::Tap;
pub use nodes::{Locate, Nodes};
use tokio::sync::mpsc;

/// What the API is built from.
pub struct Context {
    /// Opens every route.
    pub token: AdminToken,
    /// The users that exist.
    pub accounts: Accounts,
    /// The queue of the participating function. An order that finds it full is refused.
    pub participating: mpsc::Sender<ParticipatingOrder>,
    /// Its queue for orders about MBMS.
    pub mbms: mpsc::Sender<MbmsOrder>,
    /// The queue of the controlling function.
    pub controlling: mpsc::Sender<ControllingOrder>,
    /// This node's trace.
    pub tap: Tap,
    /// How long a function has to answer.
    pub timeout: Duration,
    /// Where the functions are. Without it, all are behind the queues.
    pub nodes: Option<Nodes>,
}

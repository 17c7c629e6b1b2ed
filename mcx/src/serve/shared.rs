//! What every function is built from.

use mcx_security::{BlockingPool, TokenVerifier};
use mcx_sip::Switchboard;
use mcx_store::Store;
use mcx_trace::Tap;

use super::{admin::Orders, protection::Keys};

pub(super) struct Shared {
    pub(super) store: Store,
    pub(super) verifier: TokenVerifier,
    pub(super) switchboard: Switchboard,
    pub(super) tap: Tap,
    pub(super) keys: Keys,
    pub(super) pool: BlockingPool,
    pub(super) orders: Orders,
}

//! Stopping a node: draining its calls, and leaving the core.

use std::time::Duration;

use tokio::time::{sleep, timeout};

use super::{Shared, startup::Node, supervisor::Signals};

const POLL: Duration = Duration::from_millis(20);
/// For the directory to tell whether the participating node is stopping too.
const HEARSAY: Duration = Duration::from_secs(1);
/// For the last records to reach the database.
const FLUSH: Duration = Duration::from_secs(3);

/// Takes no new calls, and gives the running ones `[shutdown] drain_s` to end, or until the next signal.
pub(super) async fn drain(node: &Node, signals: &mut Signals) {
    node.partners.sign_off().await;
    node.shared.membership.drain();
    node.functions.drain().await;
    let limit = Duration::from_secs(node.shared.config.shutdown.drain_s.into());
    if limit.is_zero() {
        return;
    }
    tracing::info!("draining: new calls are refused, and running ones have {limit:?} to end");
    let idle = async {
        if node.status.is_sip_core_for_another() {
            sleep(HEARSAY).await;
        }
        while node.status.carries_calls() {
            sleep(POLL).await;
        }
    };
    tokio::select! {
        () = idle => tracing::info!("drained: no call is left"),
        () = sleep(limit) => tracing::info!("the time is up: the calls are released"),
        () = signals.next() => tracing::info!("a second signal: the calls are released"),
    }
}

/// Leaves the directory and closes the database. The functions must have stopped.
pub(super) async fn leave(shared: &Shared, signals: &mut Signals) {
    shared.membership.leave();
    let close = async {
        if shared.store.flush().await.is_ok() {
            shared.store.close().await;
        }
    };
    tokio::select! {
        _ = timeout(FLUSH, close) => {}
        () = signals.next() => {}
    }
    if let lost @ 1.. = shared.store.records().pending() {
        tracing::warn!(
            "{lost} changes did not reach the database: some clients must sign on again"
        );
    }
}

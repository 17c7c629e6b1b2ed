//! Unix signals as streams.

use tokio::signal::unix::{Signal, SignalKind, signal};

use crate::failure::Failure;

/// Takes the signal over from its default action.
pub(crate) fn listen(kind: SignalKind) -> Result<Signal, Failure> {
    signal(kind)
        .map_err(|error| Failure::new(format!("cannot handle signals: {error}"), "check ulimit -n"))
}

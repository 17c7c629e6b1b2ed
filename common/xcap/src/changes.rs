//! The way from the catalog to a notifier.

use mcx_store::DocumentKey;
use tokio::sync::{
    broadcast::{Receiver, error::RecvError},
    mpsc::Sender,
};

/// Tells a notifier that some document has changed.
#[derive(Clone, Copy, Debug)]
pub struct Changed;

/// Feeds a notifier from [`mcx_store::Catalog::changes`], until either end is gone.
pub async fn forward_changes(mut changes: Receiver<DocumentKey>, notifier: Sender<Changed>) {
    while changes.recv().await != Err(RecvError::Closed) {
        // The notifier reads the catalog as it is by then, so one word covers a burst.
        changes = changes.resubscribe();
        if notifier.send(Changed).await.is_err() {
            return;
        }
    }
}

#[cfg(test)]
mod tests {
    use tokio::sync::{broadcast, mpsc};

    use super::*;

    #[tokio::test]
    async fn a_burst_that_overflows_is_one_change_and_later_ones_still_come() {
        let (catalog, changes) = broadcast::channel(2);
        let (sender, mut notifier) = mpsc::channel(8);
        tokio::spawn(forward_changes(changes, sender));
        for burst in [5, 1] {
            for _ in 0..burst {
                catalog.send(DocumentKey::InitialUeConfig).unwrap();
            }
            assert!(notifier.recv().await.is_some());
        }
        drop(catalog);
        assert!(notifier.recv().await.is_none());
    }
}

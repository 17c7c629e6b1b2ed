//! Following the changes of documents or records, at any pace.

use std::{
    collections::BTreeSet,
    sync::{Arc, Weak},
};

use parking_lot::Mutex;
use tokio::sync::{Notify, mpsc::Sender};

use crate::DocumentKey;

/// Collects the documents that are created, changed or deleted after [`crate::Catalog::follow`].
///
/// It loses no change, however late it is asked, and holds each document's key once. A key is
/// there only when the catalog shows the change, and the keys of one commit come together. So read
/// the catalog for what the document is now: one that is not found was deleted.
///
/// A function without I/O takes the keys as an input. Its driver runs [`Self::forward`]:
///
/// ```text
/// tokio::spawn(catalog.follow().forward(inputs, Input::Documents));
/// ```
///
/// A test in virtual time changes a [`crate::Catalog::fixed`], and hands the keys over itself:
///
/// ```text
/// let follower = catalog.follow();
/// catalog.insert(Document::new(&group.to_element())?); // or catalog.remove(&key)
/// function.handle_input(now, Input::Documents(follower.take()));
/// ```
///
/// [`crate::Records::follow`] gives one that collects the keys of records in the same way.
pub struct Follower<K = DocumentKey>(Arc<Pending<K>>);

struct Pending<K> {
    keys: Mutex<BTreeSet<K>>,
    wake: Notify,
}

impl<K> Follower<K> {
    /// The keys that have gathered since the last call, in their order.
    pub fn take(&self) -> Vec<K> {
        let keys = std::mem::take(&mut *self.0.keys.lock());
        keys.into_iter().collect()
    }

    /// Waits until there are keys, and takes them. If it is cancelled, none is lost.
    pub async fn next(&self) -> Vec<K> {
        loop {
            let keys = self.take();
            if !keys.is_empty() {
                return keys;
            }
            self.0.wake.notified().await;
        }
    }

    /// Sends the keys to a function as `input(keys)`, until that function is gone.
    pub async fn forward<T>(self, function: Sender<T>, input: impl Fn(Vec<K>) -> T) {
        loop {
            tokio::select! {
                () = self.0.wake.notified() => {}
                () = function.closed() => return,
            }
            // Room first, so that what gathers while the function is busy goes as one input.
            let Ok(room) = function.reserve().await else {
                return;
            };
            let keys = self.take();
            if !keys.is_empty() {
                room.send(input(keys));
            }
        }
    }
}

pub(crate) struct Followers<K = DocumentKey>(Mutex<Vec<Weak<Pending<K>>>>);

impl<K> Default for Followers<K> {
    fn default() -> Self {
        Self(Mutex::default())
    }
}

impl<K: Clone + Ord> Followers<K> {
    pub(crate) fn add(&self) -> Follower<K> {
        let pending = Arc::new(Pending {
            keys: Mutex::default(),
            wake: Notify::new(),
        });
        self.0.lock().push(Arc::downgrade(&pending));
        Follower(pending)
    }

    pub(crate) fn tell(&self, keys: &[K]) {
        self.0.lock().retain(|follower| {
            let Some(pending) = follower.upgrade() else {
                return false;
            };
            pending.keys.lock().extend(keys.iter().cloned());
            pending.wake.notify_one();
            true
        });
    }
}

#[cfg(test)]
mod tests {
    use mcx_documents::config::Group;
    use mcx_types::GroupId;
    use tokio::sync::mpsc;

    use crate::{Catalog, Document};

    fn group(number: usize) -> Document {
        let id: GroupId = format!("sip:g{number:04}@lab.test").parse().unwrap();
        Document::new(&Group::new(id).to_element()).unwrap()
    }

    #[tokio::test]
    async fn a_slow_function_learns_of_every_document_once() {
        let catalog = Catalog::fixed([group(0)]);
        let (sender, mut function) = mpsc::channel(1);
        let task = tokio::spawn(catalog.follow().forward(sender, |keys| keys));
        catalog.insert(group(0));
        for number in 1..=2000 {
            catalog.insert(group(number));
            tokio::task::yield_now().await;
        }
        catalog.remove(group(2000).key());
        let mut keys = function.recv().await.unwrap();
        keys.extend(function.recv().await.unwrap());
        let expected: Vec<_> = (1..=2000).map(|n| group(n).key().clone()).collect();
        assert_eq!(keys, expected);

        catalog.remove(group(0).key());
        assert_eq!(function.recv().await.unwrap(), [group(0).key().clone()]);
        drop(function);
        task.await.unwrap();
    }
}

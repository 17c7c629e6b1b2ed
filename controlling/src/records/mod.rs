//! What outlives the function, and what it learns from the other shards.

mod formats;

use formats::{Activation, Affiliation, Petition, Priority, Regroup};
use mcx_store::{Follower, Records};

/// What tells of other shards' changes. Whenever one of them has keys, hand the function
/// [`Input::Records`](crate::Input::Records):
///
/// ```text
/// for follower in follow(&records) {
///     tokio::spawn(follower.forward(inputs.clone(), |_| Input::Records));
/// }
/// ```
pub fn follow(records: &Records) -> [Follower<String>; 5] {
    [
        records.follow::<Priority>(),
        records.follow::<Regroup>(),
        records.follow::<Activation>(),
        records.follow::<Affiliation>(),
        records.follow::<Petition>(),
    ]
}

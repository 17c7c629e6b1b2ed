//! Publications that outlive their process.

use std::time::Instant;

use super::{PublicationId, Publications};

impl<T> Publications<T> {
    /// A publication's entity tag and its end, for [`Self::resume`].
    pub fn terms(&self, id: PublicationId) -> Option<(&str, Instant)> {
        Some((&self.publications.get(&id)?.tag, self.timers.deadline(&id)?))
    }

    /// Takes in a publication that an earlier process granted.
    pub fn resume(
        &mut self,
        resource: String,
        tag: String,
        end: Instant,
        state: T,
    ) -> PublicationId {
        self.last_id += 1;
        let id = PublicationId(self.last_id);
        self.insert(id, &resource, tag, state);
        self.timers.set(id, end);
        id
    }
}

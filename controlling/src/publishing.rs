//! What affiliation and functional aliases share of a PUBLISH (TS 24.379 9.2.2.3.3, 9A.2.2.3.3).

use std::{fmt::Display, time::Instant};

use mcx_documents::presence;
use mcx_signalling::{Bodies, FOR_EVER};
use mcx_sip::{Publications, Publish, Rejection, Request, Response};
use mcx_types::{Deviations, Refusal};

/// The entity tags. A resource has one publication, which the next replaces.
pub(crate) struct Tags(Publications<()>);

impl Default for Tags {
    fn default() -> Self {
        Self(Publications::new(FOR_EVER..=FOR_EVER))
    }
}

impl Tags {
    pub(crate) fn check(
        &mut self,
        resource: &impl Display,
        request: &Request,
    ) -> Result<Publish, Rejection> {
        self.0.check(&resource.to_string(), request)
    }

    /// The 200 for a PUBLISH after which the resource has state or, unless `stays`, has none.
    pub(crate) fn replace(
        &mut self,
        now: Instant,
        resource: &impl Display,
        publish: Publish,
        stays: bool,
    ) -> Response {
        self.forget(resource);
        self.0.commit(now, publish, stays.then_some(()))
    }

    /// The 200 for a document about anybody else, which is accepted and changes nothing.
    pub(crate) fn ignore(&mut self, now: Instant, publish: Publish) -> Response {
        self.0.commit(now, publish, None)
    }

    pub(crate) fn forget(&mut self, resource: &impl Display) {
        for id in Vec::from_iter(self.0.of(&resource.to_string()).map(|(id, ())| id)) {
            self.0.remove(id);
        }
    }
}

/// The presence document, which must be there.
pub(crate) fn document<T>(
    bodies: &mut Bodies,
    clause: &'static str,
    parse: impl FnOnce(&[u8], &mut Deviations) -> Result<T, Refusal>,
) -> Result<T, Refusal> {
    bodies
        .read(presence::MIME_TYPE, parse)?
        .ok_or_else(|| Refusal::new(400, clause, "the PUBLISH has no presence document"))
}

//! A user profile as it is served: with the addresses that the servers have now.

use std::sync::Arc;

use mcx_documents::{config::Addresses, xml::Element};
use mcx_store::{Catalog, Document, DocumentKey};
use mcx_types::Service;
use mcx_xcap::Served;

/// The initial UE configuration, where the profiles of a service take addresses from it.
pub(crate) struct Addresser(Option<Arc<Document>>);

impl Addresser {
    pub(crate) fn of(service: Service, catalog: &Catalog) -> Self {
        let initial = catalog.document(&DocumentKey::InitialUeConfig);
        Self(initial.filter(|_| Addresses::are_named_in(service)))
    }

    pub(crate) fn serve(self, profile: Arc<Document>) -> Served {
        if self.0.is_none() {
            return Served::stored(profile);
        }
        let etag = self.etag(&profile);
        Served::edited(profile, etag, move |root| self.fill(root))
    }

    pub(crate) fn fill(&self, profile: &mut Element) {
        if let Some(addresses) = self.0.as_ref().and_then(|initial| initial.addresses()) {
            addresses.fill(profile);
        }
    }

    /// It changes when a server moves, so that subscribers hear of that.
    pub(crate) fn etag(&self, profile: &Document) -> String {
        let initial = self.0.as_ref().map_or("", |initial| initial.etag());
        format!("{}{initial:.8}", profile.etag())
    }
}

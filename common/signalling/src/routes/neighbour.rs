//! A function that ours talk to.

use std::sync::Arc;

use mcx_protection::Association;
use mcx_sip::{Hop, Uri};
use mcx_types::Service;

use crate::Address;

/// A participating or controlling function: one of ours, or a partner's. Clones are cheap.
#[derive(Clone, Debug)]
pub struct Neighbour(pub(super) Arc<Details>);

#[derive(Debug)]
pub(super) struct Details {
    /// The host of its PSI.
    pub(super) address: Address,
    /// Only a partner's function has one that is not made of its name.
    pub(super) psi: Option<Uri>,
    /// What a partner's function may act for.
    pub(super) domains: Vec<String>,
    /// The domains of the users that this partner serves.
    pub(super) users: Vec<String>,
    pub(super) spk: Option<Association>,
}

impl Neighbour {
    /// Its host, for the log and for records.
    pub fn name(&self) -> &str {
        self.0.address.host()
    }

    /// The way to it.
    pub fn hop(&self) -> Hop {
        self.0.address.hop()
    }

    /// Its public service identity.
    pub fn psi(&self, service: Service) -> Uri {
        let configured = self.0.psi.clone();
        configured.unwrap_or_else(|| self.0.address.psi(service))
    }

    /// Whether it is part of this core, in whichever process.
    pub fn is_ours(&self) -> bool {
        self.0.psi.is_none()
    }

    /// The SPK, if the hop to it is protected.
    pub fn spk(&self) -> Option<&Association> {
        self.0.spk.as_ref()
    }

    pub(super) fn has_domain_of(&self, identity: &str) -> bool {
        super::is_in(&self.0.domains, identity)
    }
}

impl PartialEq for Neighbour {
    fn eq(&self, other: &Self) -> bool {
        self.name() == other.name()
    }
}

impl Eq for Neighbour {}

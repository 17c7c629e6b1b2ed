//! A function that ours talk to.

use std::{net::IpAddr, sync::Arc};

use mcx_documents::info::SessionType;
use mcx_protection::Association;
use mcx_sip::{Hop, Trusted, Uri};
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
    /// Those that take its place for some services.
    pub(super) service_psis: Vec<(Service, Uri)>,
    /// What a partner's function may act for.
    pub(super) domains: Vec<String>,
    /// What the two functions of a partner share. Ours have none.
    pub(super) terms: Option<Arc<Terms>>,
    pub(super) spk: Option<Association>,
}

#[derive(Debug)]
pub(super) struct Terms {
    pub(super) name: String,
    /// The domains of the users that this partner serves.
    pub(super) users: Vec<String>,
    pub(super) call_psis: Vec<(SessionType, Uri)>,
    pub(super) may_listen: bool,
    pub(super) msrp_hosts: Vec<Trusted>,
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
        let own = self.0.service_psis.iter().find(|(own, _)| *own == service);
        let configured = own.map(|(_, psi)| psi).or(self.0.psi.as_ref()).cloned();
        configured.unwrap_or_else(|| self.0.address.psi(service))
    }

    /// The PSI at which a controlling function takes a new call of this type.
    pub fn psi_for(&self, service: Service, kind: SessionType) -> Uri {
        let mut typed = self.0.terms.iter().flat_map(|terms| &terms.call_psis);
        let found = typed.find(|(own, _)| *own == kind);
        found.map_or_else(|| self.psi(service), |(_, psi)| psi.clone())
    }

    /// Whether both are ours, or both one partner's.
    pub fn is_with(&self, other: &Self) -> bool {
        let [one, other] = [self, other].map(|it| it.0.terms.as_ref().map(|terms| &terms.name));
        one == other
    }

    /// Whether an ambient listening call may come from it.
    pub fn may_listen(&self) -> bool {
        self.0.terms.as_ref().is_none_or(|terms| terms.may_listen)
    }

    /// Whether it is part of this core, in whichever process.
    pub fn is_ours(&self) -> bool {
        self.0.psi.is_none()
    }

    /// The SPK, if the hop to it is protected.
    pub fn spk(&self) -> Option<&Association> {
        self.0.spk.as_ref()
    }

    /// Whether we may connect to `address` for MSRP if its SDP says so.
    pub(crate) fn has_msrp_at(&self, address: IpAddr) -> bool {
        let terms = self.0.terms.as_ref();
        terms.is_none_or(|terms| terms.msrp_hosts.iter().any(|host| host.covers(address)))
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

//! The places of this node's functions at the switchboard.

use mcx_sip::Port;
use mcx_store::Role;

use super::Shared;

/// All are attached before any function runs, so that what one sends first waits for the other.
pub(super) struct Ports {
    pub(super) sip_core: Option<Port>,
    pub(super) participating: Option<Port>,
    pub(super) controlling: Option<Port>,
    pub(super) cms: Option<Port>,
    pub(super) gms: Option<Port>,
}

impl Ports {
    pub(super) fn attach(shared: &Shared) -> Self {
        let (names, roles) = (&shared.config.domain, &shared.roles);
        let attach = |role, host: &str| roles.has(role).then(|| shared.switchboard.attach(host));
        Self {
            sip_core: attach(Role::SipCore, &names.sip),
            participating: attach(Role::Participating, &names.participating),
            controlling: attach(Role::Controlling, &roles.shard.host(&names.controlling)),
            cms: attach(Role::Cms, &names.cms),
            gms: attach(Role::Gms, &names.gms),
        }
    }
}

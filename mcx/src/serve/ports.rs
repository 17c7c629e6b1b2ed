//! The places of this node's functions at the switchboard.

use mcx_sip::{Port, Switchboard};
use mcx_store::{Role, Store};
use mcx_trace::Tap;

use super::{Config, Shared, targets};

/// The node's switchboard. From now on the trace names users and functions.
pub(super) fn switchboard(config: &Config, store: &Store, tap: &Tap) -> Switchboard {
    let (accounts, functions) = (store.accounts().clone(), targets::of_hosts(config));
    tap.know_users(move |identity| Some(accounts.owner_of(identity)?.username.clone()));
    Switchboard::with_names(tap.clone(), move |host| functions.get(host).copied())
}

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

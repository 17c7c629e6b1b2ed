//! What this node runs, and what the rest of its core is expected to.

use std::collections::BTreeSet;

use mcx_signalling::Shard;
use mcx_store::Role::{self, Cms, Controlling, FloorServer, Gms, Participating, SipCore};

use super::{Args, Config, DatabaseUrl};
use crate::failure::Failure;

const SHARE: &str = "or give every node one PostgreSQL --database";

#[derive(Clone)]
pub(super) struct Roles {
    pub(super) own: BTreeSet<Role>,
    /// Those of the whole core.
    pub(super) core: BTreeSet<Role>,
    pub(super) shard: Shard,
    /// Whether other nodes may use the same database.
    pub(super) is_shared: bool,
}

impl Roles {
    pub(super) fn new(args: &Args, config: &Config) -> Result<Self, Failure> {
        let mut core = BTreeSet::from(Role::ALL);
        core.retain(|role| !config.nodes.without.contains(role));
        if config.ims.is_some() {
            core.remove(&SipCore);
        }
        let own = match args.roles.as_slice() {
            [] => core.clone(),
            listed => listed.iter().copied().collect(),
        };
        if let Some(role) = own.difference(&core).next() {
            let table = match role {
                SipCore if config.ims.is_some() => "[ims], which takes its place",
                _ => "[nodes] without, which leaves it out of the core",
            };
            let cause = format!("--roles has {role}, but the --config file has {table}");
            return Err(Failure::wrong_call(cause, "remove one of the two"));
        }
        let is_shared = args
            .database
            .as_ref()
            .map_or(Ok(false), DatabaseUrl::is_shared)?;
        let roles = Self {
            core: if is_shared { core } else { own.clone() },
            own,
            shard: args.shard.unwrap_or_default(),
            is_shared,
        };
        match roles.flaw(args, config) {
            Some((cause, cure)) => Err(Failure::wrong_call(cause, cure)),
            None => Ok(roles),
        }
    }

    pub(super) fn has(&self, role: Role) -> bool {
        self.own.contains(&role)
    }

    pub(super) fn has_any(&self, roles: &[Role]) -> bool {
        roles.iter().any(|role| self.has(*role))
    }

    pub(super) fn has_calls(&self) -> bool {
        self.has_any(&[Participating, Controlling])
    }

    pub(super) fn has_sip_links(&self) -> bool {
        self.is_shared && self.speaks_sip()
    }

    fn speaks_sip(&self) -> bool {
        self.has_any(&[SipCore, Participating, Controlling, Cms, Gms])
    }

    /// One node faces the peers for all, so that they have one address to send to and to trust.
    pub(super) fn faces_peers(&self) -> bool {
        match self.core.contains(&Participating) {
            true => self.has(Participating),
            false if self.core.contains(&Controlling) => {
                self.has(Controlling) && self.shard.number() == 1
            }
            false => self.speaks_sip(),
        }
    }

    /// Why these roles could never do their work, and the cure.
    fn flaw(&self, args: &Args, config: &Config) -> Option<(String, String)> {
        let lacks = |role| !self.core.contains(&role);
        let add = |role: Role, or: &str| match self.is_shared {
            true => format!("remove {role} from [nodes] without{or}"),
            false => format!("add {role} to --roles{or}, {SHARE}"),
        };
        let partners = &config.partners;
        let (cause, cure) = if self.own.is_empty() {
            ("no role is left", "shorten [nodes] without".to_owned())
        } else if args.shard.is_some() && !self.has(Controlling) {
            let cure = "leave it out, or add controlling to --roles";
            ("--shard is for a controlling function", cure.to_owned())
        } else if self.shard.count() > 1 && !self.is_shared {
            let cure = format!("leave --shard out, {SHARE}");
            ("this shard cannot find the others", cure)
        } else if self.has_calls() && lacks(FloorServer) {
            ("calls need a floor server", add(FloorServer, ""))
        } else if self.has(FloorServer) && lacks(Participating) && lacks(Controlling) {
            ("no function can use the floor server", add(Controlling, ""))
        } else if self.has(Participating) && lacks(SipCore) && config.ims.is_none() {
            let cure = add(SipCore, ", describe an IMS in [ims]");
            ("no client can reach the participating function", cure)
        } else if self.has(Participating)
            && lacks(Controlling)
            && partners.iter().all(|one| one.controlling.is_none())
        {
            let cure = add(Controlling, ", name a partner's in [[partners]]");
            ("the participating function has no controlling one", cure)
        } else if self.has(Controlling)
            && lacks(Participating)
            && partners.iter().all(|one| one.participating.is_none())
        {
            let cure = add(Participating, ", name a partner's in [[partners]]");
            ("the controlling function has no participating one", cure)
        } else {
            return None;
        };
        Some((cause.to_owned(), cure))
    }
}

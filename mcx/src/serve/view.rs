//! The core as this node knows it at one moment.

use std::net::SocketAddr;

use mcx_signalling::Shard;
use mcx_store::{Node, Record, Role, SipAddresses};
use serde::{Deserialize, Serialize};

/// What a node tells the others beyond its row in the directory. It stays when the node leaves,
/// so that tokens and documents keep their URLs while a server restarts.
#[derive(Clone, Default, PartialEq, Serialize, Deserialize)]
#[serde(default)]
pub(super) struct Site {
    pub(super) incarnation: u64,
    pub(super) roles: Vec<Role>,
    pub(super) origin: String,
    pub(super) plain_origin: Option<String>,
    /// Where other nodes reach its HTTPS listener.
    pub(super) https_link: Option<SocketAddr>,
    /// Its `domain` and `--protection`, which must be the same on every node.
    pub(super) domain: String,
    pub(super) protection: String,
}

impl Record for Site {
    const KIND: &'static str = "node/site";
}

#[derive(Clone, PartialEq)]
pub(super) struct Member {
    pub(super) node: Node,
    pub(super) site: Site,
}

#[derive(Clone, PartialEq)]
pub(super) struct View {
    pub(super) own: Member,
    /// In the directory's order: the best to use comes first.
    pub(super) others: Vec<Member>,
    /// Every site that there has been, the newest first.
    pub(super) sites: Vec<Site>,
    /// Whether a later node has written its row over this node's.
    pub(super) is_replaced: bool,
}

impl Member {
    pub(super) fn has(&self, role: Role) -> bool {
        self.node.roles.contains(&role)
    }

    pub(super) fn shard(&self) -> Option<Shard> {
        let (number, count) = self.node.shard?;
        Shard::new(number.try_into().ok()?, count.try_into().ok()?)
    }
}

impl View {
    /// This node, and then the others.
    pub(super) fn members(&self) -> impl Iterator<Item = &Member> {
        std::iter::once(&self.own).chain(&self.others)
    }

    pub(super) fn with_role(&self, role: Role) -> Option<&Member> {
        self.members().find(|member| member.has(role))
    }

    /// Where `role` is, or last was.
    pub(super) fn site(&self, role: Role) -> Option<&Site> {
        let last = || self.sites.iter().find(|site| site.roles.contains(&role));
        self.with_role(role).map(|one| &one.site).or_else(last)
    }

    /// Where clients reach the SIP core.
    pub(super) fn sip(&self) -> SipAddresses {
        let core = self.with_role(Role::SipCore);
        core.map(|member| member.node.sip).unwrap_or_default()
    }

    /// Where an IMS and partners reach the core.
    pub(super) fn border(&self) -> Option<SipAddresses> {
        let mut borders = self.members().map(|member| member.node.border);
        borders.find(|border| border.udp.is_some())
    }

    /// The console's origin. Without one, each node answers its own part of the API.
    pub(super) fn admin_origin(&self) -> &str {
        &self.site(Role::Console).unwrap_or(&self.own.site).origin
    }

    /// The N of `--shard I/N`, if there is a controlling function.
    pub(super) fn shard_count(&self) -> Option<u8> {
        self.members().find_map(Member::shard).map(Shard::count)
    }

    /// Each shard that there should be, with its node.
    pub(super) fn shards(&self) -> impl Iterator<Item = (Shard, Option<&Member>)> {
        let count = self.shard_count().unwrap_or(1);
        let shards = (1..=count).filter_map(move |number| Shard::new(number, count));
        shards.map(|shard| (shard, self.members().find(|m| m.shard() == Some(shard))))
    }
}

#[cfg(test)]
mod tests {
    use mcx_store::Records;

    use super::*;

    #[test]
    fn a_stored_site_is_read() {
        let records = Records::in_memory();
        let sample = r#"{"incarnation":1790000000000,"roles":["idms","kms"],
            "origin":"https://192.0.2.1:8443","plain_origin":null,"https_link":"10.0.0.1:8443",
            "domain":"mcx.test","protection":"auto"}"#;
        records.put_json("node/site", "idms+kms", 1, sample);
        let site: Site = records.get("idms+kms").unwrap();
        assert_eq!(site.roles, [Role::Idms, Role::Kms]);
        assert_eq!(site.origin, "https://192.0.2.1:8443");
        assert_eq!(site.https_link, "10.0.0.1:8443".parse().ok());
    }
}

//! The nodes of one core, and where they listen.

use std::{cmp::Reverse, collections::BTreeSet, fmt, net::SocketAddr, str::FromStr};

use serde::{Deserialize, Serialize};

use crate::{Follower, Record, Records};

/// A job that a node can do.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash, Serialize, Deserialize)]
#[serde(rename_all = "kebab-case")]
pub enum Role {
    /// The registrar and proxy.
    SipCore,
    /// The participating function.
    Participating,
    /// A controlling function.
    Controlling,
    /// A media plane.
    FloorServer,
    /// The identity management server.
    Idms,
    /// The key management server.
    Kms,
    /// The configuration management server.
    Cms,
    /// The group management server.
    Gms,
    /// The media storage function of MCData.
    ContentServer,
    /// The admin API.
    Console,
}

impl Role {
    /// Every role.
    pub const ALL: [Self; 10] = [
        Self::SipCore,
        Self::Participating,
        Self::Controlling,
        Self::FloorServer,
        Self::Idms,
        Self::Kms,
        Self::Cms,
        Self::Gms,
        Self::ContentServer,
        Self::Console,
    ];

    /// Its name in `--roles`.
    pub fn name(self) -> &'static str {
        match self {
            Self::SipCore => "sip-core",
            Self::Participating => "participating",
            Self::Controlling => "controlling",
            Self::FloorServer => "floor-server",
            Self::Idms => "idms",
            Self::Kms => "kms",
            Self::Cms => "cms",
            Self::Gms => "gms",
            Self::ContentServer => "content-server",
            Self::Console => "console",
        }
    }
}

impl fmt::Display for Role {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(self.name())
    }
}

impl FromStr for Role {
    type Err = String;

    fn from_str(name: &str) -> Result<Self, String> {
        let role = Self::ALL.into_iter().find(|role| role.name() == name);
        role.ok_or_else(|| format!("the roles are {}", Self::ALL.map(Self::name).join(", ")))
    }
}

/// One `mcx serve` process, as it describes itself.
#[derive(Clone, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
#[serde(default)]
pub struct Node {
    /// It stays the same over restarts, so that a node replaces its own row.
    pub id: String,
    /// Grows with each start: the time of the start, in Unix milliseconds.
    pub incarnation: u64,
    /// What it runs.
    pub roles: BTreeSet<Role>,
    /// I and N of `--shard I/N`, if it is a controlling function.
    pub shard: Option<(u16, u16)>,
    /// Where other nodes send it SIP.
    pub sip_link: Option<SocketAddr>,
    /// Where other nodes control its floor server.
    pub media_link: Option<SocketAddr>,
    /// `https://host:port`, as clients reach it.
    pub https_origin: Option<String>,
    /// Where clients reach its SIP core.
    pub sip: SipAddresses,
    /// Where outside peers reach it.
    pub border: SipAddresses,
    /// It is shutting down, and should get no new work.
    pub draining: bool,
}

/// Public SIP listeners.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
#[serde(default)]
pub struct SipAddresses {
    /// For UDP.
    pub udp: Option<SocketAddr>,
    /// For TCP.
    pub tcp: Option<SocketAddr>,
    /// For TLS.
    pub tls: Option<SocketAddr>,
}

impl Record for Node {
    const KIND: &'static str = "node";
}

/// The nodes that have announced themselves, this one included. It is read from memory, so it
/// outlives an outage of the database. A node that was killed stays in it: the links tell who is alive.
#[derive(Clone)]
pub struct Directory(Records);

impl Directory {
    /// The directory that is kept in `records`.
    pub fn new(records: Records) -> Self {
        Self(records)
    }

    /// Writes a node's row. The row of an earlier node whose link address it has taken is removed,
    /// and so is one with another number of shards. A node that is alive writes its row again.
    pub fn announce(&self, node: &Node) {
        let links = |node: &Node| [node.sip_link, node.media_link].into_iter().flatten();
        for other in self.nodes() {
            let is_replaced = links(&other).any(|link| links(node).any(|own| own == link));
            let counts = other.shard.zip(node.shard);
            let is_stale = is_replaced || counts.is_some_and(|((_, old), (_, new))| old != new);
            if is_stale && other.id != node.id && other.incarnation < node.incarnation {
                self.withdraw(&other.id);
            }
        }
        self.0.put(&node.id, node);
    }

    /// Removes a node's row.
    pub fn withdraw(&self, id: &str) {
        self.0.delete::<Node>(id);
    }

    /// The node with this ID.
    pub fn node(&self, id: &str) -> Option<Node> {
        self.0.get(id)
    }

    /// Every node: the last to start first. One that drains keeps its place, since an earlier one may be dead.
    pub fn nodes(&self) -> Vec<Node> {
        let rows = self.0.all::<Node>().into_iter();
        let mut nodes: Vec<_> = rows.map(|(_, node)| node).collect();
        nodes.sort_by_key(|node| Reverse(node.incarnation));
        nodes
    }

    /// Those of [`Self::nodes`] that have `role`, in the same order.
    pub fn with_role(&self, role: Role) -> Vec<Node> {
        let mut nodes = self.nodes();
        nodes.retain(|node| node.roles.contains(&role));
        nodes
    }

    /// Starts to collect the IDs of the rows that other nodes change.
    pub fn follow(&self) -> Follower<String> {
        self.0.follow::<Node>()
    }
}

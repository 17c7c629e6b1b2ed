//! The `[border]` and `[ims]` tables, and the values that a partner's table shares with them.

use std::{
    fmt,
    net::{IpAddr, SocketAddr},
    path::PathBuf,
    str::FromStr,
};

use serde::Deserialize;

use crate::{Transport, Uri};

/// The `[border]` table.
#[derive(Clone, Debug, Deserialize)]
#[serde(default, deny_unknown_fields)]
pub struct BorderSettings {
    /// For UDP and TCP. With 0, the kernel chooses.
    pub port: u16,
    /// For TLS, which is off without it. With 0, the kernel chooses.
    pub tls_port: Option<u16>,
    /// A PEM file of the authorities that sign the TLS certificates of peers.
    pub ca_certificates: Option<PathBuf>,
    /// Asked in place of the system's.
    pub name_servers: Vec<SocketAddr>,
}

impl Default for BorderSettings {
    fn default() -> Self {
        Self {
            port: 5070,
            tls_port: None,
            ca_certificates: None,
            name_servers: Vec::new(),
        }
    }
}

/// The `[ims]` table.
#[derive(Clone, Debug, Deserialize)]
#[serde(deny_unknown_fields)]
pub struct ImsSettings {
    /// The S-CSCF, or the I-CSCF.
    pub next_hop: NextHop,
    /// The sources that are believed to be the IMS.
    pub trusted: Vec<Trusted>,
}

/// One place where a next hop listens.
pub(super) type Target = (Transport, SocketAddr);

/// Where requests for a peer go: `host[:port][;transport=udp|tcp|tls]`.
#[derive(Clone, Debug, PartialEq, Eq, Hash, Deserialize)]
#[serde(try_from = "String")]
pub struct NextHop {
    pub(super) host: String,
    pub(super) port: Option<u16>,
    pub(super) transport: Option<Transport>,
}

impl NextHop {
    /// Its address, if it needs no DNS (RFC 3263 4.1, 4.2).
    pub(super) fn literal(&self) -> Option<Target> {
        let ip = self.host.trim_matches(['[', ']']).parse().ok()?;
        Some(self.at(ip))
    }

    /// Itself at one of its host's addresses, without SRV records.
    pub(super) fn at(&self, ip: IpAddr) -> Target {
        let transport = self.transport.unwrap_or(Transport::Udp);
        (
            transport,
            SocketAddr::new(ip, self.port.unwrap_or(transport.default_port())),
        )
    }

    /// The target of a SIP URI (RFC 3263 4), unless its transport is none of ours.
    pub(super) fn of(uri: &Uri) -> Option<Self> {
        let named = uri.params.get("transport").map(str::to_ascii_lowercase);
        let transport = match (uri.scheme(), named.as_deref()) {
            ("sip", None) => None,
            ("sip", Some("udp")) => Some(Transport::Udp),
            ("sip", Some("tcp")) => Some(Transport::Tcp),
            ("sip", Some("tls")) | ("sips", None | Some("tcp" | "tls")) => Some(Transport::Tls),
            _ => return None,
        };
        Some(Self {
            host: uri.host().to_ascii_lowercase(),
            port: uri.port(),
            transport,
        })
    }
}

impl FromStr for NextHop {
    type Err = String;

    fn from_str(text: &str) -> Result<Self, String> {
        let uri = Uri::parse(&format!("sip:{text}")).ok().filter(|uri| {
            let is_plain = uri.params.iter().all(|(name, _)| name == "transport");
            is_plain && uri.user().is_none() && uri.port() != Some(0)
        });
        uri.as_ref()
            .and_then(Self::of)
            .ok_or_else(|| format!("`{text}` is not host[:port][;transport=udp|tcp|tls]"))
    }
}

impl TryFrom<String> for NextHop {
    type Error = String;

    fn try_from(text: String) -> Result<Self, String> {
        text.parse()
    }
}

impl fmt::Display for NextHop {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(&self.host)?;
        if let Some(port) = self.port {
            write!(f, ":{port}")?;
        }
        if let Some(transport) = self.transport {
            write!(f, ";transport={}", transport.name().to_ascii_lowercase())?;
        }
        Ok(())
    }
}

/// Sources that are believed to be a peer: `192.0.2.20`, `192.0.2.0/28` or `192.0.2.20:5070`.
/// The port is the source port, so it fits datagrams and the connections that we opened.
/// With `;transport=udp|tcp|tls` after it, an entry fits only that transport.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Deserialize)]
#[serde(try_from = "String")]
pub struct Trusted {
    network: IpAddr,
    prefix: u32,
    port: Option<u16>,
    pub(super) transport: Option<Transport>,
}

impl Trusted {
    /// How closely it describes `source`, if it does.
    pub(super) fn fit(&self, (transport, source): Target) -> Option<(bool, u32)> {
        self.fit_address(source)
            .filter(|_| self.transport.is_none_or(|own| own == transport))
    }

    /// The same, whatever the transport.
    pub(super) fn fit_address(&self, source: SocketAddr) -> Option<(bool, u32)> {
        let common = match (self.network, source.ip().to_canonical()) {
            (IpAddr::V4(a), IpAddr::V4(b)) => (a.to_bits() ^ b.to_bits()).leading_zeros(),
            (IpAddr::V6(a), IpAddr::V6(b)) => (a.to_bits() ^ b.to_bits()).leading_zeros(),
            _ => return None,
        };
        (common >= self.prefix && self.port.is_none_or(|port| port == source.port()))
            .then_some((self.port.is_some(), self.prefix))
    }

    /// Whether it fits some port of `ip`.
    pub fn covers(&self, ip: IpAddr) -> bool {
        self.fit_address((ip, self.port.unwrap_or(0)).into())
            .is_some()
    }

    fn read(text: &str) -> Option<Self> {
        let (text, transport) = match text.split_once(";transport=") {
            Some((text, name)) => (text, Some(Transport::named(&name.to_ascii_uppercase())?)),
            None => (text, None),
        };
        let (network, prefix, port) = match (text.parse::<SocketAddr>(), text.split_once('/')) {
            (Ok(address), _) => (address.ip(), None, Some(address.port())),
            (_, Some((network, prefix))) => {
                (network.parse().ok()?, Some(prefix.parse().ok()?), None)
            }
            _ => (text.parse().ok()?, None, None),
        };
        let bits = if network.is_ipv4() { 32 } else { 128 };
        let prefix = prefix.unwrap_or(bits);
        (prefix <= bits).then_some(Self {
            network,
            prefix,
            port,
            transport,
        })
    }
}

impl FromStr for Trusted {
    type Err = String;

    fn from_str(text: &str) -> Result<Self, String> {
        Self::read(text)
            .ok_or_else(|| format!("`{text}` is not an IP address, address:port or address/prefix, with or without ;transport=udp|tcp|tls"))
    }
}

impl TryFrom<String> for Trusted {
    type Error = String;

    fn try_from(text: String) -> Result<Self, String> {
        text.parse()
    }
}

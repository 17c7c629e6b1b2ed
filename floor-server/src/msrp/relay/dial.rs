//! Opening a connection to a passive peer (RFC 6135 4.2), and where that may never lead.

use std::net::{IpAddr, SocketAddr};

use mcx_media::{
    msrp::{Frame, Uri},
    plane::{
        self,
        data::{Remote, Side},
    },
};
use mcx_types::Refusal;

use super::{Action, ConnectionId, HopId, Relay, Work, traced::NO_STATUS};
use crate::Latching;

/// Below this are the ports of a host's own services.
const FIRST_PORT: u16 = 1024;

/// Where to connect.
#[derive(Debug, PartialEq, Eq)]
pub(in crate::msrp) struct Target {
    pub(in crate::msrp) address: SocketAddr,
    /// With TLS, the name that the certificate must have, unless it has the fingerprint.
    pub(in crate::msrp) tls_name: Option<String>,
    pub(in crate::msrp) fingerprint: Option<String>,
}

/// Who is to be dialled.
#[derive(Clone, Copy)]
enum Peer {
    Client(Latching),
    /// With whether its path names the session of ours that may be its peer.
    Server(bool),
}

impl Relay {
    pub(super) fn dial(&mut self, id: HopId) {
        let Some((hop, remote)) =
            (self.hops.get(&id)).and_then(|hop| Some((hop, hop.remote.as_ref()?)))
        else {
            return;
        };
        let peer = match id.is_client() {
            true => Peer::Client(self.limits.latching),
            false => Peer::Server(self.counterpart(id).is_some()),
        };
        let dialled = target(hop.side, remote, peer).and_then(|target| {
            let connection = self.add_connection(None, target.tls_name.is_some());
            let full = "the media plane is full: raise its `max_msrp_connections`";
            Ok((connection.ok_or(full)?, target))
        });
        match dialled {
            Ok((connection, target)) => {
                self.attach(id, connection);
                // Less than the wait for the connection, so that the trace tells of the refusal.
                let patience = self.limits.patience / 2;
                self.actions
                    .push_back(Action::Dial(connection, target, patience));
            }
            Err(why) => {
                let hint = format!("the server does not connect to the peer, since {why}");
                let refusal = Refusal::new(NO_STATUS, "RFC 6135 4.2.2", hint);
                self.note(id, "msrp-bad-destination", &refusal);
                self.lose(id);
            }
        }
    }

    /// A connection of ours is open, and an empty SEND binds it (TS 24.582 6.3.1.2.2 step 5).
    pub(in crate::msrp) fn handle_open(
        &mut self,
        id: ConnectionId,
        ends: (SocketAddr, SocketAddr),
    ) {
        let Some(connection) = self.connections.get_mut(&id) else {
            return;
        };
        connection.ends = Some(ends);
        for hop in connection.hops.clone() {
            if let Some((to, from)) = self.hops.get(&hop).and_then(|hop| hop.paths()) {
                let frame = Frame::binding(to, &from);
                self.request(hop, frame, None);
                self.work.push_back(Work::Send(hop));
            }
        }
    }

    /// The session of ours that the peer's SDP names, if the two may meet.
    pub(super) fn counterpart(&self, id: HopId) -> Option<HopId> {
        let other = *self.by_session.get(&self.hops.get(&id)?.named_session()?)?;
        id.meets(other).then_some(other)
    }
}

/// No name is resolved: `c=` stands in for one.
fn target(ours: Side, remote: &Remote, peer: Peer) -> Result<Target, String> {
    let first = remote.path.split(' ').next().and_then(Uri::parse);
    let first = first.ok_or("its a=path is not an MSRP URI for TCP")?;
    let named = first.address().filter(|_| !remote.has_cema);
    let named = named.unwrap_or(remote.address);
    let address = SocketAddr::new(named.ip().to_canonical(), named.port());
    let ip = address.ip();

    let (signalling, is_open) = match peer {
        Peer::Client(latching) => (remote.signalling, latching == Latching::Any),
        Peer::Server(_) => (remote.signalling, false),
    };
    let signalling = signalling.map(|ip| ip.to_canonical());
    let justified = signalling
        .filter(|_| !is_open)
        .unwrap_or(remote.address.ip());
    let is_local = ip == ours.address || ip.is_loopback();
    let is_listener = is_local && [ours.port, ours.tls_port].contains(&address.port());
    let fault = match peer {
        _ if !is_host(ip) || address.port() < FIRST_PORT => "is no address and port of a peer",
        Peer::Server(_) if signalling.is_some_and(|own| own != ip) => {
            "is not among the partner's `msrp_hosts`, which are its `trusted` by default"
        }
        _ if ip != justified.to_canonical() => {
            "is not the address of its signalling or its c= line"
        }
        Peer::Client(_) | Peer::Server(false) if is_listener => "is the server's own MSRP port",
        // A peer on another host has no business with the services of ours.
        _ if ip.is_loopback() && !ours.address.is_loopback() => "is the server's own host",
        Peer::Client(_) if is_local && !ours.address.is_loopback() && signalling != Some(ip) => {
            "is the server's own host"
        }
        _ => {
            return Ok(Target {
                address,
                tls_name: remote.is_secure.then_some(first.host),
                fingerprint: remote.fingerprint.clone(),
            });
        }
    };
    Err(format!(
        "{address} {fault}: have it answer with a=setup:active"
    ))
}

fn is_host(ip: IpAddr) -> bool {
    let is_special = match ip {
        IpAddr::V4(ip) => ip.is_broadcast() || ip.is_link_local(),
        IpAddr::V6(ip) => ip.is_unicast_link_local(),
    };
    !(is_special
        || ip.is_unspecified()
        || ip.is_multicast()
        || plane::Side::internal_id(ip).is_some())
}

#[cfg(test)]
mod tests {
    use super::*;

    /// Nothing is dialled here: the addresses are only compared.
    #[test]
    fn only_the_address_that_signalling_justifies_is_a_target() {
        let ours = Side {
            address: [192, 0, 2, 1].into(),
            port: 2855,
            tls_port: 2856,
            session: 1,
        };
        let (client, any) = (
            Peer::Client(Latching::Signalling),
            Peer::Client(Latching::Any),
        );
        let (ue, other) = ("198.51.100.7:5000", "198.51.100.8:5000");
        let source = Some([198, 51, 100, 7].into());
        for (peer, path, line, signalling, expected) in [
            (client, ue, ue, source, Some(ue)),
            (client, ue, other, source, Some(ue)),
            (client, "ue.example.com:6000", ue, source, Some(ue)),
            (client, other, other, source, None),
            (any, other, other, source, Some(other)),
            (client, ue, ue, None, Some(ue)),
            (client, other, ue, None, None),
            (client, "198.51.100.7:22", ue, source, None),
            (any, "192.0.2.1:8443", "192.0.2.1:8443", source, None),
            (any, "127.0.0.1:5000", "127.0.0.1:5000", source, None),
            (any, "169.254.7.7:5000", "169.254.7.7:5000", source, None),
            (any, "224.0.0.1:5000", "224.0.0.1:5000", source, None),
            (any, "[100::1]:2855", "[100::1]:2855", source, None),
            (
                client,
                "192.0.2.1:2855",
                "192.0.2.1:2855",
                Some(ours.address),
                None,
            ),
            (
                Peer::Server(false),
                "192.0.2.1:2856",
                "192.0.2.1:2856",
                None,
                None,
            ),
            (
                Peer::Server(true),
                "192.0.2.1:2855",
                "192.0.2.1:2855",
                None,
                Some("192.0.2.1:2855"),
            ),
            (Peer::Server(false), other, ue, None, None),
            (Peer::Server(false), ue, ue, None, Some(ue)),
            (Peer::Server(false), ue, ue, Some([0; 4].into()), None),
        ] {
            let remote = Remote {
                signalling,
                address: line.parse().unwrap(),
                ..super::super::tests::remote(format!("msrp://{path}/abcd;tcp"))
            };
            let address = target(ours, &remote, peer).map(|it| it.address.to_string());
            assert_eq!(
                address.as_deref().ok(),
                expected,
                "{path} {line}: {address:?}"
            );
        }
    }
}

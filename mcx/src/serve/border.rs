//! The node's SIP border: its links to the other nodes, and its port for an IMS and for partners.

use std::{io, net::SocketAddr, sync::Arc};

use mcx_security::NodeTls;
use mcx_signalling::Partner;
use mcx_sip::{BorderSettings, Hosts, LinkTls, Outside, Peer};
use mcx_store::{Role, SipAddresses};
use rustls::ServerConfig;

use super::{
    Config, Shared,
    keys::Tls,
    network::bind_failure,
    supervisor::{Stage, Supervisor},
    view::Member,
};
use crate::failure::Failure;

/// A node that has no other node and no peer to talk SIP to has none.
pub(super) struct Border(Option<mcx_sip::Border>);

impl Border {
    pub(super) fn bind(shared: &Shared, tls: &Tls) -> Result<Self, Failure> {
        let peers = peers(&shared.config)?;
        let has_links = shared.roles.has_sip_links();
        let has_peers = shared.roles.faces_peers() && !peers.is_empty();
        if !has_links && !has_peers {
            return Ok(Self(None));
        }
        let id = shared.membership.view().borrow().own.node.id.clone();
        let mut border = mcx_sip::Border::new(&shared.switchboard, &id);
        if has_links {
            listen_for_nodes(&mut border, &tls.node, shared)?;
        }
        if has_peers {
            listen_for_peers(&mut border, peers, tls.config.clone(), shared)?;
        }
        Ok(Self(Some(border)))
    }

    pub(super) fn start(self, shared: &Shared, supervisor: &mut Supervisor) {
        let Some(border) = self.0 else {
            return;
        };
        let (nodes, config) = (border.nodes(), shared.config.clone());
        shared.membership.follow(move |view| {
            let linked = view.others.iter().filter_map(|member| {
                Some(mcx_sip::Node {
                    id: member.node.id.clone(),
                    link: member.node.sip_link?,
                    hosts: hosts_at(member, &config),
                })
            });
            nodes.send_replace(linked.collect());
        });
        supervisor.spawn_until("SIP border", Stage::Transport, |stop| border.run(stop));
    }
}

fn listen_for_nodes(
    border: &mut mcx_sip::Border,
    tls: &NodeTls,
    shared: &Shared,
) -> Result<(), Failure> {
    let tls = LinkTls {
        client: tls.client.clone(),
        server: tls.server.clone(),
        name: tls.name.to_str().into_owned(),
    };
    let address = shared.network.link(shared.config.nodes.sip_port);
    let link = border.listen_for_nodes(address, Some(shared.network.node), tls);
    let what = format!("SIP from other nodes on {address}");
    let link = link.map_err(|error| bind_failure(what, "[nodes] sip_port", &error))?;
    shared.membership.describe(|row| row.sip_link = Some(link));
    Ok(())
}

fn listen_for_peers(
    border: &mut mcx_sip::Border,
    peers: Vec<Peer>,
    tls: Arc<ServerConfig>,
    shared: &Shared,
) -> Result<(), Failure> {
    let (network, config) = (shared.network, &shared.config);
    let settings = BorderSettings {
        port: network.port(config.border.port),
        tls_port: config.border.tls_port.map(|port| network.port(port)),
        ..config.border.clone()
    };
    let address = SocketAddr::new(network.listen, settings.port);
    let mut others = config.domain.functions();
    others.retain(|host| *host != config.domain.participating);
    let bound = border.listen_for_peers(Outside {
        settings,
        listen: network.listen,
        advertised: network.translated,
        tls,
        hosts: Hosts {
            core: config.domain.sip.clone(),
            participating: config.domain.participating.clone(),
            others,
        },
        peers,
    });
    let bound = bound.map_err(|error| match error.kind() {
        io::ErrorKind::InvalidInput => {
            Failure::wrong_call(error, "see [border], [ims] and [[partners]]")
        }
        _ => bind_failure(
            format!("SIP from peers on {address}"),
            "[border] port",
            &error,
        ),
    })?;
    let public = |address: SocketAddr| network.public(address.port());
    shared.membership.describe(|row| {
        row.border = SipAddresses {
            udp: Some(public(bound.plain)),
            tcp: Some(public(bound.plain)),
            tls: bound.tls.map(public),
        };
    });
    Ok(())
}

fn peers(config: &Config) -> Result<Vec<Peer>, Failure> {
    let partners = config.partners.iter().zip(1..).map(|(one, number)| {
        partner(one).map_err(|cause| {
            let cause = format!("[[partners]] number {number}: {cause}");
            Failure::wrong_call(cause, "correct it as docs/partners.md describes")
        })
    });
    let ims = config.ims.iter().map(Peer::ims);
    ims.map(Ok).chain(partners).collect()
}

fn partner(partner: &Partner) -> Result<Peer, String> {
    let next_hop = partner.next_hop.as_deref().map(str::parse).transpose()?;
    let trusted = partner.trusted.iter().map(|source| source.parse());
    let (participating, controlling) = partner.hosts().ok_or("it has no PSI")?;
    let trusted = trusted.collect::<Result<_, _>>()?;
    let psis = partner.psis();
    let peer = Peer::partner(&participating, &controlling, next_hop, trusted);
    Ok(peer.with_psis(psis.filter_map(|psi| psi.parse().ok())))
}

/// The names that are reached through a node.
fn hosts_at(member: &Member, config: &Config) -> Vec<String> {
    let names = &config.domain;
    let faces_peers = member.node.border.udp.is_some();
    let has_core = member.has(Role::SipCore) || faces_peers && config.ims.is_some();
    let functions = [
        (has_core, &names.sip),
        (member.has(Role::Participating), &names.participating),
        (member.has(Role::Cms), &names.cms),
        (member.has(Role::Gms), &names.gms),
    ];
    let functions = functions.into_iter().filter(|(is_there, _)| *is_there);
    let partners = config
        .partners
        .iter()
        .filter(|_| faces_peers)
        .filter_map(Partner::hosts);
    functions
        .map(|(_, host)| host.clone())
        .chain(member.shard().map(|shard| shard.host(&names.controlling)))
        .chain(partners.flat_map(<[String; 2]>::from))
        .collect()
}

//! The node's media plane: its own floor server, or else the pool of the others'.

use std::{io, sync::Arc, thread::JoinHandle, time::Duration};

use mcx_floor_server::{FloorServer, Member, MsrpTls, Pool};
use mcx_media::plane::MediaPlane;
use mcx_security::NodeTls;
use mcx_store::Role;
use rustls::{
    RootCertStore,
    pki_types::{CertificateDer, pem::PemObject},
};
use tokio::time::{sleep, timeout};

use super::{
    Shared,
    keys::Tls,
    network::{self, bind_failure},
    supervisor::{Stage, Supervisor},
};
use crate::failure::Failure;

const POLL: Duration = Duration::from_millis(10);
/// For the link to a floor server that the directory already has.
const FIRST_LINK: Duration = Duration::from_secs(2);

pub(super) enum Media {
    None,
    Local(FloorServer),
    Remote(Pool),
}

impl Media {
    pub(super) async fn start(
        shared: &Shared,
        tls: &Tls,
        supervisor: &mut Supervisor,
    ) -> Result<Self, Failure> {
        if shared.roles.has(Role::FloorServer) {
            let server = start_server(tls, shared, supervisor)?;
            if shared.roles.is_shared {
                serve_links(server.clone(), &tls.node, shared, supervisor)?;
            }
            Ok(Self::Local(server))
        } else if shared.roles.has_calls() {
            start_pool(&tls.node, shared).await.map(Self::Remote)
        } else {
            Ok(Self::None)
        }
    }

    pub(super) fn plane(&self) -> Option<Arc<dyn MediaPlane>> {
        match self {
            Self::None => None,
            Self::Local(server) => Some(Arc::new(server.clone())),
            Self::Remote(pool) => Some(Arc::new(pool.clone())),
        }
    }

    pub(super) fn local(&self) -> Option<&FloorServer> {
        match self {
            Self::Local(server) => Some(server),
            _ => None,
        }
    }
}

fn start_server(
    tls: &Tls,
    shared: &Shared,
    supervisor: &mut Supervisor,
) -> Result<FloorServer, Failure> {
    let (mut settings, network) = (shared.config.media.clone(), shared.network);
    settings.ephemeral_ports |= network.ephemeral_ports;
    // Another node's functions cannot know which of this machine's addresses a client reaches.
    let is_for_others = shared.roles.is_shared && network.listen.is_unspecified();
    let advertised = network
        .translated
        .or(is_for_others.then_some(network.advertise));
    let started = FloorServer::start(settings, network.listen, advertised, shared.tap.clone());
    let (server, thread) = started.map_err(|error| match error.kind() {
        io::ErrorKind::InvalidInput => Failure::wrong_call(error, "see the [media] table"),
        _ => no_thread(error),
    })?;
    let msrp = start_msrp(&server, tls)?;
    let media = server.clone();
    supervisor.spawn_until("media plane", Stage::Transport, |stop| async move {
        // Also when the task is dropped, or the runtime would wait for the thread for ever.
        let server = StopOnDrop(server);
        let mut ended = tokio::task::spawn_blocking(move || thread.join().is_ok());
        let mut msrp_ended = tokio::task::spawn_blocking(move || msrp.join().is_ok());
        tokio::select! {
            () = stop => drop(server),
            _ = &mut ended => return,
            _ = &mut msrp_ended => return,
        }
        let _ = tokio::join!(ended, msrp_ended);
    });
    Ok(media)
}

fn start_msrp(server: &FloorServer, tls: &Tls) -> Result<JoinHandle<()>, Failure> {
    let mut roots = RootCertStore::empty();
    let authority = CertificateDer::pem_slice_iter(tls.ca_certificate.as_bytes());
    roots.add_parsable_certificates(authority.flatten());
    let tls = MsrpTls {
        server: tls.config.clone(),
        roots: roots.into(),
    };
    let started = server.start_msrp(tls);
    started.map_err(|error| bind_failure("MSRP", "[media] msrp_port or msrps_port", &error))
}

struct StopOnDrop(FloorServer);

impl Drop for StopOnDrop {
    fn drop(&mut self) {
        self.0.shutdown();
    }
}

fn serve_links(
    server: FloorServer,
    tls: &NodeTls,
    shared: &Shared,
    supervisor: &mut Supervisor,
) -> Result<(), Failure> {
    let address = shared.network.link(shared.config.nodes.media_port);
    let (listener, port) = network::listen_tcp(address).map_err(|error| {
        let what = format!("media control from other nodes on {address}");
        bind_failure(what, "[nodes] media_port", &error)
    })?;
    let link = (shared.network.node, port).into();
    shared
        .membership
        .describe(|row| row.media_link = Some(link));
    let serve = server.serve(listener, tls.server.clone());
    supervisor.spawn("media control listener", serve);
    Ok(())
}

async fn start_pool(tls: &NodeTls, shared: &Shared) -> Result<Pool, Failure> {
    let pool = Pool::start(tls.client.clone(), tls.name.clone()).map_err(no_thread)?;
    let follower = pool.clone();
    shared.membership.follow(move |view| {
        let servers = view.others.iter().filter_map(|member| {
            Some(Member {
                id: member.node.id.clone(),
                address: member.node.media_link?,
                draining: member.node.draining,
            })
        });
        follower.set_members(servers.collect());
    });
    // The participating function opens its MBMS bearers as it starts, or else tries again later.
    let view = shared.membership.view();
    let is_known = view.borrow().with_role(Role::FloorServer).is_some();
    if is_known && shared.roles.has(Role::Participating) {
        let linked = async {
            while !pool.is_ready() {
                sleep(POLL).await;
            }
        };
        let _ = timeout(FIRST_LINK, linked).await;
    }
    Ok(pool)
}

fn no_thread(error: io::Error) -> Failure {
    let cause = format!("cannot start the media plane: {error}");
    Failure::new(cause, "check ulimit -n and -u")
}

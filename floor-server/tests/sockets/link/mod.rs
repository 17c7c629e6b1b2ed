//! Floor servers behind control links.

mod calls;
mod faults;
mod keys;
mod peers;

use std::{
    net::{SocketAddr, TcpListener},
    sync::{Arc, mpsc},
};

use mcx_floor_server::{FloorServer, Member, Pool, Settings};
use mcx_media::plane::*;
use mcx_trace::Tap;
use rcgen::{BasicConstraints, CertificateParams, CertifiedIssuer, IsCa, KeyPair};
use rustls::{
    ClientConfig, RootCertStore, ServerConfig,
    crypto::{CryptoProvider, aws_lc_rs},
    pki_types::{CertificateDer, PrivateKeyDer},
    server::WebPkiClientVerifier,
};
use tokio::runtime::{self, Runtime};

use crate::lab::*;

pub(crate) const NAME: &str = "node.mcx.test";

/// A certificate authority.
pub(crate) struct Ca(CertifiedIssuer<'static, KeyPair>);

impl Ca {
    pub(crate) fn new() -> Self {
        let mut params = CertificateParams::default();
        params.is_ca = IsCa::Ca(BasicConstraints::Unconstrained);
        Self(CertifiedIssuer::self_signed(params, KeyPair::generate().unwrap()).unwrap())
    }

    pub(crate) fn roots(&self) -> RootCertStore {
        let mut roots = RootCertStore::empty();
        roots.add(self.0.der().clone()).unwrap();
        roots
    }

    pub(crate) fn issue(&self) -> (Vec<CertificateDer<'static>>, PrivateKeyDer<'static>) {
        let key = KeyPair::generate().unwrap();
        let params = CertificateParams::new([NAME.to_owned()]).unwrap();
        let certificate = params.signed_by(&key, &self.0).unwrap();
        (
            vec![certificate.der().clone()],
            key.serialize_der().try_into().unwrap(),
        )
    }

    /// It lets a peer without a certificate through, which the link must still refuse.
    pub(crate) fn server(&self) -> Arc<ServerConfig> {
        let verifier = WebPkiClientVerifier::builder_with_provider(self.roots().into(), provider())
            .allow_unauthenticated();
        let builder = ServerConfig::builder_with_provider(provider())
            .with_safe_default_protocol_versions()
            .unwrap()
            .with_client_cert_verifier(verifier.build().unwrap());
        let (chain, key) = self.issue();
        builder.with_single_cert(chain, key).unwrap().into()
    }

    /// It trusts this authority, and has a certificate of `issuer`.
    pub(crate) fn client(&self, issuer: Option<&Self>) -> Arc<ClientConfig> {
        let builder = ClientConfig::builder_with_provider(provider())
            .with_safe_default_protocol_versions()
            .unwrap()
            .with_root_certificates(self.roots());
        Arc::new(match issuer.map(Self::issue) {
            Some((chain, key)) => builder.with_client_auth_cert(chain, key).unwrap(),
            None => builder.with_no_client_auth(),
        })
    }
}

/// A floor server, and the thread that serves its links.
pub(crate) struct Node {
    pub(crate) server: FloorServer,
    pub(crate) tap: Tap,
    address: SocketAddr,
    draining: bool,
    runtime: Option<Runtime>,
}

impl Node {
    /// As the death of its process does, this closes its listener and links.
    pub(crate) fn kill(&mut self) {
        self.runtime = None;
    }

    /// It neither reads nor writes its links until the result is dropped.
    fn freeze(&self) -> mpsc::SyncSender<()> {
        let (thaw, frozen) = mpsc::sync_channel(0);
        self.runtime
            .as_ref()
            .unwrap()
            .spawn(async move { frozen.iter().count() });
        thaw.send(()).unwrap();
        thaw
    }

    fn listen(&mut self, ca: &Ca) {
        let listener = TcpListener::bind(self.address).unwrap();
        listener.set_nonblocking(true).unwrap();
        self.address = listener.local_addr().unwrap();
        let runtime = runtime::Builder::new_multi_thread()
            .worker_threads(1)
            .enable_all()
            .build()
            .unwrap();
        let (server, tls) = (self.server.clone(), ca.server());
        runtime.spawn(async move { server.serve(listener.try_into().unwrap(), tls).await });
        self.runtime = Some(runtime);
    }
}

/// Floor servers, and a pool of them.
pub(crate) struct Fleet {
    pub(crate) pool: Pool,
    pub(crate) nodes: Vec<Node>,
    ca: Ca,
}

impl Fleet {
    pub(crate) fn of(count: usize) -> Self {
        let ca = Ca::new();
        let mut fleet = Self {
            pool: start_pool(ca.client(Some(&ca))),
            nodes: Vec::new(),
            ca,
        };
        (0..count).for_each(|_| fleet.add(settings()));
        fleet
    }

    pub(crate) fn add(&mut self, settings: Settings) {
        let tap = Tap::default();
        let (server, _) = FloorServer::start(settings, V4, None, tap.clone()).unwrap();
        let mut node = Node {
            server,
            tap,
            address: (V4, 0).into(),
            draining: false,
            runtime: None,
        };
        node.listen(&self.ca);
        self.nodes.push(node);
        self.pool.set_members(self.members());
        eventually(|| self.pool.status()[self.nodes.len() - 1].in_service);
    }

    /// Has the directory say that all others are draining.
    pub(crate) fn prefer(&mut self, index: usize) {
        for (at, node) in self.nodes.iter_mut().enumerate() {
            node.draining = at != index;
        }
        self.pool.set_members(self.members());
    }

    /// A conference on the first node. What is opened later goes to the node `legs`.
    pub(crate) fn lab(&mut self, config: ConferenceConfig, legs: usize) -> Lab {
        self.prefer(0);
        let Node { server, tap, .. } = &self.nodes[legs];
        let lab = Lab::through(
            Arc::new(self.pool.clone()),
            config,
            server.clone(),
            V4,
            tap.clone(),
        );
        self.prefer(legs);
        lab
    }

    /// That of another function.
    fn another_pool(&self) -> Pool {
        let pool = start_pool(self.ca.client(Some(&self.ca)));
        pool.set_members(self.members());
        eventually(|| pool.status().iter().all(|member| member.census.is_some()));
        pool
    }

    fn members(&self) -> Vec<Member> {
        let member = |(at, node): (usize, &Node)| Member {
            id: format!("floor-{at}"),
            address: node.address,
            draining: node.draining,
        };
        self.nodes.iter().enumerate().map(member).collect()
    }

    fn conferences(&self) -> Vec<usize> {
        self.nodes
            .iter()
            .map(|node| node.server.census().conferences)
            .collect()
    }
}

pub(crate) fn provider() -> Arc<CryptoProvider> {
    aws_lc_rs::default_provider().into()
}

fn start_pool(tls: Arc<ClientConfig>) -> Pool {
    Pool::start(tls, NAME.try_into().unwrap()).unwrap()
}

fn conference(pool: &Pool, call: usize) -> Result<ConferenceId, MediaError> {
    let placement = Placement::new(None, &format!("call-{call}"));
    pool.open_conference(
        ConferenceConfig {
            placement,
            ..group()
        },
        Box::new(drop),
    )
}

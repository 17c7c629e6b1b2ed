//! What lets the nodes of one core know each other.

use std::sync::Arc;

use rcgen::{CertificateParams, ExtendedKeyUsagePurpose, IsCa, Issuer, KeyPair, KeyUsagePurpose};
use rustls::{
    ClientConfig, RootCertStore, ServerConfig,
    crypto::aws_lc_rs::default_provider,
    pki_types::{CertificateDer, PrivateKeyDer, PrivatePkcs8KeyDer, ServerName, pem::PemObject},
    server::WebPkiClientVerifier,
};

use super::{
    AUTHORITY_LIFETIME, Authority, CertificateError, authority_params, common_name, set_validity,
};

const NODE_NAME: &str = "node.mcx.invalid";

/// Both ends of a link between nodes. Each demands a node certificate of the same lab CA.
#[derive(Clone)]
pub struct NodeTls {
    /// For the node that accepts.
    pub server: Arc<ServerConfig>,
    /// For the node that connects.
    pub client: Arc<ClientConfig>,
    /// What the node that connects asks for: every node has this name, whatever its address.
    pub name: ServerName<'static>,
}

impl Authority {
    /// Issues a node certificate, whose key never leaves this process.
    pub fn node_tls(&self, now: u64) -> Result<NodeTls, CertificateError> {
        let mut params = CertificateParams::new([NODE_NAME.to_owned()])?;
        params.distinguished_name = common_name("mcx node");
        params.is_ca = IsCa::ExplicitNoCa;
        params.key_usages = vec![KeyUsagePurpose::DigitalSignature];
        params.extended_key_usages = vec![
            ExtendedKeyUsagePurpose::ServerAuth,
            ExtendedKeyUsagePurpose::ClientAuth,
        ];
        set_validity(&mut params, now, AUTHORITY_LIFETIME);
        let authority_key = KeyPair::from_pem(&self.key_pem)?;
        let issuer = Issuer::new(authority_params(&self.name), authority_key);
        let key = KeyPair::generate()?;
        let chain = vec![params.signed_by(&key, &issuer)?.der().clone()];
        let key = PrivateKeyDer::from(PrivatePkcs8KeyDer::from(key.serialize_der()));

        let mut roots = RootCertStore::empty();
        roots.add(CertificateDer::from_pem_slice(
            self.certificate_pem.as_bytes(),
        )?)?;
        let (roots, provider) = (Arc::new(roots), Arc::new(default_provider()));
        let nodes = WebPkiClientVerifier::builder_with_provider(roots.clone(), provider.clone())
            .build()
            .map_err(|error| rustls::Error::General(error.to_string()))?;
        let server = ServerConfig::builder_with_provider(provider.clone())
            .with_protocol_versions(&[&rustls::version::TLS13])?
            .with_client_cert_verifier(nodes)
            .with_single_cert(chain.clone(), key.clone_key())?;
        let client = ClientConfig::builder_with_provider(provider)
            .with_protocol_versions(&[&rustls::version::TLS13])?
            .with_root_certificates(roots)
            .with_client_auth_cert(chain, key)?;
        Ok(NodeTls {
            server: Arc::new(server),
            client: Arc::new(client),
            name: NODE_NAME.try_into().expect("it is a constant"),
        })
    }
}

#[cfg(test)]
mod tests {
    use rustls::{ClientConnection, Connection, ServerConnection};

    use super::*;
    use crate::unix_time;

    fn handshake(from: &NodeTls, to: Arc<ServerConfig>) -> Result<(), rustls::Error> {
        let client = ClientConnection::new(from.client.clone(), from.name.clone())?;
        let mut ends: [Connection; 2] = [client.into(), ServerConnection::new(to)?.into()];
        while ends.iter().any(|end| end.is_handshaking()) {
            let mut flight = Vec::new();
            ends[0].write_tls(&mut flight).unwrap();
            ends[1].read_tls(&mut flight.as_slice()).unwrap();
            ends[1].process_new_packets()?;
            ends.swap(0, 1);
        }
        Ok(())
    }

    #[test]
    fn only_nodes_of_one_lab_accept_each_other() {
        let now = unix_time();
        let [ours, theirs] = [now; 2].map(|now| Authority::generate(now).unwrap());
        let [a, b, foreign] = [&ours, &ours, &theirs].map(|ca| ca.node_tls(now).unwrap());
        assert_eq!(handshake(&a, b.server.clone()), Ok(()));
        assert!(handshake(&a, foreign.server).is_err());

        let web = ours.issue(&["localhost".to_owned()].into(), now).unwrap();
        assert!(handshake(&a, web.tls_config().unwrap()).is_err());

        // A client has ca.pem, and no certificate.
        let mut roots = RootCertStore::empty();
        let ca = CertificateDer::from_pem_slice(ours.certificate_pem().as_bytes());
        roots.add(ca.unwrap()).unwrap();
        let client = ClientConfig::builder_with_provider(default_provider().into())
            .with_safe_default_protocol_versions()
            .unwrap()
            .with_root_certificates(roots)
            .with_no_client_auth()
            .into();
        let refused = handshake(&NodeTls { client, ..a }, b.server);
        assert_eq!(refused, Err(rustls::Error::NoCertificatesPresented));
    }
}

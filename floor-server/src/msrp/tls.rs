//! TLS for `msrps` (RFC 4975 14.2, 14.4).

use std::{io, sync::Arc};

use aws_lc_rs::digest;
use rustls::{
    ClientConfig, DigitallySignedStruct, Error, RootCertStore, ServerConfig, SignatureScheme,
    client::danger::{HandshakeSignatureValid, ServerCertVerified, ServerCertVerifier},
    crypto::{self, WebPkiSupportedAlgorithms},
    pki_types::{CertificateDer, ServerName, UnixTime},
};
use tokio::net::TcpStream;
use tokio_rustls::{TlsAcceptor, TlsConnector, client, server};

/// The certificates of MSRP over TLS.
#[derive(Clone)]
pub struct MsrpTls {
    /// For the peers that connect.
    pub server: Arc<ServerConfig>,
    /// Who may vouch for a peer that we connect to, if its SDP has no `a=fingerprint`.
    pub roots: Arc<RootCertStore>,
}

/// Accepts the certificate that `a=fingerprint` names (RFC 4572 5), whoever signed it.
#[derive(Debug)]
struct Pinned {
    fingerprint: String,
    algorithms: WebPkiSupportedAlgorithms,
}

impl MsrpTls {
    pub(super) async fn accept(&self, tcp: TcpStream) -> io::Result<server::TlsStream<TcpStream>> {
        TlsAcceptor::from(self.server.clone()).accept(tcp).await
    }

    pub(super) async fn connect(
        &self,
        tcp: TcpStream,
        name: String,
        fingerprint: Option<String>,
    ) -> io::Result<client::TlsStream<TcpStream>> {
        let provider = self.server.crypto_provider();
        let builder = ClientConfig::builder_with_provider(provider.clone())
            .with_safe_default_protocol_versions()
            .map_err(io::Error::other)?;
        let builder = match fingerprint {
            Some(fingerprint) => builder
                .dangerous()
                .with_custom_certificate_verifier(Arc::new(Pinned {
                    fingerprint,
                    algorithms: provider.signature_verification_algorithms,
                })),
            None => builder.with_root_certificates(self.roots.clone()),
        };
        let name = ServerName::try_from(name).map_err(io::Error::other)?;
        let connector = TlsConnector::from(Arc::new(builder.with_no_client_auth()));
        connector.connect(name, tcp).await
    }
}

fn matches(fingerprint: &str, certificate: &[u8]) -> bool {
    let (name, value) = fingerprint.split_once(' ').unwrap_or_default();
    let algorithm = match name.to_ascii_lowercase().as_str() {
        "sha-1" => &digest::SHA1_FOR_LEGACY_USE_ONLY,
        "sha-256" => &digest::SHA256,
        "sha-384" => &digest::SHA384,
        "sha-512" => &digest::SHA512,
        _ => return false,
    };
    let told = value
        .trim()
        .split(':')
        .map(|pair| u8::from_str_radix(pair, 16).ok());
    told.eq(digest::digest(algorithm, certificate)
        .as_ref()
        .iter()
        .copied()
        .map(Some))
}

impl ServerCertVerifier for Pinned {
    fn verify_server_cert(
        &self,
        certificate: &CertificateDer<'_>,
        _: &[CertificateDer<'_>],
        _: &ServerName<'_>,
        _: &[u8],
        _: UnixTime,
    ) -> Result<ServerCertVerified, Error> {
        match matches(&self.fingerprint, certificate) {
            true => Ok(ServerCertVerified::assertion()),
            false => Err(Error::General(
                "the certificate is not that of a=fingerprint".into(),
            )),
        }
    }

    fn verify_tls12_signature(
        &self,
        message: &[u8],
        certificate: &CertificateDer<'_>,
        signature: &DigitallySignedStruct,
    ) -> Result<HandshakeSignatureValid, Error> {
        crypto::verify_tls12_signature(message, certificate, signature, &self.algorithms)
    }

    fn verify_tls13_signature(
        &self,
        message: &[u8],
        certificate: &CertificateDer<'_>,
        signature: &DigitallySignedStruct,
    ) -> Result<HandshakeSignatureValid, Error> {
        crypto::verify_tls13_signature(message, certificate, signature, &self.algorithms)
    }

    fn supported_verify_schemes(&self) -> Vec<SignatureScheme> {
        self.algorithms.supported_schemes()
    }
}

//! The lab's certificate authority and the server certificate that it issues.

mod node;

use std::{collections::BTreeSet, ops::Range, sync::Arc, time::Duration};

use rcgen::{
    BasicConstraints, CertificateParams, DistinguishedName, DnType, ExtendedKeyUsagePurpose, IsCa,
    Issuer, KeyPair, KeyUsagePurpose,
};
use rustls::{
    ServerConfig,
    crypto::aws_lc_rs::default_provider,
    pki_types::{
        CertificateDer, PrivateKeyDer,
        pem::{self, PemObject},
    },
};
use serde::{Deserialize, Serialize};

pub use self::node::NodeTls;
use crate::random;

const DAY: u64 = 86_400;
const AUTHORITY_LIFETIME: u64 = 20 * 365 * DAY;
/// Apple's platforms refuse server certificates that last over 825 days.
const SERVER_LIFETIME: u64 = 820 * DAY;
const RENEWAL_MARGIN: u64 = 365 * DAY;
/// Devices in offline labs have wrong clocks.
const BACKDATING: u64 = 2 * DAY;

/// A certificate cannot be made or read.
#[derive(Debug, thiserror::Error)]
pub enum CertificateError {
    /// Issuing failed.
    #[error(transparent)]
    Issue(#[from] rcgen::Error),
    /// A stored certificate or key is damaged.
    #[error(transparent)]
    Pem(#[from] pem::Error),
    /// TLS cannot use the certificate.
    #[error(transparent)]
    Tls(#[from] rustls::Error),
}

/// The lab CA, with its private key. It is serialised for the store.
#[derive(Serialize, Deserialize)]
pub struct Authority {
    name: String,
    key_pem: String,
    certificate_pem: String,
}

/// A server certificate, with its private key. It is serialised for the store.
#[derive(Serialize, Deserialize)]
pub struct ServerCertificate {
    issuer: String,
    names: BTreeSet<String>,
    validity: Range<u64>,
    key_pem: String,
    certificate_pem: String,
}

impl Authority {
    /// A new authority, valid from `now` (Unix seconds).
    pub fn generate(now: u64) -> Result<Self, CertificateError> {
        // Trust stores index by name, and a device may trust several labs.
        let name = format!("mcx lab CA {}", random::alphanumeric(8));
        let key = KeyPair::generate()?;
        let mut params = authority_params(&name);
        set_validity(&mut params, now, AUTHORITY_LIFETIME);
        Ok(Self {
            certificate_pem: params.self_signed(&key)?.pem(),
            key_pem: key.serialize_pem(),
            name,
        })
    }

    /// The certificate that clients must trust.
    pub fn certificate_pem(&self) -> &str {
        &self.certificate_pem
    }

    /// Issues a certificate for `names`, which are DNS names and IP addresses.
    pub fn issue(
        &self,
        names: &BTreeSet<String>,
        now: u64,
    ) -> Result<ServerCertificate, CertificateError> {
        let mut params = CertificateParams::new(Vec::from_iter(names.iter().cloned()))?;
        params.distinguished_name = common_name("mcx server");
        params.is_ca = IsCa::ExplicitNoCa;
        params.key_usages = vec![KeyUsagePurpose::DigitalSignature];
        params.extended_key_usages = vec![ExtendedKeyUsagePurpose::ServerAuth];
        params.use_authority_key_identifier_extension = true;
        let validity = set_validity(&mut params, now, SERVER_LIFETIME);
        let issuer = Issuer::new(
            authority_params(&self.name),
            KeyPair::from_pem(&self.key_pem)?,
        );
        let key = KeyPair::generate()?;
        Ok(ServerCertificate {
            issuer: self.name.clone(),
            names: names.clone(),
            validity,
            certificate_pem: params.signed_by(&key, &issuer)?.pem(),
            key_pem: key.serialize_pem(),
        })
    }
}

impl ServerCertificate {
    /// Whether it can stay: it is from `authority`, for exactly `names`, and not near its expiry.
    pub fn is_current(&self, authority: &Authority, names: &BTreeSet<String>, now: u64) -> bool {
        self.issuer == authority.name
            && self.names == *names
            && self.validity.start <= now
            && now + RENEWAL_MARGIN < self.validity.end
    }

    /// A TLS 1.2 and 1.3 server configuration that presents this certificate.
    pub fn tls_config(&self) -> Result<Arc<ServerConfig>, CertificateError> {
        let certificate = CertificateDer::from_pem_slice(self.certificate_pem.as_bytes())?;
        let key = PrivateKeyDer::from_pem_slice(self.key_pem.as_bytes())?;
        let config = ServerConfig::builder_with_provider(default_provider().into())
            .with_safe_default_protocol_versions()?
            .with_no_client_auth()
            .with_single_cert(vec![certificate], key)?;
        Ok(Arc::new(config))
    }
}

fn authority_params(name: &str) -> CertificateParams {
    let mut params = CertificateParams::default();
    params.distinguished_name = common_name(name);
    params.is_ca = IsCa::Ca(BasicConstraints::Constrained(0));
    params.key_usages = vec![KeyUsagePurpose::KeyCertSign, KeyUsagePurpose::CrlSign];
    params
}

fn common_name(name: &str) -> DistinguishedName {
    let mut distinguished = DistinguishedName::new();
    distinguished.push(DnType::CommonName, name);
    distinguished
}

fn set_validity(params: &mut CertificateParams, now: u64, lifetime: u64) -> Range<u64> {
    let validity = now.saturating_sub(BACKDATING)..now + lifetime;
    let epoch = rcgen::date_time_ymd(1970, 1, 1);
    params.not_before = epoch + Duration::from_secs(validity.start);
    params.not_after = epoch + Duration::from_secs(validity.end);
    validity
}

#[cfg(test)]
mod tests {
    use rustls::{
        RootCertStore,
        client::{WebPkiServerVerifier, danger::ServerCertVerifier},
        pki_types::UnixTime,
    };

    use super::*;

    const NOW: u64 = 1_800_000_000;

    fn names(names: &[&str]) -> BTreeSet<String> {
        names.iter().map(|&name| name.to_owned()).collect()
    }

    fn trusted(authority: &Authority, server: &ServerCertificate, name: &str, now: u64) -> bool {
        let der = |pem: &str| CertificateDer::from_pem_slice(pem.as_bytes()).unwrap();
        let mut roots = RootCertStore::empty();
        roots.add(der(authority.certificate_pem())).unwrap();
        let verifier =
            WebPkiServerVerifier::builder_with_provider(roots.into(), default_provider().into())
                .build()
                .unwrap();
        let now = UnixTime::since_unix_epoch(Duration::from_secs(now));
        let name = name.try_into().unwrap();
        verifier
            .verify_server_cert(&der(&server.certificate_pem), &[], &name, &[], now)
            .is_ok()
    }

    #[test]
    fn a_client_that_trusts_the_authority_accepts_the_names_and_no_others() {
        let authority = Authority::generate(NOW).unwrap();
        let wanted = names(&["lab.test", "192.0.2.1", "::1"]);
        let server = authority.issue(&wanted, NOW).unwrap();

        for name in &wanted {
            assert!(trusted(&authority, &server, name, NOW - DAY), "{name}");
        }
        assert!(!trusted(&authority, &server, "192.0.2.2", NOW));
        assert!(!trusted(&authority, &server, "::1", NOW + 821 * DAY));
        let other = Authority::generate(NOW).unwrap();
        assert!(!trusted(&other, &server, "::1", NOW));
    }

    #[test]
    fn a_certificate_is_replaced_when_names_change_or_expiry_nears() {
        let authority = Authority::generate(NOW).unwrap();
        let wanted = names(&["lab.test"]);
        let server = authority.issue(&wanted, NOW).unwrap();

        assert!(server.is_current(&authority, &wanted, NOW + 400 * DAY));
        assert!(!server.is_current(&authority, &wanted, NOW + 500 * DAY));
        assert!(!server.is_current(&authority, &wanted, NOW - 3 * DAY));
        assert!(!server.is_current(&authority, &names(&["other.test"]), NOW));
        assert!(!server.is_current(&Authority::generate(NOW).unwrap(), &wanted, NOW));
    }
}

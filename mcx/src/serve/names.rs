//! The host names and public service identities of the functions.

use mcx_types::Service;

pub(super) const ORGANISATION: &str = "mcx.test";
/// Also the digest realm, and the SIP core's own host.
pub(super) const SIP_DOMAIN: &str = "ims.mcx.test";
pub(super) const IDMS: &str = "idms.mcx.test";
pub(super) const CMS: &str = "cms.mcx.test";
pub(super) const GMS: &str = "gms.mcx.test";
/// Also the KMS URI.
pub(super) const KMS: &str = "kms.mcx.test";
pub(super) const PARTICIPATING: &str = "participating.mcx.test";
pub(super) const CONTROLLING: &str = "controlling.mcx.test";

/// The domain of a service's user and group IDs.
pub(super) fn domain(service: Service) -> String {
    format!("{}.{ORGANISATION}", service.name())
}

/// The PSI of the function at `host` for `service`.
pub(super) fn psi(service: Service, host: &str) -> String {
    format!("sip:{}@{host}", service.name())
}

/// The PSI of the subscription proxy of the CMS or GMS at `host`.
pub(super) fn subscription_proxy(host: &str) -> String {
    format!("sip:subscription-proxy@{host}")
}

/// What a client may name as the receiver of its CSK. The specification's MDSI is any of them to somebody.
pub(super) fn key_receivers() -> Vec<String> {
    let services = Service::ALL
        .into_iter()
        .flat_map(|service| [psi(service, PARTICIPATING), domain(service)]);
    let hosts = [ORGANISATION, PARTICIPATING, CMS, GMS].map(str::to_owned);
    services
        .chain([CMS, GMS].map(subscription_proxy))
        .chain(hosts)
        .collect()
}

//! The host names and public service identities of the functions, which all follow from `domain`.

use mcx_signalling::Shard;
use mcx_types::Service;
use serde::Deserialize;

/// Leaves room for the longest host in the 253 characters of a DNS name.
const MAX_DOMAIN: usize = 200;

#[derive(Clone, Deserialize)]
#[serde(try_from = "String")]
pub(super) struct Names {
    pub(super) domain: String,
    /// The SIP domain: also the digest realm, and the SIP core's own host.
    pub(super) sip: String,
    pub(super) idms: String,
    pub(super) cms: String,
    pub(super) gms: String,
    /// Also the KMS URI.
    pub(super) kms: String,
    pub(super) participating: String,
    /// The first shard.
    pub(super) controlling: String,
}

impl Names {
    fn under(domain: &str) -> Self {
        let host = |label| format!("{label}.{domain}");
        Self {
            domain: domain.to_owned(),
            sip: host("ims"),
            idms: host("idms"),
            cms: host("cms"),
            gms: host("gms"),
            kms: host("kms"),
            participating: host("participating"),
            controlling: host("controlling"),
        }
    }

    /// The domain of a service's user and group IDs.
    pub(super) fn ids(&self, service: Service) -> String {
        format!("{}.{}", service.name(), self.domain)
    }

    /// The hosts that may be addressed by SIP, whichever of them run.
    pub(super) fn functions(&self) -> Vec<String> {
        let shards = (1..=Shard::MAX).filter_map(|number| Shard::new(number, Shard::MAX));
        let mut hosts = [&self.participating, &self.cms, &self.gms]
            .map(String::clone)
            .to_vec();
        hosts.extend(shards.map(|shard| shard.host(&self.controlling)));
        hosts
    }

    /// What a client may name as the receiver of its CSK. The specification's MDSI is any of them to somebody.
    pub(super) fn key_receivers(&self) -> Vec<String> {
        let services = Service::ALL
            .into_iter()
            .flat_map(|service| [psi(service, &self.participating), self.ids(service)]);
        let hosts = [&self.domain, &self.participating, &self.cms, &self.gms];
        services
            .chain([&self.cms, &self.gms].map(|host| subscription_proxy(host)))
            .chain(hosts.map(String::clone))
            .collect()
    }
}

impl Default for Names {
    fn default() -> Self {
        Self::under("mcx.test")
    }
}

impl TryFrom<String> for Names {
    type Error = &'static str;

    fn try_from(domain: String) -> Result<Self, Self::Error> {
        let is_label = |label: &str| {
            (1..=63).contains(&label.len())
                && label.trim_matches('-') == label
                && label.chars().all(|c| c.is_ascii_alphanumeric() || c == '-')
        };
        let top = domain.rsplit('.').next().unwrap_or_default();
        let is_name = top.starts_with(|c: char| c.is_ascii_alphabetic());
        if !is_name || domain.len() > MAX_DOMAIN || !domain.split('.').all(is_label) {
            return Err("the domain must be a DNS name in ASCII, such as mcx.test");
        }
        Ok(Self::under(&domain.to_ascii_lowercase()))
    }
}

/// The PSI of the function at `host` for `service`.
pub(super) fn psi(service: Service, host: &str) -> String {
    format!("sip:{}@{host}", service.name())
}

/// The PSI of the subscription proxy of the CMS or GMS at `host`.
pub(super) fn subscription_proxy(host: &str) -> String {
    format!("sip:subscription-proxy@{host}")
}

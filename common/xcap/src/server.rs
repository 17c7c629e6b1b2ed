//! One XCAP root and its application usages.

use std::sync::Arc;

use mcx_security::{AccessToken, Resource, TokenError, TokenVerifier};
use mcx_trace::Tap;
use mcx_types::{Deviations, Refusal, Service, UserId};

use crate::{Usage, caps::Capabilities, uri::XcapUri};

/// What sets the CMS and the GMS apart.
pub struct Role {
    /// The path of the XCAP root: `/cms`.
    pub path: &'static str,
    /// What a token's scopes must open.
    pub resource: Resource,
    /// The clause under which it accepts subscriptions.
    pub subscription_clause: &'static str,
    /// Names below the root that are no XCAP URIs, and the XCAP URIs that they stand for.
    pub shortcuts: &'static [(&'static str, &'static str)],
    /// Its application usages. `xcap-caps` is added.
    pub usages: Vec<Box<dyn Usage>>,
}

/// An XCAP server. Clones share it.
#[derive(Clone)]
pub struct Server(pub(crate) Arc<Shared>);

pub(crate) struct Shared {
    pub(crate) role: Role,
    pub(crate) verifier: TokenVerifier,
    pub(crate) tap: Tap,
    auids: Vec<&'static str>,
}

impl Server {
    /// A server in `role`.
    pub fn new(mut role: Role, verifier: TokenVerifier, tap: Tap) -> Self {
        let capabilities = Capabilities::of(role.usages.iter().map(|usage| usage.about()));
        role.usages.push(Box::new(capabilities));
        let auids = role.usages.iter().map(|usage| usage.about().auid).collect();
        Self(Arc::new(Shared {
            role,
            verifier,
            tap,
            auids,
        }))
    }

    pub(crate) fn parse(
        &self,
        relative: &str,
        deviations: &mut Deviations,
    ) -> Result<XcapUri, Refusal> {
        let shortcut = self
            .0
            .role
            .shortcuts
            .iter()
            .find(|(name, _)| relative.split('?').next() == Some(name));
        XcapUri::parse(
            shortcut.map_or(relative, |(_, uri)| uri),
            &self.0.auids,
            deviations,
        )
    }

    pub(crate) fn usage(&self, uri: &XcapUri) -> &dyn Usage {
        &*self.0.role.usages[uri.usage]
    }

    /// The IDs for which `token` opens this server among `services`, with that of `preferred` first.
    pub(crate) fn identities(
        &self,
        services: &[Service],
        token: &AccessToken,
        preferred: Option<Service>,
    ) -> Result<Vec<(Service, UserId)>, TokenError> {
        let mut services = services.to_vec();
        services.sort_by_key(|&service| Some(service) != preferred);
        let (mut ids, mut error) = (Vec::new(), None);
        for service in services {
            match token.authorise(service, self.0.role.resource) {
                Ok(user) => ids.push((service, user.clone())),
                Err(refused) => error = error.or(Some(refused)),
            }
        }
        error.filter(|_| ids.is_empty()).map_or(Ok(ids), Err)
    }
}

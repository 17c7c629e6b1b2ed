//! The group management server, TS 24.481.

mod address;
mod gmop;
mod keys;
mod profiles;
mod regroup;
mod requester;
#[cfg(test)]
mod tests;
mod usages;
mod validation;
mod writing;

use std::sync::Arc;

use keys::GroupKeys;
use mcx_protection::Protection;
use mcx_security::{Resource, TokenVerifier};
use mcx_store::Catalog;
use mcx_trace::Tap;
use mcx_xcap::{Role, Server};
use usages::Groups;

/// The path of the XCAP root.
pub const XCAP_ROOT: &str = "/gms";

/// The GMS for the groups in `catalog`. It signs group keys as `gms_uri`.
pub fn server(
    catalog: Catalog,
    verifier: TokenVerifier,
    protection: Arc<Protection>,
    gms_uri: &str,
    tap: Tap,
) -> Server {
    let role = Role {
        path: XCAP_ROOT,
        resource: Resource::GroupManagement,
        subscription_clause: "TS 24.481 6.3.13.3.2.2",
        shortcuts: &[],
        usages: vec![
            Box::new(Groups(catalog.clone())),
            Box::new(GroupKeys {
                catalog,
                protection,
                gms_uri: gms_uri.into(),
            }),
        ],
    };
    Server::new(role, verifier, tap)
}

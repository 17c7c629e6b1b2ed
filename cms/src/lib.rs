//! The configuration management server, TS 24.484.

mod addressed;
mod aliases;
mod names;
#[cfg(test)]
mod tests;
mod usages;

use mcx_security::{Resource, TokenVerifier};
use mcx_store::Catalog;
use mcx_trace::Tap;
use mcx_xcap::{Role, Server, Usage};
use usages::{InitialUeConfigs, ServiceConfigs, UeConfigs, UserProfiles};

/// The path of the XCAP root.
pub const XCAP_ROOT: &str = "/cms";

/// The name, below the XCAP root, of the initial configuration of every UE.
pub const INITIAL_UE_CONFIG: &str = "initial-ue-config";

/// The CMS for the documents in `catalog`.
pub fn server(catalog: Catalog, verifier: TokenVerifier, tap: Tap) -> Server {
    let mut usages: Vec<Box<dyn Usage>> = vec![Box::new(InitialUeConfigs(catalog.clone()))];
    for names in &names::SERVICES {
        usages.push(Box::new(UeConfigs(catalog.clone(), names)));
        usages.push(Box::new(UserProfiles(catalog.clone(), names)));
        usages.push(Box::new(ServiceConfigs(catalog.clone(), names)));
    }
    let role = Role {
        path: XCAP_ROOT,
        resource: Resource::ConfigManagement,
        subscription_clause: "TS 24.484 6.3.13.3.2.2",
        shortcuts: &[(
            INITIAL_UE_CONFIG,
            "org.3gpp.mcptt.ue-init-config/global/DEFAULT-MCPTT-INITIAL-UE.xml",
        )],
        usages,
    };
    Server::new(role, verifier, tap)
}

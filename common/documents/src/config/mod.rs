//! Configuration documents (TS 24.484) and group documents (TS 24.481).
//!
//! The XML is the truth. A view holds the part of it that the server enforces: `parse` reads a view
//! from any document, and `to_element` writes a new document from a view.

mod compare;
mod group;
mod permission;
mod rules;
mod schema;
mod service_config;
#[cfg(test)]
mod tests;
mod ue;
mod user_profile;
mod vocabulary;

pub use compare::equivalent;
pub use group::{Action, Group, Member};
pub use permission::Permission;
pub use rules::{Condition, Identities, Rule, Ruleset};
pub use schema::validate_group;
pub use service_config::{AdhocCalls, AliasConfig, FloorTimers, ResourcePriority, ServiceConfig};
pub use ue::{InitialUeConfig, UeConfig, for_ue};
pub use user_profile::{
    EmergencyTargets, ForwardWhen, Forwarding, FunctionalAlias, Target, UserProfile,
};
pub use vocabulary::Invalid;

/// The namespaces of the documents, as their schemas give them.
pub mod namespace {
    /// The initial UE configuration.
    pub const UE_INIT_CONFIG: &str = "urn:3gpp:mcptt:mcpttUEinitConfig:1.0";
    /// The MCPTT UE configuration.
    pub const UE_CONFIG: &str = "urn:3gpp:mcptt:mcpttUEConfig:1.0";
    /// The MCPTT user profile.
    pub const USER_PROFILE: &str = "urn:3gpp:mcptt:user-profile:1.0";
    /// The MCPTT service configuration.
    pub const SERVICE_CONFIG: &str = "urn:3gpp:ns:mcpttServiceConfig:1.0";
    /// The group document.
    pub const LIST_SERVICE: &str = "urn:oma:xml:poc:list-service";
    /// 3GPP's extensions to the group document.
    pub const GROUP_INFO: &str = "urn:3gpp:ns:mcpttGroupInfo:1.0";
    /// OMA's extensions to the group document.
    pub const XDM_EXTENSIONS: &str = "urn:oma:xml:xdm:extensions";
    /// Our own extensions to the group document.
    pub const MCX_GROUP: &str = "urn:mcx:group:1.0";
    /// RFC 4745 rules.
    pub const COMMON_POLICY: &str = "urn:ietf:params:xml:ns:common-policy";
    /// RFC 4826 lists.
    pub const RESOURCE_LISTS: &str = "urn:ietf:params:xml:ns:resource-lists";
}

//! The authorisation scopes of TS 33.180 B.4.2.2, and the Release 13 names for them.

use std::fmt;

use mcx_types::Service;

const OPENID: &str = "openid";
const LOCATION: &str = "3gpp:mc:location_management_service";

/// The kind of resource server that a scope opens.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Resource {
    /// The MCPTT, MCData or MCVideo server itself.
    Service,
    /// The key management server.
    KeyManagement,
    /// The configuration management server.
    ConfigManagement,
    /// The group management server.
    GroupManagement,
}

impl Resource {
    /// Every kind.
    pub const ALL: [Self; 4] = [
        Self::Service,
        Self::KeyManagement,
        Self::ConfigManagement,
        Self::GroupManagement,
    ];

    /// The scope that opens this resource for `service`, such as `3gpp:mc:ptt_service`.
    pub fn scope(self, service: Service) -> String {
        let service = match service {
            Service::Mcptt => "ptt",
            Service::Mcdata => "data",
            Service::Mcvideo => "video",
        };
        let resource = match self {
            Self::Service => "",
            Self::KeyManagement => "_key_management",
            Self::ConfigManagement => "_config_management",
            Self::GroupManagement => "_group_management",
        };
        format!("3gpp:mc:{service}{resource}_service")
    }

    /// Release 13 had MCPTT only.
    fn release_13_scope(self) -> &'static str {
        match self {
            Self::Service => "3gpp:mcptt:ptt_server",
            Self::KeyManagement => "3gpp:mcptt:key_management_server",
            Self::ConfigManagement => "3gpp:mcptt:config_management_server",
            Self::GroupManagement => "3gpp:mcptt:group_management_server",
        }
    }
}

/// A set of scopes, in the order and spelling in which they were asked for.
#[derive(Clone, Debug, Default, PartialEq, Eq)]
pub struct Scopes(Vec<String>);

impl Scopes {
    /// Reads a space-separated list (RFC 6749 3.3).
    pub fn parse(list: &str) -> Self {
        let mut seen = std::collections::HashSet::new();
        let names = list.split_ascii_whitespace().filter(|n| seen.insert(*n));
        Self(names.map(str::to_owned).collect())
    }

    /// Every scope that can be granted.
    pub fn supported() -> Self {
        let mut names = vec![OPENID.to_owned()];
        for service in Service::ALL {
            names.extend(Resource::ALL.map(|resource| resource.scope(service)));
        }
        names.push(LOCATION.to_owned());
        names.extend(Resource::ALL.map(|resource| resource.release_13_scope().to_owned()));
        Self(names)
    }

    /// Whether these scopes open `resource` for `service`, under either name.
    pub fn allows(&self, service: Service, resource: Resource) -> bool {
        self.contains(&resource.scope(service))
            || (service == Service::Mcptt && self.contains(resource.release_13_scope()))
    }

    /// Whether these scopes grant what `name` grants.
    pub fn covers(&self, name: &str) -> bool {
        let names_it = |resource: &Resource| {
            name == resource.release_13_scope() || name == resource.scope(Service::Mcptt)
        };
        match Resource::ALL.into_iter().find(names_it) {
            Some(resource) => self.allows(Service::Mcptt, resource),
            None => self.contains(name),
        }
    }

    /// Drops the scopes that cannot be granted.
    pub fn retain_supported(&mut self) {
        let supported = Self::supported();
        self.0.retain(|name| supported.contains(name));
    }

    /// Whether there are none.
    pub fn is_empty(&self) -> bool {
        self.0.is_empty()
    }

    /// The names.
    pub fn iter(&self) -> impl Iterator<Item = &str> {
        self.0.iter().map(String::as_str)
    }

    fn contains(&self, name: &str) -> bool {
        self.iter().any(|held| held == name)
    }
}

impl fmt::Display for Scopes {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(&self.0.join(" "))
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_scope_opens_one_resource_of_one_service() {
        let scopes = Scopes::parse("openid  3gpp:mc:video_group_management_service openid");
        assert_eq!(scopes.iter().count(), 2);
        assert!(scopes.allows(Service::Mcvideo, Resource::GroupManagement));
        assert!(!scopes.allows(Service::Mcvideo, Resource::Service));
        assert!(!scopes.allows(Service::Mcptt, Resource::GroupManagement));
    }

    #[test]
    fn release_13_names_mean_mcptt() {
        let scopes = Scopes::parse("3gpp:mcptt:ptt_server");
        assert!(scopes.allows(Service::Mcptt, Resource::Service));
        assert!(!scopes.allows(Service::Mcdata, Resource::Service));
        assert!(scopes.covers("3gpp:mc:ptt_service"));
        assert!(!scopes.covers("3gpp:mcptt:key_management_server"));
        assert!(Scopes::parse("3gpp:mc:ptt_service").covers("3gpp:mcptt:ptt_server"));
    }
}

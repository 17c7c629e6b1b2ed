use std::fmt;

use serde::{Deserialize, Serialize};

/// One of the three Mission Critical services, and the names under which it repeats the others.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash, Serialize, Deserialize)]
#[serde(rename_all = "lowercase")]
pub enum Service {
    /// Push to talk, TS 24.379.
    Mcptt,
    /// Short data and files, TS 24.282.
    Mcdata,
    /// Video, TS 24.281.
    Mcvideo,
}

/// Expands to the text with the service's lower-case name between `$before` and `$after`.
macro_rules! named {
    ($service:expr, $before:literal, $after:literal) => {
        match $service {
            Service::Mcptt => concat!($before, "mcptt", $after),
            Service::Mcdata => concat!($before, "mcdata", $after),
            Service::Mcvideo => concat!($before, "mcvideo", $after),
        }
    };
}

impl Service {
    /// Every service.
    pub const ALL: [Self; 3] = [Self::Mcptt, Self::Mcdata, Self::Mcvideo];

    /// The prefix of its XML elements, claims and keys: `mcptt`.
    pub const fn name(self) -> &'static str {
        named!(self, "", "")
    }

    /// The name as prose writes it: `MCPTT`.
    pub const fn title(self) -> &'static str {
        match self {
            Self::Mcptt => "MCPTT",
            Self::Mcdata => "MCData",
            Self::Mcvideo => "MCVideo",
        }
    }

    /// The IMS communication service identifier.
    pub const fn icsi(self) -> &'static str {
        named!(self, "urn:urn-7:3gpp-service.ims.icsi.", "")
    }

    /// The media feature tag, without the `+` that it has as a header parameter.
    pub const fn feature_tag(self) -> &'static str {
        named!(self, "g.3gpp.", "")
    }

    /// The MIME type of the information body.
    pub const fn info_type(self) -> &'static str {
        named!(self, "application/vnd.3gpp.", "-info+xml")
    }

    /// The namespace of the information body.
    pub const fn info_namespace(self) -> &'static str {
        named!(self, "urn:3gpp:ns:", "Info:1.0")
    }

    /// The namespace of the service's extensions to PIDF.
    pub const fn presence_namespace(self) -> &'static str {
        named!(self, "urn:3gpp:ns:", "PresInfo:1.0")
    }

    /// The namespace of its extensions to PIDF for functional aliases.
    pub const fn alias_namespace(self) -> &'static str {
        named!(self, "urn:3gpp:ns:", "PresInfoFA:1.0")
    }

    /// The access token's claim that holds the user's identity (TS 33.180 B.2.2.3).
    pub const fn id_claim(self) -> &'static str {
        named!(self, "", "_id")
    }

    /// The service that an ICSI belongs to, subservices such as `mcdata.sds` included.
    pub fn from_icsi(icsi: &str) -> Option<Self> {
        let icsi = icsi.trim().to_ascii_lowercase();
        Self::ALL.into_iter().find(|service| {
            icsi.strip_prefix(service.icsi())
                .is_some_and(|rest| rest.is_empty() || rest.starts_with('.'))
        })
    }
}

impl fmt::Display for Service {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(self.title())
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn an_icsi_names_its_service() {
        let of = |tail| Service::from_icsi(&format!("urn:urn-7:3gpp-service.ims.icsi.{tail}"));
        assert_eq!(of("mcptt"), Some(Service::Mcptt));
        assert_eq!(of("mcdata.sds"), Some(Service::Mcdata));
        assert_eq!(of("mcpttx"), None);
        assert_eq!(of("mmtel"), None);
    }
}

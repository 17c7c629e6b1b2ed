//! What TS 24.484 calls the documents of each service.

use mcx_documents::config::namespace::{COMMON_POLICY, service_config, ue_config, user_profile};
use mcx_types::Service;
use mcx_xcap::About;

/// The application usages of one service, their documents' names, and their clauses.
pub(crate) struct Names {
    pub(crate) service: Service,
    pub(crate) ue_config: Kind,
    pub(crate) user_profile: Kind,
    pub(crate) service_config: About,
    pub(crate) master_ue: &'static str,
    /// Its own name, and then those that clients are known to ask for.
    pub(crate) service_config_names: &'static [&'static str],
    pub(crate) service_config_clause: &'static str,
    /// The clauses of a profile's structure and of its semantics.
    pub(crate) profile_clauses: [&'static str; 2],
}

/// A kind of document in the users tree.
pub(crate) struct Kind {
    pub(crate) about: About,
    /// The clause of its URI.
    pub(crate) access: &'static str,
    /// The clause of who may read and change it.
    pub(crate) policy: &'static str,
}

macro_rules! names {
    ($service:ident, $name:literal, $clause:literal, $master_ue:literal, $configs:expr) => {{
        macro_rules! about {
            ($kind:literal, $namespaces:expr) => {
                About {
                    auid: concat!("org.3gpp.", $name, ".", $kind),
                    mime_type: concat!("application/vnd.3gpp.", $name, "-", $kind, "+xml"),
                    namespaces: &$namespaces,
                    services: &[Service::$service],
                }
            };
        }
        Names {
            service: Service::$service,
            ue_config: Kind {
                about: about!("ue-config", [ue_config(Service::$service)]),
                access: concat!("TS 24.484 ", $clause, ".2.1A"),
                policy: concat!("TS 24.484 ", $clause, ".2.2.11"),
            },
            user_profile: Kind {
                about: about!(
                    "user-profile",
                    [user_profile(Service::$service), COMMON_POLICY]
                ),
                access: concat!("TS 24.484 ", $clause, ".3.1A"),
                policy: concat!("TS 24.484 ", $clause, ".3.2.11"),
            },
            service_config: about!("service-config", [service_config(Service::$service)]),
            master_ue: $master_ue,
            service_config_names: &$configs,
            service_config_clause: concat!("TS 24.484 ", $clause, ".4.2.9"),
            profile_clauses: [
                concat!("TS 24.484 ", $clause, ".3.2.1"),
                concat!("TS 24.484 ", $clause, ".3.2.7"),
            ],
        }
    }};
}

#[rustfmt::skip]
pub(crate) static SERVICES: [Names; 3] = [
    names!(Mcptt, "mcptt", "8", "DEFAULT-MCPTT-UE.xml", ["service-config.xml"]),
    names!(Mcdata, "mcdata", "10", "DEFAULT-MCData-UE.xml", ["mcdata-service-config.xml", "service-config.xml"]),
    names!(Mcvideo, "mcvideo", "9", "DEFAULT-MCVideo-UE.xml", ["mcvideo-service-config.xml", "service-config.xml"]),
];

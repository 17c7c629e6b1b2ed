//! The names that differ between the services, besides those of [`Service`].

use mcx_types::Service;

/// The ICSI of MCData's short data service.
pub(crate) const SDS: &str = "urn:urn-7:3gpp-service.ims.icsi.mcdata.sds";
/// That of its file distribution.
pub(crate) const FD: &str = "urn:urn-7:3gpp-service.ims.icsi.mcdata.fd";
pub(crate) const ICSI_REF: &str = "+g.3gpp.icsi-ref";

/// The media feature tag that goes with `icsi`, such as `g.3gpp.mcdata.sds`.
pub(crate) fn feature_tag(icsi: &str) -> String {
    icsi.replace("urn:urn-7:3gpp-service.ims.icsi", "g.3gpp")
}

/// The header parameter that lists `icsis` (TS 24.229 7.9.2).
pub(super) fn icsi_ref(icsis: &[&str]) -> String {
    format!("{ICSI_REF}=\"{}\"", icsis.join(",").replace(':', "%3A"))
}

/// The Contact parameters of a session of `icsi`.
pub(super) fn session_tags(icsi: &str) -> String {
    format!("+{};{}", feature_tag(icsi), icsi_ref(&[icsi]))
}

/// The ICSIs that a client registers (clause 7.2.1 of TS 24.379, TS 24.281 and TS 24.282).
pub(crate) fn icsis(service: Service) -> Vec<&'static str> {
    match service {
        Service::Mcdata => vec![service.icsi(), SDS, FD],
        Service::Mcptt | Service::Mcvideo => vec![service.icsi()],
    }
}

/// The feature tags that it registers. MCData has them for its subservices only.
pub(crate) fn feature_tags(service: Service) -> Vec<String> {
    match service {
        Service::Mcdata => vec![feature_tag(SDS), feature_tag(FD)],
        Service::Mcptt | Service::Mcvideo => vec![service.feature_tag().to_owned()],
    }
}

/// What a client asks for at its login (TS 33.180 B.4.2.2).
pub(crate) fn scopes(service: Service) -> String {
    let stem = &service.name()["mc".len()..];
    let scopes = [
        "",
        "key_management_",
        "config_management_",
        "group_management_",
    ]
    .map(|function| format!("3gpp:mc:{stem}_{function}service"));
    format!("openid {}", scopes.join(" "))
}

/// The MIME type of the location-info body.
pub(crate) fn location_type(service: Service) -> String {
    format!("application/vnd.3gpp.{}-location-info+xml", service.name())
}

pub(crate) fn location_namespace(service: Service) -> String {
    format!("urn:3gpp:ns:{}LocationInfo:1.0", service.name())
}

/// The selector of the service configuration (TS 24.484 8.4.2.9, 9.4.2.9, 10.4.2.9).
pub(crate) fn service_configuration(service: Service) -> String {
    let name = service.name();
    match service {
        Service::Mcptt => format!("org.3gpp.{name}.service-config/global/service-config.xml"),
        _ => format!("org.3gpp.{name}.service-config/global/{name}-service-config.xml"),
    }
}

pub(crate) fn service_namespace(service: Service) -> String {
    format!("urn:3gpp:ns:{}ServiceConfig:1.0", service.name())
}

/// The namespace of a user profile (TS 24.484 8.3.2.4, 9.3.2.4, 10.3.2.4).
pub(crate) fn profile_namespace(service: Service) -> String {
    match service {
        Service::Mcptt => "urn:3gpp:mcptt:user-profile:1.0".to_owned(),
        _ => format!("urn:3gpp:ns:{}:user-profile:1.0", service.name()),
    }
}

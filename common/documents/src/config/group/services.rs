//! The services that a group can be used in.

use std::collections::BTreeSet;

use mcx_types::Service;

use super::{GI, OXE};
use crate::xml::Element;

/// The child of `<group-media>` without which a group is not of this service (TS 24.481 7.2.8).
fn medium(service: Service) -> Option<&'static str> {
    match service {
        Service::Mcptt => Some("mcptt-speech"),
        Service::Mcvideo => Some("mcvideo-video-media"),
        Service::Mcdata => None,
    }
}

pub(super) fn supported_services(list_service: &Element) -> BTreeSet<Service> {
    let supported = |element: &Element| {
        let service = Service::from_icsi(element.attribute("enabler")?)?;
        let media = element.child(OXE.namespace, "group-media");
        let has = |local| media.is_some_and(|media| GI.read(media).has(local));
        medium(service).is_none_or(has).then_some(service)
    };
    let services = OXE
        .read(list_service)
        .at("supported-services")
        .at("service");
    services.all().into_iter().filter_map(supported).collect()
}

pub(super) fn enablers(service: Service) -> Vec<Element> {
    let enabler = |suffix| {
        OXE.element("service")
            .with_attribute("enabler", format!("{}{suffix}", service.icsi()))
    };
    match medium(service) {
        Some(local) => vec![enabler("").with_child(OXE.parent("group-media", [GI.element(local)]))],
        None => vec![enabler(".sds"), enabler(".fd")],
    }
}

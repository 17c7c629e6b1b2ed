//! The services that a group can be used in.

use std::collections::BTreeSet;

use mcx_types::{Facility, Service};

use super::{GI, Group, LS, OXE};
use crate::xml::Element;

/// The child of `<group-media>` without which a group is not of this service (TS 24.481 7.2.8).
fn medium(service: Service) -> Option<&'static str> {
    match service {
        Service::Mcptt => Some("mcptt-speech"),
        Service::Mcvideo => Some("mcvideo-video-media"),
        Service::Mcdata => None,
    }
}

impl Group {
    /// The `<supported-services>` of the document `root`, whatever else is wrong with it.
    pub fn services_of(root: &Element) -> BTreeSet<Service> {
        let list_service = root.child(LS.namespace, "list-service");
        list_service.map(supported_services).unwrap_or_default()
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

/// The part of MCData that has no enabler. That of MCData as a whole stands for both.
pub(super) fn missing_facility(list_service: &Element) -> Option<Facility> {
    let services = OXE.read(list_service).at("supported-services");
    let services = services.at("service").all();
    let has = |facility: Facility| {
        let mut enablers = services.iter().filter_map(|one| one.attribute("enabler"));
        enablers.any(|own| own.trim().eq_ignore_ascii_case(facility.icsi()))
    };
    let mut parts = [Facility::Sds, Facility::Fd].into_iter();
    parts.find(|part| !has(*part) && !has(Service::Mcdata.into()))
}

pub(super) fn enablers(service: Service, unsupported: Option<Facility>) -> Vec<Element> {
    let enabler = |icsi| OXE.element("service").with_attribute("enabler", icsi);
    match medium(service) {
        Some(local) => {
            vec![enabler(service.icsi()).with_child(OXE.parent("group-media", [GI.element(local)]))]
        }
        None => [Facility::Sds, Facility::Fd]
            .into_iter()
            .filter(|part| Some(*part) != unsupported)
            .map(|part| enabler(part.icsi()))
            .collect(),
    }
}

//! Location information, `application/vnd.3gpp.mcptt-location-info+xml` (TS 24.379 F.3).

mod configuration;
mod grammar;
mod position;
mod report;
mod settings;
#[cfg(test)]
mod tests;

pub use configuration::Configuration;
use mcx_types::Service;
pub use position::{Coordinates, Ecgi, Position};
pub use report::Report;
pub use settings::Settings;

use crate::xml::Element;

const CLAUSE: &str = "TS 24.379 F.3.2";
const ROOT: &str = "location-info";

/// The MIME type.
pub fn mime_type(service: Service) -> String {
    format!("application/vnd.3gpp.{}-location-info+xml", service.name())
}

/// The body that asks a client for a report, which will have `id` as its `ReportID` (TS 24.379 13.2.3).
pub fn request(service: Service, id: &str) -> Element {
    let request = Element::new(namespace(service), "Request").with_attribute("RequestId", id);
    document(service, request)
}

fn document(service: Service, content: Element) -> Element {
    Element::new(namespace(service), ROOT).with_child(content)
}

const fn namespace(service: Service) -> &'static str {
    match service {
        Service::Mcptt => "urn:3gpp:ns:mcpttLocationInfo:1.0",
        Service::Mcdata => "urn:3gpp:ns:mcdataLocationInfo:1.0",
        Service::Mcvideo => "urn:3gpp:ns:mcvideoLocationInfo:1.0",
    }
}

/// The one element whose name differs between the services.
const fn signalling_event(service: Service) -> &'static str {
    match service {
        Service::Mcptt => "McpttSignallingEvent",
        Service::Mcdata => "McdataSignallingEvent",
        Service::Mcvideo => "McvideoSignallingEvent",
    }
}

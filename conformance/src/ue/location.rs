//! The location-info body (TS 24.379 F.3, TS 24.282 D.4), and the MESSAGEs in which the server asks for reports.

use std::time::Duration;

use mcx_documents::xml::Element;
use mcx_sip::{Event, Method, Part, Request, RequestId};
use mcx_types::Service;

use super::{
    Ue,
    bodies::{xml, xml_part},
    names::{location_namespace, location_type},
};
use crate::case::{Checked, Expected};

/// The MCC and MNC of the test network.
const PLMN: &str = "001001";

/// What a location MESSAGE asks of a client. It may come at any time, so the UE answers it by itself.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum LocationOrder {
    /// TS 24.379 13.2.2.
    Configuration,
    /// TS 24.379 13.2.3.
    Request,
}

impl LocationOrder {
    pub(crate) fn in_event(service: Service, event: &Event) -> Option<(RequestId, Self, &Request)> {
        match event {
            Event::Request { id, request, .. } if request.method == Method::Message => {
                let root = location_info(service, &request.parts()).ok()?;
                let order = [Self::Configuration, Self::Request]
                    .into_iter()
                    .find(|order| root.child(&root.name.namespace, order.element()).is_some())?;
                Some((*id, order, request))
            }
            _ => None,
        }
    }

    fn element(self) -> &'static str {
        match self {
            Self::Configuration => "Configuration",
            Self::Request => "Request",
        }
    }
}

impl Ue {
    /// The oldest MESSAGE with `order` that no step has taken. It has had its 200.
    pub(crate) async fn location_order(
        &self,
        order: LocationOrder,
        within: Duration,
    ) -> Checked<Request> {
        let expected = format!("a MESSAGE with a location <{}>", order.element());
        let pick = |(came, message): &(_, Request)| (*came == order).then(|| message.clone());
        self.0.location_orders.take(expected, within, pick).await
    }
}

/// Why the client reports.
pub(crate) enum Reason<'a> {
    Trigger(&'a str),
    Request(&'a str),
}

/// A point, with each coordinate in the three octets of TS 23.032 6.1.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) struct Location {
    longitude: u32,
    latitude: u32,
}

impl Location {
    /// What a report can hold, as a configuration names it.
    pub(crate) const ITEMS: [&str; 3] =
        ["ServingEcgi", "NeighbouringEcgi", "GeographicalCoordinate"];

    /// Where the equator meets the prime meridian.
    pub(crate) const ORIGIN: Self = Self {
        longitude: 0,
        latitude: 0,
    };

    /// A point that no earlier report is likely to have had.
    pub(crate) fn random() -> Self {
        let [longitude, latitude] = rand::random::<[u32; 2]>().map(|bits| bits >> 8);
        Self {
            longitude,
            latitude,
        }
    }

    /// The report that goes with an emergency alert (TS 24.379 6.2.9.1).
    pub(crate) fn emergency_report(self, service: Service) -> Part {
        let report = location_element(service, "Report").with_attribute("ReportType", "Emergency");
        complete(service, report, [self.point(service)])
    }

    /// A report from cell 2, which has cell 1 as its neighbour (TS 24.379 13.3.4.2).
    pub(crate) fn report(self, service: Service, reason: Reason) -> Part {
        self.report_of(service, reason, &Self::ITEMS)
    }

    /// The same with only the `items` that a configuration asks for.
    pub(crate) fn report_of(self, service: Service, reason: Reason, items: &[&str]) -> Part {
        let report =
            location_element(service, "Report").with_attribute("ReportType", "NonEmergency");
        let report = match reason {
            Reason::Trigger(id) => {
                report.with_child(location_element(service, "TriggerId").with_text(id))
            }
            Reason::Request(id) => report.with_attribute("ReportID", id),
        };
        let cell =
            |name, identity: u32| value(service, name, "Ecgi", format!("{PLMN}{identity:028b}"));
        let all = [
            cell("CurrentServingEcgi", 2),
            cell("NeighbouringEcgi", 1),
            self.point(service),
        ];
        let wanted = Self::ITEMS
            .iter()
            .zip(all)
            .filter(|one| items.contains(one.0));
        complete(service, report, wanted.map(|(_, element)| element))
    }

    fn point(self, service: Service) -> Element {
        let coordinates = [("longitude", self.longitude), ("latitude", self.latitude)];
        location_element(service, "CurrentCoordinate").with_children(
            coordinates
                .map(|(name, octets)| value(service, name, "threebytes", octets.to_string())),
        )
    }

    /// The point in the report among `parts`.
    pub(crate) fn of(service: Service, parts: &[Part]) -> Checked<Self> {
        let root = location_info(service, parts)?;
        let coordinate = |name| {
            root.path(
                &root.name.namespace,
                &[
                    "Report",
                    "CurrentLocation",
                    "CurrentCoordinate",
                    name,
                    "threebytes",
                ],
            )
            .and_then(|octets| octets.text().trim().parse().ok())
            .expected(format!("a <{name}> in the location report"))
        };
        Ok(Self {
            longitude: coordinate("longitude")?,
            latitude: coordinate("latitude")?,
        })
    }
}

/// The root of the service's location-info body among `parts`.
pub(crate) fn location_info(service: Service, parts: &[Part]) -> Checked<Element> {
    let (kind, namespace) = (location_type(service), location_namespace(service));
    xml(parts, &kind, &namespace, "location-info")
}

pub(crate) fn location_element(service: Service, name: &'static str) -> Element {
    Element::new(location_namespace(service), name)
}

/// The body in which `report` has these `items`.
fn complete(service: Service, report: Element, items: impl IntoIterator<Item = Element>) -> Part {
    let current = location_element(service, "CurrentLocation").with_children(items);
    xml_part(
        &location_type(service),
        location_element(service, "location-info").with_child(report.with_child(current)),
    )
}

/// An element that may be encrypted, in clear.
fn value(service: Service, name: &'static str, inner: &'static str, text: String) -> Element {
    location_element(service, name)
        .with_attribute("type", "Normal")
        .with_child(location_element(service, inner).with_text(text))
}

//! The location-info body (TS 24.379 F.3), and the MESSAGEs in which the server asks for reports.

use std::time::Duration;

use mcx_documents::xml::Element;
use mcx_sip::{Event, Method, Part, Request, RequestId};

use super::{
    Ue,
    bodies::{LOCATION_NS as NS, LOCATION_TYPE as TYPE, xml, xml_part},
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
    pub(crate) fn in_event(event: &Event) -> Option<(RequestId, Self, &Request)> {
        match event {
            Event::Request { id, request, .. } if request.method == Method::Message => {
                let root = xml(&request.parts(), TYPE, NS, "location-info").ok()?;
                let order = [Self::Configuration, Self::Request]
                    .into_iter()
                    .find(|order| root.path(NS, &[order.element()]).is_some())?;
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
    pub(crate) fn emergency_report(self) -> Part {
        let report = Element::new(NS, "Report").with_attribute("ReportType", "Emergency");
        self.complete(report, [])
    }

    /// A report from cell 2, which has cell 1 as its neighbour (TS 24.379 13.3.4.2).
    pub(crate) fn report(self, reason: Reason) -> Part {
        let report = Element::new(NS, "Report").with_attribute("ReportType", "NonEmergency");
        let report = match reason {
            Reason::Trigger(id) => report.with_child(Element::new(NS, "TriggerId").with_text(id)),
            Reason::Request(id) => report.with_attribute("ReportID", id),
        };
        let cell = |name, identity: u32| value(name, "Ecgi", format!("{PLMN}{identity:028b}"));
        self.complete(
            report,
            [cell("CurrentServingEcgi", 2), cell("NeighbouringEcgi", 1)],
        )
    }

    /// The body in which `report` has these `cells` and the point.
    fn complete(self, report: Element, cells: impl IntoIterator<Item = Element>) -> Part {
        let point = Element::new(NS, "CurrentCoordinate")
            .with_child(value("longitude", "threebytes", self.longitude.to_string()))
            .with_child(value("latitude", "threebytes", self.latitude.to_string()));
        let current = Element::new(NS, "CurrentLocation")
            .with_children(cells)
            .with_child(point);
        xml_part(
            TYPE,
            Element::new(NS, "location-info").with_child(report.with_child(current)),
        )
    }

    /// The point in the report among `parts`.
    pub(crate) fn of(parts: &[Part]) -> Checked<Self> {
        let root = xml(parts, TYPE, NS, "location-info")?;
        let coordinate = |name| {
            root.path(
                NS,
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

/// An element that may be encrypted, in clear.
fn value(name: &'static str, inner: &'static str, text: String) -> Element {
    Element::new(NS, name)
        .with_attribute("type", "Normal")
        .with_child(Element::new(NS, inner).with_text(text))
}

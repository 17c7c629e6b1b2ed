//! The message contents that the location cases share (TS 104 147-1 6.3.1.3.3 and 6.3.2.3.3).

use mcx_documents::xml::Element;
use mcx_sip::{Method, Uri};
use mcx_types::Service;

use crate::{
    case::{Checked, Context, Expected, Outcome, equal},
    operator::{self, Step},
    procedures::{eventually, location::configuration, messages},
    ue::{Location, Reason, Ue, location_element},
};

/// What each kind of report is to hold, and the least seconds between two of them.
const WANTED: [&str; 3] = ["ServingEcgi", "NeighbouringEcgi", "GeographicalCoordinate"];
const UNWANTED: [&str; 2] = ["MbmsSaId", "MbsfnArea"];
const INTERVALS: [(&str, &str); 2] = [
    ("NonEmergencyLocationInformation", "25"),
    ("EmergencyLocationInformation", "30"),
];

pub(crate) const PERIODIC: Trigger = Trigger {
    path: &["PeriodicReport"],
    text: "15",
};

pub(crate) const CELL_CHANGE: Trigger = Trigger {
    path: &["CellChange", "AnyCellChange"],
    text: "",
};

/// The one trigger of a configuration.
pub(crate) struct Trigger {
    /// Its element, and those that lead to it from `<TriggeringCriteria>`.
    path: &'static [&'static str],
    text: &'static str,
}

/// What the client has learnt from the configuration.
pub(crate) struct Reporting {
    pub(crate) trigger_id: String,
    server: Uri,
}

impl Trigger {
    /// Step 1.
    pub(crate) async fn order(&self, cx: &Context, ue: &Ue) -> Outcome {
        let (user, xml) = (ue.id(), &self.document(ue.service()));
        operator::make(cx, Step::ConfigureLocation { user, xml }).await
    }

    /// Step 2. The configuration of the sign-on may come before it.
    pub(crate) async fn arrives(&self, ue: &Ue) -> Checked<Reporting> {
        eventually(async || {
            let (came, message) = configuration(ue).await?;
            let identity = message.headers.asserted_identity();
            let server = Uri::from(&identity.expected("P-Asserted-Identity")?);
            Ok(self
                .id_in(&came)
                .map(|trigger_id| Reporting { trigger_id, server }))
        })
        .await
    }

    fn document(&self, service: Service) -> String {
        let element = |name| location_element(service, name);
        let reports = INTERVALS.map(|(name, seconds)| {
            element(name)
                .with_children(WANTED.map(element))
                .with_child(element("minimumIntervalLength").with_text(seconds))
        });
        let trigger = self.path.iter().rev().fold(None, |inner, name| {
            Some(match inner {
                Some(inner) => element(name).with_child(inner),
                None => element(name)
                    .with_attribute("TriggerId", "trigger-1")
                    .with_text(self.text),
            })
        });
        // The schema demands <GeographicalAreaChange>, even if it is empty.
        let criteria = element("TriggeringCriteria")
            .with_children(trigger)
            .with_child(element("GeographicalAreaChange"));
        let configuration = element("Configuration")
            .with_attribute("ConfigScope", "Full")
            .with_children(reports)
            .with_child(criteria);
        element("location-info")
            .with_child(configuration)
            .to_document()
    }

    /// Its TriggerId, if the configuration is that of table 6.3.1.3.3-3.
    fn id_in(&self, configuration: &Element) -> Checked<String> {
        let namespace = &*configuration.name.namespace;
        let path = [&["TriggeringCriteria"], self.path].concat();
        let name = format!("<{}>", path.join("><"));
        let trigger = configuration.path(namespace, &path).expected(&name)?;
        equal(&name, self.text, trigger.text().trim())?;
        for (name, seconds) in INTERVALS {
            let report = configuration.child(namespace, name);
            let report = report.expected(format!("<{name}>"))?;
            for item in WANTED.iter().chain(&UNWANTED) {
                let is_there = report.child(namespace, item).is_some();
                equal(
                    &format!("<{item}> in <{name}>:"),
                    WANTED.contains(item),
                    is_there,
                )?;
            }
            let what = format!("<minimumIntervalLength> in <{name}>");
            let interval = report
                .child(namespace, "minimumIntervalLength")
                .expected(&what)?;
            equal(&what, seconds, interval.text().trim())?;
        }
        let id = trigger.attribute("TriggerId").expected("a TriggerId")?;
        Ok(id.to_owned())
    }
}

impl Reporting {
    /// A.2.8.
    pub(crate) async fn report(&self, ue: &Ue, reason: Reason<'_>) -> Checked {
        let message = ue
            .request(Method::Message, self.server.clone())
            .with_header(
                "Accept-Contact",
                format!("*;+{};require;explicit", ue.service().feature_tag()),
            )
            .with_parts([Location::random().report(ue.service(), reason)]);
        messages::sent(ue, message).await.map(drop)
    }
}

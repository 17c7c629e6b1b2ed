//! The message contents that the location cases share (TS 104 147-1 6.3.1.3.3 and 6.3.2.3.3, TS 37.579-6 6.9).

use mcx_documents::xml::Element;
use mcx_sip::{Method, Uri};
use mcx_types::Service;

use crate::{
    case::{Checked, Context, Expected, Outcome, ensure, equal},
    operator::{self, Step},
    procedures::{eventually, location::configuration, messages},
    ue::{Location, Reason, Ue, location_element},
};

/// All that a configuration can ask for, in the order of the schema.
pub(crate) const ALL_ITEMS: &[&str] = &[
    "ServingEcgi",
    "NeighbouringEcgi",
    "MbmsSaId",
    "MbsfnArea",
    "GeographicalCoordinate",
];
const REPORTS: [&str; 2] = [
    "NonEmergencyLocationInformation",
    "EmergencyLocationInformation",
];

pub(crate) const CELL_CHANGE: Configuration = Configuration {
    reports: [(&Location::ITEMS, "25"), (&Location::ITEMS, "30")],
    triggers: &[Trigger {
        path: &["CellChange", "AnyCellChange"],
        id: "CELLCHANGE",
        text: "",
    }],
};

pub(crate) const PERIODIC: Configuration = Configuration {
    triggers: &[Trigger::every("15")],
    ..CELL_CHANGE
};

/// A reporting configuration of full scope.
pub(crate) struct Configuration {
    /// For ordinary reports and then for those in an emergency: what they hold, and the least seconds between two.
    pub(crate) reports: [(&'static [&'static str], &'static str); 2],
    /// In the order of the schema.
    pub(crate) triggers: &'static [Trigger],
}

pub(crate) struct Trigger {
    /// Its element, and those that lead to it from `<TriggeringCriteria>`.
    pub(crate) path: &'static [&'static str],
    pub(crate) id: &'static str,
    pub(crate) text: &'static str,
}

/// What the client has learnt from the configuration.
pub(crate) struct Reporting {
    /// The server may have chosen them.
    trigger_ids: Vec<String>,
    items: &'static [&'static str],
    server: Uri,
}

impl Configuration {
    /// Has the server send it to `ue`.
    pub(crate) async fn order(&self, cx: &Context, ue: &Ue) -> Outcome {
        let (user, xml) = (ue.id(), &self.document(ue.service()));
        operator::make(cx, Step::ConfigureLocation { user, xml }).await
    }

    /// `ue` gets it. The configuration of the sign-on may come before it.
    pub(crate) async fn arrives(&self, ue: &Ue) -> Checked<Reporting> {
        eventually(async || {
            let (came, message) = configuration(ue).await?;
            let identity = message.headers.asserted_identity();
            let server = Uri::from(&identity.expected("P-Asserted-Identity")?);
            Ok(self.ids_in(&came).map(|trigger_ids| Reporting {
                trigger_ids,
                items: self.reports[0].0,
                server,
            }))
        })
        .await
    }

    fn document(&self, service: Service) -> String {
        let element = |name| location_element(service, name);
        let reports = REPORTS.into_iter().zip(self.reports);
        let reports = reports.map(|(name, (items, seconds))| {
            element(name)
                .with_children(items.iter().map(|item| element(item)))
                .with_child(element("minimumIntervalLength").with_text(seconds))
        });
        // The schema demands <GeographicalAreaChange>, even if it is empty.
        let criteria = element("TriggeringCriteria")
            .with_children(self.triggers.iter().filter_map(|one| one.element(service)))
            .with_child(element("GeographicalAreaChange"));
        let configuration = element("Configuration")
            .with_attribute("ConfigScope", "Full")
            .with_children(reports)
            .with_child(criteria);
        element("location-info")
            .with_child(configuration)
            .to_document()
    }

    /// The IDs of its triggers, if it is the `<Configuration>` that `came`.
    fn ids_in(&self, came: &Element) -> Checked<Vec<String>> {
        let ids = self.triggers.iter().map(|trigger| trigger.id_in(came));
        let ids = ids.collect::<Checked<Vec<_>>>()?;
        if ids.is_empty() {
            let mut all = came.descendants();
            let has_one = all.any(|one| one.attribute("TriggerId").is_some());
            ensure(!has_one, "no trigger", "one")?;
            let scope = came.attribute("ConfigScope");
            equal("ConfigScope", Some("Full"), scope)?;
        }
        let namespace = &*came.name.namespace;
        for (name, (items, seconds)) in REPORTS.into_iter().zip(self.reports) {
            let report = came.child(namespace, name);
            let report = report.expected(format!("<{name}>"))?;
            for item in ALL_ITEMS {
                let is_there = report.child(namespace, item).is_some();
                let what = format!("<{item}> in <{name}>:");
                equal(&what, items.contains(item), is_there)?;
            }
            let what = format!("<minimumIntervalLength> in <{name}>");
            let interval = report
                .child(namespace, "minimumIntervalLength")
                .expected(&what)?;
            equal(&what, seconds, interval.text().trim())?;
        }
        Ok(ids)
    }
}

impl Trigger {
    pub(crate) const fn every(seconds: &'static str) -> Self {
        Self {
            path: &["PeriodicReport"],
            id: "PERIODIC",
            text: seconds,
        }
    }

    fn element(&self, service: Service) -> Option<Element> {
        self.path.iter().rev().fold(None, |inner, name| {
            let element = location_element(service, name);
            Some(match inner {
                Some(inner) => element.with_child(inner),
                None => element
                    .with_attribute("TriggerId", self.id)
                    .with_text(self.text),
            })
        })
    }

    fn id_in(&self, configuration: &Element) -> Checked<String> {
        let path = [&["TriggeringCriteria"], self.path].concat();
        let name = format!("<{}>", path.join("><"));
        let trigger = configuration.path(&configuration.name.namespace, &path);
        let trigger = trigger.expected(&name)?;
        equal(&name, self.text, trigger.text().trim())?;
        let id = trigger.attribute("TriggerId").expected("a TriggerId")?;
        Ok(id.to_owned())
    }
}

impl Reporting {
    /// The configuration's trigger at this index fires, and the report gets 200.
    pub(crate) async fn fires(&self, ue: &Ue, trigger: usize) -> Checked {
        self.report(ue, Reason::Trigger(&self.trigger_ids[trigger]))
            .await
    }

    /// TS 104 147-1 A.2.8.
    pub(crate) async fn report(&self, ue: &Ue, reason: Reason<'_>) -> Checked {
        let report = Location::random().report_of(ue.service(), reason, self.items);
        let message = ue
            .request(Method::Message, self.server.clone())
            .with_header(
                "Accept-Contact",
                format!("*;+{};require;explicit", ue.service().feature_tag()),
            )
            .with_parts([report]);
        messages::sent(ue, message).await.map(drop)
    }
}

//! The reporting configuration that clients get unless the operator sends another.

use std::{collections::BTreeSet, num::NonZeroU32};

use mcx_types::Service;
use serde::Deserialize;

use super::{Configuration, namespace, signalling_event};
use crate::xml::Element;

/// The `[participating.location]` table. Its defaults are those of TS 104 147-1 6.3.1.
#[derive(Clone, Debug, Deserialize)]
#[serde(default, deny_unknown_fields)]
pub struct Settings {
    /// Whether a client gets the configuration after its service authorisation.
    pub enabled: bool,
    min_interval_s: NonZeroU32,
    emergency_min_interval_s: NonZeroU32,
    period_s: Option<NonZeroU32>,
    distance_m: Option<NonZeroU32>,
    report: BTreeSet<Item>,
    triggers: BTreeSet<Trigger>,
}

/// What a report holds, in the schema's order.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Deserialize)]
#[serde(rename_all = "kebab-case")]
enum Item {
    ServingCell,
    NeighbouringCells,
    MbmsServiceArea,
    MbsfnArea,
    Coordinates,
}

/// The triggers that need no value.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Deserialize)]
#[serde(rename_all = "kebab-case")]
enum Trigger {
    Cell,
    TrackingArea,
    Plmn,
    MbmsServiceArea,
    LogOn,
    GroupCall,
    PrivateCall,
    Configuration,
    AliasActivation,
    AliasDeactivation,
    GeographicalArea,
    Rat,
}

impl Default for Settings {
    fn default() -> Self {
        Self {
            enabled: true,
            min_interval_s: const { NonZeroU32::new(25).unwrap() },
            emergency_min_interval_s: const { NonZeroU32::new(30).unwrap() },
            period_s: None,
            distance_m: None,
            report: [
                Item::ServingCell,
                Item::NeighbouringCells,
                Item::Coordinates,
            ]
            .into(),
            triggers: [Trigger::Cell].into(),
        }
    }
}

impl Settings {
    /// The configuration, whether or not it is `enabled`. It replaces any that a client has.
    pub fn configuration(&self, service: Service) -> Configuration {
        let new = |name| Element::new(namespace(service), name);
        let requested = |name, interval: NonZeroU32| {
            new(name)
                .with_children(self.report.iter().map(|item| new(item.element())))
                .with_child(new("minimumIntervalLength").with_text(interval.to_string()))
        };
        let ordinary = self.criteria(service, "");
        let emergency = self.criteria(service, "Emergency");
        let element = new("Configuration")
            .with_attribute("ConfigScope", "Full")
            .with_children([
                requested("NonEmergencyLocationInformation", self.min_interval_s),
                requested(
                    "EmergencyLocationInformation",
                    self.emergency_min_interval_s,
                ),
                new("TriggeringCriteria").with_children(ordinary),
                new("anyExt")
                    .with_child(new("EmergencyTriggeringCriteria").with_children(emergency)),
            ]);
        Configuration { service, element }
    }

    /// A trigger's ID is its element's name after `prefix`, so a report explains itself.
    fn criteria(&self, service: Service, prefix: &str) -> Vec<Element> {
        let new = |name: &'static str| Element::new(namespace(service), name);
        let named = |name| new(name).with_attribute("TriggerId", format!("{prefix}{name}"));
        let on = |trigger, name| self.triggers.contains(&trigger).then(|| named(name));
        let valued =
            |name, value: Option<NonZeroU32>| Some(named(name).with_text(value?.to_string()));
        let group = |name, children: &[Option<Element>]| {
            let group = new(name).with_children(children.iter().flatten().cloned());
            (!group.nodes.is_empty()).then_some(group)
        };
        let change = |name, trigger, any| group(name, &[on(trigger, any)]);
        let aliases = [
            on(Trigger::AliasActivation, "FunctionalAliasActivation"),
            on(Trigger::AliasDeactivation, "FunctionalAliasDeactivation"),
        ];
        let events = [
            on(Trigger::LogOn, "InitialLogOn"),
            on(Trigger::GroupCall, "GroupCallNonEmergency"),
            on(Trigger::PrivateCall, "PrivateCallNonEmergency"),
            on(Trigger::Configuration, "LocationConfigurationReceived"),
            // Only TS 24.379 has these.
            group("anyExt", &aliases).filter(|_| service == Service::Mcptt),
        ];
        let area = on(Trigger::GeographicalArea, "AnyAreaChange");
        let criteria = [
            change("CellChange", Trigger::Cell, "AnyCellChange"),
            change(
                "TrackingAreaChange",
                Trigger::TrackingArea,
                "AnyTrackingAreaChange",
            ),
            change("PlmnChange", Trigger::Plmn, "AnyPlmnChange"),
            change("MbmsSaChange", Trigger::MbmsServiceArea, "AnyMbmsSaChange"),
            valued("PeriodicReport", self.period_s),
            valued("TravelledDistance", self.distance_m),
            group(signalling_event(service), &events),
            Some(new("GeographicalAreaChange").with_children(area)),
            group(
                "anyExt",
                &[change("RatTypeChange", Trigger::Rat, "AnyRatTypeChange")],
            ),
        ];
        criteria.into_iter().flatten().collect()
    }
}

impl Item {
    fn element(self) -> &'static str {
        match self {
            Self::ServingCell => "ServingEcgi",
            Self::NeighbouringCells => "NeighbouringEcgi",
            Self::MbmsServiceArea => "MbmsSaId",
            Self::MbsfnArea => "MbsfnArea",
            Self::Coordinates => "GeographicalCoordinate",
        }
    }
}

//! The schema of `<Configuration>` (TS 24.379 F.3.2), as tables.

/// Stands for the service's own name of `<McpttSignallingEvent>`.
pub(super) const SIGNALLING_EVENT: &str = "SignallingEvent";
pub(super) const ECGI_BITS: usize = 28;
const MANY: usize = usize::MAX;

/// An element, in its place among its parent's children.
#[derive(Clone, Copy)]
pub(super) struct Rule {
    pub(super) name: &'static str,
    pub(super) content: Content,
    pub(super) attribute: Attribute,
    pub(super) min: usize,
    pub(super) max: usize,
}

#[derive(Clone, Copy)]
pub(super) enum Content {
    Empty,
    /// A whole number, from the first to the second.
    Number(u32, u32),
    /// An MCC and an MNC, then this many binary digits.
    Plmn(usize),
    /// These children, then elements of other namespaces, then an `<anyExt>` with the second list.
    Sequence(&'static [Rule], &'static [Rule]),
    /// These children alone.
    Only(&'static [Rule]),
    /// These children, then elements of other namespaces.
    Extension(&'static [Rule]),
}

#[derive(Clone, Copy)]
pub(super) enum Attribute {
    None,
    /// A `TriggerId`, which is required.
    TriggerId,
    /// An optional attribute, and its values.
    Choice(&'static str, &'static [&'static str]),
}

use Content::{Empty, Number, Only, Plmn, Sequence};

pub(super) const fn optional(name: &'static str, content: Content) -> Rule {
    Rule {
        name,
        content,
        attribute: Attribute::None,
        min: 0,
        max: 1,
    }
}

const fn required(name: &'static str, content: Content) -> Rule {
    optional(name, content).times(1, 1)
}

const fn trigger(name: &'static str, content: Content) -> Rule {
    optional(name, content).with(Attribute::TriggerId)
}

const fn group(name: &'static str, children: &'static [Rule]) -> Rule {
    optional(name, Sequence(children, &[]))
}

impl Rule {
    const fn times(self, min: usize, max: usize) -> Self {
        Self { min, max, ..self }
    }

    const fn with(self, attribute: Attribute) -> Self {
        Self { attribute, ..self }
    }
}

pub(super) const CONFIGURATION: Rule = required(
    "Configuration",
    Sequence(
        &[
            group("NonEmergencyLocationInformation", REQUESTED),
            group("EmergencyLocationInformation", REQUESTED),
            required("TriggeringCriteria", CRITERIA),
        ],
        &[optional("EmergencyTriggeringCriteria", CRITERIA)],
    ),
)
.with(Attribute::Choice("ConfigScope", &["Full", "Update"]));

const REQUESTED: &[Rule] = &[
    optional("ServingEcgi", Empty),
    optional("NeighbouringEcgi", Empty).times(0, MANY),
    optional("MbmsSaId", Empty),
    optional("MbsfnArea", Empty),
    optional("GeographicalCoordinate", Empty),
    required("minimumIntervalLength", Number(1, u32::MAX)),
];

const CRITERIA: Content = Sequence(
    &[
        group("CellChange", CELLS),
        group("TrackingAreaChange", TRACKING_AREAS),
        group("PlmnChange", PLMNS),
        group("MbmsSaChange", MBMS_SERVICE_AREAS),
        group("MbsfnAreaChange", MBSFN_AREAS),
        trigger("PeriodicReport", Number(0, u32::MAX)),
        trigger("TravelledDistance", Number(0, u32::MAX)),
        optional(SIGNALLING_EVENT, Sequence(EVENTS, ALIAS_EVENTS)),
        group("GeographicalAreaChange", AREAS).times(1, 1),
    ],
    &[group(
        "RatTypeChange",
        &[trigger("AnyRatTypeChange", Empty)],
    )],
);

const CELLS: &[Rule] = &[
    trigger("AnyCellChange", Empty),
    trigger("EnterSpecificCell", Plmn(ECGI_BITS)).times(0, MANY),
    trigger("ExitSpecificCell", Plmn(ECGI_BITS)).times(0, MANY),
];

const TRACKING_AREAS: &[Rule] = &[
    trigger("AnyTrackingAreaChange", Empty),
    trigger("EnterSpecificTrackingArea", Plmn(16)).times(0, MANY),
    trigger("ExitSpecificTrackingArea", Plmn(16)).times(0, MANY),
];

const PLMNS: &[Rule] = &[
    trigger("AnyPlmnChange", Empty),
    trigger("EnterSpecificPlmn", Plmn(0)).times(0, MANY),
    trigger("ExitSpecificPlmn", Plmn(0)).times(0, MANY),
];

const MBMS_SERVICE_AREAS: &[Rule] = &[
    trigger("AnyMbmsSaChange", Empty),
    trigger("EnterSpecificMbmsSa", Number(0, 65_535)),
    trigger("ExitSpecificMbmsSa", Number(0, 65_535)),
];

const MBSFN_AREAS: &[Rule] = &[
    trigger("EnterSpecificMbsfnArea", Number(0, 255)),
    trigger("ExitSpecificMbsfnArea", Number(0, 255)),
];

const EVENTS: &[Rule] = &[
    trigger("InitialLogOn", Empty),
    trigger("GroupCallNonEmergency", Empty),
    trigger("PrivateCallNonEmergency", Empty),
    trigger("LocationConfigurationReceived", Empty),
];

const ALIAS_EVENTS: &[Rule] = &[
    trigger("FunctionalAliasActivation", Empty),
    trigger("FunctionalAliasDeactivation", Empty),
];

const AREAS: &[Rule] = &[
    trigger("AnyAreaChange", Empty),
    trigger("EnterSpecificAreaType", AREA),
    trigger("ExitSpecificAreaType", AREA),
];

const AREA: Content = Sequence(&[group("GeographicalArea", SHAPES).times(1, 1)], &[]);

const SHAPES: &[Rule] = &[
    group("PolygonArea", &[required("Corner", POINT).times(3, 15)]),
    group(
        "EllipsoidArcArea",
        &[
            required("Center", POINT),
            required("Radius", Number(0, u32::MAX)),
            required("OffsetAngle", Number(0, 255)),
            required("IncludedAngle", Number(0, 255)),
        ],
    ),
];

const POINT: Content = Sequence(&[coordinate("longitude"), coordinate("latitude")], &[]);
const THREE_BYTES: &[Rule] = &[required("threebytes", Number(0, 0xff_ffff))];

const fn coordinate(name: &'static str) -> Rule {
    required(name, Only(THREE_BYTES)).with(Attribute::Choice("type", &["Normal"]))
}

/// Whether `text` is six decimal digits and then `bits` binary ones.
pub(super) fn is_plmn_and_bits(text: &str, bits: usize) -> bool {
    let Some((plmn, rest)) = text.as_bytes().split_at_checked(6) else {
        return false;
    };
    plmn.iter().all(u8::is_ascii_digit)
        && rest.len() == bits
        && rest.iter().all(|digit| b"01".contains(digit))
}

//! The settings of an MCData group, TS 24.481 7.2.2 and 7.2.8.

use mcx_types::Facility;

use super::{GI, Group, MCX, services::missing_facility};
use crate::{
    config::{Invalid, vocabulary::Reader},
    xml::Element,
};

const PROTECT_MEDIA: &str = "mcdata-protect-media";
const PROTECT_CONTROL: &str = "mcdata-protect-transmission-control";
const PRIORITY: &str = "mcdata-on-network-group-priority";
const SDS: &str = "mcdata-allow-short-data-service";
const FD: &str = "mcdata-allow-file-distribution";
const STATUS: &str = "mcdata-allow-enhanced-status";
const STATUSES: &str = "mcdata-enhanced-status-operational-values";
const MAX_SDS: &str = "mcdata-on-network-max-data-size-for-SDS";
const MAX_FILE: &str = "mcdata-on-network-max-data-size-for-FD";
const MAX_AUTO_RECEIVE: &str = "mcdata-on-network-max-data-size-auto-recv";
const AGGREGATE: &str = "aggregate-dispositions";

/// What may be sent in an MCData group. A limit that is `None` is no limit.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct DataSettings {
    /// SDS or FD, if `<supported-services>` has the enabler of the other only.
    pub unsupported: Option<Facility>,
    /// `<mcdata-allow-short-data-service>`
    pub allows_sds: bool,
    /// `<mcdata-allow-file-distribution>`
    pub allows_fd: bool,
    /// `<mcdata-allow-enhanced-status>`
    pub allows_enhanced_status: bool,
    /// `<mcdata-enhanced-status-operational-values>`
    pub statuses: Vec<EnhancedStatus>,
    /// `<mcdata-on-network-max-data-size-for-SDS>`
    pub max_sds_bytes: Option<u64>,
    /// `<mcdata-on-network-max-data-size-for-FD>`
    pub max_file_bytes: Option<u64>,
    /// `<mcdata-on-network-max-data-size-auto-recv>`: up to here, a file is a mandatory download.
    pub max_auto_receive_bytes: Option<u64>,
}

/// A `<status>`, in its first language.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct EnhancedStatus {
    /// `<id>`: what a message carries.
    pub id: u32,
    /// `<shortText>`
    pub short_text: String,
    /// `<description>`
    pub description: String,
}

impl Default for DataSettings {
    fn default() -> Self {
        Self {
            unsupported: None,
            allows_sds: true,
            allows_fd: true,
            allows_enhanced_status: true,
            statuses: Vec::new(),
            max_sds_bytes: None,
            max_file_bytes: None,
            max_auto_receive_bytes: None,
        }
    }
}

impl DataSettings {
    fn parse(info: &Reader<'_>) -> Result<Self, Invalid> {
        let size = |local| Ok(info.value::<u32>(local)?.map(u64::from));
        let statuses = info.at(STATUSES).at("status").all().into_iter();
        Ok(Self {
            unsupported: None,
            allows_sds: info.boolean(SDS, true)?,
            allows_fd: info.boolean(FD, true)?,
            allows_enhanced_status: info.boolean(STATUS, true)?,
            statuses: statuses.filter_map(EnhancedStatus::parse).collect(),
            max_sds_bytes: size(MAX_SDS)?,
            max_file_bytes: size(MAX_FILE)?,
            max_auto_receive_bytes: size(MAX_AUTO_RECEIVE)?,
        })
    }
}

impl EnhancedStatus {
    /// The schema has the ID as an element, and 7.2.8 as an attribute. One without can never be sent.
    fn parse(status: &Element) -> Option<Self> {
        let fields = GI.read(status);
        let id = fields.text("id");
        let text = |local| fields.at(local).text("langText").unwrap_or_default();
        Some(Self {
            id: id.as_deref().or(status.attribute("id"))?.parse().ok()?,
            short_text: text("shortText"),
            description: text("description"),
        })
    }

    fn to_element(&self) -> Element {
        let text = |local, text| {
            GI.parent(
                local,
                [GI.leaf("langType", "en"), GI.leaf("langText", text)],
            )
        };
        GI.parent("status", [GI.leaf("id", self.id)])
            .with_child(text("shortText", &self.short_text))
            .with_child(text("description", &self.description))
    }
}

impl Group {
    /// Replaces the settings that MCData has under names of its own. It has no chat groups.
    pub(super) fn read_as_mcdata(self, list_service: &Element) -> Result<Self, Invalid> {
        let info = GI.read(list_service);
        Ok(Self {
            prearranged: true,
            priority: info.value(PRIORITY)?.unwrap_or(0),
            protect_media: info.boolean(PROTECT_MEDIA, true)?,
            protect_floor_control: info.boolean(PROTECT_CONTROL, true)?,
            data: DataSettings {
                unsupported: missing_facility(list_service),
                ..DataSettings::parse(&info)?
            },
            aggregates_dispositions: MCX.read(list_service).has(AGGREGATE),
            ..self
        })
    }

    pub(super) fn mcdata_elements(&self) -> Vec<Element> {
        let data = &self.data;
        let switches = [
            (PROTECT_MEDIA, self.protect_media),
            (PROTECT_CONTROL, self.protect_floor_control),
            (SDS, data.allows_sds),
            (FD, data.allows_fd),
            (STATUS, data.allows_enhanced_status),
        ];
        let rest = [
            GI.unless_empty(
                STATUSES,
                data.statuses.iter().map(EnhancedStatus::to_element),
            ),
            Some(GI.leaf(PRIORITY, self.priority)),
            GI.optional(MAX_SDS, data.max_sds_bytes),
            GI.optional(MAX_FILE, data.max_file_bytes),
            GI.optional(MAX_AUTO_RECEIVE, data.max_auto_receive_bytes),
            MCX.marker(AGGREGATE, self.aggregates_dispositions),
        ];
        let switches = switches.map(|(local, is_on)| GI.leaf(local, is_on));
        switches
            .into_iter()
            .chain(rest.into_iter().flatten())
            .collect()
    }
}

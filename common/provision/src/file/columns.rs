//! The fields that TOML keys and CSV columns stand for, and how their values are read.

use mcx_types::Service;
use serde::de::DeserializeOwned;
use serde_json::{Map, Value};

use self::Kind::{Flag, List, Number, Secret, Text};
use super::text::{as_typed, trimmed};
use crate::error::quoted;

#[derive(Clone, Copy, PartialEq)]
pub(super) enum Kind {
    Text,
    /// Text that is taken octet for octet.
    Secret,
    Flag,
    /// With its maximum.
    Number(u64),
    List,
}

pub(super) struct Column {
    pub(super) name: &'static str,
    pub(super) kind: Kind,
    /// What else people call it.
    others: &'static [&'static str],
}

const OCTET: Kind = Number(255);
const COUNT: Kind = Number(65_535);
const TIME: Kind = Number(u32::MAX as u64);
const SIZE: Kind = TIME;

pub(super) const USER: &[Column] = &[
    column("username", Text, &["login", "loginname", "user"]),
    column("name", Text, &["displayname"]),
    column("mcptt_id", Text, &[]),
    column("mcdata_id", Text, &[]),
    column("mcvideo_id", Text, &[]),
    column("impi", Text, &[]),
    column("impu", Text, &[]),
    column("release", OCTET, &[]),
    column("enabled", Flag, &[]),
    column("priority", OCTET, &[]),
    column("participant_type", Text, &[]),
    column("permissions", List, &[]),
    column("mcdata_permissions", List, &[]),
    column("mcvideo_permissions", List, &[]),
    column("denied", List, &[]),
    column("groups", List, &["group"]),
    column("mcdata_groups", List, &["mcdatagroup"]),
    column("mcvideo_groups", List, &["mcvideogroup"]),
    column("max_video_streams", COUNT, &[]),
    column("password", Secret, &[]),
    column("password_hash", Secret, &[]),
    column("sip_password", Secret, &[]),
    column("aka_k", Secret, &[]),
    column("aka_op", Secret, &[]),
    column("aka_opc", Secret, &[]),
];

pub(super) const GROUP: &[Column] = &[
    column("name", Text, &["group", "groupname", "displayname"]),
    column("mcptt_id", Text, &["id", "groupid"]),
    column("mcdata_id", Text, &[]),
    column("mcvideo_id", Text, &[]),
    column("services", List, &["service"]),
    column("type", Text, &[]),
    column("enabled", Flag, &[]),
    column("owner", Text, &[]),
    column("priority", OCTET, &["grouppriority"]),
    column("max_participants", COUNT, &[]),
    column("max_duration_ms", TIME, &[]),
    column("hang_time_ms", TIME, &[]),
    column("min_to_start", COUNT, &[]),
    column("max_talkers", COUNT, &[]),
    column("audio_cut_in", Flag, &[]),
    column("dual_floor", Flag, &[]),
    column("preconfigured", Flag, &[]),
    column("protect_media", Flag, &[]),
    column("protect_floor_control", Flag, &[]),
    column("max_transmitters", COUNT, &[]),
    column("reception_hang_time_ms", TIME, &[]),
    column("short_data", Flag, &["sds"]),
    column("file_distribution", Flag, &["fd"]),
    column("enhanced_status", Flag, &[]),
    column("aggregate_dispositions", Flag, &[]),
    column("max_sds_bytes", SIZE, &[]),
    column("max_file_bytes", SIZE, &[]),
    column("max_auto_receive_bytes", SIZE, &[]),
];

pub(super) const MEMBER: &[Column] = &[
    column("user", Text, &["member", "members"]),
    column("priority", OCTET, &["memberpriority"]),
    column("implicit", Flag, &["implicitaffiliation"]),
    column("required", Flag, &[]),
    column("receive_only", Flag, &[]),
    column("multi_talker", Flag, &[]),
];

pub(super) const CLIENT: &[Column] = &[
    column("client_id", Text, &[]),
    column("redirect_uris", List, &["redirecturi"]),
];

const fn column(name: &'static str, kind: Kind, others: &'static [&'static str]) -> Column {
    Column { name, kind, others }
}

/// The column that `title` names, in any letter case and with any spacing.
pub(super) fn find(columns: &'static [Column], title: &str) -> Option<&'static Column> {
    let title = folded(title);
    let is_named = |column: &&Column| {
        column.name.chars().filter(|c| *c != '_').eq(title.chars())
            || column.others.contains(&title.as_str())
    };
    columns.iter().find(is_named)
}

pub(super) fn folded(title: &str) -> String {
    title
        .to_lowercase()
        .chars()
        .filter(|c| c.is_alphanumeric())
        .collect()
}

pub(super) fn names(columns: &[Column]) -> String {
    Vec::from_iter(columns.iter().map(|column| column.name)).join(", ")
}

/// The items of a list that is written as one text.
pub(super) fn items(text: &str) -> impl Iterator<Item = &str> {
    let items = text.split([';', ',', '|', '\n']).map(trimmed);
    items.filter(|item| !item.is_empty())
}

impl Column {
    /// The value that `text` stands for here.
    pub(super) fn read(&self, text: &str) -> Result<Value, String> {
        let wrong = |wanted: &str| format!("{}: {} is not {wanted}", self.name, quoted(text));
        match self.kind {
            Text => Ok(as_typed(text).into()),
            Secret => Ok(text.into()),
            List => Ok(items(text).map(as_typed).collect()),
            Flag => match text.to_lowercase().as_str() {
                "yes" | "y" | "true" | "1" | "on" | "x" => Ok(true.into()),
                "no" | "n" | "false" | "0" | "off" => Ok(false.into()),
                _ => Err(wrong("yes or no")),
            },
            Number(max) => {
                // Three zeros could be thousands.
                let whole = [".0", ",0", ".00", ",00"]
                    .iter()
                    .find_map(|end| text.strip_suffix(end));
                let number = whole
                    .unwrap_or(text)
                    .parse::<u64>()
                    .ok()
                    .filter(|number| *number <= max);
                let wanted = || wrong(&format!("a whole number from 0 to {max}, in digits alone"));
                number.map(Value::from).ok_or_else(wanted)
            }
        }
    }

    /// Its value in a spec that was made JSON.
    pub(super) fn of<'a>(&self, spec: &'a Value) -> &'a Value {
        match self.service() {
            Some(service) => &spec["ids"][service.name()],
            None => &spec[self.name],
        }
    }

    fn service(&self) -> Option<Service> {
        Service::ALL
            .into_iter()
            .find(|service| service.id_claim() == self.name)
    }
}

/// The values that were read for one spec.
#[derive(Default)]
pub(super) struct Values(Value);

impl Values {
    /// Gives the value that the column had before.
    pub(super) fn set(&mut self, column: &Column, value: Value) -> Value {
        let place = match column.service() {
            Some(service) => &mut self.0["ids"][service.name()],
            None => &mut self.0[column.name],
        };
        std::mem::replace(place, value)
    }

    pub(super) fn get(&self, column: &Column) -> &Value {
        column.of(&self.0)
    }

    pub(super) fn into_spec<T: DeserializeOwned>(self) -> T {
        let fields = if self.0.is_null() {
            Map::new().into()
        } else {
            self.0
        };
        serde_json::from_value(fields).expect("each column is a field of its spec, and of its kind")
    }
}

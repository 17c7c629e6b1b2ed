//! The settings of a group: as they are shown, and as they are asked for.

use std::time::Duration;

use mcx_documents::config::Group;
use mcx_types::Service;
use serde_json::json;

use super::{check_text, positive};
use crate::{
    GroupSpec,
    error::{Flaw, quoted},
};

/// A week.
const MAX_TIME_MS: u64 = 7 * 86_400_000;

/// The fields that a group has only with one of these services.
#[rustfmt::skip]
const OWN_FIELDS: [(&[Service], &[&str]); 4] = [
    (&[Service::Mcptt, Service::Mcvideo], &["type", "max_participants", "max_duration_ms", "hang_time_ms", "min_to_start"]),
    (&[Service::Mcptt], &["max_talkers", "audio_cut_in", "dual_floor"]),
    (&[Service::Mcvideo], &["max_transmitters", "reception_hang_time_ms"]),
    (&[Service::Mcdata], &["short_data", "file_distribution", "enhanced_status", "aggregate_dispositions",
        "max_sds_bytes", "max_file_bytes", "max_auto_receive_bytes"]),
];

/// Without its owner and its members.
pub(super) fn settings(group: &Group) -> GroupSpec {
    let name = |service: &Service| service.name().to_owned();
    let services = group.services.iter().chain([&group.service]);
    let mut spec = GroupSpec {
        name: group.display_name.clone().filter(|name| !name.is_empty()),
        ids: services
            .map(|service| (name(service), group.id.to_string()))
            .collect(),
        services: Some(group.services.iter().map(name).collect()),
        kind: Some(kind(group).to_owned()),
        enabled: Some(!group.disabled),
        priority: Some(group.priority),
        preconfigured: Some(group.preconfigured_use_only),
        protect_media: Some(group.protect_media),
        protect_floor_control: Some(group.protect_floor_control),
        ..GroupSpec::default()
    };
    let ms = |time: Duration| u64::try_from(time.as_millis()).unwrap_or(u64::MAX);
    if group.service != Service::Mcdata {
        spec.max_participants = Some(group.max_participants.unwrap_or(0));
        spec.max_duration_ms = Some(group.max_duration.map_or(0, ms));
        spec.hang_time_ms = Some(ms(group.hang_time));
        spec.min_to_start = Some(group.min_to_start);
    }
    if group.service == Service::Mcptt {
        spec.max_talkers = Some(if group.multi_talker {
            group.max_talkers
        } else {
            1
        });
        spec.audio_cut_in = Some(group.audio_cut_in);
        spec.dual_floor = Some(group.dual_floor);
    }
    if group.supports(Service::Mcvideo) {
        spec.max_transmitters = Some(group.video.max_transmitters);
        spec.reception_hang_time_ms = Some(ms(group.video.reception_hang_time));
    }
    if group.supports(Service::Mcdata) {
        let data = &group.data;
        spec.short_data = Some(data.allows_sds);
        spec.file_distribution = Some(data.allows_fd);
        spec.enhanced_status = Some(data.allows_enhanced_status);
        spec.aggregate_dispositions = Some(group.aggregates_dispositions);
        spec.max_sds_bytes = Some(data.max_sds_bytes.unwrap_or(0));
        spec.max_file_bytes = Some(data.max_file_bytes.unwrap_or(0));
        spec.max_auto_receive_bytes = data.max_auto_receive_bytes;
    }
    spec
}

fn kind(group: &Group) -> &'static str {
    match (group.prearranged, group.group_broadcast_level) {
        _ if group.is_temporary() => "temporary",
        (false, _) => "chat",
        (true, Some(_)) => "broadcast",
        (true, None) => "prearranged",
    }
}

/// Changes only what differs from the group as it is shown, since a field may stand for several elements.
pub(super) fn apply_settings(group: &mut Group, spec: &GroupSpec) -> Result<(), Flaw> {
    let shown = settings(group);
    check_services(group, spec, &shown)?;
    apply_sizes(group, spec, &shown)?;
    let was_endless = group.is_endless();
    if let Some(name) = changed(&spec.name, &shown.name) {
        check_text("name", &name)?;
        group.display_name = Some(name);
    }
    let kind = spec
        .kind
        .as_ref()
        .map(|kind| kind.to_lowercase().replace(['-', ' '], ""));
    if let Some(kind) = changed(&kind, &shown.kind) {
        (group.prearranged, group.group_broadcast_level) = match kind.as_str() {
            "prearranged" => (true, None),
            "chat" => (false, None),
            "broadcast" => (true, Some(1)),
            _ => {
                return Err(Flaw::new(
                    "type",
                    format!("{} is not prearranged, chat or broadcast", quoted(&kind)),
                ));
            }
        };
    }
    let time = |field, ms| match ms {
        ..=MAX_TIME_MS => Ok(Duration::from_millis(ms)),
        _ => Err(Flaw::new(field, "it is longer than a week")),
    };
    if let Some(ms) = changed(&spec.max_duration_ms, &shown.max_duration_ms) {
        group.max_duration = Some(time("max_duration_ms", ms)?).filter(|_| ms > 0);
    }
    if let Some(ms) = changed(&spec.hang_time_ms, &shown.hang_time_ms) {
        group.hang_time = time("hang_time_ms", ms)?;
    }
    if let Some(ms) = changed(&spec.reception_hang_time_ms, &shown.reception_hang_time_ms) {
        group.video.reception_hang_time = time("reception_hang_time_ms", ms)?;
    }
    if let Some(count) = changed(&spec.max_transmitters, &shown.max_transmitters) {
        group.video.max_transmitters = positive("max_transmitters", count)?;
    }
    if let Some(count) = changed(&spec.max_participants, &shown.max_participants) {
        group.max_participants = Some(count).filter(|_| count > 0);
    }
    if let Some(count) = changed(&spec.max_talkers, &shown.max_talkers) {
        let count = positive("max_talkers", count)?;
        // The media plane forwards each talker's speech as it comes.
        (group.max_talkers, group.multi_talker, group.mixed_in_ue) = (count, count > 1, count > 1);
    }
    group.disabled = spec.enabled.map_or(group.disabled, |enabled| !enabled);
    group.priority = spec.priority.unwrap_or(group.priority);
    group.min_to_start = spec.min_to_start.unwrap_or(group.min_to_start);
    for (setting, asked) in [
        (&mut group.audio_cut_in, spec.audio_cut_in),
        (&mut group.dual_floor, spec.dual_floor),
        (&mut group.preconfigured_use_only, spec.preconfigured),
        (&mut group.protect_media, spec.protect_media),
        (&mut group.protect_floor_control, spec.protect_floor_control),
        (&mut group.data.allows_sds, spec.short_data),
        (&mut group.data.allows_fd, spec.file_distribution),
        (&mut group.data.allows_enhanced_status, spec.enhanced_status),
        (
            &mut group.aggregates_dispositions,
            spec.aggregate_dispositions,
        ),
    ] {
        *setting = asked.unwrap_or(*setting);
    }
    if group.is_endless() && !was_endless {
        return Err(Flaw::new(
            "max_duration_ms",
            "a prearranged group needs it (TS 24.481 7.2.7)",
        ));
    }
    Ok(())
}

/// A setting that the document has no place for would be lost without a word.
fn check_services(group: &Group, spec: &GroupSpec, shown: &GroupSpec) -> Result<(), Flaw> {
    let (asked, shown) = (json!(spec), json!(shown));
    let is_changed = |field: &&&str| !asked[field].is_null() && asked[field] != shown[field];
    for (services, fields) in OWN_FIELDS {
        let has_it = services
            .iter()
            .any(|&own| group.supports(own) || group.service == own);
        if let Some(field) = fields.iter().find(is_changed).filter(|_| !has_it) {
            let service = Vec::from_iter(services.iter().map(|own| own.title())).join(" or ");
            let cause =
                format!("it is a setting of {service}, which is not among the group's services");
            return Err(Flaw::new(field, cause));
        }
    }
    Ok(())
}

fn apply_sizes(group: &mut Group, spec: &GroupSpec, shown: &GroupSpec) -> Result<(), Flaw> {
    let size = |field, bytes: u64| match u32::try_from(bytes) {
        Ok(_) => Ok(Some(bytes)),
        Err(_) => Err(Flaw::new(field, format!("it is at most {}", u32::MAX))),
    };
    let data = &mut group.data;
    if let Some(bytes) = changed(&spec.max_sds_bytes, &shown.max_sds_bytes) {
        data.max_sds_bytes = size("max_sds_bytes", bytes)?.filter(|_| bytes > 0);
    }
    if let Some(bytes) = changed(&spec.max_file_bytes, &shown.max_file_bytes) {
        data.max_file_bytes = size("max_file_bytes", bytes)?.filter(|_| bytes > 0);
    }
    if let Some(bytes) = spec.max_auto_receive_bytes {
        data.max_auto_receive_bytes = size("max_auto_receive_bytes", bytes)?;
    }
    Ok(())
}

fn changed<T: Clone + PartialEq>(asked: &Option<T>, shown: &Option<T>) -> Option<T> {
    asked.clone().filter(|_| asked != shown)
}

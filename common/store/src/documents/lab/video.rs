//! The lab's MCVideo groups and limits.

use mcx_documents::config::{ServiceConfig, TransmissionTimers, UserProfile, VideoSettings};

use super::{
    Lab, LabSettings, duration,
    groups::{self, Row, WITHOUT_F, group},
    users::{self, Rights},
};

/// Those of MCPTT's groups that MCVideo has too.
const SHARED: &[&str] = &[
    "A",
    "B",
    "chat",
    "broadcast",
    "priority",
    "acknowledged",
    "limited",
    "preconfigured",
];

#[rustfmt::skip]
static SINGLE: Row = Row { receive_only: &["F"], ..group("video_single", |group, _| group.video.max_transmitters = 1) };

pub(super) fn groups() -> impl Iterator<Item = &'static Row> {
    let shared = groups::GROUPS
        .iter()
        .filter(|row| row.label.is_among(SHARED));
    shared.chain([&SINGLE])
}

impl LabSettings {
    pub(super) fn group_video(&self) -> VideoSettings {
        VideoSettings {
            max_transmitters: self.max_transmitters.get().into(),
            encodings: vec!["H264".to_owned()],
            modes: VideoSettings::MODES.into(),
            active_mode: Some("non-urgent-real-time".to_owned()),
            reception_hang_time: duration(self.reception_hang_ms),
        }
    }

    /// A timer that means the same as one of floor control has its value.
    pub(super) fn with_video_limits(&self, config: ServiceConfig) -> ServiceConfig {
        let floor = config.timers;
        ServiceConfig {
            transmission: TransmissionTimers {
                t2: floor.t7,
                t3: floor.t8,
                t4: floor.t20,
                t6: floor.t20,
                t11: duration(self.stream_idle_ms),
                c2: floor.c7,
                c4: floor.c20,
                c6: floor.c20,
                ..TransmissionTimers::default()
            },
            transmit_time_limit: duration(self.max_transmission_ms),
            private_reception_hang_time: duration(self.reception_hang_ms),
            ..config
        }
    }
}

impl Lab {
    pub(super) fn with_video_rights(&self, profile: UserProfile, row: &users::Row) -> UserProfile {
        let may_all = row.rights == Rights::All;
        let streams = if may_all {
            self.settings.max_video_streams.get()
        } else {
            1
        };
        UserProfile {
            remote_group_selection: self.users_where(profile.service, |other| {
                may_all && other.label != row.label && other.label.is_among(WITHOUT_F)
            }),
            max_video_streams: Some(streams.into()),
            forwarding: None,
            max_transmissions: None,
            ..profile
        }
    }
}

//! The settings of an MCVideo group, TS 24.481 7.2.2 and 7.2.8.

use std::time::Duration;

use mcx_types::Service;

use super::{GI, Group, MCX, encodings, write::encoding_list};
use crate::{config::Invalid, xml::Element};

const INVITE: &str = "mcvideo-on-network-invite-members";
const DURATION: &str = "mcvideo-on-network-maximum-duration";
const PROTECT_MEDIA: &str = "mcvideo-protect-media";
const PROTECT_CONTROL: &str = "mcvideo-protect-transmission-control";
const AUDIO: &str = "mcvideo-preferred-audio-encodings";
const VIDEO: &str = "mcvideo-preferred-video-encodings";
const ACTIVE_MODE: &str = "mcvideo-active-real-time-video-mode";
const TRANSMITTERS: &str = "mcvideo-maximum-simultaneous-mcvideo-transmitting-group-members";
const TO_START: &str = "mcvideo-on-network-minimum-number-to-start";
const PRIORITY: &str = "mcvideo-on-network-group-priority";
const RECEPTION_HANG_TIME: &str = "on-network-reception-hang-timer";

/// What only an MCVideo group has.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct VideoSettings {
    /// `<mcvideo-maximum-simultaneous-mcvideo-transmitting-group-members>`
    pub max_transmitters: usize,
    /// `<mcvideo-preferred-video-encodings>`, as `a=rtpmap` names them.
    pub encodings: Vec<String>,
    /// Those of [`Self::MODES`] that are allowed. Only clients act on them.
    pub modes: Vec<&'static str>,
    /// `<mcvideo-active-real-time-video-mode>`
    pub active_mode: Option<String>,
    /// `<on-network-reception-hang-timer>` of [`crate::config::namespace::MCX_GROUP`]: T5 (Reception
    /// Inactivity). TS 24.581 11.1.3 names the element, and TS 24.481 lacks it.
    pub reception_hang_time: Duration,
}

impl Default for VideoSettings {
    fn default() -> Self {
        Self {
            max_transmitters: 1,
            encodings: Vec::new(),
            modes: Vec::new(),
            active_mode: None,
            reception_hang_time: Group::DEFAULT_HANG_TIME,
        }
    }
}

impl VideoSettings {
    /// The video modes. Each has an element `<mcvideo-MODE-video-mode>`.
    pub const MODES: [&str; 3] = ["urgent-real-time", "non-urgent-real-time", "non-real-time"];

    pub(super) fn parse(list_service: &Element) -> Result<Self, Invalid> {
        let (info, default) = (GI.read(list_service), Self::default());
        let is_allowed = |mode: &&str| info.boolean(&mode_element(mode), false) == Ok(true);
        let hang_time = MCX.read(list_service).duration(RECEPTION_HANG_TIME)?;
        Ok(Self {
            max_transmitters: info
                .value(TRANSMITTERS)?
                .unwrap_or(default.max_transmitters),
            encodings: encodings(&info.at(VIDEO))?,
            modes: Self::MODES.into_iter().filter(is_allowed).collect(),
            active_mode: info.text(ACTIVE_MODE),
            reception_hang_time: hang_time.unwrap_or(default.reception_hang_time),
        })
    }

    /// Whether it needs an element of our own.
    pub(super) fn is_extended(&self) -> bool {
        self.reception_hang_time != Group::DEFAULT_HANG_TIME
    }
}

impl Group {
    /// Replaces the settings that MCVideo has under names of its own. TS 24.281 calls them by
    /// MCPTT's names, so those stand in where they cannot be meant for MCPTT.
    pub(super) fn read_as_mcvideo(self, list_service: &Element) -> Result<Self, Invalid> {
        let info = GI.read(list_service);
        let unset = Self::new(self.id.clone());
        let has_both = self.supports(Service::Mcptt) && self.supports(Service::Mcvideo);
        let other = if has_both { &unset } else { &self };
        Ok(Self {
            prearranged: info.boolean(INVITE, other.prearranged)?,
            max_duration: info.duration(DURATION)?.or(other.max_duration),
            protect_media: info.boolean(PROTECT_MEDIA, other.protect_media)?,
            protect_floor_control: info.boolean(PROTECT_CONTROL, other.protect_floor_control)?,
            voice_encodings: match info.has(AUDIO) {
                true => encodings(&info.at(AUDIO))?,
                false => other.voice_encodings.clone(),
            },
            min_to_start: info.value(TO_START)?.unwrap_or(other.min_to_start),
            priority: info.value(PRIORITY)?.unwrap_or(other.priority),
            // These are kinds of floor control.
            audio_cut_in: false,
            multi_talker: false,
            dual_floor: false,
            ..self
        })
    }

    pub(super) fn with_mcvideo_settings(&self, list_service: Element) -> Element {
        let video = &self.video;
        let modes = VideoSettings::MODES
            .map(|mode| GI.leaf(&mode_element(mode), video.modes.contains(&mode)));
        let hang_time = video
            .is_extended()
            .then(|| MCX.duration(RECEPTION_HANG_TIME, video.reception_hang_time));
        list_service
            .with_child(GI.leaf(INVITE, self.prearranged))
            .with_children(self.max_duration.map(|limit| GI.duration(DURATION, limit)))
            .with_child(GI.leaf(PROTECT_MEDIA, self.protect_media))
            .with_child(GI.leaf(PROTECT_CONTROL, self.protect_floor_control))
            .with_children(encoding_list(AUDIO, &self.voice_encodings))
            .with_children(encoding_list(VIDEO, &video.encodings))
            .with_children(modes)
            .with_children(GI.optional(ACTIVE_MODE, video.active_mode.as_ref()))
            .with_child(GI.leaf(TRANSMITTERS, video.max_transmitters))
            .with_child(GI.leaf(TO_START, self.min_to_start))
            .with_child(GI.leaf(PRIORITY, self.priority))
            .with_children(hang_time)
    }
}

fn mode_element(mode: &str) -> String {
    format!("mcvideo-{mode}-video-mode")
}

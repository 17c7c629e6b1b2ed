//! The timers and limits of the default lab.

use std::{
    num::{NonZeroU16, NonZeroU32},
    time::Duration,
};

use mcx_documents::config::{Forwarding, Group, ServiceConfig};
use mcx_types::{GroupId, UserId};
use serde::Deserialize;

/// The `[lab]` table: the values in the default lab's documents.
#[derive(Clone, Debug, PartialEq, Eq, Deserialize)]
#[serde(default, deny_unknown_fields)]
pub struct LabSettings {
    /// T1 (End of RTP media).
    pub t1_ms: NonZeroU32,
    /// T2 (Stop talking).
    pub t2_ms: NonZeroU32,
    /// T3 (Stop talking grace).
    pub t3_ms: u32,
    /// T4 (Inactivity): the hang time of group and private calls.
    pub t4_ms: NonZeroU32,
    /// T7 (Floor Idle).
    pub t7_ms: NonZeroU32,
    /// T8 (Floor Revoke).
    pub t8_ms: NonZeroU32,
    /// T11 (End of RTP dual).
    pub t11_ms: NonZeroU32,
    /// T12 (Stop talking dual).
    pub t12_ms: NonZeroU32,
    /// T20 (Floor Granted).
    pub t20_ms: NonZeroU32,
    /// T55 (Connect).
    pub t55_ms: NonZeroU32,
    /// T56 (Disconnect).
    pub t56_ms: NonZeroU32,
    /// The limit of C7 (Floor Idle).
    pub c7: u16,
    /// The limit of C20 (Floor Granted).
    pub c20: u16,
    /// How many floor requests may wait; 0 turns queueing off.
    pub queue_depth: u16,
    /// How long one may wait.
    pub max_queue_time_ms: NonZeroU32,
    /// TNG1: how long a call waits for its required members.
    pub tng1_ms: NonZeroU32,
    /// TNG2: how long a group stays in the emergency state.
    pub tng2_ms: NonZeroU32,
    /// TNP1: how long user E rings before the call is forwarded.
    pub tnp1_ms: NonZeroU32,
    /// TNG3 of the group `acknowledged`.
    pub short_group_call_ms: NonZeroU32,
    /// TNG3: how long any other group call may last.
    pub max_group_call_ms: NonZeroU32,
    /// How long a private call may last, with or without floor control.
    pub max_private_call_ms: NonZeroU32,
    /// How long a private call stays an emergency call.
    pub max_private_emergency_ms: NonZeroU32,
    /// How often one private call may be forwarded immediately.
    pub max_forwardings: NonZeroU16,
    /// The participants of a group call.
    pub max_participants: NonZeroU16,
    /// N2: a user's affiliations.
    pub max_affiliations: u16,
    /// N6 and N4: a user's simultaneous group calls.
    pub max_group_calls: NonZeroU16,
    /// N10: a UE's simultaneous private calls.
    pub max_private_calls: NonZeroU16,
    /// A user's simultaneous service authorisations.
    pub max_authorizations: NonZeroU16,
    /// The largest SDS that goes over the signalling plane.
    pub max_signalling_sds_bytes: u32,
    /// The largest SDS.
    pub max_sds_bytes: u32,
    /// The largest file.
    pub max_file_bytes: u32,
    /// The largest file that a recipient must download without being asked.
    pub max_auto_receive_bytes: u32,
    /// How long a file is kept, unless its sender says.
    pub file_availability_s: NonZeroU32,
    /// How long it is kept at most.
    pub max_file_availability_s: NonZeroU32,
    /// How long data waits for a recipient who cannot be reached.
    pub data_waiting_ms: NonZeroU32,
    /// How many members may transmit video at once, except in the group `video_single`.
    pub max_transmitters: NonZeroU16,
    /// How many videos a user may receive at once, except users F and X.
    pub max_video_streams: NonZeroU16,
    /// How long one transmission of video may last.
    pub max_transmission_ms: NonZeroU32,
    /// MCVideo's T5 (Reception Inactivity): how long a call lasts in which nobody receives.
    pub reception_hang_ms: NonZeroU32,
    /// MCVideo's T11 (Stream Reception Idle): how long a transmission lasts that nobody receives.
    pub stream_idle_ms: NonZeroU32,
    /// The home network's MCC and MNC, for the initial UE configuration.
    pub plmn: String,
    /// The APN, for the initial UE configuration.
    pub apn: String,
    /// Whether the documents ask for SRTP. Without this, they do where protection is required.
    pub protect_media: Option<bool>,
    /// Users of partner servers. With A, B and C they make the group `interconnect`.
    pub guests: Vec<UserId>,
    /// Groups of partner servers, for the profiles of A, B and C.
    pub foreign_groups: Vec<GroupId>,
}

impl Default for LabSettings {
    fn default() -> Self {
        let ms = |duration: Duration| {
            let ms = u32::try_from(duration.as_millis())
                .ok()
                .and_then(NonZeroU32::new);
            ms.expect("every default is between a millisecond and a day")
        };
        let count = |count| NonZeroU16::new(count).expect("no default is 0");
        let days = |days: u32| NonZeroU32::new(days * 86_400).expect("no default is 0");
        let service = ServiceConfig::new("");
        let timers = service.timers;
        Self {
            t1_ms: ms(timers.t1),
            t2_ms: ms(service.transmit_time_limit),
            t3_ms: ms(timers.t3).get(),
            t4_ms: ms(Group::DEFAULT_HANG_TIME),
            t7_ms: ms(timers.t7),
            t8_ms: ms(timers.t8),
            t11_ms: ms(timers.t11),
            t12_ms: ms(timers.t12),
            t20_ms: ms(timers.t20),
            t55_ms: ms(timers.t55),
            t56_ms: ms(timers.t56),
            c7: timers.c7,
            c20: timers.c20,
            queue_depth: 5,
            max_queue_time_ms: ms(Duration::from_mins(20)),
            tng1_ms: ms(Duration::from_secs(10)),
            tng2_ms: ms(Duration::from_mins(20)),
            tnp1_ms: ms(Forwarding::DEFAULT_NO_ANSWER_TIMEOUT),
            short_group_call_ms: ms(Duration::from_mins(1)),
            max_group_call_ms: ms(Duration::from_hours(1)),
            max_private_call_ms: ms(Duration::from_hours(1)),
            max_private_emergency_ms: ms(Duration::from_mins(20)),
            max_forwardings: count(3),
            max_participants: count(1000),
            max_affiliations: 20,
            max_group_calls: count(3),
            max_private_calls: count(2),
            max_authorizations: count(10),
            max_signalling_sds_bytes: 1000,
            max_sds_bytes: 1 << 20,
            max_file_bytes: 2 << 30,
            max_auto_receive_bytes: 0,
            file_availability_s: days(1),
            max_file_availability_s: days(7),
            data_waiting_ms: ms(Duration::from_hours(24)),
            max_transmitters: count(2),
            max_video_streams: count(2),
            max_transmission_ms: ms(Duration::from_hours(1)),
            reception_hang_ms: ms(service.private_reception_hang_time),
            stream_idle_ms: ms(service.transmission.t11),
            plmn: "00101".to_owned(),
            apn: "mcx".to_owned(),
            protect_media: None,
            guests: Vec::new(),
            foreign_groups: Vec::new(),
        }
    }
}

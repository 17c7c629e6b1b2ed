//! The lab's groups.

use mcx_documents::config::{Action, Group, Member, Rule, Ruleset};
use mcx_types::{GroupId, Service};

use super::{Lab, LabSettings, Label, duration, users};

pub(super) const WITHOUT_F: &[&str] = &["A", "B", "C"];

#[rustfmt::skip]
pub(super) const GROUPS: [Row; 12] = [
    Row { members: WITHOUT_F, is_implicit: true, ..group("A", plain) },
    Row { members: WITHOUT_F, ..group("B", plain) },
    group("chat", |group, _| group.prearranged = false),
    group("broadcast", |group, _| group.group_broadcast_level = Some(1)),
    group("priority", plain),
    Row { multi_talkers: WITHOUT_F, receive_only: &["F"], ..group("multi_talker", two_talkers) },
    group("dual_floor", |group, _| group.dual_floor = true),
    group("audio_cut_in", |group, _| group.audio_cut_in = true),
    Row { required: &["C"], ..group("acknowledged", short_and_proceeding) },
    Row { required: &["C"], ..group("acknowledged_abandon", plain) },
    group("limited", |group, _| group.max_participants = Some(2)),
    group("preconfigured", |group, _| group.preconfigured_use_only = true),
];

/// It exists only in a lab that has guests.
pub(super) const INTERCONNECT: Row = Row {
    members: WITHOUT_F,
    has_guests: true,
    ..group("interconnect", plain)
};

pub(super) struct Row {
    pub(super) label: Label,
    /// Whether its members are affiliated implicitly.
    pub(super) is_implicit: bool,
    pub(super) has_guests: bool,
    pub(super) members: &'static [&'static str],
    pub(super) required: &'static [&'static str],
    pub(super) multi_talkers: &'static [&'static str],
    pub(super) receive_only: &'static [&'static str],
    /// What sets it apart from a plain prearranged group.
    pub(super) adjust: fn(&mut Group, &LabSettings),
}

pub(super) const fn group(key: &'static str, adjust: fn(&mut Group, &LabSettings)) -> Row {
    Row {
        label: Label::group(key),
        is_implicit: false,
        has_guests: false,
        members: &["A", "B", "C", "F"],
        required: &[],
        multi_talkers: &[],
        receive_only: &[],
        adjust,
    }
}

pub(super) fn plain(_: &mut Group, _: &LabSettings) {}

fn two_talkers(group: &mut Group, _: &LabSettings) {
    group.multi_talker = true;
    group.max_talkers = 2;
    // The media plane forwards each talker's speech as it comes.
    group.mixed_in_ue = true;
}

fn short_and_proceeding(group: &mut Group, settings: &LabSettings) {
    group.max_duration = Some(duration(settings.short_group_call_ms));
    group.proceed_without_required = true;
}

impl Row {
    pub(super) fn has_member(&self, user: Label) -> bool {
        user.is_among(self.members)
    }
}

impl Lab {
    pub(super) fn group(&self, service: Service, id: &GroupId, row: &Row) -> Group {
        let members = self
            .user_rows(service)
            .filter(|(_, user)| row.has_member(user.label));
        let members = members.map(|(id, user)| {
            let listed = user.member();
            let member = Member {
                required: user.label.is_among(row.required),
                multi_talker_allowed: user.label.is_among(row.multi_talkers),
                receive_only: user.label.is_among(row.receive_only),
                reception_priority: (service == Service::Mcvideo).then_some(listed.priority),
                ..listed
            };
            (id, member)
        });
        let settings = &self.settings;
        let guests = settings.guests.iter().filter(|_| row.has_guests);
        let guests = guests.map(|id| (id.clone(), users::guest()));
        let shared = Group {
            display_name: Some(row.label.display_name()),
            owner: Some(self.domain(service).to_owned()),
            members: guests.chain(members).collect(),
            rules: Ruleset(vec![Rule::for_members_in(service, Action::of(service))]),
            protect_media: self.protects_media(),
            protect_floor_control: self.initial.protected,
            ..Group::of(service, id.clone())
        };
        let mut group = match service {
            Service::Mcdata => Group {
                data: settings.group_data(),
                ..shared
            },
            _ => Group {
                prearranged: true,
                max_participants: Some(settings.max_participants.get().into()),
                max_duration: Some(duration(settings.max_group_call_ms)),
                hang_time: duration(settings.t4_ms),
                min_to_start: 1,
                required_members_timeout: (!row.required.is_empty())
                    .then(|| duration(settings.tng1_ms)),
                voice_encodings: vec!["AMR-WB".to_owned()],
                ..shared
            },
        };
        if service == Service::Mcvideo {
            group.video = settings.group_video();
        }
        (row.adjust)(&mut group, settings);
        group
    }
}

//! The documents of the default lab.

use std::{
    num::{NonZeroU16, NonZeroU32},
    time::Duration,
};

use mcx_documents::{
    config::{
        Action, EmergencyTargets, FloorTimers, Group, InitialUeConfig, Member, Permission, Rule,
        Ruleset, ServiceConfig, Target, UeConfig, UserProfile,
    },
    xml::Element,
};
use mcx_types::{GroupId, UserId};
use serde::Deserialize;

use crate::{Document, Home};

const PRIORITY_LEVELS: u8 = 10;
const PRIORITY_OF_B_AND_C: u8 = 5;
const GROUP_NAMES: [&str; 2] = ["Group A", "Group B"];
const GROUP_FILES: [&str; 2] = ["group-a.xml", "group-b.xml"];
const USER_NAMES: [&str; 4] = ["User A", "User B", "User C", "User X"];
const MAX_TRANSMISSIONS: usize = 5;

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
    /// The limit of C7 (Floor Idle).
    pub c7: u16,
    /// The limit of C20 (Floor Granted).
    pub c20: u16,
    /// How many floor requests may wait; 0 turns queueing off.
    pub queue_depth: u16,
    /// How long one may wait.
    pub max_queue_time_ms: NonZeroU32,
    /// TNG3: how long a group call may last.
    pub max_group_call_ms: NonZeroU32,
    /// How long a private call may last, with or without floor control.
    pub max_private_call_ms: NonZeroU32,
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
    /// The home network's MCC and MNC, for the initial UE configuration.
    pub plmn: String,
    /// The APN, for the initial UE configuration.
    pub apn: String,
    /// Whether the documents ask for SRTP. Without this, they do where protection is required.
    pub protect_media: Option<bool>,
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
            c7: timers.c7,
            c20: timers.c20,
            queue_depth: 5,
            max_queue_time_ms: ms(Duration::from_mins(20)),
            max_group_call_ms: ms(Duration::from_hours(1)),
            max_private_call_ms: ms(Duration::from_hours(1)),
            max_participants: count(1000),
            max_affiliations: 20,
            max_group_calls: count(3),
            max_private_calls: count(2),
            max_authorizations: count(10),
            plmn: "00101".to_owned(),
            apn: "mcx".to_owned(),
            protect_media: None,
        }
    }
}

/// What the default lab's documents are made from.
#[derive(Clone, Debug)]
pub struct Lab {
    /// The `[lab]` table.
    pub settings: LabSettings,
    /// The MCPTT IDs of users A, B, C and X.
    pub users: [UserId; 4],
    /// The IDs of groups A and B.
    pub groups: [GroupId; 2],
    /// The servers' addresses. Its `domain` and `protected` go into the other documents too;
    /// its `plmn` and `apn` give way to the settings'.
    pub initial: InitialUeConfig,
    /// Whether every client must protect its signalling.
    pub protection_required: bool,
}

impl Lab {
    /// A lab without addresses or protection, of `sip:user-a@DOMAIN`, `sip:group-a@DOMAIN` and so on.
    pub fn in_domain(domain: &str) -> Result<Self, mcx_types::InvalidIdentity> {
        let user = |name| UserId::parse(&format!("sip:user-{name}@{domain}"));
        let group = |name| GroupId::parse(&format!("sip:group-{name}@{domain}"));
        Ok(Self {
            settings: LabSettings::default(),
            protection_required: false,
            users: [user('a')?, user('b')?, user('c')?, user('x')?],
            groups: [group('a')?, group('b')?],
            initial: InitialUeConfig {
                domain: domain.to_owned(),
                ..InitialUeConfig::default()
            },
        })
    }

    /// Every document of the lab.
    pub fn documents(&self) -> Vec<Document> {
        let initial = InitialUeConfig {
            plmn: self.settings.plmn.clone(),
            apn: self.settings.apn.clone(),
            ..self.initial.clone()
        };
        let profiles = self
            .users
            .iter()
            .zip(USER_NAMES)
            .map(|(user, name)| self.profile(user, name));
        let groups = self.groups.iter().zip(GROUP_NAMES).zip(GROUP_FILES);
        let groups = groups.map(|((group, name), file)| {
            document(self.group(group, name).to_element()).with_home(Some(Home {
                xui: self.users[0].clone(),
                name: file.to_owned(),
                owner: self.users[0].clone(),
            }))
        });
        [
            initial.to_element(),
            self.ue_config().to_element(),
            self.service_config().to_element(),
        ]
        .into_iter()
        .chain(profiles.map(|profile| profile.to_element()))
        .map(document)
        .chain(groups)
        .collect()
    }

    /// A, B and C, with their names.
    fn members(&self) -> impl Iterator<Item = (&UserId, &'static str)> {
        self.users.iter().zip(USER_NAMES).take(3)
    }

    fn floor_priority(&self, user: &UserId) -> u8 {
        if *user == self.users[0] {
            PRIORITY_LEVELS
        } else {
            PRIORITY_OF_B_AND_C
        }
    }

    fn ue_config(&self) -> UeConfig {
        UeConfig {
            domain: self.initial.domain.clone(),
            max_private_calls: self.settings.max_private_calls.get().into(),
            max_group_calls: self.settings.max_group_calls.get().into(),
            max_transmissions: MAX_TRANSMISSIONS,
            group_priorities: self.groups.iter().map(|group| (group.clone(), 7)).collect(),
        }
    }

    /// Speech is protected from end to end, so a client without keys could not share a call that has it.
    fn protects_media(&self) -> bool {
        self.settings
            .protect_media
            .unwrap_or(self.protection_required)
    }

    fn service_config(&self) -> ServiceConfig {
        let (settings, protected) = (&self.settings, self.initial.protected);
        ServiceConfig {
            timers: FloorTimers {
                t1: duration(settings.t1_ms),
                t3: duration(settings.t3_ms),
                t7: duration(settings.t7_ms),
                t8: duration(settings.t8_ms),
                t11: duration(settings.t11_ms),
                t12: duration(settings.t12_ms),
                t20: duration(settings.t20_ms),
                c7: settings.c7,
                c20: settings.c20,
                ..FloorTimers::default()
            },
            transmit_time_limit: duration(settings.t2_ms),
            queue_depth: Some(settings.queue_depth),
            max_queue_time: Some(duration(settings.max_queue_time_ms)),
            priority_levels: PRIORITY_LEVELS.into(),
            private_hang_time: duration(settings.t4_ms),
            private_max_duration_with_floor: Some(duration(settings.max_private_call_ms)),
            private_max_duration_without_floor: Some(duration(settings.max_private_call_ms)),
            confidentiality_protection: protected,
            integrity_protection: protected,
            protect_signalling_between_servers: self.protection_required,
            protect_floor_between_servers: false,
            max_authorizations: Some(settings.max_authorizations.get().into()),
            ..ServiceConfig::new(&self.initial.domain)
        }
    }

    fn profile(&self, user: &UserId, name: &str) -> UserProfile {
        let users = self
            .members()
            .map(|(id, name)| (id.to_string(), name.to_owned()));
        let groups = self
            .groups
            .iter()
            .map(GroupId::to_string)
            .zip(GROUP_NAMES.map(str::to_owned));
        let others = self.members().map(|(id, _)| id.clone());
        let others: Vec<_> = others.filter(|id| id != user).collect();
        let first_user = others.first().cloned().map(Target::Only);
        let outsider = UserProfile {
            emergency: EmergencyTargets {
                private_call: first_user.clone(),
                private_alert: first_user,
                ..EmergencyTargets::default()
            },
            pre_selected: true,
            alias: Some(name.to_owned()),
            participant_type: Some("first responder".to_owned()),
            organisation: Some(self.initial.domain.clone()),
            private_call_list: others,
            display_names: users.chain(groups).collect(),
            max_affiliations: Some(self.settings.max_affiliations.into()),
            max_group_calls: Some(self.settings.max_group_calls.get().into()),
            max_transmissions: Some(MAX_TRANSMISSIONS),
            ..UserProfile::new(user.clone())
        };
        if self.members().all(|(member, _)| member != user) {
            return outsider;
        }
        // A client that may protect a private call does so.
        let is_granted = |permission: &Permission| match permission {
            Permission::PrivateCallMediaProtection => self.protects_media(),
            Permission::PrivateCallFloorControlProtection => self.initial.protected,
            _ => true,
        };
        let permissions = Permission::ALL.iter().copied();
        let any_group = Some(Target::Any(Some(self.groups[0].clone())));
        UserProfile {
            emergency: EmergencyTargets {
                group_call: any_group.clone(),
                imminent_peril: any_group.clone(),
                group_alert: any_group,
                ..outsider.emergency.clone()
            },
            priority: self.floor_priority(user),
            groups: self.groups.to_vec(),
            implicit_affiliations: vec![self.groups[0].clone()],
            permissions: permissions.filter(is_granted).collect(),
            ..outsider
        }
    }

    fn group(&self, id: &GroupId, name: &str) -> Group {
        let members = self.members().map(|(user, name)| {
            let member = Member {
                display_name: Some(name.to_owned()),
                priority: self.floor_priority(user),
                participant_type: Some("first responder".to_owned()),
                ..Member::default()
            };
            (user.clone(), member)
        });
        Group {
            display_name: Some(name.to_owned()),
            owner: Some(self.initial.domain.clone()),
            members: members.collect(),
            rules: Ruleset(vec![Rule::for_members(Action::ALL)]),
            prearranged: true,
            max_participants: Some(self.settings.max_participants.get().into()),
            max_duration: Some(duration(self.settings.max_group_call_ms)),
            hang_time: duration(self.settings.t4_ms),
            min_to_start: 1,
            voice_encodings: vec!["AMR-WB".to_owned()],
            protect_media: self.protects_media(),
            protect_floor_control: self.initial.protected,
            ..Group::new(id.clone())
        }
    }
}

fn document(root: Element) -> Document {
    Document::new(&root).expect("the types of the lab's values keep them in range")
}

fn duration(ms: impl Into<u32>) -> Duration {
    Duration::from_millis(ms.into().into())
}

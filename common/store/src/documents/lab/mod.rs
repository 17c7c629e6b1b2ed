//! The documents of the default lab.

mod aliases;
mod groups;
mod label;
mod settings;
mod templates;
mod users;

use std::{iter, time::Duration};

use mcx_documents::{
    config::{AdhocCalls, FloorTimers, InitialUeConfig, ServiceConfig, UeConfig},
    xml::Element,
};
use mcx_types::{GroupId, InvalidIdentity, UserId};

use self::{
    aliases::ALIASES,
    groups::{GROUPS, INTERCONNECT},
    users::USERS,
};
pub use self::{label::Label, settings::LabSettings, templates::Templates};
use crate::{Document, DocumentKey, Home};

const PRIORITY_LEVELS: u8 = 10;
const MAX_TRANSMISSIONS: usize = 5;

/// What the default lab's documents are made from.
#[derive(Clone, Debug)]
pub struct Lab {
    /// The `[lab]` table.
    pub settings: LabSettings,
    /// The MCPTT IDs of [`Label::users`]: A, B, C, X, D, E and F.
    pub users: [UserId; USERS.len()],
    /// The IDs of [`Label::groups`], of which A and B come first.
    pub groups: [GroupId; GROUPS.len()],
    /// The IDs of [`Label::aliases`]: `exclusive` and `shared`.
    pub aliases: [UserId; ALIASES.len()],
    /// The servers' addresses. Its `domain` and `protected` go into the other documents too;
    /// its `plmn` and `apn` give way to the settings'.
    pub initial: InitialUeConfig,
    /// Whether every client must protect its signalling.
    pub protection_required: bool,
}

impl Lab {
    /// A lab without addresses or protection, of `sip:user-a@DOMAIN`, `sip:group-a@DOMAIN` and so on.
    pub fn in_domain(domain: &str) -> Result<Self, InvalidIdentity> {
        Ok(Self {
            settings: LabSettings::default(),
            protection_required: false,
            users: label::ids(Label::users(), domain)?,
            groups: label::ids(Label::groups(), domain)?,
            aliases: label::ids(Label::aliases(), domain)?,
            initial: InitialUeConfig {
                domain: domain.to_owned(),
                ..InitialUeConfig::default()
            },
        })
    }

    /// Every document of the lab.
    pub fn documents(&self) -> Vec<Document> {
        let profiles = self.user_rows().map(|(id, row)| self.profile(id, row));
        let groups = self.group_rows().map(|(id, row)| {
            document(self.group(&id, row).to_element()).with_home(Some(Home {
                xui: self.users[0].clone(),
                name: format!("{}.xml", row.label.name()),
                owner: self.users[0].clone(),
            }))
        });
        let configs = [
            self.ue_config().to_element(),
            self.service_config().to_element(),
        ];
        let profiles = profiles.map(|profile| profile.to_element());
        let others = configs.into_iter().chain(profiles).map(document);
        iter::once(self.initial_config())
            .chain(others)
            .chain(groups)
            .collect()
    }

    /// The group of A, B, C and the guests, if there are guests. It is in the domain of group A.
    pub fn interconnect(&self) -> Option<(Label, GroupId)> {
        let id = self.interconnect_id();
        Some((INTERCONNECT.label, id?)).filter(|_| !self.settings.guests.is_empty())
    }

    /// The one document that holds addresses.
    pub(super) fn initial_config(&self) -> Document {
        let initial = InitialUeConfig {
            plmn: self.settings.plmn.clone(),
            apn: self.settings.apn.clone(),
            ..self.initial.clone()
        };
        document(initial.to_element())
    }

    /// The document that the lab would have with other settings.
    pub(super) fn left_out(&self) -> Option<DocumentKey> {
        let id = self.interconnect_id().map(DocumentKey::Group);
        id.filter(|_| self.settings.guests.is_empty())
    }

    fn interconnect_id(&self) -> Option<GroupId> {
        let (_, domain) = self.groups[0].as_str().rsplit_once('@')?;
        INTERCONNECT.label.id(domain).ok()
    }

    fn user_rows(&self) -> impl Iterator<Item = (&UserId, &'static users::Row)> {
        self.users.iter().zip(&USERS)
    }

    fn group_rows(&self) -> impl Iterator<Item = (GroupId, &'static groups::Row)> {
        let interconnect = self.interconnect().map(|(_, id)| (id, &INTERCONNECT));
        self.groups.iter().cloned().zip(&GROUPS).chain(interconnect)
    }

    fn ue_config(&self) -> UeConfig {
        UeConfig {
            domain: self.initial.domain.clone(),
            max_private_calls: self.settings.max_private_calls.get().into(),
            max_group_calls: self.settings.max_group_calls.get().into(),
            max_transmissions: MAX_TRANSMISSIONS,
            group_priorities: self.group_rows().map(|(id, _)| (id, 7)).collect(),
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
            group_broadcast_levels: Some(1),
            user_broadcast_levels: Some(1),
            emergency_group_time_limit: Some(duration(settings.tng2_ms)),
            emergency_private_cancel_timeout: Some(duration(settings.max_private_emergency_ms)),
            timers: FloorTimers {
                t1: duration(settings.t1_ms),
                t3: duration(settings.t3_ms),
                t7: duration(settings.t7_ms),
                t8: duration(settings.t8_ms),
                t11: duration(settings.t11_ms),
                t12: duration(settings.t12_ms),
                t20: duration(settings.t20_ms),
                t55: duration(settings.t55_ms),
                t56: duration(settings.t56_ms),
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
            max_immediate_forwardings: Some(settings.max_forwardings.get().into()),
            adhoc: Some(AdhocCalls {
                max_participants: settings.max_participants.get().into(),
                hang_time: duration(settings.t4_ms),
                max_duration: Some(duration(settings.max_group_call_ms)),
            }),
            functional_aliases: self.functional_aliases(),
            ..ServiceConfig::new(&self.initial.domain)
        }
    }
}

fn document(root: Element) -> Document {
    Document::new(&root).expect("the types of the lab's values keep them in range")
}

fn duration(ms: impl Into<u32>) -> Duration {
    Duration::from_millis(ms.into().into())
}

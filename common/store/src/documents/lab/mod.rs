//! The documents of the default lab.

mod aliases;
mod data;
mod groups;
mod label;
mod settings;
mod templates;
mod users;
mod video;

use std::{collections::BTreeMap, fmt, iter, str::FromStr, time::Duration};

use mcx_documents::{
    config::{AdhocCalls, FloorTimers, InitialUeConfig, SERVICES, ServiceConfig, UeConfig},
    xml::Element,
};
use mcx_types::{GroupId, InvalidIdentity, Service, UserId};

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
    /// The domain of each service but MCPTT. Its IDs are those above, in that domain.
    pub domains: BTreeMap<Service, String>,
    /// The servers' addresses. Its `domain` and `protected` go into the other documents too;
    /// its `plmn` and `apn` give way to the settings'.
    pub initial: InitialUeConfig,
    /// Whether every client must protect its signalling.
    pub protection_required: bool,
}

impl Lab {
    /// A lab without addresses or protection, of `sip:user-a@DOMAIN`, `sip:group-a@DOMAIN` and so on.
    /// Another service has `mcdata.DOMAIN` or its like, less the `mcptt.` that `domain` may begin with.
    pub fn in_domain(domain: &str) -> Result<Self, InvalidIdentity> {
        let parent = domain.strip_prefix("mcptt.").unwrap_or(domain);
        let others = SERVICES
            .into_iter()
            .filter(|&service| service != Service::Mcptt);
        Ok(Self {
            domains: others
                .map(|own| (own, format!("{}.{parent}", own.name())))
                .collect(),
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
        let others = self
            .services()
            .flat_map(|service| self.documents_of(service));
        iter::once(self.initial_config()).chain(others).collect()
    }

    /// The services that it has documents for.
    pub fn services(&self) -> impl Iterator<Item = Service> {
        iter::once(Service::Mcptt).chain(self.domains.keys().copied())
    }

    /// The ID in `service` of the user, group or alias that has `id` in MCPTT.
    pub fn id_in<T: FromStr + fmt::Display + Clone>(&self, service: Service, id: &T) -> T {
        let moved = self.domains.get(&service).and_then(|domain| {
            let text = id.to_string();
            format!("{}@{domain}", text.rsplit_once('@')?.0)
                .parse()
                .ok()
        });
        moved.unwrap_or_else(|| id.clone())
    }

    /// The groups of `service`. Each is a document of its own.
    pub fn groups_in(&self, service: Service) -> Vec<(Label, GroupId)> {
        let rows = self.group_rows(service);
        rows.map(|(id, row)| (row.label, id)).collect()
    }

    fn documents_of(&self, service: Service) -> Vec<Document> {
        let owner = self.id_in(service, &self.users[0]);
        let groups = self.group_rows(service).map(|(id, row)| {
            document(self.group(service, &id, row).to_element()).with_home(Some(Home {
                xui: owner.clone(),
                name: format!("{}.xml", row.label.name()),
                owner: owner.clone(),
            }))
        });
        let configs = [
            self.ue_config(service).to_element(),
            self.service_config(service).to_element(),
        ];
        let profiles = self.user_rows(service);
        let profiles = profiles.map(|(id, row)| self.profile(service, &id, row).to_element());
        let others = configs.into_iter().chain(profiles).map(document);
        others.chain(groups).collect()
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

    fn domain(&self, service: Service) -> &str {
        self.domains.get(&service).unwrap_or(&self.initial.domain)
    }

    fn user_rows(&self, service: Service) -> impl Iterator<Item = (UserId, &'static users::Row)> {
        let ids = self.users.iter().map(move |id| self.id_in(service, id));
        ids.zip(&USERS)
    }

    fn group_rows(&self, service: Service) -> std::vec::IntoIter<(GroupId, &'static groups::Row)> {
        let named =
            |row: &'static groups::Row| Some((row.label.id(self.domain(service)).ok()?, row));
        let rows: Vec<_> = match service {
            Service::Mcdata => data::GROUPS.iter().filter_map(named).collect(),
            Service::Mcvideo => video::groups().filter_map(named).collect(),
            Service::Mcptt => {
                let interconnect = self.interconnect().map(|(_, id)| (id, &INTERCONNECT));
                let ids = self.groups.iter().map(|id| self.id_in(service, id));
                ids.zip(&GROUPS).chain(interconnect).collect()
            }
        };
        rows.into_iter()
    }

    fn ue_config(&self, service: Service) -> UeConfig {
        UeConfig {
            service,
            domain: self.domain(service).to_owned(),
            max_private_calls: self.settings.max_private_calls.get().into(),
            max_group_calls: self.settings.max_group_calls.get().into(),
            max_transmissions: MAX_TRANSMISSIONS,
            group_priorities: self.group_rows(service).map(|(id, _)| (id, 7)).collect(),
        }
    }

    /// Speech is protected from end to end, so a client without keys could not share a call that has it.
    fn protects_media(&self) -> bool {
        self.settings
            .protect_media
            .unwrap_or(self.protection_required)
    }

    fn service_config(&self, service: Service) -> ServiceConfig {
        let (settings, protected) = (&self.settings, self.initial.protected);
        let config = ServiceConfig {
            service,
            data: settings.data_limits(),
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
            functional_aliases: self.functional_aliases(service),
            ..ServiceConfig::new(self.domain(service))
        };
        match service {
            Service::Mcvideo => settings.with_video_limits(config),
            _ => config,
        }
    }
}

fn document(root: Element) -> Document {
    Document::new(&root).expect("the types of the lab's values keep them in range")
}

fn duration(ms: impl Into<u32>) -> Duration {
    Duration::from_millis(ms.into().into())
}

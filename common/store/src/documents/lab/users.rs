//! The lab's users, and their profiles.

use mcx_documents::config::{
    EmergencyTargets, ForwardWhen, Forwarding, FunctionalAlias, Member, Permission, UserProfile,
};
use mcx_types::{Service, UserId};

use self::Rights::{All, Nothing, Ordinary};
use super::{
    Lab, Label, MAX_TRANSMISSIONS, PRIORITY_LEVELS, aliases::HOLDERS, data, duration,
    groups::INTERCONNECT,
};

const USUAL_PRIORITY: u8 = 5;
const FIRST_RESPONDER: &str = "first responder";

#[rustfmt::skip]
pub(super) const USERS: [Row; 7] = [
    Row { priority: PRIORITY_LEVELS, selects_group_of: &["B", "C"], ..user("A", All) },
    user("B", All),
    user("C", All),
    Row { priority: 0, ..user("X", Nothing) },
    Row { forwards: Some((ForwardWhen::Immediate, "C")), ..user("D", All) },
    Row { forwards: Some((ForwardWhen::NoAnswer, "C")), ..user("E", All) },
    user("F", Ordinary),
];

pub(super) struct Row {
    pub(super) label: Label,
    pub(super) rights: Rights,
    /// The floor priority.
    priority: u8,
    selects_group_of: &'static [&'static str],
    forwards: Option<(ForwardWhen, &'static str)>,
}

#[derive(Clone, Copy, PartialEq, Eq)]
pub(super) enum Rights {
    All,
    /// Private calls and group calls of normal priority.
    Ordinary,
    Nothing,
}

const fn user(key: &'static str, rights: Rights) -> Row {
    Row {
        label: Label::user(key),
        rights,
        priority: USUAL_PRIORITY,
        selects_group_of: &[],
        forwards: None,
    }
}

/// The entry of a partner server's user in a group's list.
pub(super) fn guest() -> Member {
    Member {
        priority: USUAL_PRIORITY,
        participant_type: Some(FIRST_RESPONDER.to_owned()),
        ..Member::default()
    }
}

impl Row {
    /// The user's entry in a group's list.
    pub(super) fn member(&self) -> Member {
        Member {
            display_name: Some(self.label.display_name()),
            priority: self.priority,
            participant_type: Some(self.participant_type()),
            ..Member::default()
        }
    }

    /// It is the type, and no permission, that lets a user cancel others' queued floor requests.
    fn participant_type(&self) -> String {
        match self.rights {
            All => Member::DISPATCHER,
            Ordinary | Nothing => FIRST_RESPONDER,
        }
        .to_owned()
    }
}

impl Lab {
    pub(super) fn profile(&self, service: Service, id: &UserId, row: &Row) -> UserProfile {
        let users = self
            .user_rows(service)
            .map(|(id, row)| (id.to_string(), row.label));
        let groups = self
            .group_rows(service)
            .map(|(id, row)| (id.to_string(), row.label));
        let names = users
            .chain(groups)
            .map(|(id, label)| (id, label.display_name()));
        let contacts = self.users_where(service, |other| {
            other.rights != Nothing && other.label != row.label
        });
        let own_groups = || {
            self.group_rows(service)
                .filter(|(_, group)| group.has_member(row.label))
        };
        let implicit = own_groups().filter(|(_, group)| group.is_implicit);
        let emergency = EmergencyTargets::any(
            own_groups().next().map(|(id, _)| id),
            contacts.first().cloned(),
        );
        let permissions = Permission::of(service).iter().copied();
        let aliases = self.aliases.iter().filter(|_| row.label.is_among(HOLDERS));
        let foreign = self.settings.foreign_groups.iter();
        let foreign =
            foreign.filter(|_| service == Service::Mcptt && INTERCONNECT.has_member(row.label));
        let profile = UserProfile {
            service,
            functional_aliases: aliases
                .map(|id| FunctionalAlias::new(self.id_in(service, id)))
                .collect(),
            pre_selected: true,
            alias: Some(row.label.display_name()),
            participant_type: Some(row.participant_type()),
            organisation: Some(self.domain(service).to_owned()),
            priority: row.priority,
            private_call_list: contacts,
            groups: own_groups()
                .map(|(id, _)| id)
                .chain(foreign.cloned())
                .collect(),
            implicit_affiliations: implicit.map(|(id, _)| id).collect(),
            remote_group_selection: self
                .users_where(service, |other| other.label.is_among(row.selects_group_of)),
            display_names: names.collect(),
            emergency,
            forwarding: self.forwarding(row),
            max_affiliations: Some(self.settings.max_affiliations.into()),
            max_group_calls: Some(self.settings.max_group_calls.get().into()),
            max_transmissions: Some(MAX_TRANSMISSIONS),
            permissions: permissions
                .filter(|&p| self.grants(service, row.rights, p))
                .collect(),
            ..UserProfile::new(id.clone())
        };
        match service {
            Service::Mcdata => self.with_data_rights(profile, row),
            Service::Mcvideo => self.with_video_rights(profile, row),
            Service::Mcptt => profile,
        }
    }

    /// No permission lifts MCData's list of addressees, so a user who may do everything has none.
    fn with_data_rights(&self, profile: UserProfile, row: &Row) -> UserProfile {
        let (service, is_ordinary) = (profile.service, row.rights == Ordinary);
        let only_a = self.users_where(service, |other| {
            is_ordinary && other.label == USERS[0].label
        });
        UserProfile {
            private_call_list: only_a.clone(),
            incoming_private_call_list: only_a,
            max_one_to_one_bytes: is_ordinary.then_some(data::ORDINARY_BYTES),
            release_list: self.users_where(service, |other| {
                row.rights == All && other.label != row.label
            }),
            forwarding: None,
            max_transmissions: None,
            ..profile
        }
    }

    pub(super) fn users_where(
        &self,
        service: Service,
        wanted: impl Fn(&Row) -> bool,
    ) -> Vec<UserId> {
        let users = self.user_rows(service).filter(|(_, row)| wanted(row));
        users.map(|(id, _)| id).collect()
    }

    fn forwarding(&self, row: &Row) -> Option<Forwarding> {
        let (when, key) = row.forwards?;
        let target = self
            .users_where(Service::Mcptt, |other| other.label == Label::user(key))
            .pop()?;
        Some(Forwarding {
            no_answer_timeout: duration(self.settings.tnp1_ms),
            ..Forwarding::new(when, target)
        })
    }

    fn grants(&self, service: Service, rights: Rights, permission: Permission) -> bool {
        match permission {
            _ if rights == Nothing => false,
            Permission::TransmitData => true,
            _ if service == Service::Mcdata => rights == All,
            // A client that may protect a private call does so.
            Permission::PrivateCallMediaProtection => self.protects_media(),
            Permission::PrivateCallFloorControlProtection => self.initial.protected,
            Permission::PrivateCall
            | Permission::ManualCommencement
            | Permission::AutomaticCommencement
            | Permission::PrivateCallToAnyUser
            | Permission::PrivateCallParticipation
            | Permission::PrivateCallFromAnyUser => true,
            _ => rights == All,
        }
    }
}

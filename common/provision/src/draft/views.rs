//! Users, groups and OAuth clients as they are shown.

use std::{collections::HashMap, time::Duration};

use mcx_documents::config::Group;
use mcx_store::Account;
use mcx_types::{Service, UserId};

use super::{Draft, mcptt_id};
use crate::{ClientSpec, GroupSpec, MemberSpec, UserSpec};

impl Draft {
    /// Every user, without secrets.
    pub(crate) fn users(&self) -> Vec<UserSpec> {
        let mut groups = HashMap::<_, Vec<_>>::new();
        for (id, group) in &self.groups {
            for user in group.view.members.keys() {
                groups.entry(user).or_default().push(id.to_string());
            }
        }
        let user = |account| UserSpec {
            groups: Some(
                mcptt_id(account)
                    .and_then(|id| groups.remove(id))
                    .unwrap_or_default(),
            ),
            ..self.user_alone(account).without_secrets()
        };
        self.accounts.values().map(user).collect()
    }

    /// One user, without secrets.
    pub(crate) fn user(&self, account: &Account) -> UserSpec {
        let groups = mcptt_id(account)
            .into_iter()
            .flat_map(|id| self.groups_of(id));
        UserSpec {
            groups: Some(groups.map(String::from).collect()),
            ..self.user_alone(account).without_secrets()
        }
    }

    /// A user with its secrets, and without its groups.
    pub(crate) fn user_alone(&self, account: &Account) -> UserSpec {
        let (user, clear) = (&account.user, &account.clear);
        let subscriber = account.subscriber.as_ref();
        let profile = mcptt_id(account).and_then(|id| self.profile(id));
        let aka = subscriber.and_then(|subscriber| subscriber.aka);
        let ids = user
            .ids
            .iter()
            .map(|(service, id)| (service.name().to_owned(), id.to_string()));
        let permissions = profile.map(|profile| profile.permissions.iter());
        UserSpec {
            username: user.username.clone(),
            name: profile
                .and_then(|profile| profile.alias.clone())
                .filter(|name| !name.is_empty()),
            ids: ids.collect(),
            impi: subscriber.map(|subscriber| subscriber.impi.clone()),
            impu: subscriber.and_then(|subscriber| Some(subscriber.impus.first()?.to_string())),
            release: Some(user.release.0),
            enabled: Some(user.enabled && profile.is_none_or(|profile| profile.enabled)),
            priority: profile.map(|profile| profile.priority),
            participant_type: profile
                .and_then(|profile| profile.participant_type.clone())
                .filter(|kind| !kind.is_empty()),
            permissions: permissions.map(|all| all.map(|one| one.element().to_owned()).collect()),
            denied: None,
            groups: None,
            password: clear.password.clone(),
            password_hash: clear.password.is_none().then(|| user.password_hash.clone()),
            sip_password: clear.sip_password.clone(),
            aka_k: aka.map(|(k, _)| hex::encode(k)),
            aka_op: clear.aka_op.map(hex::encode),
            aka_opc: aka.map(|(_, opc)| hex::encode(opc)),
        }
    }

    pub(crate) fn group(&self, group: &Group) -> GroupSpec {
        let members = group.members.iter().map(|(user, member)| {
            let profile = self.profile(user);
            MemberSpec {
                user: self.name_of(user),
                priority: Some(member.priority),
                implicit: Some(
                    profile.is_some_and(|own| own.implicit_affiliations.contains(&group.id)),
                ),
                required: Some(member.required),
                receive_only: Some(member.receive_only),
                multi_talker: Some(member.multi_talker_allowed),
            }
        });
        GroupSpec {
            owner: self
                .homes
                .get(&group.id)
                .map(|home| self.name_of(&home.owner)),
            members: Some(members.collect()),
            ..settings(group)
        }
    }

    pub(crate) fn clients(&self) -> Vec<ClientSpec> {
        let client = |(id, uris): (&String, &Vec<String>)| ClientSpec {
            client_id: id.clone(),
            redirect_uris: uris.clone(),
        };
        self.clients.iter().map(client).collect()
    }

    /// The login name, or the ID of one who has none here.
    fn name_of(&self, user: &UserId) -> String {
        let account = self
            .account_of(user.as_str())
            .filter(|one| mcptt_id(one) == Some(user));
        account.map_or_else(|| user.to_string(), |one| one.user.username.clone())
    }
}

pub(super) fn settings(group: &Group) -> GroupSpec {
    let ms = |time: Duration| u64::try_from(time.as_millis()).unwrap_or(u64::MAX);
    let kind = match (group.prearranged, group.group_broadcast_level) {
        _ if group.is_temporary() => "temporary",
        (false, _) => "chat",
        (true, Some(_)) => "broadcast",
        (true, None) => "prearranged",
    };
    GroupSpec {
        name: group.display_name.clone().filter(|name| !name.is_empty()),
        ids: [(Service::Mcptt.name().to_owned(), group.id.to_string())].into(),
        kind: Some(kind.to_owned()),
        enabled: Some(!group.disabled),
        owner: None,
        priority: Some(group.priority),
        max_participants: Some(group.max_participants.unwrap_or(0)),
        max_duration_ms: Some(group.max_duration.map_or(0, ms)),
        hang_time_ms: Some(ms(group.hang_time)),
        min_to_start: Some(group.min_to_start),
        max_talkers: Some(if group.multi_talker {
            group.max_talkers
        } else {
            1
        }),
        audio_cut_in: Some(group.audio_cut_in),
        dual_floor: Some(group.dual_floor),
        preconfigured: Some(group.preconfigured_use_only),
        protect_media: Some(group.protect_media),
        protect_floor_control: Some(group.protect_floor_control),
        members: None,
    }
}

//! Users, groups and OAuth clients as they are shown.

use std::collections::HashMap;

use mcx_documents::config::Group;
use mcx_store::Account;
use mcx_types::{Service, UserId};

use super::{Draft, group_settings::settings};
use crate::{ClientSpec, GroupSpec, MemberSpec, UserSpec, permissions};

impl Draft {
    /// Every user, without secrets.
    pub(crate) fn users(&self) -> Vec<UserSpec> {
        let mut groups = HashMap::<_, Vec<_>>::new();
        for (id, group) in &self.groups {
            for user in group.view.members.keys() {
                groups
                    .entry((group.view.service, user))
                    .or_default()
                    .push(id.to_string());
            }
        }
        let user = |account| {
            let user = self.user_alone(account).without_secrets();
            user.with_groups(|service| {
                let id = account.user.ids.get(&service);
                id.and_then(|id| groups.remove(&(service, id)))
                    .unwrap_or_default()
            })
        };
        self.accounts.values().map(user).collect()
    }

    /// One user, without secrets.
    pub(crate) fn user(&self, account: &Account) -> UserSpec {
        let user = self.user_alone(account).without_secrets();
        user.with_groups(|service| {
            let id = account.user.ids.get(&service).into_iter();
            let groups = id.flat_map(|id| self.groups_listing(service, id));
            groups.map(String::from).collect()
        })
    }

    /// A user with its secrets, and without its groups.
    pub(crate) fn user_alone(&self, account: &Account) -> UserSpec {
        let (user, clear) = (&account.user, &account.clear);
        let subscriber = account.subscriber.as_ref();
        let profile = self.profile_of(account, Service::Mcptt);
        let aka = subscriber.and_then(|subscriber| subscriber.aka);
        let ids = user
            .ids
            .iter()
            .map(|(service, id)| (service.name().to_owned(), id.to_string()));
        let spec = UserSpec {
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
            max_video_streams: self
                .profile_of(account, Service::Mcvideo)
                .and_then(|profile| profile.max_video_streams),
            password: clear.password.clone(),
            password_hash: clear.password.is_none().then(|| user.password_hash.clone()),
            sip_password: clear.sip_password.clone(),
            aka_k: aka.map(|(k, _)| hex::encode(k)),
            aka_op: clear.aka_op.map(hex::encode),
            aka_opc: aka.map(|(_, opc)| hex::encode(opc)),
            ..UserSpec::default()
        };
        spec.with_permissions(|service| {
            let profile = self.profile_of(account, service)?;
            Some(permissions::names(service, &profile.permissions))
        })
    }

    pub(crate) fn group(&self, group: &Group) -> GroupSpec {
        let members = group.members.iter().map(|(user, member)| {
            let profile = self.profile(group.service, user);
            MemberSpec {
                user: self.name_of(group.service, user),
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
                .map(|home| self.name_of(group.service, &home.owner)),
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
    fn name_of(&self, service: Service, user: &UserId) -> String {
        let account = self.holder(service, user);
        account.map_or_else(|| user.to_string(), |one| one.user.username.clone())
    }
}

//! The default lab: its users' accounts, its documents and its OAuth clients.

mod clients;
mod users;

use std::{collections::BTreeMap, fmt, str::FromStr};

use mcx_documents::config::SERVICES;
use mcx_protection::Mode;
use mcx_provision::{Defaults, Provisioner};
use mcx_store::{DocumentKey, Label, Role};
use mcx_types::{GroupId, Service, UserId};
use serde::Serialize;

pub(super) use self::{
    clients::{CLIENT_ID, REDIRECT_URI, SHORT_LIVED_CLIENT_ID, clients},
    users::{UserSettings, all_credentials, credentials},
};
use super::{Shared, initial_config, names::Names, supervisor::Supervisor};
use crate::failure::Failure;

/// By `mcptt_id`, `mcdata_id` and so on.
type Identity<T> = BTreeMap<&'static str, T>;

#[derive(Serialize)]
pub(super) struct Lab {
    groups: BTreeMap<Label, Identity<GroupId>>,
    aliases: BTreeMap<Label, Identity<UserId>>,
    /// What provisioning gives a new user or group.
    #[serde(skip)]
    pub(super) defaults: Defaults,
}

impl Lab {
    /// Brings the store in line with this start's addresses and settings. Passwords and keys stay,
    /// and so does what was provisioned.
    ///
    /// The first node seeds all of an empty database. From then on the accounts are the IdMS
    /// node's and the documents the CMS node's, so that no other node's settings undo theirs.
    pub(super) async fn seed(
        shared: &Shared,
        supervisor: &mut Supervisor,
    ) -> Result<Self, Failure> {
        let (store, config, roles) = (&shared.store, &shared.config, &shared.roles);
        let _lock = store.lock_for_seeding().await?;
        let is_empty = store
            .catalog()
            .document(&DocumentKey::InitialUeConfig)
            .is_none();
        let owns = |role| is_empty || roles.has(role) || !roles.core.contains(&role);
        if owns(Role::Idms) {
            users::seed(store, config).await?;
            clients::seed(store, config).await?;
        }
        let names = &config.domain;
        let documents = mcx_store::Lab {
            settings: config.lab.clone(),
            users: Label::users().map(|label| id(names, label, Service::Mcptt)),
            groups: Label::groups().map(|label| id(names, label, Service::Mcptt)),
            aliases: Label::aliases().map(|label| id(names, label, Service::Mcptt)),
            domains: SERVICES
                .into_iter()
                .filter(|&service| service != Service::Mcptt)
                .map(|service| (service, names.ids(service)))
                .collect(),
            initial: initial_config::of(
                &shared.membership.view().borrow(),
                config,
                shared.protection,
            ),
            protection_required: shared.keys.protection.mode == Mode::Required,
        };
        let defaults = Defaults::new(documents.templates(), &names.sip, |s| names.ids(s));
        if owns(Role::Cms) {
            defaults.save(store).await?;
            let is_fresh =
                |&service: &Service| !is_empty && store.catalog().service_config(service).is_none();
            let fresh = documents.services().filter(is_fresh).collect();
            store.seed_documents(&documents).await?;
            let provisioner = Provisioner::new(store.clone(), defaults.clone());
            // The lab is of use even if some user must be given a profile by hand.
            if let Err(error) = provisioner.complete(fresh).await {
                tracing::warn!("cannot give every user a profile in each service: {error}");
            }
        } else {
            store.note_deleted_documents(&documents);
        }
        if roles.is_shared && roles.has(Role::Cms) {
            initial_config::keep_current(documents.clone(), shared, supervisor);
        }
        let mut lab = Self {
            defaults,
            groups: BTreeMap::new(),
            aliases: BTreeMap::new(),
        };
        for service in documents.services() {
            for (label, id) in documents.groups_in(service) {
                lab.groups
                    .entry(label)
                    .or_default()
                    .insert(service.id_claim(), id);
            }
            for (label, id) in Label::aliases().into_iter().zip(&documents.aliases) {
                let id = documents.id_in(service, id);
                lab.aliases
                    .entry(label)
                    .or_default()
                    .insert(service.id_claim(), id);
            }
        }
        Ok(lab)
    }
}

fn id<T: FromStr<Err: fmt::Debug>>(names: &Names, label: Label, service: Service) -> T {
    let id = label.id(&names.ids(service));
    id.expect("the domain is a DNS name")
}

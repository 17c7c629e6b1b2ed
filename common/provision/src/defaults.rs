//! What a new user or group gets where nothing else is said.

use std::collections::BTreeMap;

use icu_normalizer::DecomposingNormalizerBorrowed;
use mcx_documents::{
    config::{EmergencyTargets, Group, SERVICES, UserProfile},
    xml::Element,
};
use mcx_store::{Store, Templates};
use mcx_types::{GroupId, Service, UserId};
use serde::{Deserialize, Serialize};

use crate::Error;

/// The domains of a lab, and the documents that new ones start from.
#[derive(Clone, Debug)]
pub struct Defaults {
    domains: Domains,
    /// MCPTT's are always there.
    templates: BTreeMap<Service, Templates>,
}

#[derive(Clone, Debug, Serialize, Deserialize)]
struct Domains {
    sip: String,
    /// By the service's name.
    ids: BTreeMap<String, String>,
}

impl Defaults {
    /// `id_domain` gives the domain of a service's user and group IDs.
    pub fn new(
        templates: BTreeMap<Service, Templates>,
        sip_domain: &str,
        id_domain: impl Fn(Service) -> String,
    ) -> Self {
        let domains = Domains {
            sip: sip_domain.to_owned(),
            ids: Service::ALL
                .map(|s| (s.name().to_owned(), id_domain(s)))
                .into(),
        };
        Self { domains, templates }
    }

    /// Keeps them for whoever opens the database without the server's settings.
    pub async fn save(&self, store: &Store) -> Result<(), mcx_store::Error> {
        for (&service, templates) in &self.templates {
            let roots = [
                templates.privileged.to_element(),
                templates.ordinary.to_element(),
                templates.group.to_element(),
            ];
            let saved = serde_json::json!([self.domains, roots.map(|root| root.to_string())]);
            store
                .put_secret(&saved_as(service), &saved.to_string())
                .await?;
        }
        Ok(())
    }

    /// Those that were last saved.
    pub async fn load(store: &Store) -> Result<Option<Self>, Error> {
        let read = |text: String| {
            let (domains, roots): (Domains, [String; 3]) = serde_json::from_str(&text).ok()?;
            let [privileged, ordinary, group] =
                roots.map(|xml| Element::parse(xml.as_bytes()).ok());
            let templates = Templates {
                privileged: UserProfile::parse(&privileged?).ok()?,
                ordinary: UserProfile::parse(&ordinary?).ok()?,
                group: Group::parse(&group?).ok()?,
            };
            Some((domains, templates))
        };
        let (mut domains, mut templates) = (None, BTreeMap::new());
        for service in SERVICES {
            if let Some((own, saved)) = store.secret(&saved_as(service)).await?.and_then(read) {
                domains = domains.or((service == Service::Mcptt).then_some(own));
                templates.insert(service, saved);
            }
        }
        Ok(domains.map(|domains| Self { domains, templates }))
    }

    /// The services in which users have profiles.
    pub fn services(&self) -> impl Iterator<Item = Service> + use<> {
        Vec::from_iter(self.templates.keys().copied()).into_iter()
    }

    pub(crate) fn templates(&self, service: Service) -> Option<&Templates> {
        self.templates.get(&service)
    }

    /// It is the digest realm too.
    pub(crate) fn sip_domain(&self) -> &str {
        &self.domains.sip
    }

    pub(crate) fn id_domain(&self, service: Service) -> &str {
        let domain = self.domains.ids.get(service.name());
        domain.unwrap_or(&self.domains.sip)
    }

    /// Whether `uri` would be one of this lab's users or groups, and not a partner's.
    pub(crate) fn is_local(&self, uri: &str) -> bool {
        let host = uri.rsplit_once('@').map(|(_, host)| host);
        let mut services = self.templates.keys();
        services.any(|&service| host == Some(self.id_domain(service)))
    }

    /// The profile of a user in no group, who may do everything. Its contacts are the default lab's
    /// users, unless the service would then let it reach nobody else.
    pub(crate) fn profile(
        &self,
        service: Service,
        user: &UserId,
        name: &str,
    ) -> Option<UserProfile> {
        let Templates {
            privileged,
            ordinary,
            ..
        } = self.templates(service)?;
        let mut contacts = ordinary.private_call_list.clone();
        contacts.retain(|contact| contact != user);
        let mut display_names = ordinary.display_names.clone();
        display_names.retain(|uri, _| contacts.iter().any(|contact| contact.as_str() == uri));
        display_names.insert(user.to_string(), name.to_owned());
        // TS 24.484 8.3.2.1 demands these entries, even where there is no group to name yet.
        let emergency = EmergencyTargets::any(None, contacts.first().cloned());
        contacts.retain(|_| !privileged.private_call_list.is_empty());
        Some(UserProfile {
            user: user.clone(),
            alias: Some(name.to_owned()),
            private_call_list: contacts,
            display_names,
            groups: Vec::new(),
            implicit_affiliations: Vec::new(),
            functional_aliases: Vec::new(),
            release_list: Vec::new(),
            remote_group_selection: Vec::new(),
            emergency,
            ..privileged.clone()
        })
    }

    /// A plain prearranged group of `service` without members.
    pub(crate) fn group(&self, service: Service, id: &GroupId) -> Option<Group> {
        Some(Group {
            id: id.clone(),
            display_name: None,
            members: BTreeMap::new(),
            required_members_timeout: None,
            ..self.templates(service)?.group.clone()
        })
    }

    /// Gives `group` the timer that required members call for.
    pub(crate) fn complete(&self, group: &mut Group) {
        let template = self.templates(group.service).map(|own| &own.group);
        if group.members.values().any(|member| member.required) {
            let timeout = &mut group.required_members_timeout;
            *timeout = timeout.or(template.and_then(|own| own.required_members_timeout));
        }
    }

    /// The floor priority of a partner's user.
    pub(crate) fn priority(&self) -> u8 {
        let templates = self.templates(Service::Mcptt);
        templates.map_or(0, |own| own.ordinary.priority)
    }
}

fn saved_as(service: Service) -> String {
    match service {
        Service::Mcptt => "lab/defaults".to_owned(),
        other => format!("lab/defaults/{}", other.name()),
    }
}

/// The user part of the URIs that follow from `name`. Accents go, and other letters become hex.
pub(crate) fn stem(name: &str) -> String {
    let spell = |c: char| match c {
        _ if c.is_ascii_alphanumeric() || "_.+".contains(c) => c.to_string(),
        '\u{300}'..='\u{36F}' => String::new(),
        _ if c.is_alphanumeric() => format!("{:x}", u32::from(c)),
        _ => " ".to_owned(),
    };
    let name = DecomposingNormalizerBorrowed::new_nfd().normalize(name);
    let spelt = String::from_iter(name.to_lowercase().chars().map(spell));
    Vec::from_iter(spelt.split_whitespace()).join("-")
}

/// What is between the scheme and the host of `uri`.
pub(crate) fn user_part(uri: &str) -> &str {
    let rest = uri.split_once(':').map_or(uri, |(_, rest)| rest);
    rest.split('@').next().unwrap_or(rest)
}

//! What a new user or group gets where nothing else is said.

use std::collections::{BTreeMap, BTreeSet};

use icu_normalizer::DecomposingNormalizerBorrowed;
use mcx_documents::{
    config::{EmergencyTargets, Group, Permission, UserProfile},
    xml::Element,
};
use mcx_store::{Store, Templates};
use mcx_types::{GroupId, Service, UserId};
use serde::{Deserialize, Serialize};

use crate::{Error, error::quoted, spec::NONE};

const SAVED: &str = "lab/defaults";

/// The domains of a lab, and the documents that new ones start from.
#[derive(Clone, Debug)]
pub struct Defaults {
    domains: Domains,
    templates: Templates,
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
        templates: Templates,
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
        let Templates {
            privileged,
            ordinary,
            group,
        } = &self.templates;
        let roots = [
            privileged.to_element(),
            ordinary.to_element(),
            group.to_element(),
        ];
        let saved = serde_json::json!([self.domains, roots.map(|root| root.to_string())]);
        store.put_secret(SAVED, &saved.to_string()).await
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
            Some(Self { domains, templates })
        };
        Ok(store.secret(SAVED).await?.and_then(read))
    }

    /// The words that stand for sets of permissions, with their sets.
    pub fn presets(&self) -> [(&'static str, BTreeSet<Permission>); 3] {
        [
            ("all", self.templates.privileged.permissions.clone()),
            ("ordinary", self.templates.ordinary.permissions.clone()),
            (NONE, BTreeSet::new()),
        ]
    }

    /// The permissions that `names` stand for. The `allow-` of a name may be left out.
    pub(crate) fn permissions(&self, names: &[String]) -> Result<BTreeSet<Permission>, String> {
        let (mut all, presets) = (BTreeSet::new(), self.presets());
        for name in names.iter().flat_map(|name| name.split_whitespace()) {
            let is = |known: &str| name.eq_ignore_ascii_case(known);
            let is_named =
                |one: &&Permission| is(one.element()) || is(&one.element()["allow-".len()..]);
            if let Some((_, set)) = presets.iter().find(|(word, _)| is(word)) {
                all.extend(set);
            } else if let Some(permission) = Permission::ALL.iter().find(is_named) {
                all.insert(*permission);
            } else {
                return Err(format!(
                    "{} is no permission; write all, ordinary, none, or a name of \
                     TS 24.484 8.3.2.7 such as allow-private-call",
                    quoted(name)
                ));
            }
        }
        Ok(all)
    }

    /// It is the digest realm too.
    pub(crate) fn sip_domain(&self) -> &str {
        &self.domains.sip
    }

    pub(crate) fn id_domain(&self, service: Service) -> &str {
        let domain = self.domains.ids.get(service.name());
        domain.unwrap_or(&self.domains.sip)
    }

    /// Whether `uri` would be one of this lab's MCPTT users or groups, and not a partner's.
    pub(crate) fn is_local(&self, uri: &str) -> bool {
        let host = uri.rsplit_once('@').map(|(_, host)| host);
        host == Some(self.id_domain(Service::Mcptt))
    }

    /// The profile of a user in no group, who may do everything. Its contacts are the default lab's users.
    pub(crate) fn profile(&self, user: &UserId, name: &str) -> UserProfile {
        let template = &self.templates.privileged;
        let mut contacts = self.templates.ordinary.private_call_list.clone();
        contacts.retain(|contact| contact != user);
        let mut display_names = self.templates.ordinary.display_names.clone();
        display_names.retain(|uri, _| contacts.iter().any(|contact| contact.as_str() == uri));
        display_names.insert(user.to_string(), name.to_owned());
        // TS 24.484 8.3.2.1 demands these entries, even where there is no group to name yet.
        let emergency = EmergencyTargets::any(None, contacts.first().cloned());
        UserProfile {
            user: user.clone(),
            alias: Some(name.to_owned()),
            private_call_list: contacts,
            display_names,
            groups: Vec::new(),
            implicit_affiliations: Vec::new(),
            functional_aliases: Vec::new(),
            emergency,
            ..template.clone()
        }
    }

    /// A plain prearranged group without members.
    pub(crate) fn group(&self, id: &GroupId) -> Group {
        Group {
            id: id.clone(),
            display_name: None,
            members: BTreeMap::new(),
            required_members_timeout: None,
            ..self.templates.group.clone()
        }
    }

    /// Gives `group` the timer that required members call for.
    pub(crate) fn complete(&self, group: &mut Group) {
        let template = &self.templates.group;
        if group.members.values().any(|member| member.required) {
            let timeout = &mut group.required_members_timeout;
            *timeout = timeout.or(template.required_members_timeout);
        }
    }

    /// The floor priority of a partner's user.
    pub(crate) fn priority(&self) -> u8 {
        self.templates.ordinary.priority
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

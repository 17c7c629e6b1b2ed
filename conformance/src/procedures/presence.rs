//! What a client publishes about a user, and is told: affiliations (TS 24.379 9.3.1) and aliases (9A.3.1).

use std::fmt::Display;

use mcx_documents::xml::Element;
use mcx_sip::{Part, Response, random_token};
use mcx_types::{GroupId, Service};

use crate::{
    case::{Checked, Expected, ensure, equal},
    ue::{
        FOREVER, Status, Subscription, Ue,
        bodies::{self, PIDF_NS, PIDF_TYPE},
    },
};

pub(crate) const AFFILIATING: &str = "affiliating";
pub(crate) const AFFILIATED: &str = "affiliated";
pub(crate) const DEAFFILIATING: &str = "deaffiliating";

/// The names of one extension of PIDF.
#[derive(Clone, Copy)]
pub(crate) struct Extension {
    namespace: fn(Service) -> &'static str,
    /// What follows the service's name in the prefix.
    prefix: &'static str,
    entry: &'static str,
    key: &'static str,
    p_id: &'static str,
    request_type: Option<&'static str>,
}

pub(crate) const AFFILIATIONS: Extension = Extension {
    namespace: Service::presence_namespace,
    prefix: "PI10",
    entry: "affiliation",
    key: "group",
    p_id: "p-id",
    request_type: None,
};

pub(crate) const ALIASES: Extension = Extension {
    namespace: Service::alias_namespace,
    prefix: "PIFA10",
    entry: "functionalAlias",
    key: "functionalAliasID",
    p_id: "p-id-fa",
    request_type: Some("functional-alias-status-determination"),
};

/// All the groups or aliases of a client, each with its status.
pub(crate) type Entries<'a> = &'a [(&'a str, &'a str)];

impl Extension {
    pub(crate) fn element(self, service: Service, name: &str) -> Element {
        let name = format!("{}:{name}", self.prefix(service));
        Element::new((self.namespace)(service), name)
    }

    fn prefix(self, service: Service) -> String {
        format!("{}{}", service.name(), self.prefix)
    }
}

/// What `sender` publishes about the client `owner` (TS 24.379 9.2.1.2, 9A.2.1.2).
#[derive(Clone)]
pub(crate) struct Publication {
    extension: Extension,
    sender: Ue,
    owner: Ue,
}

impl Publication {
    pub(crate) fn new(extension: Extension, sender: &Ue, owner: &Ue) -> Self {
        Self {
            extension,
            sender: sender.clone(),
            owner: owner.clone(),
        }
    }

    /// An element of the extension.
    pub(crate) fn element(&self, name: &str) -> Element {
        self.extension.element(self.sender.service(), name)
    }

    /// The children of `<status>` that ask for these groups or aliases.
    pub(crate) fn entries(&self, ids: &[&str]) -> Vec<Element> {
        let Extension { entry, key, .. } = self.extension;
        let entry = |id: &&str| self.element(entry).with_attribute(key, *id);
        ids.iter().map(entry).collect()
    }

    /// Whether the server holds it.
    pub(crate) fn stands(&self) -> bool {
        self.sender.has_published(&self.topic())
    }

    /// Publishes this `<status>`, and gives the response and the p-id.
    pub(crate) async fn send(
        &self,
        status: Vec<Element>,
        expires: u32,
    ) -> Checked<(Response, String)> {
        let (extension, sender, p_id) = (self.extension, &self.sender, random_token());
        let service = sender.service();
        let tuple = Element::new(PIDF_NS, "tuple")
            .with_attribute("id", self.owner.client_id())
            .with_child(Element::new(PIDF_NS, "status").with_children(status));
        let presence = Element::new(PIDF_NS, "presence")
            .with_binding(extension.prefix(service), (extension.namespace)(service))
            .with_attribute("entity", self.owner.id().as_str())
            .with_child(tuple)
            .with_child(self.element(extension.p_id).with_text(&p_id));
        let parts = [
            sender.about(self.owner.id()),
            bodies::xml_part(PIDF_TYPE, presence),
        ];
        let response = sender
            .publish("presence", &self.topic(), expires, parts)
            .await?;
        Ok((response, p_id))
    }

    /// A.2.12 steps 1 and 2. An empty `<status>` gives everything up. Gives the p-id and the Expires of the 200.
    pub(crate) async fn accepted(&self, status: Vec<Element>) -> Checked<(String, u32)> {
        let is_removal = status.is_empty();
        let asked = if is_removal { 0 } else { FOREVER };
        let (response, p_id) = self.send(status, asked).await?;
        let headers = response.has_status(200)?.headers;
        let expires = headers.expires().expected("Expires")?;
        if is_removal {
            equal("Expires", 0, expires)?;
        } else {
            ensure(expires > 0, "a publication that lasts", "Expires: 0")?;
        }
        Ok((p_id, expires))
    }

    /// Holds if a request for `ids` gets 403.
    pub(crate) async fn is_forbidden(&self, ids: &[&str]) -> Checked {
        let (response, _) = self.send(self.entries(ids), FOREVER).await?;
        response.has_status(403).map(drop)
    }

    /// Holds if a request for `id` that lasts an hour gets 423 (step 5 of TS 24.379 9.2.2.2.3 and 9A.2.2.2.3).
    pub(crate) async fn is_too_brief(&self, id: &str) -> Checked {
        let (response, _) = self.send(self.entries(&[id]), 3600).await?;
        let least = response.has_status(423)?.headers.seconds("Min-Expires");
        equal("Min-Expires", Some(FOREVER), least)
    }

    fn topic(&self) -> String {
        format!("{} {}", self.extension.entry, self.owner.client_id())
    }
}

/// `ue` declares all the groups that it wants, and gets 200 (TS 24.379 9.2.1.2).
pub(crate) async fn publish_affiliations(ue: &Ue, groups: &[&GroupId]) -> Checked {
    let ids = Vec::from_iter(groups.iter().map(|group| group.as_str()));
    let own = Publication::new(AFFILIATIONS, ue, ue);
    own.accepted(own.entries(&ids)).await.map(drop)
}

/// A subscription to what is published about the client `owner` (TS 24.379 9.2.1.3, 9A.2.1.3).
pub(crate) struct Watch {
    extension: Extension,
    owner: Ue,
    pub(crate) subscription: Subscription,
}

impl Watch {
    /// Only sends the SUBSCRIBE.
    pub(crate) fn send(extension: Extension, watcher: &Ue, owner: &Ue) -> Self {
        Self::filtered(extension, watcher, owner, None)
    }

    /// The same with a filter.
    pub(crate) fn filtered(
        extension: Extension,
        watcher: &Ue,
        owner: &Ue,
        filter: Option<Part>,
    ) -> Self {
        let mut info = watcher.info().uri("request-uri", owner.id());
        if let Some(request_type) = extension.request_type {
            info = info.plain("request-type", request_type);
        }
        Self {
            extension,
            owner: owner.clone(),
            subscription: watcher.subscribe(
                watcher.psi(),
                "presence",
                PIDF_TYPE,
                [info.part()].into_iter().chain(filter),
            ),
        }
    }

    /// A.2.7. Gives the first state too.
    pub(crate) async fn start(
        extension: Extension,
        watcher: &Ue,
        owner: &Ue,
    ) -> Checked<(Self, Presence)> {
        let watch = Self::send(extension, watcher, owner);
        watch.subscription.accepted().await?;
        let presence = watch.next().await?;
        Ok((watch, presence))
    }

    /// Holds if a new subscription shows these entries.
    pub(crate) async fn finds(
        extension: Extension,
        watcher: &Ue,
        owner: &Ue,
        entries: Entries<'_>,
    ) -> Checked {
        let (watch, presence) = Self::start(extension, watcher, owner).await?;
        presence.has(entries)?;
        watch.subscription.end().await
    }

    /// Holds if the SUBSCRIBE gets 403.
    pub(crate) async fn is_forbidden(extension: Extension, watcher: &Ue, owner: &Ue) -> Checked {
        let watch = Self::send(extension, watcher, owner);
        let response = watch.subscription.response().await?;
        response.has_status(403).map(drop)
    }

    pub(crate) async fn next(&self) -> Checked<Presence> {
        let root = document(&self.subscription, self.owner.id()).await?;
        Ok(Presence::of(self.extension, &root, &self.owner))
    }

    /// What the bodies of a NOTIFY of this subscription say.
    pub(crate) fn read(&self, parts: &[Part]) -> Checked<Presence> {
        let root = bodies::xml(parts, PIDF_TYPE, PIDF_NS, "presence")?;
        Ok(Presence::of(self.extension, &root, &self.owner))
    }

    /// Takes NOTIFYs until one passes `check`.
    pub(crate) async fn until(&self, check: impl Fn(&Presence) -> Checked) -> Checked {
        super::eventually(async || Ok(check(&self.next().await?))).await
    }
}

/// The `<presence>` of the next NOTIFY, which must be about `entity`.
pub(crate) async fn document(watch: &Subscription, entity: impl Display) -> Checked<Element> {
    let root = bodies::xml(&watch.state().await?, PIDF_TYPE, PIDF_NS, "presence")?;
    let came = root.attribute("entity").expected("an entity")?;
    equal("entity", entity.to_string().as_str(), came)?;
    Ok(root)
}

/// The `<status>` of the tuple `id`.
pub(crate) fn status<'a>(presence: &'a Element, id: &str) -> Option<&'a Element> {
    tuple(presence, id)?.child(PIDF_NS, "status")
}

fn tuple<'a>(presence: &'a Element, id: &str) -> Option<&'a Element> {
    let mut tuples = presence.children(PIDF_NS, "tuple");
    tuples.find(|tuple| tuple.attribute("id") == Some(id))
}

/// What one NOTIFY says about one client.
pub(crate) struct Presence {
    extension: Extension,
    has_tuple: bool,
    pub(crate) entries: Vec<Element>,
    pub(crate) p_id: Option<String>,
}

impl Presence {
    /// What the `<presence>` `root` says about the client `owner`.
    pub(super) fn of(extension: Extension, root: &Element, owner: &Ue) -> Self {
        let namespace = (extension.namespace)(owner.service());
        let status = status(root, owner.client_id());
        let entries = status
            .iter()
            .flat_map(|status| status.children(namespace, extension.entry));
        Self {
            extension,
            has_tuple: tuple(root, owner.client_id()).is_some(),
            entries: entries.cloned().collect(),
            p_id: root
                .child(namespace, extension.p_id)
                .map(|p_id| p_id.text().into_owned()),
        }
    }

    /// The status of this group or alias, if it is listed.
    pub(super) fn status_of(&self, id: &str) -> Checked<Option<String>> {
        let Extension { entry, key, .. } = self.extension;
        let found = self
            .entries
            .iter()
            .find(|one| one.attribute(key) == Some(id));
        let status = |one: &Element| one.attribute("status").map(str::to_owned);
        found
            .map(|one| status(one).expected(format!("a status in <{entry}>")))
            .transpose()
    }

    /// The groups or aliases that have this status.
    pub(crate) fn with_status(&self, status: &str) -> Vec<&str> {
        let has_it = |entry: &&Element| entry.attribute("status") == Some(status);
        let entries = self.entries.iter().filter(has_it);
        Vec::from_iter(entries.filter_map(|entry| entry.attribute(self.extension.key)))
    }

    /// Holds if it has the client's tuple, with an empty status (table A.3.7.4-3).
    pub(crate) fn is_empty_tuple(&self) -> Checked {
        ensure(self.has_tuple, "the client's <tuple>", "none")?;
        self.has(&[])
    }

    /// Holds if it lists these entries and no other.
    pub(crate) fn has(&self, entries: Entries) -> Checked {
        let mut came = Vec::from_iter(self.entries.iter().map(|entry| {
            let value = |name| entry.attribute(name).unwrap_or_default();
            (value(self.extension.key), value("status"))
        }));
        let mut expected = entries.to_vec();
        expected.sort_unstable();
        came.sort_unstable();
        equal(&format!("<{}>:", self.extension.entry), expected, came)
    }

    /// Holds if the PUBLISH with this p-id brought it about.
    pub(crate) fn answers(&self, p_id: &str) -> Checked {
        let what = format!("<{}>", self.extension.p_id);
        equal(&what, Some(p_id), self.p_id.as_deref())
    }
}

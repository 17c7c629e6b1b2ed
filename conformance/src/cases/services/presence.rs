//! What a client publishes about a user, and is told: affiliations (TS 24.379 9.3.1) and aliases (9A.3.1).

use std::{cell::RefCell, fmt::Display};

use mcx_documents::xml::Element;
use mcx_sip::{Method, Response, random_token};

use crate::{
    case::{Checked, Expected, ensure, equal},
    ue::{
        FOREVER, Status, Subscription, Ue,
        bodies::{self, Info, PIDF_NS, PIDF_TYPE, PRESENCE_NS},
    },
};

/// The names of one extension of PIDF.
#[derive(Clone, Copy)]
pub(super) struct Extension {
    namespace: &'static str,
    prefix: &'static str,
    entry: &'static str,
    key: &'static str,
    p_id: &'static str,
    request_type: Option<&'static str>,
}

pub(super) const AFFILIATIONS: Extension = Extension {
    namespace: PRESENCE_NS,
    prefix: "mcpttPI10",
    entry: "affiliation",
    key: "group",
    p_id: "p-id",
    request_type: None,
};

pub(super) const ALIASES: Extension = Extension {
    namespace: "urn:3gpp:ns:mcpttPresInfoFA:1.0",
    prefix: "mcpttPIFA10",
    entry: "functionalAlias",
    key: "functionalAliasID",
    p_id: "p-id-fa",
    request_type: Some("functional-alias-status-determination"),
};

/// All the groups or aliases of a client, each with its status.
pub(super) type Entries<'a> = &'a [(&'a str, &'a str)];

impl Extension {
    pub(super) fn element(self, name: &str) -> Element {
        Element::new(self.namespace, format!("{}:{name}", self.prefix))
    }

    /// The children of `<status>` that ask for these groups or aliases.
    pub(super) fn entries(self, ids: &[&str]) -> Vec<Element> {
        let entry = |id: &&str| self.element(self.entry).with_attribute(self.key, *id);
        ids.iter().map(entry).collect()
    }
}

/// What `sender` publishes about the client `owner` (TS 24.379 9.2.1.2, 9A.2.1.2).
pub(super) struct Publication {
    extension: Extension,
    sender: Ue,
    owner: Ue,
    tag: RefCell<Option<String>>,
}

impl Publication {
    pub(super) fn new(extension: Extension, sender: &Ue, owner: &Ue) -> Self {
        Self {
            extension,
            sender: sender.clone(),
            owner: owner.clone(),
            tag: RefCell::default(),
        }
    }

    /// Whether the server holds it.
    pub(super) fn stands(&self) -> bool {
        self.tag.borrow().is_some()
    }

    /// Publishes this `<status>`, and gives the response and the p-id.
    pub(super) async fn send(
        &self,
        status: Vec<Element>,
        expires: u32,
    ) -> Checked<(Response, String)> {
        let (extension, sender, p_id) = (self.extension, &self.sender, random_token());
        let tuple = Element::new(PIDF_NS, "tuple")
            .with_attribute("id", self.owner.client_id())
            .with_child(Element::new(PIDF_NS, "status").with_children(status));
        let presence = Element::new(PIDF_NS, "presence")
            .with_binding(extension.prefix, extension.namespace)
            .with_attribute("entity", self.owner.id().as_str())
            .with_child(tuple)
            .with_child(extension.element(extension.p_id).with_text(&p_id));
        let mut request = sender
            .request(Method::Publish, sender.psi())
            .with_header("To", format!("<{}>", sender.user().impu))
            .with_header("Event", "presence")
            .with_header("Expires", expires)
            .with_parts([
                Info::new().uri("mcptt-request-uri", self.owner.id()).part(),
                bodies::xml_part(PIDF_TYPE, presence),
            ]);
        if let Some(tag) = self.tag.borrow().as_ref() {
            request.headers.push("SIP-If-Match", tag);
        }
        let response = sender.send(request).await?;
        if response.is_success() {
            let tag = response.headers.get("SIP-ETag").filter(|_| expires > 0);
            self.tag.replace(tag.map(str::to_owned));
        }
        Ok((response, p_id))
    }

    /// A.2.12 steps 1 and 2. An empty `<status>` gives everything up. Gives the p-id and the Expires of the 200.
    pub(super) async fn accepted(&self, status: Vec<Element>) -> Checked<(String, u32)> {
        let is_removal = status.is_empty();
        let asked = if is_removal { 0 } else { FOREVER };
        let (response, p_id) = self.send(status, asked).await?;
        let headers = response.has_status(200)?.headers;
        let expires = headers.expires().expected("Expires")?;
        if is_removal {
            equal("Expires", 0, expires)?;
        } else {
            ensure(expires > 0, "a publication that lasts", "Expires: 0")?;
            headers.get("SIP-ETag").expected("a SIP-ETag")?;
        }
        Ok((p_id, expires))
    }

    /// Holds if a request for `ids` gets 403.
    pub(super) async fn is_forbidden(&self, ids: &[&str]) -> Checked {
        let (response, _) = self.send(self.extension.entries(ids), FOREVER).await?;
        response.has_status(403).map(drop)
    }
}

/// A subscription to what is published about the client `owner` (TS 24.379 9.2.1.3, 9A.2.1.3).
pub(super) struct Watch {
    extension: Extension,
    owner: Ue,
    pub(super) subscription: Subscription,
}

impl Watch {
    fn send(extension: Extension, watcher: &Ue, owner: &Ue) -> Self {
        let mut info = Info::new().uri("mcptt-request-uri", owner.id());
        if let Some(request_type) = extension.request_type {
            info = info.plain("request-type", request_type);
        }
        Self {
            extension,
            owner: owner.clone(),
            subscription: watcher.subscribe(watcher.psi(), "presence", PIDF_TYPE, [info.part()]),
        }
    }

    /// A.2.7. Gives the first state too.
    pub(super) async fn start(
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
    pub(super) async fn finds(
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
    pub(super) async fn is_forbidden(extension: Extension, watcher: &Ue, owner: &Ue) -> Checked {
        let watch = Self::send(extension, watcher, owner);
        let response = watch.subscription.response().await?;
        response.has_status(403).map(drop)
    }

    pub(super) async fn next(&self) -> Checked<Presence> {
        let root = document(&self.subscription, self.owner.id()).await?;
        let (extension, namespace) = (self.extension, self.extension.namespace);
        let status = status(&root, self.owner.client_id());
        let entries = status
            .iter()
            .flat_map(|status| status.children(namespace, extension.entry));
        Ok(Presence {
            extension,
            has_tuple: status.is_some(),
            entries: entries.cloned().collect(),
            p_id: root
                .child(namespace, extension.p_id)
                .map(|p_id| p_id.text().into_owned()),
        })
    }

    /// Takes NOTIFYs until one passes `check`.
    pub(super) async fn until(&self, check: impl Fn(&Presence) -> Checked) -> Checked {
        super::eventually(async || Ok(check(&self.next().await?))).await
    }
}

/// The `<presence>` of the next NOTIFY, which must be about `entity`.
pub(super) async fn document(watch: &Subscription, entity: impl Display) -> Checked<Element> {
    let root = bodies::xml(&watch.state().await?, PIDF_TYPE, PIDF_NS, "presence")?;
    let came = root.attribute("entity").expected("an entity")?;
    equal("entity", entity.to_string().as_str(), came)?;
    Ok(root)
}

/// The `<status>` of the tuple `id`.
pub(super) fn status<'a>(presence: &'a Element, id: &str) -> Option<&'a Element> {
    let mut tuples = presence.children(PIDF_NS, "tuple");
    let tuple = tuples.find(|tuple| tuple.attribute("id") == Some(id))?;
    tuple.child(PIDF_NS, "status")
}

/// What one NOTIFY says about one client.
pub(super) struct Presence {
    extension: Extension,
    pub(super) has_tuple: bool,
    pub(super) entries: Vec<Element>,
    p_id: Option<String>,
}

impl Presence {
    /// Holds if it lists these entries and no other.
    pub(super) fn has(&self, entries: Entries) -> Checked {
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
    pub(super) fn answers(&self, p_id: &str) -> Checked {
        let what = format!("<{}>", self.extension.p_id);
        equal(&what, Some(p_id), self.p_id.as_deref())
    }
}

//! What one xcap-diff subscription covers, and what it has been told: RFC 5875 4.7, RFC 5874 3.

use std::{
    borrow::Cow,
    collections::BTreeMap,
    hash::{DefaultHasher, Hash, Hasher},
};

use mcx_documents::xml::Element;
use mcx_security::AccessToken;
use mcx_types::{Deviations, Refusal, Service};
use serde::{Deserialize, Serialize};

use crate::{
    Lookup, Server,
    selector::{Component, Terminal},
    uri::{self, Target, XcapUri},
};

const NAMESPACE: &str = "urn:ietf:params:xml:ns:xcap-diff";

/// Elements beyond this much are announced without their content, so that a NOTIFY stays sendable.
const MAX_CONTENT: usize = 32 << 10;

pub(crate) struct Watch {
    pub(crate) token: AccessToken,
    /// The service that the subscriber acts in, where a document has several.
    pub(crate) service: Option<Service>,
    root: String,
    /// Each `uri` as the subscriber wrote it, and as we read it.
    entries: Vec<(String, XcapUri)>,
    /// By `sel`.
    told: BTreeMap<String, Version>,
    /// What the last report said is gone.
    gone: Vec<Version>,
    /// Whether the last report may have been lost.
    in_doubt: bool,
}

/// What a subscriber has been told. It is a stored format.
#[derive(Serialize, Deserialize)]
pub(crate) struct Told {
    root: String,
    present: Vec<Version>,
    gone: Vec<Version>,
    pub(crate) in_doubt: bool,
}

/// How much of a resource list can be served now.
#[derive(Default)]
pub(crate) struct Coverage {
    /// Whether any entry can be read, or could be if it existed.
    pub(crate) is_of_use: bool,
    /// Why entries are missing from the first NOTIFY.
    pub(crate) left_out: Vec<Refusal>,
}

/// One resource in one state.
#[derive(Clone, PartialEq, Serialize, Deserialize)]
struct Version {
    /// The xcap-diff element that reports it.
    kind: Cow<'static, str>,
    sel: String,
    /// A document's ETag, or a hash of a component.
    tag: String,
}

type State = Vec<(Version, Option<Component>)>;

impl Watch {
    /// Watches `uris`, which are relative to `root`, for the holder of `token`.
    pub(crate) fn new(
        server: &Server,
        root: &str,
        (token, service): (AccessToken, Option<Service>),
        uris: Vec<String>,
        deviations: &mut Deviations,
    ) -> (Self, Coverage) {
        let mut watch = Self {
            token,
            service,
            root: root.to_owned(),
            entries: Vec::new(),
            told: BTreeMap::new(),
            gone: Vec::new(),
            in_doubt: false,
        };
        let mut coverage = Coverage::default();
        for text in uris {
            let outcome = watch.parse(server, &text, deviations).and_then(|uri| {
                let state = watch.resolve(server, &text, &uri, deviations, false);
                coverage.is_of_use |= state
                    .as_ref()
                    .err()
                    .is_none_or(|refusal| refusal.status == 404);
                // Even what is forbidden stays, since it may yet be granted.
                watch.entries.push((text.clone(), uri));
                state
            });
            if let Err(mut refusal) = outcome {
                refusal.hint = format!("{}, so {text} is not reported", refusal.hint);
                coverage.left_out.push(refusal);
            }
        }
        (watch, coverage)
    }

    /// The entries that it could read.
    pub(crate) fn uris(&self) -> Vec<String> {
        self.entries.iter().map(|(text, _)| text.clone()).collect()
    }

    pub(crate) fn told(&self) -> Told {
        Told {
            root: self.root.clone(),
            present: self.told.values().cloned().collect(),
            gone: self.gone.clone(),
            in_doubt: self.in_doubt,
        }
    }

    /// Goes on from what an earlier watch has told.
    pub(crate) fn recall(&mut self, told: Told) {
        let present = told.present.into_iter();
        self.told = present.map(|one| (one.sel.clone(), one)).collect();
        self.gone = told.gone;
        self.in_doubt = told.in_doubt || told.root != self.root;
    }

    pub(crate) fn is_in_doubt(&self) -> bool {
        self.in_doubt
    }

    /// The whole state, which follows every SUBSCRIBE.
    pub(crate) fn full(&mut self, server: &Server) -> Element {
        self.told.clear();
        self.gone.clear();
        self.in_doubt = false;
        self.diff(server)
    }

    /// What changed since the last report, if anything did. After one in doubt, it is the whole state.
    pub(crate) fn changes(&mut self, server: &Server) -> Option<Element> {
        Some(self.diff(server)).filter(|diff| !diff.nodes.is_empty())
    }

    fn diff(&mut self, server: &Server) -> Element {
        let (mut told, mut reports, mut budget) = (BTreeMap::new(), Vec::new(), MAX_CONTENT);
        let mut doubtful = Vec::new();
        if std::mem::take(&mut self.in_doubt) {
            doubtful.append(&mut self.gone);
            doubtful.extend(std::mem::take(&mut self.told).into_values());
        }
        for (text, uri) in &self.entries {
            let state = self.resolve(server, text, uri, &mut Deviations::default(), true);
            for (version, component) in state.unwrap_or_default() {
                let old = self.told.get(&version.sel);
                if old != Some(&version) && !told.contains_key(&version.sel) {
                    reports.push(version.report(old, component, &mut budget));
                }
                told.insert(version.sel.clone(), version);
            }
        }
        let earlier = std::mem::replace(&mut self.told, told).into_values();
        let mut gone = Vec::from_iter(earlier.chain(doubtful));
        gone.retain(|old| !self.told.contains_key(&old.sel));
        reports.extend(gone.iter().map(Version::removal));
        if !reports.is_empty() {
            self.gone = gone;
        }
        Element::new(NAMESPACE, "xcap-diff")
            .with_attribute("xcap-root", &self.root)
            .with_children(reports)
    }

    fn parse(
        &self,
        server: &Server,
        text: &str,
        deviations: &mut Deviations,
    ) -> Result<XcapUri, Refusal> {
        let relative = self.relative(text);
        if relative != text {
            let detail = format!("{text} is absolute; leave out the XCAP root");
            deviations.note(
                "xcap-diff-absolute-uri",
                server.0.role.subscription_clause,
                detail,
            );
        }
        server.parse(relative, deviations)
    }

    fn relative<'a>(&self, text: &'a str) -> &'a str {
        let below = text
            .strip_prefix(&self.root)
            .and_then(|rest| rest.strip_prefix('/'));
        below.unwrap_or(text)
    }

    fn resolve(
        &self,
        server: &Server,
        text: &str,
        uri: &XcapUri,
        deviations: &mut Deviations,
        to_report: bool,
    ) -> Result<State, Refusal> {
        let unauthorised = |error| Refusal::new(403, "TS 24.482 A.2.3", format!("{error}"));
        let (usage, path) = (server.usage(uri), uri.path());
        let ids = server.identities(usage.about().services, &self.token, self.service);
        let ids = &ids.map_err(unauthorised)?;
        let mut lookup = Lookup { ids, deviations };
        let version = |kind, sel: &str, tag: &str| Version {
            kind: Cow::Borrowed(kind),
            sel: sel.to_owned(),
            tag: tag.to_owned(),
        };
        match &uri.target {
            Target::Document => Ok(vec![(
                version("document", text, usage.document(&path, &mut lookup)?.etag()),
                None,
            )]),
            Target::Folder => {
                let folder = self.relative(text).split('?').next().unwrap_or("");
                let names = usage.folder(&path, &mut lookup)?;
                let found = names.iter().filter_map(|below| {
                    let whole: Vec<_> = path
                        .iter()
                        .copied()
                        .chain(below.iter().map(String::as_str))
                        .collect();
                    let document = usage.document(&whole, &mut lookup).ok()?;
                    Some((
                        version(
                            "document",
                            &format!("{folder}{}", uri::escape(below)),
                            document.etag(),
                        ),
                        None,
                    ))
                });
                Ok(found.collect())
            }
            Target::Node(node) => {
                let document = usage.document(&path, &mut lookup)?;
                let kind = match node.terminal {
                    Terminal::Element => "element",
                    Terminal::Attribute(_) => "attribute",
                    Terminal::Namespaces => {
                        return Err(Refusal::new(
                            400,
                            "RFC 5875 4.1",
                            "namespace bindings cannot be subscribed to",
                        ));
                    }
                };
                let made = document
                    .is_made()
                    .then(|| version(kind, text, document.etag()));
                let made = match made {
                    Some(made) if !to_report || self.told.get(text) == Some(&made) => {
                        return Ok(vec![(made, None)]);
                    }
                    made => made,
                };
                let component = node.select(&document, usage.about().default_namespace())?;
                let version = made.unwrap_or_else(|| version(kind, text, &fingerprint(&component)));
                Ok(vec![(version, Some(component))])
            }
        }
    }
}

impl Version {
    fn element(&self) -> Element {
        Element::new(NAMESPACE, self.kind.clone()).with_attribute("sel", &self.sel)
    }

    fn report(
        &self,
        old: Option<&Self>,
        component: Option<Component>,
        budget: &mut usize,
    ) -> Element {
        let report = self.element();
        match (component, old) {
            (Some(Component::Attribute(value)), _) => report.with_text(value),
            (Some(Component::Element { element, .. } | Component::Namespaces(element)), _) => {
                let left = budget.checked_sub(element.to_string().len());
                *budget = left.unwrap_or(*budget);
                report.with_children(left.map(|_| element))
            }
            (None, Some(old)) => report
                .with_attribute("new-etag", &self.tag)
                .with_attribute("previous-etag", &old.tag),
            (None, None) => report.with_attribute("new-etag", &self.tag),
        }
    }

    fn removal(&self) -> Element {
        match &*self.kind {
            "document" => self.element().with_attribute("previous-etag", &self.tag),
            _ => self.element().with_attribute("exists", "false"),
        }
    }
}

fn fingerprint(component: &Component) -> String {
    let mut hasher = DefaultHasher::new();
    match component {
        Component::Attribute(value) => value.hash(&mut hasher),
        Component::Element { element, .. } | Component::Namespaces(element) => {
            element.to_string().hash(&mut hasher)
        }
    }
    hasher.finish().to_string()
}

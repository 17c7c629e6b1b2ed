//! The server's capabilities, RFC 4825 12.

use std::{
    collections::BTreeSet,
    hash::{DefaultHasher, Hash, Hasher},
};

use mcx_documents::xml::Element;
use mcx_types::{Refusal, Service};

use crate::{About, Lookup, Served, Usage};

const NAMESPACE: &str = "urn:ietf:params:xml:ns:xcap-caps";

const ABOUT: About = About {
    auid: "xcap-caps",
    mime_type: "application/xcap-caps+xml",
    namespaces: &[NAMESPACE],
    services: &Service::ALL,
};

pub(crate) struct Capabilities {
    root: Element,
    etag: String,
}

impl Capabilities {
    pub(crate) fn of(usages: impl Iterator<Item = About>) -> Self {
        let usages: Vec<_> = usages.chain([ABOUT]).collect();
        let list = |plural: &'static str, singular: &'static str, values: BTreeSet<&str>| {
            let items = values
                .into_iter()
                .map(|value| Element::new(NAMESPACE, singular).with_text(value));
            Element::new(NAMESPACE, plural).with_children(items)
        };
        let namespaces = usages.iter().flat_map(|about| about.namespaces).copied();
        let root = Element::new(NAMESPACE, "xcap-caps")
            .with_child(list(
                "auids",
                "auid",
                usages.iter().map(|about| about.auid).collect(),
            ))
            .with_child(list("namespaces", "namespace", namespaces.collect()));
        let mut hasher = DefaultHasher::new();
        root.to_string().hash(&mut hasher);
        Self {
            root,
            etag: format!("{:016x}", hasher.finish()),
        }
    }
}

impl Usage for Capabilities {
    fn about(&self) -> About {
        ABOUT
    }

    fn document(&self, path: &[&str], _: &mut Lookup<'_>) -> Result<Served, Refusal> {
        match path {
            ["global", "index"] => Ok(Served::built(self.root.clone(), self.etag.clone())),
            _ => Err(Refusal::new(
                404,
                "RFC 4825 12.7",
                "the capabilities are at xcap-caps/global/index",
            )),
        }
    }

    fn folder(&self, path: &[&str], _: &mut Lookup<'_>) -> Result<Vec<Vec<String>>, Refusal> {
        let below = ["global", "index"]
            .strip_prefix(path)
            .filter(|below| !below.is_empty());
        Ok(Vec::from_iter(below.map(|below| {
            below.iter().map(|&segment| segment.to_owned()).collect()
        })))
    }
}

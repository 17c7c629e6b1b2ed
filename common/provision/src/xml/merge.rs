//! Carrying a typed change into a document that has more than its view.

use std::collections::{HashMap, HashSet};

use mcx_documents::xml::{Element, Node};
use mcx_types::UserId;

/// The number of an entry in its list. It tells nothing about which entry it is.
const INDEX: &str = "index";

/// These are about the one whom their first child names.
const WRAPPERS: [&str; 4] = [
    "MCDataGroupInfo",
    "One-to-One-CommunicationListEntry",
    "MCVideoGroupInfo",
    "PrivateCallOnNetwork",
];

/// What tells a child from its siblings: its name, whom it is about, and which such one it is.
type Key = (String, String, Option<String>, usize);

/// Does to `stored` what made `new` of `old`, and leaves the rest of it alone.
pub(crate) fn merge(stored: &mut Element, old: &Element, new: &Element) {
    if old == new {
        return;
    }
    for (name, value) in &new.attributes {
        let was = old.attribute_in(&name.namespace, &name.local);
        if was != Some(value) && name.local != INDEX {
            set_attribute(stored, &name.local, value);
        }
    }
    if old.text() != new.text() {
        stored.nodes.retain(|node| !matches!(node, Node::Text(_)));
        stored.nodes.push(Node::Text(new.text().into_owned()));
    }
    merge_children(stored, old, new);
}

fn merge_children(stored: &mut Element, old: &Element, new: &Element) {
    let (own, new_keys) = (keys(stored), keys(new));
    let before = HashMap::<_, _>::from_iter(keys(old).into_iter().zip(old.elements()));
    let after = HashMap::<_, _>::from_iter(new_keys.iter().zip(new.elements()));
    let present = HashSet::<_>::from_iter(&own);

    // A child that comes goes behind the one that it follows in `new`, as the schema has it.
    let (mut added, mut last) = (HashMap::<_, Vec<_>>::new(), None);
    let numbers = stored
        .elements()
        .filter_map(|child| child.attribute(INDEX)?.parse::<u32>().ok());
    let mut next = numbers.max().map_or(0, |highest| u64::from(highest) + 1);
    for (key, child) in new_keys.iter().zip(new.elements()) {
        if present.contains(key) {
            last = Some(key);
        } else if before.get(key) != Some(&child) {
            let mut child = child.clone();
            if child.attribute(INDEX).is_some() {
                set_attribute(&mut child, INDEX, &next.to_string());
                next += 1;
            }
            added.entry(last).or_default().push(Node::Element(child));
        }
    }

    let (mut nodes, mut own) = (added.remove(&None).unwrap_or_default(), own.iter());
    for node in std::mem::take(&mut stored.nodes) {
        let Node::Element(mut child) = node else {
            nodes.push(node);
            continue;
        };
        let key = own.next().expect("each child has a key");
        match (before.get(key), after.get(key)) {
            // It may hold extensions that the view does not know.
            (Some(old), None) if child.name.local == "anyExt" => {
                merge_children(&mut child, old, &Element::new("", ""));
                if child.elements().next().is_none() {
                    continue;
                }
            }
            (Some(_), None) => continue,
            (Some(old), Some(new)) => merge(&mut child, old, new),
            (None, Some(new)) => merge(&mut child, &Element::new("", ""), new),
            (None, None) => {}
        }
        nodes.push(Node::Element(child));
        nodes.extend(added.remove(&Some(key)).unwrap_or_default());
    }
    stored.nodes = nodes;
}

fn keys(parent: &Element) -> Vec<Key> {
    let mut seen = HashMap::new();
    let key = |child: &Element| {
        let name = &child.name;
        let is_wrapper = WRAPPERS.contains(&&*name.local);
        let entry = child
            .elements()
            .next()
            .filter(|_| is_wrapper)
            .unwrap_or(child);
        let inner = entry.child(&name.namespace, "uri-entry").map(Element::text);
        let about = child.attribute("uri").or(child.attribute("enabler"));
        let about = about.or(inner.as_deref());
        let about = about.map(|uri| UserId::parse(uri).map_or(uri.to_owned(), String::from));
        let key = (name.namespace.to_string(), name.local.to_string(), about);
        let count = seen.entry(key.clone()).or_insert(0);
        *count += 1;
        (key.0, key.1, key.2, *count)
    };
    parent.elements().map(key).collect()
}

/// In its place, if it is there.
fn set_attribute(element: &mut Element, local: &str, value: &str) {
    match element
        .attributes
        .iter_mut()
        .find(|(name, _)| name.is("", local))
    {
        Some((_, old)) => value.clone_into(old),
        None => {
            let name = mcx_documents::xml::Name::new("", local.to_owned());
            element.attributes.push((name, value.to_owned()));
        }
    }
}

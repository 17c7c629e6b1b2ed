//! The parts of a stored profile that change: the user's aliases, and the list of groups.

use std::collections::HashSet;

use mcx_types::{GroupId, Service};

use super::{UserProfile, mcdata, mcvideo, read_uri, vocabulary, write};
use crate::{
    config::{
        Invalid, equivalent, namespace, schema::validate_user_alias, service_of, vocabulary::Reader,
    },
    xml::{Element, Node},
};

const ALIASES: &[&str] = &["Common", "UserAlias"];

impl UserProfile {
    /// Gives the document `root` the `<UserAlias>` elements of `from`, if they are valid.
    pub fn copy_aliases(root: &mut Element, from: &Element) -> Result<(), Invalid> {
        let new = Reader::within(from).at(ALIASES[0]).at(ALIASES[1]).all();
        let namespace = namespace::user_profile(service(root));
        for (old, new) in parts(root, ALIASES).into_iter().zip(new) {
            validate_user_alias(namespace, new)?;
            old.clone_from(new);
        }
        Ok(())
    }

    /// Adds `group` to the on-network groups of the document `root`, unless it is there. It takes
    /// the first free index and that place, so a group that comes back is where it was.
    pub fn list_group(root: &mut Element, group: &GroupId, name: Option<&str>) {
        let service = service(root);
        let Some(list) = group_lists(root).into_iter().next() else {
            return;
        };
        if list.elements().any(|entry| names(entry, group)) {
            return;
        }
        let index_of =
            |item: &Element| group_entry(item)?.attribute("index")?.parse::<usize>().ok();
        let taken: HashSet<_> = list.elements().filter_map(index_of).collect();
        let index = (0..)
            .find(|index| !taken.contains(index))
            .unwrap_or_default();
        let is_later = |node: &Node| matches!(node, Node::Element(item) if group_entry(item).is_none() || index_of(item) > Some(index));
        let place = list.nodes.iter().position(is_later);
        let entry = match service {
            Service::Mcdata => mcdata::group_info(index, group, name),
            Service::Mcvideo => mcvideo::group_info(index, group, name),
            Service::Mcptt => {
                write::entry(vocabulary(service), "entry", index, group.as_str(), name)
            }
        };
        list.nodes
            .insert(place.unwrap_or(list.nodes.len()), Node::Element(entry));
    }

    /// Takes `group` out of them.
    pub fn unlist_group(root: &mut Element, group: &GroupId) {
        for list in group_lists(root) {
            list.nodes
                .retain(|node| !matches!(node, Node::Element(entry) if names(entry, group)));
        }
    }

    /// The document `new`, with the changes of aliases and groups that made `changed` of `old`.
    /// `None` if anything else was changed.
    pub fn rebase(changed: &Element, old: &Element, new: &Element) -> Option<Element> {
        let rest = |root: &Element| {
            let mut rest = root.clone();
            for part in parts(&mut rest, ALIASES) {
                part.nodes.clear();
            }
            for list in group_lists(&mut rest) {
                list.nodes.retain(
                    |node| matches!(node, Node::Element(item) if group_entry(item).is_none()),
                );
            }
            rest
        };
        if !equivalent(&rest(changed), &rest(old)) {
            return None;
        }
        let (before, after) = (Self::parse(old).ok()?, Self::parse(changed).ok()?);
        let mut root = new.clone();
        Self::copy_aliases(&mut root, changed).ok()?;
        for lost in before.groups.iter().filter(|id| !after.groups.contains(id)) {
            Self::unlist_group(&mut root, lost);
        }
        for gained in after.groups.iter().filter(|id| !before.groups.contains(id)) {
            let name = after.display_names.get(gained.as_str());
            Self::list_group(&mut root, gained, name.map(String::as_str));
        }
        Some(root)
    }
}

fn service(root: &Element) -> Service {
    service_of(root, namespace::user_profile).unwrap_or(Service::Mcptt)
}

fn parts<'a>(root: &'a mut Element, path: &[&str]) -> Vec<&'a mut Element> {
    let namespace = namespace::user_profile(service(root));
    path.iter().fold(vec![root], |parents, local| {
        let children = parents.into_iter().flat_map(Element::elements_mut);
        children
            .filter(|child| child.is(namespace, local))
            .collect()
    })
}

/// The elements that have a child for each group.
fn group_lists(root: &mut Element) -> Vec<&mut Element> {
    match service(root) {
        Service::Mcdata | Service::Mcvideo => parts(root, &["OnNetwork"]),
        Service::Mcptt => parts(root, &["OnNetwork", "MCPTTGroupInfo"]),
    }
}

/// The element with the group's URI, if `item` of such a list stands for a group.
fn group_entry(item: &Element) -> Option<&Element> {
    match &*item.name.local {
        "entry" => Some(item),
        mcdata::GROUP => item.child(&item.name.namespace, mcdata::GROUP_ID),
        mcvideo::GROUP => item.child(&item.name.namespace, mcvideo::GROUP_ID),
        _ => None,
    }
}

fn names(item: &Element, group: &GroupId) -> bool {
    group_entry(item).is_some_and(|entry| read_uri::<GroupId>(entry).is_ok_and(|id| id == *group))
}

//! The parts of a stored profile that change: the user's aliases, and the list of groups.

use std::collections::HashSet;

use mcx_types::GroupId;

use super::{UP, UserProfile, read_uri};
use crate::{
    config::{Invalid, equivalent, schema::validate_user_alias},
    xml::{Element, Node},
};

const ALIASES: [&str; 2] = ["Common", "UserAlias"];
const GROUPS: [&str; 2] = ["OnNetwork", "MCPTTGroupInfo"];

impl UserProfile {
    /// Gives the document `root` the `<UserAlias>` elements of `from`, if they are valid.
    pub fn copy_aliases(root: &mut Element, from: &Element) -> Result<(), Invalid> {
        let new = UP.read(from).at(ALIASES[0]).at(ALIASES[1]).all();
        for (old, new) in parts(root, ALIASES).zip(new) {
            validate_user_alias(new)?;
            old.clone_from(new);
        }
        Ok(())
    }

    /// Adds `group` to the on-network groups of the document `root`, unless it is there. It takes
    /// the first free index and that place, so a group that comes back is where it was.
    pub fn list_group(root: &mut Element, group: &GroupId, name: Option<&str>) {
        let Some(list) = parts(root, GROUPS).next() else {
            return;
        };
        if list.elements().any(|entry| names(entry, group)) {
            return;
        }
        let index_of = |entry: &Element| entry.attribute("index")?.parse::<usize>().ok();
        let taken: HashSet<_> = list.elements().filter_map(index_of).collect();
        let index = (0..)
            .find(|index| !taken.contains(index))
            .unwrap_or_default();
        let is_later =
            |node: &Node| matches!(node, Node::Element(entry) if index_of(entry) > Some(index));
        let place = list.nodes.iter().position(is_later);
        let entry = super::write::entry("entry", index, group.as_str(), name);
        list.nodes
            .insert(place.unwrap_or(list.nodes.len()), Node::Element(entry));
    }

    /// Takes `group` out of them.
    pub fn unlist_group(root: &mut Element, group: &GroupId) {
        for list in parts(root, GROUPS) {
            list.nodes
                .retain(|node| !matches!(node, Node::Element(entry) if names(entry, group)));
        }
    }

    /// The document `new`, with the changes of aliases and groups that made `changed` of `old`.
    /// `None` if anything else was changed.
    pub fn rebase(changed: &Element, old: &Element, new: &Element) -> Option<Element> {
        let rest = |root: &Element| {
            let mut rest = root.clone();
            for path in [ALIASES, GROUPS] {
                parts(&mut rest, path).for_each(|part| part.nodes.clear());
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

fn parts<'a>(
    root: &'a mut Element,
    [outer, inner]: [&'static str; 2],
) -> impl Iterator<Item = &'a mut Element> {
    let named = |local| move |element: &&mut Element| element.is(UP.namespace, local);
    root.elements_mut()
        .filter(named(outer))
        .flat_map(Element::elements_mut)
        .filter(named(inner))
}

fn names(entry: &Element, group: &GroupId) -> bool {
    read_uri::<GroupId>(entry).is_ok_and(|id| id == *group)
}

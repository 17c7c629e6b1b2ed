//! The application usages of TS 24.481: their names, and who may read what.

use std::sync::Arc;

use mcx_documents::{
    config::{Action, SERVICES, namespace},
    xml::Element,
};
use mcx_store::{Catalog, Document};
use mcx_types::{Refusal, UserId};
use mcx_xcap::{About, Guard, Lookup, Post, Served, Slot, Usage};

use crate::{
    address::{Address, BY_GROUP_ID},
    gmop,
    requester::Requester,
    writing,
};

pub(crate) const POLICY: &str = "TS 24.481 7.2.12.1";

/// Group documents, TS 24.481 7.2. Members read them; the list of members needs a rule as well.
/// The members of a temporary group are those of its constituents. A group's owner reads and changes all of it.
pub(crate) struct Groups(pub(crate) Catalog);

impl Usage for Groups {
    fn about(&self) -> About {
        About {
            auid: "org.openmobilealliance.groups",
            mime_type: "application/vnd.oma.poc.groups+xml",
            namespaces: &[
                namespace::LIST_SERVICE,
                namespace::GROUP_INFO,
                namespace::XDM_EXTENSIONS,
                namespace::COMMON_POLICY,
                namespace::RESOURCE_LISTS,
            ],
            services: &SERVICES,
        }
    }

    fn document(&self, path: &[&str], lookup: &mut Lookup<'_>) -> Result<Served, Refusal> {
        let (document, user) = (
            readable_document(&self.0, path, lookup)?,
            Requester::of(lookup)?,
        );
        let sees_members = user.owns(&document)
            || user.ids().any(|(service, id)| {
                let group = document.group_in(service);
                group.is_some_and(|group| {
                    group.is_temporary() || group.allows(id, Action::GetMemberList)
                })
            });
        let served = Served::stored(document);
        Ok(if sees_members {
            served
        } else {
            served.guarded(own_entry_only(user))
        })
    }

    fn folder(&self, path: &[&str], lookup: &mut Lookup<'_>) -> Result<Vec<Vec<String>>, Refusal> {
        let xui = match *path {
            ["users", xui] => Some(lookup.identity::<UserId>(xui)?),
            _ => None,
        };
        let user = Requester::of(lookup)?;
        let below = |document: &Arc<Document>| {
            let (id, home) = (document.group()?.id.as_str(), document.home());
            let segments = match *path {
                [] => vec!["global", BY_GROUP_ID, id],
                ["global"] => vec![BY_GROUP_ID, id],
                ["users"] => vec![home?.xui.as_str(), &home?.name],
                ["users", ..] => vec![&*home.filter(|home| Some(&home.xui) == xui.as_ref())?.name],
                _ => vec![id],
            };
            Some(segments.into_iter().map(str::to_owned).collect())
        };
        let documents = self
            .0
            .group_documents(|document| user.belongs_to(&self.0, document));
        Ok(documents.iter().filter_map(below).collect())
    }

    fn slot(&self, path: &[&str], lookup: &mut Lookup<'_>) -> Result<Box<dyn Slot>, Refusal> {
        writing::slot(
            &self.0,
            Address::parse(path, lookup)?,
            Requester::of(lookup)?,
        )
    }

    fn post(&self) -> Option<Post> {
        Some(gmop::read)
    }
}

/// The group document at `path`, provided that the user is a member or its owner.
fn readable_document(
    catalog: &Catalog,
    path: &[&str],
    lookup: &mut Lookup<'_>,
) -> Result<Arc<Document>, Refusal> {
    let (address, user) = (Address::parse(path, lookup)?, Requester::of(lookup)?);
    let document = address.find(catalog).ok_or_else(|| address.absent())?;
    if !user.belongs_to(catalog, &document) {
        let user = document
            .group()
            .map_or(lookup.user()?, |group| user.id_in(group.service));
        let hint = format!("{user} is not a member of {}", path.last().unwrap_or(&""));
        return Err(Refusal::new(403, POLICY, hint));
    }
    Ok(document)
}

/// Withholds `<list>`, and all that contains it, except the user's own `<entry>`.
fn own_entry_only(user: Requester) -> Guard {
    Box::new(move |path, with_content| {
        let is_own = |entry: &Element| {
            // Those of its children that have a `uri` are its IDs in other services.
            let ids = entry
                .elements()
                .filter(|id| id.name.namespace == namespace::GROUP_INFO);
            let mut uris = ids
                .chain([entry])
                .filter_map(|id| id.attribute("uri")?.parse().ok());
            uris.any(|uri| user.is(&uri))
        };
        let is_readable = match path {
            [_, _, list, below @ ..] if gmop::is_member_list(list) => {
                below.first().is_some_and(|entry| is_own(entry))
            }
            [_, _, _, ..] => true,
            _ => !with_content,
        };
        if is_readable {
            return Ok(());
        }
        let hint = format!(
            "no rule lets {user} read the members; POST <get-excluding-memberlist> for the rest"
        );
        Err(Refusal::new(403, POLICY, hint))
    })
}

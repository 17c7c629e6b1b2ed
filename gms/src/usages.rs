//! The application usages of TS 24.481: their names, and who may read what.

use std::sync::Arc;

use mcx_documents::{
    config::{Action, namespace},
    xml::Element,
};
use mcx_store::{Catalog, Document, DocumentKey};
use mcx_types::{GroupId, Refusal, Service, UserId};
use mcx_xcap::{About, Guard, Lookup, Post, Served, Usage};

use crate::gmop;

const BY_GROUP_ID: &str = "byGroupID";
const POLICY: &str = "TS 24.481 7.2.12.1";

/// Group documents, TS 24.481 7.2. Members read them; the list of members needs a rule as well.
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
            service: Some(Service::Mcptt),
        }
    }

    fn document(&self, path: &[&str], lookup: &mut Lookup<'_>) -> Result<Served, Refusal> {
        let (document, user) = (members_document(&self.0, path, lookup)?, lookup.user()?);
        let sees_members = document
            .group()
            .is_some_and(|group| group.allows(user, Action::GetMemberList));
        let served = Served::stored(document);
        Ok(if sees_members {
            served
        } else {
            served.guarded(own_entry_only(user.clone()))
        })
    }

    fn folder(&self, path: &[&str], lookup: &mut Lookup<'_>) -> Result<Vec<Vec<String>>, Refusal> {
        let folders: &[&str] = match path {
            [] => &["global", BY_GROUP_ID],
            ["global"] => &[BY_GROUP_ID],
            _ => &[],
        };
        let to = |group: &GroupId| {
            folders
                .iter()
                .copied()
                .chain([group.as_str()])
                .map(str::to_owned)
                .collect()
        };
        Ok(self.0.groups_of(lookup.user()?).iter().map(to).collect())
    }

    fn post(&self) -> Option<Post> {
        Some(gmop::answer)
    }
}

/// Group key documents, TS 24.481 7.7. No group has keys, so a member's subscription stays pending.
pub(crate) struct GroupKeys(pub(crate) Catalog);

impl Usage for GroupKeys {
    fn about(&self) -> About {
        About {
            auid: "org.3gpp.MCPTT-GKTP",
            mime_type: "application/vnd.oma.poc.groups+xml",
            namespaces: &[namespace::LIST_SERVICE],
            service: Some(Service::Mcptt),
        }
    }

    fn document(&self, path: &[&str], lookup: &mut Lookup<'_>) -> Result<Served, Refusal> {
        members_document(&self.0, path, lookup)?;
        Err(Refusal::new(
            404,
            "TS 24.481 7.7.10",
            "the group has no keys",
        ))
    }

    fn folder(&self, _: &[&str], _: &mut Lookup<'_>) -> Result<Vec<Vec<String>>, Refusal> {
        Ok(Vec::new())
    }
}

/// The group document addressed by a group ID, provided that the user is a member.
fn members_document(
    catalog: &Catalog,
    path: &[&str],
    lookup: &mut Lookup<'_>,
) -> Result<Arc<Document>, Refusal> {
    const CLAUSE: &str = "TS 24.481 7.2.10.2";
    let (["global", BY_GROUP_ID | "byGroup", id] | ["global", _, BY_GROUP_ID | "byGroup", id]) =
        *path
    else {
        return Err(Refusal::new(
            404,
            CLAUSE,
            "after this AUID comes global/byGroupID/GROUPID",
        ));
    };
    let folder = &path[1..path.len() - 1];
    if folder != [BY_GROUP_ID] {
        let detail = format!("the folder {} is called {BY_GROUP_ID}", folder.join("/"));
        lookup.deviations.note("group-folder-name", CLAUSE, detail);
    }
    let (id, user) = (lookup.identity::<GroupId>(id)?, lookup.user()?);
    let absent = || Refusal::new(404, "RFC 4825 8.3", format!("there is no group {id}"));
    let document = catalog
        .document(&DocumentKey::Group(id.clone()))
        .ok_or_else(absent)?;
    if document
        .group()
        .and_then(|group| group.member(user))
        .is_none()
    {
        return Err(Refusal::new(
            403,
            POLICY,
            format!("{user} is not a member of {id}"),
        ));
    }
    Ok(document)
}

/// Withholds `<list>`, and all that contains it, except the user's own `<entry>`.
fn own_entry_only(user: UserId) -> Guard {
    Box::new(move |path, with_content| {
        let is_own = |entry: &Element| {
            entry
                .attribute("uri")
                .is_some_and(|uri| uri.parse().as_ref() == Ok(&user))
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

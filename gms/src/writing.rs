//! Who may create, change and delete a group, and under which ID: TS 24.481 6.3.2.3 and 7.2.12.

use std::sync::Arc;

use mcx_documents::{
    config::{Permission, equivalent, namespace},
    xml::Element,
};
use mcx_store::{Catalog, Document, DocumentKey, Home};
use mcx_types::{Deviations, GroupId, Refusal, Service, UserId};
use mcx_xcap::{Conflict, Rejection, Slot, enforceable};

use crate::{
    address::Address,
    usages::{POLICY, is_owner},
    validation,
};

const MAX_GROUPS_PER_OWNER: usize = 256;
/// No permission is about creating groups as such, so our policy takes the nearest.
const MAY_CREATE: Permission = Permission::Regroup;
const REGROUPED: &str = "on-network-regrouped";

/// The place at `address`, unless it holds another user's group.
pub(crate) fn slot(
    catalog: &Catalog,
    address: Address,
    user: &UserId,
) -> Result<Box<dyn Slot>, Refusal> {
    match address.find(catalog) {
        Some(document) if is_owner(&document, user) => Ok(Box::new(Owned(document))),
        Some(_) => {
            let hint = format!("this group document exists, and {user} is not its owner");
            Err(Refusal::new(403, POLICY, hint))
        }
        None => Ok(Box::new(Vacant {
            catalog: catalog.clone(),
            address,
            user: user.clone(),
        })),
    }
}

/// A group of the user's own.
struct Owned(Arc<Document>);

impl Slot for Owned {
    fn current(&self) -> Option<&Document> {
        Some(&self.0)
    }

    fn accept(&self, root: &Element, deviations: &mut Deviations) -> Result<Document, Rejection> {
        check_regrouping(Some(&self.0.root()), root)?;
        let service = validation::list_service(root)?;
        let old = self.0.group().map(Arc::as_ref);
        let id = old.map(|group| &group.id);
        if proposed_id(service).as_ref() != id {
            return Err(id_refused("the ID of a group does not change", id));
        }
        let document = enforceable(root)?;
        validation::check_constraints(service, old, &document, deviations)?;
        Ok(document)
    }

    fn check_deletion(&self) -> Result<(), Refusal> {
        if self
            .0
            .group()
            .is_some_and(|group| group.regrouped_into.is_some())
        {
            let hint = format!("a group with <{REGROUPED}> cannot be deleted");
            return Err(Refusal::new(403, POLICY, hint));
        }
        Ok(())
    }
}

/// An address without a document.
struct Vacant {
    catalog: Catalog,
    address: Address,
    user: UserId,
}

impl Slot for Vacant {
    fn current(&self) -> Option<&Document> {
        None
    }

    /// TS 24.481 6.3.2.3.
    fn accept(&self, root: &Element, deviations: &mut Deviations) -> Result<Document, Rejection> {
        let home = self.home()?;
        check_regrouping(None, root)?;
        let service = validation::list_service(root)?;
        self.check_id(proposed_id(service))?;
        let document = enforceable(root)?;
        validation::check_constraints(service, None, &document, deviations)?;
        Ok(document.with_home(Some(home)))
    }

    fn check_deletion(&self) -> Result<(), Refusal> {
        Err(self.address.absent())
    }
}

impl Vacant {
    /// Step b: whether the user may create a group, and here.
    fn home(&self) -> Result<Home, Rejection> {
        let Self { catalog, user, .. } = self;
        let profile = catalog.user_profile(Service::Mcptt, user);
        if !profile.is_some_and(|profile| profile.enabled && profile.allows(MAY_CREATE)) {
            let needed = MAY_CREATE.element();
            let hint =
                format!("to create groups, {user} needs an enabled profile that grants <{needed}>");
            return Err(Refusal::new(403, "TS 24.481 6.3.2.3 step b", hint).into());
        }
        let shared = group_creation_xui(catalog);
        let folder = shared.as_ref().unwrap_or(user);
        let cure = || format!("a group is created by a PUT to users/{folder}/NAME");
        let Address::InUsersTree { xui, name } = &self.address else {
            return Err(Conflict::ConstraintFailure.because("TS 24.481 6.3.2.2.1", cure()));
        };
        if xui != user && xui != folder {
            return Err(Refusal::new(403, POLICY, cure()).into());
        }
        if catalog
            .group_documents(|document| is_owner(document, user))
            .len()
            >= MAX_GROUPS_PER_OWNER
        {
            let hint = format!("{user} owns {MAX_GROUPS_PER_OWNER} groups already; delete one");
            return Err(Conflict::ConstraintFailure.because("RFC 4825 8.2.5", hint));
        }
        Ok(Home {
            xui: xui.clone(),
            name: name.clone(),
            owner: user.clone(),
        })
    }

    /// Step c. Our policy: a plain SIP URI in the creator's domain, that no group or user has.
    fn check_id(&self, proposed: Option<GroupId>) -> Result<(), Rejection> {
        let host = self.user.as_str().split_once('@').map(|(_, host)| host);
        let domain = host.and_then(|host| host.split([':', ';', '?']).next());
        let cause = match (proposed, domain) {
            (Some(id), _) if self.is_taken(&id) => format!("{id} is taken"),
            (Some(id), Some(domain)) if is_plain(&id, domain) => return Ok(()),
            _ => format!("a group ID is sip:NAME@{}", domain.unwrap_or("DOMAIN")),
        };
        let alternative = domain.and_then(|domain| {
            (1..)
                .map_while(|number: u64| format!("sip:group-{number}@{domain}").parse().ok())
                .find(|id| !self.is_taken(id))
        });
        Err(id_refused(&cause, alternative.as_ref()))
    }

    fn is_taken(&self, id: &GroupId) -> bool {
        let is_user = |user| self.catalog.user_profile(Service::Mcptt, &user).is_some();
        self.catalog.group(id).is_some() || id.as_str().parse().is_ok_and(is_user)
    }
}

fn proposed_id(service: &Element) -> Option<GroupId> {
    service.attribute("uri")?.parse().ok()
}

/// Without escapes and parameters, no other spelling of it can name another group.
fn is_plain(id: &GroupId, domain: &str) -> bool {
    let is_plain = |c: char| c.is_ascii_alphanumeric() || "-_.+~".contains(c);
    let parts = id
        .as_str()
        .strip_prefix("sip:")
        .and_then(|rest| rest.split_once('@'));
    parts.is_some_and(|(name, host)| {
        host == domain && !name.is_empty() && name.chars().all(is_plain)
    })
}

fn id_refused(cause: &str, alternative: Option<&GroupId>) -> Rejection {
    let conflict = Conflict::UniquenessFailure {
        field: "group/list-service/@uri",
        alternative: alternative.map(GroupId::to_string),
    };
    conflict.because(
        "TS 24.481 6.3.2.3 step c",
        format!("URI constraint violated: {cause}"),
    )
}

/// As UEs are told it.
fn group_creation_xui(catalog: &Catalog) -> Option<UserId> {
    let root = catalog.document(&DocumentKey::InitialUeConfig)?.root();
    let xui = root.path(
        namespace::UE_INIT_CONFIG,
        &["on-network", "group-creation-XUI"],
    )?;
    xui.text().parse().ok()
}

/// What regrouping writes is not for users to touch.
fn check_regrouping(old: Option<&Element>, new: &Element) -> Result<(), Refusal> {
    for local in ["on-network-temporary", REGROUPED] {
        let (old, new) = (extensions(old, local), extensions(Some(new), local));
        if old.len() != new.len() || !old.iter().zip(new).all(|(old, new)| equivalent(old, new)) {
            let hint = format!("<{local}> cannot be added, changed or removed over XCAP");
            return Err(Refusal::new(403, POLICY, hint));
        }
    }
    Ok(())
}

fn extensions<'a>(root: Option<&'a Element>, local: &str) -> Vec<&'a Element> {
    root.into_iter()
        .flat_map(Element::elements)
        .flat_map(|service| service.children(namespace::GROUP_INFO, local))
        .collect()
}

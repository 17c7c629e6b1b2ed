//! The one thing that users may change in the CMS: their own aliases, TS 24.484 8.3.2.11.

use std::sync::Arc;

use mcx_documents::{
    config::{Permission, UserProfile, equivalent, namespace::USER_PROFILE},
    xml::{Element, Node},
};
use mcx_store::Document;
use mcx_types::{Deviations, Refusal};
use mcx_xcap::{Conflict, Rejection, Slot, enforceable, invalid};

/// A profile whose user may change its aliases.
pub(crate) struct Aliases(Arc<Document>);

impl Aliases {
    /// We keep no access permissions documents, so the profile's own permission decides.
    pub(crate) fn of(document: Arc<Document>) -> Result<Self, Refusal> {
        let permission = Permission::CreateDeleteUserAlias;
        let profile = document.user_profile();
        if !profile.is_some_and(|profile| profile.allows(permission)) {
            let hint = format!("the profile does not grant <{}>", permission.element());
            return Err(Refusal::new(403, "TS 24.484 8.3.2.7", hint));
        }
        Ok(Self(document))
    }
}

impl Slot for Aliases {
    fn current(&self) -> Option<&Document> {
        Some(&self.0)
    }

    fn accept(&self, root: &Element, _: &mut Deviations) -> Result<Document, Rejection> {
        let (mut old, mut new) = (self.0.root(), root.clone());
        take_aliases(&mut old);
        let aliases = take_aliases(&mut new);
        if !equivalent(&old, &new) {
            return Err(aliases_only().into());
        }
        if aliases.is_empty() {
            let hint = "<UserAlias> holds at least one <alias-entry>";
            return Err(Conflict::ConstraintFailure.because("TS 24.484 8.3.2.1", hint));
        }
        // The rest stays as it is stored: a spelling that we take for the same may break the schema.
        let mut stored = self.0.root();
        UserProfile::copy_aliases(&mut stored, root).map_err(invalid)?;
        enforceable(&stored)
    }

    fn check_deletion(&self) -> Result<(), Refusal> {
        Err(aliases_only())
    }
}

fn aliases_only() -> Refusal {
    let hint = "users may change the <alias-entry> elements of their profiles, and nothing else";
    Refusal::new(403, "TS 24.484 8.3.2.11", hint)
}

fn take_aliases(profile: &mut Element) -> Vec<Node> {
    let named = |local| move |element: &&mut Element| element.is(USER_PROFILE, local);
    let is_alias = |node: &mut Node| matches!(node, Node::Element(child) if child.is(USER_PROFILE, "alias-entry"));
    profile
        .elements_mut()
        .filter(named("Common"))
        .flat_map(Element::elements_mut)
        .filter(named("UserAlias"))
        .flat_map(|list| list.nodes.extract_if(.., is_alias))
        .collect()
}

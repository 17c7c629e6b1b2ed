//! A user's own profile (TS 24.484 8.3), as the server gives it.

use std::time::Duration;

use mcx_documents::xml::Element;
use mcx_types::GroupId;

use super::provision::{document, duration};
use crate::{
    case::{Checked, Context, Expected, Outcome, ensure, equal},
    ue::{Ue, names},
};

pub(crate) struct Profile(Element);

impl Profile {
    /// The profile that the UE's settings select.
    pub(crate) async fn fetch(cx: &Context, ue: &Ue) -> Checked<Self> {
        let root = &cx.pixit().http.cms_xcap_root;
        let profile = document(cx, ue, root, &Self::selector(ue)).await?;
        let namespace = names::profile_namespace(ue.service());
        equal("a profile in", namespace.as_str(), &*profile.name.namespace)?;
        Ok(Self(profile))
    }

    pub(crate) fn selector(ue: &Ue) -> String {
        let (user, index) = (ue.id(), ue.selected_profile());
        let name = ue.service().name();
        format!("org.3gpp.{name}.user-profile/users/{user}/{name}-user-profile-{index}.xml")
    }

    /// The groups that the user may affiliate to.
    pub(crate) fn groups(&self) -> Vec<GroupId> {
        let namespace = &*self.0.name.namespace;
        let networks = self.0.children(namespace, "OnNetwork");
        // MCPTT has one list of entries, and the other services an element for each group.
        let lists = networks.flat_map(Element::elements);
        let lists = lists.filter(|one| one.name.local.ends_with("GroupInfo"));
        let is_group =
            |one: &&Element| one.name.local == "entry" || one.name.local.ends_with("-Group-ID");
        let entries = lists.flat_map(Element::elements).filter(is_group);
        entries
            .filter_map(|entry| entry.child(namespace, "uri-entry"))
            .filter_map(|uri| uri.text().trim().parse().ok())
            .collect()
    }

    /// Whether the speech of its private calls is to be protected, as it is by default.
    pub(crate) fn protects_private_calls(&self) -> bool {
        let setting = self.element("allow-private-call-media-protection");
        setting.and_then(Element::boolean).unwrap_or(true)
    }

    /// The first element of this name, at any depth.
    pub(crate) fn element(&self, name: &str) -> Option<&Element> {
        self.0
            .descendants()
            .find(|one| one.is(&self.0.name.namespace, name))
    }

    /// How many octets the user may send one-to-one in a request. `<MaxData1To1>` counts megabytes
    /// (TS 24.484 10.3.2.7), so our own profiles give a smaller limit in an extension.
    pub(crate) fn one_to_one_limit(&self) -> Option<usize> {
        let number = |element: &Element| element.text().trim().parse::<usize>().ok();
        let mut all = self.0.descendants();
        match all.find(|one| one.is("urn:mcx:user-profile:1.0", "max-data-bytes")) {
            Some(exact) => number(exact),
            None => number(self.element("MaxData1To1")?)?.checked_mul(1 << 20),
        }
    }

    /// Whether a boolean element, such as `allow-call-transfer`, is there and true.
    pub(crate) fn allows(&self, name: &str) -> bool {
        self.element(name).and_then(Element::boolean) == Some(true)
    }

    /// An element of the type `xs:duration`, if it is there.
    pub(crate) fn duration(&self, name: &str) -> Checked<Option<Duration>> {
        self.element(name)
            .map(|one| duration(Some(one), name))
            .transpose()
    }
}

/// The precondition that the user belongs to a Mission Critical Organization. Gives its name.
pub(crate) async fn organisation(cx: &Context, ue: &Ue) -> Outcome<String> {
    cx.given(format!("{ue}'s profile names an organisation"), async {
        let (profile, name) = (Profile::fetch(cx, ue).await?, "MissionCriticalOrganization");
        let element = profile.element(name).expected(format!("<{name}>"))?;
        Ok(element.text().trim().to_owned())
    })
    .await
}

/// The precondition that the user has each of `rights`.
pub(crate) async fn grants(cx: &Context, ue: &Ue, rights: &[&str]) -> Outcome {
    says(cx, ue, rights, true).await
}

/// The precondition that the user has none of `rights`.
pub(crate) async fn withholds(cx: &Context, ue: &Ue, rights: &[&str]) -> Outcome {
    says(cx, ue, rights, false).await
}

async fn says(cx: &Context, ue: &Ue, rights: &[&str], value: bool) -> Outcome {
    let verb = if value { "has" } else { "lacks" };
    cx.given(
        format!("{ue}'s profile {verb} {}", rights.join(", ")),
        async {
            let profile = Profile::fetch(cx, ue).await?;
            rights.iter().try_for_each(|right| {
                ensure(
                    profile.allows(right) == value,
                    format!("<{right}> {value}"),
                    !value,
                )
            })
        },
    )
    .await
}

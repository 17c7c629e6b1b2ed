//! A user's own profile (TS 24.484 8.3), as the server gives it.

use std::time::Duration;

use mcx_documents::xml::Element;
use mcx_types::GroupId;

use super::provision::{document, duration};
use crate::{
    case::{Checked, Context, Expected, Outcome, ensure},
    ue::Ue,
};

const NS: &str = "urn:3gpp:mcptt:user-profile:1.0";

pub(crate) struct Profile(Element);

impl Profile {
    /// The profile that the UE's settings select.
    pub(crate) async fn fetch(cx: &Context, ue: &Ue) -> Checked<Self> {
        let root = &cx.pixit().http.cms_xcap_root;
        document(cx, ue, root, &Self::selector(ue)).await.map(Self)
    }

    pub(crate) fn selector(ue: &Ue) -> String {
        let (user, index) = (ue.id(), ue.selected_profile());
        format!("org.3gpp.mcptt.user-profile/users/{user}/mcptt-user-profile-{index}.xml")
    }

    /// The groups that the user may affiliate to.
    pub(crate) fn groups(&self) -> Vec<GroupId> {
        let lists = self.0.children(NS, "OnNetwork");
        let lists = lists.flat_map(|network| network.children(NS, "MCPTTGroupInfo"));
        let uris = lists.flat_map(Element::descendants);
        uris.filter(|one| one.is(NS, "uri-entry"))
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
        self.0.descendants().find(|one| one.is(NS, name))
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

//! Changes of affiliation, and the commands that ask for one (TS 24.379 9.2, TS 24.282 8).

use mcx_documents::xml::Element;
use mcx_sip::Request;

use super::{
    messages,
    presence::{AFFILIATED, AFFILIATING, DEAFFILIATING, Entries, Presence, Publication, Watch},
    timing::is_due,
};
use crate::{
    case::{Checked, Expected, equal},
    ue::{
        Ue,
        bodies::{self, Info},
    },
};

/// What lets a user see and change the affiliations of another.
pub(crate) const RIGHTS: &[&str] = &[
    "allow-request-affiliated-groups",
    "allow-request-to-affiliate-other-users",
    "allow-recommend-to-affiliate-other-users",
];

const COMMAND_NS: &str = "urn:3gpp:ns:affiliationCommand:1.0";
const TWICE_TIMER_F_S: u32 = 64;

/// Each list of a command, `affiliate` or `de-affiliate`, with its one group.
type Lists<'a> = &'a [(&'static str, &'a str)];

/// A PUBLISH that has had its 200.
pub(crate) struct Change {
    p_id: String,
    expires: u32,
}

impl Change {
    /// TS 104 147-1 A.2.12 steps 1 and 2, for all the `groups` that the client is to have.
    pub(crate) async fn publish(publication: &Publication, groups: &[&str]) -> Checked<Self> {
        let (p_id, expires) = publication.accepted(publication.entries(groups)).await?;
        Ok(Self { p_id, expires })
    }

    /// Steps 3 and 4.
    pub(crate) async fn progresses(&self, watch: &Watch, progress: Entries<'_>) -> Checked {
        self.next(watch, progress).await?.answers(&self.p_id)
    }

    /// Steps 5 and 6, after that `progress`.
    pub(crate) async fn ends(
        &self,
        watch: &Watch,
        progress: Entries<'_>,
        end: Entries<'_>,
    ) -> Checked<Presence> {
        let presence = self.next(watch, end).await?;
        // Table A.3.8.4-7 demands the p-id, but is only for a group that is gained.
        let is_gained = end
            .iter()
            .any(|one| progress.contains(&(one.0, AFFILIATING)));
        if is_gained || presence.p_id.is_some() {
            presence.answers(&self.p_id)?;
        }
        Ok(presence)
    }

    async fn next(&self, watch: &Watch, entries: Entries<'_>) -> Checked<Presence> {
        let presence = watch.next().await?;
        presence.has(entries)?;
        expires_in(&presence, self.expires).map(|()| presence)
    }
}

/// TS 24.379 9.2.2.2.15. It may still be in progress.
pub(crate) async fn is_implicit(watch: &Watch, group: &str) -> Checked {
    let mut presence = watch.next().await?;
    while presence.has(&[]).is_ok() || presence.has(&[(group, AFFILIATING)]).is_ok() {
        presence = watch.next().await?;
    }
    presence.has(&[(group, AFFILIATED)])
}

/// The MESSAGE of negotiated mode (TS 24.379 9.2.1.4).
pub(crate) fn command(sender: &Ue, target: &Ue, lists: Lists) -> Request {
    let lists = lists.iter().map(|&(name, group)| {
        Element::new(COMMAND_NS, name)
            .with_child(Element::new(COMMAND_NS, "group").with_text(group))
    });
    let root = Element::new(COMMAND_NS, "command-list").with_children(lists);
    sender.new_message([
        sender.about(target.id()),
        bodies::xml_part(&command_type(sender), root),
    ])
}

/// `target` gets such a MESSAGE with these `lists` and no other, and answers 200. Gives its information body.
pub(crate) async fn commanded(target: &Ue, lists: Lists<'_>) -> Checked<Info> {
    let parts = messages::received(target, &target.info()).await?.parts();
    let root = bodies::xml(&parts, &command_type(target), COMMAND_NS, "command-list")?;
    for name in ["affiliate", "de-affiliate"] {
        let groups = root
            .children(COMMAND_NS, name)
            .flat_map(|list| list.children(COMMAND_NS, "group"));
        let came = Vec::from_iter(groups.map(|one| one.text().trim().to_owned()));
        let expected = lists.iter().filter(|one| one.0 == name).map(|one| one.1);
        equal(&format!("in <{name}>"), Vec::from_iter(expected), came)?;
    }
    Info::of(&parts)
}

fn command_type(ue: &Ue) -> String {
    format!(
        "application/vnd.3gpp.{}-affiliation-command+xml",
        ue.service().name()
    )
}

/// Tables A.3.8.4-5 and A.3.8.4-7. A group that is being left need not have an expiry; if it has,
/// that is twice timer F away (TS 24.379 9.2.2.2.3 steps 14 and 15).
fn expires_in(presence: &Presence, seconds: u32) -> Checked {
    presence.entries.iter().try_for_each(|entry| {
        match (entry.attribute("status"), entry.attribute("expires")) {
            (Some(DEAFFILIATING), None) => Ok(()),
            (Some(DEAFFILIATING), Some(came)) => is_due(came, TWICE_TIMER_F_S),
            (_, came) => is_due(came.expected("expires in <affiliation>")?, seconds),
        }
    })
}

//! The mcptt-mbms-usage-info body (TS 24.379 F.2).

use std::fmt;

use mcx_documents::xml::Element;
use mcx_sip::{Event, Method, Part, Request, RequestId, Uri};

use crate::{
    case::{Checked, Expected, equal},
    ue::bodies::{xml, xml_part},
};

pub(crate) const USAGE_TYPE: &str = "application/vnd.3gpp.mcptt-mbms-usage-info+xml";
pub(crate) const USAGE_NS: &str = "urn:3gpp:ns:mcpttMbmsUsage:1.0";
const ROOT: &str = "mcptt-mbms-usage-info";

/// The kinds of MuSiK download (14.2.2.5).
#[derive(Clone, Copy)]
pub(crate) enum Musik {
    Explicit,
    Default,
}

impl Musik {
    pub(crate) fn as_str(self) -> &'static str {
        match self {
            Self::Explicit => "explicit",
            Self::Default => "default",
        }
    }
}

/// What a MESSAGE from the server tells.
pub(crate) enum Notice {
    /// Of the bearer with this TMGI (14.2.2.2).
    Announcement(String),
    /// 14.2.2.4.
    Cancellation(String),
    Download(Musik),
}

impl Notice {
    /// A MESSAGE that has this body.
    pub(in crate::ue) fn in_event(event: &Event) -> Option<(RequestId, &Request)> {
        match event {
            Event::Request { id, request, .. } if request.method == Method::Message => {
                let has_body = request.parts().iter().any(|part| part.is(USAGE_TYPE));
                has_body.then_some((*id, request))
            }
            _ => None,
        }
    }

    pub(super) fn is_in(&self, message: &Request) -> bool {
        let Ok(root) = xml(&message.parts(), USAGE_TYPE, USAGE_NS, ROOT) else {
            return false;
        };
        let has_areas = |tmgi| {
            announcement_in(&root, tmgi)
                .map(|one| one.child(USAGE_NS, "mbms-service-areas").is_some())
        };
        match self {
            Self::Announcement(tmgi) => has_areas(tmgi) == Some(true),
            Self::Cancellation(tmgi) => has_areas(tmgi) == Some(false),
            Self::Download(kind) => download_in(&root, *kind).is_some(),
        }
    }
}

impl fmt::Display for Notice {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Self::Announcement(tmgi) => write!(f, "a MESSAGE that announces bearer {tmgi}"),
            Self::Cancellation(tmgi) => write!(f, "a MESSAGE that cancels bearer {tmgi}"),
            Self::Download(kind) => write!(f, "a MESSAGE with the {} MuSiK", kind.as_str()),
        }
    }
}

/// The `<announcement>` of this TMGI.
pub(crate) fn announcement(message: &Request, tmgi: &str) -> Checked<Element> {
    announcement_in(&from_server(message)?, tmgi)
        .cloned()
        .expected(format!("an <announcement> of {tmgi}"))
}

/// The groups that a MuSiK download names.
pub(crate) fn download(message: &Request, kind: Musik) -> Checked<Vec<String>> {
    let root = from_server(message)?;
    let announcements = root.children(USAGE_NS, "announcement").count();
    equal("<announcement> elements:", 0, announcements)?;
    let download = download_in(&root, kind).expected("a MuSiK download in <anyExt>")?;
    let groups = download.children(USAGE_NS, "group");
    Ok(groups.map(|one| one.text().trim().to_owned()).collect())
}

/// The root, with what all the server's bodies have in common.
fn from_server(message: &Request) -> Checked<Element> {
    let root = xml(&message.parts(), USAGE_TYPE, USAGE_NS, ROOT)?;
    let version = root.child(USAGE_NS, "version").expected("<version>")?;
    equal("<version>", "1", version.text().trim())?;
    let reports = root.children(USAGE_NS, "mbms-listening-status").count();
    equal("<mbms-listening-status> elements:", 0, reports)?;
    Ok(root)
}

fn announcement_in<'a>(root: &'a Element, tmgi: &str) -> Option<&'a Element> {
    root.children(USAGE_NS, "announcement").find(|one| {
        one.child(USAGE_NS, "TMGI")
            .is_some_and(|own| own.text().trim().eq_ignore_ascii_case(tmgi))
    })
}

fn download_in(root: &Element, kind: Musik) -> Option<&Element> {
    let name = match kind {
        Musik::Explicit => "mbms-explicitMuSiK-download",
        Musik::Default => "mbms-defaultMuSiK-download",
    };
    root.path(USAGE_NS, &["anyExt", name])
}

/// What a client says of a bearer (14.3.3.2).
#[derive(Clone, Copy)]
pub(crate) enum Report<'a> {
    /// Whether it listens to the general purpose subchannel.
    General(bool),
    /// Whether it listens to the subchannel of this session.
    Session(&'a Uri, bool),
    /// Whether the bearer is about to be suspended.
    Suspension(bool),
    /// An announcement, which only a server may make.
    Announcement,
}

impl Report<'_> {
    pub(super) fn part(self, tmgi: &str) -> Part {
        let status = |name, holds: bool, word: &str| {
            let not = if holds { "" } else { "not-" };
            Element::new(USAGE_NS, name).with_child(value(name, format!("{not}{word}")))
        };
        let listening = |listens, subject| {
            status("mbms-listening-status", listens, "listening")
                .with_children([subject, value("TMGI", tmgi)])
        };
        let content = match self {
            Self::General(listens) => listening(listens, value("general-purpose", listens)),
            Self::Session(session, listens) => listening(listens, value("session-id", session)),
            Self::Suspension(is_due) => status("mbms-suspension-status", is_due, "suspending")
                .with_child(value("number-of-reported-bearers", 1))
                .with_child(value("suspended-TMGI", tmgi)),
            Self::Announcement => {
                Element::new(USAGE_NS, "announcement").with_child(value("TMGI", tmgi))
            }
        };
        let root = Element::new(USAGE_NS, ROOT).with_children([content, value("version", 1)]);
        xml_part(USAGE_TYPE, root)
    }
}

fn value(name: &'static str, text: impl fmt::Display) -> Element {
    Element::new(USAGE_NS, name).with_text(text.to_string())
}

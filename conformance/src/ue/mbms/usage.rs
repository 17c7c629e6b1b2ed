//! The mbms-usage-info body (F.2 of TS 24.379 and TS 24.281).

use std::fmt;

use mcx_documents::xml::Element;
use mcx_sip::{Event, Method, Part, Request, RequestId, Uri};
use mcx_types::Service;

use crate::{
    case::{Checked, Expected, equal},
    ue::bodies::{xml, xml_part},
};

pub(crate) fn usage_type(service: Service) -> String {
    format!("application/vnd.3gpp.{}+xml", root_name(service))
}

/// The children of `parent` that have this name, in its own namespace.
pub(crate) fn children<'a>(parent: &'a Element, name: &str) -> impl Iterator<Item = &'a Element> {
    parent.children(&parent.name.namespace, name)
}

pub(crate) fn child<'a>(parent: &'a Element, name: &str) -> Option<&'a Element> {
    children(parent, name).next()
}

fn root_name(service: Service) -> String {
    format!("{}-mbms-usage-info", service.name())
}

fn namespace(service: Service) -> String {
    format!("urn:3gpp:ns:{}MbmsUsage:1.0", service.name())
}

fn root(service: Service, message: &Request) -> Checked<Element> {
    let (kind, namespace) = (usage_type(service), namespace(service));
    xml(&message.parts(), &kind, &namespace, &root_name(service))
}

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
    pub(in crate::ue) fn in_event(
        service: Service,
        event: &Event,
    ) -> Option<(RequestId, &Request)> {
        match event {
            Event::Request { id, request, .. } if request.method == Method::Message => {
                let kind = usage_type(service);
                let has_body = request.parts().iter().any(|part| part.is(&kind));
                has_body.then_some((*id, request))
            }
            _ => None,
        }
    }

    pub(super) fn is_in(&self, service: Service, message: &Request) -> bool {
        let Ok(root) = root(service, message) else {
            return false;
        };
        let has_areas = |tmgi| {
            announcement_in(&root, tmgi).map(|one| child(one, "mbms-service-areas").is_some())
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
pub(crate) fn announcement(service: Service, message: &Request, tmgi: &str) -> Checked<Element> {
    announcement_in(&from_server(service, message)?, tmgi)
        .cloned()
        .expected(format!("an <announcement> of {tmgi}"))
}

/// The groups that a MuSiK download names.
pub(crate) fn download(service: Service, message: &Request, kind: Musik) -> Checked<Vec<String>> {
    let root = from_server(service, message)?;
    let announcements = children(&root, "announcement").count();
    equal("<announcement> elements:", 0, announcements)?;
    let download = download_in(&root, kind).expected("a MuSiK download in <anyExt>")?;
    let groups = children(download, "group");
    Ok(groups.map(|one| one.text().trim().to_owned()).collect())
}

/// The root, with what all the server's bodies have in common.
fn from_server(service: Service, message: &Request) -> Checked<Element> {
    let root = root(service, message)?;
    let version = child(&root, "version").expected("<version>")?;
    equal("<version>", "1", version.text().trim())?;
    let reports = children(&root, "mbms-listening-status").count();
    equal("<mbms-listening-status> elements:", 0, reports)?;
    Ok(root)
}

fn announcement_in<'a>(root: &'a Element, tmgi: &str) -> Option<&'a Element> {
    children(root, "announcement").find(|one| {
        child(one, "TMGI").is_some_and(|own| own.text().trim().eq_ignore_ascii_case(tmgi))
    })
}

fn download_in(root: &Element, kind: Musik) -> Option<&Element> {
    let name = match kind {
        Musik::Explicit => "mbms-explicitMuSiK-download",
        Musik::Default => "mbms-defaultMuSiK-download",
    };
    child(child(root, "anyExt")?, name)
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
    pub(super) fn part(self, service: Service, tmgi: &str) -> Part {
        let element = |name: &str| Element::new(namespace(service), name.to_owned());
        let value = |name, text: &dyn fmt::Display| element(name).with_text(text.to_string());
        let status = |name, holds: bool, word: &str| {
            let not = if holds { "" } else { "not-" };
            element(name).with_child(value(name, &format!("{not}{word}")))
        };
        let listening = |listens, subject| {
            status("mbms-listening-status", listens, "listening")
                .with_children([subject, value("TMGI", &tmgi)])
        };
        let content = match self {
            Self::General(listens) => listening(listens, value("general-purpose", &listens)),
            Self::Session(session, listens) => listening(listens, value("session-id", &session)),
            Self::Suspension(is_due) => status("mbms-suspension-status", is_due, "suspending")
                .with_child(value("number-of-reported-bearers", &1))
                .with_child(value("suspended-TMGI", &tmgi)),
            Self::Announcement => element("announcement").with_child(value("TMGI", &tmgi)),
        };
        let root = element(&root_name(service)).with_children([content, value("version", &1)]);
        xml_part(&usage_type(service), root)
    }
}

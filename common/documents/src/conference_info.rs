//! Who is in a group call, `application/conference-info+xml` (RFC 4575, TS 24.379 6.3.3.4).

use mcx_types::{Deviations, GroupId, Refusal, Service, UserId};

use crate::{body, xml::Element};

/// The MIME type.
pub const MIME_TYPE: &str = "application/conference-info+xml";
/// The name of the event package.
pub const EVENT: &str = "conference";
/// How long a subscription lasts at most, in seconds.
pub const EXPIRES: u32 = 3600;
const NAMESPACE: &str = "urn:ietf:params:xml:ns:conference-info";

/// The full state of a call.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct ConferenceInfo(Element);

impl ConferenceInfo {
    /// A call on `group` to which `users` are connected, each with the functional alias that it uses (10.1.3.6.1).
    /// Those who have `left` are listed as disconnected.
    pub fn new<'a>(
        service: Service,
        group: &GroupId,
        users: impl IntoIterator<Item = (&'a UserId, Option<&'a UserId>)>,
        left: impl IntoIterator<Item = &'a UserId>,
    ) -> Self {
        let of =
            |local, entity: &str| Element::new(NAMESPACE, local).with_attribute("entity", entity);
        let extension = format!("{}ConfInfo", service.name());
        let connected = users
            .into_iter()
            .map(|(user, alias)| (user, alias, "connected"));
        let left = left.into_iter().map(|user| (user, None, "disconnected"));
        let users = connected.chain(left).map(|(user, alias, status)| {
            let status = Element::new(NAMESPACE, "status").with_text(status);
            let alias = alias.map(|alias| {
                Element::new(
                    format!("urn:3gpp:ns:{extension}:1.0"),
                    format!("{extension}:functional-alias"),
                )
                .with_text(alias.as_str())
            });
            of("user", user.as_str()).with_child(
                of("endpoint", user.as_str())
                    .with_child(status)
                    .with_children(alias),
            )
        });
        // RFC 4575 5.2: a full document has a description, if only an empty one.
        let root = of("conference-info", group.as_str())
            .with_attribute("state", "full")
            .with_child(Element::new(NAMESPACE, "conference-description"));
        Self(root.with_child(Element::new(NAMESPACE, "users").with_children(users)))
    }

    /// Reads a body, and keeps all of it.
    pub fn parse(bytes: &[u8], deviations: &mut Deviations) -> Result<Self, Refusal> {
        body::root(
            bytes,
            NAMESPACE,
            "conference-info",
            "RFC 4575 5.2",
            deviations,
        )
        .map(Self)
    }

    /// The body of a subscription's NOTIFY of this number.
    pub fn to_element(&self, version: u32) -> Element {
        self.0
            .clone()
            .with_attribute("version", version.to_string())
    }
}

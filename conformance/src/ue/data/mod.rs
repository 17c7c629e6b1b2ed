//! The UE as an MCData client (TS 24.282, TS 24.582).
//!
//! It reads and writes the binary messages, and their protected forms, with code of its own:
//! no outside tool knows them, so a second reading of the specification has to judge the server's.

mod elements;
mod file;
mod message;
mod msrp;
mod offer;
mod protection;
mod sdp;
mod sealing;
mod session;
mod signalled;
mod standing;
#[cfg(test)]
mod tests;
mod values;

use mcx_sip::Part;
use mcx_types::{GroupId, UserId};

pub(crate) use self::{
    elements::Iei,
    file::File,
    message::{Ids, Kind, Message},
    msrp::{Role, Whole},
    offer::Offer,
    sdp::Description,
    sealing::Form,
    session::{RELEASE_PACKAGE, Session},
    signalled::Incoming,
    standing::STATE,
    values::{Content, Delivery, Download, Gone, NO, Payload, Release, Termination, Wish, YES},
};
use super::{
    Ue,
    bodies::{self, Info},
};
use crate::case::Checked;

pub(crate) const SIGNALLING_TYPE: &str = "application/vnd.3gpp.mcdata-signalling";
pub(crate) const PAYLOAD_TYPE: &str = "application/vnd.3gpp.mcdata-payload";
pub(crate) const FILE_TYPE: &str = "application/vnd.3gpp.mcdata-file";

/// Whom a communication is for.
#[derive(Clone, Debug, PartialEq, Eq)]
pub(crate) enum Target {
    User(UserId),
    Group(GroupId),
}

/// One short data message.
#[derive(Clone, Debug)]
pub(crate) struct Sds {
    pub(crate) signalling: Message,
    pub(crate) payloads: Vec<Payload>,
    /// The form of its protection, if not the usual one.
    pub(crate) form: Option<Form>,
}

impl Target {
    /// The `<request-type>` of an `sds`, an `sds-session` or an `fd` for it.
    pub(crate) fn request_type(&self, what: &str) -> String {
        match self {
            Self::User(_) => format!("one-to-one-{what}"),
            Self::Group(_) => format!("group-{what}"),
        }
    }

    /// The mcdata-info of such a request (9.2.2.2.1 steps 2b and 3b).
    fn info(&self, ue: &Ue, what: &str) -> Info {
        let info = ue.info().plain("request-type", self.request_type(what));
        match self {
            Self::User(_) => info,
            Self::Group(group) => info
                .uri("request-uri", group)
                .string("client-id", ue.client_id()),
        }
    }

    /// The bodies that address it.
    fn parts(&self, ue: &Ue, what: &str) -> Vec<Part> {
        let mut parts = vec![self.info(ue, what).part()];
        if let Self::User(user) = self {
            parts.push(bodies::recipients(&[user]));
        }
        parts
    }
}

impl From<&Ue> for Target {
    fn from(ue: &Ue) -> Self {
        Self::User(ue.id().clone())
    }
}

impl From<&GroupId> for Target {
    fn from(group: &GroupId) -> Self {
        Self::Group(group.clone())
    }
}

impl Sds {
    /// The first message of a conversation (6.2.2.1).
    pub(crate) fn new(payloads: impl Into<Vec<Payload>>) -> Self {
        Self {
            signalling: Message::new(Kind::Sds),
            payloads: payloads.into(),
            form: None,
        }
    }

    pub(crate) fn text(text: &str) -> Self {
        Self::new([Payload::text(text)])
    }

    /// Asks for a disposition notification.
    pub(crate) fn asking(self, wish: Wish) -> Self {
        self.with(Iei::SdsDisposition, [wish as u8])
    }

    /// Adds an element to its signalling.
    pub(crate) fn with(self, iei: Iei, value: impl AsRef<[u8]>) -> Self {
        Self {
            signalling: self.signalling.with(iei, value),
            ..self
        }
    }
}

impl Message {
    /// As a body (E.1).
    pub(crate) fn part(&self) -> Checked<Part> {
        Ok(Part::new(SIGNALLING_TYPE, self.encode()?))
    }

    /// The signalling messages among `parts`.
    pub(crate) fn all_in(parts: &[Part]) -> Checked<Vec<Self>> {
        let signalling = parts.iter().filter(|part| part.is(SIGNALLING_TYPE));
        signalling.map(|part| Self::decode(&part.body)).collect()
    }
}

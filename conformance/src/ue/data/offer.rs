//! What a client asks for when it sets up a communication on the media plane.

use mcx_sip::random_token;

use super::{File, Message, Target, protection::Secret};
use crate::{
    case::Checked,
    ue::{
        Ue,
        names::{FD, SDS},
    },
};

#[derive(Clone)]
pub(crate) struct Offer {
    pub(crate) target: Target,
    /// The end of its `<request-type>`.
    pub(crate) what: &'static str,
    /// Whether MSRP is to go over TLS.
    pub(crate) is_secure: bool,
    pub(super) file: Option<(File, Message)>,
}

impl Offer {
    /// For one standalone SDS.
    pub(crate) fn sds(target: impl Into<Target>) -> Self {
        Self {
            target: target.into(),
            what: "sds",
            is_secure: false,
            file: None,
        }
    }

    /// For an SDS session.
    pub(crate) fn session(target: impl Into<Target>) -> Self {
        Self {
            what: "sds-session",
            ..Self::sds(target)
        }
    }

    /// For a file, with its FD SIGNALLING PAYLOAD.
    pub(crate) fn file(file: &File, signalling: &Message) -> Self {
        Self {
            what: "fd",
            file: Some((file.clone(), signalling.clone())),
            ..Self::sds(file.target.clone())
        }
    }

    pub(crate) fn over_tls(self) -> Self {
        Self {
            is_secure: true,
            ..self
        }
    }

    pub(crate) fn icsi(&self) -> &'static str {
        if self.file.is_some() { FD } else { SDS }
    }

    pub(crate) fn direction(&self) -> &'static str {
        if self.what == "sds-session" {
            "sendrecv"
        } else {
            "sendonly"
        }
    }

    /// Its secret, and the attributes of its SDP that do not belong to the stream.
    pub(super) fn settle(&self, ue: &Ue) -> Checked<(Secret, Vec<String>)> {
        let mut attributes = vec![self.direction().to_owned(), "setup:actpass".to_owned()];
        let secret = match &self.file {
            Some((file, _)) => {
                attributes.extend(file.attributes()?);
                attributes.push(format!("file-transfer-id:{}", random_token()));
                file.secret.clone()
            }
            None => ue.secret_for(&self.target)?,
        };
        let delivery = secret.delivery.as_ref();
        attributes.extend(delivery.map(|message| format!("key-mgmt:mikey {message}")));
        Ok((secret, attributes))
    }
}

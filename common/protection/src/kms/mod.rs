//! The KMS's messages (TS 33.180 annex D), for both ends.

mod material;

use jiff::{Timestamp, civil::DateTime, tz::Offset};
use mcx_documents::xml::Element;
use mcx_keys::NtpTime;

pub use self::material::{certificate, key_set, read_certificate, read_key_set, read_receiver_key};
use crate::{Xpk, xml::signature};

/// The namespace of requests and responses.
pub const NAMESPACE: &str = "urn:3gpp:ns:mcsecKMSInterface:1.0";
const EXTENSIONS: &str = "urn:3gpp:ns:mcsecKMSInterface:extensions:1.0";
/// What follows a KMS's URL in every request (D.2.1).
pub const PATH: &str = "/keymanagement/identity/v1";

/// Why a KMS message cannot be used.
#[derive(Clone, Debug, PartialEq, Eq, thiserror::Error)]
pub enum Error {
    /// It lacks an element, or one has no usable value.
    #[error("<{0}> is missing or malformed")]
    Element(&'static str),
    /// Its signature or its wrapping is wrong.
    #[error(transparent)]
    Protection(#[from] crate::Error),
    /// Its keys are wrong.
    #[error(transparent)]
    Key(#[from] mcx_keys::Error),
}

/// The keys that a user and the KMS share beforehand (5.3.3).
#[derive(Clone, Debug)]
pub struct TransportKeys {
    /// It wraps key material.
    pub trk: Xpk,
    /// It signs.
    pub ink: Xpk,
}

/// What a request and its response both say.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Head {
    /// `<UserUri>`
    pub user: String,
    /// `<KmsUri>`
    pub kms: String,
    /// `<Time>`
    pub time: NtpTime,
    /// `<ClientReqUrl>`
    pub url: String,
}

impl Head {
    /// Reads a `<KmsRequest>` or a `<KmsResponse>`.
    pub fn read(message: &Element) -> Result<Self, Error> {
        let time = text(message, "Time")?;
        // A time without a zone is read as UTC.
        let unzoned = || {
            Offset::UTC
                .to_timestamp(time.parse::<DateTime>().ok()?)
                .ok()
        };
        let seconds = time
            .parse::<Timestamp>()
            .ok()
            .or_else(unzoned)
            .and_then(|time| time.as_second().try_into().ok());
        Ok(Self {
            user: text(message, "UserUri")?,
            kms: text(message, "KmsUri")?,
            time: NtpTime::from_unix(seconds.ok_or(Error::Element("Time"))?),
            url: text(message, "ClientReqUrl")?,
        })
    }

    /// A request (D.2.2), signed if there are `keys`.
    pub fn request(&self, keys: Option<&TransportKeys>) -> Result<Element, Error> {
        self.message(["KmsRequest", "SignedKmsRequest"], "1.1.0", None, keys)
    }

    /// A response (D.3.1) with a `<KmsMessage>` or a `<KmsError>`, signed if there are `keys`.
    pub fn response(
        &self,
        content: Element,
        keys: Option<&TransportKeys>,
    ) -> Result<Element, Error> {
        self.message(
            ["KmsResponse", "SignedKmsResponse"],
            "1.0.0",
            Some(content),
            keys,
        )
    }

    fn message(
        &self,
        [name, signed]: [&'static str; 2],
        version: &str,
        content: Option<Element>,
        keys: Option<&TransportKeys>,
    ) -> Result<Element, Error> {
        let message = element(name)
            .with_attribute("Id", name)
            .with_attribute("Version", version)
            .with_children([
                leaf("UserUri", &self.user),
                leaf("KmsUri", &self.kms),
                time("Time", self.time),
                leaf("ClientReqUrl", &self.url),
            ])
            .with_children(content);
        let Some(keys) = keys else { return Ok(message) };
        let ids = [("TrK-ID", &keys.trk), ("Signature-ID", &keys.ink)]
            .map(|(name, key)| Element::new(EXTENSIONS, name).with_text(key.name()));
        Ok(signature::sign_child(
            element(signed),
            message.with_children(ids),
            &keys.ink,
        )?)
    }
}

/// The TrK-ID that a request names.
pub fn trk_id(request: &Element) -> Option<String> {
    let id = request
        .elements()
        .find(|element| element.name.local == "TrK-ID")?;
    Some(id.text().trim().to_owned())
}

/// An element of the KMS's namespace.
pub fn element(name: &'static str) -> Element {
    Element::new(NAMESPACE, name)
}

/// Such an element with text.
pub fn leaf(name: &'static str, value: impl ToString) -> Element {
    element(name).with_text(value.to_string())
}

fn time(name: &'static str, time: NtpTime) -> Element {
    let time = i64::try_from(time.unix())
        .ok()
        .and_then(|seconds| Timestamp::from_second(seconds).ok());
    leaf(name, format!("{:.0}", time.unwrap_or(Timestamp::MAX)))
}

fn text(parent: &Element, name: &'static str) -> Result<String, Error> {
    Ok(parent
        .child(NAMESPACE, name)
        .ok_or(Error::Element(name))?
        .text()
        .trim()
        .to_owned())
}

fn number<T: std::str::FromStr>(parent: &Element, name: &'static str) -> Result<T, Error> {
    text(parent, name)?.parse().or(Err(Error::Element(name)))
}

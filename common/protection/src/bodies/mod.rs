//! The bodies of one SIP message (TS 24.379 6.6).

mod sensitive;
mod shares;

use mcx_documents::{mcdata::SIGNALLING_TYPE, xml::Element};
use mcx_sip::{Part, random_token};

use self::sensitive::Sensitive;
pub(crate) use self::shares::by_service;
use crate::{
    Error, Xpk, signalling,
    xml::{
        DSIG, XENC, encryption,
        signature::{self, Reference},
    },
};

/// The media type of the body that holds the signatures.
pub const SIGNED_TYPE: &str = "application/vnd.3gpp.mcptt-signed+xml";
const SIGNED_NAMESPACE: &str = "urn:3gpp:ns:mcpttSignedDoc:1.0";
/// TS 24.379 6.6.3.1 does not list it, so a client may leave it unsigned. It only narrows a subscription.
const FILTER_TYPE: &str = "application/simple-filter+xml";
/// Each costs a canonicalisation before its sender is known to have the key.
const MAX_SIGNATURES: usize = 16;

/// Whether a part is one that gets a signature.
pub fn is_xml(part: &Part) -> bool {
    media_type(part).ends_with("+xml") && !is_signature(part)
}

/// Whether a part is protected on each hop by itself.
pub(crate) fn is_hop_by_hop(part: &Part) -> bool {
    is_xml(part) || part.is(SIGNALLING_TYPE)
}

fn is_signature(part: &Part) -> bool {
    media_type(part).ends_with("-signed+xml")
}

fn media_type(part: &Part) -> String {
    part.content_type
        .split(';')
        .next()
        .unwrap_or_default()
        .trim()
        .to_ascii_lowercase()
}

/// `parts` with their confidential values encrypted. A body that cannot be read is left out, never sent as it is.
pub fn encrypt(parts: Vec<Part>, xpk: &Xpk) -> Vec<Part> {
    let encrypted = |mut part: Part| {
        if is_xml(&part) {
            let mut root = Element::parse(&part.body).ok()?;
            Sensitive::of(&root).encrypt(&mut root, xpk);
            part.body = root.to_document().into();
        }
        Some(part)
    };
    parts.into_iter().filter_map(encrypted).collect()
}

/// `parts` and a body with a signature for each XML one, if there is any.
pub fn sign(mut parts: Vec<Part>, xpk: &Xpk) -> Vec<Part> {
    let mut signatures = Vec::new();
    for part in parts.iter_mut().filter(|part| is_xml(part)) {
        let id = content_id(part).map_or_else(|| format!("{}@mcx", random_token()), str::to_owned);
        part.headers.set("Content-ID", format_args!("<{id}>"));
        signatures.push(signature::sign(&format!("cid:{id}"), &part.body, xpk));
    }
    if !signatures.is_empty() {
        let root = Element::new(SIGNED_NAMESPACE, "signatures").with_children(signatures);
        parts.push(Part::new(SIGNED_TYPE, root.to_document()));
    }
    parts
}

/// Encrypts, and then signs.
pub fn protect(parts: Vec<Part>, xpk: &Xpk) -> Vec<Part> {
    sign(encrypt(parts, xpk), xpk)
}

/// The bodies of a received message, parsed and not yet believed.
pub struct Received {
    /// Each with its root, if it is XML that can be read.
    parts: Vec<(Part, Option<Element>)>,
    signatures: Vec<Part>,
}

/// Which protections a message has, or must have.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub struct Level {
    /// Its XML bodies are signed.
    pub signed: bool,
    /// Its confidential values are encrypted.
    pub encrypted: bool,
}

impl Level {
    /// Both.
    pub const FULL: Self = Self {
        signed: true,
        encrypted: true,
    };

    pub(crate) fn with(self, other: Self) -> Self {
        Self {
            signed: self.signed || other.signed,
            encrypted: self.encrypted || other.encrypted,
        }
    }
}

impl Received {
    /// Parses the XML among `parts`.
    pub fn new(parts: Vec<Part>) -> Self {
        let (signatures, others): (Vec<_>, Vec<_>) = parts.into_iter().partition(is_signature);
        let parsed = |part: Part| {
            let root = is_xml(&part)
                .then(|| Element::parse(&part.body).ok())
                .flatten();
            (part, root)
        };
        Self {
            parts: others.into_iter().map(parsed).collect(),
            signatures,
        }
    }

    /// The protections that the sender has used.
    pub fn level(&self) -> Level {
        Level {
            signed: !self.signatures.is_empty(),
            encrypted: self.roots().any(has_encryption),
        }
    }

    /// Whether it has an access token in clear, by which it stands on its own.
    pub fn has_clear_token(&self) -> bool {
        self.exposed().any(|name| name.ends_with("access-token>"))
    }

    /// Checks that it has the protections of `wanted`. It takes no key.
    pub fn require(&self, wanted: Level) -> Result<(), Error> {
        if wanted.signed
            && self.signatures.is_empty()
            && let Some((part, _)) = self.to_be_signed().next()
        {
            return Err(Error::Integrity(format!(
                "the {} body is not signed: there is no {SIGNED_TYPE} body",
                media_type(part)
            )));
        }
        // TS 24.379 6.6.2.1: all the confidential values are encrypted, or none.
        match self.exposed().next() {
            Some(value) if wanted.encrypted || self.level().encrypted => {
                Err(Error::Confidentiality(format!("{value} is not encrypted")))
            }
            _ => Ok(()),
        }
    }

    /// Checks that its MCData signalling is protected, if that is `wanted` or its XML is encrypted.
    pub(crate) fn require_signalling(&self, wanted: Level) -> Result<(), Error> {
        match signalling::require(self.parts.iter().map(|(part, _)| part)) {
            Err(error) if wanted.encrypted || self.level().encrypted => Err(error),
            _ => Ok(()),
        }
    }

    /// The XML bodies in clear, and the others as they came (6.6.1.4). If any is signed, all must be.
    pub fn open(&self, xpk: &Xpk) -> Result<Vec<Part>, Error> {
        let references = self.references(xpk)?;
        let mut opened = Vec::new();
        for (part, root) in &self.parts {
            if is_xml(part) && !self.signatures.is_empty() {
                match check_digest(part, root.as_ref(), &references) {
                    Err(_) if part.is(FILTER_TYPE) => continue,
                    checked => checked?,
                }
            }
            let mut part = part.clone();
            if let Some(root) = root.as_ref().filter(|root| has_encryption(root)) {
                part.body = encryption::decrypt(root.clone(), xpk)?.to_document().into();
            }
            opened.push(part);
        }
        Ok(opened)
    }

    /// The bodies of a sender who shares no key with us, and so cannot have protected them.
    pub fn without_key(&self) -> Result<Vec<Part>, Error> {
        const HINT: &str =
            "but the sender has no CSK here: upload one in an application/mikey body";
        match self.level() {
            Level { signed: true, .. } => {
                Err(Error::Integrity(format!("the bodies are signed, {HINT}")))
            }
            Level {
                encrypted: true, ..
            } => Err(Error::Confidentiality(format!(
                "the bodies are encrypted, {HINT}"
            ))),
            _ if self
                .parts
                .iter()
                .any(|(part, _)| signalling::is_sealed(part)) =>
            {
                Err(Error::Signalling(format!(
                    "the {SIGNALLING_TYPE} body is protected, {HINT}"
                )))
            }
            _ => Ok(self.parts.iter().map(|(part, _)| part.clone()).collect()),
        }
    }

    fn references(&self, xpk: &Xpk) -> Result<Vec<Reference>, Error> {
        let (mut references, mut count) = (Vec::new(), 0);
        for part in &self.signatures {
            let root = Element::parse(&part.body)
                .map_err(|error| Error::Integrity(format!("in the signature body, {error}")))?;
            for signature in root.children(DSIG, "Signature") {
                count += 1;
                if count > MAX_SIGNATURES {
                    return Err(Error::Integrity(format!(
                        "there are more than {MAX_SIGNATURES} signatures"
                    )));
                }
                references.extend(signature::verify(signature, &root, xpk)?);
            }
        }
        Ok(references)
    }

    fn to_be_signed(&self) -> impl Iterator<Item = &(Part, Option<Element>)> {
        self.parts
            .iter()
            .filter(|(part, _)| is_xml(part) && !part.is(FILTER_TYPE))
    }

    fn roots(&self) -> impl Iterator<Item = &Element> {
        self.parts.iter().filter_map(|(_, root)| root.as_ref())
    }

    fn exposed(&self) -> impl Iterator<Item = String> {
        self.roots()
            .flat_map(|root| Sensitive::of(root).exposed(root))
    }
}

fn has_encryption(root: &Element) -> bool {
    root.descendants().any(|element| {
        element.is(XENC, "EncryptedData")
            || element
                .attributes
                .iter()
                .any(|(_, value)| encryption::is_encrypted_uri(value))
    })
}

fn check_digest(
    part: &Part,
    root: Option<&Element>,
    references: &[Reference],
) -> Result<(), Error> {
    let fail = |why: &str| {
        Err(Error::Integrity(format!(
            "the {} body {why}",
            media_type(part)
        )))
    };
    let Some(id) = content_id(part) else {
        return fail("has no Content-ID, so no signature covers it");
    };
    let names_it = |reference: &&Reference| names(&reference.uri, id);
    match (references.iter().find(names_it), root) {
        (None, _) => fail(&format!("has no signature that refers to cid:{id:.100}")),
        (Some(_), None) => fail("is not well-formed"),
        (Some(reference), Some(root)) if reference.covers(&part.body, root) => Ok(()),
        (Some(_), Some(_)) => fail("does not have the digest that its signature gives"),
    }
}

/// Whether the URI of a reference is that of the Content-ID `id`.
fn names(uri: &str, id: &str) -> bool {
    let uri = uri.replace("%40", "@");
    uri.trim_start_matches("cid:").trim_matches(['<', '>']) == id
}

fn content_id(part: &Part) -> Option<&str> {
    Some(
        part.headers
            .get("Content-ID")?
            .trim()
            .trim_matches(['<', '>'])
            .trim_start_matches("cid:"),
    )
}

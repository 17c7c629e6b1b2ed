//! Requests whose protection is wrong in exactly one way.

use base64::{Engine, engine::general_purpose::STANDARD};
use mcx_documents::xml::Element;
use mcx_keys::{
    Key, NtpTime, Purpose,
    mikey::{self, Delivery},
};
use mcx_protection::{
    Xpk,
    bodies::{SIGNED_TYPE, encrypt, protect, sign},
    xml::DSIG,
};
use mcx_sip::Part;

use crate::{
    case::{Checked, Context, Expected},
    ue::{Csk, Keys, Ue, bodies::INFO_TYPE},
};

/// The clock skew that a server allows is its own policy (RFC 3830 5.4). An hour is taken to be beyond it.
const STALE_S: u64 = 3600;

/// What is wrong with the XML of a client that has a CSK.
#[derive(Clone, Copy)]
pub(super) enum Flaw {
    Signature,
    Body,
    Key,
    Encryption,
    Unsigned,
    Clear,
}

/// What is wrong with a CSK upload.
#[derive(Clone, Copy)]
pub(super) enum Upload<'a> {
    Stale,
    BadSignature,
    SignedBy(&'a Keys),
}

impl Flaw {
    /// Gives the next request of `ue` this flaw.
    pub(super) fn spoil_next(self, ue: &Ue, keys: &Keys) {
        let (own, wrong) = (keys.csk().xpk, wrong_key(&keys.csk(), ue).xpk);
        ue.protect_next_with(move |parts| self.apply(parts, &own, &wrong));
    }

    fn apply(self, parts: Vec<Part>, own: &Xpk, wrong: &Xpk) -> Vec<Part> {
        match self {
            Self::Signature => altered(protect(parts, own), SIGNED_TYPE, alter_signature),
            Self::Body => altered(protect(parts, own), INFO_TYPE, alter_info),
            Self::Key => protect(parts, wrong),
            Self::Encryption => sign(encrypt(parts, wrong), own),
            Self::Unsigned => encrypt(parts, own),
            Self::Clear => parts,
        }
    }
}

impl Upload<'_> {
    /// Has the next request of `ue` upload `key` so. Its XML is sound, under the keys that the signer would derive.
    pub(super) fn spoil_next(self, cx: &Context, ue: &Ue, own: &Keys, key: Key) -> Checked {
        let (signer, time) = match self {
            Self::Stale => (own, stale_time(own)),
            Self::BadSignature => (own, NtpTime::now()),
            Self::SignedBy(other) => (other, NtpTime::now()),
        };
        let mut message = signer.seal(&Delivery {
            time,
            ..Delivery::new(&key, cx.pixit().psi.participating.as_str())
        })?;
        if matches!(self, Self::BadSignature) {
            // ECCSI's s, which the 65 octets of the PVT follow.
            message = with_bit_flipped(&message, 66).expected("a message in base64")?;
        }
        let xpk = Csk::new(signer.service, key, &signer.user).xpk;
        ue.protect_next_with(move |parts| {
            [
                protect(parts, &xpk),
                vec![Part::new(mikey::MIME_TYPE, message)],
            ]
            .concat()
        });
        Ok(())
    }
}

/// An hour ago, or an hour ahead if the key period has only just begun.
fn stale_time(keys: &Keys) -> NtpTime {
    let NtpTime(now) = NtpTime::now();
    let past = NtpTime(now - STALE_S);
    keys.provisioned
        .at(past)
        .map_or(NtpTime(now + STALE_S), |_| past)
}

/// Another key under the same CSK-ID.
pub(super) fn wrong_key(csk: &Csk, ue: &Ue) -> Csk {
    Csk::new(
        ue.service(),
        Key {
            id: csk.key.id,
            ..Key::generate(Purpose::Csk)
        },
        ue.id(),
    )
}

/// `parts`, with the body of `content_type` changed. If that cannot be done, the request is sound and its step fails.
fn altered(
    mut parts: Vec<Part>,
    content_type: &str,
    change: fn(&str) -> Option<String>,
) -> Vec<Part> {
    for part in parts.iter_mut().filter(|part| part.is(content_type)) {
        if let Some(text) = str::from_utf8(&part.body).ok().and_then(change) {
            part.body = text.into();
        }
    }
    parts
}

fn alter_signature(body: &str) -> Option<String> {
    let root = Element::parse(body.as_bytes()).ok()?;
    let value = root
        .descendants()
        .find(|one| one.is(DSIG, "SignatureValue"))?
        .text();
    Some(body.replace(&*value, &with_bit_flipped(&value, 1)?))
}

/// The body stays valid and decrypts, so that only its digest shows the change.
fn alter_info(body: &str) -> Option<String> {
    let (before, after) = body.split_once("</mcptt-Params>")?;
    Some(format!("{before}<anyExt/></mcptt-Params>{after}"))
}

/// Changes the octet that is `back` from the end of a value in base64.
fn with_bit_flipped(value: &str, back: usize) -> Option<String> {
    let mut octets = STANDARD.decode(value).ok()?;
    *octets.iter_mut().nth_back(back - 1)? ^= 1;
    Some(STANDARD.encode(octets))
}

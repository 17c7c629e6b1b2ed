//! The keys that the UEs of one case have used, with which its capture is decrypted afterwards.

use std::{fmt, sync::Arc};

use bytes::Bytes;
use mcx_documents::{mcdata::SIGNALLING_TYPE, xml::Element};
use mcx_keys::{Key, KeyId};
use mcx_media::srtp::{self, Rtcp};
use mcx_protection::{Xpk, bodies, signalling, xml::encryption};
use mcx_sip::Part;
use mcx_trace::{Message, Protocol};
use parking_lot::Mutex;

use crate::ue::{Csk, Keys};

/// A UE that runs for days keeps changing its CSK.
const MAX_KEYS: usize = 1024;

/// Clones share their keys.
#[derive(Clone, Default)]
pub(crate) struct Keyring(Arc<Mutex<Vec<Entry>>>);

struct Entry {
    id: KeyId,
    xpk: Option<Xpk>,
    /// The key of MCData signalling.
    dppk: Option<Key>,
    /// Makes them anew, since keys that have seen a packet take it for a replay.
    srtcp: Box<dyn Fn() -> srtp::Keys + Send>,
}

impl Keyring {
    /// Keeps the CSK, or the SPK, that is in use.
    pub(crate) fn add_csk(&self, keys: &Keys) {
        let (Csk { key, xpk, .. }, user) = (keys.csk(), keys.user.clone());
        let service = keys.service;
        self.add(Entry {
            id: key.id,
            xpk: Some(xpk),
            dppk: Some(key.clone()),
            srtcp: Box::new(move || Csk::new(service, key.clone(), &user).srtcp),
        });
    }

    /// Keeps a MuSiK or an MSCCK.
    pub(crate) fn add_multicast(&self, key: &Key, derive: fn(&Key) -> srtp::Keys) {
        let key = key.clone();
        self.add(Entry {
            id: key.id,
            xpk: None,
            dppk: None,
            srtcp: Box::new(move || derive(&key)),
        });
    }

    /// `message` without its protection, if it has any and one of the keys opens it.
    pub(crate) fn plain(&self, message: &Message) -> Option<Bytes> {
        let entries = self.0.lock();
        match message.protocol {
            Protocol::Sip => plain_sip(&message.bytes, &entries),
            Protocol::Rtcp => {
                let is_mki = |entry: &&Entry| message.bytes.ends_with(&entry.id.to_bytes());
                let keys = entries.iter().find(is_mki).map(|entry| (entry.srtcp)())?;
                let plain = Rtcp::new(vec![keys]).unprotect(&message.bytes);
                plain.ok().map(Bytes::from)
            }
            Protocol::Http | Protocol::Msrp | Protocol::Rtp => None,
        }
    }

    fn add(&self, entry: Entry) {
        let secret = |entry: &Entry| entry.xpk.as_ref().map(|xpk| xpk.confidentiality().to_vec());
        let is_known = |known: &Entry| known.id == entry.id && secret(known) == secret(&entry);
        let mut entries = self.0.lock();
        if entries.len() < MAX_KEYS && !entries.iter().any(is_known) {
            entries.push(entry);
        }
    }
}

impl fmt::Debug for Keyring {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Keyring").finish_non_exhaustive()
    }
}

/// Signatures are not checked: a message that a case has altered on purpose should be readable too.
fn plain_sip(wire: &Bytes, entries: &[Entry]) -> Option<Bytes> {
    if !mcx_inspect::is_encrypted(wire) {
        return None;
    }
    let open = |parts: Vec<Part>| {
        let opened = Vec::from_iter(parts.iter().map(|part| plain_part(part, entries)));
        opened.iter().any(Option::is_some).then(|| {
            let pairs = opened.into_iter().zip(parts);
            let kept = pairs.filter(|(_, part)| !part.content_type.ends_with("-signed+xml"));
            Vec::from_iter(kept.map(|(plain, part)| plain.unwrap_or(part)))
        })
    };
    let mut message = mcx_sip::Message::parse(wire.clone()).ok()?;
    match &mut message {
        mcx_sip::Message::Request(request) => request.set_parts(open(request.parts())?),
        mcx_sip::Message::Response(response) => response.set_parts(open(response.parts())?),
    }
    Some(message.to_bytes())
}

fn plain_part(part: &Part, entries: &[Entry]) -> Option<Part> {
    if part.is(SIGNALLING_TYPE) {
        let mut keys = entries.iter().filter_map(|entry| entry.dppk.as_ref());
        let plain = keys.find_map(|key| signalling::open(vec![part.clone()], key).ok()?.pop());
        return plain.filter(|plain| plain != part);
    }
    if !bodies::is_xml(part) || !mcx_inspect::is_encrypted(&part.body) {
        return None;
    }
    let root = Element::parse(&part.body).ok()?;
    let text = String::from_utf8_lossy(&part.body);
    let xpks = entries.iter().filter_map(|entry| entry.xpk.as_ref());
    // The body names its key, unless a URI attribute has the name escaped.
    let (named, others): (Vec<_>, Vec<_>) = xpks.partition(|xpk| text.contains(&xpk.name()));
    let mut candidates = named.into_iter().chain(others);
    let plain = candidates.find_map(|xpk| encryption::decrypt(root.clone(), xpk).ok())?;
    Some(Part {
        body: plain.to_document().into(),
        ..part.clone()
    })
}

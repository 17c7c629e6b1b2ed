//! Which UE a contact is of, and what a REGISTER does to a UE's contacts (RFC 3261 10.3 step 7).

use std::time::{Duration, Instant};

use mcx_sip::{Flow, Instance, NameAddr, random_token};

use crate::location::{Contact, Registration};

/// Of one UE.
pub(crate) const MAX_CONTACTS: usize = 8;

/// What a REGISTER asks for.
pub(crate) struct Asked {
    /// Each contact with the seconds that it is granted. With none, it is removed.
    pub(crate) contacts: Vec<(NameAddr, u32)>,
    pub(crate) instance: Option<Instance>,
    /// The Call-ID and CSeq.
    pub(crate) sequence: (String, u32),
    pub(crate) source: Flow,
}

impl Asked {
    /// The contacts that it adds or refreshes.
    pub(crate) fn added(&self) -> impl Iterator<Item = &NameAddr> {
        let kept = self.contacts.iter().filter(|(_, seconds)| *seconds > 0);
        kept.map(|(address, _)| address)
    }

    /// Whether it names this contact, to refresh or to remove it.
    pub(crate) fn touches(&self, contact: &Contact) -> bool {
        self.contacts
            .iter()
            .any(|(address, _)| names(address, contact))
    }

    /// Which of a subscriber's registrations is that of the UE which asks.
    pub(crate) fn own(&self, registrations: &[Registration]) -> Option<usize> {
        let find = |test: &dyn Fn(&Registration, &Contact) -> bool| {
            registrations
                .iter()
                .rposition(|old| old.contacts.iter().any(|contact| test(old, contact)))
        };
        let is_alike =
            |old: &Registration| !Instance::differ(old.instance.as_ref(), self.instance.as_ref());
        find(&|_, contact| self.added().any(|address| names(address, contact)))
            .or_else(|| find(&|_, contact| contact.sequence.0 == self.sequence.0))
            .or_else(|| find(&|old, contact| is_alike(old) && self.touches(contact)))
    }

    /// Adds, refreshes and removes contacts, and gives those that are gone.
    pub(crate) fn apply(&self, now: Instant, contacts: &mut Vec<Contact>) -> Vec<Contact> {
        let mut ended = Vec::new();
        for (address, seconds) in &self.contacts {
            let old = contacts
                .iter()
                .position(|contact| match seconds {
                    0 => names(address, contact),
                    _ => is_same(&contact.address, address),
                })
                .map(|at| contacts.remove(at));
            if *seconds == 0 {
                ended.extend(old);
                continue;
            }
            let (id, event) = old.map_or_else(
                || (random_token(), "registered"),
                |old| (old.id, "refreshed"),
            );
            contacts.push(Contact {
                address: address.clone(),
                expires: now + Duration::from_secs((*seconds).into()),
                id,
                event,
                sequence: self.sequence.clone(),
            });
        }
        ended.extend(contacts.drain(..contacts.len().saturating_sub(MAX_CONTACTS)));
        ended
    }

    /// Whether `new`, which this REGISTER makes or refreshes, takes the place of `old`
    /// (TS 24.229 5.4.1.2.2 step 4A). Only UEs that a request can address apart stay side by side.
    pub(crate) fn replaces(&self, new: &Registration, old: &Registration) -> bool {
        // Behind two NATs, two UEs may well have the same private address.
        let is_at = |address: &NameAddr, contact: &Contact| {
            let (own, other) = (&address.uri, &contact.address.uri);
            let (source, earlier) = (self.source.remote, old.source.remote);
            (source.ip() == earlier.ip() && own.equivalent(other))
                || (source == earlier && (own.host(), own.port()) == (other.host(), other.port()))
        };
        !Instance::differ(new.instance.as_ref(), old.instance.as_ref())
            || self
                .added()
                .any(|address| old.contacts.iter().any(|contact| is_at(address, contact)))
    }
}

/// Whether `address` is this contact, and not another UE's that looks like it.
pub(crate) fn names(address: &NameAddr, contact: &Contact) -> bool {
    let [old, new] = [&contact.address, address].map(Instance::of);
    is_same(&contact.address, address) && !Instance::differ(old.as_ref(), new.as_ref())
}

/// Whether a UE's contact is an earlier one again, perhaps at a new address (RFC 5626 6).
fn is_same(old: &NameAddr, new: &NameAddr) -> bool {
    old.uri.equivalent(&new.uri)
        || (Instance::of(old).is_some_and(|old| Some(old) == Instance::of(new))
            && old.uri.user() == new.uri.user())
}

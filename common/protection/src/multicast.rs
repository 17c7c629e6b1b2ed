//! The keys that protect what goes to many clients on an MBMS bearer (TS 33.180 5.8, 5.9, annex H).

use mcx_keys::{Key, KeyId, Purpose};
use mcx_media::srtp;
use mcx_types::Service;

/// An MSCCK or a MuSiK. Clones share one SRTCP index, so no initialisation vector repeats.
#[derive(Clone)]
pub struct MulticastKey {
    pub(crate) key: Key,
    srtcp: srtp::Keys,
}

impl MulticastKey {
    /// A new key for the subchannel control of one bearer.
    pub fn mscck(service: Service) -> Self {
        Self::generate(Purpose::Mscck, service)
    }

    /// A new key for floor messages.
    pub fn musik(service: Service) -> Self {
        Self::generate(Purpose::Musik, service)
    }

    /// Its identifier.
    pub fn id(&self) -> KeyId {
        self.key.id
    }

    /// Its SRTCP keys.
    pub fn srtcp(&self) -> srtp::Keys {
        self.srtcp.clone()
    }

    /// Table E.1.3-1 has no CS ID for an MSCCK. H.3 treats it as a MuSiK, so it has that one's.
    fn generate(purpose: Purpose, service: Service) -> Self {
        let key = Key::generate(purpose);
        let cs_id = if service == Service::Mcvideo { 9 } else { 7 };
        let master = key.srtp_master(cs_id, key.id);
        Self {
            srtcp: srtp::Keys::new(&master.key, &master.salt, &key.id.to_bytes()),
            key,
        }
    }
}

/// A [`MulticastKey`] on its way to one client.
pub struct Parcel {
    /// The key.
    pub key: MulticastKey,
    /// The groups of an explicit MuSiK.
    pub groups: Vec<String>,
    /// The identity that signs.
    pub from: String,
    /// The client's user.
    pub to: String,
}

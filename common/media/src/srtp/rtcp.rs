//! One end of an SRTCP association whose two directions have one key (TS 33.180 9.4).

use std::{collections::VecDeque, sync::atomic::Ordering};

use super::{Error, Keys, RTCP_HEADER, SPARE_INDICES};

/// How many of the latest SSRCs a key remembers in each direction.
const MAX_SOURCES: usize = 256;

type Ssrc = [u8; 4];

/// It sends under the first of its keys, and accepts all of them.
#[derive(Debug, Default)]
pub struct Rtcp(Vec<Keys>);

/// The SSRCs that have been used under one key, in any call. The latest comes last.
#[derive(Default)]
pub(super) struct Sources {
    own: VecDeque<Ssrc>,
    peers: VecDeque<Window>,
}

/// The replay window of one sender (RFC 3711 3.3.2).
struct Window {
    ssrc: Ssrc,
    highest: u32,
    /// Bit n is for the index that is n below the highest.
    seen: u128,
}

impl Rtcp {
    /// Replay windows belong to the keys, so they outlast this.
    pub fn new(keys: Vec<Keys>) -> Self {
        Self(keys)
    }

    /// A packet of our own as SRTCP.
    pub fn protect(&self, packet: &[u8]) -> Result<Vec<u8>, Error> {
        let (keys, ssrc) = self.sending(packet)?;
        let mut sources = keys.0.sources.lock();
        // The peer's SSRC has the peer's initialisation vectors.
        if sources.peers.iter().any(|window| window.ssrc == ssrc) {
            return keys.protect_rtcp_spare(packet);
        }
        sources.own.retain(|other| *other != ssrc);
        keep(&mut sources.own, ssrc);
        keys.protect_rtcp(packet)
    }

    /// A third party's packet as SRTCP. That party chose its SSRC, and may have chosen the peer's, or ours.
    pub fn relay(&self, packet: &[u8]) -> Result<Vec<u8>, Error> {
        let (keys, ssrc) = self.sending(packet)?;
        if keys.0.sources.lock().own.contains(&ssrc) {
            return Err(Error::OwnSsrc);
        }
        keys.protect_rtcp_spare(packet)
    }

    /// The RTCP packet in `packet`, if it is authentic, new, and not one that we sent.
    pub fn unprotect(&self, packet: &[u8]) -> Result<Vec<u8>, Error> {
        let keys = self.0.iter().find(|keys| keys.without_mki(packet).is_ok());
        let keys = keys.ok_or(Error::UnknownKey)?;
        let (plain, index) = keys.unprotect_rtcp(packet)?;
        let ssrc = ssrc_of(&plain)?;
        let mut sources = keys.0.sources.lock();
        let spent = SPARE_INDICES..keys.0.next_spare.load(Ordering::Relaxed);
        if sources.own.contains(&ssrc) || spent.contains(&index) {
            return Err(Error::OwnSsrc);
        }
        let known = sources.peers.iter().rposition(|window| window.ssrc == ssrc);
        let mut window = known
            .and_then(|at| sources.peers.remove(at))
            .unwrap_or(Window {
                ssrc,
                highest: index,
                seen: 0,
            });
        let admitted = window.admit(index);
        keep(&mut sources.peers, window);
        admitted.map(|()| plain)
    }

    fn sending(&self, packet: &[u8]) -> Result<(&Keys, Ssrc), Error> {
        Ok((self.0.first().ok_or(Error::UnknownKey)?, ssrc_of(packet)?))
    }
}

impl Window {
    fn admit(&mut self, index: u32) -> Result<(), Error> {
        if index > self.highest {
            self.seen = self.seen.checked_shl(index - self.highest).unwrap_or(0);
            self.highest = index;
        }
        let bit = 1u128
            .checked_shl(self.highest - index)
            .filter(|bit| self.seen & bit == 0);
        self.seen |= bit.ok_or(Error::Replayed)?;
        Ok(())
    }
}

fn ssrc_of(packet: &[u8]) -> Result<Ssrc, Error> {
    let [_, _, _, _, ssrc @ ..] = packet
        .first_chunk::<RTCP_HEADER>()
        .ok_or(Error::UnknownKey)?;
    Ok(*ssrc)
}

fn keep<T>(latest: &mut VecDeque<T>, item: T) {
    if latest.len() == MAX_SOURCES {
        latest.pop_front();
    }
    latest.push_back(item);
}

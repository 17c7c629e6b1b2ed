//! One end of an SRTCP association whose two directions have one key (TS 33.180 9.4).

use std::collections::VecDeque;

use serde::{Deserialize, Serialize};

use super::{Error, Keys, RTCP_HEADER};

/// How many of the latest SSRCs a key remembers in each direction.
const MAX_SOURCES: usize = 256;
/// How many of them another process is told.
const TOLD_SOURCES: usize = 16;

type Ssrc = [u8; 4];

/// It sends under the first of its keys, and accepts all of them.
#[derive(Debug, Default)]
pub struct Rtcp(Vec<Keys>);

/// The SSRCs that have been used under one key, in any call. The latest comes last.
#[derive(Default, Serialize, Deserialize)]
pub(super) struct Sources {
    own: VecDeque<Ssrc>,
    peers: VecDeque<Window>,
}

/// The replay window of one sender (RFC 3711 3.3.2).
#[derive(Clone, Serialize, Deserialize)]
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
        sources.note_own(ssrc);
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
        let spent = keys.0.indices.spent_spares();
        if sources.own.contains(&ssrc) || spent.contains(&index) {
            return Err(Error::OwnSsrc);
        }
        let mut window = sources.take_window(ssrc);
        let admitted = window.admit(index);
        keep(&mut sources.peers, window);
        admitted.map(|()| plain)
    }

    fn sending(&self, packet: &[u8]) -> Result<(&Keys, Ssrc), Error> {
        Ok((self.0.first().ok_or(Error::UnknownKey)?, ssrc_of(packet)?))
    }
}

impl Sources {
    pub(super) fn latest(&self) -> Self {
        fn tail<T: Clone>(all: &VecDeque<T>) -> VecDeque<T> {
            all.range(all.len().saturating_sub(TOLD_SOURCES)..)
                .cloned()
                .collect()
        }
        Self {
            own: tail(&self.own),
            peers: tail(&self.peers),
        }
    }

    pub(super) fn merge(&mut self, other: Self) {
        other.own.into_iter().for_each(|ssrc| self.note_own(ssrc));
        for mut theirs in other.peers {
            let mut window = self.take_window(theirs.ssrc);
            window.advance(theirs.highest);
            theirs.advance(window.highest);
            window.seen |= theirs.seen;
            keep(&mut self.peers, window);
        }
    }

    fn note_own(&mut self, ssrc: Ssrc) {
        self.own.retain(|other| *other != ssrc);
        keep(&mut self.own, ssrc);
    }

    fn take_window(&mut self, ssrc: Ssrc) -> Window {
        let known = self.peers.iter().rposition(|window| window.ssrc == ssrc);
        known
            .and_then(|at| self.peers.remove(at))
            .unwrap_or(Window {
                ssrc,
                highest: 0,
                seen: 0,
            })
    }
}

impl Window {
    fn advance(&mut self, index: u32) {
        if index > self.highest {
            self.seen = self.seen.checked_shl(index - self.highest).unwrap_or(0);
            self.highest = index;
        }
    }

    fn admit(&mut self, index: u32) -> Result<(), Error> {
        self.advance(index);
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

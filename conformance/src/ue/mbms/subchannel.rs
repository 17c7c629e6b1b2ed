//! The subchannel of one conversation, as one UE receives it (TS 24.380 10.3.3).
//!
//! What comes here is kept apart from what comes by unicast, so a step knows the path of each.

use std::{
    cell::RefCell,
    fmt,
    time::{Duration, Instant},
};

use mcx_media::{
    floor::{Kind, Message},
    rtp::Packet,
};
use mcx_types::GroupId;
use tokio::time::sleep;

use super::{
    Bearer, Mapping,
    control::{Control, decode},
    multicast::Membership,
    unprotect,
};
use crate::{
    case::{Checked, Expected, Mismatch, ensure, equal},
    ue::{
        Burst, Call, Clip, PATIENCE, QUIET, Track,
        media::floor_messages,
        transmission::{self, Fields},
    },
};

/// The UE leaves its multicast groups when this is dropped.
pub(crate) struct Subchannel<'a> {
    pub(crate) bearer: Bearer,
    pub(crate) call: &'a Call,
    pub(crate) mapping: Mapping,
    speech: Membership,
    video: Option<Membership>,
    floor: Option<Membership>,
    /// The last floor message that a step took, which the server may repeat.
    last: RefCell<Option<Message>>,
}

impl<'a> Subchannel<'a> {
    /// Joins the subchannel that `mapping` gives to the conversation in `call`.
    pub(crate) fn join(bearer: &Bearer, call: &'a Call, mapping: Mapping) -> Checked<Self> {
        let join = |group| Membership::join(bearer.ue(), group);
        Ok(Self {
            bearer: bearer.clone(),
            call,
            speech: join(mapping.speech)?,
            video: mapping.video.map(join).transpose()?,
            floor: mapping.floor.map(join).transpose()?,
            mapping,
            last: RefCell::default(),
        })
    }

    /// The next floor message, which must be of one of these `kinds`, and under the MuSiK if there is one.
    /// Repeats are skipped, and so is the idle floor that a newcomer may be told of.
    pub(crate) async fn next(&self, kinds: &[Kind]) -> Checked<Message> {
        let expected = Vec::from_iter(kinds.iter().map(Kind::to_string)).join(" or ");
        let deadline = Instant::now() + PATIENCE;
        while let Some((datagram, _)) = self.control().control(deadline).await {
            let clear = unprotect(datagram, Vec::from_iter(self.bearer.musik()), "the MuSiK")?;
            let mut messages = floor_messages(&clear)?.into_iter();
            let Some(message) = messages.find(|one| !self.is_old(one, kinds)) else {
                continue;
            };
            ensure(kinds.contains(&message.kind), &expected, message.kind)?;
            // 10.2.3.2, 10.2.3.3.
            equal("the acknowledgement bit", false, message.ack_required)?;
            if message.kind != Kind::ReleaseMultiTalker {
                message
                    .sequence_number
                    .expected("a Message Sequence Number")?;
            }
            self.last.replace(Some(message.clone()));
            return Ok(message);
        }
        Err(Mismatch::new(expected, format!("nothing in {PATIENCE:?}")))
    }

    /// The next transmission control message of this kind, if need be `about` that user. Those before it are dropped.
    /// It must be under the MuSiK if there is one, and ask for no acknowledgement (TS 24.581 10.2.3.2, 10.2.3.3).
    pub(crate) async fn transmission_control(
        &self,
        kind: transmission::Kind,
        about: Option<&str>,
    ) -> Checked<Fields> {
        let is_it = |one: &transmission::Message| {
            one.kind == kind && one.fields.transmitter.as_deref() == about
        };
        let deadline = Instant::now() + PATIENCE;
        while let Some((datagram, _)) = self.control().control(deadline).await {
            let clear = unprotect(datagram, Vec::from_iter(self.bearer.musik()), "the MuSiK")?;
            let mut messages = transmission::Message::decode_all(&clear)?.into_iter();
            if let Some(message) = messages.find(is_it) {
                equal("the acknowledgement bit", false, message.ack_required)?;
                return Ok(message.fields);
            }
        }
        Err(Mismatch::new(kind, format!("nothing in {PATIENCE:?}")))
    }

    /// Holds if the audio and the video of `clip` come here, whole and in order.
    pub(crate) async fn sees(&self, clip: &Clip) -> Checked {
        let video = self.video.as_ref().expected("a port for video")?;
        for (track, group) in [(Track::Audio, &self.speech), (Track::Video, video)] {
            self.call.media.sees_in(group.speech(), track, clip).await?;
        }
        Ok(())
    }

    /// When the next Unmap Group To Bearer of `group` came, if one does. Floor messages before it are dropped.
    pub(crate) async fn unmapped(
        &self,
        group: &GroupId,
        within: Duration,
    ) -> Checked<Option<Instant>> {
        let deadline = Instant::now() + within;
        while let Some((datagram, came)) = self.control().control(deadline).await {
            let clear = unprotect(datagram, self.bearer.keys(), "the MuSiK or the MSCCK")?;
            if decode(self.bearer.ue().service(), &clear)?.contains(&Control::Unmap(group.clone()))
            {
                return Ok(Some(came));
            }
        }
        Ok(None)
    }

    /// Holds if the next speech of others is `burst`, whole and in order.
    pub(crate) async fn hears(&self, burst: &Burst) -> Checked {
        self.forget_own_speech();
        let (packets, payload_type) = (self.speech.speech(), self.mapping.payload_type);
        self.call
            .media
            .hears_in(packets, payload_type, &[burst])
            .await
    }

    /// Holds if `burst` comes whole and in order, whatever other speech has come before its last frame.
    pub(crate) async fn hears_among_others(&self, burst: &Burst) -> Checked {
        let (media, packets) = (&self.call.media, self.speech.speech());
        packets
            .gets(PATIENCE, |packet| media.is_last_of(burst, packet))
            .await;
        packets.discard(|packet| !media.is_of(burst, packet));
        self.hears(burst).await
    }

    /// Holds if each frame of `burst` comes here or by unicast, in order on each path.
    pub(crate) async fn hears_by_either_path(&self, burst: &Burst) -> Checked {
        let (media, packets) = (&self.call.media, self.speech.speech());
        let is_last = |packet: &Vec<u8>| media.is_last_of(burst, packet);
        tokio::select! {
            _ = packets.gets(PATIENCE, is_last) => {}
            _ = media.gets_last_of(burst) => {}
        }
        // The other path may lag.
        sleep(QUIET).await;
        let [unicast, rest] = media.sort(burst);
        media.hears(&unicast).await?;
        match rest.is_empty() {
            true => Ok(()),
            false => self.hears_among_others(&rest).await,
        }
    }

    /// Whether speech of others is waiting.
    pub(crate) async fn has_speech(&self) -> bool {
        self.forget_own_speech();
        self.speech.speech().gets(Duration::ZERO, |_| true).await
    }

    /// 10.3.3 step 1b.
    fn forget_own_speech(&self) {
        let own = self.call.media.ssrc();
        let is_own = |packet: &[u8]| Packet::parse(packet).is_ok_and(|one| one.ssrc() == own);
        self.speech.speech().discard(|packet| is_own(packet));
    }

    fn control(&self) -> &Membership {
        let own = self.floor.as_ref().or(self.video.as_ref());
        own.unwrap_or(&self.speech)
    }

    fn is_old(&self, message: &Message, wanted: &[Kind]) -> bool {
        let unnumbered = |one: &Message| Message {
            sequence_number: None,
            ..one.clone()
        };
        match &*self.last.borrow() {
            Some(last) => unnumbered(last) == unnumbered(message),
            None => message.kind == Kind::Idle && !wanted.contains(&Kind::Idle),
        }
    }
}

impl fmt::Display for Subchannel<'_> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        self.call.fmt(f)
    }
}

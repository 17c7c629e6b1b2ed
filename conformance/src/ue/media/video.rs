//! The audio and the video of an MCVideo call, packet by packet.

use std::{
    cell::{Cell, RefCell},
    collections::HashMap,
    io,
    net::IpAddr,
};

use mcx_media::rtp::{Header, Packet};
use mcx_trace::Protocol;
use tokio::task::yield_now;

use super::{Media, Port, feedback, outbound::Outbound};
use crate::{
    case::{Checked, Expected, equal},
    ue::{PATIENCE, VideoSection, mailbox::Mailbox},
};

/// Of how many sources it remembers the ROC.
const MAX_SOURCES: usize = 256;

/// One of the two RTP streams of a transmission.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Track {
    /// AMR-WB.
    Audio,
    /// H.264.
    Video,
}

/// What one RTP packet carries from end to end.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Payload {
    /// The payload, in clear.
    pub bytes: Vec<u8>,
    /// The marker bit.
    pub marker: bool,
    /// The RTP timestamp.
    pub timestamp: u32,
}

/// What an MCVideo call has beyond the media of an MCPTT call.
pub(super) struct Video {
    pub(super) rtp: Port,
    pub(super) rtcp: Port,
    pub(super) outbound: Outbound,
    pub(super) feedback: feedback::Inbox,
    /// The payload type that it has offered.
    pub(super) offered: Cell<Option<u8>>,
    packets: Mailbox<Vec<u8>>,
    /// By SSRC, of audio too.
    heard_roll_overs: RefCell<HashMap<u32, Cell<u32>>>,
}

impl Video {
    pub(super) async fn open(ip: IpAddr) -> io::Result<Self> {
        Ok(Self {
            rtp: Port::open(ip, Protocol::Rtp).await?,
            rtcp: Port::open(ip, Protocol::Rtcp).await?,
            outbound: Outbound::new(),
            feedback: feedback::Inbox::default(),
            offered: Cell::default(),
            packets: Mailbox::default(),
            heard_roll_overs: RefCell::default(),
        })
    }
}

impl Media {
    /// Sends one packet under the SSRC that was granted, as SRTP if the call has keys.
    pub(crate) async fn send_payload(&self, track: Track, payload: &Payload) -> Checked {
        let (bytes, marker) = (&payload.bytes, payload.marker);
        self.outbound(track)?.set_timestamp(payload.timestamp);
        match track {
            Track::Audio => self.send_rtp(marker, bytes).await?,
            Track::Video => {
                let (video, remote) = (self.video()?, self.remote_video()?);
                let (header, count) = video.outbound.advance(marker, remote.payload_type, 0);
                let packet = header.packet(bytes);
                let packet = self.0.speech_keys.borrow().protect(packet, count)?;
                video.rtp.send(&self.0.tap, packet, remote.rtp).await?;
            }
        }
        // The receivers share this thread, and a key frame may be more than their sockets hold.
        yield_now().await;
        Ok(())
    }

    /// The oldest packet of `track`, if need be under this `ssrc`.
    pub(crate) async fn payload_from(
        &self,
        track: Track,
        ssrc: Option<u32>,
    ) -> Checked<(Header, Payload)> {
        self.payload_in(self.packets(track)?, track, ssrc).await
    }

    /// The same for the `packets` of any path.
    pub(in crate::ue) async fn payload_in(
        &self,
        packets: &Mailbox<Vec<u8>>,
        track: Track,
        ssrc: Option<u32>,
    ) -> Checked<(Header, Payload)> {
        let pick = |packet: &Vec<u8>| {
            let came = Header::read(packet).map(|header| header.ssrc);
            (ssrc.is_none() || came == ssrc).then(|| packet.clone())
        };
        let under = ssrc.map(|ssrc| format!(" under the SSRC {ssrc}"));
        let what = format!("{track:?} RTP{}", under.unwrap_or_default());
        let (header, payload) = self.opened(packets.take(what, PATIENCE, pick).await?, None)?;
        let payload_type = match track {
            Track::Audio => self.codec()?.0,
            Track::Video => self.remote_video()?.payload_type,
        };
        equal("payload type", payload_type, header.payload_type)?;
        Ok((header, payload))
    }

    /// `packet` without its protection.
    pub(super) fn opened(
        &self,
        packet: Vec<u8>,
        talker: Option<&str>,
    ) -> Checked<(Header, Payload)> {
        let header = Header::read(&packet).expected("an RTP packet")?;
        let mut counts = self.video()?.heard_roll_overs.borrow_mut();
        if counts.len() > MAX_SOURCES {
            counts.clear();
        }
        let (keys, count) = (self.0.speech_keys.borrow(), counts.entry(header.ssrc));
        let clear = keys.unprotect_any(packet, talker, count.or_default())?;
        let clear = Packet::parse(&clear).expected("an RTP packet")?;
        let payload = Payload {
            bytes: clear.payload().to_vec(),
            marker: header.marker,
            timestamp: header.timestamp,
        };
        Ok((header, payload))
    }

    /// Sends under these SSRCs from now on (TS 24.581 14.4, 9.2.5).
    pub(super) fn use_ssrcs(&self, audio: Option<u32>, video: Option<u32>) {
        for (track, ssrc) in [(Track::Audio, audio), (Track::Video, video)] {
            if let (Ok(outbound), Some(ssrc)) = (self.outbound(track), ssrc) {
                outbound.set_ssrc(ssrc);
            }
        }
    }

    pub(super) async fn receive_video(&self) {
        let Some(video) = &self.0.video else {
            return;
        };
        loop {
            tokio::select! {
                packet = video.rtp.receive(&self.0.tap) => video.packets.put(packet),
                datagram = video.rtcp.receive(&self.0.tap) => video.feedback.take_in(self.unprotect(&datagram)),
            }
        }
    }

    pub(super) fn video(&self) -> Checked<&Video> {
        self.0.video.as_ref().expected("an MCVideo call")
    }

    pub(super) fn remote_video(&self) -> Checked<VideoSection> {
        self.remote()?.video.expected("H.264 in the server's SDP")
    }

    pub(super) fn packets(&self, track: Track) -> Checked<&Mailbox<Vec<u8>>> {
        match track {
            Track::Audio => Ok(&self.0.packets),
            Track::Video => Ok(&self.video()?.packets),
        }
    }

    pub(super) fn outbound(&self, track: Track) -> Checked<&Outbound> {
        match track {
            Track::Audio => Ok(&self.0.outbound),
            Track::Video => Ok(&self.video()?.outbound),
        }
    }
}

//! Speech, video and floor control for a terminal, which takes them as they come.

use mcx_media::{
    floor::Message,
    rtp::{self, Header, Packet},
};

use super::{Media, Track};
use crate::case::{Checked, Expected};

impl Media {
    /// The next datagram on the speech port, for [`Self::speech_in`].
    pub(crate) async fn next_packet(&self) -> Vec<u8> {
        self.0.packets.next(|packet| Some(packet.clone())).await
    }

    /// The header and the AMR-WB payload of `packet`. `None` for a keep-alive, RTCP or another format, such as DTMF.
    pub(crate) fn speech_in(
        &self,
        packet: Vec<u8>,
        talker: Option<&str>,
    ) -> Checked<Option<(Header, Vec<u8>)>> {
        // An answer may renumber the format, and its sender still uses the offer's number (RFC 3264 6.1).
        let numbers = [Some(self.codec()?.0), self.0.own_payload_type.get()];
        let has_speech = rtp::has_speech(&packet, !self.is_clear()).unwrap_or(false);
        let header = Header::read(&packet).filter(|one| numbers.contains(&Some(one.payload_type)));
        let Some(header) = header.filter(|_| has_speech) else {
            return Ok(None);
        };
        let keys = self.0.speech_keys.borrow();
        let clear = keys.unprotect_any(packet, talker, &self.0.heard_roll_overs)?;
        let payload = Packet::parse(&clear)
            .expected("an RTP packet")?
            .payload()
            .to_vec();
        Ok((!payload.is_empty()).then_some((header, payload)))
    }

    /// The next datagram on the video port, for [`Self::video_in`].
    pub(crate) async fn next_video_packet(&self) -> Checked<Vec<u8>> {
        let packets = self.packets(Track::Video)?;
        Ok(packets.next(|packet| Some(packet.clone())).await)
    }

    /// The header and the H.264 payload of `packet`. `None` for a keep-alive, RTCP or another format.
    pub(crate) fn video_in(
        &self,
        packet: Vec<u8>,
        talker: Option<&str>,
    ) -> Checked<Option<(Header, Vec<u8>)>> {
        let numbers = [
            Some(self.remote_video()?.payload_type),
            self.video()?.offered.get(),
        ];
        let is_h264 =
            Header::read(&packet).is_some_and(|one| numbers.contains(&Some(one.payload_type)));
        // In SRTP, a parameter set may be no longer than a keep-alive with a long MKI.
        if !is_h264 || packet.len() == rtp::HEADER_LENGTH {
            return Ok(None);
        }
        let (header, payload) = self.opened(packet, talker)?;
        Ok((!payload.bytes.is_empty()).then_some((header, payload.bytes)))
    }

    /// Sends nothing if the server's SDP wants no speech.
    pub(crate) async fn send_speech(
        &self,
        marker: bool,
        timestamp: u32,
        payload: &[u8],
    ) -> Checked {
        let direction = self.remote()?.direction;
        let is_wanted = direction.is_none_or(|direction| direction == "recvonly");
        is_wanted
            .then_some(())
            .expected("a call in which it may talk")?;
        self.0.outbound.set_timestamp(timestamp);
        self.send_rtp(marker, payload).await
    }

    /// Closes its ports, once the last clone is dropped.
    pub(crate) fn close(&self) {
        if let Some(task) = self.0.receiver.get() {
            task.abort();
        }
    }

    /// The next floor control message, which has had its Floor Ack.
    pub(crate) async fn next_floor_message(&self) -> Checked<Message> {
        self.0.floor.messages.next(|one| Some(one.clone())).await
    }

    /// Has it take every floor control message whose meaning is plain.
    pub(in crate::ue) fn tolerate_deviations(&self) {
        self.0.floor.is_tolerant.set(true);
    }
}

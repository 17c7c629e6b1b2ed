//! The requests for a key frame: PLI (RFC 4585 6.3.1) and FIR (RFC 5104 4.3.1).

use std::cell::Cell;

use mcx_media::rtcp;

use super::Media;
use crate::{
    case::{Checked, Expected},
    ue::{PATIENCE, mailbox::Mailbox},
};

const RECEIVER_REPORT: u8 = 201;
const SOURCE_DESCRIPTION: u8 = 202;
const PAYLOAD_SPECIFIC: u8 = 206;
/// A CNAME item, and the end of the list.
const CNAME: &[u8] = b"\x01\x09ue@tester\0";

/// Its number is the FMT.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Feedback {
    Pli = 1,
    Fir = 4,
}

#[derive(Default)]
pub(super) struct Inbox {
    /// Each with the SSRC that is to send the key frame.
    requests: Mailbox<Checked<(Feedback, u32)>>,
    /// The sequence number of the UE's next FIR.
    next_fir: Cell<u8>,
}

impl Inbox {
    pub(super) fn take_in(&self, datagram: Checked<Vec<u8>>) {
        match datagram.and_then(|datagram| requests(&datagram)) {
            Ok(all) => all.into_iter().for_each(|one| self.requests.put(Ok(one))),
            Err(mismatch) => self.requests.put(Err(mismatch)),
        }
    }
}

impl Media {
    /// Asks the sender of the video `ssrc` for a key frame, under the CSK if the UE has one.
    pub(crate) async fn ask_for_key_frame(&self, kind: Feedback, ssrc: u32) -> Checked {
        let video = self.video()?;
        let next = &video.feedback.next_fir;
        let number = next.replace(next.get().wrapping_add(1));
        let datagram = self.sealed(compound(kind, video.outbound.ssrc(), ssrc, number))?;
        let to = self.remote_video()?.rtcp;
        video.rtcp.send(&self.0.tap, datagram, to).await
    }

    /// The SSRC in the next request of this kind.
    pub(crate) async fn key_frame_request(&self, kind: Feedback) -> Checked<u32> {
        let pick = |request: &Checked<(Feedback, u32)>| match request {
            Ok((came, ssrc)) => (*came == kind).then_some(Ok(*ssrc)),
            Err(mismatch) => Some(Err(mismatch.clone())),
        };
        let what = format!("{kind:?}").to_uppercase();
        let requests = &self.video()?.feedback.requests;
        requests.take(what, PATIENCE, pick).await?
    }

    /// The name of the next request, however long that takes.
    pub(crate) async fn next_key_frame_request(&self) -> Checked<&'static str> {
        let requests = &self.video()?.feedback.requests;
        Ok(match requests.next(|one| Some(one.clone())).await?.0 {
            Feedback::Pli => "PLI",
            Feedback::Fir => "FIR",
        })
    }

    /// Whether a request for a key frame of `ssrc` is waiting.
    pub(crate) fn has_key_frame_request(&self, ssrc: u32) -> Checked<bool> {
        let requests = &self.video()?.feedback.requests;
        Ok(requests.has(|one| one.as_ref().is_ok_and(|request| request.1 == ssrc)))
    }

    /// Forgets the requests that have come so far, such as the server's own.
    pub(crate) fn forget_key_frame_requests(&self) -> Checked {
        self.video()?.feedback.requests.discard(Result::is_ok);
        Ok(())
    }
}

/// A minimal compound packet (RFC 4585 3.1).
fn compound(kind: Feedback, own: u32, ssrc: u32, number: u8) -> Vec<u8> {
    let packet = |count: u8, packet_type: u8, rest: &[u8]| {
        let head = [0x80 | count, packet_type, 0, 1 + rest.len() as u8 / 4];
        [&head, &own.to_be_bytes(), rest].concat()
    };
    let request = match kind {
        Feedback::Pli => ssrc.to_be_bytes().to_vec(),
        Feedback::Fir => [[0; 4], ssrc.to_be_bytes(), [number, 0, 0, 0]].concat(),
    };
    [
        packet(0, RECEIVER_REPORT, &[]),
        packet(1, SOURCE_DESCRIPTION, CNAME),
        packet(kind as u8, PAYLOAD_SPECIFIC, &request),
    ]
    .concat()
}

fn requests(datagram: &[u8]) -> Checked<Vec<(Feedback, u32)>> {
    let mut all = Vec::new();
    for packet in rtcp::packets(datagram).expected("well-formed RTCP")? {
        let (&[first, PAYLOAD_SPECIFIC, ..], words) =
            (packet.bytes(), packet.bytes().as_chunks().0)
        else {
            continue;
        };
        let (kind, sources) = match first & 0x1f {
            1 => (Feedback::Pli, words.get(2..3)),
            4 => (Feedback::Fir, words.get(3..)),
            _ => continue,
        };
        let sources = sources.expected("an SSRC in the feedback")?.iter();
        all.extend(
            sources
                .step_by(2)
                .map(|one| (kind, u32::from_be_bytes(*one))),
        );
    }
    Ok(all)
}

#[test]
fn the_requests_have_the_layout_of_their_rfcs() {
    let head: &[u8] = b"\x80\xc9\0\x01\0\0\0\x07\x81\xca\0\x04\0\0\0\x07\x01\x09ue@tester\0";
    let pli: &[u8] = b"\x81\xce\0\x02\0\0\0\x07\0\0\0\x09";
    let fir: &[u8] = b"\x84\xce\0\x04\0\0\0\x07\0\0\0\0\0\0\0\x09\x03\0\0\0";
    for (kind, request) in [(Feedback::Pli, pli), (Feedback::Fir, fir)] {
        let datagram = [head, request].concat();
        assert_eq!(compound(kind, 7, 9, 3), datagram);
        assert_eq!(requests(&datagram), Ok(vec![(kind, 9)]));
    }
}

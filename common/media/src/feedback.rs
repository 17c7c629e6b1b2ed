//! Reports and feedback (RFC 3550 6.4, RFC 4585 6.1, RFC 5104 4.3.1), cut down for each party that they concern.

use crate::rtcp::{self, Packet};

const SR: u8 = 200;
const RR: u8 = 201;
const SDES: u8 = 202;
const BYE: u8 = 203;
const RTPFB: u8 = 205;
const PSFB: u8 = 206;
const PLI: u8 = 1;
const FIR: u8 = 4;
const CNAME: u8 = 1;

const SENDER_INFO: usize = 20;
const REPORT_BLOCK: usize = 24;
const FIR_ENTRY: usize = 8;

/// What one party has to do with the author of some RTCP.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Interest {
    /// It receives the author's stream.
    pub receives: bool,
    /// The SSRC of its own stream, if the author receives that.
    pub sends_as: Option<u32>,
    /// It may learn the author's source description, which names the author.
    pub may_identify: bool,
}

/// Replaces `out` with what a party may see of a compound packet, and says whether any of that concerns it.
pub fn select<'a>(
    packets: impl Iterator<Item = Packet<'a>>,
    interest: Interest,
    out: &mut Vec<u8>,
) -> bool {
    out.clear();
    let concerns = |packet| select_one(packet, interest, out).unwrap_or(false);
    packets.map(concerns).fold(false, |any, one| any | one)
}

/// Whether a packet asks something of a sender, and does not only report.
pub fn is_feedback(packet: Packet<'_>) -> bool {
    matches!(packet.bytes(), [_, RTPFB | PSFB, ..])
}

/// A Picture Loss Indication about the stream `media`, in the least compound packet (RFC 4585 3.1, 6.3.1).
pub fn picture_loss(sender: u32, media: u32) -> Vec<u8> {
    let (ssrc, name) = (sender.to_be_bytes(), format!("{sender:08x}"));
    let mut out = Vec::new();
    rtcp::append(&mut out, (RR, 0), [&ssrc[..]]);
    let chunk = [&ssrc[..], &[CNAME, 8], name.as_bytes(), &[0, 0]];
    rtcp::append(&mut out, (SDES, 1), chunk);
    rtcp::append(&mut out, (PSFB, PLI), [&ssrc[..], &media.to_be_bytes()]);
    out
}

/// `None` if the packet is too short for its type.
fn select_one(packet: Packet<'_>, interest: Interest, out: &mut Vec<u8>) -> Option<bool> {
    let (&[first, kind, _, _], body) = packet.unpadded().split_first_chunk()?;
    let (count, body) = (first & 0x1f, body.as_chunks::<4>().0.as_flattened());
    let own = interest.sends_as.map(u32::to_be_bytes);
    let is_own = |entry: &&[u8]| own.is_some_and(|own| entry.starts_with(&own));
    let (author, rest) = body.split_at_checked(4)?;
    match kind {
        SR | RR => {
            let (info, blocks) = rest.split_at_checked(if kind == SR { SENDER_INFO } else { 0 })?;
            let mut blocks = blocks.chunks_exact(REPORT_BLOCK).take(count.into());
            let block = blocks.find(is_own);
            // A compound packet begins with a report, so an empty one stays.
            let (kind, info) = if interest.receives {
                (kind, info)
            } else {
                (RR, &[][..])
            };
            let parts = [author, info].into_iter().chain(block);
            rtcp::append(out, (kind, block.is_some().into()), parts);
            Some(kind == SR || block.is_some())
        }
        SDES if interest.may_identify => {
            rtcp::append(out, (SDES, count), [body]);
            Some(false)
        }
        // Only the first source: the others, and the reason, need not be the author's to give.
        BYE if interest.receives && count > 0 => {
            rtcp::append(out, (BYE, 1), [author]);
            Some(true)
        }
        PSFB if count == FIR => {
            let (unused, entries) = rest.split_at_checked(4)?;
            let entry = entries.chunks_exact(FIR_ENTRY).find(is_own)?;
            rtcp::append(out, (PSFB, FIR), [author, unused, entry]);
            Some(true)
        }
        RTPFB | PSFB if is_own(&rest) => {
            rtcp::append(out, (kind, count), [body]);
            Some(true)
        }
        _ => Some(false),
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    const INFO: &[u8] = b"ntp-ntp-rtp-pkt-oct-";
    const NAMED: &[u8] = b"\x81\xca\0\x02AUTH\x01\x01a\0";
    const EMPTY: &[u8] = b"\x80\xc9\0\x01AUTH";

    fn selected(datagram: &[u8], receives: bool, sends_as: Option<&[u8; 4]>) -> Option<Vec<u8>> {
        let interest = Interest {
            receives,
            sends_as: sends_as.map(|ssrc| u32::from_be_bytes(*ssrc)),
            may_identify: true,
        };
        let mut out = vec![9];
        select(rtcp::packets(datagram).unwrap(), interest, &mut out).then_some(out)
    }

    #[test]
    fn each_party_gets_its_own_part_of_a_sender_report() {
        let [one, two] = [b"ONE.", b"TWO."].map(|ssrc| [&ssrc[..], &[7; 20]].concat());
        let report = [b"\x82\xc8\0\x12AUTH", INFO, &one, &two, NAMED].concat();
        assert_eq!(
            selected(&report, true, None).unwrap(),
            [b"\x80\xc8\0\x06AUTH", INFO, NAMED].concat()
        );
        assert_eq!(
            selected(&report, true, Some(b"ONE.")).unwrap(),
            [b"\x81\xc8\0\x0cAUTH", INFO, &one, NAMED].concat()
        );
        assert_eq!(
            selected(&report, false, Some(b"TWO.")).unwrap(),
            [&b"\x81\xc9\0\x07AUTH"[..], &two, NAMED].concat()
        );
        assert_eq!(selected(&report, false, Some(b"ELSE")), None);
    }

    #[test]
    fn feedback_is_for_the_source_that_it_names() {
        let pli = b"\x81\xce\0\x02AUTHONE.";
        let nack = b"\x81\xcd\0\x03AUTHTWO.\0\x05\0\0";
        let fir = b"\x84\xce\0\x06AUTH\0\0\0\0TWO.\x01\0\0\0TRI.\x02\0\0\0";
        let all = [EMPTY, pli, nack, fir].concat();
        let of = |ssrc| selected(&all, false, Some(ssrc));
        assert_eq!(of(b"ONE.").unwrap(), [EMPTY, pli].concat());
        assert_eq!(
            of(b"TWO.").unwrap(),
            [EMPTY, nack, b"\x84\xce\0\x04AUTH\0\0\0\0TWO.\x01\0\0\0"].concat()
        );
        assert_eq!(of(b"\0\0\0\0"), None);
        assert_eq!(selected(&all, true, None), None);
    }

    #[test]
    fn a_packet_that_is_cut_short_or_of_another_type_concerns_nobody() {
        for kind in 192..=223 {
            for count in [0, 1, FIR, 31] {
                let empty = [0x80 | count, kind, 0, 0];
                assert_eq!(selected(&empty, true, Some(b"ONE.")), None);
            }
        }
        for odd in [&b"\x81\xc8\0\x02AUTHONE."[..], b"\x80\xcc\0\x02AUTHONE."] {
            assert_eq!(selected(odd, true, Some(b"ONE.")), None);
        }
    }

    #[test]
    fn a_picture_loss_indication_has_the_layout_of_rfc_4585() {
        let expected = [
            &b"\x80\xc9\0\x01\0\0\0\x1f"[..],
            b"\x81\xca\0\x04\0\0\0\x1f\x01\x080000001f\0\0",
            b"\x81\xce\0\x02\0\0\0\x1f\0\0\0\x02",
        ];
        assert_eq!(picture_loss(31, 2), expected.concat());
    }
}

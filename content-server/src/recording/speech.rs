//! AMR-WB between RTP payloads and the frames of the storage format (RFC 4867 4.4, 5.3).

use mcx_media::amr_wb::{self, Packing};
use mcx_store::recordings::Speech;

pub(super) const FRAME_MS: u64 = 20;
const FOLLOWED: u8 = 0x80;
/// The frame type and the quality bit.
const DESCRIPTION: u8 = 0x7c;
const NO_MODE_REQUEST: u8 = 0xf0;

pub(super) fn packing(format: Speech) -> Packing {
    match format.is_octet_aligned {
        true => Packing::OctetAligned,
        false => Packing::BandwidthEfficient,
    }
}

/// The frames of a payload, unless it is malformed.
pub(super) fn frames(payload: &[u8], packing: Packing) -> Option<Vec<Vec<u8>>> {
    let mut repacked = Vec::new();
    amr_wb::repack(payload, packing, &mut repacked).ok()?;
    let aligned = match packing {
        Packing::OctetAligned => payload,
        Packing::BandwidthEfficient => &repacked,
    };
    let after_request = aligned.get(1..)?;
    let count = 1 + (after_request.iter()).position(|entry| entry & FOLLOWED == 0)?;
    let (entries, mut rest) = after_request.split_at(count);
    let frames = entries.iter().map(|entry| {
        let (bits, after) = rest.split_at_checked(amr_wb::frame_octets(entry >> 3 & 0x0f)?)?;
        rest = after;
        Some([&[entry & DESCRIPTION], bits].concat())
    });
    frames.collect()
}

/// The payload of one frame.
pub(super) fn payload(frame: &[u8], packing: Packing) -> Option<Vec<u8>> {
    let aligned = [&[NO_MODE_REQUEST], frame].concat();
    if packing == Packing::OctetAligned {
        return Some(aligned);
    }
    let mut repacked = Vec::new();
    amr_wb::repack(&aligned, Packing::OctetAligned, &mut repacked).ok()?;
    Some(repacked)
}

//! Rendezvous hashing: every process ranks the floor servers alike, and one that comes or goes
//! moves only its own share.

use mcx_media::plane::Placement;

/// The floor server with the highest weight is the first choice.
pub(super) fn weight(placement: &Placement, member: &str) -> u64 {
    let key = match placement {
        Placement::Group(group) => group.as_str(),
        Placement::Call(call) => call,
    };
    // FNV-1a, whose last octets hardly reach the high bits, and then the finaliser of SplitMix64.
    let octets = member.bytes().chain([0]).chain(key.bytes());
    let hash = octets.fold(0xcbf2_9ce4_8422_2325, |hash: u64, octet| {
        (hash ^ u64::from(octet)).wrapping_mul(0x0100_0000_01b3)
    });
    let hash = (hash ^ hash >> 30).wrapping_mul(0xbf58_476d_1ce4_e5b9);
    let hash = (hash ^ hash >> 27).wrapping_mul(0x94d0_49bb_1331_11eb);
    hash ^ hash >> 31
}

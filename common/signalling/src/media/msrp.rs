//! Between SDP and the media plane, for MSRP.

use std::net::{IpAddr, Ipv4Addr};

use mcx_documents::sdp::{Direction, Msrp, Setup};
use mcx_media::plane::data::{Remote, Side};

use crate::Neighbour;

/// `stream` as an offer from our `side` (TS 24.282 9.2.3.3.1, 9.2.3.4.1), for TLS if `is_secure`.
///
/// The path is ours alone, since each hop is an MSRP session of its own.
pub fn offer(mut stream: Msrp, side: Side, is_secure: bool) -> Msrp {
    stream.address = side.socket(is_secure);
    stream.path = side.uri(is_secure).to_string();
    stream.is_secure = is_secure;
    stream.setup = Some(Setup::ActPass);
    // RFC 6714 4.2
    (stream.has_cema, stream.fingerprint) = (true, None);
    stream
}

/// `stream` as the answer of our `side` to `offered` (TS 24.282 9.2.3.3.2, 9.2.3.4.2). It is
/// passive unless the offer is, and has no direction that the offer lacks.
pub fn answer(stream: Msrp, offered: &Msrp, side: Side) -> Msrp {
    let mut answer = offer(stream, side, offered.is_secure).with_lines_of(offered);
    answer.setup = Some(match offered.setup {
        Some(Setup::Passive) => Setup::Active,
        _ => Setup::Passive,
    });
    // RFC 6714 4.3
    answer.has_cema = offered.has_cema;
    answer.direction = match (flows(&answer, offered), flows(offered, &answer)) {
        (true, true) => Direction::SendRecv,
        (true, false) => Direction::SendOnly,
        (false, true) => Direction::RecvOnly,
        (false, false) => Direction::Inactive,
    };
    answer
}

/// The peer's end, once its description and ours are exchanged.
pub fn remote(theirs: &Msrp, ours: &Msrp, signalling: Option<IpAddr>) -> Remote {
    Remote {
        path: theirs.path.clone(),
        address: theirs.address,
        is_secure: ours.is_secure,
        fingerprint: theirs.fingerprint.clone(),
        is_passive: match ours.setup {
            Some(Setup::Passive) => false,
            Some(Setup::Active) => true,
            // RFC 6135 5: an answer that does not say is passive.
            _ => theirs.setup != Some(Setup::Active),
        },
        has_cema: theirs.has_cema && ours.has_cema,
        sends: flows(theirs, ours),
        receives: flows(ours, theirs),
        signalling,
    }
}

/// The same for a server. A partner's `c=` does not justify itself: one that is not among its
/// hosts leaves no address that we would connect to.
pub fn remote_server(theirs: &Msrp, ours: &Msrp, server: &Neighbour) -> Remote {
    let is_foreign = !server.has_msrp_at(theirs.address.ip());
    remote(
        theirs,
        ours,
        is_foreign.then_some(Ipv4Addr::UNSPECIFIED.into()),
    )
}

/// The most that a file may have whose offer says `size`. End-to-end protection adds 52 octets to
/// each portion (TS 33.180 8.5.4.1), and this is room for portions of 1 KiB.
pub fn with_protection(size: u64) -> u64 {
    size.saturating_add(128 + size / 16)
}

fn flows(from: &Msrp, to: &Msrp) -> bool {
    matches!(from.direction, Direction::SendRecv | Direction::SendOnly)
        && matches!(to.direction, Direction::SendRecv | Direction::RecvOnly)
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn exactly_one_end_connects_and_the_directions_are_the_offers() {
        let side = Side::internal(1, 0xAB);
        let mut theirs = Msrp::new(([192, 0, 2, 1], 9).into(), "msrp://a:9/b;tcp".into());
        let both_ways = theirs.clone();
        theirs.direction = Direction::SendOnly;
        for (setup, to_offer, to_answer) in [
            (None, false, true),
            (Some(Setup::ActPass), false, true),
            (Some(Setup::Active), false, false),
            (Some(Setup::Passive), true, true),
        ] {
            theirs.setup = setup;
            let ours = answer(both_ways.clone(), &theirs, side);
            assert_eq!(ours.direction, Direction::RecvOnly);
            let end = remote(&theirs, &ours, None);
            assert_eq!(
                (end.is_passive, end.sends, end.receives),
                (to_offer, true, false)
            );
            let ours = offer(both_ways.clone(), side, true);
            assert_eq!(
                ours.path,
                format!("msrps://[100::1]:2855/{:032x};tcp", 0xAB)
            );
            assert_eq!(remote(&theirs, &ours, None).is_passive, to_answer);
        }
    }
}

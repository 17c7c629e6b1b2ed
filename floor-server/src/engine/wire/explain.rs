//! Why a datagram was dropped, for the trace: nothing on the wire tells its sender.

use std::time::Instant;

use mcx_media::rtcp::{self, App};
use mcx_trace::Direction;

use super::{EndpointId, PortId, Wire};
use crate::engine::{
    MAX_DATAGRAM,
    drops::Dropped,
    endpoint::{Endpoint, Packet},
    latch::Policy,
    protocol::Words,
    stream::Channel,
    traced::Explanation,
};

const SRTCP: &str = "TS 33.180 9.4.7";

impl Wire {
    /// Counts a datagram that is dropped where it came in. Now and then it is traced, with the cause.
    pub(in crate::engine) fn reject(
        &mut self,
        id: PortId,
        packet: Packet<'_>,
        reason: Dropped,
        now: Instant,
    ) {
        self.drops.count(reason);
        let Some(endpoint) = self.endpoints.get_mut(id.endpoint.0) else {
            return;
        };
        if reason == Dropped::NotConnected
            || !self.drops.may_explain(&mut endpoint.explained, reason, now)
        {
            return;
        }
        let Some((clause, cause)) = cause(endpoint, id.channel, packet, reason, self.policy) else {
            return;
        };
        // Whatever else comes to an audio port may be speech, which is never traced.
        if id.channel == Channel::Floor || reason == Dropped::FloorOnAudioPort {
            self.tap
                .message(endpoint.message(Direction::In, id.channel, packet));
        }
        let control = format!("{} control", endpoint.protocol().words().noun);
        let port = match id.channel {
            Channel::Rtp => "RTP",
            Channel::Rtcp => "audio RTCP",
            Channel::Floor => &control,
            Channel::VideoRtp => "video RTP",
            Channel::VideoRtcp => "video RTCP",
        };
        let hint = format!(
            "a packet from {} to the {port} port is dropped: {cause}",
            packet.peer
        );
        endpoint.subject().refusal(&self.tap, (clause, hint));
    }

    /// Counts a control packet of an endpoint's that goes no further. Now and then the cause is traced.
    pub(in crate::engine) fn discard(
        &mut self,
        id: EndpointId,
        reason: Dropped,
        why: impl FnOnce(&Words) -> Explanation,
    ) {
        self.drops.count(reason);
        if let Some(endpoint) = self.endpoints.get_mut(id.0)
            && self
                .drops
                .may_explain(&mut endpoint.explained, reason, Instant::now())
        {
            endpoint
                .subject()
                .refusal(&self.tap, why(endpoint.protocol().words()));
        }
    }
}

fn cause(
    endpoint: &Endpoint,
    channel: Channel,
    packet: Packet<'_>,
    reason: Dropped,
    policy: Policy,
) -> Option<Explanation> {
    let plain = |clause, cause: &str| (clause, cause.to_owned());
    let words = endpoint.protocol().words();
    let described = match channel {
        Channel::Floor => words.ports_clause,
        _ => "RFC 3264 5.1",
    };
    Some(match reason {
        Dropped::Stranger => match endpoint.ports[channel as usize].latch {
            Some(latch) => {
                let cause = latch.explain(packet.peer, policy);
                let own =
                    "SDP only says where to send, so the check of the source is this server's own";
                (described, format!("{cause}. {own}"))
            }
            None => plain(described, "the SDP has not agreed on this stream"),
        },
        Dropped::TooLong => {
            let cause = format!(
                "it has more than {MAX_DATAGRAM} octets, which is this server's own limit: RTP sets none"
            );
            ("RFC 3550 11", cause)
        }
        Dropped::RtpMalformed => plain("RFC 3550 5.1", "it has no RTP version 2 header"),
        Dropped::RtcpMalformed => {
            let error = rtcp::packets(packet.plain).err();
            let doubt = match (&endpoint.srtcp, error) {
                (None, Some(rtcp::Malformed::Header | rtcp::Malformed::Length))
                    if rtcp::is_rtcp(packet.plain) =>
                {
                    "; if it is SRTCP, the server has no CSK for this client and expects RTCP in clear"
                }
                _ => "",
            };
            let error = error.unwrap_or(rtcp::Malformed::Header);
            (
                "RFC 3550 6.1",
                format!("it cannot be parsed ({error}){doubt}"),
            )
        }
        Dropped::SrtcpUnknownKey if rtcp::packets(packet.plain).is_ok() => plain(
            SRTCP,
            "it is in clear, but a client that has a CSK must send SRTCP",
        ),
        Dropped::SrtcpUnknownKey => plain(SRTCP, "its SRTCP MKI is not the ID of the client's CSK"),
        Dropped::SrtcpForged => plain(
            SRTCP,
            "its SRTCP authentication tag is wrong: it was altered, or the client derives its keys from the CSK otherwise",
        ),
        Dropped::SrtcpReplayed => plain(
            "RFC 3711 3.3.2",
            "its SRTCP index was used before: under one CSK and SSRC the index must go on rising, in a new call too",
        ),
        Dropped::SrtcpOwnSsrc => (
            words.ports_clause,
            format!(
                "it has an SSRC that the server sends under: the client must use the server's {}, not its own",
                words.ssrc_parameter
            ),
        ),
        Dropped::FloorOnAudioPort => (
            words.ports_clause,
            format!(
                "{} messages belong on the port of m=application",
                words.noun
            ),
        ),
        _ => return None,
    })
}

/// For an APP packet that is no message of the port's protocol.
pub(in crate::engine) fn unknown(words: &Words, app: App<'_>) -> Explanation {
    let (name, subtype) = (app.name.escape_ascii(), app.subtype);
    let hint = format!(
        "an RTCP APP packet is ignored: the name \"{name}\" with subtype {subtype} is no message that a client sends"
    );
    (words.unknown_clause, hint)
}

pub(super) fn strict(words: &Words) -> Explanation {
    let hint = format!(
        "a {} message is dropped: it has a finding, and the server is strict",
        words.noun
    );
    (words.unknown_clause, hint)
}

/// Why a datagram could not be sent to a peer.
pub(in crate::engine) fn unsendable(reason: Dropped) -> &'static str {
    match reason {
        Dropped::BadDestination => {
            "the address in its SDP is of another family, or one that nothing is sent to"
        }
        Dropped::SrtcpUnsendable => "its CSK has no SRTCP index left",
        Dropped::NotConnected => "its SDP has not agreed on the stream",
        Dropped::RtpNoCommonFormat => "its SDP lacks the talker's codec",
        Dropped::RtpMalformed => "the talker's AMR-WB is malformed, and cannot be repacked",
        _ => "the system refused to send to the address in its SDP",
    }
}

//! Which RTP goes on the bearer, and in which form.

use mcx_media::{
    amr_wb::{self, Packing},
    plane::{self, Attachment, mbms::Ending},
};

use super::*;

#[test]
fn another_packing_has_unicast_only_while_the_bearer_lacks_the_frame() {
    // One comfort noise frame (RFC 4867 4.3).
    let efficient = [0xf4, 0xc1, 2, 3, 4, 5, 0x40];
    let mut aligned = Vec::new();
    amr_wb::repack(&efficient, Packing::BandwidthEfficient, &mut aligned).unwrap();
    // Copies go out in the order in which the clients joined.
    for order in [[false, true], [true, false]] {
        let lab = Lab::new(group());
        let mut a = lab.open("a");
        a.membership.formats = vec![amr_wb(96, false)];
        a.membership.implicit_request = plane::ImplicitRequest::Granted;
        lab.connect(&a);
        let mut clients = order.map(|octet_aligned| {
            let mut client = lab.open(&format!("l-{octet_aligned}"));
            client.membership.formats = vec![amr_wb(96, octet_aligned)];
            lab.connect(&client);
            client.floor.expect(Kind::Taken);
            client
        });
        clients.sort_by_key(|client| client.membership.formats[0].octet_aligned);
        let [fitting, other] = &clients;
        let config = ConversationConfig {
            format: amr_wb(99, false),
            ..conversation()
        };
        let air = Air::open(&lab, bearer(), config, &[fitting, other]);
        lab.server.mbms(Command::MapAtActivity(air.id));
        let ssrc = a.participant.audio_ssrc;

        air.listen(&lab, other);
        assert_eq!(a.speak(&efficient), fitting.rtp.receive());
        assert_eq!(other.rtp.receive(), rtp(96, ssrc, &aligned));

        air.listen(&lab, fitting);
        a.speak(&efficient);
        assert_eq!(air.subchannel.receive(), rtp(99, ssrc, &efficient));
        expect_silence([&fitting.rtp, &other.rtp, &air.subchannel]);
    }
}

#[test]
fn rtp_keep_alives_neither_map_a_call_nor_hold_its_subchannel() {
    // A bare header ends at its port. These go on: one of padding alone, and one with an SRTP tag and MKI.
    let mut padded = rtp(96, 1, &[0, 0, 0, 4]);
    padded[0] |= 0x20;
    for (end_to_end_srtp, keep_alive) in [(false, padded), (true, rtp(96, 1, &[7; 20]))] {
        let mut lab = Lab::new(group());
        lab.attachment = Attachment::Sockets(V4);
        let b = lab.client("b");
        let controlling = Socket::on(V4);
        let remote = plane::Remote {
            rtp: controlling.address(),
            ..b.participant.side.into()
        };
        lab.server.connect_network(b.leg.id, remote);
        let from_network = |packet: &[u8]| controlling.send((V4, b.leg.network.rtp), packet);
        let mut config = ConversationConfig {
            end_to_end_srtp,
            ..conversation()
        };
        config.timers.t15 = Duration::from_millis(200);
        let air = Air::open(&lab, bearer(), config, &[&b]);
        lab.server.mbms(Command::MapAtActivity(air.id));
        from_network(&keep_alive);
        assert_eq!(b.rtp.receive(), keep_alive);
        air.general.expect_nothing();

        from_network(&rtp(96, 1, &[7; 60]));
        assert_eq!(air.event(), Event::Mapped(air.id));
        eventually(|| {
            from_network(&keep_alive);
            b.send_rtp(&keep_alive);
            air.events.try_recv() == Ok(Event::Ended(air.id, Ending::Silence))
        });
    }
}

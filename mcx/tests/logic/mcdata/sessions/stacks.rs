//! What a client needs whose SIP and MSRP stacks keep to the RFCs.

use mcx_sip::Response;

use super::{files::notified, pre_established::set_up, *};

const RELEASE: &str = "g.3gpp.mcdata-com-release";

/// `invite` with these `a=accept-types`.
fn offering(invite: Request, types: &str) -> Request {
    let sdp =
        client::text(&invite.part(SDP).unwrap()).replace(&format!("{SIGNALLING} {PAYLOAD}"), types);
    replacing(invite, SDP, Some(Part::new(SDP, sdp)))
}

#[test]
fn the_release_package_is_announced_in_an_invite_and_to_whoever_announces_its_own() {
    for announces in [true, false] {
        let asking = |request: Request| match announces {
            true => request.with_header("Recv-Info", RELEASE),
            false => request,
        };
        let mut world = World::of_three();
        let heard = world.send(asking(invite("a", "one-to-one-sds-session", "b")));
        assert_eq!(heard.by("b").headers.get("Recv-Info"), Some(RELEASE));
        let expected = announces.then_some(RELEASE);
        assert_eq!(heard.by("a").headers.get("Recv-Info"), expected);
        for client in ["a", "b"] {
            let heard = world.send_in(client, asking(Request::in_dialog(Method::Update)));
            assert_eq!(heard.by(client).headers.get("Recv-Info"), expected);
        }
    }
}

#[test]
fn the_type_that_a_send_has_is_accepted_if_it_is_offered() {
    let (file, sds) = (
        "application/vnd.3gpp.mcdata-file",
        format!("{PAYLOAD} multipart/mixed"),
    );
    for (kind, offered, expected) in [
        ("one-to-one-sds", PAYLOAD, PAYLOAD),
        ("one-to-one-sds", "Multipart/Mixed", &sds),
        ("one-to-one-sds-session", "multipart/*", &sds),
        ("one-to-one-sds-session", "*", &sds),
        ("one-to-one-fd", "*", file),
    ] {
        let heard = World::of_three().send(offering(invite("a", kind, "b"), offered));
        let types = format!("a=accept-types:{SIGNALLING} {expected}\r\n");
        heard.by("a").assert_sdp(&[&types]);
        heard.by("b").assert_sdp(&[&types]);
    }
}

#[test]
fn an_offer_has_cema_and_an_answer_has_only_what_it_may() {
    let more = selector(100) + "a=file-disposition:attachment\r\n";
    let offer = Some(msrp("sendonly", "actpass", &more));
    let heard = World::of_three().send(replacing(invite("a", "one-to-one-fd", "b"), SDP, offer));
    for line in ["a=msrp-cema", "a=file-disposition"] {
        heard.by("b").assert_sdp(&[line]);
        assert!(!heard.by("a").body(SDP).contains(line), "{line}");
    }
}

#[test]
fn a_file_has_room_for_the_protection_of_each_kibibyte() {
    let world = World::communicating(invite_with("a", "one-to-one-fd", "b", "", 100 << 10));
    let limit = world.data_member("a").1.limit.unwrap().bytes;
    assert!((100 * (1024 + 52)..110 << 10).contains(&limit), "{limit}");
}

#[test]
fn a_file_that_is_declined_with_port_0_is_notified_as_rejected() {
    let mut world = World::of_three();
    world.dial(invite("a", "one-to-one-fd", "b"));
    let (session, _) = world.invited("b").unwrap();
    let sdp = client::text(&msrp("recvonly", "active", &selector(100)).body)
        .replace("message 7000", "message 0");
    let answer = Response::new(200).with_parts([Part::new(SDP, sdp)]);
    world.core.accept(world.now, session, answer);
    let heard = world.heard();
    assert!(heard.line().contains("a 488"), "{heard:?}");
    assert_eq!(notified(&heard), [6, 2]);
    world.assert_no_call();
}

#[test]
fn a_session_keeps_what_its_client_has_offered_through_anothers_communication() {
    let mut world = World::of_three();
    let offer = offering(set_up("b"), "*");
    let heard = world.send(offer.with_header("Recv-Info", ""));
    let types = format!("{PAYLOAD} multipart/mixed\r\n");
    heard.by("b").assert_sdp(&[&types]);
    assert!(heard.by("b").headers.contains("Recv-Info"));
    let heard = world.send(invite("a", "one-to-one-sds-session", "b"));
    heard.by("b").assert_sdp(&[&types, "a=msrp-cema"]);
    world.leave("a");
    world.drained().by("b").assert_sdp(&[&types, "a=msrp-cema"]);
}

//! Standalone SDS and SDS sessions (TS 24.282 9.2.3, 9.2.4).

use mcx_media::plane::LegEvent;
use mcx_participating::Input;
use mcx_types::Facility;

use super::*;
use crate::{aliases, client::OK, client::outcome, world::Options};

#[test]
fn a_standalone_sds_flows_one_way_under_the_tags_of_short_data() {
    let mut world = World::of_three();
    let keyed = msrp("sendonly", "actpass", "a=key-mgmt:mikey AQID\r\n");
    let heard = world.send(replacing(
        invite("a", "one-to-one-sds", "b"),
        SDP,
        Some(keyed),
    ));
    assert_eq!(heard, "a 200; b INVITE one-to-one-sds");
    let (a, b) = (heard.by("a"), heard.by("b"));
    let types = format!("a=accept-types:{SIGNALLING} {PAYLOAD}\r\n");
    a.assert_sdp(&[
        "a=recvonly",
        "a=setup:passive",
        "a=path:msrp://127.0.0.1:",
        &types,
    ]);
    b.assert_sdp(&[
        "a=sendonly",
        "a=setup:actpass",
        "a=key-mgmt:mikey AQID",
        &types,
    ]);
    for contact in [a, b].map(|own| own.headers.feature_tags("Contact")) {
        assert!(contact.has_service(Facility::Sds) && contact.has("isfocus"));
    }
    assert!(
        b.headers
            .feature_tags("Accept-Contact")
            .has_service(Facility::Sds)
    );
    assert_eq!(
        b.headers.get("P-Asserted-Service"),
        Some(Facility::Sds.icsi())
    );
    assert_eq!(b.headers.get("Answer-Mode"), None);
    assert_eq!(b.values("mcdata-calling-user-id"), [data_id("a").as_str()]);
    assert_eq!(b.values("mcdata-request-uri"), [data_id("b").as_str()]);
    let ways = ["a", "b"]
        .map(|user| world.data_member(user).1.remote)
        .map(|end| (end.sends, end.receives));
    assert_eq!(ways, [(true, false), (false, true)]);
}

#[test]
fn an_offer_of_both_ways_does_not_make_a_standalone_sds_a_session() {
    let mut world = World::of_three();
    let both = Some(msrp("sendrecv", "actpass", ""));
    let heard = world.send(replacing(invite("a", "one-to-one-sds", "b"), SDP, both));
    heard.by("a").assert_sdp(&["a=recvonly"]);
    heard.by("b").assert_sdp(&["a=sendonly"]);
}

#[test]
fn the_recipients_stay_until_they_have_what_a_sender_who_left_has_sent() {
    let mut world = World::of_three();
    let sender = world.dial(invite("a", "group-sds", DATA_GROUP_A));
    let (slow, offer) = world.invited("c").unwrap();
    assert_eq!(world.heard(), "a 200; b INVITE group-sds");
    world.hang_up(sender);
    assert_eq!(world.heard(), "");
    world.accept(slow, answer_to(&offer).unwrap());
    assert_eq!(world.heard(), "");
    assert!(world.data_member("c").1.remote.receives);
    assert_eq!(world.drained(), "b BYE; c BYE");
    world.assert_no_call();
}

#[test]
fn a_notification_is_matched_with_an_sds_that_is_told_after_both_byes() {
    let mut world = World::communicating(invite("a", "one-to-one-sds", "b"));
    let list = renamed_part(&client::listing(&["a"]));
    let delivered = Part::new(SIGNALLING, signalling(&[5, 2], &[]));
    let notification = tagged("b", Method::Message, "sds").with_parts([list, delivered]);
    assert_eq!(world.send(notification.clone()), "b 403 216");
    let from = world.data_member("a").0;
    world.leave("a");
    world.leave("b");
    let asks_for_delivery = Some(signalling(&[1], &[0x81]));
    world.tell(data::Event::Sent {
        from,
        signalling: asks_for_delivery,
        bytes: 5,
    });
    assert_eq!(world.drained(), "");
    world.assert_no_call();
    assert_eq!(
        world.send(notification).by("a").octets(SIGNALLING)[..2],
        [5, 2]
    );
}

#[test]
fn a_group_has_several_communications_at_once_and_late_entry_only_into_sessions() {
    let mut world = World::with_data(&["a", "b"]);
    for kind in ["group-sds", "group-sds-session", "group-sds-session"] {
        let heard = world.send(invite("a", kind, DATA_GROUP_A));
        assert_eq!(heard.line(), format!("a 200; b INVITE {kind}"));
        assert_eq!(
            heard.by("b").values("mcdata-calling-group-id"),
            [DATA_GROUP_A]
        );
    }
    assert_eq!(world.controlling.census().0, 3);
    world.sign_on_to_data("c");
    let heard = world.heard();
    assert_eq!(
        heard,
        "c INVITE group-sds-session; c INVITE group-sds-session"
    );
    heard.by("c").assert_sdp(&["a=sendrecv"]);
    world.affiliate_to("b", &["c"]);
    assert_eq!(world.heard(), "c BYE; c BYE");
}

#[test]
fn a_session_outlives_its_initiator_and_ends_when_one_is_left() {
    let mut world = World::communicating(invite("a", "group-sds-session", DATA_GROUP_A));
    assert_eq!(world.leave("a"), "");
    assert!(
        !world
            .data_commands()
            .contains(&data::Command::Drain(world.data_conference()))
    );
    assert_eq!(world.leave("b"), "");
    assert_eq!(world.drained(), "c BYE");
    ["a", "b", "c"]
        .into_iter()
        .for_each(|user| world.log_off_from_data(user));
    world.assert_empty();
}

#[test]
fn the_media_plane_gets_each_senders_rights_and_the_least_of_its_limits() {
    let mut world = World::with_data(&["a", "b", "f"]);
    let (limited, b) = (group("data-limited"), data_id("b"));
    world.edit_group_in(Mcdata, &limited, |own| {
        own.members.get_mut(&b).unwrap().max_request_bytes = Some(40)
    });
    world.affiliate_to("data-limited", &["a", "b", "f"]);
    world.send(invite("a", "group-sds-session", &limited));
    let terms = |world: &World, user| {
        let (_, own) = world.data_member(user);
        (own.may_transmit, own.limit.unwrap().bytes)
    };
    assert_eq!(
        ["a", "b", "f"].map(|user| terms(&world, user)),
        [(true, 300), (true, 40), (false, 300)]
    );

    // F's own limit holds for its replies too.
    world.send(invite("a", "one-to-one-sds-session", "f"));
    assert_eq!(terms(&world, "a"), (true, 1 << 20));
    let limits = world
        .data_commands()
        .into_iter()
        .filter_map(|command| match command {
            data::Command::Limit(leg, limit) => Some((leg, limit.bytes)),
            _ => None,
        });
    assert_eq!(Vec::from_iter(limits), [(world.data_leg("f"), 200)]);
}

#[test]
fn a_lost_connection_ends_that_partys_session() {
    let mut world = World::communicating(invite("a", "group-sds-session", DATA_GROUP_A));
    let c = world.data_member("c").0;
    assert_eq!(world.tell(data::Event::Disconnected(c)), "c BYE");
    let lost = LegEvent::Disconnected(world.data_leg("b"), data::Face::Client);
    world.input(Input::Media(lost));
    let heard = world.heard();
    assert_eq!(heard, "b BYE");
    assert!(
        heard
            .by("b")
            .headers
            .get("Reason")
            .unwrap()
            .contains("MSRP")
    );
    assert_eq!(world.drained(), "a BYE");
    world.assert_no_call();
}

#[test]
fn a_request_to_an_alias_is_redirected_to_its_holder() {
    let mut world = World::of_three();
    let body = "<anyExt><call-to-functional-alias-ind>true</call-to-functional-alias-ind></anyExt>";
    let request = invite_with("a", "one-to-one-sds-session", "b", body, 0);
    let list = request.parts().swap_remove(2);
    let xml = client::text(&list.body).replace(
        data_id("b").as_str(),
        &aliases::SHARED.replace("mcptt", "mcdata"),
    );
    let request = replacing(
        request,
        &list.content_type,
        Some(Part::new(&list.content_type, xml)),
    );
    assert_eq!(world.send(request.clone()), "a 403 145");
    let activation = renamed(aliases::activation("b", &[aliases::SHARED], false));
    assert_eq!(outcome(&world.ask(activation)), OK);
    let heard = world.send(request);
    assert_eq!(heard, "a 300");
    assert_eq!(
        heard.by("a").values("mcdata-request-uri"),
        [data_id("b").as_str()]
    );
}

#[test]
fn a_client_that_offers_tls_is_offered_tls_and_the_servers_keep_to_tcp() {
    let options = Options {
        is_split: true,
        ..Options::default()
    };
    let mut world = World::new(options).signed_on_to_data(&["a", "b"]);
    let plain = msrp("sendonly", "actpass", "");
    let secure = client::text(&plain.body)
        .replace("TCP/", "TCP/TLS/")
        .replace("msrp:", "msrps:");
    let heard = world.send(replacing(
        invite("a", "one-to-one-sds", "b"),
        SDP,
        Some(Part::new(SDP, secure)),
    ));
    heard
        .by("a")
        .assert_sdp(&["TCP/TLS/MSRP", "a=path:msrps://"]);
    heard.by("b").assert_sdp(&[" TCP/MSRP"]);
    assert!(!world.data_member("a").1.remote.is_secure);
    world
        .send(invite("b", "one-to-one-sds", "a"))
        .by("a")
        .assert_sdp(&["TCP/TLS/MSRP"]);
}

#[test]
fn a_partners_user_is_reached_under_the_spk() {
    let options = Options {
        partner_spk: Some(Some("000102030405060708090a0b0c0d0e0f")),
        ..Options::default()
    };
    let mut world = World::new(options).signed_on_to_data(&["a", "p"]);
    assert_eq!(
        world.send(invite("a", "one-to-one-sds-session", "p")),
        "a 200; p INVITE one-to-one-sds-session"
    );
    let keys = ["a", "p"].map(|user| world.data_member(user).1.protection.keys.len());
    assert_eq!(keys, [0, 1]);
    let heard = world.send(invite("p", "one-to-one-fd", "a"));
    assert_eq!(heard, "a INVITE one-to-one-fd; p 200; p MESSAGE");
    assert_eq!(heard.by("a").octets(SIGNALLING), signalling(&[2], &[0x91]));
}

#[test]
fn a_communication_is_released_with_its_floor_server_and_none_starts_in_a_drain() {
    let session = || invite("a", "group-sds-session", DATA_GROUP_A);
    let mut world = World::communicating(session());
    world.input(Input::Drain);
    assert_eq!(world.send(session()), "a 503");
    world.media_event(plane::Event::Lost(world.data_conference()));
    let heard = world.heard();
    assert_eq!(heard, "a BYE; b BYE; c BYE");
    assert!(
        heard
            .by("c")
            .headers
            .get("Reason")
            .unwrap()
            .contains("floor server")
    );
    world.assert_no_call();
}

#[test]
fn a_partner_is_dialled_only_at_its_own_hosts() {
    use mcx_signalling::Partner;

    use crate::world::Options;

    type Edit = fn(&mut Partner);
    let edits: [(Edit, bool); 3] = [
        (|it| it.trusted = vec!["127.0.0.0/8".into()], true),
        (|it| it.trusted = vec!["198.51.100.7".into()], false),
        (|it| it.msrp_hosts = Some(vec!["127.0.0.0/8".into()]), true),
    ];
    for (edit, is_allowed) in edits {
        for (from, to) in [("a", "p"), ("p", "a")] {
            let options = Options {
                partner_spk: Some(None),
                edit_partner: Some(edit),
                ..Options::default()
            };
            let mut world = World::new(options).signed_on_to_data(&["a", "p"]);
            world.send(invite(from, "one-to-one-sds", to));
            let remote = match from {
                "a" => world.data_member("p").1.remote,
                _ => (world.data_commands().into_iter())
                    .find_map(|command| match command {
                        data::Command::ConnectNetwork(_, remote, _) => Some(remote),
                        _ => None,
                    })
                    .unwrap(),
            };
            let is_justified = remote
                .signalling
                .is_none_or(|own| own == remote.address.ip());
            assert_eq!(is_justified, is_allowed, "{remote:?}");
        }
    }
}

//! File distribution over the media plane (TS 24.282 10.2.5, 11.2).

use mcx_media::plane::LegEvent;
use mcx_participating::Input;
use mcx_sip::Response;
use mcx_types::Facility;

use super::*;

/// The message type and the notification type of the MESSAGE that A got.
pub(super) fn notified(heard: &Heard) -> &[u8] {
    let either = [heard.by("a"), heard.last_by("a")].map(|own| own.octets(SIGNALLING));
    let octets = either.into_iter().max().unwrap();
    assert_eq!(octets[7..39], signalling(&[], &[])[5..]);
    &octets[..2]
}

#[test]
fn the_recipient_gets_the_description_and_the_sender_hears_of_acceptance_and_completion() {
    let mut world = World::of_three();
    let heard = world.send(invite("a", "one-to-one-fd", "b"));
    assert_eq!(heard, "a 200; a MESSAGE; b INVITE one-to-one-fd");
    let (a, b) = (heard.by("a"), heard.by("b"));
    let types = format!("a=accept-types:{SIGNALLING}\r\n");
    a.assert_sdp(&["a=recvonly", &selector(100), &types]);
    b.assert_sdp(&["a=sendonly", &selector(100), &types]);
    assert!(b.headers.feature_tags("Contact").has_service(Facility::Fd));
    assert_eq!(b.octets(SIGNALLING), signalling(&[2], &[0x91]));
    assert_eq!(notified(&heard), [6, 1]);
    assert_eq!(
        heard.last_by("a").values("mcdata-calling-user-id"),
        [data_id("b").as_str()]
    );
    assert_eq!(world.data_member("a").1.limit.unwrap().bytes, 100 + 128 + 6);

    // The BYE overtakes the news from the recipient's leg.
    world.leave("a");
    assert_eq!(world.drained(), "b BYE");
    let delivered = || Input::Media(LegEvent::Delivered(world.data_leg("b")));
    let [first, second] = [delivered(), delivered()];
    world.input(first);
    assert_eq!(notified(&world.heard()), [6, 3]);
    world.input(second);
    assert_eq!(world.heard(), "");
}

#[test]
fn completion_is_told_only_to_a_sender_that_asks() {
    let silent = Some(Part::new(SIGNALLING, signalling(&[2], &[])));
    let mut world = World::communicating(replacing(
        invite("a", "one-to-one-fd", "b"),
        SIGNALLING,
        silent,
    ));
    world.input(Input::Media(LegEvent::Delivered(world.data_leg("b"))));
    assert_eq!(world.heard(), "");
}

#[test]
fn a_file_that_is_declined_or_deferred_is_notified_as_rejected() {
    for code in [110, 231] {
        let mut world = World::of_three();
        world.dial(invite("a", "one-to-one-fd", "b"));
        let (session, _) = world.invited("b").unwrap();
        let refusal =
            Response::new(480).with_header("Warning", format_args!("399 ue \"{code} no\""));
        world.core.reject(world.now, session, refusal);
        let heard = world.heard();
        assert!(heard.line().contains(&format!("a 480 {code}")), "{heard:?}");
        assert_eq!(notified(&heard), [6, 2]);
        world.assert_no_call();
    }
}

#[test]
fn a_file_within_the_auto_receive_size_becomes_a_mandatory_download() {
    let mut world = World::with_data(&["a", "b"]);
    world.edit_config_in(Mcdata, |own| own.data.max_auto_receive_bytes = Some(10));
    world.affiliate_to("data-limited", &["a", "b"]);
    for (kind, to, limit) in [
        ("one-to-one-fd", "b", 10),
        ("group-fd", &group("data-limited"), 1024),
    ] {
        for (size, optional) in [(limit, &[0x91, 0xA1][..]), (limit + 1, &[0x91])] {
            let heard = world.send(invite_with("a", kind, to, "", size));
            assert_eq!(heard.by("b").octets(SIGNALLING), signalling(&[2], optional));
        }
    }
}

#[test]
fn a_file_names_its_true_sender() {
    let naming = |user| {
        let sender = super::super::sds::long(0x51, data_id(user).as_str().as_bytes());
        signalling(&[2], &sender)
    };
    let mut world = World::of_three();
    let forged = Some(Part::new(SIGNALLING, naming("c")));
    let heard = world.send(replacing(
        invite("a", "one-to-one-fd", "b"),
        SIGNALLING,
        forged,
    ));
    assert_eq!(heard.by("b").octets(SIGNALLING), naming("a"));
    assert!(world.has_finding("sender-id-differs"));
}

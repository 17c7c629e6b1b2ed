//! Session timers (RFC 4028).

use super::*;

const EXPIRES: &str = "Session-Expires";

fn timed(value: &str) -> Request {
    invite().with_header(EXPIRES, value)
}

#[test]
fn the_refresher_sends_update_at_half_the_interval_and_keeps_its_role() {
    for (asked, settled, refresh) in [
        ("100", "100;refresher=uac", "A UPDATE, B 200"),
        ("100;refresher=uas", "100;refresher=uas", "B UPDATE, A 200"),
    ] {
        let mut pair = Pair::new();
        pair.connect(timed(asked));
        assert_eq!(
            [pair.field("200", EXPIRES), pair.field("200", "Require")],
            [settled, "timer"]
        );
        assert_eq!(
            pair.wait(150),
            format!("50: {refresh}; 100: {refresh}; 150: {refresh}")
        );
        assert_eq!(pair.field("UPDATE", EXPIRES), "100;refresher=uac");
        assert_eq!([pair.events(A), pair.events(B)], ["", ""]);
    }
}

#[test]
fn a_peer_without_update_is_refreshed_by_reinvite() {
    let mut pair = Pair::new();
    pair.connect(timed("100;refresher=uas").with_header("Allow", "INVITE, ACK, BYE"));
    assert_eq!(pair.wait(60), "50: B INVITE, A 200, B ACK");
    assert!(pair.last("INVITE").to_bytes().ends_with(b"b0"));
    assert_eq!([pair.events(A), pair.events(B)], ["", ""]);
}

#[test]
fn the_side_that_knows_timers_refreshes() {
    let mut pair = Pair::with(|a, _| a.extensions.clear());
    pair.connect(invite());
    assert_eq!(pair.field("200", "Require"), "none");
    assert_eq!(
        pair.wait(1800),
        "900: B UPDATE, A 200; 1800: B UPDATE, A 200"
    );
    let mut pair = Pair::with(|_, b| b.extensions.clear());
    pair.connect(invite());
    assert_eq!(pair.field("200", EXPIRES), "none");
    assert_eq!(
        pair.wait(1800),
        "900: A UPDATE, B 200; 1800: A UPDATE, B 200"
    );
}

#[test]
fn any_change_counts_as_a_refresh() {
    let mut pair = Pair::new();
    let (_, callee) = pair.connect(timed("100"));
    pair.wait(40);
    pair.b
        .request_in(pair.now, callee, offer(Method::Invite, "b0"));
    assert_eq!(
        pair.wait(60),
        "0: B INVITE, A 200, B ACK; 50: A UPDATE, B 200"
    );
}

#[test]
fn without_refreshes_both_sides_end_the_session() {
    // The margin is a third of the interval, and at most 32 s.
    for (interval, expiry) in [(90, 60), (1800, 1768)] {
        let mut pair = Pair::new();
        pair.connect(timed(&interval.to_string()));
        assert!(!pair.wait_cut_off(expiry - 1).contains("B BYE"));
        assert!(pair.wait_cut_off(1).ends_with("1: B BYE"));
        pair.wait_cut_off(64);
        assert_eq!(
            [pair.events(A), pair.events(B)],
            ["Ended Lost(408)", "Ended Expired"]
        );
        assert_eq!(pair.wait(interval), "");
        pair.assert_nothing_left();
    }
}

#[test]
fn a_refused_refresh_is_tried_again_in_time() {
    let mut pair = Pair::new();
    pair.connect(timed("400"));
    pair.wait_cut_off(200);
    let Message::Request(update) = pair.last("UPDATE") else {
        panic!("no UPDATE");
    };
    pair.give(A, [update.response(500)]);
    assert_eq!(pair.wait(200), "100: A UPDATE, B 200");
}

#[test]
fn a_422_is_retried_with_the_minimum_unseen_by_the_application() {
    let mut pair = Pair::with(|_, b| b.min_se = 600);
    pair.a.invite(pair.now, A.flow().into(), timed("100"));
    assert_eq!(pair.flush(), "A INVITE, B 422, A ACK, A INVITE, B 100");
    let second = ["CSeq", EXPIRES, "Min-SE"].map(|name| pair.field("INVITE", name));
    assert_eq!(second, ["2 INVITE", "600", "600"]);
    for name in ["Call-ID", "From"] {
        assert_eq!(pair.field("INVITE", name), pair.field("422", name));
    }
    let Some(Event::Invited { session, .. }) = pair.b.poll_event() else {
        panic!("no INVITE");
    };
    pair.b.accept(pair.now, session, ok("b0"));
    assert_eq!(pair.wait(300), "0: B 200, A ACK; 300: A UPDATE, B 200");
    assert_eq!(pair.field("UPDATE", "Min-SE"), "600");
    assert_eq!(pair.events(A), "Answered");
}

#[test]
fn a_422_to_a_refresh_is_retried_at_once() {
    let mut pair = Pair::new();
    pair.connect(timed("100"));
    pair.b.config.min_se = 600;
    assert_eq!(
        pair.wait(350),
        "50: A UPDATE, B 422, A UPDATE, B 200; 350: A UPDATE, B 200"
    );
}

#[test]
fn a_peer_that_keeps_answering_422_fails_the_call() {
    for (step, wanted) in [(0, 2), (100, 4)] {
        let (mut pair, mut attempts) = (Pair::new(), 0);
        pair.a.invite(pair.now, A.flow().into(), timed("100"));
        while let Some(Message::Request(sent)) =
            pair.take(A).pop().filter(|sent| label(sent) == "INVITE")
        {
            pair.give(
                A,
                [sent
                    .response(422)
                    .with_header("Min-SE", 200 + step * attempts)],
            );
            attempts += 1;
        }
        assert_eq!((attempts, pair.events(A)), (wanted, "Failed 422".into()));
        pair.assert_nothing_left();
    }
}

#[test]
fn the_callee_may_shorten_the_interval_but_not_below_min_se() {
    for (wished, settled) in [(2000, 1000), (500, 500), (100, 300)] {
        let mut pair = Pair::new();
        let (_, callee) = pair.ring(timed("1000").with_header("Min-SE", 300));
        pair.b
            .accept(pair.now, callee, ok("b0").with_header(EXPIRES, wished));
        pair.flush();
        assert_eq!(
            pair.field("200", EXPIRES),
            format!("{settled};refresher=uac")
        );
    }
}

//! re-INVITE and UPDATE in a confirmed session (RFC 3261 14, RFC 3311 5).

use super::*;

#[test]
fn changes_go_one_at_a_time_and_refresh_the_target() {
    let mut pair = Pair::new();
    let (caller, _) = pair.connect(invite());
    pair.a
        .request_in(pair.now, caller, offer(Method::Invite, "a1"));
    pair.a
        .request_in(pair.now, caller, offer(Method::Update, "a2"));
    assert_eq!(pair.flush(), "A INVITE, B 100");
    let id = pair.asked(B);
    pair.b.respond(
        pair.now,
        id,
        ok("b1").with_header("Contact", "<sip:moved.test>"),
    );
    assert_eq!(pair.flush(), "B 200, A ACK, A UPDATE");
    assert_eq!(pair.field("ACK", "CSeq"), "2 ACK");
    assert!(
        pair.last("UPDATE")
            .to_bytes()
            .starts_with(b"UPDATE sip:moved.test ")
    );
    let id = pair.asked(B);
    pair.b.respond(pair.now, id, Response::new(488));
    assert_eq!(pair.wait(60), "0: B 488");
    assert_eq!(
        [pair.events(A), pair.events(B)],
        ["Response 200, Response 488", ""]
    );
}

#[test]
fn an_unchanged_offer_is_answered_without_the_application() {
    let mut pair = Pair::new();
    let (_, callee) = pair.connect(invite());
    pair.b
        .request_in(pair.now, callee, offer(Method::Invite, "b0"));
    assert_eq!(pair.flush(), "B INVITE, A 200, B ACK");
    assert!(pair.last("200").to_bytes().ends_with(b"a0"));
    assert_eq!([pair.events(A), pair.events(B)], ["", "Response 200"]);
}

#[test]
fn after_glare_the_callee_tries_again_first_and_both_succeed() {
    use Method::{Invite, Update};
    for (ours, theirs) in [
        (Invite, Invite),
        (Update, Update),
        (Invite, Update),
        (Update, Invite),
    ] {
        let mut pair = Pair::new();
        let (caller, callee) = pair.connect(invite());
        pair.a.request_in(pair.now, caller, offer(ours, "a1"));
        pair.b.request_in(pair.now, callee, offer(theirs, "b1"));
        assert!(pair.flush().contains("A 491, B 491"));
        for (receiver, answer) in [(A, "a0"), (B, "b1")] {
            pair.wait(2);
            assert_eq!(pair.events(receiver.other()), "");
            let (id, now) = (pair.asked(receiver), pair.now);
            pair.agent(receiver).respond(now, id, ok(answer));
            pair.flush();
            assert_eq!(pair.events(receiver.other()), "Response 200");
        }
    }
}

#[test]
fn a_second_change_before_the_first_is_answered_gets_500() {
    let mut pair = Pair::new();
    let (caller, _) = pair.connect(invite());
    pair.a
        .request_in(pair.now, caller, offer(Method::Invite, "a1"));
    pair.flush();
    let second = edited(&pair.last("INVITE"), "CSeq: 2", "CSeq: 3");
    pair.give(B, [rebranched(&second)]);
    assert_eq!(pair.flush(), "B 500");
    assert!(pair.field("500", "Retry-After").parse::<u8>().unwrap() <= 10);
    assert_eq!(pair.events(B), "INVITE");
}

#[test]
fn a_reinvite_that_overtakes_the_ack_is_tried_again() {
    let mut pair = Pair::new();
    let (caller, callee) = pair.ring(invite());
    pair.b.accept(pair.now, callee, ok("b0"));
    pair.a
        .request_in(pair.now, caller, offer(Method::Invite, "a1"));
    let sent = pair.take(B);
    pair.give(A, sent);
    let sent = pair.take(A);
    pair.give(B, sent.into_iter().rev());
    assert_eq!(pair.flush(), "B 491, A ACK");
    pair.wait(4);
    assert_eq!(
        [pair.events(A), pair.events(B)],
        ["Answered", "Confirmed, INVITE"]
    );
}

#[test]
fn a_bye_answers_every_pending_change_with_487() {
    let mut pair = Pair::new();
    let (caller, _) = pair.connect(invite());
    pair.a
        .request_in(pair.now, caller, offer(Method::Invite, "a1"));
    pair.a
        .request_in(pair.now, caller, offer(Method::Update, "a2"));
    pair.flush();
    pair.a.hang_up(pair.now, caller, None);
    assert_eq!(
        pair.a
            .request_in(pair.now, caller, offer(Method::Update, "a3")),
        None
    );
    assert_eq!(pair.flush(), "A BYE, B 200, B 487, A ACK");
    assert_eq!(
        pair.events(A),
        "Response 487, Ended HungUp(200), Response 487"
    );
    assert_eq!(pair.events(B), "INVITE, Ended Bye");
    pair.assert_nothing_left();
}

#[test]
fn a_2xx_to_a_reinvite_is_acknowledged_even_after_the_session() {
    let mut pair = Pair::new();
    let (caller, callee) = pair.connect(invite());
    pair.a
        .request_in(pair.now, caller, offer(Method::Invite, "a1"));
    pair.flush();
    let id = pair.asked(B);
    pair.b.respond(pair.now, id, ok("b1"));
    pair.b.hang_up(pair.now, callee, None);
    let sent = pair.take(B);
    pair.give(A, sent.into_iter().rev());
    assert_eq!(pair.flush(), "A 200, A ACK");
    assert_eq!(
        [pair.events(A), pair.events(B)],
        ["Ended Bye, Response 200", "Ended HungUp(200)"]
    );
    pair.assert_nothing_left();
}

#[test]
fn a_reinvite_to_a_peer_that_dies_after_its_100_ends_with_the_session() {
    let mut pair = Pair::new();
    let (caller, _) = pair.connect(invite());
    pair.a
        .request_in(pair.now, caller, offer(Method::Invite, "a1"));
    pair.flush();
    pair.b = Pair::new().b;
    pair.a.hang_up(pair.now, caller, None);
    assert_eq!(pair.wait(32), "0: A BYE, B 481");
    assert_eq!(pair.events(A), "Ended HungUp(481), Response 408");
    pair.assert_nothing_left();
}

#[test]
fn a_100_that_comes_after_the_session_does_not_keep_its_reinvite_waiting() {
    let mut pair = Pair::new();
    let (caller, callee) = pair.connect(invite());
    pair.a
        .request_in(pair.now, caller, offer(Method::Invite, "a1"));
    let sent = pair.take(A);
    pair.give(B, sent);
    pair.b.hang_up(pair.now, callee, None);
    let sent = pair.take(B);
    pair.give(A, sent.into_iter().rev());
    assert_eq!(pair.wait_cut_off(32).matches("A INVITE").count(), 0);
    assert_eq!(pair.events(A), "Ended Bye, Response 408");
    assert!(pair.a.transactions.is_empty());
}

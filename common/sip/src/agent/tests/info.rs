//! INFO (RFC 6086), which must not overtake the 2xx that announces it.

use super::*;

fn info() -> Request {
    Request::in_dialog(Method::Info).with_body("text/plain", "news")
}

/// B has accepted the INVITE and asked for an INFO. Nothing of that is delivered yet.
fn accepted(invite: Request) -> (Pair, SessionId, SessionId) {
    let mut pair = Pair::new();
    let (caller, callee) = pair.ring(invite);
    pair.b.accept(pair.now, callee, ok("b0"));
    pair.b.request_in(pair.now, callee, info()).unwrap();
    (pair, caller, callee)
}

#[test]
fn it_waits_for_the_ack_of_an_invite_and_of_a_reinvite() {
    let (mut pair, caller, callee) = accepted(invite());
    assert_eq!(pair.wait_cut_off(1), "0: B 200; 0.5: B 200");
    assert_eq!(pair.wait(1), "0.5: B 200, A ACK, B INFO; 1: B INFO");
    assert!(matches!(pair.a.poll_event(), Some(Event::Answered { .. })));
    let id = pair.asked(A);
    pair.a.respond(pair.now, id, Response::new(200));
    pair.flush();
    assert_eq!(pair.events(B), "Confirmed, Response 200");

    pair.a
        .request_in(pair.now, caller, offer(Method::Invite, "a1"));
    pair.flush();
    let id = pair.asked(B);
    pair.b.respond(pair.now, id, ok("b1"));
    pair.b.request_in(pair.now, callee, info());
    assert_eq!(pair.flush(), "B 200, A ACK, B INFO");
}

#[test]
fn one_that_has_waited_is_no_offer_and_no_refresh() {
    let (mut pair, ..) = accepted(invite().with_header("Session-Expires", "100;refresher=uas"));
    pair.flush();
    assert_eq!(pair.field("INFO", "Session-Expires"), "none");
    pair.a.poll_event();
    let id = pair.asked(A);
    pair.wait(20);
    pair.a.respond(pair.now, id, Response::new(200));
    assert_eq!(pair.wait(30), "0: A 200; 30: B UPDATE, A 200");

    let (mut pair, caller, _) = accepted(invite());
    pair.flush();
    pair.a
        .request_in(pair.now, caller, offer(Method::Invite, "a1"));
    assert_eq!(pair.flush(), "A INVITE, B 100");
}

#[test]
fn it_is_never_sent_if_no_ack_comes() {
    let (mut pair, ..) = accepted(invite());
    assert!(!pair.wait_cut_off(200).contains("INFO"));
    assert_eq!(pair.events(B), "Response 487, Ended NoAck");
}

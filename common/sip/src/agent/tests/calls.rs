//! Setting a session up and ending it (RFC 3261 9, 12, 13 and 15).

use super::*;

#[test]
fn a_call_rings_is_answered_and_is_hung_up_by_either_side() {
    for side in [A, B] {
        let mut pair = Pair::new();
        let (caller, callee) = pair.ring(invite());
        pair.b.progress(pair.now, callee, Response::new(180), false);
        assert_eq!(pair.wait(100), "0: B 180");
        pair.b.accept(pair.now, callee, ok("b0"));
        assert_eq!(pair.wait(100), "0: B 200, A ACK");
        assert_eq!(pair.field("180", "To"), pair.field("200", "To"));
        assert_ne!(pair.field("ACK", "Via"), pair.field("INVITE", "Via"));
        assert_eq!(
            [pair.events(A), pair.events(B)],
            ["Provisional 180, Answered", "Confirmed"]
        );
        let (now, session) = (pair.now, if side == A { caller } else { callee });
        pair.agent(side).hang_up(now, session, None);
        assert_eq!(
            pair.flush(),
            format!("{side:?} BYE, {:?} 200", side.other())
        );
        assert_eq!(pair.events(side), "Ended HungUp(200)");
        assert_eq!(pair.events(side.other()), "Ended Bye");
        pair.assert_nothing_left();
    }
}

#[test]
fn requests_in_a_dialog_follow_its_route_set_to_the_contact() {
    let mut pair = Pair::new();
    let recorded = invite().with_header("Record-Route", "<sip:near-b;lr>, <sip:near-a;lr>");
    let (caller, callee) = pair.connect(recorded);
    pair.a.hang_up(pair.now, caller, None);
    pair.b.hang_up(pair.now, callee, None);
    for (side, target, routes) in [
        (
            A,
            "sip:192.0.2.2:5060",
            ["<sip:near-a;lr>", "<sip:near-b;lr>"],
        ),
        (
            B,
            "sip:192.0.2.1:5060",
            ["<sip:near-b;lr>", "<sip:near-a;lr>"],
        ),
    ] {
        let [Message::Request(bye)] = &pair.take(side)[..] else {
            panic!("no BYE");
        };
        assert_eq!(bye.uri.to_string(), target);
        assert_eq!(bye.headers.list("Route").collect::<Vec<_>>(), routes);
    }
}

#[test]
fn a_cancel_waits_for_a_provisional_response() {
    let mut pair = Pair::new();
    let caller = pair.a.invite(pair.now, A.flow().into(), invite());
    pair.a.hang_up(pair.now, caller, None);
    assert_eq!(
        pair.flush(),
        "A INVITE, B 100, A CANCEL, B 200, B 487, A ACK"
    );
    for name in ["Via", "From", "To", "Call-ID"] {
        assert_eq!(pair.field("CANCEL", name), pair.field("INVITE", name));
    }
    assert_eq!(pair.field("200", "To"), pair.field("487", "To"));
    assert_eq!(
        [pair.events(A), pair.events(B)],
        ["Failed 487", "Invited, Ended Cancelled"]
    );
    pair.assert_nothing_left();
}

#[test]
fn a_2xx_that_crosses_the_cancel_is_acknowledged_and_hung_up() {
    let mut pair = Pair::new();
    let (caller, callee) = pair.ring(invite());
    pair.a.hang_up(pair.now, caller, None);
    pair.b.accept(pair.now, callee, ok("b0"));
    assert_eq!(pair.flush(), "A CANCEL, B 200, A ACK, A BYE, B 200, B 200");
    assert_eq!(
        [pair.events(A), pair.events(B)],
        ["Ended HungUp(200)", "Confirmed, Ended Bye"]
    );
    pair.assert_nothing_left();
}

#[test]
fn a_rejection_that_crosses_the_cancel_stands() {
    let mut pair = Pair::new();
    let (caller, callee) = pair.ring(invite());
    pair.a.hang_up(pair.now, caller, None);
    pair.b.reject(pair.now, callee, Response::new(603));
    assert_eq!(pair.flush(), "A CANCEL, B 603, A ACK, B 200");
    assert_eq!(
        [pair.events(A), pair.events(B)],
        ["Failed 603", "Ended Rejected"]
    );
    pair.assert_nothing_left();
}

#[test]
fn a_cancelled_invite_without_a_final_response_ends_after_64_t1() {
    let mut pair = Pair::new();
    let (caller, _) = pair.ring(invite());
    pair.a.hang_up(pair.now, caller, None);
    pair.wait_cut_off(31);
    assert_eq!(pair.events(A), "");
    pair.wait_cut_off(1);
    assert_eq!(pair.events(A), "Failed 408");
    assert!(pair.a.transactions.is_empty());
}

#[test]
fn a_cancel_for_another_branch_or_from_another_host_gets_481() {
    let mut pair = Pair::new();
    let (caller, _) = pair.ring(invite());
    pair.a.hang_up(pair.now, caller, None);
    let cancel = pair.take(A).remove(0);
    pair.give(B, [rebranched(&cancel)]);
    let elsewhere = Flow::udp(B.flow().local, ([192, 0, 2, 9], 5060).into());
    pair.b
        .handle_message(pair.now, Envelope::received(elsewhere, cancel));
    assert_eq!(pair.flush(), "B 481, B 481");
    assert_eq!(pair.events(B), "");
}

#[test]
fn a_second_2xx_of_a_fork_is_acknowledged_and_released_once() {
    let mut pair = Pair::new();
    let (caller, _) = pair.connect(invite());
    let first = pair.last("200");
    let second = edited(&first, first.headers().tag("To").unwrap(), "fork");
    pair.give(A, [second.clone(), second, first.clone()]);
    let sent = pair.take(A);
    let tags = sent
        .iter()
        .map(|sent| (label(sent), sent.headers().tag("To") == Some("fork")));
    let wanted = [("ACK", true), ("BYE", true), ("ACK", true), ("ACK", false)];
    assert_eq!(
        tags.collect::<Vec<_>>(),
        wanted.map(|(name, fork)| (name.to_owned(), fork))
    );
    // The fork's BYE gets 481, which says nothing of the session.
    assert_eq!(pair.wait(40), "0.5: A BYE, B 481");
    pair.a.hang_up(pair.now, caller, None);
    pair.flush();
    assert_eq!(
        [pair.events(A), pair.events(B)],
        ["Ended HungUp(200)", "Ended Bye"]
    );
    pair.assert_nothing_left();
}

#[test]
fn a_2xx_is_repeated_until_64_t1_and_then_the_session_is_ended() {
    let mut pair = Pair::new();
    let (_, callee) = pair.ring(invite());
    pair.b.accept(pair.now, callee, ok("b0"));
    let told = pair.wait_cut_off(32);
    assert!(told.starts_with("0: B 200; 0.5: B 200; 1.5: B 200; 3.5: B 200; 7.5: B 200; 11.5:"));
    assert!(told.ends_with("31.5: B 200; 32: B BYE"), "{told}");
    assert_eq!(pair.events(B), "Ended NoAck");
}

#[test]
fn the_callees_bye_waits_for_the_ack() {
    let mut pair = Pair::new();
    let (_, callee) = pair.ring(invite());
    pair.b.accept(pair.now, callee, ok("b0"));
    pair.b.hang_up(pair.now, callee, None);
    assert_eq!(pair.flush(), "B 200, A ACK, B BYE, A 200");
    assert_eq!(
        [pair.events(A), pair.events(B)],
        ["Answered, Ended Bye", "Ended HungUp(200)"]
    );
    pair.assert_nothing_left();
}

#[test]
fn crossing_byes_end_each_side_once() {
    let mut pair = Pair::new();
    let (caller, callee) = pair.connect(invite());
    pair.a.hang_up(pair.now, caller, None);
    pair.b.hang_up(pair.now, callee, None);
    assert_eq!(pair.flush(), "A BYE, B BYE, A 200, B 200");
    assert_eq!([pair.events(A), pair.events(B)], ["Ended Bye", "Ended Bye"]);
    pair.assert_nothing_left();
}

#[test]
fn an_overtaken_request_gets_500_and_one_with_a_wrong_tag_481() {
    let mut pair = Pair::new();
    let (caller, _) = pair.connect(invite());
    for _ in 0..2 {
        pair.a
            .request_in(pair.now, caller, Request::in_dialog(Method::Info));
    }
    let sent = pair.take(A);
    let stranger = edited(&sent[1], sent[1].headers().tag("From").unwrap(), "other");
    pair.give(B, sent.into_iter().rev().chain([rebranched(&stranger)]));
    assert_eq!(pair.flush(), "B 500, B 481");
    assert_eq!([pair.events(A), pair.events(B)], ["Response 500", "INFO"]);
}

#[test]
fn a_peer_that_has_lost_the_dialog_ends_the_session() {
    let mut pair = Pair::new();
    let (caller, _) = pair.connect(invite());
    pair.b = Pair::new().b;
    pair.a
        .request_in(pair.now, caller, Request::in_dialog(Method::Info));
    assert_eq!(pair.flush(), "A INFO, B 481, A BYE, B 481");
    assert_eq!(pair.events(A), "Response 481, Ended Lost(481)");
    pair.assert_nothing_left();
}

//! Starting, joining and leaving each kind of call.

use super::*;

fn asks(terms: &mut Terms) {
    terms.common.implicit_request = ImplicitRequest::Accepted;
}

fn empty(kind: CallKind) -> Call {
    Call::new(kind, config(1), &[])
}

#[test]
fn an_implicit_request_waits_for_another_party_but_not_for_ever() {
    let mut call = empty(CallKind::Group);
    assert_eq!(call.join(A, asks), "");
    assert_eq!(call.request(A, 0), "");
    assert_eq!(call.join(B, |_| {}), "A Granted, B Notification A");

    let mut call = empty(CallKind::Group);
    call.join(A, asks);
    assert_eq!(call.wait(4000), "A Rejected #3");

    let mut call = empty(CallKind::Group);
    call.join(A, asks);
    call.run(|control, now| control.leave(A, now));
    assert_eq!(call.join(B, |_| {}), "B Idle");
}

#[test]
fn those_who_answer_early_are_told_when_the_initiator_joins() {
    let mut call = empty(CallKind::Group);
    assert_eq!(call.join(B, |_| {}), "");
    assert_eq!(call.join(A, |_| {}), "A Idle, B Idle");
    assert_eq!(call.join(C, |_| {}), "C Idle");
}

#[test]
fn joining_a_chat_never_pre_empts() {
    let mut call = empty(CallKind::Chat);
    let low = |terms: &mut Terms| {
        asks(terms);
        terms.common.max_priority = Some(1);
    };
    assert_eq!(call.join(B, low), "B Granted");
    assert_eq!(call.join(C, asks), "C Queued 1, C Notification B");
    assert_eq!(
        call.run(|control, now| control.leave(B, now)),
        "C EndNotify B, C Granted"
    );
}

#[test]
fn a_broadcast_reaches_its_audience_unasked() {
    let mut call = Call::new(CallKind::Broadcast, config(2), &[B]);
    assert_eq!(call.join(A, asks), "A Granted, B Notification A automatic");
    assert_eq!(call.sent[1].permission_to_request, Some(false));
    assert_eq!(call.sent[1].indicator, Some(Indicator::BROADCAST));
    assert_eq!(call.join(C, |_| {}), "C Notification A automatic");
    assert_eq!(call.request(B, 5), "B Rejected #5");
    assert_eq!(call.audience(A), "BC");
}

#[test]
fn the_invited_party_of_a_pull_or_an_ambient_viewing_is_granted_unasked() {
    for (kind, told) in [
        (CallKind::Pull, ", B ReceptionNotification A"),
        (CallKind::RemoteAmbient, ""),
    ] {
        let mut call = empty(kind);
        assert_eq!(call.join(A, |_| {}), "");
        assert_eq!(call.join(B, |_| {}), "B Granted, A Notification B");
        assert_eq!(call.wait(1000), "B Granted");
        assert_eq!(call.receive(A, B), format!("A ReceiveResponse B{told}"));
        assert_eq!(call.request(A, 5), "A Rejected #5");
    }
}

#[test]
fn a_recorder_needs_no_messages() {
    let mut call = empty(CallKind::Push);
    assert_eq!(
        call.join(A, |terms| terms.common.implicit_request =
            ImplicitRequest::Granted),
        ""
    );
    assert_eq!(call.join(B, |terms| terms.is_passive = true), "");
    assert_eq!(call.audience(A), "B");
}

#[test]
fn a_pull_waits_for_a_receive_media_request() {
    let mut call = Call::new(CallKind::Pull, config(1), &[A, B]);
    assert_eq!(call.audience(B), "");
    call.receive(A, B);
    assert_eq!(call.audience(B), "A");
}

#[test]
fn the_alias_is_the_checked_one_and_privacy_hides_it_with_the_user() {
    let alias = "sip:medic@mcx.test";
    for privacy in [false, true] {
        let mut call = Call::group(config(1));
        call.join(A, |terms| {
            (terms.common.privacy, terms.common.alias) = (privacy, UserId::parse(alias).ok())
        });
        call.send(
            A,
            Message {
                functional_alias: Some("sip:chief@mcx.test".into()),
                ..Message::new(Kind::Request)
            },
        );
        let told = &call.sent[1];
        assert_eq!(
            told.functional_alias.as_deref(),
            (!privacy).then_some(alias)
        );
        assert_eq!(told.transmitter, (!privacy).then_some(terms(A).common.user));
        assert_eq!(told.user_id, told.transmitter);
    }
}

#[test]
fn whoever_becomes_receive_only_loses_its_place() {
    let mut call = Call::group(config(1));
    call.request(A, 0);
    call.request(B, 0);
    assert_eq!(
        call.join(B, |terms| terms.common.receive_only = true),
        "B CancelNotify"
    );
    assert_eq!(
        call.join(A, |terms| terms.common.receive_only = true),
        "A Revoked #5"
    );
}

#[test]
fn a_late_joiner_has_all_of_t11_to_ask_for_a_stream() {
    let mut config = config(1);
    config.timers.t11 = Some(Duration::from_secs(10));
    let mut call = Call::new(CallKind::Chat, config, &[]);
    call.join(A, asks);
    call.film(A);
    call.wait(9_500);
    assert_eq!(call.join(B, |_| {}), "B Notification A");
    assert_eq!(call.wait(9_999), "");
    assert_eq!(call.wait(1), "A EndRequest #8");
}

#[test]
fn an_initiator_may_end_its_implicit_request_and_ask_again_before_anybody_answers() {
    let mut call = empty(CallKind::Group);
    call.join(A, asks);
    assert_eq!(call.say(A, Kind::EndRequest), "A EndResponse");
    assert_eq!(call.request(A, 0), "");
    assert_eq!(call.join(B, |_| {}), "A Granted, B Notification A");
}

use mcx_media::floor::Indicator;

use super::{Path::*, *};

const BEARER: Path = Bearer(5002);

fn dual(message: Message) -> Message {
    Message {
        indicator: Some(Indicator::DUAL_FLOOR),
        ..message
    }
}

#[test]
fn a_message_for_all_goes_once_however_its_copies_are_numbered() {
    let mut call = Call::new().mapped(&[1, 2, 3]);
    call.tell(&[1], &Message::new(Kind::Granted));
    call.tell(&[2], &taken(1, 65_535));
    assert_eq!(call.outputs(), ["Granted to 1"]);
    call.tell(&[3, 4], &taken(1, 40));
    assert_eq!(
        call.outputs(),
        ["Taken to 4", "Taken#65535@5002 for [2, 3]"]
    );
    for (leg, number) in [(2, 0), (1, 9), (3, 41)] {
        call.tell(&[leg], &idle(number));
    }
    assert_eq!(call.outputs(), ["Idle#0@5002 for [1, 2, 3]"]);
    for (leg, number) in [(3, 65_000), (1, 10)] {
        call.tell(&[leg], &taken(2, number));
    }
    assert_eq!(call.gathered(), ["Taken#1@5002 for [1, 3]"]);
}

#[test]
fn the_same_number_again_is_only_acknowledged() {
    let mut call = Call::new().mapped(&[1]);
    let asking = Message {
        ack_required: true,
        ..idle(1)
    };
    call.tell(&[1], &asking);
    assert_eq!(call.outputs(), ["Idle#1@5002 for [1]"]);
    call.tell(&[1], &asking);
    assert_eq!(call.outputs(), ["Ack from 1"]);
    call.tell(&[1], &idle(2));
    assert_eq!(call.outputs(), ["Idle#2@5002 for [1]"]);
}

#[test]
fn copies_that_differ_stay_on_unicast_in_their_order() {
    let mut call = Call::new().mapped(&[1, 2]);
    call.tell(&[1], &taken(4, 1));
    call.tell(
        &[2],
        &Message {
            permission_to_request: Some(false),
            ..taken(4, 1)
        },
    );
    call.tell(&[1], &Message::new(Kind::Deny));
    call.tell(&[1, 2], &idle(2));
    assert_eq!(call.until(19), []);
    assert_eq!(
        call.until(20)
            .into_iter()
            .map(|(_, line)| line)
            .collect::<Vec<_>>(),
        [
            "Taken to 1",
            "Taken to 2",
            "Deny to 1",
            "Idle#2@5002 for [1, 2]"
        ]
    );
}

#[test]
fn a_talker_gets_no_floor_taken_that_it_could_mistake() {
    let mut call = Call::new().mapped(&[1, 2]);
    call.tell(
        &[2],
        &Message {
            granted_party: None,
            ..taken(1, 1)
        },
    );
    assert_eq!(call.gathered(), ["Taken to 2"]);

    call.hear(1, Kind::Request);
    call.tell(&[2], &taken(1, 2));
    assert_eq!(call.outputs(), NOTHING);
    call.tell(&[1], &Message::new(Kind::Granted));
    assert_eq!(call.gathered(), ["Granted to 1", "Taken#2@5002 for [2]"]);
}

#[test]
fn the_answer_to_one_who_stops_beside_another_talker_is_personal() {
    let mut call = Call::new().mapped(&[1, 2]);
    call.hear(2, Kind::Release);
    call.tell(
        &[1],
        &Message {
            user_id: user(2),
            ..Message::new(Kind::ReleaseMultiTalker)
        },
    );
    call.tell(&[2], &taken(1, 3));
    assert_eq!(
        call.outputs(),
        ["ReleaseMultiTalker@5002 for [1]", "Taken to 2"]
    );
}

#[test]
fn a_new_listener_gets_the_state_again_unless_it_talks_alone() {
    let mut call = Call::new().mapped(&[]);
    call.tell(&[1], &Message::new(Kind::Granted));
    call.tell(&[2], &taken(1, 5));
    call.tell(
        &[3],
        &Message {
            permission_to_request: Some(false),
            ..taken(1, 5)
        },
    );
    call.outputs();
    for (leg, expected) in [
        (1, &NOTHING[..]),
        (2, &["Taken#5@5002 for []"]),
        (2, &[]),
        (3, &[]),
    ] {
        call.listen(leg, true);
        assert_eq!(call.outputs(), expected);
    }
}

#[test]
fn a_change_of_path_between_two_copies_loses_neither() {
    let mut call = Call::new().mapped(&[1, 2]);
    call.tell(&[1], &idle(1));
    call.listen(2, false);
    call.tell(&[2], &idle(1));
    assert_eq!(call.gathered(), ["Idle to 1", "Idle to 2"]);

    assert_eq!(call.speech(1, frame(1)), BEARER);
    call.listen(2, true);
    assert_eq!(call.speech(2, frame(1)), Unicast);
    assert_eq!(
        [2, 1].map(|leg| call.speech(leg, frame(2))),
        [BEARER, Covered]
    );
    assert_eq!(call.speech(1, frame(3)), BEARER);
    call.listen(2, false);
    assert_eq!(call.speech(2, frame(3)), Unicast);
}

#[test]
fn each_frame_goes_once_when_copies_lag_swap_and_are_renumbered() {
    let mut call = Call::new().mapped(&[1, 2, 3]);
    for hundred in (0..1000).step_by(100) {
        for n in hundred..hundred + 100 {
            assert_eq!(call.speech(1, frame(n)), BEARER);
        }
        for n in hundred..hundred + 100 {
            assert_eq!(call.speech(2, frame(n ^ 1)), Covered);
            assert_eq!(
                call.speech(
                    3,
                    Header {
                        sequence: n + 5000,
                        ..frame(n)
                    }
                ),
                Covered
            );
            assert_eq!(call.speech(4, frame(n)), Unicast);
        }
    }
}

#[test]
fn another_talker_or_a_burst_that_counts_anew_is_no_copy() {
    let mut call = Call::new().mapped(&[1, 2]);
    for header in [
        frame(0),
        Header {
            ssrc: 8,
            ..frame(0)
        },
        frame(0),
    ] {
        assert_eq!(
            [1, 2].map(|leg| call.speech(leg, header)),
            [BEARER, Covered]
        );
    }
}

#[test]
fn a_dual_floor_is_heard_by_unicast() {
    let mut call = Call::new().mapped(&[1, 2]);
    call.tell(&[1], &idle(2));
    call.tell(&[1], &dual(taken(4, 3)));
    assert_eq!(call.gathered(), ["Idle to 1", "Taken to 1"]);
    assert_eq!([1, 2].map(|leg| call.speech(leg, frame(1))), [Unicast; 2]);
    call.tell(&[1], &dual(idle(4)));
    assert_eq!(call.speech(2, frame(2)), BEARER);
    call.tell(&[1], &dual(taken(4, 5)));
    call.machine.remove(LegId(1));
    assert_eq!(call.speech(2, frame(3)), BEARER);
}

#[test]
fn what_the_bearer_cannot_carry_stays_on_unicast() {
    let mut call = Call::new().mapped(&[1]);
    assert_eq!(
        call.speech(
            1,
            Header {
                payload_type: 0,
                ..frame(1)
            }
        ),
        Unicast
    );

    let sealed = ConversationConfig {
        end_to_end_srtp: true,
        ..config()
    };
    let mut call = Call::of(Conversation::new(sealed, bearer(), true)).mapped(&[1]);
    call.machine.add(
        LegId(1),
        user(1),
        announced(1 << 96 | 1 << 99),
        None,
        call.now,
    );
    assert_eq!(call.speech(1, frame(1)), Unicast);
    assert_eq!(
        call.speech(
            1,
            Header {
                payload_type: 99,
                ..frame(2)
            }
        ),
        BEARER
    );
    // The bearer is protected, and there is no MuSiK.
    call.tell(&[1], &idle(1));
    call.listen(1, false);
    call.listen(1, true);
    assert_eq!(call.gathered(), ["Idle to 1"]);
}

#[test]
fn without_its_musik_a_listener_has_only_the_floor_by_unicast() {
    let mut call = Call::new().mapped(&[1]);
    call.machine.listen(LegId(2), Listens::Speech);
    call.tell(&[1, 2], &taken(4, 1));
    assert_eq!(call.outputs(), ["Taken to 2", "Taken#1@5002 for [1]"]);
    assert_eq!(
        [2, 1].map(|leg| call.speech(leg, frame(1))),
        [BEARER, Covered]
    );

    // The key comes between two copies of a frame.
    assert_eq!(call.speech(1, frame(2)), BEARER);
    call.listen(2, true);
    assert_eq!(call.outputs(), ["Taken#1@5002 for []"]);
    assert_eq!(call.speech(2, frame(2)), Covered);
}

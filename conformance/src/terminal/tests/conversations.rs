use std::time::{Duration, Instant};

use mcx_media::floor::{Indicator, Kind, Message, RejectCause, deny, revoke};

use super::{Frame, Speech, frames, header, speech};
use crate::{
    terminal::{
        News,
        burst::MAX_FRAMES,
        conversation::{Conversation, LEAD_IN, Output},
    },
    ue::FRAME,
};

/// An echo in a call, with what it has put out.
struct Echo {
    conversation: Conversation,
    now: Instant,
    floor: Vec<Message>,
    played: Vec<(Instant, Frame)>,
    markers: Vec<bool>,
    news: Vec<News>,
}

impl Echo {
    fn new(has_floor: bool) -> Self {
        let (now, peer) = (Instant::now(), (!has_floor).then(|| "peer".to_owned()));
        let mut echo = Self {
            conversation: Conversation::new(now, has_floor, peer, true),
            now,
            floor: Vec::new(),
            played: Vec::new(),
            markers: Vec::new(),
            news: Vec::new(),
        };
        echo.wait(LEAD_IN);
        echo
    }

    fn wait(&mut self, time: Duration) {
        let end = self.now + time;
        loop {
            while let Some(output) = self.conversation.poll_output() {
                match output {
                    Output::Floor(message) => self.floor.push(*message),
                    Output::Frame(frame, _, marker) => {
                        self.played.push((self.now, frame));
                        self.markers.push(marker);
                    }
                    Output::News(news) => self.news.push(news),
                    _ => panic!("MCPTT has no video"),
                }
            }
            match self.conversation.next_deadline() {
                Some(deadline) if deadline <= end => self.now = deadline.max(self.now),
                _ => return self.now = end,
            }
            self.conversation.handle_timeout(self.now);
        }
    }

    fn gets(&mut self, message: Message) {
        self.conversation.handle_floor(self.now, &message);
        self.wait(Duration::ZERO);
    }

    fn hears(&mut self, ssrc: u32, speech: &Speech) {
        for at in 0..speech.0.len() {
            let (header, frames) = (header(ssrc, at as u16), frames(speech, at..at + 1));
            self.conversation.handle_speech(self.now, &header, frames);
            self.wait(FRAME);
        }
    }

    /// A whole turn of `user`, under a new SSRC.
    fn listens_to(&mut self, user: &str, speech: &Speech) {
        let ssrc = self.news.len() as u32;
        self.gets(Message {
            granted_party: format!("sip:{user}@test").parse().ok(),
            audio_ssrc: Some(ssrc),
            ..Message::new(Kind::Taken)
        });
        self.hears(ssrc, speech);
        self.gets(Message::new(Kind::Idle));
        self.wait(FRAME * 5);
    }

    /// Grants the request that it must have made, and gives what it then plays.
    #[track_caller]
    fn has_its_turn(&mut self) -> Speech {
        assert_eq!(self.sent(), [Kind::Request]);
        self.gets(Message::new(Kind::Granted));
        self.wait(FRAME * 25);
        assert_eq!(self.sent(), [Kind::Release]);
        self.gets(Message::new(Kind::Idle));
        self.take_played()
    }

    fn sent(&mut self) -> Vec<Kind> {
        self.floor.drain(..).map(|message| message.kind).collect()
    }

    fn take_played(&mut self) -> Speech {
        Speech(self.played.drain(..).map(|(_, frame)| frame).collect())
    }

    fn last_line(&self) -> String {
        self.news.last().unwrap().to_string()
    }
}

fn refusal(kind: Kind, cause: u16) -> Message {
    let phrase = String::new();
    Message {
        reject_cause: Some(RejectCause { cause, phrase }),
        ..Message::new(kind)
    }
}

#[test]
fn a_burst_is_played_back_in_real_time_with_its_pauses() {
    let (mut echo, mut said) = (Echo::new(true), speech(1, 4));
    said.0[2] = Frame::missing();
    echo.listens_to("ann", &said);
    assert_eq!(
        echo.last_line(),
        "heard 4 frames (0.08 s) from sip:ann@test"
    );
    assert!(echo.played.is_empty());
    let granted = echo.now;
    echo.gets(Message::new(Kind::Granted));
    echo.wait(FRAME * 3);
    let expected = [0, 1, 3].map(|at| (granted + FRAME * at, said.0[at as usize].clone()));
    assert_eq!(echo.played, expected);
    assert_eq!(echo.sent(), [Kind::Request]);
    echo.wait(FRAME);
    assert_eq!(echo.sent(), [Kind::Release]);
}

#[test]
fn another_echo_is_not_echoed_but_a_talker_who_repeats_is() {
    let (mut echo, said) = (Echo::new(true), speech(1, 10));
    for _ in 0..2 {
        echo.listens_to("ann", &said);
        assert_eq!(echo.has_its_turn(), said);
        echo.listens_to("other-echo", &Speech(frames(&said, 2..8)));
        assert_eq!(echo.sent(), []);
    }
    echo.listens_to("other-echo", &speech(2, 5));
    assert_eq!(echo.has_its_turn(), speech(2, 5));
    // After a silence, the same frames are a fresh burst.
    echo.wait(Duration::from_secs(6));
    echo.listens_to("bob", &said);
    assert_eq!(echo.has_its_turn(), said);
}

#[test]
fn without_floor_control_a_pause_ends_the_burst_and_its_own_speech_is_not_echoed() {
    let mut echo = Echo::new(false);
    echo.hears(1, &speech(1, 5));
    assert!(echo.played.is_empty());
    echo.wait(Duration::from_secs(1));
    assert_eq!(echo.take_played(), speech(1, 5));

    echo.conversation.talk(echo.now, speech(2, 5).into());
    echo.wait(Duration::from_secs(1));
    echo.hears(1, &speech(2, 5));
    echo.wait(Duration::from_secs(1));
    assert_eq!((echo.take_played(), echo.sent()), (speech(2, 5), vec![]));
}

#[test]
fn a_busy_floor_is_asked_for_again_and_a_revoked_one_is_released() {
    let mut echo = Echo::new(true);
    echo.listens_to("ann", &speech(1, 10));
    echo.gets(refusal(Kind::Deny, deny::ANOTHER_HAS_PERMISSION));
    echo.wait(Duration::from_secs(2));
    assert_eq!(echo.sent(), [Kind::Request]);
    echo.gets(Message {
        indicator: Some(Indicator(Indicator::EMERGENCY.0 | Indicator::QUEUEING.0)),
        ..Message::new(Kind::Idle)
    });
    assert_eq!(echo.floor[0].indicator, Some(Indicator::EMERGENCY));
    echo.gets(Message::new(Kind::Granted));
    echo.wait(FRAME * 2);
    echo.gets(refusal(Kind::Revoke, revoke::PREEMPTED));
    echo.wait(FRAME * 20);
    assert_eq!(echo.sent(), [Kind::Request, Kind::Release]);
    assert_eq!(echo.played.len(), 3);
    let line = "played back 3 frames only: Floor Revoke, cause 4 (pre-empted)";
    assert_eq!(echo.last_line(), line);
}

#[test]
fn a_request_is_sent_three_times_and_a_denial_for_good_is_not_repeated() {
    let mut echo = Echo::new(true);
    echo.listens_to("ann", &speech(1, 2));
    echo.wait(Duration::from_secs(60));
    assert_eq!(echo.sent(), [Kind::Request; 3]);
    assert!(echo.last_line().ends_with("no answer to 3 Floor Requests"));

    echo.listens_to("ann", &speech(2, 2));
    echo.gets(refusal(Kind::Deny, deny::RECEIVE_ONLY));
    echo.wait(Duration::from_secs(60));
    assert_eq!(echo.sent(), [Kind::Request]);
    assert!(echo.last_line().ends_with("(it may only listen)"));
    assert_eq!(echo.conversation.next_deadline(), None);
}

#[test]
fn speech_that_overtakes_floor_control_is_one_burst_of_its_talker() {
    let (mut echo, said) = (Echo::new(true), speech(1, 10));
    let first = frames(&said, 0..1);
    echo.conversation
        .handle_speech(echo.now, &header(0, 0), first);
    echo.gets(Message::new(Kind::Idle));
    echo.listens_to("ann", &said);
    let lines = Vec::from_iter(echo.news.iter().map(News::to_string));
    assert_eq!(
        lines,
        [
            "hearing sip:ann@test",
            "heard 10 frames (0.20 s) from sip:ann@test"
        ]
    );
}

#[test]
fn endless_speech_is_taken_a_minute_at_a_time() {
    let mut echo = Echo::new(false);
    let frame = speech(1, 1).0.remove(0);
    echo.hears(1, &Speech(vec![frame; 2 * MAX_FRAMES + 1]));
    let lengths = echo.news.iter().filter_map(|news| match news {
        News::Heard { speech, .. } => Some(speech.0.len()),
        _ => None,
    });
    assert_eq!(Vec::from_iter(lengths), [MAX_FRAMES; 2]);
}

#[test]
fn requests_have_a_location_and_releases_the_g_bit_of_the_grant_or_the_revoke() {
    let (normal, dual) = (Indicator::NORMAL, Indicator::NORMAL | Indicator::DUAL_FLOOR);
    let marked = |kind, bits| Message {
        indicator: Some(bits),
        ..Message::new(kind)
    };
    let mut echo = Echo::new(true);
    for (granted, revoked, released) in [
        (dual, None, &b"\x0d\x02\x82\x00"[..]),
        (normal, Some(dual), b"\x0d\x02\x82\x00"),
        (dual, Some(normal), b"\x0d\x02\x80\x00"),
        (normal, None, b""),
    ] {
        echo.conversation.talk(echo.now, speech(1, 2).into());
        echo.gets(marked(Kind::Granted, granted));
        if let Some(bits) = revoked {
            echo.gets(marked(Kind::Revoke, bits));
        }
        echo.wait(Duration::from_millis(1500));
        echo.gets(Message::new(Kind::Idle));
        let fields = Vec::from_iter(echo.floor.drain(..).map(|one| one.encode().split_off(12)));
        assert_eq!(fields, [b"\x13\x01\0\0", released, released]);
    }
}

#[test]
fn a_pause_begins_a_talk_spurt_and_a_lost_frame_does_not() {
    let (mut echo, word) = (Echo::new(false), speech(1, 1).stored());
    let (lost, no_data) = ([14 << 3 | 4], [15 << 3 | 4]);
    let file = [Speech::MAGIC, &word, &lost, &word, &no_data, &word].concat();
    echo.conversation
        .talk(echo.now, Speech::read(&file).unwrap().into());
    echo.wait(FRAME * 5);
    assert_eq!(echo.markers, [true, false, false, true]);
}

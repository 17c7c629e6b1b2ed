use std::time::{Duration, Instant};

use mcx_media::{h264::Frame, rtp::Header};

use crate::{
    terminal::{
        Content, News, Speech, Video,
        conversation::{Conversation, LEAD_IN, Output, Viewing},
    },
    ue::transmission::{Fields, Kind, Message, Stream},
};

const PATIENCE: Duration = Duration::from_secs(5);
const PERIOD: Duration = Duration::from_millis(40);
const MOMENT: Duration = Duration::ZERO;

/// A client in an MCVideo call, with what it has put out.
struct Client {
    conversation: Conversation,
    now: Instant,
    control: Vec<Message>,
    /// The last octet of each picture.
    shown: Vec<u8>,
    losses: Vec<u32>,
    news: Vec<News>,
}

impl Client {
    fn new(is_echo: bool, sets: Frame) -> Self {
        let now = Instant::now();
        let mut conversation = Conversation::new(now, true, None, is_echo);
        let patience = PATIENCE;
        conversation.add_video(Viewing { patience, sets });
        let mut client = Self {
            conversation,
            now,
            control: Vec::new(),
            shown: Vec::new(),
            losses: Vec::new(),
            news: Vec::new(),
        };
        client.wait(LEAD_IN);
        client
    }

    /// It has asked to transmit `file(count)`.
    fn asking(count: u8) -> Self {
        let mut client = Self::new(false, Frame::default());
        let content = Content {
            speech: Speech::default(),
            video: Video::read(&file(count)).unwrap(),
        };
        client.conversation.talk(client.now, content);
        client.wait(MOMENT);
        assert_eq!(client.sent(), [Kind::Request]);
        client
    }

    fn wait(&mut self, time: Duration) {
        let end = self.now + time;
        loop {
            while let Some(output) = self.conversation.poll_output() {
                match output {
                    Output::Transmission(message) => self.control.push(*message),
                    Output::Picture(frame, _) => self.shown.extend(frame.0.last()),
                    Output::PictureLoss(ssrc) => self.losses.push(ssrc),
                    Output::News(news) => self.news.push(news),
                    _ => panic!("it has neither floor control nor speech"),
                }
            }
            match self.conversation.next_deadline() {
                Some(deadline) if deadline <= end => self.now = deadline.max(self.now),
                _ => return self.now = end,
            }
            self.conversation.handle_timeout(self.now);
        }
    }

    fn gets(&mut self, kind: Kind, fields: Fields) {
        (self.conversation).handle_transmission(self.now, &Message::new(kind, fields));
        self.wait(MOMENT);
    }

    /// Pictures of one packet each, whose sequence numbers are their last octets.
    fn sees(&mut self, ssrc: u32, units: &[[u8; 3]]) {
        for unit in units {
            let header = Header {
                sequence: unit[2].into(),
                timestamp: 3600 * u32::from(unit[2]),
                ssrc,
                ..Header::default()
            };
            (self.conversation).handle_video(self.now, header, unit.to_vec());
            self.wait(PERIOD);
        }
    }

    fn sent(&mut self) -> Vec<Kind> {
        self.control.drain(..).map(|message| message.kind).collect()
    }

    #[track_caller]
    fn has_told(&self, text: &str) {
        let lines = Vec::from_iter(self.news.iter().map(News::to_string));
        assert!(lines.iter().any(|line| line.contains(text)), "{lines:#?}");
    }
}

fn sets() -> Frame {
    let mut sets = Frame::default();
    let first = &Video::sample(PERIOD).pictures[0];
    first.frame.units().take(2).for_each(|unit| sets.push(unit));
    sets
}

fn key(number: u8) -> [u8; 3] {
    [0x65, 0x80, number]
}

fn other(number: u8) -> [u8; 3] {
    [0x41, 0x80, number]
}

/// The pictures 1 to `count`, of which only the first is a key frame.
fn file(count: u8) -> Vec<u8> {
    let pictures = [key(1)].into_iter().chain((2..=count).map(other));
    let sets = Vec::from_iter(sets().units().map(Vec::from));
    let units = sets.into_iter().chain(pictures.map(Vec::from));
    Vec::from_iter(units.flat_map(|unit| [vec![0, 0, 0, 1], unit].concat()))
}

fn of(user: &str, video_ssrc: u32) -> Fields {
    Fields::about(&Stream {
        user: user.to_owned(),
        audio_ssrc: video_ssrc + 100,
        video_ssrc,
    })
}

fn because(cause: u16, fields: Fields) -> Fields {
    let cause = Some(cause);
    Fields { cause, ..fields }
}

#[test]
fn a_file_is_cut_into_pictures_or_refused_with_a_reason() {
    assert_eq!(Video::read(&file(3)).unwrap().stored(), file(3));
    let sample = Video::sample(Duration::from_secs(1));
    let read = Video::read(&sample.stored()).unwrap().to_string();
    assert_eq!(
        read,
        "15 pictures (0.60 s, 320x240, key frames: 15, gaps: 0)"
    );

    let without_key = [&file(1)[..file(1).len() - 3], &other(1)].concat();
    for (file, why) in [
        (&b""[..], "start code"),
        (b"\0\0\x01\x20ftypisom", "start code"),
        (b"\0\0\x01\0\0\x01\x65\x80", "no sequence parameter set"),
        (&without_key, "no key frame"),
    ] {
        assert!(Video::read(file).unwrap_err().contains(why), "{why}");
    }
}

#[test]
fn a_transmission_waits_for_a_receiver_is_paced_and_goes_back_for_a_key_frame() {
    let mut client = Client::asking(4);
    client.gets(Kind::Granted, Fields::default());
    client.wait(PATIENCE / 2);
    assert!(client.shown.is_empty());
    client.gets(Kind::ReceptionNotification, Fields::default());
    client.wait(PERIOD);
    assert_eq!(client.shown, [1, 2]);

    client.conversation.handle_key_frame_request("FIR");
    client.wait(PERIOD * 4);
    assert_eq!(client.shown, [1, 2, 1, 2, 3, 4]);
    assert_eq!(client.sent(), []);
    client.wait(PERIOD);
    assert_eq!(client.sent(), [Kind::EndRequest]);
    client.gets(Kind::EndResponse, Fields::default());
    client.wait(PATIENCE);
    assert_eq!(client.sent(), []);
}

#[test]
fn it_asks_again_when_a_place_is_free_and_stops_when_it_is_told() {
    for (kind, answer) in [
        (Kind::Revoked, Kind::EndRequest),
        (Kind::EndRequest, Kind::EndResponse),
    ] {
        let mut client = Client::asking(9);
        client.gets(Kind::Rejected, because(1, Fields::default()));
        assert_eq!(client.sent(), []);
        client.gets(Kind::EndNotify, of("ann", 1));
        assert_eq!(client.sent(), [Kind::Request]);
        client.gets(Kind::Granted, Fields::default());
        client.wait(PATIENCE + PERIOD);
        client.gets(kind, because(2, Fields::default()));
        client.wait(PERIOD * 9);
        assert_eq!((client.sent(), &client.shown), (vec![answer], &vec![1, 2]));
        client.has_told(&format!("only: {kind}, cause 2 (Media burst too long)"));
    }
}

#[test]
fn a_refused_reception_is_asked_for_again_when_another_ends() {
    let mut client = Client::new(false, Frame::default());
    let automatic = Fields {
        is_manual: Some(false),
        ..of("ann", 1)
    };
    client.gets(Kind::Notification, automatic);
    client.gets(Kind::Notification, of("ben", 2));
    client.wait(Duration::from_secs(1));
    assert_eq!(client.sent(), [Kind::ReceiveRequest; 2]);
    let refused = Fields {
        is_granted: Some(false),
        ..because(7, of("ben", 2))
    };
    client.gets(Kind::ReceiveResponse, refused);
    client.has_told("cannot receive ben: Receive Media Response, cause 7");
    client.gets(Kind::ReceptionEndRequest, of("ann", 1));
    client.gets(Kind::EndNotify, of("ann", 1));
    assert_eq!(client.control[1].fields.video_ssrc, Some(2));
    assert_eq!(
        client.sent(),
        [Kind::ReceptionEndResponse, Kind::ReceiveRequest]
    );
}

#[test]
fn an_echo_asks_for_a_key_frame_and_plays_back_from_it_but_not_a_playback() {
    let mut echo = Client::new(true, sets());
    let pictures = [other(1), other(2), key(3), other(5), other(4), other(7)];
    let turn_of = |echo: &mut Client, user, ssrc, pictures: &[[u8; 3]]| {
        echo.gets(Kind::Notification, of(user, ssrc));
        assert_eq!(echo.sent(), [Kind::ReceiveRequest]);
        // The first packet waits for any that it has overtaken.
        echo.sees(ssrc, &pictures[..1]);
        echo.wait(PERIOD * 5);
        echo.sees(ssrc, &pictures[1..]);
        echo.gets(Kind::EndNotify, of(user, ssrc));
        echo.wait(PERIOD * 2);
    };
    turn_of(&mut echo, "ann", 1, &pictures);
    assert_eq!(echo.losses, [1]);
    echo.has_told("saw 6 pictures (0.29 s, 320x240, key frames: 1, gaps: 1) from ann");
    assert_eq!(echo.sent(), [Kind::Request]);
    echo.gets(Kind::Granted, Fields::default());
    echo.gets(Kind::ReceptionNotification, Fields::default());
    echo.wait(PERIOD * 9);
    assert_eq!(echo.shown, [3, 4, 5, 7]);
    assert_eq!(echo.sent(), [Kind::EndRequest]);
    echo.gets(Kind::EndResponse, Fields::default());

    turn_of(&mut echo, "ben", 2, &pictures[2..]);
    assert_eq!(echo.sent(), []);
    echo.has_told("that was a playback");
}

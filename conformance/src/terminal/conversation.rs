//! Who talks when in one call: hearing, playing back and playing in real time. It does no I/O.

use std::{
    collections::VecDeque,
    time::{Duration, Instant},
};

use mcx_media::{
    floor::{Kind, Message},
    rtp::Header,
};

use super::{
    News,
    burst::Burst,
    echoes::Echoes,
    floor::{Change, Participant, T103},
    speech::{Frame, Speech},
};
use crate::ue::FRAME;

/// Before the first burst, so that a group's other members have answered.
pub(super) const LEAD_IN: Duration = Duration::from_millis(300);
/// Ends a burst where there is no floor control. Comfort noise comes more often.
const PAUSE: Duration = Duration::from_millis(500);
const MAX_TALKERS: usize = 8;
const MAX_TURNS: usize = 4;

pub(super) enum Output {
    Floor(Box<Message>),
    /// With the time at which it was sampled, and whether it begins a talk spurt.
    Frame(Frame, Instant, bool),
    News(News),
}

/// A burst to play.
struct Turn {
    speech: Speech,
    is_echo: bool,
}

struct Playing {
    turn: Turn,
    start: Instant,
    played: usize,
}

pub(super) struct Conversation {
    /// `None` in a call without floor control.
    floor: Option<Participant>,
    /// The other party of a private call.
    peer: Option<String>,
    /// The last Floor Taken.
    taken: Option<Message>,
    bursts: Vec<Burst>,
    /// `None` unless it plays back.
    echoes: Option<Echoes>,
    turns: VecDeque<Turn>,
    playing: Option<Playing>,
    lead_in: Option<Instant>,
    outputs: VecDeque<Output>,
}

impl Conversation {
    pub(super) fn new(now: Instant, has_floor: bool, peer: Option<String>, is_echo: bool) -> Self {
        Self {
            floor: has_floor.then(Participant::default),
            peer,
            taken: None,
            bursts: Vec::new(),
            echoes: is_echo.then(Echoes::default),
            turns: VecDeque::new(),
            playing: None,
            lead_in: Some(now + LEAD_IN),
            outputs: VecDeque::new(),
        }
    }

    /// Plays `speech` when nobody else talks.
    pub(super) fn talk(&mut self, now: Instant, speech: Speech) {
        let is_echo = false;
        self.line_up(Turn { speech, is_echo });
        self.handle_timeout(now);
    }

    /// A new offer has added floor control, or taken it away.
    pub(super) fn set_floor_control(&mut self, has_floor: bool) {
        if has_floor != self.floor.is_some() {
            self.stop_playing(Some("floor control has changed".to_owned()));
            self.floor = has_floor.then(Participant::default);
        }
    }

    pub(super) fn handle_speech(&mut self, now: Instant, header: &Header, frames: Vec<Frame>) {
        if let Some(floor) = &mut self.floor {
            floor.handle_speech(now);
        }
        if let Some(echoes) = &mut self.echoes {
            echoes.handle_sound(now);
        }
        self.end_bursts(Burst::is_full);
        let is_new = self.bursts.iter().all(|burst| burst.ssrc != header.ssrc);
        if is_new && self.bursts.len() < MAX_TALKERS && frames.iter().any(Frame::is_speech) {
            let granted = || talker_in(self.taken.as_ref()?, header.ssrc);
            let talker = self.peer.clone().or_else(granted);
            self.bursts.push(Burst::new(now, header, talker));
        }
        let silent = now + if self.floor.is_some() { T103 } else { PAUSE };
        if let Some(burst) = self.bursts.iter_mut().find(|one| one.ssrc == header.ssrc) {
            burst.add(header, frames, silent);
            self.outputs.extend(burst.announce(false).map(Output::News));
        }
    }

    pub(super) fn handle_floor(&mut self, now: Instant, message: &Message) {
        let Some(floor) = &mut self.floor else { return };
        let change = floor.handle_message(now, message);
        let party = |taken: &Message| taken.granted_party.clone();
        let is_another = self.taken.as_ref().map(party) != Some(party(message));
        for burst in &mut self.bursts {
            let is_named = message.audio_ssrc == Some(burst.ssrc);
            let is_over = match message.kind {
                Kind::Idle => true,
                Kind::ReleaseMultiTalker => is_named,
                Kind::Taken if message.audio_ssrcs.contains(&burst.ssrc) => false,
                Kind::Taken if message.audio_ssrc.is_some() => !is_named,
                Kind::Taken => self.taken.is_some() && is_another,
                Kind::Granted => change.is_some(),
                _ => false,
            };
            if is_over {
                burst.end_soon(now);
            } else if let Some(talker) = talker_in(message, burst.ssrc) {
                // Its first packet may have overtaken the message.
                burst.talker = self.peer.clone().or(Some(talker));
                if is_named {
                    burst.resume(now + T103);
                }
            }
        }
        match message.kind {
            Kind::Taken => self.taken = Some(message.clone()),
            Kind::Idle => self.taken = None,
            _ => {}
        }
        self.follow(now, change);
        self.handle_timeout(now);
    }

    pub(super) fn handle_timeout(&mut self, now: Instant) {
        self.lead_in.take_if(|end| *end <= now);
        let change = self.floor.as_mut().and_then(|one| one.handle_timeout(now));
        self.follow(now, change);
        self.end_bursts(|burst| burst.ends <= now);
        self.play(now);
        if self.playing.is_some() || self.lead_in.is_some() {
            return;
        }
        match (self.turns.front(), &mut self.floor) {
            (Some(_), Some(floor)) if floor.is_idle() && self.bursts.is_empty() => {
                floor.request(now);
            }
            (Some(_), None) => self.start_playing(now),
            _ => {}
        }
    }

    /// The call is over.
    pub(super) fn finish(&mut self) {
        self.echoes = None;
        self.end_bursts(|_| true);
        self.stop_playing(Some("the call has ended".to_owned()));
    }

    /// The user who has the floor, if the server has said.
    pub(super) fn granted(&self) -> Option<&str> {
        Some(self.taken.as_ref()?.granted_party.as_ref()?.as_str())
    }

    pub(super) fn next_deadline(&self) -> Option<Instant> {
        let floor = self.floor.as_ref().and_then(Participant::next_deadline);
        let timers = [floor, self.lead_in, self.playing.as_ref().map(Playing::due)];
        let ends = self.bursts.iter().map(|burst| burst.ends);
        timers.into_iter().flatten().chain(ends).min()
    }

    pub(super) fn poll_output(&mut self) -> Option<Output> {
        let floor = || Some(Output::Floor(self.floor.as_mut()?.poll_transmit()?.into()));
        self.outputs.pop_front().or_else(floor)
    }

    fn follow(&mut self, now: Instant, change: Option<Change>) {
        match change {
            Some(Change::Granted) => self.start_playing(now),
            Some(Change::Queued) => self.tell(News::Note("queued for the floor".to_owned())),
            Some(Change::Lost(why)) if self.playing.is_some() => self.stop_playing(Some(why)),
            Some(Change::Lost(why)) => self.give_up_turn(why),
            Some(Change::Busy) | None => {}
        }
    }

    fn end_bursts(&mut self, is_over: impl Fn(&Burst) -> bool) {
        for mut burst in Vec::from_iter(self.bursts.extract_if(.., |burst| is_over(burst))) {
            self.outputs.extend(burst.announce(true).map(Output::News));
            let (talker, speech) = (burst.talker(), burst.into_speech());
            self.tell(News::Heard {
                talker: talker.clone(),
                speech: speech.clone(),
            });
            match &mut self.echoes {
                Some(echoes) if echoes.is_playback(&talker, &speech) => {
                    let note = "that was a playback, so it is not played back";
                    self.tell(News::Note(note.to_owned()));
                }
                Some(echoes) => {
                    echoes.remember(Some(&talker), &speech);
                    let is_echo = true;
                    self.line_up(Turn { speech, is_echo });
                }
                None => {}
            }
        }
    }

    fn line_up(&mut self, turn: Turn) {
        if self.turns.len() == MAX_TURNS {
            self.give_up_turn(format!("{MAX_TURNS} later bursts wait for the floor"));
        }
        self.turns.push_back(turn);
    }

    fn give_up_turn(&mut self, why: String) {
        if let Some(turn) = self.turns.pop_front() {
            self.tell(turn.ended(0, Some(why)));
        }
    }

    fn start_playing(&mut self, now: Instant) {
        let Some(turn) = self.turns.pop_front() else {
            return self.release(now);
        };
        let is_echo = turn.is_echo;
        if let Some(echoes) = self.echoes.as_mut().filter(|_| !is_echo) {
            echoes.handle_sound(now);
            echoes.remember(None, &turn.speech);
        }
        self.tell(News::Talking { is_echo });
        self.playing = Some(Playing {
            turn,
            start: now,
            played: 0,
        });
    }

    /// Sends the frames that are due. The release waits for the last one's end, so as not to overtake it.
    fn play(&mut self, now: Instant) {
        while let Some(playing) = self.playing.as_mut().filter(|one| one.due() <= now) {
            let (before, rest) = playing.turn.speech.0.split_at(playing.played);
            let Some(frame) = rest.first() else {
                self.stop_playing(None);
                return self.release(now);
            };
            // RFC 4867 4.1, 4.3.2.
            if !frame.is_missing() {
                let last = before.iter().rfind(|one| !one.is_lost());
                let begins = frame.is_speech() && !last.is_some_and(Frame::is_speech);
                let output = Output::Frame(frame.clone(), playing.due(), begins);
                self.outputs.push_back(output);
            }
            playing.played += 1;
            if let Some(echoes) = &mut self.echoes {
                echoes.handle_sound(now);
            }
        }
    }

    fn stop_playing(&mut self, cut: Option<String>) {
        if let Some(playing) = self.playing.take() {
            self.tell(playing.turn.ended(playing.played, cut));
        }
    }

    fn release(&mut self, now: Instant) {
        if let Some(floor) = &mut self.floor {
            floor.release(now);
        }
    }

    fn tell(&mut self, news: News) {
        self.outputs.push_back(Output::News(news));
    }
}

impl Turn {
    fn ended(&self, frames: usize, cut: Option<String>) -> News {
        News::Talked {
            is_echo: self.is_echo,
            frames,
            cut,
        }
    }
}

impl Playing {
    fn due(&self) -> Instant {
        self.start + FRAME * self.played as u32
    }
}

/// The user who talks under `ssrc`, if `message` is a Floor Taken that says (TS 24.380 8.2.9).
fn talker_in(message: &Message, ssrc: u32) -> Option<String> {
    let listed = message.audio_ssrcs.iter().position(|one| *one == ssrc);
    let user = match listed {
        _ if message.kind != Kind::Taken => None,
        Some(at) => message.granted_users.get(at),
        None if message.audio_ssrc.is_some_and(|other| other != ssrc) => None,
        None => message.granted_party.as_ref(),
    };
    user.map(ToString::to_string)
}

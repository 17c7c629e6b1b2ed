//! Who talks when in one call: hearing, playing back and playing in real time. It does no I/O.

mod control;
mod floor;
mod video;

use std::{
    collections::VecDeque,
    sync::Arc,
    time::{Duration, Instant},
};

use mcx_media::{floor::Message, h264, rtp::Header};

use self::control::{Control, Protocol};
pub(super) use self::video::Viewing;
use super::{
    Content, News, Video,
    burst::Burst,
    echoes::Echoes,
    permission::{Change, State, T103},
    playing::{Playing, Turn},
    speech::Frame,
};
use crate::ue::{Track, transmission};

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
    Transmission(Box<transmission::Message>),
    /// With the time at which it was sampled.
    Picture(Arc<h264::Frame>, Instant),
    /// It needs a key frame of this SSRC.
    PictureLoss(u32),
    News(News),
}

pub(super) struct Conversation {
    /// `None` in a call without floor or transmission control.
    control: Option<Control>,
    /// `None` in MCPTT.
    viewing: Option<Viewing>,
    /// It may transmit, and begins then at the latest.
    awaits_receiver: Option<Instant>,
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
            control: has_floor.then(|| Control::new(false)),
            viewing: None,
            awaits_receiver: None,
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

    /// Plays `content` as soon as it may.
    pub(super) fn talk(&mut self, now: Instant, content: Content) {
        let is_echo = false;
        self.line_up(Turn { content, is_echo });
        self.handle_timeout(now);
    }

    /// A new offer has added floor control, or taken it away.
    pub(super) fn set_floor_control(&mut self, has_floor: bool) {
        if has_floor != self.control.is_some() {
            self.stop_playing(Some("floor control has changed".to_owned()));
            self.control = has_floor.then(|| Control::new(self.viewing.is_some()));
            self.awaits_receiver = None;
        }
    }

    pub(super) fn handle_speech(&mut self, now: Instant, header: &Header, frames: Vec<Frame>) {
        let silent = now + if self.control.is_some() { T103 } else { PAUSE };
        let may_begin = frames.iter().any(Frame::is_speech);
        if let Some(at) = self.burst_of(now, (Track::Audio, header.ssrc), may_begin) {
            let burst = &mut self.bursts[at];
            burst.add(header, frames, silent);
            self.outputs.extend(burst.announce(false).map(Output::News));
        }
    }

    pub(super) fn handle_timeout(&mut self, now: Instant) {
        self.lead_in.take_if(|end| *end <= now);
        let change = self
            .control
            .as_mut()
            .and_then(|one| one.handle_timeout(now));
        self.follow(now, change);
        if self.awaits_receiver.take_if(|end| *end <= now).is_some() {
            self.start_playing(now);
        }
        self.end_bursts(|burst| burst.ends <= now);
        self.play(now);
        if self.playing.is_some() || self.lead_in.is_some() {
            return;
        }
        // Only an echo need wait for the other transmitters of MCVideo.
        let is_free =
            |turn: &Turn| self.bursts.is_empty() || self.viewing.is_some() && !turn.is_echo;
        match (self.turns.front().map(is_free), &mut self.control) {
            (Some(true), Some(control)) if control.permission.is_idle() => control.request(now),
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

    /// The user who has the floor, or transmits under `ssrc`, if the server has said.
    pub(super) fn granted(&self, ssrc: u32) -> Option<&str> {
        match &self.control.as_ref()?.protocol {
            Protocol::Floor(_) => Some(self.taken.as_ref()?.granted_party.as_ref()?.as_str()),
            Protocol::Transmission(participant) => participant.transmitter(ssrc),
        }
    }

    pub(super) fn next_deadline(&self) -> Option<Instant> {
        let control = self.control.as_ref().and_then(Control::next_deadline);
        let playing = self.playing.as_ref().map(Playing::due);
        let timers = [control, self.lead_in, self.awaits_receiver, playing];
        let ends = self.bursts.iter().map(|burst| burst.ends);
        timers.into_iter().flatten().chain(ends).min()
    }

    pub(super) fn poll_output(&mut self) -> Option<Output> {
        let control = || self.control.as_mut()?.poll_output();
        self.outputs.pop_front().or_else(control)
    }

    /// A packet has come. Gives the place of its burst. The two tracks of one talker make one.
    fn burst_of(
        &mut self,
        now: Instant,
        (track, ssrc): (Track, u32),
        may_begin: bool,
    ) -> Option<usize> {
        if let Some(control) = &mut self.control {
            control.handle_media(now + T103);
        }
        if let Some(echoes) = &mut self.echoes {
            echoes.handle_sound(now);
        }
        self.end_bursts(Burst::is_full);
        let own = self
            .bursts
            .iter()
            .position(|one| one.ssrc_of(track) == Some(ssrc));
        if own.is_some() || !may_begin {
            return own;
        }
        let talker = self.peer.clone().or_else(|| match self.viewing {
            Some(_) => self.granted(ssrc).map(str::to_owned),
            None => floor::talker_in(self.taken.as_ref()?, ssrc),
        });
        let lacks_it = |one: &Burst| one.ssrc_of(track).is_none() && one.talker == talker;
        self.bursts.iter().position(lacks_it).or_else(|| {
            let at = Some(self.bursts.len()).filter(|at| *at < MAX_TALKERS)?;
            self.bursts.push(Burst::new(now, talker));
            Some(at)
        })
    }

    fn follow(&mut self, now: Instant, change: Option<Change>) {
        match change {
            Some(Change::Granted) => match self.patience() {
                Some(patience) => self.awaits_receiver = Some(now + patience),
                None => self.start_playing(now),
            },
            Some(Change::Queued) => self.tell(News::Note(match self.viewing {
                Some(_) => "queued to transmit".to_owned(),
                None => "queued for the floor".to_owned(),
            })),
            Some(Change::Lost(why)) if self.playing.is_some() => self.stop_playing(Some(why)),
            Some(Change::Lost(why)) => {
                self.awaits_receiver = None;
                self.give_up_turn(why);
            }
            Some(Change::Busy) | None => {}
        }
    }

    fn end_bursts(&mut self, is_over: impl Fn(&Burst) -> bool) {
        for mut burst in Vec::from_iter(self.bursts.extract_if(.., |burst| is_over(burst))) {
            self.outputs.extend(burst.announce(true).map(Output::News));
            let (talker, mut video) = (burst.talker(), Video::default());
            if let (Some(reel), Some(viewing)) = (burst.reel.take(), &mut self.viewing) {
                (video, viewing.sets) = reel.finish();
            }
            let content = Content {
                speech: burst.into_speech(),
                video: video.since_key_frame(),
            };
            self.tell(News::Heard {
                talker: talker.clone(),
                speech: content.speech.clone(),
                video,
            });
            match &mut self.echoes {
                Some(echoes) if echoes.is_playback(&talker, &content) => {
                    let note = "that was a playback, so it is not played back";
                    self.tell(News::Note(note.to_owned()));
                }
                Some(echoes) => {
                    echoes.remember(Some(&talker), &content);
                    let is_echo = true;
                    self.line_up(Turn { content, is_echo });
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
            self.tell(turn.ended(0, 0, Some(why)));
        }
    }

    fn start_playing(&mut self, now: Instant) {
        let Some(turn) = self.turns.pop_front() else {
            return self.release(now);
        };
        let is_echo = turn.is_echo;
        if let Some(echoes) = self.echoes.as_mut().filter(|_| !is_echo) {
            echoes.handle_sound(now);
            echoes.remember(None, &turn.content);
        }
        self.tell(News::Talking { is_echo });
        self.playing = Some(Playing::new(now, turn));
    }

    /// Sends what is due. The release waits for the last frame's end, so as not to overtake it.
    fn play(&mut self, now: Instant) {
        let Some(playing) = self.playing.as_mut().filter(|one| one.due() <= now) else {
            return;
        };
        self.outputs.extend(playing.play(now));
        if let Some(echoes) = &mut self.echoes {
            echoes.handle_sound(now);
        }
        if playing.is_over(now) {
            self.stop_playing(None);
            self.release(now);
        }
    }

    fn stop_playing(&mut self, cut: Option<String>) {
        if let Some(playing) = self.playing.take() {
            self.tell(playing.ended(cut));
        }
    }

    fn release(&mut self, now: Instant) {
        if let Some(control) = &mut self.control {
            control.permission.enter(now, State::PendingRelease);
        }
    }

    fn tell(&mut self, news: News) {
        self.outputs.push_back(Output::News(news));
    }
}

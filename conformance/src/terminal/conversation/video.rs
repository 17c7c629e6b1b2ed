//! What MCVideo adds to a conversation: video, and transmission control in place of the floor.

use std::time::{Duration, Instant};

use mcx_media::{h264::Frame, rtp::Header};

use super::{Control, Conversation, Output, Protocol};
use crate::{
    terminal::{
        News,
        permission::T103,
        transmission::{has_ssrc, user},
        video::Reel,
    },
    ue::{
        Track,
        transmission::{Kind, Message},
    },
};

/// Ends a video where there is no transmission control.
const PAUSE: Duration = Duration::from_millis(1500);

pub(in crate::terminal) struct Viewing {
    /// How long a burst waits for its first receiver, who would otherwise miss its beginning.
    pub(in crate::terminal) patience: Duration,
    /// The last SPS and PPS that it knows. The first are those of the SDP.
    pub(in crate::terminal) sets: Frame,
}

impl Conversation {
    /// Makes a new conversation one of MCVideo.
    pub(in crate::terminal) fn add_video(&mut self, viewing: Viewing) {
        self.viewing = Some(viewing);
        self.control = self.control.take().map(|_| Control::new(true));
    }

    pub(in crate::terminal) fn handle_video(
        &mut self,
        now: Instant,
        header: Header,
        payload: Vec<u8>,
    ) {
        let silent = now + if self.control.is_some() { T103 } else { PAUSE };
        let at = self.burst_of(now, (Track::Video, header.ssrc), true);
        let (Some(at), Some(viewing)) = (at, &self.viewing) else {
            return;
        };
        let burst = &mut self.bursts[at];
        let new = || Reel::new(now, header.ssrc, viewing.sets.clone());
        if burst.reel.get_or_insert_with(new).add(now, header, payload) {
            self.outputs.push_back(Output::PictureLoss(header.ssrc));
        }
        burst.go_on(silent);
        self.outputs.extend(burst.announce(false).map(Output::News));
    }

    pub(in crate::terminal) fn handle_transmission(&mut self, now: Instant, message: &Message) {
        let Some(Control {
            permission,
            protocol: Protocol::Transmission(participant),
        }) = &mut self.control
        else {
            return;
        };
        let change = participant.handle_message(now, message, permission);
        let (fields, named) = (&message.fields, user(&message.fields));
        for burst in &mut self.bursts {
            let has_its_ssrc = burst.ssrcs().any(|ssrc| has_ssrc(fields, ssrc));
            let is_about_it = has_its_ssrc || named.is_some() && burst.talker.as_deref() == named;
            match message.kind {
                Kind::Idle => burst.end_soon(now),
                Kind::EndNotify | Kind::ReceptionEndRequest if is_about_it => burst.end_soon(now),
                // Its first packets may have overtaken the message.
                Kind::Notification if has_its_ssrc => {
                    burst.talker = self.peer.clone().or(named.map(str::to_owned));
                    burst.resume(now + T103);
                }
                _ => {}
            }
        }
        if message.kind == Kind::ReceptionNotification {
            let receiver = fields.user.as_deref().unwrap_or("somebody");
            self.tell(News::Note(format!("{receiver} receives it")));
            self.awaits_receiver = self.awaits_receiver.map(|_| now);
        }
        self.follow(now, change);
        self.handle_timeout(now);
    }

    /// A PLI or a FIR has come.
    pub(in crate::terminal) fn handle_key_frame_request(&mut self, name: &str) {
        if let Some(playing) = &mut self.playing {
            let what = if playing.send_key_frame() { "a" } else { "no" };
            self.tell(News::Note(format!(
                "answers a {name} with {what} key frame"
            )));
        }
    }

    /// How long it waits between a grant and its burst.
    pub(super) fn patience(&self) -> Option<Duration> {
        let Protocol::Transmission(participant) = &self.control.as_ref()?.protocol else {
            return None;
        };
        let patience = self.viewing.as_ref()?.patience;
        (!participant.is_reception_automatic() && !self.turns.is_empty()).then_some(patience)
    }
}

//! One call of a terminal: its signalling, and the sockets and the clock of its conversation.

mod video;

use std::time::{Duration, Instant};

use mcx_media::{amr_wb::Packing, rtp::Header};
use mcx_sip::{Event as SipEvent, Method, Request, RequestId};
use mcx_types::Service;
use tokio::{sync::mpsc, time::sleep_until};

use super::{
    Content, Event, Life, News, Report,
    conversation::{Conversation, Output},
    event::{URGENCIES, cause, ending, refusal},
    speech::Frame,
};
use crate::{
    case::{Checked, Expected},
    ue::{Call, Feedback, Status, bodies::Info},
};

/// How long it rings in manual commencement.
const RINGING: Duration = Duration::from_secs(1);
const NAT_KEEP_ALIVE: Duration = Duration::from_secs(15);

pub(super) enum CallOrder {
    Talk(Content),
    HangUp,
}

/// Tells of the call's end when it is dropped, however that comes.
pub(super) struct Line {
    /// The other party of a private call.
    pub(super) peer: Option<String>,
    /// What to play once it is connected.
    pub(super) content: Option<Content>,
    /// The re-INVITE that goes before its BYE.
    pub(super) all_clear: Option<Request>,
    number: u32,
    report: Report,
    is_echo: bool,
    is_caller: bool,
    /// As the viewer of a pull, a push or ambient viewing does.
    only_receives: bool,
    answer_at: Option<Instant>,
    /// `None` until it is connected.
    conversation: Option<Conversation>,
    packing: Packing,
    nat_due: Instant,
    /// A time, and the RTP timestamp that stands for it.
    clock: (Instant, u32),
    /// Trouble with media is told once, as it comes with every packet.
    has_complained: bool,
    end: Option<String>,
}

impl Line {
    pub(super) fn new(life: &mut Life, first: News) -> Self {
        life.calls = life.calls.wrapping_add(1);
        let line = Self {
            peer: None,
            content: None,
            all_clear: None,
            number: life.calls,
            report: life.report.clone(),
            is_echo: life.settings.is_echo,
            is_caller: true,
            only_receives: false,
            answer_at: None,
            conversation: None,
            packing: Packing::default(),
            nat_due: Instant::now() + NAT_KEEP_ALIVE,
            clock: (Instant::now(), rand::random()),
            has_complained: false,
            end: None,
        };
        line.tell(first);
        line
    }

    pub(super) fn fail(mut self, why: String) {
        self.end = Some(why);
    }

    /// Has it answer at once, or after ringing (TS 24.379 6.2.3).
    pub(super) fn answer(&mut self, call: &Call) {
        let headers = &call.invite.headers;
        let mode = headers.word("Priv-Answer-Mode");
        let mode = mode.or(headers.word("Answer-Mode")).unwrap_or_default();
        let mut at = Instant::now();
        if mode.eq_ignore_ascii_case("Manual") {
            call.progress(if self.peer.is_some() { 180 } else { 183 }, false);
            self.tell(News::Ringing);
            at += RINGING;
        }
        (self.answer_at, self.is_caller) = (Some(at), false);
    }

    pub(super) async fn run(mut self, call: Call, mut orders: mpsc::Receiver<CallOrder>) {
        let is_video = call.ue.service() == Service::Mcvideo;
        while self.end.is_none() {
            let talk = self.conversation.as_ref();
            let timers = [talk.and_then(Conversation::next_deadline), self.answer_at];
            let deadline = timers.into_iter().flatten().fold(self.nat_due, Ord::min);
            let is_connected = talk.is_some();
            // Speech that has come goes first: it belongs to the burst that anything else would end.
            let result = tokio::select! {
                biased;
                packet = call.media.next_packet(), if is_connected => self.hear(&call, packet),
                packet = call.media.next_video_packet(), if is_connected && is_video => {
                    packet.and_then(|packet| self.see(&call, packet))
                }
                message = call.media.next_control_message(), if is_connected => {
                    message.map(|message| self.converse(|talk, now| talk.handle_transmission(now, &message)))
                }
                request = call.media.next_key_frame_request(), if is_connected && is_video => {
                    request.map(|name| self.converse(|talk, _| talk.handle_key_frame_request(name)))
                }
                message = call.media.next_floor_message(), if is_connected => {
                    message.map(|message| self.converse(|talk, now| talk.handle_floor(now, &message)))
                }
                event = call.next_event() => self.handle(&call, event),
                Some(order) = orders.recv() => self.obey(&call, order).await,
                () = sleep_until(deadline.into()) => self.handle_timeout(&call).await,
            };
            if let Err(mismatch) = result.and(self.flush(&call).await) {
                match self.conversation {
                    None => self.end = Some(cause(mismatch)),
                    Some(_) if self.has_complained => {}
                    Some(_) => self.tell(News::Note(format!("trouble: {}", cause(mismatch)))),
                }
                self.has_complained = true;
            }
        }
        call.hang_up();
        call.media.close();
    }

    async fn obey(&mut self, call: &Call, order: CallOrder) -> Checked {
        match order {
            CallOrder::Talk(content) if self.conversation.is_none() => self.content = Some(content),
            CallOrder::Talk(_) if self.only_receives => {
                self.tell(News::Note(
                    "cannot talk: it only receives in this call".to_owned(),
                ));
            }
            CallOrder::Talk(content) => self.converse(|talk, now| talk.talk(now, content)),
            CallOrder::HangUp => {
                self.answer_at = None;
                if let (Some(all_clear), Some(_)) = (self.all_clear.take(), &self.conversation) {
                    let response = call.send(all_clear, call.terms().ok()).await;
                    self.tell(News::Note(
                        match response.and_then(|one| one.has_status(200)) {
                            Ok(_) => "the emergency is cancelled".to_owned(),
                            Err(mismatch) => format!("the emergency stays: {}", cause(mismatch)),
                        },
                    ));
                }
                call.hang_up();
            }
        }
        Ok(())
    }

    fn handle(&mut self, call: &Call, event: SipEvent) -> Checked {
        match event {
            SipEvent::Provisional { response, .. } if response.status == 180 => {
                self.tell(News::Ringing);
            }
            SipEvent::Answered { response, .. } => {
                call.take_answer(&response)?;
                self.connect(call)?;
            }
            SipEvent::SessionRequest { id, request, .. } => self.change(call, id, &request)?,
            SipEvent::Failed { response, .. } => self.end = Some(refusal(&response)),
            SipEvent::Ended { reason, .. } => self.end = Some(ending(&reason)),
            _ => {}
        }
        Ok(())
    }

    /// Any request in the call, such as the re-INVITE that makes it an emergency call.
    fn change(&mut self, call: &Call, id: RequestId, request: &Request) -> Checked {
        let info = Info::of(&request.parts()).unwrap_or_default();
        for (name, state) in URGENCIES {
            if info.get(name).is_some() {
                let how = info.has(name, true).map_or("no longer", |()| "now");
                self.tell(News::Note(format!("{how} an {state} call")));
            }
        }
        if let Some(url) = info.get("video-push-url") {
            self.tell(News::Note(format!("the server stores it at {url}")));
        }
        match request.method {
            Method::Invite | Method::Update => call.take_change(id, request)?,
            Method::Refer => call.ue.respond(id, 501),
            _ => call.ue.respond(id, 200),
        }
        let remote = call.media.remote()?;
        self.packing = remote.packing();
        self.converse(|talk, _| talk.set_floor_control(remote.floor.is_some()));
        Ok(())
    }

    async fn handle_timeout(&mut self, call: &Call) -> Checked {
        let now = Instant::now();
        if self.answer_at.take_if(|at| *at <= now).is_some() {
            call.answer()?;
            self.connect(call)?;
        }
        self.converse(Conversation::handle_timeout);
        if self.nat_due <= now {
            self.nat_due = now + NAT_KEEP_ALIVE;
            // The first fails in MCPTT, and the second halfway in a call without floor control.
            let _ = call.media.open_video_nat().await;
            let _ = call.media.open_nat().await;
        }
        Ok(())
    }

    fn connect(&mut self, call: &Call) -> Checked {
        let (remote, now) = (call.media.remote()?, Instant::now());
        let has_floor = remote.floor.is_some();
        self.packing = remote.packing();
        let (payload_type, _) = remote.amr_wb().expected("AMR-WB in the SDP")?;
        let is_video = call.ue.service() == Service::Mcvideo;
        let (viewing, video) = is_video
            .then(|| self.prepare_video(call))
            .transpose()?
            .unzip();
        let media: [&str; 5] = [
            &video.unwrap_or_default(),
            &format!("AMR-WB as payload type {payload_type}"),
            match self.packing {
                Packing::OctetAligned => "octet-aligned",
                Packing::BandwidthEfficient => "bandwidth-efficient",
            },
            if remote.is_secure() { "SRTP" } else { "RTP" },
            match (has_floor, is_video) {
                (true, false) => "floor control",
                (false, false) => "no floor control",
                (true, true) => "transmission control",
                (false, true) => "no transmission control",
            },
        ];
        self.tell(News::Connected(media[usize::from(!is_video)..].join(", ")));
        let is_echo = self.is_echo && !self.only_receives;
        let mut conversation = Conversation::new(now, has_floor, self.peer.clone(), is_echo);
        if let Some(viewing) = viewing {
            conversation.add_video(viewing);
        }
        if let Some(content) = self.content.take().filter(|_| !self.only_receives) {
            conversation.talk(now, content);
        }
        (self.conversation, self.nat_due) = (Some(conversation), now);
        Ok(())
    }

    fn hear(&mut self, call: &Call, packet: Vec<u8>) -> Checked {
        let talker = self.talker_of(&packet);
        let Some((header, payload)) = call.media.speech_in(packet, talker)? else {
            return Ok(());
        };
        let frames = Frame::all_in(&payload, self.packing);
        let frames = frames.expected("AMR-WB frames, packed as the SDP says")?;
        self.converse(|talk, now| talk.handle_speech(now, &header, frames));
        Ok(())
    }

    async fn flush(&mut self, call: &Call) -> Checked {
        let mut result = Ok(());
        while let Some(output) = self.poll_output() {
            result = result.and(match output {
                Output::Floor(message) => call.media.send(*message).await,
                Output::Frame(frame, sampled, marker) => {
                    let timestamp = self.timestamp(sampled, 16);
                    let payload = frame.payload(self.packing);
                    call.media.send_speech(marker, timestamp, &payload).await
                }
                Output::Transmission(message) => video::send_control(call, *message).await,
                Output::Picture(frame, sampled) => self.show(call, &frame, sampled).await,
                Output::PictureLoss(ssrc) => {
                    call.media.ask_for_key_frame(Feedback::Pli, ssrc).await
                }
                Output::News(news) => {
                    self.tell(news);
                    Ok(())
                }
            });
        }
        result
    }

    fn talker_of(&self, packet: &[u8]) -> Option<&str> {
        self.conversation
            .as_ref()?
            .granted(Header::read(packet)?.ssrc)
    }

    /// On an RTP clock of `kilohertz`.
    fn timestamp(&self, sampled: Instant, kilohertz: u128) -> u32 {
        let (epoch, first) = self.clock;
        first.wrapping_add(((sampled - epoch).as_nanos() * kilohertz / 1_000_000) as u32)
    }

    fn poll_output(&mut self) -> Option<Output> {
        self.conversation.as_mut()?.poll_output()
    }

    fn converse(&mut self, action: impl FnOnce(&mut Conversation, Instant)) {
        if let Some(conversation) = &mut self.conversation {
            action(conversation, Instant::now());
        }
    }

    fn tell(&self, news: News) {
        (self.report)(Event::Call(self.number, news));
    }
}

impl Drop for Line {
    fn drop(&mut self) {
        self.converse(|talk, _| talk.finish());
        while let Some(output) = self.poll_output() {
            if let Output::News(news) = output {
                self.tell(news);
            }
        }
        let why = self.end.take().unwrap_or("it has signed off".to_owned());
        self.tell(match self.conversation {
            Some(_) => News::Ended(why),
            None => News::Failed(why),
        });
    }
}

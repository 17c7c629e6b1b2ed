//! What a partner's events add up to.

use mcx_conformance::terminal::{Arrival, DataNews, Event, News, Piece, Speech, Video};
use mcx_console::partners::{self as api, CallState, Partner};

const MAX_EVENTS: usize = 100;
const MAX_RECEIVED: usize = 50;

#[derive(Default)]
pub(super) struct State {
    pub(super) partner: Partner,
    pub(super) recording: Option<Speech>,
    pub(super) video: Option<Video>,
    /// Those of the partner's `received`, in the same order.
    pub(super) pieces: Vec<Piece>,
    /// Its last event, once it has ended.
    pub(super) end: Option<String>,
}

impl State {
    pub(super) fn handle(&mut self, event: Event) {
        let partner = &mut self.partner;
        if partner.events.len() == MAX_EVENTS {
            partner.events.remove(0);
        }
        partner.events.push(api::Event {
            time_ms: jiff::Timestamp::now().as_millisecond(),
            text: event.to_string(),
            is_failure: matches!(
                event,
                Event::Lost(_)
                    | Event::Data(_, DataNews::Unsent(_) | DataNews::Missed(_))
                    | Event::Data(
                        _,
                        DataNews::Notified {
                            has_arrived: Some(false),
                            ..
                        }
                    )
                    | Event::Call(_, News::Failed(_) | News::Talked { cut: Some(_), .. })
            ),
        });
        match event {
            Event::SignedOn { protected } => {
                (partner.signed_on, partner.protected) = (true, protected)
            }
            Event::Affiliated(groups) => partner.affiliations = groups,
            Event::Lost(_) => (partner.signed_on, partner.affiliations) = (false, Vec::new()),
            Event::Failed(_) | Event::SignedOff => self.end = Some(event.to_string()),
            Event::Call(number, news) => self.handle_call(number, news),
            Event::Data(_, DataNews::Received(arrival)) => self.keep(arrival),
            Event::Note(_) | Event::Data(..) => {}
        }
    }

    pub(super) fn received(&self, id: u64) -> Option<&Piece> {
        let mut all = self.partner.received.iter().zip(&self.pieces);
        all.find_map(|(listed, piece)| (listed.id == id).then_some(piece))
    }

    /// The oldest give way, so that all together are no larger than the largest file.
    fn keep(&mut self, arrival: Arrival) {
        let listed = &mut self.partner.received;
        for piece in arrival.pieces {
            listed.push(api::Received {
                id: listed.last().map_or(1, |last| last.id + 1),
                time_ms: jiff::Timestamp::now().as_millisecond(),
                from: arrival.from.clone(),
                group: arrival.group.clone(),
                kind: piece.kind(),
                way: arrival.way,
                size: piece.bytes().len(),
                summary: piece.to_string(),
            });
            self.pieces.push(piece);
        }
        let size = |all: &[api::Received]| all.iter().map(|one| one.size).sum::<usize>();
        while listed.len() > MAX_RECEIVED || size(listed) > Piece::MAX_FILE {
            listed.remove(0);
            self.pieces.remove(0);
        }
    }

    fn handle_call(&mut self, number: u32, news: News) {
        let calls = &mut self.partner.calls;
        let state = match news {
            News::Outgoing(_) | News::Incoming(_) => {
                return calls.push(api::Call {
                    number,
                    description: news.to_string(),
                    state: CallState::Connecting,
                });
            }
            News::Failed(_) | News::Ended(_) => return calls.retain(|call| call.number != number),
            News::Ringing | News::Note(_) => return,
            News::Connected(_) | News::Talked { .. } => CallState::Silent,
            News::Hearing(_) => CallState::Hearing,
            News::Talking { .. } => CallState::Talking,
            News::Heard { speech, video, .. } => {
                if !speech.duration().is_zero() {
                    (self.recording, self.partner.has_recording) = (Some(speech), true);
                }
                if !video.is_empty() {
                    (self.video, self.partner.has_video) = (Some(video), true);
                }
                CallState::Silent
            }
        };
        if let Some(call) = calls.iter_mut().find(|call| call.number == number) {
            call.state = state;
        }
    }
}

//! What a partner's events add up to.

use mcx_conformance::terminal::{Event, News, Speech};
use mcx_console::partners::{self as api, CallState, Partner};

const MAX_EVENTS: usize = 100;

#[derive(Default)]
pub(super) struct State {
    pub(super) partner: Partner,
    pub(super) recording: Option<Speech>,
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
            Event::Note(_) => {}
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
            News::Heard { speech, .. } => {
                (self.recording, self.partner.has_recording) = (Some(speech), true);
                CallState::Silent
            }
        };
        if let Some(call) = calls.iter_mut().find(|call| call.number == number) {
            call.state = state;
        }
    }
}

use std::time::Instant;

use crate::Envelope;

/// A SIP function that does no I/O: messages, inputs and the time go in; messages and the next
/// deadline come out.
pub trait Application {
    /// What reaches it other than SIP, such as events of the media plane.
    type Input;

    /// Takes a message in.
    fn handle_message(&mut self, now: Instant, envelope: Envelope);

    /// Takes an input in.
    fn handle_input(&mut self, now: Instant, input: Self::Input);

    /// Runs the timers that are due.
    fn handle_timeout(&mut self, now: Instant);

    /// The next message to send.
    fn poll_transmit(&mut self) -> Option<Envelope>;

    /// When [`Self::handle_timeout`] is next needed.
    fn next_deadline(&self) -> Option<Instant>;

    /// Releases what it holds. Messages still flow for a moment afterwards.
    fn shut_down(&mut self, now: Instant);
}

/// A bare user agent is an application whose events are polled from outside, as in a test.
impl Application for crate::UserAgent {
    type Input = std::convert::Infallible;

    fn handle_message(&mut self, now: Instant, envelope: Envelope) {
        self.handle_message(now, envelope);
    }

    fn handle_input(&mut self, _: Instant, input: Self::Input) {
        match input {}
    }

    fn handle_timeout(&mut self, now: Instant) {
        self.handle_timeout(now);
    }

    fn poll_transmit(&mut self) -> Option<Envelope> {
        self.poll_transmit()
    }

    fn next_deadline(&self) -> Option<Instant> {
        self.next_deadline()
    }

    fn shut_down(&mut self, now: Instant) {
        self.shut_down(now);
    }
}

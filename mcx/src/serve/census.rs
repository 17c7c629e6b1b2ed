//! The census: a line in the log, at each SIGUSR1, of what the server holds for its calls.

use std::time::Instant;

use mcx_floor_server::FloorServer;
use mcx_sip::{Application, Envelope};
use tokio::{signal::unix::Signal, sync::watch};

/// What a function held when it last had nothing to do.
#[derive(Clone, Copy, Default)]
pub(super) struct Holdings {
    calls: usize,
    dialogs: usize,
    pre_established: usize,
    next_timer: Option<Instant>,
}

impl Holdings {
    pub(super) fn of((calls, dialogs): (usize, usize), pre_established: usize) -> Self {
        Self {
            calls,
            dialogs,
            pre_established,
            next_timer: None,
        }
    }
}

/// A function whose holdings another task can read.
pub(super) struct Counted<A> {
    function: A,
    count: fn(&A) -> Holdings,
    holdings: watch::Sender<Holdings>,
}

impl<A> Counted<A> {
    pub(super) fn new(function: A, count: fn(&A) -> Holdings) -> (Self, watch::Receiver<Holdings>) {
        let (holdings, reader) = watch::channel(Holdings::default());
        (
            Self {
                function,
                count,
                holdings,
            },
            reader,
        )
    }
}

impl<A: Application> Application for Counted<A> {
    type Input = A::Input;

    fn handle_message(&mut self, now: Instant, envelope: Envelope) {
        self.function.handle_message(now, envelope);
    }

    fn handle_input(&mut self, now: Instant, input: Self::Input) {
        self.function.handle_input(now, input);
    }

    fn handle_timeout(&mut self, now: Instant) {
        self.function.handle_timeout(now);
    }

    fn poll_transmit(&mut self) -> Option<Envelope> {
        let envelope = self.function.poll_transmit();
        if envelope.is_none() {
            self.holdings.send_replace(Holdings {
                next_timer: self.function.next_deadline(),
                ..(self.count)(&self.function)
            });
        }
        envelope
    }

    fn next_deadline(&self) -> Option<Instant> {
        self.function.next_deadline()
    }

    fn shut_down(&mut self, now: Instant) {
        self.function.shut_down(now);
    }
}

/// Logs a census at each `request`. A function without a timer has no `next_timer_ms`.
pub(super) async fn serve(
    mut request: Signal,
    functions: [watch::Receiver<Holdings>; 2],
    media: FloorServer,
) {
    let left_ms = |due: Instant| due.saturating_duration_since(Instant::now()).as_millis();
    while request.recv().await.is_some() {
        let [controlling, participating] = functions.each_ref().map(|one| *one.borrow());
        let media = media.census();
        tracing::info!(
            controlling.calls,
            controlling.dialogs,
            controlling.next_timer_ms = controlling.next_timer.map(left_ms),
            participating.calls,
            participating.dialogs,
            participating.pre_established,
            participating.next_timer_ms = participating.next_timer.map(left_ms),
            media.conferences,
            media.participants,
            media.legs,
            media.ports,
            media.bearers,
            media.conversations,
            "census"
        );
    }
}

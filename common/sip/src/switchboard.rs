//! How the functions of one process reach each other, and the loop that runs each.

use std::{
    collections::HashMap,
    future::pending,
    pin::pin,
    sync::Arc,
    time::{Duration, Instant},
};

use mcx_trace::{Direction, Protocol, Tap};
use parking_lot::RwLock;
use tokio::sync::mpsc;

use crate::{Application, Envelope, Hop, Sockets, earliest, envelope::Parcel};

/// Enough for the INVITEs of a very large group, all sent at once.
pub(crate) const INBOX: usize = 65_536;
pub(crate) const STOPPED: &str = "it is overloaded or has stopped";
/// After `shut_down`, a function stops once nothing has come for this long.
pub(crate) const QUIET: Duration = Duration::from_millis(100);
/// Deadlines can lie 136 years ahead, which is more than the runtime's timers hold.
pub(crate) const LONGEST_SLEEP: Duration = Duration::from_secs(3600);

/// Passes typed messages between functions by their host names. Clones share their state.
#[derive(Clone)]
pub struct Switchboard {
    inboxes: Arc<RwLock<HashMap<Arc<str>, mpsc::Sender<Envelope>>>>,
    border: Arc<RwLock<Option<mpsc::Sender<Parcel>>>>,
    pub(crate) tap: Tap,
}

/// One function's place at the switchboard.
pub struct Port {
    switchboard: Switchboard,
    host: Arc<str>,
    pub(crate) inbox: mpsc::Receiver<Envelope>,
    sockets: Option<Sockets>,
}

impl Switchboard {
    /// A switchboard whose messages pass `tap`.
    pub fn new(tap: Tap) -> Self {
        Self {
            inboxes: Arc::default(),
            border: Arc::default(),
            tap,
        }
    }

    /// Makes `host` reachable.
    pub fn attach(&self, host: &str) -> Port {
        let host: Arc<str> = host.to_ascii_lowercase().into();
        let (sender, inbox) = mpsc::channel(INBOX);
        self.inboxes.write().insert(host.clone(), sender);
        Port {
            switchboard: self.clone(),
            host,
            inbox,
            sockets: None,
        }
    }

    /// Gives what is sent to the names that are not attached.
    pub(crate) fn attach_border(&self) -> mpsc::Receiver<Parcel> {
        let (sender, inbox) = mpsc::channel(INBOX);
        *self.border.write() = Some(sender);
        inbox
    }

    pub(crate) fn has(&self, host: &str) -> bool {
        self.inboxes.read().contains_key(host)
    }

    /// Hands a message to an attached function, or gives it back. A socket has traced what it brought.
    pub(crate) fn deliver(&self, parcel: Parcel, is_traced: bool) -> Option<Parcel> {
        let inboxes = self.inboxes.read();
        let Some(Ok(place)) = inboxes.get(&parcel.to).map(mpsc::Sender::try_reserve) else {
            return Some(parcel);
        };
        if is_traced {
            let traced = mcx_trace::Message::new(
                Direction::Out,
                Protocol::Sip,
                mcx_trace::Transport::InProcess,
                parcel.message.to_bytes(),
            );
            self.tap
                .message(traced.in_call(parcel.message.headers().call_id()));
        }
        place.send(parcel.into_received());
        None
    }

    fn hand_to_border(&self, parcel: Parcel) -> Option<Parcel> {
        match &*self.border.read() {
            Some(border) => border.try_send(parcel).err().map(|full| full.into_inner()),
            None => Some(parcel),
        }
    }
}

impl Port {
    /// Gives the function sockets as well.
    #[must_use]
    pub fn with_sockets(mut self, sockets: Sockets) -> Self {
        self.sockets = Some(sockets);
        self
    }

    /// Runs `application` until `shutdown` has come and its last exchanges are over.
    pub async fn run<A: Application>(
        mut self,
        mut application: A,
        mut inputs: Option<mpsc::Receiver<A::Input>>,
        shutdown: impl Future<Output = ()>,
    ) {
        let mut shutdown = pin!(shutdown);
        let mut stop_at = None;
        loop {
            while let Some(envelope) = application.poll_transmit() {
                if let Some(bounced) = self.send(envelope) {
                    application.handle_message(Instant::now(), bounced);
                }
            }
            let latest = Instant::now() + LONGEST_SLEEP;
            let wake = earliest([application.next_deadline(), stop_at])
                .map_or(latest, |deadline| deadline.min(latest));
            tokio::select! {
                Some(envelope) = self.inbox.recv() => {
                    let now = Instant::now();
                    stop_at = stop_at.map(|_| now + QUIET);
                    application.handle_message(now, envelope);
                }
                envelope = next_from(self.sockets.as_mut()) => application.handle_message(Instant::now(), envelope),
                Some(input) = async { inputs.as_mut()?.recv().await } => application.handle_input(Instant::now(), input),
                () = &mut shutdown, if stop_at.is_none() => {
                    stop_at = Some(Instant::now() + QUIET);
                    application.shut_down(Instant::now());
                }
                () = tokio::time::sleep_until(wake.into()) => {
                    let now = Instant::now();
                    if stop_at.is_some_and(|stop_at| stop_at <= now) {
                        return;
                    }
                    application.handle_timeout(now);
                }
            }
        }
    }

    /// Never waits, so two functions cannot block each other. What cannot go comes back as a 503.
    pub(crate) fn send(&self, envelope: Envelope) -> Option<Envelope> {
        let to = match (&envelope.hop, &self.sockets) {
            (Hop::Local(to), _) => to,
            (Hop::Flow(_), Some(sockets)) => {
                sockets.send(envelope);
                return None;
            }
            (Hop::Flow(_), None) => return envelope.bounce("this function has no sockets"),
        };
        let parcel = Parcel {
            from: self.host.clone(),
            to: to.clone(),
            client: envelope.client,
            message: envelope.message,
        };
        let switchboard = &self.switchboard;
        let refused = if switchboard.has(&parcel.to) {
            switchboard.deliver(parcel, true)
        } else {
            switchboard.hand_to_border(parcel)
        }?;
        switchboard.tap.count_drop("sip-function-unreachable");
        refused.bounce(STOPPED).map(Parcel::into_received)
    }
}

async fn next_from(sockets: Option<&mut Sockets>) -> Envelope {
    match sockets {
        Some(sockets) => sockets.recv().await,
        None => pending().await,
    }
}

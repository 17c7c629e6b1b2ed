//! Keeping the link to one floor server.

use std::{io, net::SocketAddr, sync::Arc, time::Duration};

use parking_lot::Mutex;
use rustls::pki_types::ServerName;
use tokio::{net::TcpStream, sync::Notify, time::sleep};
use tokio_rustls::{TlsConnector, client::TlsStream};

use super::state::State;
use crate::link::{
    channel::{self, HEARTBEAT, Outbox},
    protocol::Request,
};

const FIRST_PAUSE: Duration = Duration::from_millis(50);
const LONGEST_PAUSE: Duration = Duration::from_secs(2);

#[derive(Clone)]
pub(super) struct Dialler {
    pub(super) tls: TlsConnector,
    pub(super) name: ServerName<'static>,
}

impl Dialler {
    /// Links again and again, for as long as `id` is a member. `moved` cuts a pause short.
    pub(super) async fn keep(self, state: Arc<Mutex<State>>, id: String, moved: Arc<Notify>) {
        let (mut pause, mut told) = (FIRST_PAUSE, String::new());
        loop {
            let Some(address) = state.lock().address_or_forget(&id) else {
                return;
            };
            let (why, was_up) = match channel::in_time(self.connect(address)).await {
                Ok(stream) => carry(&state, &id, stream).await,
                Err(error) => (error, false),
            };
            let why = why.to_string();
            if was_up {
                tracing::warn!(%address, "the link to the floor server {id} has ended: {why}");
                (pause, told) = (FIRST_PAUSE, String::new());
            } else if why != told {
                tracing::warn!(%address, "the floor server {id} cannot be linked: {why}");
                told = why;
            }
            tokio::select! {
                () = sleep(pause.mul_f32(rand::random_range(0.5..1.0))) => pause = LONGEST_PAUSE.min(2 * pause),
                () = moved.notified() => pause = FIRST_PAUSE,
            }
        }
    }

    async fn connect(&self, address: SocketAddr) -> io::Result<TlsStream<TcpStream>> {
        let tcp = TcpStream::connect(address).await?;
        tcp.set_nodelay(true)?;
        self.tls.connect(self.name.clone(), tcp).await
    }
}

/// Why the link ended, and whether it had come up: that is at the first answer to a heartbeat.
async fn carry(state: &Mutex<State>, id: &str, stream: TlsStream<TcpStream>) -> (io::Error, bool) {
    let (outbox, queue) = Outbox::new();
    let mut link = None;
    let receive = |report| {
        let mut state = state.lock();
        let link = *link.get_or_insert_with(|| state.link_up(id, outbox.clone()));
        state.on_report(link, report)
    };
    let beat = async {
        loop {
            outbox.send(&Request::Heartbeat);
            sleep(HEARTBEAT).await;
        }
    };
    let why = tokio::select! {
        why = channel::run(stream, queue, receive) => why,
        never = beat => never,
    };
    if let Some(link) = link {
        state.lock().link_down(link);
    }
    (why, link.is_some())
}

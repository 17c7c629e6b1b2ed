//! The player as a transmission participant (TS 24.581 6.2.4).

use std::{io, time::Duration};

use mcx_media::transmission::{Kind, Message, Source};
use mcx_store::recordings::Assignment;
use mcx_types::Deviations;
use tokio::{
    net::UdpSocket,
    time::{sleep, timeout},
};

use super::{recorder::SILENCE, sockets::MAX_DATAGRAM};

/// T100 and T101, and the limit of C100 and C101.
const REPEAT: Duration = Duration::from_secs(1);
const TRIES: usize = 5;
/// Keeps the end of the transmission from overtaking the last frame.
const TAIL: Duration = Duration::from_millis(100);

/// Runs `play` with the SSRCs of audio and video, as one transmission if the call has a `socket` for that.
pub(super) async fn transmit<F: Future<Output = io::Result<()>>>(
    socket: Option<&UdpSocket>,
    task: &Assignment,
    play: impl FnOnce((u32, u32)) -> F,
) -> io::Result<()> {
    let Some(socket) = socket else {
        return play(task.ssrcs).await;
    };
    let ssrc = task.control_ssrc;
    let link = Link { socket, ssrc };
    let granted = link.ask(Kind::Request, Kind::Granted).await?;
    let ssrcs = (
        granted.audio_ssrc.unwrap_or(task.ssrcs.0),
        granted.video_ssrc.unwrap_or(task.ssrcs.1),
    );
    // The first key frame must wait until the caller has asked for the stream.
    let awaited = [Kind::ReceptionNotification, Kind::EndRequest, Kind::Revoked];
    let mut last = timeout(SILENCE, link.next(&awaited)).await??.kind;
    if last == Kind::ReceptionNotification {
        tokio::select! {
            played = play(ssrcs) => played.map(|()| sleep(TAIL))?.await,
            stop = link.next(&[Kind::EndRequest, Kind::Revoked]) => last = stop?.kind,
        }
    }
    match last {
        Kind::EndRequest => link.send(Message::new(Kind::EndResponse)).await,
        _ => (link.ask(Kind::EndRequest, Kind::EndResponse).await).map(drop),
    }
}

struct Link<'a> {
    socket: &'a UdpSocket,
    ssrc: u32,
}

impl Link<'_> {
    async fn send(&self, message: Message) -> io::Result<()> {
        let ssrc = self.ssrc;
        let bytes = Message { ssrc, ..message }.encode();
        self.socket.send(&bytes).await.map(drop)
    }

    async fn ask(&self, request: Kind, response: Kind) -> io::Result<Message> {
        for _ in 0..TRIES {
            self.send(Message::new(request)).await?;
            if let Ok(message) = timeout(REPEAT, self.next(&[response])).await {
                return message;
            }
        }
        Err(io::Error::other(format!("{request} gets no {response}")))
    }

    /// The next message of one of these kinds. Every message that asks for it is acknowledged.
    async fn next(&self, kinds: &[Kind]) -> io::Result<Message> {
        let mut datagram = vec![0; MAX_DATAGRAM];
        loop {
            let length = self.socket.recv(&mut datagram).await?;
            let all = Message::decode_all(&datagram[..length], &mut Deviations::default());
            for message in all.unwrap_or_default() {
                if message.ack_required {
                    self.send(message.ack(Source::Participant)).await?;
                }
                if kinds.contains(&message.kind) {
                    return Ok(message);
                }
            }
        }
    }
}

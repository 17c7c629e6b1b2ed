//! Frames on a stream: a greeting with the version, and then postcard messages, each after its length.

use std::{convert::Infallible, io, sync::Arc, time::Duration};

use serde::{Serialize, de::DeserializeOwned};
use tokio::{
    io::{AsyncRead, AsyncReadExt, AsyncWrite, AsyncWriteExt, BufReader, BufWriter},
    sync::{Notify, Semaphore, mpsc},
    time::timeout,
};

use super::protocol::VERSION;

pub(super) const HEARTBEAT: Duration = Duration::from_millis(500);
/// A peer that is silent for this long is dead.
pub(super) const SILENCE: Duration = Duration::from_secs(3);

const MAGIC: [u8; 4] = *b"MCXF";
const MAX_FRAME: usize = 128 << 10;
/// The octets that may wait for a peer.
const MAX_QUEUED: usize = 16 << 20;

/// Takes messages for the peer, from any thread and without waiting.
#[derive(Clone)]
pub(super) struct Outbox {
    frames: mpsc::UnboundedSender<Vec<u8>>,
    backlog: Arc<Backlog>,
}

/// What an [`Outbox`] was given.
pub(super) struct Queue {
    frames: mpsc::UnboundedReceiver<Vec<u8>>,
    backlog: Arc<Backlog>,
}

struct Backlog {
    /// One permit for each octet.
    room: Semaphore,
    overflow: Notify,
}

impl Outbox {
    pub(super) fn new() -> (Self, Queue) {
        let (sender, frames) = mpsc::unbounded_channel();
        let backlog = Arc::new(Backlog {
            room: Semaphore::new(MAX_QUEUED),
            overflow: Notify::new(),
        });
        (
            Self {
                frames: sender,
                backlog: backlog.clone(),
            },
            Queue { frames, backlog },
        )
    }

    /// Says whether the message fits a frame. A full queue ends the link, because the two ends
    /// would disagree from then on.
    pub(super) fn send(&self, message: &impl Serialize) -> bool {
        let frame = postcard::to_allocvec(message).ok();
        let Some(frame) = frame.filter(|frame| frame.len() <= MAX_FRAME) else {
            tracing::warn!("a message is too long for a floor server's control link");
            return false;
        };
        match self.backlog.room.try_acquire_many(frame.len() as u32) {
            Ok(room) => {
                room.forget();
                self.frames.send(frame).ok();
            }
            Err(_) => {
                self.backlog.room.close();
                self.backlog.overflow.notify_one();
            }
        }
        true
    }
}

/// Carries a link until it ends, and says why it did. An error from `receive` ends it.
pub(super) async fn run<M: DeserializeOwned>(
    stream: impl AsyncRead + AsyncWrite,
    queue: Queue,
    receive: impl FnMut(M) -> io::Result<()>,
) -> io::Error {
    let (reader, writer) = tokio::io::split(stream);
    let backlog = queue.backlog.clone();
    let Err(error) = tokio::select! {
        // Our greeting leaves first, so that a peer of another version can say so too.
        biased;
        ended = write(BufWriter::new(writer), queue) => ended,
        ended = read(BufReader::new(reader), receive) => ended,
        () = backlog.overflow.notified() => Err(io::Error::other("the peer does not read")),
    };
    match error.kind() {
        io::ErrorKind::UnexpectedEof => io::Error::other("the peer closed it"),
        _ => error,
    }
}

/// Gives up on a peer that stays silent.
pub(super) async fn in_time<T>(step: impl Future<Output = io::Result<T>>) -> io::Result<T> {
    let late = |_| io::Error::other(format!("the peer was silent for {SILENCE:?}"));
    timeout(SILENCE, step).await.map_err(late)?
}

async fn write(mut writer: impl AsyncWrite + Unpin, mut queue: Queue) -> io::Result<Infallible> {
    writer.write_all(&MAGIC).await?;
    writer.write_u32(VERSION).await?;
    loop {
        if queue.frames.is_empty() {
            writer.flush().await?;
        }
        let frame = queue.frames.recv().await;
        let frame = frame.ok_or_else(|| io::Error::other("this end closed it"))?;
        writer.write_u32(frame.len() as u32).await?;
        writer.write_all(&frame).await?;
        queue.backlog.room.add_permits(frame.len());
    }
}

async fn read<M: DeserializeOwned>(
    mut reader: impl AsyncRead + Unpin,
    mut receive: impl FnMut(M) -> io::Result<()>,
) -> io::Result<Infallible> {
    if in_time(reader.read_u32()).await?.to_be_bytes() != MAGIC {
        return Err(io::Error::other("the peer speaks another protocol"));
    }
    let version = in_time(reader.read_u32()).await?;
    if version != VERSION {
        return Err(io::Error::other(format!(
            "the peer speaks version {version} of the link, and we speak {VERSION}: run one release on both"
        )));
    }
    let mut frame = Vec::new();
    loop {
        let length = in_time(reader.read_u32()).await? as usize;
        if length > MAX_FRAME {
            return Err(io::Error::other(format!("a frame has {length} octets")));
        }
        frame.resize(length, 0);
        in_time(reader.read_exact(&mut frame)).await?;
        match postcard::take_from_bytes(&frame) {
            Ok((message, [])) => receive(message)?,
            _ => return Err(io::Error::other("a frame is malformed")),
        }
        // A long burst must not keep the thread from other links.
        tokio::task::coop::consume_budget().await;
    }
}

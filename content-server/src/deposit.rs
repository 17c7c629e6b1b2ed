//! A file that comes over MSRP, for a recipient who gets it later (TS 24.282 10.2.5.3.4, TS 24.582
//! 7.1.3.2, 7.2.5.3). This server connects to the recipient's leg in the place of its client.

use std::{collections::BTreeSet, io, net::SocketAddr, sync::Arc, time::Duration};

use mcx_media::msrp::{Decoder, Flag, Frame, Piece, Start, header};
use mcx_security::unix_time;
use mcx_store::files::{self, Deposit, Grant, Receipt};
use mcx_types::{Refusal, Service};
use tokio::{
    io::{AsyncReadExt, AsyncWriteExt},
    net::TcpStream,
    time::timeout,
};

use crate::{
    Shared,
    folder::{Writer, failure},
    quota::Share,
};

const CLAUSE: &str = "TS 24.582 7.2.5.3";
/// RFC 4975 10.5
const STOP_SENDING: u16 = 413;
const PIECE: usize = 64 << 10;
/// The media plane ends a session whose sender is silent. This is for a media plane that has vanished.
const SILENCE: Duration = Duration::from_secs(600);

impl Shared {
    pub(crate) async fn keep_taking(self: Arc<Self>, route: impl Fn(SocketAddr) -> SocketAddr) {
        let orders = self.records.follow::<Deposit>();
        let mut names = Vec::from_iter(self.records.all::<Deposit>().into_iter().map(|it| it.0));
        loop {
            for name in names.into_iter().filter(|name| files::is_name(name)) {
                if let Some(order) = self.records.get::<Deposit>(&name) {
                    self.records.delete::<Deposit>(&name);
                    tokio::spawn(self.clone().take(name, route(order.address), order));
                }
            }
            names = orders.next().await;
        }
    }

    async fn take(self: Arc<Self>, name: String, address: SocketAddr, order: Deposit) {
        let prepared = self.prepare(&name, address, &order).await;
        let receipt = match &prepared {
            Ok(_) => Receipt::Ready,
            Err(refusal) => Receipt::Refused(refusal.hint.clone()),
        };
        self.records.put_until(&name, &receipt, Deposit::lapse());
        let Ok((mut link, share, writer, transfer)) = prepared else {
            return;
        };
        let stored = self.store(&name, &order, &mut link, share, writer).await;
        drop(transfer);
        match stored {
            Ok(()) => link.conclude().await,
            Err(Refusal { hint, .. }) => {
                let hint = format!("the file for {} is not stored: {hint}", order.recipient);
                self.context.tap.refusal(&order.sender, &broken(hint));
                link.respond(STOP_SENDING).await.ok();
            }
        }
    }

    /// Takes the room of the file and of its transfer, and binds the session.
    async fn prepare(
        &self,
        name: &str,
        address: SocketAddr,
        order: &Deposit,
    ) -> Result<(Link, Share, Writer, Share), Refusal> {
        let transfer = self.quota.transfer(&order.sender)?;
        let mut share = self.quota.file(&order.sender)?;
        share.grow_to(order.size)?;
        let writer = self.folder.create(name).await.map_err(failure)?;
        let link = timeout(Deposit::PATIENCE, Link::open(address, order)).await;
        let link = link
            .unwrap_or_else(|late| Err(late.into()))
            .map_err(|error| {
                broken(format!(
                    "the content server cannot reach the floor server at {address}: {error}"
                ))
            })?;
        Ok((link, share, writer, transfer))
    }

    /// Returns when the file is durable, and leaves its last chunk to be answered.
    async fn store(
        &self,
        name: &str,
        order: &Deposit,
        link: &mut Link,
        mut share: Share,
        mut writer: Writer,
    ) -> Result<(), Refusal> {
        let lost = |error| broken(format!("its transfer broke off: {error}"));
        let mut message = None;
        loop {
            let Piece { frame, offset, .. } = link.next_send().await.map_err(lost)?;
            if frame.flag == Flag::Abort {
                return Err(broken("its sender gave it up"));
            }
            if let Some(body) = &frame.body {
                let id = frame.header(header::MESSAGE_ID).unwrap_or_default();
                let start = frame.byte_range().map(|it| it.start.saturating_add(offset));
                if message.get_or_insert_with(|| id.to_owned()) != id
                    || start != Some(writer.size() + 1)
                {
                    return Err(broken("send it as one message, with its chunks in order"));
                }
                let size = writer.size() + body.len() as u64;
                if size > order.most {
                    return Err(broken("it is larger than its a=file-selector says"));
                }
                share.grow_to(size)?;
                writer = writer.write(body).await.map_err(failure)?;
                if frame.flag == Flag::End {
                    break;
                }
            }
            link.respond(200).await.map_err(lost)?;
        }
        if writer.size() < order.size {
            return Err(broken("it is smaller than its a=file-selector says"));
        }
        let grant = Grant {
            readers: BTreeSet::from([order.sender.clone(), order.recipient.clone()]),
            until: order.until,
            forwarder: None,
        };
        let waits_until = unix_time().min(order.until);
        let kept = self.keep(
            name,
            ((Service::Mcdata, &order.sender), waits_until),
            Some(grant),
            writer,
            share,
        );
        kept.await.map(drop)
    }
}

fn broken(hint: impl Into<String>) -> Refusal {
    Refusal::new(STOP_SENDING, CLAUSE, hint)
}

/// The connection of one MSRP session.
struct Link {
    stream: TcpStream,
    decoder: Decoder,
    buffer: Vec<u8>,
    /// The latest SEND, until it has its response, and whether it has come whole.
    unanswered: Option<(Frame, bool)>,
}

impl Link {
    /// RFC 4975 5.4
    async fn open(address: SocketAddr, order: &Deposit) -> io::Result<Self> {
        let mut link = Self {
            stream: TcpStream::connect(address).await?,
            decoder: Decoder::new(PIECE),
            buffer: vec![0; PIECE],
            unanswered: None,
        };
        link.stream.set_nodelay(true)?;
        let binding = Frame::binding(&order.to_path, &order.from_path);
        link.stream.write_all(&binding.encode()).await?;
        match link.next().await?.frame.start {
            Start::Response(200, _) => Ok(link),
            other => Err(io::Error::other(format!("it answered with {other}"))),
        }
    }

    async fn next(&mut self) -> io::Result<Piece> {
        loop {
            if let Some(piece) = self.decoder.next_piece().map_err(io::Error::other)? {
                return Ok(piece);
            }
            match timeout(SILENCE, self.stream.read(&mut self.buffer)).await?? {
                0 => return Err(io::ErrorKind::UnexpectedEof.into()),
                length => self.decoder.push(&self.buffer[..length]),
            }
        }
    }

    async fn next_send(&mut self) -> io::Result<Piece> {
        loop {
            let piece = self.next().await?;
            if piece.frame.start == Start::Send {
                self.unanswered = Some((piece.frame.clone(), piece.is_last));
                return Ok(piece);
            }
        }
    }

    /// Only a refusal goes before the end of its SEND.
    async fn respond(&mut self, status: u16) -> io::Result<()> {
        let due = (self.unanswered).take_if(|(_, is_whole)| *is_whole || status != 200);
        match due {
            Some((send, _)) => {
                let response = send.response(status).encode();
                timeout(SILENCE, self.stream.write_all(&response)).await?
            }
            None => Ok(()),
        }
    }

    /// Confirms the file, keeps the session until it is released, and refuses a further file.
    async fn conclude(&mut self) {
        let mut status = 200;
        while self.respond(status).await.is_ok() && self.next_send().await.is_ok() {
            status = STOP_SENDING;
        }
    }
}

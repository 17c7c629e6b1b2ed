//! A message on its way to the console, and its decrypted form.

use std::{collections::HashMap, net::SocketAddr, time::SystemTime};

use bytes::Bytes;
use mcx_trace::{
    Direction, Entry, Key, Message, Protocol, Stored, Transport, body_digest, split_message,
};
use serde::{Deserialize, Serialize};

use super::{
    node::{Core, Question, off_workers},
    view::ByKey,
};
use crate::{Context, error::Error};

/// What decoding and capturing need of a [`Message`].
#[derive(Serialize, Deserialize)]
pub(in crate::api) struct Packet {
    time: SystemTime,
    is_received: bool,
    #[serde(with = "ProtocolForm")]
    pub(in crate::api) protocol: Protocol,
    #[serde(with = "TransportForm")]
    transport: Transport,
    addresses: Option<(SocketAddr, SocketAddr)>,
    pub(in crate::api) bytes: Octets,
    pub(in crate::api) plain: Option<Octets>,
}

#[derive(Serialize, Deserialize)]
#[serde(remote = "Protocol")]
enum ProtocolForm {
    Sip,
    Http,
    Rtcp,
    Rtp,
    Msrp,
}

#[derive(Serialize, Deserialize)]
#[serde(remote = "Transport")]
enum TransportForm {
    Udp,
    Tcp,
    Tls,
    InProcess,
}

/// Base64 in JSON.
#[derive(Clone, Serialize, Deserialize)]
#[serde(into = "String", try_from = "String")]
pub(in crate::api) struct Octets(pub(in crate::api) Bytes);

impl From<Octets> for String {
    fn from(octets: Octets) -> Self {
        base64::Engine::encode(&base64::prelude::BASE64_STANDARD, octets.0)
    }
}

impl TryFrom<String> for Octets {
    type Error = base64::DecodeError;

    fn try_from(text: String) -> Result<Self, Self::Error> {
        base64::Engine::decode(&base64::prelude::BASE64_STANDARD, text)
            .map(|bytes| Self(bytes.into()))
    }
}

impl Packet {
    pub(in crate::api) fn new(message: &Message) -> Self {
        Self {
            time: message.time,
            is_received: message.direction == Direction::In,
            protocol: message.protocol,
            transport: message.transport,
            addresses: message.addresses,
            bytes: Octets(message.bytes.clone()),
            plain: message.plain.clone().map(Octets),
        }
    }

    pub(in crate::api) fn message(&self) -> Message {
        let direction = if self.is_received {
            Direction::In
        } else {
            Direction::Out
        };
        Message {
            time: self.time,
            addresses: self.addresses,
            plain: self.plain.clone().map(|plain| plain.0),
            ..Message::new(
                direction,
                self.protocol,
                self.transport,
                self.bytes.0.clone(),
            )
        }
    }

    /// Its source and its destination.
    pub(super) fn ends(&self) -> Option<(SocketAddr, SocketAddr)> {
        let (local, remote) = self.addresses?;
        Some(if self.is_received {
            (remote, local)
        } else {
            (local, remote)
        })
    }

    pub(super) fn is_stream(&self) -> bool {
        matches!(self.transport, Transport::Tcp | Transport::Tls)
    }

    fn digest(&self) -> Option<[u8; 32]> {
        let has_body = matches!(self.protocol, Protocol::Sip | Protocol::Http);
        (has_body && self.plain.is_none()).then(|| body_digest(&self.bytes.0))?
    }
}

impl Core {
    /// Gives each of the `packets` of `holder` the plain form that any node knows for its body.
    pub(in crate::api) async fn reveal<T: Send + 'static>(
        &mut self,
        mut holder: T,
        packets: fn(&mut T) -> Vec<&mut Packet>,
    ) -> Result<T, Error> {
        let (mut holder, digests) = off_workers(move || {
            let digests = Vec::from_iter(packets(&mut holder).iter().map(|one| one.digest()));
            (holder, digests)
        })
        .await?;
        let keys = Vec::from_iter(digests.iter().flatten().map(Stored::key));
        if keys.is_empty() {
            return Ok(holder);
        }
        let bodies = self.collect(Bodies(keys)).await?;
        off_workers(move || {
            let bodies: HashMap<_, _> = bodies.iter().map(|body| (body.digest, body)).collect();
            for (packet, digest) in packets(&mut holder).into_iter().zip(digests) {
                if let Some(body) = digest.and_then(|digest| bodies.get(&digest)) {
                    let plain = with_body(&packet.bytes.0, Some(&body.content_type), &body.plain.0);
                    packet.plain = plain.map(|plain| Octets(plain.into()));
                }
            }
            holder
        })
        .await
    }
}

/// A SIP or HTTP message with another body, and with the header fields that frame it made to fit.
pub(super) fn with_body(
    message: &[u8],
    content_type: Option<&str>,
    body: &[u8],
) -> Option<Vec<u8>> {
    let (head, _) = split_message(message)?;
    let is_replaced = |name: &[u8]| match &name.trim_ascii().to_ascii_lowercase()[..] {
        b"content-length" | b"l" | b"transfer-encoding" => true,
        b"content-type" | b"c" => content_type.is_some(),
        _ => false,
    };
    let (mut whole, mut is_kept) = (Vec::with_capacity(head.len() + body.len() + 128), true);
    for line in head.split(|byte| *byte == b'\n') {
        // A folded line shares the fate of the one before.
        if !matches!(line.first(), Some(b' ' | b'\t')) {
            is_kept = !line
                .split(|byte| *byte == b':')
                .next()
                .is_some_and(is_replaced);
        }
        if is_kept {
            whole.extend_from_slice(line.strip_suffix(b"\r").unwrap_or(line));
            whole.extend_from_slice(b"\r\n");
        }
    }
    if let Some(content_type) = content_type.filter(|one| !one.is_empty()) {
        whole.extend_from_slice(format!("Content-Type: {content_type}\r\n").as_bytes());
    }
    whole.extend_from_slice(format!("Content-Length: {}\r\n\r\n", body.len()).as_bytes());
    whole.extend_from_slice(body);
    Some(whole)
}

/// Asks what the protected bodies with these keys say.
#[derive(Serialize, Deserialize)]
pub(super) struct Bodies(Vec<Key>);

#[derive(Serialize, Deserialize)]
pub(super) struct Body {
    digest: [u8; 32],
    content_type: String,
    plain: Octets,
}

impl Question for Bodies {
    const NAME: &'static str = "bodies";
    type Answer = Vec<Body>;

    fn answer(self, context: &Context) -> Vec<Body> {
        let mut wanted: ByKey<()> = self.0.into_iter().map(|key| (key, ())).collect();
        let body = |stored: &Stored| match &stored.entry {
            Entry::Revealed {
                digest,
                content_type,
                body,
                ..
            } => wanted.remove(&stored.body).map(|()| Body {
                digest: *digest,
                content_type: content_type.clone(),
                plain: Octets(body.clone()),
            }),
            _ => None,
        };
        context
            .tap
            .snapshot()
            .entries()
            .into_iter()
            .filter_map(body)
            .collect()
    }
}

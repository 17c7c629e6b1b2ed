//! An MSRP client.

use std::{
    io::{Read, Write},
    net::TcpStream,
};

use mcx_media::{
    msrp::{ByteRange, Decoder, Flag, Frame, Start, header},
    plane::data::Side,
};

use crate::lab::{PATIENCE, V4};

/// The end of a client that connects, and so listens nowhere (RFC 6135 4.2.2).
pub(super) const ACTIVE: Side = Side {
    address: V4,
    port: 9,
    tls_port: 9,
    session: 0xC11E,
};

pub(super) trait Stream: Read + Write + Send {}
impl<T: Read + Write + Send> Stream for T {}

pub(super) struct Peer {
    pub(super) stream: Box<dyn Stream>,
    decoder: Decoder,
    pub(super) to: String,
    from: String,
}

/// A message as its chunks made it up.
pub(super) struct Received {
    pub(super) last: Frame,
    pub(super) body: Vec<u8>,
}

pub(super) fn patient(tcp: TcpStream) -> TcpStream {
    tcp.set_read_timeout(Some(PATIENCE)).unwrap();
    tcp.set_nodelay(true).unwrap();
    tcp
}

impl Peer {
    pub(super) fn on(stream: impl Stream + 'static, server: Side, is_secure: bool) -> Self {
        Self {
            stream: Box::new(stream),
            decoder: Decoder::new(usize::MAX),
            to: server.uri(is_secure).to_string(),
            from: ACTIVE.uri(is_secure).to_string(),
        }
    }

    pub(super) fn connect(server: Side) -> Self {
        let tcp = TcpStream::connect(server.socket(false)).unwrap();
        Self::on(patient(tcp), server, false)
    }

    #[track_caller]
    pub(super) fn bound(mut self) -> Self {
        assert_eq!(self.bind(), 200);
        self
    }

    #[track_caller]
    pub(super) fn bind(&mut self) -> u16 {
        self.ask(&Frame::binding(&self.to, &self.from))
    }

    /// A SEND that has all but its body.
    pub(super) fn head(&self, id: &str, range: ByteRange) -> Frame {
        Frame::request(Start::Send, &self.to, &self.from)
            .with_header(header::MESSAGE_ID, id)
            .with_header(header::BYTE_RANGE, range)
    }

    /// The SENDs of a message, with at most `size` bytes each.
    pub(super) fn chunks(
        &self,
        id: &str,
        content_type: &str,
        body: &[u8],
        size: usize,
    ) -> Vec<Frame> {
        let chunks = body.chunks(size).enumerate().map(|(index, bytes)| {
            let offset = index * size;
            let range = ByteRange::of_chunk(offset as u64, bytes.len(), Some(body.len() as u64));
            let flag = if offset + bytes.len() == body.len() {
                Flag::End
            } else {
                Flag::More
            };
            self.head(id, range)
                .with_body(content_type, bytes.to_vec(), flag)
        });
        chunks.collect()
    }

    pub(super) fn write(&mut self, frame: &Frame) {
        self.stream.write_all(&frame.encode()).unwrap();
    }

    #[track_caller]
    pub(super) fn ask(&mut self, request: &Frame) -> u16 {
        self.write(request);
        let response = self.read();
        assert_eq!(response.transaction, request.transaction, "{response:?}");
        response.status().unwrap()
    }

    /// Sends a message in one chunk.
    #[track_caller]
    pub(super) fn send(
        &mut self,
        id: &str,
        (content_type, body): &(String, impl AsRef<[u8]>),
    ) -> u16 {
        self.ask(&self.chunks(id, content_type, body.as_ref(), usize::MAX)[0])
    }

    #[track_caller]
    pub(super) fn read(&mut self) -> Frame {
        self.next().expect("the connection has ended")
    }

    /// `None` once the server has closed.
    #[track_caller]
    pub(super) fn next(&mut self) -> Option<Frame> {
        loop {
            if let Some(piece) = self.decoder.next_piece().unwrap() {
                return Some(piece.frame);
            }
            let mut buffer = [0; 16 << 10];
            match self.stream.read(&mut buffer).unwrap() {
                0 => return None,
                length => self.decoder.push(&buffer[..length]),
            }
        }
    }

    /// Takes the next message, and answers each chunk with `status`.
    #[track_caller]
    pub(super) fn receive_with(&mut self, status: u16) -> Received {
        let mut body = Vec::new();
        loop {
            let frame = self.read();
            assert_eq!(frame.start, Start::Send);
            assert_eq!(frame.header(header::FROM_PATH), Some(&*self.to));
            assert_eq!(frame.byte_range().unwrap().start, body.len() as u64 + 1);
            body.extend_from_slice(frame.body.as_ref().unwrap());
            self.write(&frame.response(status));
            if frame.flag != Flag::More || status != 200 {
                return Received { last: frame, body };
            }
        }
    }

    #[track_caller]
    pub(super) fn receive(&mut self) -> Received {
        self.receive_with(200)
    }
}

impl Received {
    pub(super) fn id(&self) -> &str {
        self.last.header(header::MESSAGE_ID).unwrap()
    }
}

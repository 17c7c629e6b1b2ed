//! Limits, the framing of streams (RFC 3261 18.3), and damaged input.

use std::iter;

use rand::{RngExt, SeedableRng, rngs::StdRng};

use super::{answer, assert_survives, wire};
use crate::{Frame, Framer, Limits, Message};

const SMALL: Limits = Limits {
    message_bytes: 400,
    header_fields: 8,
};

#[derive(Debug, PartialEq)]
enum Seen {
    Ping,
    Message(Vec<u8>),
    Malformed,
    /// With the status of the answer.
    Broken(Option<u16>),
}

/// What a connection sees of a stream that comes in pieces of this size.
fn frames(limits: Limits, stream: &[u8], piece: usize) -> Vec<Seen> {
    let (mut framer, mut seen) = (Framer::new(limits), Vec::new());
    for piece in stream.chunks(piece) {
        framer.push(piece);
        for frame in iter::from_fn(|| framer.next_frame()) {
            seen.push(match frame {
                Frame::Ping => Seen::Ping,
                Frame::Message(bytes, Ok(message)) => {
                    assert_eq!(Message::parse(bytes.clone()), Ok(message));
                    Seen::Message(bytes.into())
                }
                Frame::Message(_, Err(_)) => Seen::Malformed,
                Frame::Broken(_, malformed) => Seen::Broken(answer(Err(malformed))),
            });
            if matches!(seen.last(), Some(Seen::Broken(_))) {
                return seen;
            }
        }
    }
    seen
}

#[test]
fn size_and_field_count_are_limited_to_the_octet_and_the_field() {
    let spare = SMALL.message_bytes - wire("", &[0; 100]).len();
    let sized = |extra| wire("", &vec![0; 100 + spare + extra]);
    let counted = |extra: usize| wire(&"A: folded\r\n once\r\n".repeat(2 + extra), b"");
    for (fits, over) in [(sized(0), sized(1)), (counted(0), counted(1))] {
        assert!(Message::parse_within(fits.clone().into(), SMALL).is_ok());
        assert_eq!(frames(SMALL, &fits, 1), [Seen::Message(fits)]);
        assert_eq!(frames(SMALL, &over, 1), [Seen::Broken(Some(513))]);
        assert_eq!(answer(Message::parse_within(over.into(), SMALL)), Some(513));
    }
}

#[test]
fn a_stream_is_refused_before_an_oversized_message_has_come() {
    let head = String::from_utf8(wire("", b"")).unwrap();
    for length in ["262144", "99999999999999999999999"] {
        let head = head.replace("Length: 0", &format!("Length: {length}"));
        assert_eq!(
            frames(Limits::default(), head.as_bytes(), 1),
            [Seen::Broken(Some(513))]
        );
    }
    assert_eq!(frames(SMALL, &[b'a'; 400], 1), []);
    assert_eq!(frames(SMALL, &[b'a'; 401], 1), [Seen::Broken(None)]);
}

#[test]
fn a_stream_gives_the_same_frames_however_it_is_cut() {
    let binary = wire("c: a/b\r\n", b"\r\n\r\n\0SIP/2.0 200 OK\r\n\r\n");
    let (empty, bad) = (wire("", b""), wire("no colon\r\n", b"body"));
    let stream = [
        b"\r\n",
        &binary[..],
        b"\r\n\r\n",
        &bad,
        &empty,
        b"\r\n",
        &binary,
    ]
    .concat();
    let wanted = [
        Seen::Message(binary.clone()),
        Seen::Ping,
        Seen::Malformed,
        Seen::Message(empty),
        Seen::Message(binary),
    ];
    for piece in (1..40).chain([stream.len()]) {
        assert_eq!(frames(SMALL, &stream, piece), wanted, "{piece}");
    }
}

#[test]
fn a_message_is_partial_until_its_last_octet() {
    let (mut framer, bytes) = (Framer::default(), wire("c: a/b\r\n", b"\r\nbody"));
    for (at, byte) in bytes.iter().enumerate() {
        framer.push(&[*byte]);
        let last = at + 1 == bytes.len();
        assert_eq!(
            (framer.next_frame().is_some(), framer.is_partial()),
            (last, !last)
        );
    }
}

#[test]
fn only_a_stream_needs_content_length() {
    let text = String::from_utf8(wire("", b"")).unwrap();
    let text = text.replace("Content-Length: 0\r\n", "");
    assert_eq!(frames(SMALL, text.as_bytes(), 1), [Seen::Broken(Some(400))]);
    assert!(Message::parse(text).is_ok());
}

fn mutate(random: &mut StdRng, bytes: &mut Vec<u8>) {
    const PIECES: &str =
        "\r\n|\r|\n|\0| |\t|\"|\\|<|>|;|,|:|@|%|=|?|[|]|--b|é|\u{2003}|99999999999";
    let at = random.random_range(0..bytes.len());
    let end = bytes.len().min(at + random.random_range(1..12));
    match random.random_range(0..5) {
        0 => bytes[at] = random.random(),
        1 => drop(bytes.drain(at..end)),
        2 => drop(bytes.splice(at..at, bytes[at..end].to_vec())),
        _ => {
            let pieces: Vec<_> = PIECES.split('|').collect();
            bytes.splice(at..at, pieces[random.random_range(0..pieces.len())].bytes());
        }
    }
}

/// Calls every reader, and checks that what it gives can be written and read again.
fn read_everything(message: &Message) {
    assert_survives(message);
    let headers = message.headers();
    assert!(headers.via().is_some() && headers.cseq().is_some());
    assert!(headers.from().is_some() && headers.to().is_some());
    for (name, _) in headers.iter() {
        for address in headers.addresses(name) {
            assert!(address.uri.aor().starts_with(address.uri.scheme()));
        }
    }
    let deviation = headers.feature_tags("Accept-Contact").deviation();
    assert!(deviation.is_none() || headers.contains("Accept-Contact"));
    assert!(headers.warnings().all(|warning| warning.code < 1000));
    if let Message::Request(request) = message {
        let bodies = |parts: Vec<crate::Part>| parts.into_iter().map(|part| part.body);
        let size: usize = bodies(request.parts()).map(|body| body.len()).sum();
        assert!(size <= request.body.len());
        let response = request.response(200).to_bytes();
        assert!(Message::parse(response).is_ok());
    }
}

#[test]
fn damaged_messages_are_read_or_refused_without_a_panic() {
    let fields = "m: \"A \\\"n\" <sip:%61:p@[::1]:5;lr?h=1>;q=1, tel:+1-2\r\n\
        a: *;+g.3gpp.icsi-ref=\"urn%3Aa\"\r\nWarning: 399 h \"101 t\"\r\n\
        c: multipart/mixed;boundary=b\r\n";
    let body = b"--b\r\nl: 2\r\n\r\n\0\n\r\n--b\r\nc: multipart/mixed;boundary=i\r\n\r\n\
        --i\r\nContent-Transfer-Encoding: base64\r\n\r\nAA==\r\n--i--\r\n--b--\r\n";
    let (mut random, mut parsed) = (StdRng::seed_from_u64(4475), 0);
    for round in 0..1500 {
        // Damage to the body comes before its length is taken, so that the parts are reached.
        let mut body = body.to_vec();
        mutate(&mut random, &mut body);
        let mut bytes = wire(fields, &body);
        if round % 4 == 0 {
            bytes.splice(
                ..b"MESSAGE sip:psi@mc.test SIP/2.0".len(),
                *b"SIP/2.0 200 OK",
            );
        }
        for _ in 0..random.random_range(1..4) {
            mutate(&mut random, &mut bytes);
        }
        let cut = |piece| frames(Limits::default(), &bytes, piece);
        assert_eq!(cut(7), cut(bytes.len()), "round {round}");
        match Message::parse(bytes) {
            Ok(message) => {
                read_everything(&message);
                parsed += 1;
            }
            refused => assert!(matches!(
                answer(refused),
                None | Some(400 | 501 | 505 | 513)
            )),
        }
    }
    assert!((200..1300).contains(&parsed), "{parsed} parsed");
}

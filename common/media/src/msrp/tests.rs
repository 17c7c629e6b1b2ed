use rand::{RngExt, SeedableRng, rngs::StdRng};

use super::*;

const ALICE: &str = "msrp://alicepc.example.com:7777/iau39soe2843z;tcp";
const BOB: &str = "msrp://bob.example.com:8888/9di4eae923wzd;tcp";

/// The SEND and its response in RFC 4975 11.1, and the REPORT of 11.6.
fn examples() -> [String; 3] {
    [
        format!(
            "MSRP d93kswow SEND\r\nTo-Path: {BOB}\r\nFrom-Path: {ALICE}\r\nMessage-ID: 12339sdqwer\r\n\
             Byte-Range: 1-16/16\r\nContent-Type: text/plain\r\n\r\nHi, I'm Alice!\r\n-------d93kswow$\r\n"
        ),
        format!(
            "MSRP d93kswow 200 OK\r\nTo-Path: {ALICE}\r\nFrom-Path: {BOB}\r\n-------d93kswow$\r\n"
        ),
        format!(
            "MSRP dkei38sd REPORT\r\nTo-Path: {ALICE}\r\nFrom-Path: {BOB}\r\nMessage-ID: 12339sdqwer\r\n\
             Byte-Range: 1-106/106\r\nStatus: 000 200 OK\r\n-------dkei38sd$\r\n"
        ),
    ]
}

fn read<'a>(most: usize, reads: impl IntoIterator<Item = &'a [u8]>) -> Result<Vec<Piece>, Error> {
    let (mut decoder, mut pieces) = (Decoder::new(most), Vec::new());
    for bytes in reads {
        decoder.push(bytes);
        while let Some(piece) = decoder.next_piece()? {
            pieces.push(piece);
        }
    }
    Ok(pieces)
}

fn frames(bytes: impl AsRef<[u8]>) -> Result<Vec<Frame>, Error> {
    let pieces = read(usize::MAX, [bytes.as_ref()])?;
    Ok(pieces.into_iter().map(|piece| piece.frame).collect())
}

#[test]
fn the_examples_of_the_rfc_are_read_and_written() {
    let [send, response, report] = &frames(examples().concat()).unwrap()[..] else {
        panic!("not three frames");
    };
    assert_eq!(send.body.as_deref(), Some(&b"Hi, I'm Alice!"[..]));
    assert_eq!(send.byte_range(), Some(ByteRange::whole(16)));
    assert_eq!(send.header("message-id"), Some("12339sdqwer"));
    assert_eq!(&send.response(200), response);
    assert!(send.wants_response(200) && !report.wants_response(481));
    assert_eq!((response.status(), report.status()), (Some(200), Some(200)));
    let mut written = Frame::report(ALICE, BOB, "12339sdqwer", ByteRange::whole(106), 200);
    written.transaction = "dkei38sd".into();
    let encoded = [send, response, &written].map(Frame::encode);
    assert_eq!(encoded, examples().map(String::into_bytes));
}

#[test]
fn a_stream_may_be_split_at_every_byte() {
    let stream = examples().concat().into_bytes();
    for most in [1, 5, 14, usize::MAX] {
        let expected = read(most, [&stream[..]]).unwrap();
        assert_eq!(expected.len(), 2 + 14usize.div_ceil(most));
        assert_eq!(read(most, stream.chunks(1)).unwrap(), expected);
        for at in 0..stream.len() {
            let (first, second) = stream.split_at(at);
            assert_eq!(read(most, [first, second]).unwrap(), expected, "{at}");
        }
    }
}

#[test]
fn what_only_looks_like_the_end_line_is_body() {
    let body = b"\r\n-------abcd\r\n-------abcd$x\r\n-------abcde$\r\n-------abcd!\r\nx-------abcd$\r\n\0\xff\r\n-------abcd";
    let head = b"MSRP abcd SEND\r\nContent-Type: a/b\r\n\r\n";
    let stream = [head, &body[..], b"\r\n-------abcd#\r\n"].concat();
    for (most, step) in [(7, 1), (7, 1000), (1000, 1), (1, 3)] {
        let (pieces, mut got) = (read(most, stream.chunks(step)).unwrap(), Vec::new());
        for piece in &pieces {
            assert_eq!(piece.offset, got.len() as u64);
            got.extend_from_slice(piece.frame.body.as_ref().unwrap());
            assert_eq!(piece.is_last, got.len() == body.len());
            assert_eq!(piece.is_last, piece.frame.flag == Flag::Abort);
        }
        assert_eq!(got, body);
    }
}

#[test]
fn a_body_never_holds_the_end_line_of_its_frame() {
    let frame = Frame::request(Start::Send, BOB, ALICE);
    let body = format!("\r\n-------{}$\r\n", frame.transaction);
    let frame = frame.with_body("a/b", body, Flag::More);
    assert_eq!(frames(frame.encode()).unwrap(), [frame]);
}

#[test]
fn an_empty_body_is_not_the_same_as_none() {
    let body = |text: &str| frames(text).unwrap().remove(0).body;
    assert_eq!(body("\r\nMSRP abcd SEND\r\nA: b\r\n-------abcd$\r\n"), None);
    for blank in ["\r\n", "\r\n\r\n"] {
        let text = format!("MSRP abcd SEND\r\nA: b\r\n{blank}-------abcd$\r\n");
        assert_eq!(body(&text), Some(Bytes::new()));
    }
}

#[test]
fn what_is_not_msrp_is_an_error() {
    let many = format!("MSRP abcd SEND\r\n{}", "A: b\r\n".repeat(33));
    let long = format!("MSRP abcd SEND\r\nA: {}", "b".repeat(9000));
    for (text, error) in [
        ("GET", Error::StartLine),
        ("MSRP abcd\r\n", Error::StartLine),
        ("MSRP abcd send\r\n", Error::StartLine),
        ("MSRP abcd 20 OK\r\n", Error::StartLine),
        ("MSRP abcd SEND\r\nno colon\r\n", Error::Header),
        ("MSRP abcd SEND\r\nA: b\nC: d\r\n", Error::Header),
        ("MSRP abcd SEND\r\n-------abce$\r\n", Error::Header),
        (&many, Error::HeadTooLong),
        (&long, Error::HeadTooLong),
    ] {
        assert_eq!(frames(text), Err(error), "{text:.40}");
    }
}

#[test]
fn whatever_is_read_from_a_damaged_stream_can_be_written_and_read_again() {
    let (mut random, mut read_some) = (StdRng::seed_from_u64(4975), 0);
    for _ in 0..1000 {
        let mut stream = examples().concat().into_bytes();
        for _ in 0..random.random_range(1..4) {
            let at = random.random_range(0..stream.len());
            match random.random() {
                true => stream[at] = random.random(),
                false => _ = stream.remove(at),
            }
        }
        for frame in frames(stream).unwrap_or_default() {
            assert_eq!(frames(frame.encode()).unwrap(), [frame]);
            read_some += 1;
        }
    }
    assert!(read_some > 300, "{read_some}");
}

#[test]
fn byte_ranges() {
    let range = |offset, length, total| ByteRange::of_chunk(offset, length, total).to_string();
    assert_eq!(range(137, 11, Some(148)), "138-148/148");
    assert_eq!(range(0, 2049, None), "1-*/*");
    assert_eq!(range(0, 0, Some(0)), "1-0/0");
    for text in [
        "",
        "0-1/1",
        "*-1/1",
        "1-2",
        "1-x/3",
        "18446744073709551615-*/*",
    ] {
        assert_eq!(ByteRange::parse(text), None, "{text}");
    }
}

#[test]
fn uris_compare_as_the_rfc_says() {
    let uri = |text| Uri::parse(text).unwrap();
    assert_eq!(uri(BOB).to_string(), BOB);
    assert_eq!(
        uri(BOB),
        uri("MSRP://me@BOB.example.com:8888/9di4eae923wzd;TCP;a=b")
    );
    assert_ne!(
        uri(BOB),
        uri("msrp://bob.example.com:8888/9DI4eae923wzd;tcp")
    );
    let v6 = uri("msrps://[2001:DB8:0::1]:2855/a/b=;tcp");
    assert_eq!(v6.to_string(), "msrps://[2001:db8::1]:2855/a/b=;tcp");
    assert_eq!(v6.address(), "[2001:db8::1]:2855".parse().ok());
    assert_eq!(uri("msrp://[::1];tcp").port, None);
    for text in [
        "sip://a:1/b;tcp",
        "msrp://a:1/b",
        "msrp://a:1/b;udp",
        "msrp://a:x/b;tcp",
    ] {
        assert_eq!(Uri::parse(text), None, "{text}");
    }
}

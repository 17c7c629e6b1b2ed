use mcx_trace::{Message, Protocol::Msrp};

use super::{line, mcdata, message, value};
use crate::decode;

const PATHS: &str = "To-Path: msrp://a:1/s;tcp\r\nFrom-Path: msrp://b:1/s;tcp\r\n";

fn send(media_type: &str, range: &str, body: &[u8], flag: char) -> Message {
    let head = format!(
        "MSRP t123 SEND\r\n{PATHS}Message-ID: m123\r\nByte-Range: {range}\r\nContent-Type: {media_type}\r\n\r\n"
    );
    let end = format!("\r\n-------t123{flag}\r\n");
    message(Msrp, [head.as_bytes(), body, end.as_bytes()].concat())
}

pub(super) fn samples() -> Vec<Message> {
    let bare = |start, rest| {
        message(
            Msrp,
            format!("MSRP t123 {start}\r\n{PATHS}{rest}-------t123$\r\n"),
        )
    };
    let sds = mcdata::multipart(&mcdata::sds_parts());
    vec![
        send("multipart/mixed;boundary=b", "1-*/*", &sds, '$'),
        send("application/json", "1-2/9", b"{\0", '+'),
        bare("SEND", "Message-ID: m123\r\n"),
        bare("403 Forbidden", ""),
        bare("REPORT", "Byte-Range: 1-9/9\r\nStatus: 000 200 OK\r\n"),
        message(Msrp, "MSRP t123 SEND\r\n"),
    ]
}

#[test]
fn each_kind_of_frame_is_summed_up() {
    assert_eq!(
        Vec::from_iter(samples().iter().map(line)),
        [
            "MSRP SEND | SDS SIGNALLING PAYLOAD · 1-*/*",
            "MSRP SEND | application/json · 1-2/9 · more follows",
            "MSRP SEND | no body",
            "403 Forbidden | MSRP",
            "MSRP REPORT | 200 OK · 1-9/9",
            "MSRP | malformed: the frame has no end-line",
        ]
    );
}

#[test]
fn a_whole_message_is_decoded_and_a_chunk_is_dumped() {
    let [whole, chunk] = [0, 1].map(|index| decode(&samples()[index]).sections);
    assert_eq!(value(&whole[0].fields, &["Message-ID"]), "m123");
    assert_eq!(value(&whole[2].fields, &["Payload", "Payload data"]), "Hi");
    assert!(chunk[1].text.as_ref().unwrap().starts_with("0000  7b 00"));
}

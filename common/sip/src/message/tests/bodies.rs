//! Single and multipart bodies (RFC 2046 5.1, RFC 5621).

use super::{as_request, request, wire};
use crate::{Message, Part, Request};

const MIXED: &str = "Content-Type: multipart/mixed;boundary=b\r\n";
const PAYLOAD: &str = "application/vnd.3gpp.mcdata-payload";
const BINARY: &[u8] = b"\r\n\0\xff\xfe\r\n\r\n--\0\n \r\n";

fn contents(request: &Request) -> Vec<Vec<u8>> {
    let parts = request.try_parts().unwrap();
    parts.iter().map(|part| part.body.to_vec()).collect()
}

/// `leaf` within `depth` multiparts: the Content-Type line and the body.
fn nested(depth: usize) -> (String, String) {
    let leaf = ("Content-Type: text/plain\r\n".to_owned(), "leaf".to_owned());
    (0..depth).fold(leaf, |(field, body), n| {
        (
            format!("Content-Type: multipart/mixed;boundary=n{n}\r\n"),
            format!("--n{n}\r\n{field}\r\n{body}\r\n--n{n}--"),
        )
    })
}

#[test]
fn binary_content_is_read_and_written_unchanged() {
    let body = [
        b"--b\r\nContent-Type: a/b\r\n\r\n",
        BINARY,
        b"\r\n--b--\r\n",
    ]
    .concat();
    assert_eq!(contents(&request(MIXED, &body)), [BINARY]);
    let every_octet: Vec<u8> = (0..=255).collect();
    let all = [
        BINARY.to_vec(),
        every_octet,
        Vec::new(),
        b"ends in CR\r".to_vec(),
    ];
    for count in 1..=all.len() {
        let parts = all[..count]
            .iter()
            .map(|body| Part::new(PAYLOAD, body.clone()));
        let sent = request("", b"").with_parts(parts).to_bytes();
        assert_eq!(contents(&as_request(Message::parse(sent))), all[..count]);
    }
}

#[test]
fn a_parts_own_length_protects_content_that_looks_like_a_delimiter() {
    let body = b"--b\r\nContent-Length: 9\r\n\r\n\0\r\n--b\r\n\0\r\n--b\r\n\r\nnext\r\n--b--";
    let read = request(MIXED, body);
    assert_eq!(contents(&read), [&b"\0\r\n--b\r\n\0"[..], b"next"]);
    assert!(!read.parts()[0].headers.contains("Content-Length"));
}

#[test]
fn a_wrong_length_in_a_part_yields_to_the_boundary() {
    for length in ["0", "3", "5", "900", "-1", "x", "99999999999999999999999"] {
        let body = format!("--b\r\nContent-Length: {length}\r\n\r\nabcd\r\n--b--");
        assert_eq!(
            contents(&request(MIXED, body.as_bytes())),
            [b"abcd"],
            "{length}"
        );
    }
}

#[test]
fn base64_is_undone_in_a_part_and_in_a_single_body() {
    let fields = format!("Content-Type: {PAYLOAD}\r\ncontent-transfer-encoding: BASE64\r\n");
    let text = "AA0K\r\n/w==\r\n";
    let body = format!("--b\r\n{fields}\r\n{text}\r\n--b--");
    for read in [
        request(MIXED, body.as_bytes()),
        request(&fields, text.as_bytes()),
    ] {
        assert_eq!(read.parts(), [Part::new(PAYLOAD, &b"\0\r\n\xff"[..])]);
        // What is passed on is raw, and must not be marked as base64.
        let passed_on = read.clone().with_parts(read.parts());
        assert_eq!(contents(&passed_on), [b"\0\r\n\xff"]);
    }
}

#[test]
fn every_legal_spelling_of_a_multipart_is_read() {
    let field = "c: Multipart/Related ; type=\"a/b;c\" ;\r\n BOUNDARY = \"x y:=z\"\r\n";
    let body = "preamble\r\n--x y:=z \t\r\n\
        content-type:Application/SDP;\r\n charset=utf-8\r\nContent-ID: <1@a>\r\n\r\none --x y:=z\r\n\
        --x y:=z\r\n\r\ntwo\r\n\
        --x y:=z\r\nContent-Type: a/empty\r\n\r\n\
        --x y:=z-- \r\nepilogue";
    assert_eq!(
        request(field, body.as_bytes()).parts(),
        [
            Part::new("application/sdp", "one --x y:=z").with_header("Content-ID", "<1@a>"),
            Part::new("text/plain", "two"),
            Part::new("a/empty", ""),
        ]
    );
}

#[test]
fn bare_line_feeds_and_an_unclosed_last_boundary_are_tolerated() {
    for body in [
        "--b\nContent-Type: a/b\n\nx\n--b--\n",
        "--b\r\n\r\nx\r\n--b\r\n",
    ] {
        assert_eq!(contents(&request(MIXED, body.as_bytes())), [b"x"], "{body}");
    }
}

#[test]
fn nested_parts_are_flattened_in_order() {
    // The inner boundary begins with the outer one.
    let body = b"--b\r\n\r\n1\r\n--b\r\nContent-Type: multipart/alternative;boundary=b2\r\n\r\n\
        --b2\r\n\r\n2\r\n--b2\r\n\r\n3\r\n--b2--\r\n--b\r\n\r\n4\r\n--b--";
    assert_eq!(contents(&request(MIXED, body)), [b"1", b"2", b"3", b"4"]);
}

#[test]
fn a_multipart_that_is_written_as_a_part_keeps_its_boundary() {
    let inner = Part::new("multipart/mixed;boundary=i", "--i\r\n\r\n2\r\n--i--");
    let outer = request("", b"").with_parts([Part::new("a/b", "1"), inner]);
    assert_eq!(contents(&outer), [b"1", b"2"]);
}

#[test]
fn a_wrapped_message_keeps_its_own_multipart() {
    let inner = wire(
        MIXED,
        b"--b\r\nContent-Type: a/token\r\n\r\nsecret\r\n--b--\r\n",
    );
    let body = [
        b"--o\r\nContent-Type: message/sip\r\n\r\n",
        &inner[..],
        b"\r\n--o--",
    ]
    .concat();
    for outer in [
        request("Content-Type: message/sip\r\n", &inner),
        request("Content-Type: multipart/mixed;boundary=o\r\n", &body),
    ] {
        assert_eq!(outer.part("a/token"), None);
        let wrapped = as_request(Message::parse(outer.part("message/sip").unwrap()));
        assert_eq!(wrapped.part("a/token").unwrap(), "secret");
    }
}

#[test]
fn a_multipart_is_written_in_the_one_form_that_every_client_reads() {
    let sent = request("c: old/type\r\nContent-Disposition: old\r\n", b"old")
        .with_header("Answer-Mode", "Auto")
        .with_parts([
            Part::new("application/sdp; charset=utf-8", "v=0\r\n"),
            Part::new("a/list", "<l/>").with_header("content-disposition", "recipient-list"),
        ]);
    let params = sent.headers.params("Content-Type");
    let b = params.get("boundary").unwrap();
    assert!(b.len() <= 70 && b.bytes().all(|c| c.is_ascii_alphanumeric()));
    let body = format!(
        "--{b}\r\nContent-Type: application/sdp\r\n\r\nv=0\r\n\r\n\
         --{b}\r\nContent-Type: a/list\r\nContent-Disposition: recipient-list\r\n\r\n<l/>\r\n\
         --{b}--\r\n"
    );
    let fields = format!("Answer-Mode: Auto\r\nContent-Type: multipart/mixed;boundary={b}\r\n");
    assert_eq!(sent.to_bytes(), wire(&fields, body.as_bytes()));
}

#[test]
fn a_single_part_is_the_body_and_no_part_leaves_no_trace() {
    let part = Part::new("a/b", "x").with_header("Content-ID", "<1@a>");
    let single = request(MIXED, b"old").with_parts([part]);
    assert_eq!(
        single.to_bytes(),
        wire("Content-Type: a/b\r\nContent-ID: <1@a>\r\n", b"x")
    );
    assert_eq!(single.with_parts([]).to_bytes(), wire("", b""));
}

#[test]
fn an_unreadable_body_is_refused_with_its_fault() {
    for (fields, body, hint) in [
        ("", "x", "no Content-Type"),
        ("c: multipart/mixed\r\n", "x", "has no boundary"),
        (MIXED, "--c\r\n\r\nx\r\n--c--", "does not hold its boundary"),
        (MIXED, "--b\r\n\r\ncut off", "no closing boundary"),
        (MIXED, "--b\r\nc: a/b\r\n--b--", "no empty line"),
        (MIXED, "--b\r\nwords\r\n\r\nx\r\n--b--", "not name: value"),
        (
            "c: a/b\r\nContent-Transfer-Encoding: base64\r\n",
            "!",
            "base64",
        ),
    ] {
        let read = request(fields, body.as_bytes());
        let refusal = read.try_parts().unwrap_err();
        assert!(
            refusal.status == 400 && refusal.hint.contains(hint),
            "{refusal}"
        );
        assert_eq!(read.parts(), []);
    }
}

#[test]
fn parts_their_fields_and_their_nesting_are_bounded() {
    let read = |fields: &str, body: String| request(fields, body.as_bytes()).try_parts().is_ok();
    let parts = |n| read(MIXED, "--b\r\n\r\nx\r\n".repeat(n) + "--b--");
    let fields = |n| {
        read(
            MIXED,
            format!("--b\r\n{}\r\nx\r\n--b--", "A: 1\r\n".repeat(n)),
        )
    };
    let depth = |n| read(&nested(n).0, nested(n).1);
    assert_eq!([parts(64), fields(32), depth(4)], [true; 3]);
    assert_eq!([parts(65), fields(33), depth(5)], [false; 3]);
}

use crate::multipart::{Event, Reader};

/// The content of each part, when the body comes in pieces of `step` bytes.
fn read(body: &[u8], step: usize) -> Result<Vec<Vec<u8>>, String> {
    let (mut reader, mut pieces) = (Reader::new("edge").unwrap(), body.chunks(step));
    let mut parts: Vec<Vec<u8>> = Vec::new();
    loop {
        match reader.poll().map_err(|refusal| refusal.hint)? {
            Some(Event::Part(..)) => parts.push(Vec::new()),
            Some(Event::Content(content)) => parts.last_mut().unwrap().extend(content),
            Some(Event::End) => return Ok(parts),
            None => reader.push(pieces.next().ok_or("cut short")?),
        }
    }
}

#[test]
fn the_parts_are_the_same_however_the_body_is_cut() {
    let cases: [(&str, &[&str]); 6] = [
        (
            "--edge\r\nA: 1\r\n\r\none\r\n--edge\r\n\r\n\r\ntwo\r\n\r\n--edge--",
            &["one", "\r\ntwo\r\n"],
        ),
        (
            "preamble\r\n--edge \t\r\nA: 1\r\n 2\r\n\r\n\r\n--edge--\r\nepilogue",
            &[""],
        ),
        (
            "--edge\nA: 1\n\nends in CR\r\n--edge--\n",
            &["ends in CR\r"],
        ),
        (
            "--edge\r\n\r\na\r\n--edgy\r\n--edge-x\r\n--edges\n--edge\r\nb\r\n--edge--",
            &["a\r\n--edgy\r\n--edge-x\r\n--edges\n--edge\r\nb"],
        ),
        (
            "--edge\r\ncontent-length: 13\r\n\r\n\r\n--edge--\r\nx\r\n--edge--",
            &["\r\n--edge--\r\nx"],
        ),
        (
            "--edge\r\nContent-Length: 0\r\n\r\n\r\n--edge\r\nContent-Length: 1\r\n\r\nx\r\n--edge--",
            &["", "x"],
        ),
    ];
    for (body, parts) in cases {
        let parts: Vec<_> = parts.iter().map(|part| part.as_bytes().to_vec()).collect();
        for step in 1..=body.len() {
            let read = read(body.as_bytes(), step);
            assert_eq!(read.as_ref(), Ok(&parts), "{body:?} in pieces of {step}");
        }
    }
}

#[test]
fn what_is_malformed_or_endless_is_refused() {
    let long = "x".repeat(9000);
    let counted = |length| format!("--edge\r\nContent-Length: {length}\r\n\r\nabcdef\r\n--edge--");
    for (body, words) in [
        (long.clone(), "does not begin with its boundary"),
        (format!("--edge\r\nA: {long}"), "no empty line"),
        ("--edge\r\nno colon\r\n\r\n".to_owned(), "no colon"),
        ("--edge\r\n\r\nx\r\n".repeat(9), "over 8 parts"),
        ("--edge\r\n\r\nx\r\n--edge".to_owned(), "cut short"),
        (counted("5"), "its size in bytes"),
        (counted("8"), "its size in bytes"),
        (counted("9"), "its size in bytes"),
        (counted("99"), "cut short"),
        (counted("-1"), "no number"),
    ] {
        for step in [1, 7, body.len()] {
            let hint = read(body.as_bytes(), step).unwrap_err();
            assert!(hint.contains(words), "{hint}, not {words}");
        }
    }
}

use url::Url;

use super::{
    Arrival, Ask, DataNews, Outgoing, Parcel, Piece, Plane,
    inbound::{asked_for, offered},
    repeats::Repeats,
};
use crate::{
    terminal::{Callee, Event},
    ue::data::{Content, Delivery, Iei, Kind, Message, Payload},
};

fn outgoing(piece: Piece, ask: Ask) -> Outgoing {
    Outgoing::from(Parcel {
        to: Callee::User("sip:b@x.test".parse().unwrap()),
        piece,
        plane: Plane::Auto,
        ask,
        is_mandatory: false,
    })
}

#[test]
fn a_senders_name_becomes_one_visible_entry_of_a_folder() {
    let long = format!("{}.pdf", "é".repeat(200));
    for (given, saved) in [
        ("plan-2.pdf", "plan-2.pdf"),
        ("../../etc/passwd", "passwd"),
        ("C:\\x\\a b.txt", "a_b.txt"),
        ("..", "file"),
        ("a/", "file"),
        (".profile", "profile"),
        ("-rf\0\n", "rf__"),
        (&long, &format!("{}.pdf", "_".repeat(96))),
    ] {
        assert_eq!(Piece::file(given, vec![]).unwrap().safe_name(), saved);
    }
}

#[test]
fn nothing_that_a_peer_sends_steers_the_terminal() {
    let hostile = "\u{1b}[2J\r\n\u{9b}\u{202e}\"";
    let pieces = vec![
        Piece::text(hostile).unwrap(),
        Piece::file(hostile, vec![0]).unwrap(),
    ];
    let arrival = DataNews::Received(Arrival {
        from: "sip:a@x.test".to_owned(),
        group: None,
        way: "over MSRP",
        pieces,
        is_echoed: false,
    });
    let quoted = r#""\u{1b}[2J\r\n\u{9b}\u{202e}\"""#;
    assert_eq!(
        Event::Data(1, arrival).to_string(),
        format!(
            "data 1: received over MSRP from sip:a@x.test: text {quoted} (12 bytes), file {quoted} (1 bytes)"
        )
    );
}

#[test]
fn a_message_leaves_the_signalling_plane_above_the_limit() {
    let fits = |size| outgoing(Piece::binary(&vec![0; size]).unwrap(), Ask::Nothing).fits(1000);
    assert_eq!([1000, 1001].map(fits), [true, false]);
    assert!(Piece::binary(&[0; 65_001]).unwrap_err().contains("a file"));
}

#[test]
fn each_disposition_request_gets_its_notification() {
    let answer = |ask| asked_for(&outgoing(Piece::status(1), ask).signalling);
    assert_eq!(answer(Ask::Nothing), None);
    for (ask, delivery) in [
        (Ask::Delivery, Delivery::Delivered),
        (Ask::Read, Delivery::Read),
        (Ask::Both, Delivery::DeliveredAndRead),
    ] {
        assert_eq!(answer(ask), Some(Kind::SdsNotification(delivery)));
    }
}

#[test]
fn an_echo_answers_all_but_another_echo() {
    let first = outgoing(Piece::text("one").unwrap(), Ask::Read);
    let (said, mut repeats) = (&first.signalling, Repeats::default());
    let echo = Outgoing::echo(first.to.clone(), said, first.pieces.clone(), Plane::Auto);
    assert_eq!(
        echo.signalling.get(Iei::InReplyTo).unwrap(),
        said.ids.message
    );
    assert_eq!(asked_for(&echo.signalling), asked_for(said));
    assert!(!repeats.note(said, &first.pieces));
    assert!(!repeats.note(said, &first.pieces), "a user may repeat");
    assert!(repeats.note(&echo.signalling, &echo.pieces));
    assert!(!repeats.note(&said.reply(), &[Piece::text("two").unwrap()]));
}

#[test]
fn a_file_is_fetched_only_from_the_users_own_storage() {
    let storage = Url::parse("https://files.test:8443/content").unwrap();
    let offer = |url: &str, size: u64| {
        let description = format!("file-selector:name:\"a%22b\" size:{size}");
        let fd = Message::new(Kind::Fd).with_payload(&Payload::new(Content::FileUrl, url));
        offered(&fd.with(Iei::Metadata, description), &storage).map(|(_, name)| name)
    };
    let own = "https://files.test:8443/content/f";
    assert_eq!(offer(own, 3).unwrap(), "a\"b");
    assert!(offer(own, 1 << 30).unwrap_err().contains("64 MiB"));
    for url in [
        "https://other.test:8443/content/f",
        "http://files.test:8443/content/f",
        "https://files.test/content/f",
        "/content/f",
    ] {
        assert!(offer(url, 3).unwrap_err().contains("is not at"), "{url}");
    }
}

//! Each message and each value against octets worked out from the tables of TS 24.282 15.

use std::{array, fmt::Display, time::UNIX_EPOCH};

use super::*;

const SECONDS: u64 = 1_700_000_000;

fn key() -> MessageKey {
    MessageKey {
        conversation: ConversationId(array::from_fn(|at| 0x10 + at as u8)),
        message: MessageId(array::from_fn(|at| 0x20 + at as u8)),
    }
}

fn contents(text: &str) -> Option<Contents> {
    Contents::new(text).ok()
}

fn application() -> Application {
    let data = Bounded::new("a:b").unwrap();
    Application {
        id: Some(200),
        extended: Some(ExtendedId {
            kind: ExtendedIdType::Uri,
            data,
        }),
    }
}

fn url() -> Payload {
    Payload::new(ContentType::FileUrl, "h:/").unwrap()
}

fn notification<T>(kind: T, sender: Option<&str>) -> Notification<T> {
    Notification {
        kind,
        time: SECONDS,
        key: key(),
        application: application(),
        sender: sender.map(|sender| sender.parse().unwrap()),
    }
}

/// Each message with all its elements. A bar marks each place where it could end.
pub(super) fn samples() -> Vec<(&'static str, Message)> {
    let sds = SdsSignalling {
        time: SECONDS,
        key: key(),
        in_reply_to: Some(MessageId([0xEE; 16])),
        application: application(),
        disposition: Some(SdsRequest::DeliveryAndRead),
        location: contents("L"),
        sender: "sip:a".parse().ok(),
        application_metadata: contents("{}"),
    };
    let fd = FdSignalling {
        time: SECONDS,
        key: key(),
        in_reply_to: Some(MessageId([0xEE; 16])),
        application: application(),
        disposition: Some(FdRequest::DownloadCompleted),
        mandatory_download: true,
        payloads: vec![url()],
        metadata: contents("M"),
        location: contents("L"),
        sender: "sip:a".parse().ok(),
        application_metadata: contents("{}"),
    };
    let items = [
        Item::Protected(Bounded(bytes(
            "43 F 780011 02 00112233445566778899aabbccddeeff",
        ))),
        Item::Plain(Payload::new(ContentType::Text, "Hi").unwrap()),
        Item::Plain(Payload::new(ContentType::Binary, *b"\0\r\n").unwrap()),
    ];
    vec![
        (
            "01 T K | 21 eeeeeeeeeeeeeeeeeeeeeeeeeeeeeeee | 22 c8 | 83 | 7d 0004 02 613a62 | \
             7e 0001 4c | 51 0005 7369703a61 | 53 0002 7b7d",
            Message::Sds(sds),
        ),
        (
            "02 T K | 21 eeeeeeeeeeeeeeeeeeeeeeeeeeeeeeee | 22 c8 | 91 | a1 | 78 0004 04 683a2f | \
             79 0001 4d | 7d 0004 02 613a62 | 7e 0001 4c | 51 0005 7369703a61 | 53 0002 7b7d",
            Message::Fd(fd),
        ),
        (
            "03 03 7a 0034 43 F 780011 02 00112233445566778899aabbccddeeff \
             78 0003 01 4869 78 0004 02 000d0a",
            Message::Data(Bounded::new(items).unwrap()),
        ),
        (
            "05 04 T K | 22 c8 | 7d 0004 02 613a62 | 51 0005 7369703a61",
            Message::SdsNotification(notification(
                SdsDisposition::DeliveredAndRead,
                Some("sip:a"),
            )),
        ),
        (
            "06 03 T K | 22 c8 | 7d 0004 02 613a62 | 51 0005 7369703a61",
            Message::FdNotification(notification(FdDisposition::Completed, Some("sip:a"))),
        ),
        (
            "09 01 T K | 22 c8 | 7d 0004 02 613a62",
            Message::FdNetworkNotification(notification(FileNotification::Expired, None)),
        ),
        (
            "0a 03 | b1 | c2",
            Message::Release(CommunicationRelease {
                kind: ReleaseInformation::ExtensionResponse,
                query: Some(DataQuery::RemainingAmount),
                extension: Some(ExtensionResponse::Rejected),
            }),
        ),
        ("0b", Message::DeferredRequest),
        (
            "0c 01 78 0004 04 683a2f | 7b 0005 7369703a67 | 52 0026 02 T K",
            Message::DeferredResponse(DeferredResponse {
                items: Bounded::new([Item::Plain(url())]).unwrap(),
                groups: vec!["sip:g".parse().unwrap()],
                deferred: Bounded::new([Bounded(bytes("02 T K"))]).unwrap(),
            }),
        ),
        (
            "0c 00",
            Message::DeferredResponse(DeferredResponse::default()),
        ),
        (
            "0d K 02 | 22 c8 | c1 | d2 | 78 0004 04 683a2f | 7d 0004 02 613a62",
            Message::Termination(Termination {
                key: key(),
                kind: TerminationType::Response,
                application: application(),
                extension: Some(ExtensionResponse::Accepted),
                release: Some(ReleaseResponse::Failed),
                payloads: vec![url()],
            }),
        ),
    ]
}

#[test]
fn each_message_is_read_and_written_as_its_table_says() {
    for (text, message) in samples() {
        let mut deviations = Deviations::default();
        let read = Message::decode(&bytes(text), &mut deviations);
        assert_eq!(read.as_ref(), Ok(&message), "{text}");
        assert_eq!(message.encode(), bytes(text), "{text}");
        assert!(deviations.is_empty(), "{text}");
    }
    assert_eq!(
        key().to_string(),
        "10111213-1415-1617-1819-1a1b1c1d1e1f/20212223-2425-2627-2829-2a2b2c2d2e2f"
    );
}

#[test]
fn each_table_has_its_values_and_reserves_the_rest() {
    fn table<T: TryFrom<u8> + Display>() -> String {
        let named = |code| Some(format!("{code} {}", T::try_from(code).ok()?));
        Vec::from_iter((0..=255).filter_map(named)).join(", ")
    }
    for (found, expected) in [
        (
            table::<SdsRequest>(),
            "1 DELIVERY, 2 READ, 3 DELIVERY AND READ",
        ),
        (table::<FdRequest>(), "1 FILE DOWNLOAD COMPLETED UPDATE"),
        (
            table::<SdsDisposition>(),
            "1 UNDELIVERED, 2 DELIVERED, 3 READ, 4 DELIVERED AND READ, 5 DISPOSITION PREVENTED BY SYSTEM",
        ),
        (
            table::<FdDisposition>(),
            "1 FILE DOWNLOAD REQUEST ACCEPTED, 2 FILE DOWNLOAD REQUEST REJECTED, \
             3 FILE DOWNLOAD COMPLETED, 4 FILE DOWNLOAD DEFERRED",
        ),
        (
            table::<ContentType>(),
            "1 TEXT, 2 BINARY, 3 HYPERLINKS, 4 FILEURL, 5 LOCATION, 6 ENHANCED STATUS, \
             7 INTERWORKING, 8 LOCATION ALTITUDE, 9 LOCATION TIMESTAMP",
        ),
        (
            table::<FileNotification>(),
            "1 FILE EXPIRED UNAVAILABLE TO DOWNLOAD, 2 FILE DELETED UNAVAILABLE TO DOWNLOAD",
        ),
        (table::<DataQuery>(), "1 REMAINING AMOUNT OF DATA"),
        (
            table::<ReleaseInformation>(),
            "1 INTENT TO RELEASE, 2 EXTENSION REQUEST, 3 EXTENSION RESPONSE, 4 AUTH USER RELEASE REQ",
        ),
        (table::<ExtensionResponse>(), "1 ACCEPTED, 2 REJECTED"),
        (
            table::<TerminationType>(),
            "1 TERMINATION REQUEST, 2 TERMINATION RESPONSE, 3 TRANSMISSION STOPPED, \
             4 INTENT TO RELEASE COMM OVER HTTP, 5 EXTENSION REQUEST FOR COMM OVER HTTP, \
             6 EXTENSION RESPONSE FOR COMM OVER HTTP, 7 AUTH USER TERMINATION REQUEST FOR COMM OVER HTTP",
        ),
        (
            table::<ReleaseResponse>(),
            "1 RELEASE SUCCESS, 2 RELEASE FAILED",
        ),
        (table::<ExtendedIdType>(), "1 TEXT, 2 URI"),
    ] {
        assert_eq!(found, expected);
    }
}

#[test]
fn the_longest_payload_is_written_and_a_longer_one_cannot_be_made() {
    let payload = Payload::new(ContentType::Binary, vec![0x78; 65_534]).unwrap();
    let message = Message::Data(Bounded::new([Item::Plain(payload)]).unwrap());
    let written = message.encode();
    assert_eq!(written[..6], bytes("03 01 78 ffff 02"));
    let read = Message::decode(&written, &mut Deviations::default());
    assert_eq!(read, Ok(message));
    assert!(Payload::new(ContentType::Binary, vec![0; 65_535]).is_err());
}

#[test]
fn metadata_is_read_however_its_parts_are_joined() {
    let parts = [
        r#"file-selector:name:"size:1 é.jpg" type:image/jpeg size:4096 hash:sha-1:72:24"#,
        r#"file-date:creation:"Mon, 15 May 2006 15:01:31 +0300""#,
        "file-availability:Tue, 14 Nov 2023 23:13:20 +0100",
        "file-description:size:2 file-availability:never",
    ];
    for joint in ["\r\n", " ", ""] {
        let read = Metadata::read(parts.join(joint).as_bytes());
        let since = read.availability.unwrap().duration_since(UNIX_EPOCH);
        assert_eq!(since.unwrap().as_secs(), SECONDS);
        assert_eq!(read.name.as_deref(), Some("size:1 é.jpg"));
        assert_eq!(read.size, Some(4096));
    }
    assert_eq!(Metadata::read(parts[3].as_bytes()), Metadata::default());
    let vast = Metadata::read(b"file-selector:size:99999999999999999999999");
    assert_eq!(vast.size, Some(u64::MAX));
}

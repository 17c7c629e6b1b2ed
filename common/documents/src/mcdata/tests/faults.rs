//! What is not a message, and what is one in spite of its faults.

use super::{messages::samples, *};

#[test]
fn a_message_that_is_cut_within_an_element_is_an_error() {
    for (text, _) in samples() {
        let whole = bytes(text);
        let ends = text
            .match_indices('|')
            .map(|(at, _)| bytes(&text[..at]).len());
        let ends = Vec::from_iter(ends);
        for cut in 0..whole.len() {
            let read = Message::decode(&whole[..cut], &mut Deviations::default());
            assert_eq!(
                read.is_ok(),
                ends.contains(&cut),
                "{text} at {cut}: {read:?}"
            );
        }
    }
}

#[test]
fn each_fault_is_named() {
    use Error::{Count, Misplaced, Reserved, Several, Truncated};
    let count = |stated, found| Count { stated, found };
    for (text, error) in [
        ("", Truncated("Message type")),
        ("01 T 1011", Truncated("Conversation ID")),
        ("03 01 78 0000", Truncated("Payload")),
        ("04", Reserved("Message type", 4)),
        ("01 T K 84", Reserved("SDS disposition request type", 4)),
        ("02 T K a0", Reserved("Mandatory download", 0)),
        (
            "05 06 T K",
            Reserved("SDS disposition notification type", 6),
        ),
        ("03 01 78 0001 0a", Reserved("Payload content type", 10)),
        ("03 00", Reserved("Number of payloads", 0)),
        ("03 02 78 0001 01", count(2, 1)),
        ("03 01 78 0001 01 78 0001 01", count(1, 2)),
        ("02 T K 02 T K", Several),
        ("07 T", Misplaced(MessageType::SdsOffNetworkMessage)),
        ("41 F", Error::Protected),
        ("83 00", Error::Protected),
    ] {
        assert_eq!(decode(text), Err(error), "{text}");
    }
}

#[test]
fn a_fault_in_a_file_request_has_a_warning_of_its_own() {
    for (text, code) in [("01 T", 199), ("02 T", 209), ("0d", 209), ("", 199)] {
        let refusal = decode(text)
            .unwrap_err()
            .refusal(SIGNALLING_TYPE, &bytes(text));
        assert_eq!((refusal.status, refusal.warning.unwrap().code), (403, code));
    }
}

#[test]
fn unknown_elements_are_skipped_and_known_ones_may_come_in_any_order() {
    let expected = decode("01 T K 22 07 81").unwrap();
    for text in ["81 22 07", "e5 22 07 30 02 0101 81 7f 0001 01"] {
        assert_eq!(decode(&format!("01 T K {text}")).as_ref(), Ok(&expected));
    }
    for (text, code) in [
        ("22 07 22 08 81", "mcdata-doubled-element"),
        ("22 07 81 51 0001 ff", "mcdata-invalid-identity"),
    ] {
        let mut deviations = Deviations::default();
        let read = Message::decode(&bytes(&format!("01 T K {text}")), &mut deviations);
        assert_eq!(read.as_ref(), Ok(&expected));
        assert!(deviations.contains(code), "{code}");
    }
}

#[test]
fn garbage_is_an_error_or_a_message_that_can_be_written_again() {
    let mut state = 0x2545_F491_4F6C_DD1D_u64;
    let mut below = |bound: usize| {
        state ^= state << 13;
        state ^= state >> 7;
        state ^= state << 17;
        (state >> 16) as usize % bound
    };
    let (mut read, mut refused) = (0, 0);
    for (text, _) in samples() {
        for _ in 0..2000 {
            let mut garbage = bytes(text);
            for _ in 0..=below(4) {
                let (at, octet) = (below(garbage.len()), below(256) as u8);
                match below(3) {
                    0 => garbage.insert(at, octet),
                    _ => garbage[at] = octet,
                }
            }
            assert!(payload_size(&garbage).unwrap_or(0) <= garbage.len());
            assert!(Protected::read(&garbage).map_or(0, |one| one.length()) <= garbage.len());
            Metadata::read(&garbage);
            match Message::decode(&garbage, &mut Deviations::default()) {
                Ok(message) => {
                    let again = Message::decode(&message.encode(), &mut Deviations::default());
                    assert_eq!(again, Ok(message), "{garbage:02x?}");
                    read += 1;
                }
                Err(_) => refused += 1,
            }
        }
    }
    assert!(read > 1000 && refused > 1000, "{read} {refused}");
}

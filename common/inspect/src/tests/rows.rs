use std::time::UNIX_EPOCH;

use mcx_trace::{Direction, Entry, Protocol};
use mcx_types::{Refusal, Warning};

use super::message;
use crate::{Kind, Row};

#[test]
fn the_other_end_is_the_neighbour_else_the_user_else_the_address() {
    let [ours, theirs] = ["10.0.0.1:1", "10.0.0.2:2"].map(|address| address.parse().unwrap());
    let mut message = message(Protocol::Sip, "BYE sip:x SIP/2.0\r\n\r\n").between(ours, theirs);
    message.function = Some("sip-core");
    let ends = |message: &_| {
        let row = Row::of_message(String::new(), message);
        format!("{} > {}", row.from, row.to.unwrap())
    };
    assert_eq!(ends(&message), "10.0.0.2 > sip-core");
    message.user = Some("ann".into());
    assert_eq!(ends(&message), "ann > sip-core");
    (message.neighbour, message.direction) = (Some("participating".into()), Direction::Out);
    assert_eq!(ends(&message), "sip-core > participating");
}

#[test]
fn a_refusal_keeps_its_clause_and_hint() {
    let entry = Entry::Refusal {
        time: UNIX_EPOCH,
        peer: "ann".into(),
        refusal: Refusal::new(403, "10.1", "affiliate").with_warning(Warning::NOT_AFFILIATED),
        call: None,
        function: Some("controlling"),
    };
    let row = Row::of_entry("7".into(), &entry).unwrap();
    assert_eq!(
        (row.kind, &*row.from, row.to),
        (Kind::Refusal, "controlling", None)
    );
    let refused = row.refusal.unwrap();
    assert_eq!((&*refused.clause, &*refused.hint), ("10.1", "affiliate"));
    assert!(refused.warning.unwrap().starts_with("120 "));
}

#[test]
fn a_dropped_packet_has_no_status() {
    let entry = Entry::Refusal {
        time: UNIX_EPOCH,
        peer: "ann".into(),
        refusal: Refusal::new(0, "6.3", "the packet fails SRTCP"),
        call: None,
        function: Some("floor-server"),
    };
    let row = Row::of_entry("7".into(), &entry).unwrap();
    assert_eq!((&*row.label, row.status), ("Dropped", None));
}

mod hostile;
mod mcdata;
mod msrp;
mod packets;
mod rows;
mod texts;

use mcx_trace::{Direction, Message, Protocol, Transport};

use crate::{Field, summary};

fn message(protocol: Protocol, bytes: impl AsRef<[u8]>) -> Message {
    let bytes = bytes.as_ref().to_vec();
    Message::new(Direction::In, protocol, Transport::Udp, bytes)
}

/// The label and the detail.
fn line(message: &Message) -> String {
    let summary = summary(message);
    format!("{} | {}", summary.label, summary.detail)
}

/// The value at a path of names.
#[track_caller]
fn value<'a>(fields: &'a [Field], path: &[&str]) -> &'a str {
    let field = fields.iter().find(|field| field.name == path[0]);
    let field = field.unwrap_or_else(|| panic!("no {} in {fields:#?}", path[0]));
    match &path[1..] {
        [] => &field.value,
        rest => value(&field.children, rest),
    }
}

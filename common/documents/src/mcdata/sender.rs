//! The Sender MCData user ID (TS 24.282 15.2.15). Recipients show it, so it must be the true one.

use mcx_types::{Deviations, UserId};

use super::Message;

/// The signalling message `bytes` of `user` anew, if a recipient could read another sender from it.
///
/// That includes a message with an element that we ignore, since another reader may not.
pub fn correct_sender(bytes: &[u8], user: &UserId, deviations: &mut Deviations) -> Option<Vec<u8>> {
    let mut ignored = Deviations::default();
    let mut message = Message::decode(bytes, &mut ignored).ok()?;
    let named = match &mut message {
        Message::Sds(sds) => &mut sds.sender,
        Message::Fd(fd) => &mut fd.sender,
        Message::SdsNotification(notification) => &mut notification.sender,
        Message::FdNotification(notification) => &mut notification.sender,
        _ => return None,
    };
    match named.take_if(|named| named != user) {
        Some(other) => {
            let detail = format!("the Sender MCData user ID is {other}, and the sender {user}");
            deviations.note("sender-id-differs", "TS 24.282 15.2.15", detail);
            *named = Some(user.clone());
        }
        None if ignored.is_empty() => return None,
        None => {}
    }
    deviations.extend(ignored);
    Some(message.encode())
}

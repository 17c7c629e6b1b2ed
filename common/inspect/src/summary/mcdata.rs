//! What an MCData signalling message is, told from its first octets (TS 24.282 15).

use mcx_documents::mcdata::{
    FdDisposition, FileNotification, MessageType, Protected, ReleaseInformation, SIGNALLING_TYPE,
    SdsDisposition, TerminationType,
};
use memchr::memmem;

use super::Body;

/// After Message type, Conversation ID and Message ID.
const TERMINATION_TYPE: usize = 33;

/// The names of the signalling messages in a body of `media_type`, each once.
pub(crate) fn signalling(media_type: &str, body: Body<'_>) -> String {
    if media_type.starts_with(SIGNALLING_TYPE) {
        return name(body.0).unwrap_or_default();
    }
    let mut names = Vec::new();
    for rest in body.after(SIGNALLING_TYPE) {
        // An offer names the type too, among others on one line.
        let is_field = rest.starts_with(b"\r\n") && !rest.get(3..).is_some_and(is_sdp_line);
        let content = memmem::find(rest, b"\r\n\r\n").filter(|_| is_field);
        let name = content.and_then(|at| name(&rest[at + 4..]));
        names.extend(name.filter(|name| !names.contains(name)));
    }
    names.join(", ")
}

fn is_sdp_line(after_letter: &[u8]) -> bool {
    after_letter.starts_with(b"=")
}

fn name(message: &[u8]) -> Option<String> {
    fn code<T: TryFrom<u8> + ToString>(octet: Option<&u8>) -> Option<String> {
        T::try_from(*octet?).ok().map(|code| code.to_string())
    }
    let kind = MessageType::of(message)?;
    let detail = match kind {
        _ if Protected::is_indicated(message) => None,
        MessageType::SdsNotification => code::<SdsDisposition>(message.get(1)),
        MessageType::FdNotification => code::<FdDisposition>(message.get(1)),
        MessageType::FdNetworkNotification => code::<FileNotification>(message.get(1)),
        MessageType::CommunicationRelease => code::<ReleaseInformation>(message.get(1)),
        MessageType::FdHttpTermination => code::<TerminationType>(message.get(TERMINATION_TYPE)),
        _ => None,
    };
    Some(detail.unwrap_or_else(|| kind.to_string()))
}

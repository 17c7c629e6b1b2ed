//! Whom a message concerns. It goes by what messages claim, so it serves the trace and faults only.

use std::{
    collections::HashMap,
    hash::{BuildHasher, Hash, RandomState},
    net::SocketAddr,
};

use mcx_trace::{Direction, Tap, mask};
use memchr::memmem;
use parking_lot::Mutex;

use crate::{Message, Method, digest::Credentials};

/// How many dialogs and addresses are remembered, at least.
const REMEMBERED: usize = 16_384;
const MAX_IDENTITY: usize = 256;
/// The elements that name a user between servers (TS 24.379 F.1.3), the served one first.
const ELEMENTS: [&str; 2] = ["-request-uri", "-calling-user-id"];

pub(super) struct Users {
    tap: Tap,
    hasher: RandomState,
    /// Login names by the hash of a Call-ID or an address: the newer ones, and the older.
    known: Mutex<[HashMap<u64, String>; 2]>,
}

impl Users {
    pub(super) fn new(tap: Tap) -> Self {
        Self {
            tap,
            hasher: RandomState::new(),
            known: Mutex::default(),
        }
    }

    /// The user of the client at `address`. One that is not provisioned goes by the URI that it gives.
    pub(super) fn of_client(
        &self,
        direction: Direction,
        address: SocketAddr,
        message: Option<&Message>,
    ) -> Option<String> {
        let Some(message) = message else {
            return self.recall(address);
        };
        if let Some(user) = self.behind_core(direction, message) {
            self.remember(address, &user);
            return Some(user);
        }
        let headers = message.headers();
        let claimed = || {
            let address = match is_requester(direction, message) {
                true => headers.from(),
                false => headers.to(),
            };
            Some(address?.uri.aor()).filter(|uri| uri.len() <= MAX_IDENTITY)
        };
        // A REGISTER cannot be anonymous, so it is not that of whoever had the address before.
        let earlier = || self.recall(address).filter(|_| !is_register(message));
        let has_password = |uri: &str| mask::sip(uri.to_owned().into()) != uri;
        earlier().or_else(|| claimed().filter(|uri| !has_password(uri)))
    }

    /// The user at the client's end of a message that comes `In` from a client or goes `Out` to one.
    pub(super) fn behind_core(&self, direction: Direction, message: &Message) -> Option<String> {
        let headers = message.headers();
        let asks = is_requester(direction, message);
        // A response has less to go by than its request, and must have the same user.
        let exchange = (headers.call_id(), headers.tag("From"), asks);
        if let Message::Response(_) = message
            && let Some(user) = self.recall(exchange)
        {
            return Some(user);
        }
        let fields: &[&str] = match (direction, asks) {
            _ if is_register(message) => &["To"],
            (Direction::In, true) => &["P-Asserted-Identity", "P-Preferred-Identity", "From"],
            (Direction::Out, true) => &["From"],
            (Direction::In, false) => &["To", "P-Asserted-Identity"],
            (Direction::Out, false) => &["P-Called-Party-ID", "To"],
        };
        let authenticated = || {
            let values = headers.all("Authorization");
            let mut values = values.chain(headers.all("Proxy-Authorization"));
            values.find_map(|value| self.tap.owner_of(&Credentials::parse(value)?.username))
        };
        let addressed = || match (direction, message) {
            (Direction::Out, Message::Request(request)) => self.tap.owner_of(&request.uri.aor()),
            _ => None,
        };
        let named = self.named_in(message, fields);
        match named.or_else(authenticated).or_else(addressed) {
            Some(user) => {
                self.remember(exchange, &user);
                self.remember(headers.call_id(), &user);
                Some(user)
            }
            None => self.recall(headers.call_id()),
        }
    }

    /// The user whom the first message of a dialog names, where that is in clear.
    pub(super) fn between_servers(&self, message: &Message) -> Option<String> {
        // Kept apart from the dialogs of clients, or faults would meet a partner's messages.
        let dialog = ("between servers", message.headers().call_id());
        if let Some(user) = self.recall(dialog) {
            return Some(user);
        }
        let Message::Request(request) = message else {
            return None;
        };
        let in_body = |element| self.tap.owner_of(uri_after(&request.body, element)?);
        let user = (ELEMENTS.into_iter().find_map(in_body))
            .or_else(|| self.named_in(message, &["P-Asserted-Identity", "From", "To"]))?;
        self.remember(dialog, &user);
        Some(user)
    }

    fn named_in(&self, message: &Message, fields: &[&str]) -> Option<String> {
        let headers = message.headers();
        let mut addresses = fields.iter().flat_map(|field| headers.addresses(field));
        addresses.find_map(|address| self.tap.owner_of(&address.uri.aor()))
    }

    fn remember(&self, key: impl Hash, user: &str) {
        let key = self.hasher.hash_one(key);
        let [newer, older] = &mut *self.known.lock();
        if newer.get(&key).is_none_or(|known| known != user) {
            if newer.len() >= REMEMBERED {
                *older = std::mem::take(newer);
            }
            newer.insert(key, user.to_owned());
        }
    }

    fn recall(&self, key: impl Hash) -> Option<String> {
        let hash = self.hasher.hash_one(&key);
        let user = self
            .known
            .lock()
            .iter()
            .find_map(|one| one.get(&hash).cloned())?;
        self.remember(key, &user);
        Some(user)
    }
}

/// Whether the client sent the request of the message's transaction.
fn is_requester(direction: Direction, message: &Message) -> bool {
    (direction == Direction::In) == matches!(message, Message::Request(_))
}

fn is_register(message: &Message) -> bool {
    let cseq = message.headers().cseq();
    cseq.is_some_and(|cseq| cseq.method == Method::Register)
}

/// The SIP URI in the first element whose name ends with `name`. To parse the XML would cost too much.
fn uri_after<'a>(body: &'a [u8], name: &str) -> Option<&'a str> {
    let rest = &body[memmem::find(body, name.as_bytes())?..];
    let content = &rest[..memmem::find(rest, b"</")?];
    let text = content.rsplit(|byte| *byte == b'>').next()?;
    Some(str::from_utf8(text).ok()?.trim())
}

#[cfg(test)]
mod tests {
    use super::*;

    fn users() -> Users {
        let tap = Tap::default();
        tap.know_users(|identity| {
            let name = identity.strip_prefix("sip:")?.strip_suffix("@d")?;
            ["ann", "bob"].contains(&name).then(|| name.to_owned())
        });
        Users::new(tap)
    }

    /// `start` is a method or a status.
    fn message(start: &str, from: &str, to: &str, rest: &str) -> Message {
        let (line, method) = match start.parse::<u16>() {
            Ok(status) => (format!("SIP/2.0 {status} X"), "BYE"),
            Err(_) => (format!("{start} sip:x SIP/2.0"), start),
        };
        let text = format!(
            "{line}\r\nVia: SIP/2.0/UDP h;branch=z9hG4bK1\r\nFrom: <sip:{from}@d>;tag=1\r\n\
             To: <sip:{to}@d>\r\nCSeq: 1 {method}\r\nMax-Forwards: 70\r\n{rest}"
        );
        Message::parse(text).unwrap()
    }

    #[test]
    fn the_user_is_the_client_at_this_end_whoever_asks() {
        use Direction::{In, Out};
        let users = users();
        for (direction, start, expected) in [
            (In, "BYE", "ann"),
            (Out, "200", "ann"),
            (Out, "BYE", "bob"),
            (In, "200", "bob"),
        ] {
            let message = message(start, "ann", "bob", "Call-ID: c\r\n\r\n");
            let user = users.behind_core(direction, &message);
            assert_eq!(user.as_deref(), Some(expected), "{direction:?} {start}");
        }
    }

    #[test]
    fn an_anonymous_client_is_known_by_its_dialog_or_its_address() {
        let (users, address) = (users(), ([192, 0, 2, 1], 5060).into());
        let of = |start, from, rest| {
            let message = message(start, from, from, rest);
            users.of_client(Direction::In, address, Some(&message))
        };
        let preferred = "Call-ID: c\r\nP-Preferred-Identity: <sip:ann@d>\r\n\r\n";
        assert_eq!(of("INVITE", "anonymous", preferred).unwrap(), "ann");
        assert_eq!(of("REGISTER", "bob", "Call-ID: r\r\n\r\n").unwrap(), "bob");
        assert_eq!(of("BYE", "anonymous", "Call-ID: c\r\n\r\n").unwrap(), "ann");
        assert_eq!(
            of("INVITE", "anonymous", "Call-ID: d\r\n\r\n").unwrap(),
            "ann"
        );
        assert_eq!(
            of("REGISTER", "eve", "Call-ID: e\r\n\r\n").unwrap(),
            "sip:eve@d"
        );
        let with_password = of("REGISTER", "eve:pass", "Call-ID: e\r\n\r\n");
        assert!(with_password.is_none_or(|uri| !uri.contains("pass")));
    }

    #[test]
    fn between_servers_the_body_names_the_served_user() {
        let users = users();
        let invite = |call, target| {
            let rest = format!(
                "Call-ID: {call}\r\nContent-Type: a/b\r\n\r\n\
                 <mcptt-calling-user-id><mcpttURI>sip:ann@d</mcpttURI></mcptt-calling-user-id>\
                 <mcptt-request-uri type='Normal'><mcpttURI>sip:{target}@d</mcpttURI></mcptt-request-uri>"
            );
            users.between_servers(&message("INVITE", "psi", "psi", &rest))
        };
        assert_eq!(invite("a", "group").unwrap(), "ann");
        assert_eq!(invite("b", "bob").unwrap(), "bob");
        let answer = message("200", "psi", "psi", "Call-ID: b\r\n\r\n");
        assert_eq!(users.between_servers(&answer).unwrap(), "bob");
    }
}

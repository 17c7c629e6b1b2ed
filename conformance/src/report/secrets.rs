//! Keeps what would let a reader act as a user out of the ladders, since a report is passed around.

use bytes::Bytes;
use mcx_trace::{Protocol, mask};

/// What comes before a secret in an HTTP message, and the characters that end it.
const SECRETS: [(&str, &str); 12] = [
    ("password=", "&\r "),
    ("client_secret=", "&\r "),
    ("code_verifier=", "&\r "),
    ("refresh_token=", "&\r "),
    ("\"refresh_token\"", ",}"),
    ("\"access_token\"", ",}"),
    ("?code=", "&\r "),
    ("&code=", "&\r "),
    ("\nset-cookie:", ";\r"),
    ("\ncookie:", "\r"),
    ("UserDecryptKey", "<"),
    ("UserSigningKeySSK", "<"),
];

/// `bytes` with a `*` for each octet of a password, a key, a code, a cookie or a token's signature.
pub(super) fn masked(protocol: Protocol, bytes: Bytes) -> Bytes {
    match protocol {
        Protocol::Sip => mask::sip(bytes),
        Protocol::Http => {
            let secrets = secrets(&String::from_utf8_lossy(&bytes));
            mask::sip(mask::quoted(&bytes, &secrets).into())
        }
        Protocol::Msrp | Protocol::Rtcp | Protocol::Rtp => bytes,
    }
}

fn secrets(text: &str) -> Vec<String> {
    let values = SECRETS.iter().flat_map(|(start, ends)| {
        text.split(start).skip(1).map(move |rest| {
            let value = rest.split(|c| ends.contains(c)).next().unwrap_or_default();
            // The rest of a start tag, or the colon and the quotes of JSON.
            let value = value.rsplit('>').next().unwrap_or(value);
            value.trim_matches(|c: char| c.is_whitespace() || matches!(c, ':' | '"'))
        })
    });
    // The claims of a JWT are worth reading, and of no use without the signature.
    let opaque = values.filter(|value| mask::token(value).is_none());
    Vec::from_iter(opaque.map(str::to_owned))
}

//! Takes out of a client's messages what must not leave the lab.
//!
//! Each such byte becomes a `*`, so lengths stay right and binary messages still decode.

use std::ops::Range;

use mcx_store::Accounts;
use memchr::memmem;
use percent_encoding::percent_decode;

/// How a JWT begins, as it is and in base64 once more.
const TOKENS: [&[u8]; 2] = [b"eyJ", b"ZXlK"];
/// Shorter words that begin so are no tokens.
const SHORTEST_TOKEN: usize = 24;
/// With it, a SIP password can be guessed offline.
const DIGEST_RESPONSE: &[u8] = b"response=";

/// For the report on one client.
pub(super) struct Redactor<'a> {
    pub(super) accounts: &'a Accounts,
    pub(super) client: &'a str,
}

impl Redactor<'_> {
    /// `bytes` without tokens, digest responses, and the identities of other users.
    pub(super) fn bytes(&self, bytes: &[u8]) -> Vec<u8> {
        let (mut clean, lower) = (bytes.to_vec(), bytes.to_ascii_lowercase());
        for at in memmem::find_iter(&lower, DIGEST_RESPONSE) {
            let value = clean[at + DIGEST_RESPONSE.len()..].iter_mut();
            let value = value.skip_while(|byte| b" \"".contains(byte));
            value
                .take_while(|byte| byte.is_ascii_alphanumeric())
                .for_each(|byte| *byte = b'*');
        }
        for word in runs(bytes, b"-_+/=.%*") {
            let starts = TOKENS
                .iter()
                .filter_map(|start| memmem::find(&bytes[word.clone()], start));
            // Within other base64 these letters come by chance.
            let begins = |at: &usize| *at == 0 || b"=.".contains(&bytes[word.start + at - 1]);
            if let Some(at) = starts
                .filter(begins)
                .min()
                .filter(|at| word.len() - at >= SHORTEST_TOKEN)
            {
                clean[word.start + at..word.end].fill(b'*');
            }
        }
        for word in runs(bytes, b"-_+.%@:~!") {
            if let Some(identity) = self.other_identity(&bytes[word.clone()]) {
                clean[word][identity].fill(b'*');
            }
        }
        clean
    }

    pub(super) fn text(&self, text: &str) -> String {
        String::from_utf8_lossy(&self.bytes(text.as_bytes())).into_owned()
    }

    /// A header's name or a length may cling to the front of an identity, and a port or a full stop to its end.
    fn other_identity(&self, word: &[u8]) -> Option<Range<usize>> {
        if !word.iter().any(|byte| b"@%:".contains(byte)) {
            return None;
        }
        let schemes = [&b"sip"[..], b"tel"]
            .into_iter()
            .filter_map(|scheme| memmem::find(word, scheme));
        let cuts = (0..word.len())
            .rev()
            .filter(|at| b":.".contains(&word[*at]))
            .take(2);
        let ends = Vec::from_iter([word.len()].into_iter().chain(cuts));
        let mut parts = [0]
            .into_iter()
            .chain(schemes)
            .flat_map(|start| ends.iter().map(move |end| start..*end));
        parts.find(|part| {
            let identity =
                percent_decode(word.get(part.clone()).unwrap_or_default()).decode_utf8_lossy();
            identity.contains(['@', ':'])
                && self
                    .accounts
                    .owner_of(&identity)
                    .is_some_and(|user| user.username != self.client)
        })
    }
}

/// Where letters, digits and `others` follow each other.
fn runs<'a>(bytes: &'a [u8], others: &'a [u8]) -> impl Iterator<Item = Range<usize>> + 'a {
    let mut start = 0;
    let words = bytes.split(|byte| !byte.is_ascii_alphanumeric() && !others.contains(byte));
    words.filter_map(move |word| {
        let range = start..start + word.len();
        start = range.end + 1;
        (!word.is_empty()).then_some(range)
    })
}

//! Writes messages for the trace, with passwords, codes, tokens and keys masked.

use axum::http::{HeaderMap, header, request, response};
use serde_json::Value;
use url::form_urlencoded;

const MASK: &str = "***";
const SECRETS: [&str; 8] = [
    "access_token",
    "client_secret",
    "code",
    "code_verifier",
    "id_token",
    "id_token_hint",
    "password",
    "refresh_token",
];
/// The secret elements of a KMS key set.
const KEYS: [&str; 2] = ["UserDecryptKey", "UserSigningKeySSK"];
/// The parameters that end a secret. Anything else may be the rest of one with an unescaped `&`.
const PUBLIC: [&str; 6] = [
    "client_id",
    "grant_type",
    "redirect_uri",
    "scope",
    "state",
    "user",
];

pub(crate) fn request(head: &request::Parts, body: &[u8]) -> Vec<u8> {
    let target = uri(&head.uri.to_string());
    let line = format!("{} {target} {:?}", head.method, head.version);
    message(line, &head.headers, body)
}

pub(crate) fn response(head: &response::Parts, body: &[u8]) -> Vec<u8> {
    let line = format!("{:?} {}", head.version, head.status);
    message(line, &head.headers, body)
}

fn message(mut text: String, headers: &HeaderMap, content: &[u8]) -> Vec<u8> {
    for (name, value) in headers {
        let value = String::from_utf8_lossy(value.as_bytes());
        let value = match *name {
            header::AUTHORIZATION | header::PROXY_AUTHORIZATION => match value.split_once(' ') {
                Some((scheme, _)) => format!("{scheme} {MASK}"),
                None => MASK.to_owned(),
            },
            header::COOKIE | header::SET_COOKIE => MASK.to_owned(),
            header::LOCATION | header::REFERER => uri(&value),
            _ => value.into_owned(),
        };
        text.push_str(&format!("\r\n{name}: {value}"));
    }
    [text.as_bytes(), b"\r\n\r\n", &body(content)].concat()
}

fn uri(uri: &str) -> String {
    match uri.split_once('?') {
        Some((path, query)) => format!("{path}?{}", form(query)),
        None => uri.to_owned(),
    }
}

/// Goes by the content, since the clients that labs trace are those that get `Content-Type` wrong.
fn body(body: &[u8]) -> Vec<u8> {
    let text = String::from_utf8_lossy(body);
    if KEYS.iter().any(|name| text.contains(name)) {
        return keys(&text).into_bytes();
    }
    let lower = text.to_ascii_lowercase();
    let masked = match text.trim_start().chars().next() {
        _ if !SECRETS.iter().any(|name| lower.contains(name)) => return body.to_vec(),
        Some('<') => return body.to_vec(),
        Some('{') => json(&text),
        Some('-') => MASK.to_owned(),
        _ => form(&text),
    };
    masked.into_bytes()
}

/// Masks the text of each such element. A wrapped key lies in a child, and stays.
fn keys(xml: &str) -> String {
    let masked = xml.split('<').map(|piece| match piece.split_once('>') {
        Some((tag, text))
            if !text.trim().is_empty() && KEYS.iter().any(|name| tag.contains(name)) =>
        {
            format!("{tag}>{MASK}")
        }
        _ => piece.to_owned(),
    });
    masked.collect::<Vec<_>>().join("<")
}

fn form(text: &str) -> String {
    let mut in_secret = false;
    let pairs = text.split('&').filter_map(|pair| {
        let name = form_urlencoded::parse(pair.as_bytes()).next()?.0;
        if is_secret(&name) {
            in_secret = true;
            return Some(format!("{name}={MASK}"));
        }
        in_secret &= !PUBLIC.contains(&&*name);
        (!in_secret).then(|| pair.to_owned())
    });
    pairs.collect::<Vec<_>>().join("&")
}

fn json(text: &str) -> String {
    let Ok(Value::Object(mut members)) = serde_json::from_str(text) else {
        return MASK.to_owned();
    };
    for (_, value) in members.iter_mut().filter(|(name, _)| is_secret(name)) {
        *value = MASK.into();
    }
    Value::Object(members).to_string()
}

fn is_secret(name: &str) -> bool {
    SECRETS.contains(&name.trim().to_ascii_lowercase().as_str())
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn secrets_are_masked_in_every_form_of_body() {
        for (sent, traced) in [
            ("user=a%40b&password=p%26q", "user=a%40b&password=***"),
            ("Password=p&q=r&user=a", "Password=***&user=a"),
            ("code=c&code_verifier=v", "code=***&code_verifier=***"),
            ("code_challenge=c&nonce=n", "code_challenge=c&nonce=n"),
            (r#"{"id_token":"t","n":1}"#, r#"{"id_token":"***","n":1}"#),
            (r#"{"password":"p"#, "***"),
            ("--b\r\nname=\"password\"\r\n\r\np\r\n--b--", "***"),
            (
                "<a><UserDecryptKey t='k'>04AB</UserDecryptKey><b>1</b></a>",
                "<a><UserDecryptKey t='k'>***</UserDecryptKey><b>1</b></a>",
            ),
            (
                "<k:UserSigningKeySSK>AB</k:UserSigningKeySSK>",
                "<k:UserSigningKeySSK>***</k:UserSigningKeySSK>",
            ),
            ("<codec>a&amp;b</codec>", "<codec>a&amp;b</codec>"),
        ] {
            assert_eq!(String::from_utf8(body(sent.as_bytes())).unwrap(), traced);
        }
    }
}

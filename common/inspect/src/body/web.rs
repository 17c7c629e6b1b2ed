//! Forms, JSON and JSON web tokens.

use std::borrow::Cow;

use base64::{Engine, engine::general_purpose::URL_SAFE_NO_PAD};
use jiff::Timestamp;
use serde_json::Value;
use url::form_urlencoded;

use crate::Field;

/// The claims that count seconds since 1970.
const TIMES: [&str; 4] = ["exp", "iat", "nbf", "auth_time"];

pub(crate) fn form_pairs(text: &str) -> impl Iterator<Item = (Cow<'_, str>, Cow<'_, str>)> {
    form_urlencoded::parse(text.trim().as_bytes())
}

pub(super) fn form(text: &str) -> Vec<Field> {
    Vec::from_iter(form_pairs(text).map(|(name, value)| with_token(&name, &value)))
}

/// The parameters after the `?` of a URI. For a SIP URI they are header fields.
pub(crate) fn query(uri: &str) -> Vec<Field> {
    uri.split_once('?')
        .map_or(Vec::new(), |(_, query)| form(query))
}

/// What the value of a header field holds that is hard to read in place.
pub(crate) fn within(name: &str, value: &str) -> Vec<Field> {
    match &*name.to_ascii_lowercase() {
        "location" => query(value),
        "refer-to" => query(value.split('>').next().unwrap_or_default()),
        "authorization" | "x-3gpp-asserted-identity" => {
            token(value.rsplit(' ').next().unwrap_or_default())
        }
        _ => Vec::new(),
    }
}

pub(super) fn json(body: &[u8]) -> Result<Vec<Field>, serde_json::Error> {
    let root = member("value", &serde_json::from_slice(body)?, with_token);
    Ok(match root.children.is_empty() {
        true => vec![root],
        false => root.children,
    })
}

/// The header and the claims of a JWT (RFC 7519), or nothing. Its signature is not looked at.
pub(super) fn token(text: &str) -> Vec<Field> {
    let object = |piece: &str| {
        let json = URL_SAFE_NO_PAD.decode(piece).ok()?;
        serde_json::from_slice(&json).ok().filter(Value::is_object)
    };
    let mut pieces = text.trim().split('.');
    let named = ["JWT header", "JWT claims"].into_iter();
    // A token within a token stays closed, which bounds the depth.
    let text = |name: &str, value: &str| Field::new(name, value);
    Vec::from_iter(named.map_while(|name| Some(member(name, &object(pieces.next()?)?, text))))
}

fn with_token(name: &str, value: &str) -> Field {
    Field::new(name, value).with(token(value))
}

fn member(name: &str, value: &Value, text: fn(&str, &str) -> Field) -> Field {
    let time = || {
        let seconds = value.as_i64().filter(|_| TIMES.contains(&name))?;
        Timestamp::from_second(seconds).ok()
    };
    match value {
        Value::Object(members) => {
            let members = members.iter();
            Field::new(name, "").with(members.map(|(name, value)| member(name, value, text)))
        }
        Value::Array(items) => {
            let item = |(index, item)| member(&format!("[{index}]"), item, text);
            Field::new(name, "").with(items.iter().enumerate().map(item))
        }
        Value::String(value) => text(name, value),
        _ => match time() {
            Some(time) => Field::new(name, format_args!("{value} ({time})")),
            None => Field::new(name, value),
        },
    }
}

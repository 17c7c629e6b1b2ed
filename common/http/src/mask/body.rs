//! Masks a body by its content, since the clients that labs trace are those that get `Content-Type` wrong.

use serde_json::Value;
use url::form_urlencoded;

use super::{MASK, Masker, form_decoded, is_password, is_secret, without_uri_password};
use crate::login_name::is_name_field;

/// The secret elements of a KMS key set.
const KEYS: [&str; 2] = ["UserDecryptKey", "UserSigningKeySSK"];
/// The parameters that end a secret. Anything else may be the rest of one with an unescaped `&`.
const PUBLIC: [&str; 7] = [
    "client_id",
    "grant_type",
    "redirect_uri",
    "scope",
    "state",
    "user",
    "username",
];

impl Masker {
    pub(super) fn body(&mut self, body: &[u8]) -> Vec<u8> {
        let text = String::from_utf8_lossy(body);
        let content = text.trim_start_matches('\u{feff}').trim_start();
        let masked = match content.chars().next() {
            None => return body.to_vec(),
            Some('{' | '[') => self.json(content),
            Some('<' | '-') if self.is_login => MASK.to_owned(),
            // UTF-16, most likely.
            _ if text.contains('\0') && is_password(&text.replace('\0', "")) => MASK.to_owned(),
            Some('<') => self.xml(&text),
            Some('-') if text.split('"').any(is_secret) => MASK.to_owned(),
            _ => self.form(&text),
        };
        match masked == text {
            true => body.to_vec(),
            false => masked.into_bytes(),
        }
    }

    pub(super) fn form(&mut self, text: &str) -> String {
        let mut in_secret = false;
        let pairs = text.split('&').filter_map(|pair| {
            let (name, value) = form_urlencoded::parse(pair.as_bytes())
                .next()
                .unwrap_or_default();
            let is_public = PUBLIC.contains(&&*name);
            let is_name = |c: char| c.is_ascii_alphanumeric() || "_-.[] ".contains(c);
            let is_field = pair.contains('=') && name.chars().all(is_name);
            if in_secret && !is_public && !(is_field && is_known_secret(&name)) {
                return None;
            }
            let masked = match is_field {
                true if self.hides(&name) || self.is_stranger(&name, &value) => {
                    Some(format!("{name}={}", self.value(&value)))
                }
                false if self.is_login && !pair.is_empty() => Some(MASK.to_owned()),
                _ => self.up_to_password(pair),
            };
            in_secret = masked.is_some();
            let shown = masked.unwrap_or_else(|| pair.to_owned());
            let (name, value) = shown.split_at(shown.find('=').map_or(0, |at| at + 1));
            let masked = without_uri_password(value, &form_decoded(value));
            Some(format!("{name}{}", masked.as_deref().unwrap_or(value)))
        });
        pairs.collect::<Vec<_>>().join("&")
    }

    fn hides(&self, name: &str) -> bool {
        is_secret(name) || (self.is_login && !PUBLIC.contains(&name))
    }

    /// Whether a request gives as its user's name what may be a password.
    fn is_stranger(&self, field: &str, value: &str) -> bool {
        let is_shown = |names: &Vec<String>| names.iter().any(|name| name == value);
        is_name_field(field) && !value.is_empty() && !self.names.as_ref().is_none_or(is_shown)
    }

    fn json(&mut self, text: &str) -> String {
        let Ok(mut value) = serde_json::from_str(text) else {
            return MASK.to_owned();
        };
        self.members(&mut value);
        value.to_string()
    }

    /// The parser has limited the depth.
    fn members(&mut self, value: &mut Value) {
        match value {
            Value::Object(members) => {
                for (name, value) in members {
                    match value {
                        Value::String(text) if self.hides(name) || self.is_stranger(name, text) => {
                            *text = self.value(text)
                        }
                        Value::Object(_) if !is_secret(name) => self.members(value),
                        _ if self.hides(name) => *value = MASK.into(),
                        _ => self.members(value),
                    }
                }
            }
            Value::Array(_) if self.is_login => *value = MASK.into(),
            Value::Array(items) => items.iter_mut().for_each(|item| self.members(item)),
            Value::String(text) => {
                if let Some(masked) = self.up_to_password(text) {
                    *text = masked;
                }
            }
            _ => {}
        }
    }

    /// Masks the text of each secret element. A wrapped key lies in a child, and stays.
    fn xml(&mut self, xml: &str) -> String {
        let mut in_secret = false;
        let masked = xml.split('<').map(|piece| {
            if in_secret && piece.starts_with("![CDATA[") {
                return format!("![CDATA[{MASK}]]>");
            }
            let Some((tag, text)) = piece.split_once('>') else {
                return piece.to_owned();
            };
            let name = tag.split_whitespace().next().unwrap_or_default();
            in_secret = !tag.starts_with('/')
                && (is_password(name) || KEYS.iter().any(|key| name.contains(key)));
            let tag = self.up_to_password(tag).unwrap_or_else(|| tag.to_owned());
            match in_secret && !text.trim().is_empty() {
                true => format!("{tag}>{MASK}"),
                false => format!("{tag}>{text}"),
            }
        });
        masked.collect::<Vec<_>>().join("<")
    }
}

/// A name that cannot well be the rest of a password.
fn is_known_secret(name: &str) -> bool {
    ["client_secret", "code", "code_verifier", "password"].contains(&name)
        || name.ends_with("_token")
}

//! Whom an exchange concerns. Nothing here is verified, so it serves the trace and faults only.

use std::{
    collections::HashMap,
    hash::{BuildHasher, RandomState},
};

use axum::http::{header, request, response};
use base64::{Engine, engine::general_purpose::URL_SAFE_NO_PAD};
use mcx_trace::Tap;
use mcx_types::Service;
use parking_lot::Mutex;
use percent_encoding::percent_decode_str;
use serde_json::{Map, Value};
use url::form_urlencoded;

/// How many codes and refresh tokens are remembered, at least.
const REMEMBERED: usize = 16_384;
/// No form or token response is longer.
const MAX_FORM: usize = 16 << 10;

pub(crate) struct Claims {
    tap: Tap,
    hasher: RandomState,
    /// Login names by the hash of a code or a refresh token: the newer ones, and the older.
    grants: Mutex<[HashMap<u64, String>; 2]>,
}

impl Claims {
    pub(crate) fn new(tap: Tap) -> Self {
        Self {
            tap,
            hasher: RandomState::new(),
            grants: Mutex::default(),
        }
    }

    /// The login name of the user whom a request's token, form, grant or path names.
    pub(crate) fn of_request(
        &self,
        head: &request::Parts,
        fields: &[(String, String)],
    ) -> Option<String> {
        let credentials = head.headers.get_all(header::AUTHORIZATION).iter();
        let mut tokens = credentials.filter_map(|value| value.to_str().ok()?.rsplit(' ').next());
        let in_fields = || {
            fields.iter().find_map(|(name, value)| match name.as_str() {
                "user" | "username" | "login_hint" => self.tap.owner_of(value),
                "access_token" | "id_token_hint" => self.of_token(value),
                "code" | "refresh_token" => self.of_grant(value),
                _ => None,
            })
        };
        // RFC 4825 6.2.
        let in_path = || {
            let xui = head.uri.path().split_once("/users/")?.1.split('/').next()?;
            self.tap
                .owner_of(&percent_decode_str(xui).decode_utf8().ok()?)
        };
        let in_token = tokens.find_map(|token| self.of_token(token));
        in_token.or_else(in_fields).or_else(in_path)
    }

    /// The user of a response of the IdMS, whose code or refresh token a later request will bring.
    pub(crate) fn of_grants(
        &self,
        user: Option<String>,
        head: &response::Parts,
        body: &[u8],
    ) -> Option<String> {
        let location = head.headers.get(header::LOCATION);
        let query = location.and_then(|value| value.to_str().ok()?.split_once('?'));
        let mut all = fields(query.unwrap_or_default().1.as_bytes());
        all.extend(fields(body));
        let token = all.iter().find(|(name, _)| name == "access_token");
        let user = token.and_then(|(_, token)| self.of_token(token)).or(user)?;
        let [newer, older] = &mut *self.grants.lock();
        for (name, grant) in &all {
            if name == "code" || name == "refresh_token" {
                if newer.len() >= REMEMBERED {
                    *older = std::mem::take(newer);
                }
                newer.insert(self.hasher.hash_one(grant), user.clone());
            }
        }
        Some(user)
    }

    fn of_grant(&self, grant: &str) -> Option<String> {
        let (key, grants) = (self.hasher.hash_one(grant), self.grants.lock());
        grants.iter().find_map(|one| one.get(&key).cloned())
    }

    fn of_token(&self, token: &str) -> Option<String> {
        let claims = URL_SAFE_NO_PAD.decode(token.split('.').nth(1)?).ok()?;
        let claims: Value = serde_json::from_slice(&claims).ok()?;
        let mut names = ["sub"]
            .into_iter()
            .chain(Service::ALL.map(Service::id_claim));
        names.find_map(|name| self.tap.owner_of(claims[name].as_str()?))
    }
}

/// Those of a request's query and body.
pub(crate) fn request_fields(head: &request::Parts, body: &[u8]) -> Vec<(String, String)> {
    let query = head.uri.query().unwrap_or_default().as_bytes();
    [fields(query), fields(body)].concat()
}

/// Those of a form, or the texts of a JSON object.
fn fields(content: &[u8]) -> Vec<(String, String)> {
    if content.len() > MAX_FORM {
        return Vec::new();
    }
    match serde_json::from_slice::<Map<String, Value>>(content) {
        Ok(members) => (members.into_iter())
            .filter_map(|(name, value)| Some((name, value.as_str()?.to_owned())))
            .collect(),
        Err(_) => form_urlencoded::parse(content).into_owned().collect(),
    }
}

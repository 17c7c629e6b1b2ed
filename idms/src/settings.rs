use std::num::NonZeroU32;

use serde::{Deserialize, Deserializer, de::Error};

/// The `[idms]` table of the configuration file.
#[derive(Clone, Debug, Deserialize)]
#[serde(default, deny_unknown_fields)]
pub struct Settings {
    /// How long access tokens and ID tokens last.
    pub token_lifetime_s: NonZeroU32,
    /// How long an unused refresh token lasts.
    pub refresh_token_lifetime_s: NonZeroU32,
    /// How long an authorisation code lasts.
    pub code_lifetime_s: NonZeroU32,
    /// How long the user has to fill in the login form.
    pub login_timeout_s: NonZeroU32,
    /// Wrong passwords in a row, for one user from one address, before attempts must wait.
    pub free_login_attempts: u32,
    /// OAuth clients to register besides the lab's own.
    pub clients: Vec<Client>,
}

impl Default for Settings {
    fn default() -> Self {
        Self {
            token_lifetime_s: const { NonZeroU32::new(7199).unwrap() },
            refresh_token_lifetime_s: const { NonZeroU32::new(30 * 86_400).unwrap() },
            code_lifetime_s: const { NonZeroU32::new(60).unwrap() },
            login_timeout_s: const { NonZeroU32::new(600).unwrap() },
            free_login_attempts: 5,
            clients: Vec::new(),
        }
    }
}

impl Settings {
    pub(crate) fn token_lifetime_of(&self, client_id: &str) -> u64 {
        let client = self
            .clients
            .iter()
            .find(|client| client.client_id == client_id);
        client
            .and_then(|client| client.token_lifetime_s)
            .unwrap_or(self.token_lifetime_s)
            .get()
            .into()
    }
}

/// One `[[idms.clients]]` table: a registration as in TS 33.180 B.3.
#[derive(Clone, Debug, Deserialize)]
#[serde(deny_unknown_fields)]
pub struct Client {
    /// The `client_id` that the client sends.
    #[serde(deserialize_with = "client_id")]
    pub client_id: String,
    /// The `redirect_uri` values that it may send.
    #[serde(deserialize_with = "redirect_uris")]
    pub redirect_uris: Vec<RedirectUri>,
    /// How long its tokens last, where that differs: to see how a client copes with expiry.
    pub token_lifetime_s: Option<NonZeroU32>,
}

/// RFC 6749 A.1.
fn client_id<'de, D: Deserializer<'de>>(value: D) -> Result<String, D::Error> {
    let id = String::deserialize(value)?;
    if id.is_empty() || id.trim() != id || !id.chars().all(|c| matches!(c, ' '..='~')) {
        let rule = "a client_id is printable ASCII, not empty and with no space at either end";
        return Err(D::Error::custom(rule));
    }
    Ok(id)
}

fn redirect_uris<'de, D: Deserializer<'de>>(value: D) -> Result<Vec<RedirectUri>, D::Error> {
    let uris = Vec::deserialize(value)?;
    if uris.is_empty() {
        return Err(D::Error::custom("a client needs at least one redirect URI"));
    }
    Ok(uris)
}

/// An absolute URI without a fragment (RFC 6749 3.1.2), spelt as it was given.
#[derive(Clone, Debug, Deserialize)]
#[serde(try_from = "String")]
pub struct RedirectUri(String);

impl TryFrom<String> for RedirectUri {
    type Error = String;

    fn try_from(text: String) -> Result<Self, String> {
        let allowed = |byte: u8| byte.is_ascii_graphic() && byte != b'#';
        if text.bytes().all(allowed) && url::Url::parse(&text).is_ok() {
            return Ok(Self(text));
        }
        Err(format!(
            "{text:?} is no redirect URI: it needs a scheme, and may have no space or fragment"
        ))
    }
}

impl From<RedirectUri> for String {
    fn from(uri: RedirectUri) -> Self {
        uri.0
    }
}

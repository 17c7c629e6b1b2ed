//! The tables that say how to make the server act.

use std::{path::PathBuf, time::Duration};

use serde::{Deserialize, Deserializer, de::Error};
use url::Url;

use super::values::{secret, url};

const TIMEOUT_MS: u32 = 30_000;

/// The optional `[admin]` table: the admin API of `mcx serve`.
#[derive(Clone, Deserialize)]
pub(crate) struct Admin {
    #[serde(deserialize_with = "url")]
    pub(crate) url: Url,
    #[serde(deserialize_with = "secret")]
    pub(crate) token: String,
}

/// The optional `[steps]` table: a command for each step that reads "Make the server…".
#[derive(Clone, Default, Deserialize)]
pub(crate) struct Steps {
    pub(crate) configure_location: Option<Command>,
    pub(crate) request_location: Option<Command>,
    pub(crate) release_call: Option<Command>,
    pub(crate) release_pre_established_session: Option<Command>,
    pub(crate) download_csk: Option<Command>,
    pub(crate) activate_bearer: Option<Command>,
    pub(crate) deactivate_bearer: Option<Command>,
    pub(crate) use_mbms: Option<Command>,
    pub(crate) use_unicast: Option<Command>,
    timeout_ms: Option<u32>,
    /// The PIXIT's folder, in which the commands run.
    #[serde(skip)]
    pub(crate) folder: PathBuf,
}

impl Steps {
    /// How long a command may take.
    pub(crate) fn timeout(&self) -> Duration {
        Duration::from_millis(self.timeout_ms.unwrap_or(TIMEOUT_MS).into())
    }
}

#[derive(Clone)]
pub(crate) struct Command {
    pub(crate) program: String,
    pub(crate) arguments: Vec<String>,
}

impl<'de> Deserialize<'de> for Command {
    /// The usual error would quote the value, which may hold a password.
    fn deserialize<D: Deserializer<'de>>(from: D) -> Result<Self, D::Error> {
        let mut words = Vec::<String>::deserialize(from)
            .unwrap_or_default()
            .into_iter();
        let program = words.next().ok_or_else(|| {
            D::Error::custom(r#"this takes a program and its arguments, as in ["./step", "-v"]"#)
        })?;
        Ok(Self {
            program,
            arguments: words.collect(),
        })
    }
}

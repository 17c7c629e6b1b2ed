use std::num::NonZeroU32;

use mcx_keys::payload::Dialect;
use serde::Deserialize;

/// What the server demands of clients.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub enum Mode {
    /// A client that uploads a CSK is protected, and the others are served in clear.
    #[default]
    Optional,
    /// XML that is not signed and encrypted is refused.
    Required,
}

/// The `[protection]` table of the configuration.
#[derive(Clone, Debug, Deserialize)]
#[serde(default, deny_unknown_fields)]
pub struct Settings {
    /// How far the time in a MIKEY message or a signed KMS request may be from the server's.
    pub time_window_s: u32,
    /// How long a CSK lasts if its parameters give no expiry. Without this, it lasts until log-off.
    pub csk_lifetime_s: Option<NonZeroU32>,
    /// Whether the server's MIKEY messages carry UIDs in place of identities.
    pub hide_identities: bool,
    /// How the server protects a key's parameters.
    pub key_parameters: Dialect,
}

impl Default for Settings {
    fn default() -> Self {
        Self {
            time_window_s: 300,
            csk_lifetime_s: None,
            hide_identities: false,
            key_parameters: Dialect::default(),
        }
    }
}

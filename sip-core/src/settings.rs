use std::{
    num::{NonZeroU32, NonZeroUsize},
    time::Duration,
};

use mcx_sip::{Limits, SocketSettings, digest::Algorithm};
use serde::Deserialize;

/// The `[sip]` table of the configuration.
#[derive(Clone, Debug, Deserialize)]
#[serde(default, deny_unknown_fields)]
pub struct Settings {
    /// The port for UDP and TCP.
    pub port: u16,
    /// The port for TLS.
    pub tls_port: u16,
    /// The digest algorithms that are offered.
    pub digest: Digest,
    /// The shortest registration that is granted.
    pub min_expires_s: u32,
    /// The longest registration that is granted.
    pub max_expires_s: NonZeroU32,
    /// How many UEs one subscriber may be registered from.
    pub max_ues_per_subscriber: NonZeroUsize,
    /// The largest message.
    pub max_message_bytes: NonZeroUsize,
    /// The most header fields in a message.
    pub max_header_fields: NonZeroUsize,
    /// How many connections may be open.
    pub max_connections: usize,
    /// How long a handshake, a connection's first message, or one that has begun may take.
    pub message_timeout_ms: NonZeroU32,
    /// How long a connection may stay silent.
    pub idle_timeout_s: NonZeroU32,
}

/// Which challenges a 401 or a 407 has.
#[derive(Clone, Copy, Debug, Deserialize)]
pub enum Digest {
    /// MD5 and then SHA-256: many clients read only the first challenge, and know only MD5.
    #[serde(rename = "both")]
    Both,
    /// MD5 alone.
    #[serde(rename = "MD5")]
    Md5,
    /// SHA-256 alone.
    #[serde(rename = "SHA-256")]
    Sha256,
    /// IMS AKA alone. With the others, it is for the clients that ask for it.
    #[serde(rename = "AKAv1-MD5")]
    AkaV1Md5,
}

impl Digest {
    /// Those that are offered for a password.
    pub(crate) fn algorithms(self) -> &'static [Algorithm] {
        match self {
            Self::Both => &[Algorithm::Md5, Algorithm::Sha256],
            Self::Md5 => &[Algorithm::Md5],
            Self::Sha256 => &[Algorithm::Sha256],
            Self::AkaV1Md5 => &[],
        }
    }
}

impl Default for Settings {
    fn default() -> Self {
        let sockets = SocketSettings::default();
        let size = |size| NonZeroUsize::new(size).unwrap_or(NonZeroUsize::MAX);
        let number = |number: u128| {
            u32::try_from(number)
                .ok()
                .and_then(NonZeroU32::new)
                .unwrap_or(NonZeroU32::MAX)
        };
        Self {
            port: 5060,
            tls_port: 5061,
            digest: Digest::Both,
            min_expires_s: 10,
            // What TS 24.229 5.1.1.2.1 has a UE ask for.
            max_expires_s: number(600_000),
            max_ues_per_subscriber: size(16),
            max_message_bytes: size(sockets.limits.message_bytes),
            max_header_fields: size(sockets.limits.header_fields),
            max_connections: sockets.max_connections,
            message_timeout_ms: number(sockets.message_timeout.as_millis()),
            idle_timeout_s: number(sockets.idle_timeout.as_secs().into()),
        }
    }
}

impl Settings {
    /// The part that concerns the sockets.
    pub fn sockets(&self) -> SocketSettings {
        SocketSettings {
            limits: Limits {
                message_bytes: self.max_message_bytes.get(),
                header_fields: self.max_header_fields.get(),
            },
            max_connections: self.max_connections,
            message_timeout: Duration::from_millis(self.message_timeout_ms.get().into()),
            idle_timeout: Duration::from_secs(self.idle_timeout_s.get().into()),
        }
    }
}

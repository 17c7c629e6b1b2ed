use std::num::{NonZeroU32, NonZeroUsize};

use serde::Deserialize;

/// The `[http]` table of the configuration file.
#[derive(Clone, Debug, Deserialize)]
#[serde(default, deny_unknown_fields)]
pub struct Settings {
    /// The HTTPS port.
    pub port: u16,
    /// A port for HTTP without TLS, for clients that cannot trust the lab CA.
    pub plain_port: Option<u16>,
    /// Further names and addresses under which clients reach this server.
    pub hosts: Vec<String>,
    /// Connections open at once, over both ports.
    pub max_connections: NonZeroU32,
    /// The size of a request line and its headers.
    pub max_header_bytes: NonZeroUsize,
    /// The size of a request body, unless it is a file.
    pub max_body_bytes: usize,
    /// The time for a TLS handshake, and for a body to arrive.
    pub request_timeout_ms: NonZeroU32,
    /// The time for the headers of the next request to arrive, and for the next piece of a file.
    pub idle_timeout_ms: NonZeroU32,
}

impl Default for Settings {
    fn default() -> Self {
        Self {
            port: 8443,
            plain_port: None,
            hosts: Vec::new(),
            max_connections: const { NonZeroU32::new(1024).unwrap() },
            max_header_bytes: const { NonZeroUsize::new(16 << 10).unwrap() },
            max_body_bytes: 1 << 20,
            request_timeout_ms: const { NonZeroU32::new(10_000).unwrap() },
            idle_timeout_ms: const { NonZeroU32::new(60_000).unwrap() },
        }
    }
}

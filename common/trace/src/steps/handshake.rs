//! A client that gives up in the TLS handshake, before it can be told anything.

use std::{io, net::SocketAddr};

use mcx_types::Refusal;

use super::{Step, Who};
use crate::Tap;

/// No response carries it. Web servers log a certificate error under this number.
const STATUS: u16 = 495;

impl Tap {
    /// Explains the failed handshake of a client that was about to take `step`.
    pub fn handshake_failed(&self, peer: SocketAddr, step: Step, error: &io::Error) {
        // A probe of the port closes it without a word of TLS.
        if error.kind() != io::ErrorKind::InvalidData {
            return tracing::info!(%peer, "TLS handshake failed: {error}; a client must trust ca.pem");
        }
        let cause = error.to_string();
        let cure = match cause.contains("corrupt message") {
            true => {
                "the client sent no TLS to this port: it must use https, or SIP over TLS, and trust ca.pem"
            }
            false => {
                "the client must trust the lab CA (ca.pem), and reach the server under a name that its certificate has"
            }
        };
        let hint = format!("TLS handshake failed: {cause}; {cure}");
        let refusal = Refusal::new(STATUS, "RFC 8446 6.2", hint);
        self.refusal(peer, &refusal);
        self.steps()
            .failed(Who::at(peer.ip()), Some(step), &refusal);
    }
}

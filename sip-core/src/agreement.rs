//! Security mechanism agreement (RFC 3329 2.3.1). The one mechanism is TLS.

use mcx_sip::{Flow, Headers, Rejection, Transport};
use mcx_types::Refusal;

const TAG: &str = "sec-agree";
const FIELDS: [&str; 2] = ["Require", "Proxy-Require"];
const MECHANISM: &str = "tls";

/// Lets a request through that requires no agreement, or that came under it.
pub(crate) fn settle(headers: &mut Headers, flow: Flow) -> Result<(), Rejection> {
    if !FIELDS.iter().any(|field| headers.has(field, TAG)) {
        return Ok(());
    }
    if flow.transport == Transport::Tls && headers.list("Security-Verify").eq([MECHANISM]) {
        FIELDS.iter().for_each(|field| headers.exclude(field, TAG));
        return Ok(());
    }
    let hint = match headers.has("Security-Client", "ipsec-3gpp") {
        true => {
            "IPsec needs a real P-CSCF in front, and the SIP core is none: leave sec-agree out of Require and Proxy-Require to register with AKA alone"
        }
        false => "connect to the TLS port, and send Security-Verify: tls",
    };
    Err(Rejection::new(
        Refusal::new(494, "RFC 3329 2.3.1", hint),
        "Security-Server",
        MECHANISM,
    ))
}

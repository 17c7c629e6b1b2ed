//! Responses that a function makes of another's.

use mcx_sip::Response;

/// The interval that RFC 4028 4 recommends. A caller's shorter one wins.
const SESSION_INTERVAL: u32 = 1800;

/// Who refreshes a session, unless the INVITE says.
#[derive(Clone, Copy, Debug)]
pub enum Refresher {
    /// The sender of the INVITE.
    Uac,
    /// Its receiver.
    Uas,
}

/// Completes the 200 to an INVITE (TS 24.379 6.3.2.1.5.2, 6.3.2.2.4.2, 6.3.3.2.3.2).
pub fn session_accepted(
    response: Response,
    contact: &str,
    refresher: Refresher,
    supported: &str,
) -> Response {
    let refresher = match refresher {
        Refresher::Uac => "uac",
        Refresher::Uas => "uas",
    };
    response
        .with_header("Contact", contact)
        .with_header(
            "Session-Expires",
            format_args!("{SESSION_INTERVAL};refresher={refresher}"),
        )
        .with_header("Supported", supported)
}

/// A failure from the next hop as the one before gets it, without its body.
pub fn relayed_failure(failure: &Response) -> Response {
    let status = match failure.status {
        // These ask the next hop's sender to try differently, and mean nothing further back.
        300..=399 | 401 | 405 | 407 | 420..=423 | 481 | 491 | 503 => 480,
        status => status,
    };
    Response::new(status).with_headers_of(&failure.headers, &["Warning", "Retry-After"])
}

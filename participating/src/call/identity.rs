//! Session identities (TS 24.379 4.5).
//!
//! Ours holds the controlling function's, encoded. So the mapping needs no table, and a client
//! can rejoin for as long as the call lasts there.

use base64::{Engine, engine::general_purpose::URL_SAFE_NO_PAD};
use mcx_signalling::session_contact;
use mcx_sip::{Headers, Uri};
use mcx_types::{Refusal, Service, Warning};

use crate::Context;

/// Our Contact for the session whose Contact at the controlling function is in `headers`.
pub(super) fn mapped_contact(
    context: &Context,
    service: Service,
    headers: &Headers,
    focus: bool,
) -> String {
    let uri = match headers.contact() {
        Some(theirs) => context
            .address
            .session_identity(service, &URL_SAFE_NO_PAD.encode(theirs.uri.to_string())),
        None => context.address.psi(service),
    };
    session_contact(service, &uri, focus)
}

/// The controlling function's identity of the session that we named `name`.
pub(super) fn unmap(context: &Context, name: &str) -> Result<Uri, Refusal> {
    let text = URL_SAFE_NO_PAD
        .decode(name)
        .ok()
        .and_then(|bytes| String::from_utf8(bytes).ok());
    text.and_then(|text| Uri::parse(&text).ok())
        .filter(|uri| uri.host() == context.controlling.host() && uri.headers().is_none())
        .ok_or_else(|| {
            let hint = "the Request-URI is no session identity of this server";
            Refusal::new(404, "TS 24.379 10.1.1.3.5.1", hint)
                .with_warning(Warning::NO_SUCH_GROUP_CALL)
        })
}

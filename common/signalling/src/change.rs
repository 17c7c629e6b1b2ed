use mcx_documents::info::Info;
use mcx_sip::{Method, Rejection, Request};
use mcx_types::Refusal;

use crate::{Address, info_part};

/// An INFO with an information body (TS 24.379 6.3.3.1.18, RFC 6086 4.3.1).
pub fn info_request(from: &Address, info: &Info) -> Request {
    let service = info.service();
    from.request_in_dialog(service, Method::Info)
        .with_header(
            "Info-Package",
            format_args!("g.3gpp.{}-info", service.name()),
        )
        .with_parts([info_part(info).with_header("Content-Disposition", "Info-Package")])
}

/// Refuses a request in a call's dialog that is neither a re-INVITE nor an UPDATE.
pub fn require_change(request: &Request) -> Result<(), Rejection> {
    if matches!(request.method, Method::Invite | Method::Update) {
        return Ok(());
    }
    let refusal = Refusal::new(
        405,
        "RFC 3261 8.2.1",
        format!("{} is not served in a call", request.method),
    );
    Err(Rejection::new(
        refusal,
        "Allow",
        "INVITE, ACK, CANCEL, BYE, PRACK, UPDATE",
    ))
}

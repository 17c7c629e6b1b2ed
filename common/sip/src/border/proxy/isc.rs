//! What an application server owes an IMS, and reads from it (TS 24.229 5.7).

use std::net::{IpAddr, SocketAddr};

use crate::{Headers, Method, Params, Request, Via, border::NextHop, random_token};

const CHARGING: &str = "P-Charging-Vector";

/// The Route of an initial request (5.7.3). One to a served user has no `orig`; one that a PSI
/// sends through the IMS to another server has.
pub(super) fn route(s_cscf: &NextHop, is_originating: bool) -> String {
    let orig = if is_originating { ";orig" } else { "" };
    format!("<sip:{s_cscf};lr{orig}>")
}

/// The charging identifier of a message, as it is written.
pub(super) fn icid(headers: &Headers) -> Option<String> {
    value(headers, "icid-value")
}

/// Gives a request of ours its vector (5.7.3), and gives the identifier: the dialog's, or a new one.
pub(super) fn charge(headers: &mut Headers, of_dialog: Option<String>, provider: &str) -> String {
    let icid = of_dialog
        .or_else(|| icid(headers))
        .unwrap_or_else(random_token);
    headers.set(
        CHARGING,
        format_args!("icid-value={icid};orig-ioi={}", ioi(provider)),
    );
    icid
}

/// What our responses to a request repeat: its vector, and the length of a registration (5.7.1.1, 5.7.2).
pub(super) fn owed(request: &Request, provider: &str) -> Headers {
    let mut owed = match request.method {
        Method::Register => request.headers.only(&["Expires"]),
        _ => Headers::default(),
    };
    if let Some(vector) = answering(&request.headers, provider) {
        owed.push(CHARGING, vector);
    }
    owed
}

fn answering(request: &Headers, provider: &str) -> Option<String> {
    let icid = icid(request)?;
    let origin = value(request, "orig-ioi").map(|ioi| format!(";orig-ioi={ioi}"));
    Some(format!(
        "icid-value={icid}{};term-ioi={}",
        origin.unwrap_or_default(),
        ioi(provider)
    ))
}

/// Where the first proxy saw a request come from. A third-party REGISTER wraps the UE's own.
/// An address that cannot be that of a UE behind the IMS at `ims` does not count.
pub(super) fn ue_address(request: &Request, ims: IpAddr) -> Option<SocketAddr> {
    let wrapped = (request.method == Method::Register)
        .then(|| request.wrapped())
        .flatten();
    let headers = &wrapped.as_ref().unwrap_or(request).headers;
    let via = Via::parse(headers.list("Via").last()?).ok()?;
    let received = via.params.get("received");
    let ip = received
        .and_then(|ip| ip.trim_matches(['[', ']']).parse().ok())
        .or(via.ip())?
        .to_canonical();
    if ip.is_unspecified() || ip.is_multicast() || (ip.is_loopback() && !ims.is_loopback()) {
        return None;
    }
    let rport = via.params.get("rport").and_then(|port| port.parse().ok());
    Some(SocketAddr::new(ip, rport.or(via.port).unwrap_or(5060)))
}

/// A type 3 inter-operator identifier (7.2A.5).
fn ioi(provider: &str) -> String {
    format!("\"Type 3{provider}\"")
}

/// A parameter of the vector, with its quotes.
fn value(headers: &Headers, name: &str) -> Option<String> {
    let params = Params::parse(headers.get(CHARGING)?);
    params
        .raw(name)
        .filter(|text| !text.is_empty())
        .map(str::to_owned)
}

//! The requests of emergencies, alerts and errands.
//!
//! A body is given as words and then XML. `emergency !alert` makes `<emergency-ind>` true and
//! `<alert-ind>` false, and `peril` is `<imminentperil-ind>`.

use mcx_sip::{Method, Part, Request, Uri};

use crate::{client::*, world::*};

pub(crate) const LOCATION: &str = "application/vnd.3gpp.mcptt-location-info+xml";
pub(crate) const INDICATORS: [(&str, &str); 5] = [
    ("emergency", "emergency-ind"),
    ("alert", "alert-ind"),
    ("peril", "imminentperil-ind"),
    ("alert-rcvd", "alert-ind-rcvd"),
    ("emergency-rcvd", "emergency-ind-rcvd"),
];
pub(crate) const EMERGENCY: &str = "emergency !alert";

pub(crate) fn params(body: &str) -> String {
    let (words, xml) = body.split_at(body.find('<').unwrap_or(body.len()));
    let indicator = |word: &str| {
        let bare = word.trim_start_matches('!');
        let (_, name) = INDICATORS.iter().find(|(own, _)| *own == bare).unwrap();
        format!(
            "<{name}><mcpttBoolean>{}</mcpttBoolean></{name}>",
            word == bare
        )
    };
    words.split_whitespace().map(indicator).collect::<String>() + xml
}

/// Adds the Resource-Priority that the lab's service configuration has for what `body` asks.
pub(crate) fn prioritised(request: Request, body: &str) -> Request {
    match body.split(' ').next() {
        Some("emergency") => request.with_header("Resource-Priority", "mcpttp.8"),
        Some("peril") => request.with_header("Resource-Priority", "mcpttp.5"),
        _ => request,
    }
}

pub(crate) fn element(name: &str, value: impl std::fmt::Display) -> String {
    format!("<{name}>{value}</{name}>")
}

pub(crate) fn extension(name: &str, value: impl std::fmt::Display) -> String {
    element("anyExt", element(name, value))
}

pub(crate) fn offer() -> Part {
    sdp(AMR_WB, Some(FLOOR))
}

pub(crate) fn with_part(request: Request, part: Part) -> Request {
    let parts = request.parts().into_iter().chain([part]);
    request.with_parts(parts)
}

/// Adds a location report of latitude 1000 and longitude 2000.
pub(crate) fn located(request: Request) -> Request {
    let xml = r#"<location-info xmlns="urn:3gpp:ns:mcpttLocationInfo:1.0"><Report ReportType="NonEmergency"><CurrentLocation><CurrentCoordinate><longitude><threebytes>2000</threebytes></longitude><latitude><threebytes>1000</threebytes></latitude></CurrentCoordinate></CurrentLocation></Report></location-info>"#;
    with_part(request, Part::new(LOCATION, xml))
}

pub(crate) fn on_group(client: &str, kind: &str, group: &str, body: &str) -> Request {
    let xml = element("session-type", kind) + &uri_element("request-uri", group) + &params(body);
    prioritised(group_call_with(client, &xml, offer()), body)
}

pub(crate) fn prearranged(client: &str, body: &str) -> Request {
    on_group(client, "prearranged", GROUP_A, body)
}

pub(crate) fn chat(client: &str, body: &str) -> Request {
    on_group(client, "chat", CHAT, body)
}

pub(crate) fn to_users(client: &str, kind: &str, callees: &[&str], body: &str) -> Request {
    let xml = element("session-type", kind) + &params(body);
    prioritised(call_with(client, &xml, callees, offer()), body)
}

pub(crate) fn private(client: &str, callee: &str, body: &str) -> Request {
    to_users(client, "private", &[callee], body)
}

pub(crate) fn adhoc(client: &str, callees: &[&str], body: &str) -> Request {
    to_users(client, "adhoc", callees, body)
}

pub(crate) fn ambient(client: &str, kind: &str, callee: &str) -> Request {
    let body = extension("ambient-listening-type", kind);
    to_users(client, "ambient-listening", &[callee], &body)
}

pub(crate) fn reinvite(body: &str) -> Request {
    let request = Request::in_dialog(Method::Invite).with_parts([offer(), info(&params(body))]);
    prioritised(request, body)
}

/// A re-INVITE that changes only the direction of speech (RFC 3264 8.4).
pub(crate) fn hold(direction: &str) -> Request {
    let audio = format!("{AMR_WB}\r\na={direction}");
    Request::in_dialog(Method::Invite).with_parts([sdp(&audio, Some("mc_queueing"))])
}

/// TS 24.379 12.1.1
pub(crate) fn notification(client: &str, group: &str, body: &str) -> Request {
    let xml = uri_element("request-uri", group) + &params(body);
    tagged(client, Method::Message).with_parts([info(&xml)])
}

/// A MESSAGE for the user `to`, whose `<request-type>` is `stem` with `-request`.
pub(crate) fn errand(client: &str, stem: &str, to: &str, xml: &str) -> Request {
    let xml = xml.to_owned() + &extension("request-type", format_args!("{stem}-request"));
    tagged(client, Method::Message).with_parts([info(&xml), listing(&[to])])
}

/// TS 24.379 11.1.8.2.1
pub(crate) fn transfer(client: &str, transferred: &str, target: &str, xml: &str) -> Request {
    let xml = uri_element("called-party-id", id(target)) + xml;
    errand(client, "transfer-private-call", transferred, &xml)
}

/// TS 24.379 11.1.9.2.1
pub(crate) fn forward(client: &str, caller: &str, target: &str) -> Request {
    let xml = extension("forwarding-reason", "manual-input")
        + &extension("forwarding-target-orig-id", id(target));
    errand(client, "forward-private-call", caller, &xml)
}

/// TS 24.379 10.1.3.2
pub(crate) fn conference(client: &str, session_identity: &Uri) -> Request {
    let request = tagged(client, Method::Subscribe)
        .with_header("Event", "conference")
        .with_header("Accept", "application/conference-info+xml")
        .with_header("Expires", u32::MAX)
        .with_parts([info(&uri_element("request-uri", GROUP_A))]);
    Request {
        uri: session_identity.clone(),
        ..request
    }
}

/// Another client's request, from this one.
pub(crate) fn sent_by(client: &str, mut request: Request) -> Request {
    for name in ["From", "P-Asserted-Identity"] {
        request
            .headers
            .set(name, format_args!("<sip:{client}@{CORE}>"));
    }
    request
}

/// A subscription to a group's dynamic data, or to who has an alias.
pub(crate) fn presence_of(client: &str, uri: &str) -> Request {
    subscription(client, "presence", client).with_parts([info(&uri_element("request-uri", uri))])
}

/// TS 24.379 9.2.1.4
pub(crate) fn recommendation(client: &str, user: &str) -> Request {
    let commands = element("affiliate", element("group", GROUP_B));
    let xml = format!(
        r#"<command-list xmlns="urn:3gpp:ns:affiliationCommand:1.0">{commands}</command-list>"#
    );
    request(client, Method::Message).with_parts([
        info(&uri_element("request-uri", id(user))),
        Part::new("application/vnd.3gpp.mcptt-affiliation-command+xml", xml),
    ])
}

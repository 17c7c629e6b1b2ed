//! The requests of a pre-established session that every service has (TS 24.379 8, TS 24.282 18).

use std::fmt::Display;

use mcx_sip::{Method, Part, Request, Response, Uri, random_token};
use percent_encoding::{NON_ALPHANUMERIC, percent_encode};

use super::{Dialog, Ue, bodies};
use crate::case::{Checked, Expected};

/// The header fields of a call that go into the URI of each of its targets.
const EMBEDDED: [&str; 4] = [
    "Accept-Contact",
    "Answer-Mode",
    "Priv-Answer-Mode",
    "Content-Type",
];

impl Ue {
    /// The INVITE that sets up such a session, which is refreshed within `interval` seconds.
    pub(crate) fn pre_establishing(
        &self,
        icsi: &str,
        parts: impl IntoIterator<Item = Part>,
        interval: u32,
    ) -> Request {
        let mut invite = self
            .invite_for(icsi, parts)
            .with_header("Session-Expires", interval);
        if let Some(psi) = &self.0.cx.pixit().psi.pre_established {
            invite.uri = psi.into();
        }
        invite
    }
}

impl Dialog {
    /// The REFER that asks for the session which `embedded` would set up with `targets` on demand.
    pub(crate) fn refer_to_targets(
        &self,
        targets: &[impl Display],
        embedded: Request,
    ) -> Checked<Request> {
        let embedded = self.ue.protect(embedded)?;
        let (query, id) = (query(&embedded), format!("{}@ue.invalid", random_token()));
        let list = bodies::resource_list(targets.iter().map(|uri| format!("{uri}?{query}")))
            .with_header("Content-Disposition", "recipient-list")
            .with_header("Content-ID", format!("<{id}>"));
        let mut refer = self
            .refer_request(&format!("cid:{id}"))?
            .with_header("Require", "multiple-refer")
            .with_parts([list]);
        if let Some(priority) = embedded.headers.get("Resource-Priority") {
            refer.headers.set("Resource-Priority", priority);
        }
        Ok(refer)
    }

    /// Leaves the call with this session identity, and keeps the pre-established session.
    pub(crate) async fn leave(&self, identity: Uri) -> Checked<Response> {
        let bye = identity.with_param("method", "BYE");
        self.ue.send(self.refer_request(&bye.to_string())?).await
    }

    /// A REFER outside the dialog, which names it in Target-Dialog (RFC 4538).
    pub(crate) fn refer_request(&self, to: &str) -> Checked<Request> {
        let answer = self.answer.borrow();
        let headers = &answer
            .as_ref()
            .expected("a session that is set up")?
            .headers;
        let target = format!(
            "{};local-tag={};remote-tag={}",
            headers.call_id(),
            headers.tag("From").expected("a From tag")?,
            headers.tag("To").expected("a To tag")?,
        );
        let icsi = self.invite.headers.get("P-Preferred-Service");
        let icsi = icsi.unwrap_or(self.ue.service().icsi());
        Ok(self
            .ue
            .request_for(icsi, Method::Refer, self.identity()?)
            .with_header("Contact", self.ue.contact_for(icsi))
            .with_header("Refer-To", format!("<{to}>"))
            .with_header("Refer-Sub", "false")
            .with_header("Supported", "norefersub")
            .with_header("Target-Dialog", target))
    }
}

/// The headers portion of a URI that stands for `request` (RFC 3261 19.1.1).
fn query(request: &Request) -> String {
    let headers = request.headers.only(&EMBEDDED);
    let fields = headers.iter().map(|(name, value)| (name, value.as_bytes()));
    let pairs = fields
        .chain([("body", &request.body[..])])
        .map(|(name, value)| format!("{name}={}", percent_encode(value, NON_ALPHANUMERIC)));
    Vec::from_iter(pairs).join("&")
}

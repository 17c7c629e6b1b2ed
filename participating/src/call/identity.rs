//! Session identities (TS 24.379 4.5).
//!
//! Ours holds the controlling function's, encoded. So the mapping needs no table, and a client
//! can rejoin for as long as the call lasts there.

use std::collections::VecDeque;

use base64::{Engine, engine::general_purpose::URL_SAFE_NO_PAD};
use mcx_signalling::session_contact;
use mcx_sip::{Headers, NameAddr, Uri};
use mcx_types::{GroupId, Refusal, Service, Warning};

use crate::Context;

const MAX_KNOWN_CALLS: usize = 16;

/// The groups of the latest calls whose identities a client was given. A REFER that rejoins one
/// need not name its group (10.1.1.2.4.2).
#[derive(Debug, Default)]
pub(crate) struct KnownCalls(VecDeque<(String, GroupId)>);

impl KnownCalls {
    pub(super) fn note(&mut self, contact: Option<&str>, group: Option<&GroupId>) {
        if let Some((contact, group)) = contact
            .and_then(|text| NameAddr::parse(text).ok())
            .zip(group)
        {
            self.0.retain(|(_, other)| other != group);
            self.0.truncate(MAX_KNOWN_CALLS - 1);
            self.0.push_front((contact.uri.aor(), group.clone()));
        }
    }

    pub(crate) fn group_of(&self, identity: &Uri) -> Option<&GroupId> {
        let identity = identity.aor();
        self.0
            .iter()
            .find_map(|(own, group)| (*own == identity).then_some(group))
    }
}

/// Our Contact for the session whose Contact at the controlling function is in `headers`.
pub(crate) fn mapped_contact(
    context: &Context,
    service: Service,
    headers: &Headers,
    focus: bool,
) -> String {
    session_contact(service, &mapped(context, service, headers), focus)
}

/// Our identity for that session.
pub(super) fn mapped(context: &Context, service: Service, headers: &Headers) -> Uri {
    match headers.contact() {
        Some(theirs) => context
            .address
            .session_identity(service, &URL_SAFE_NO_PAD.encode(theirs.uri.to_string())),
        None => context.address.psi(service),
    }
}

/// The controlling function's identity of the session that we named `name`.
pub(super) fn unmap(context: &Context, name: &str) -> Result<Uri, Refusal> {
    let text = URL_SAFE_NO_PAD
        .decode(name)
        .ok()
        .and_then(|bytes| String::from_utf8(bytes).ok());
    text.and_then(|text| Uri::parse(&text).ok())
        .filter(|uri| {
            uri.host() == context.routes.shard(mcx_signalling::Shard::WHOLE).name()
                && uri.headers().is_none()
        })
        .ok_or_else(|| {
            let hint = "the Request-URI is no session identity of this server";
            Refusal::new(404, "TS 24.379 10.1.1.3.5.1", hint)
                .with_warning(Warning::NO_SUCH_GROUP_CALL)
        })
}

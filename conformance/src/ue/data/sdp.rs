//! The SDP of an MSRP stream (TS 24.282 9.2.3.2.1, 9.2.4.2.1, 10.2.5.2.1, 18.3.1.1; RFC 4975 8).

use std::net::SocketAddr;

use mcx_sip::Part;

use crate::{
    case::{Checked, Expected, equal},
    ue::SDP_TYPE,
};

pub(super) const OVER_TCP: &str = "TCP/MSRP";
pub(super) const OVER_TLS: &str = "TCP/TLS/MSRP";
const DIRECTIONS: [&str; 4] = ["sendrecv", "sendonly", "recvonly", "inactive"];

/// The one `m=message` section of a session description.
#[derive(Clone, Debug, PartialEq, Eq)]
pub(crate) struct Description {
    pub(super) protocol: String,
    /// Without `a=`. Those of the session come after its own.
    pub(super) attributes: Vec<String>,
}

impl Description {
    /// That of the SDP body among `parts`.
    pub(crate) fn of(parts: &[Part]) -> Checked<Self> {
        let part = parts.iter().find(|part| part.is(SDP_TYPE));
        let text = str::from_utf8(&part.expected("an SDP body")?.body).expected("SDP in UTF-8")?;
        let sections = Vec::from_iter(text.split("\nm="));
        equal("media sections:", 1, sections.len() - 1)?;
        let line = sections[1].lines().next().unwrap_or_default();
        let protocol = match Vec::from_iter(line.split(' '))[..] {
            ["message", port, protocol @ (OVER_TCP | OVER_TLS), "*"] if port != "0" => Ok(protocol),
            _ => Err(format!("m={line}")),
        };
        let lines = sections.iter().rev().flat_map(|section| section.lines());
        let attributes = lines.filter_map(|line| line.strip_prefix("a="));
        Ok(Self {
            protocol: protocol.expected("an m=message line of MSRP")?.to_owned(),
            attributes: attributes.map(str::to_owned).collect(),
        })
    }

    /// The value of an attribute.
    pub(crate) fn get(&self, name: &str) -> Option<&str> {
        let mut all = self.attributes.iter();
        all.find_map(|one| Some(one.strip_prefix(name)?.strip_prefix(':')?.trim()))
    }

    pub(crate) fn is_secure(&self) -> bool {
        self.protocol == OVER_TLS
    }

    pub(crate) fn direction(&self) -> &'static str {
        let mut all = self.attributes.iter();
        all.find_map(|one| DIRECTIONS.into_iter().find(|direction| direction == one))
            .unwrap_or(DIRECTIONS[0])
    }

    /// The I_MESSAGE of its `a=key-mgmt` (RFC 4567).
    pub(super) fn mikey(&self) -> Option<&str> {
        self.get("key-mgmt")?.strip_prefix("mikey ")
    }

    /// As a body, for a stream at `local`.
    pub(super) fn part(&self, local: SocketAddr, version: u32) -> Part {
        let family = if local.is_ipv4() { "IP4" } else { "IP6" };
        let (address, port) = (format!("IN {family} {}", local.ip()), local.port());
        let mut text = format!(
            "v=0\r\no=- {port} {version} {address}\r\ns=-\r\nc={address}\r\nt=0 0\r\nm=message {port} {} *\r\n",
            self.protocol
        );
        text.extend(self.attributes.iter().map(|one| format!("a={one}\r\n")));
        Part::new(SDP_TYPE, text)
    }
}

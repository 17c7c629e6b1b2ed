//! How a partner reaches a core whose announced addresses lie beyond a NAT.

use std::{collections::BTreeMap, net::IpAddr};

use mcx_conformance::terminal::Detours;
use mcx_store::Role;

use crate::serve::view::{Member, View};

/// Leads to each node as the other nodes reach it.
pub(super) fn of(view: &View) -> Detours {
    let link = |member: &Member| Some((member.site.origin.clone(), member.site.https_link?));
    let mut media = BTreeMap::<IpAddr, Vec<IpAddr>>::new();
    let floor_servers = view.members().filter(|one| one.has(Role::FloorServer));
    for (origin, inside) in floor_servers.filter_map(link) {
        if let Some(announced) = address_of(&origin) {
            media.entry(announced).or_default().push(inside.ip());
        }
    }
    // SDP does not tell apart the floor servers behind one address.
    media.retain(|_, inside| inside.iter().all(|one| *one == inside[0]));
    let sip_core = view.with_role(Role::SipCore).and_then(link);
    Detours {
        sip: sip_core.map(|(_, inside)| inside.ip()),
        origins: view.members().filter_map(link).collect(),
        media: media
            .into_iter()
            .map(|(announced, inside)| (announced, inside[0]))
            .collect(),
    }
}

fn address_of(origin: &str) -> Option<IpAddr> {
    let authority: axum::http::Uri = origin.parse().ok()?;
    authority.host()?.trim_matches(['[', ']']).parse().ok()
}

//! The INVITE of a terminal's call (TS 24.379 10.1.1.2.1.1, 10.1.2.2.1.1, 11.1.1.2.1.1).

use mcx_sip::{Method, Request};

use super::{Callee, Dial, account::Account, event::cause, groups::Groups};
use crate::{
    Protection,
    case::Checked,
    procedures::{extras::Extras, profile::Profile, provision},
    ue::{
        Call, Offer,
        bodies::{self, Info},
    },
};

/// A call whose INVITE has left.
pub(super) struct Dialled {
    pub(super) call: Call,
    /// The re-INVITE that cancels its emergency (TS 24.379 6.2.8.1.3, 6.2.8.3.6).
    pub(super) all_clear: Option<Request>,
}

impl Dial {
    pub(super) fn describe(&self) -> String {
        let urgency = if self.is_emergency { "emergency " } else { "" };
        match &self.callee {
            Callee::User(user) => format!("{urgency}private call to {user}"),
            Callee::Group(group) => format!("{urgency}group call to {group}"),
        }
    }

    pub(super) async fn send(
        &self,
        account: &mut Account,
        groups: &mut Groups,
        protection: Option<Protection>,
    ) -> Result<Dialled, String> {
        let ue = account.ue.clone();
        let mode = if self.is_manual { "Manual" } else { "Auto" };
        let (info, invite, is_secure) = match &self.callee {
            Callee::User(user) => {
                let is_secure = ue.keys().is_some()
                    && (protection.is_some()
                        || account
                            .fetch(Profile::fetch)
                            .await?
                            .protects_private_calls());
                let info = Info::new().plain("session-type", "private");
                let invite = ue.invite([info.part(), bodies::recipients(&[user])]);
                (info, invite.with_header("Answer-Mode", mode), is_secure)
            }
            Callee::Group(group) => {
                let manner = groups.manner(account, group).await;
                if manner.is_secure {
                    groups.key(&ue, group).await.map_err(cause)?;
                }
                let kind = if manner.is_chat {
                    "chat"
                } else {
                    "prearranged"
                };
                let info = Info::new()
                    .plain("session-type", kind)
                    .uri("mcptt-request-uri", group)
                    .string("mcptt-client-id", ue.client_id());
                let mut invite = ue.invite([info.part()]);
                if self.is_manual && !manner.is_chat {
                    invite.headers.set("Answer-Mode", mode);
                }
                (info, invite, manner.is_secure)
            }
        };
        let (invite, all_clear) = match self.is_emergency {
            true => {
                let service = account.fetch(provision::Service::fetch).await?;
                in_emergency(&service, invite, &info).map_err(cause)?
            }
            false => (invite, None),
        };
        let call = ue.dial(invite, &self.offer(), is_secure).await;
        let call = call.map_err(cause)?;
        Ok(Dialled { call, all_clear })
    }

    fn offer(&self) -> Offer {
        let plain = match self.has_floor {
            true => Offer::with_floor(&["mc_queueing"]),
            false => Offer::without_floor(),
        };
        Offer {
            format: self.is_octet_aligned.then(|| "octet-align=1".to_owned()),
            ..plain
        }
    }
}

fn in_emergency(
    service: &provision::Service,
    invite: Request,
    info: &Info,
) -> Checked<(Request, Option<Request>)> {
    let change = Request::in_dialog(Method::Invite).with_parts([info.part()]);
    Ok((
        Extras::emergency(service, None)?.add_to(invite)?,
        Some(Extras::end_of_emergency(service, false)?.add_to(change)?),
    ))
}

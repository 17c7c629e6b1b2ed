//! The INVITE of a terminal's call (TS 24.379 10.1.1.2.1.1, 10.1.2.2.1.1, 11.1.1.2.1.1; TS 24.281 12.2, 13.2, 15.2).

use mcx_sip::{Method, Request};
use mcx_types::UserId;

use super::{Callee, Dial, OneWay, Target, account::Account, event::cause, groups::Groups};
use crate::{
    Protection,
    case::Checked,
    procedures::{extras::Extras, profile::Profile, provision},
    ue::{
        Call, Offer, VideoFormat,
        bodies::{self, Info},
    },
};

/// How the offers of a terminal's calls number and pack their media. An answer follows its offer.
#[derive(Clone, Copy)]
pub struct Formats {
    /// The payload type of AMR-WB.
    pub speech: u8,
    /// The payload type of H.264.
    pub video: u8,
    /// Whether the `packetization-mode` of H.264 is 1, or else 0.
    pub may_fragment: bool,
}

impl Formats {
    /// Those of the test cases.
    pub const USUAL: Self = Self {
        speech: Offer::PAYLOAD_TYPE,
        video: VideoFormat::USUAL.payload_type,
        may_fragment: VideoFormat::USUAL.may_fragment,
    };
}

/// A call whose INVITE has left.
pub(super) struct Dialled {
    pub(super) call: Call,
    /// The re-INVITE that cancels its emergency (TS 24.379 6.2.8.1.3, 6.2.8.3.6).
    pub(super) all_clear: Option<Request>,
}

pub(super) const SERVER_PUSH: &str = "one-to-server video push";

impl Target {
    /// Whether the caller may not transmit.
    pub fn only_receives(&self) -> bool {
        matches!(
            self,
            Self::PullFromServer(_) | Self::OneWay(_, OneWay::Pull | OneWay::RemoteViewing)
        )
    }

    pub(super) fn user(&self) -> Option<&UserId> {
        match self {
            Self::Party(Callee::User(user)) | Self::OneWay(user, _) => Some(user),
            _ => None,
        }
    }

    /// The `<session-type>`, unless it is a group's.
    fn session_type(&self) -> &'static str {
        match self {
            Self::Party(_) => "private",
            Self::OneWay(_, OneWay::Pull) => "one-to-one video pull",
            Self::OneWay(_, OneWay::Push) => "one-to-one video push",
            Self::OneWay(..) => "ambient-viewing",
            Self::PushToServer => SERVER_PUSH,
            Self::PullFromServer(_) => "one-from-server video pull",
        }
    }

    /// The `<ambient-viewing-type>`, and the direction of the caller's video.
    fn viewing(&self) -> Option<(&'static str, &'static str)> {
        match self {
            Self::OneWay(_, OneWay::RemoteViewing) => Some(("remote-init", "recvonly")),
            Self::OneWay(_, OneWay::LocalViewing) => Some(("local-init", "sendonly")),
            _ => None,
        }
    }
}

impl Dial {
    pub(super) fn describe(&self) -> String {
        let urgency = if self.is_emergency { "emergency " } else { "" };
        let kind = self.target.session_type();
        match &self.target {
            Target::Party(Callee::Group(group)) => format!("{urgency}group call to {group}"),
            Target::Party(Callee::User(user)) | Target::OneWay(user, _) => {
                format!("{urgency}{kind} call to {user}")
            }
            Target::PushToServer => format!("{urgency}{kind} call"),
            Target::PullFromServer(url) => format!("{urgency}{kind} call of {url}"),
        }
    }

    pub(super) async fn send(
        &self,
        account: &mut Account,
        groups: &mut Groups,
        protection: Option<Protection>,
        formats: Formats,
    ) -> Result<Dialled, String> {
        let ue = account.ue.clone();
        let mode = if self.is_manual { "Manual" } else { "Auto" };
        let (info, invite, is_secure) = match &self.target {
            Target::Party(Callee::Group(group)) => {
                let manner = groups.manner(account, group).await;
                if manner.is_secure {
                    groups.key(&ue, group).await.map_err(cause)?;
                }
                let kind = if manner.is_chat {
                    "chat"
                } else {
                    "prearranged"
                };
                let info = ue
                    .info()
                    .plain("session-type", kind)
                    .uri("request-uri", group)
                    .string("client-id", ue.client_id());
                let mut invite = ue.invite([info.part()]);
                if self.is_manual && !manner.is_chat {
                    invite.headers.set("Answer-Mode", mode);
                }
                (info, invite, manner.is_secure)
            }
            target => {
                let is_secure = ue.keys().is_some()
                    && (protection.is_some()
                        || account
                            .fetch(Profile::fetch)
                            .await?
                            .protects_private_calls());
                let mut info = ue.info().plain("session-type", target.session_type());
                let mut mode = ("Answer-Mode", mode);
                if let Target::PullFromServer(url) = target {
                    info = info.uri("video-pull-url", url);
                }
                if let Some((initiation, _)) = target.viewing() {
                    info = info.plain("ambient-viewing-type", initiation);
                    mode = ("Priv-Answer-Mode", "Auto");
                }
                let list = target.user().map(|user| bodies::recipients(&[user]));
                let invite = ue.invite([info.part()].into_iter().chain(list));
                (info, invite.with_header(mode.0, mode.1), is_secure)
            }
        };
        let (invite, all_clear) = match self.is_emergency {
            true => {
                let service = account.fetch(provision::Service::fetch).await?;
                in_emergency(&service, invite, &info).map_err(cause)?
            }
            false => (invite, None),
        };
        let call = ue.dial(invite, &self.offer(formats), is_secure).await;
        let call = call.map_err(cause)?;
        Ok(Dialled { call, all_clear })
    }

    fn offer(&self, formats: Formats) -> Offer {
        let plain = match self.target {
            _ if !self.has_floor => Offer::without_floor(),
            // TS 24.281 6.4: the request is that of whoever is to transmit.
            Target::OneWay(..) => Offer::with_floor(&["mc_queueing", "mc_implicit_request"]),
            _ => Offer::with_floor(&["mc_queueing"]),
        };
        Offer {
            codec: (formats.speech, plain.codec.1),
            video: VideoFormat {
                payload_type: formats.video,
                may_fragment: formats.may_fragment,
            },
            format: self.is_octet_aligned.then(|| "octet-align=1".to_owned()),
            direction: self.target.viewing().map(|(_, direction)| direction),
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

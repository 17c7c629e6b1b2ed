//! What clients are sent: announcements, cancellations and MuSiK downloads (TS 24.379 14.2.2).

use std::time::Instant;

use mcx_documents::{
    info::{Field, Info},
    mbms::{self, Announcement, Download, LineNumbers, Subchannels, UsageInfo},
    sdp,
};
use mcx_keys::mikey;
use mcx_media::plane::{LegId, mbms::ConversationId};
use mcx_protection::Parcel;
use mcx_signalling::{info_part, mbms::MusikKind, xml_part};
use mcx_sip::{Part, RequestId};
use mcx_types::{GroupId, Refusal, Service, Tmgi};

use super::{Bearer, Conversation, Grant, Mbms, conversation::default_musik, settings};
use crate::{
    Participating,
    clients::{Binding, Client},
};

/// A MESSAGE that a client is due. Its content is what holds when it is sent.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(super) enum Notice {
    Announcement(Tmgi),
    /// With the QCI that the bearer had.
    Cancellation(Tmgi, u8),
    DefaultMusik,
    /// The MuSiK of one conversation, for the client of this leg.
    Musik(LegId, ConversationId),
}

impl Notice {
    pub(super) fn refusal(&self, status: u16) -> Refusal {
        let (clause, hint) = match self {
            Self::Announcement(_) => ("TS 24.379 14.2.2.2", "the bearer announcement"),
            Self::Cancellation(..) => ("TS 24.379 14.2.2.4", "the bearer's cancellation"),
            _ => (
                "TS 24.379 14.2.2.5",
                "the MuSiK, so its control messages keep unicast",
            ),
        };
        Refusal::new(status, clause, format!("the client did not take {hint}"))
    }
}

impl Mbms {
    /// The conversation `id`, if `leg` is still in it.
    fn conversation_of(
        &mut self,
        leg: LegId,
        id: ConversationId,
    ) -> Option<(&GroupId, &mut Conversation)> {
        let (group, call) = self.call_of(leg)?;
        Some((
            &group.id,
            call.conversation.as_mut().filter(|it| it.id == id)?,
        ))
    }
}

impl Participating {
    /// The key that has to be sealed for a notice. A client without a CSK gets none.
    pub(super) fn parcel_for(&mut self, binding: &Binding, notice: &Notice) -> Option<Parcel> {
        let client = self.clients.get(binding)?;
        client.association.as_ref()?;
        let (key, group) = match *notice {
            Notice::Announcement(tmgi) => {
                let bearer = self.mbms.bearers.get(&tmgi)?;
                let lacks = bearer.accepted_key(binding).is_none();
                (bearer.mscck.clone().filter(|_| lacks), None)
            }
            Notice::Cancellation(..) => return None,
            Notice::DefaultMusik => (
                default_musik(
                    &mut self.mbms.default_musiks,
                    binding.service,
                    &self.context,
                ),
                None,
            ),
            Notice::Musik(leg, id) => {
                let (group, conversation) = self.mbms.conversation_of(leg, id)?;
                let is_explicit = conversation.kind == MusikKind::Explicit;
                (conversation.musik.clone(), is_explicit.then_some(group))
            }
        };
        Some(Parcel {
            key: key?,
            groups: Vec::from_iter(group.map(GroupId::to_string)),
            from: self.context.address.psi(binding.service).to_string(),
            to: client.user.id.to_string(),
        })
    }

    /// Sends a notice with the MIKEY message that it needs, unless its subject has gone.
    pub(super) fn send_notice(
        &mut self,
        now: Instant,
        binding: &Binding,
        notice: &Notice,
        mikey: Option<&str>,
    ) -> Option<RequestId> {
        let (client, service) = (self.clients.get(binding)?, binding.service);
        let parts = match *notice {
            Notice::Announcement(tmgi) => {
                let bearer = self.mbms.bearers.get_mut(&tmgi)?;
                bearer.announced.entry(binding.clone()).or_default();
                bearer.announcement(tmgi, client, mikey)
            }
            Notice::Cancellation(tmgi, qci) => addressed(client, bare(tmgi, qci)).into(),
            Notice::DefaultMusik => download(service, Download::Default(Vec::new()), mikey),
            Notice::Musik(leg, id) => {
                let (group, conversation) = self.mbms.conversation_of(leg, id)?;
                let groups = vec![group.clone()];
                if conversation.kind == MusikKind::Default {
                    download(service, Download::Default(groups), mikey)
                } else {
                    conversation.holders.extend(mikey.map(|_| binding.clone()));
                    self.mbms.outbox.note_explicit(binding);
                    download(service, Download::Explicit(groups), mikey)
                }
            }
        };
        let mut message = self.own_message(client).with_parts(parts);
        let identity = format!("<{}>", self.context.address.mbms_psi(service));
        message.headers.set("P-Asserted-Identity", identity);
        Some(self.agent.request(now, self.context.core.hop(), message))
    }

    /// The client has taken a notice that had this MIKEY message, or it has not.
    pub(super) fn settle_notice(
        &mut self,
        binding: &Binding,
        notice: &Notice,
        is_taken: bool,
        mikey: Option<String>,
    ) {
        let grant = match is_taken {
            true => Grant::Taken,
            false => Grant::Refused,
        };
        match *notice {
            Notice::Announcement(tmgi) => {
                let bearer = self.mbms.bearers.get_mut(&tmgi);
                let slot = bearer.and_then(|bearer| bearer.announced.get_mut(binding));
                // After a refusal the key is sealed anew: the old message may have been the cause.
                if let Some(slot) = slot.filter(|_| mikey.is_some() || !is_taken) {
                    *slot = mikey.filter(|_| is_taken);
                }
            }
            Notice::Cancellation(..) => {}
            Notice::DefaultMusik => self.mbms.outbox.settle_default(binding, grant),
            Notice::Musik(leg, id) => {
                if self.mbms.conversation_of(leg, id).is_some()
                    && let Some((_, call)) = self.mbms.call_of(leg)
                    && let Some(member) = call.members.get_mut(&leg)
                {
                    member.musik = grant;
                }
            }
        }
        self.steer_calls_of(binding);
    }
}

impl Bearer {
    fn accepted_key(&self, binding: &Binding) -> Option<&str> {
        self.announced.get(binding)?.as_deref()
    }

    /// 14.2.2.2 steps 5, 6 and 8. An update has the SDP that the client has (14.2.2.3 step 7).
    fn announcement(&self, tmgi: Tmgi, client: &Client, mikey: Option<&str>) -> Vec<Part> {
        let settings = &self.settings;
        let mikey = mikey.or(self.accepted_key(&client.binding));
        let sdp = Subchannels::write(
            self.service,
            client.local,
            self.general_purpose,
            settings.ttl.unwrap_or_default(),
            mikey.map(|mikey| format!("mikey {mikey}")).as_deref(),
        );
        let sdp = Part::new(sdp::MIME_TYPE, sdp).with_header("Content-Disposition", "render");
        let announcement = Announcement {
            frequency: settings.frequency.map(u64::from),
            service_areas: settings.service_areas.clone(),
            gpms: Some(LineNumbers::of(self.service).general_purpose),
            report_suspension: Some(settings.report_suspension),
            ..bare(tmgi, settings::qci(settings))
        };
        let others = addressed(client, announcement);
        [sdp].into_iter().chain(others).collect()
    }
}

/// An announcement without service areas, which cancels (14.2.2.4).
fn bare(tmgi: Tmgi, qci: u8) -> Announcement {
    Announcement {
        tmgi,
        qci: Some(qci),
        frequency: None,
        service_areas: Vec::new(),
        gpms: None,
        report_suspension: None,
    }
}

fn addressed(client: &Client, announcement: Announcement) -> [Part; 2] {
    let usage = UsageInfo {
        announcements: vec![announcement],
        ..UsageInfo::default()
    };
    let service = client.binding.service;
    let info = Info::new(service).with(Field::RequestUri, &client.user.id);
    [usage_part(service, &usage), info_part(&info)]
}

/// 14.2.2.5 steps 5 and 6.
fn download(service: Service, download: Download, mikey: Option<&str>) -> Vec<Part> {
    let usage = UsageInfo {
        download: Some(download),
        ..UsageInfo::default()
    };
    let key = mikey.map(|mikey| Part::new(mikey::MIME_TYPE, mikey.to_owned()));
    [usage_part(service, &usage)]
        .into_iter()
        .chain(key)
        .collect()
}

fn usage_part(service: Service, usage: &UsageInfo) -> Part {
    xml_part(&mbms::mime_type(service), &usage.to_element(service))
}

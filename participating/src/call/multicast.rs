//! What MBMS needs to know of a client's group call.

use mcx_media::plane::{LegId, PayloadFormat};
use mcx_sip::NameAddr;

use super::Call;
use crate::{Participating, mbms::Presence};

impl Participating {
    /// The call is answered. `contact` has the session identity that its client was given.
    pub(super) fn join_conversation(&mut self, leg: LegId, contact: &str) {
        if let Some(call) = self.calls.all.get(&leg).filter(|call| call.kind.is_group())
            && let (Some(group), Ok(contact)) = (&call.group, NameAddr::parse(contact))
            && let Some(presence) = call.presence()
        {
            let name = (group, contact.uri.aor());
            self.mbms.join(&self.context, name, leg, presence);
        }
    }

    /// The call has had another offer and answer.
    pub(super) fn renegotiate_conversation(&mut self, leg: LegId) {
        if let Some(presence) = self.calls.all.get(&leg).and_then(Call::presence) {
            self.mbms.renegotiate(&self.context, leg, presence);
        }
    }
}

impl Call {
    /// MCData does not go over a bearer.
    fn presence(&self) -> Option<Presence> {
        let speech = self.streams.speech()?;
        let formats = speech.formats.iter().map(|format| PayloadFormat {
            rtpmap: format.rtpmap.clone(),
            payload_type: format.payload_type,
            local_payload_type: format.payload_type,
            octet_aligned: format.is_octet_aligned(),
        });
        Some(Presence {
            binding: self.binding.clone(),
            formats: formats.collect(),
            has_srtp: speech.has_srtp,
        })
    }
}

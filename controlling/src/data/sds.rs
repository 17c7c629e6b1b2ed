//! Standalone SDS on the signalling plane, enhanced status included (TS 24.282 9.2.2.4.2, 14.2.3).

use std::time::Instant;

use mcx_documents::{
    config::Group,
    mcdata::{self, ContentType, Item, Message, PAYLOAD_TYPE, SIGNALLING_TYPE},
};
use mcx_signalling::payload_part;
use mcx_sip::Part;
use mcx_types::{Deviations, Facility, Refusal, Warning};

use super::{Incoming, SDS_LIFETIME, Sent};
use crate::Controlling;

impl Controlling {
    pub(super) fn on_sds(&mut self, now: Instant, mut incoming: Incoming) -> Result<(), Refusal> {
        let bodies = &mut incoming.bodies;
        let message = bodies
            .signalling()?
            .ok_or_else(|| missing(SIGNALLING_TYPE))?;
        let payload = bodies.payload()?.ok_or_else(|| missing(PAYLOAD_TYPE))?;
        let Message::Sds(sds) = message else {
            let kind = message.kind();
            return Err(mcdata::Error::Misplaced(kind).refusal(SIGNALLING_TYPE, &[]));
        };
        let signalling = bodies.parts_of(SIGNALLING_TYPE);
        let signalling = signalling.map(|part| Part::new(SIGNALLING_TYPE, part.body.clone()));
        let parts = Vec::from_iter(signalling.chain([payload_part(&payload.bytes)]));

        let Some(audience) = self.audience(now, &mut incoming, Some(payload.size as u64))? else {
            return Ok(());
        };
        if let Some(group) = &audience.group {
            let deviations = check_status(group, &payload.bytes);
            self.context.tap.tolerate(&incoming.sender, deviations)?;
        }
        if sds.disposition.is_some() {
            let sent = Sent {
                facility: Facility::Sds,
                client: incoming.client.clone(),
                group: audience.group.as_ref().map(|group| group.id.clone()),
                recipients: audience.recipients.iter().cloned().collect(),
            };
            self.expect_dispositions(now, &incoming.sender, sds.key, sent, SDS_LIFETIME);
        }
        // First, so that no notification can overtake it.
        self.answer_data(now, incoming.id, 202);
        self.distribute(now, &incoming, &audience, &parts);
        Ok(())
    }
}

/// Step 2.
pub(super) fn missing(mime_type: &str) -> Refusal {
    let hint = format!("the MESSAGE has no {mime_type} body");
    Refusal::new(403, "TS 24.282 9.2.2.4.2 step 2", hint).with_warning(Warning::BODIES_MISSING)
}

/// The rule on enhanced status is the sending client's to keep, and shows only in a clear payload.
fn check_status(group: &Group, payload: &[u8]) -> Deviations {
    let mut deviations = Deviations::default();
    let is_status =
        |item: &Item| matches!(item, Item::Plain(own) if own.kind == ContentType::EnhancedStatus);
    if !group.data.allows_enhanced_status
        && let Ok(Message::Data(items)) = Message::decode(payload, &mut Deviations::default())
        && items.iter().any(is_status)
    {
        let detail = format!(
            "an enhanced status is sent to {}, whose <mcdata-allow-enhanced-status> is false",
            group.id
        );
        deviations.note("enhanced-status-not-allowed", "TS 24.282 14.2.1.1", detail);
    }
    deviations
}

use mcx_types::Deviations;

use super::{Indicator, Kind, Message, QueueInfo, ReceptionMode, id};
use crate::{
    field::{self, ACK_REQUIRED, read, write},
    rtcp::{self, App, Malformed, Packet},
};

impl Message {
    /// The transmission control messages of a datagram. Other RTCP packets are skipped.
    pub fn decode_all(
        datagram: &[u8],
        deviations: &mut Deviations,
    ) -> Result<Vec<Self>, Malformed> {
        let decode = |packet| Self::decode(packet, deviations);
        Ok(rtcp::packets(datagram)?.filter_map(decode).collect())
    }

    /// Reads one packet as TS 24.581 9.1.4 says: an unknown name or subtype is `None`, and fields
    /// that are unknown or syntactically incorrect are ignored.
    pub fn decode(packet: Packet<'_>, deviations: &mut Deviations) -> Option<Self> {
        let app = packet.app()?;
        let kind = Kind::from_subtype(app.name, app.subtype)?;
        let mut message = Self {
            ack_required: app.subtype & ACK_REQUIRED != 0 && kind.may_require_ack(),
            ssrc: app.ssrc,
            ..Self::new(kind)
        };
        for (field, value) in field::all(app.data) {
            if value.and_then(|value| message.read(field, value)).is_none() {
                deviations.note(
                    "transmission-field-malformed",
                    "TS 24.581 9.2.3",
                    format!("field {field} of {kind} has a wrong length or value, and is ignored"),
                );
            }
        }
        Some(message)
    }

    /// The RTCP packet. A value too long for its field's length octet is left out.
    pub fn encode(&self) -> Vec<u8> {
        let mut data = Vec::new();
        if self.kind == Kind::RemoteRequest {
            field::put(
                &mut data,
                id::USER_ID,
                self.remote_id.as_ref().map(write::user),
            );
        }
        for &field in self.kind.fields() {
            field::put(&mut data, field, self.value(field));
        }
        let app = App {
            subtype: self.kind.subtype() | (u8::from(self.ack_required) * ACK_REQUIRED),
            ssrc: self.ssrc,
            name: self.kind.name(),
            data: &data,
        };
        app.encode()
    }

    /// Stores one field; `None` if it is malformed.
    fn read(&mut self, field: u8, value: &[u8]) -> Option<()> {
        let pair = <[u8; 2]>::try_from(value).ok();
        let number = pair.map(u16::from_be_bytes);
        let user = || read::user(value);
        let ssrc = read::word(value).map(u32::from_be_bytes);
        match field {
            id::PRIORITY => self.priority = Some(pair?[0]),
            id::DURATION => self.duration = Some(number?),
            id::REJECT_CAUSE => self.reject_cause = Some(read::reject_cause(value)?),
            id::QUEUE_INFO => {
                let [position, priority] = pair?;
                self.queue_info = Some(QueueInfo { position, priority });
            }
            id::TRANSMITTER => self.transmitter = Some(user()?),
            id::PERMISSION => self.permission_to_request = Some(read::flag(number?)?),
            id::USER_ID if self.kind == Kind::RemoteRequest => {
                self.remote_id = self.user_id.replace(user()?);
            }
            id::USER_ID => self.user_id = Some(user()?),
            id::QUEUE_SIZE => self.queue_size = Some(number?),
            id::SEQUENCE_NUMBER => self.sequence_number = Some(number?),
            id::QUEUED_USER_ID => self.queued_user_id = Some(user()?),
            id::SOURCE => self.source = Some(read::source(number?)?),
            id::TRACK_INFO => self.track_info = Some(read::track_info(value)?),
            id::MESSAGE_TYPE => self.message_type = Some(pair?[0] & !ACK_REQUIRED),
            id::INDICATOR => self.indicator = Some(Indicator(number?)),
            // In an off-network grant, later ones are those of queued participants.
            id::AUDIO_SSRC => self.audio_ssrc = self.audio_ssrc.or(Some(ssrc?)),
            id::RESULT => self.result = Some(read::flag(number?)?),
            id::MESSAGE_NAME => self.message_name = Some(read::word(value)?),
            id::OVERRIDING => self.overriding = Some(user()?),
            id::OVERRIDDEN => self.overridden = Some(user()?),
            id::RECEPTION_PRIORITY => self.reception_priority = Some(pair?[0]),
            id::ALIAS => self.functional_alias = Some(read::text(value)?),
            id::RECEPTION_MODE => {
                let modes = [ReceptionMode::Automatic, ReceptionMode::Manual];
                self.reception_mode = Some(*modes.get(usize::from(number?))?);
            }
            id::VIDEO_SSRC | id::VIDEO_SSRC_IN_BINARY => self.video_ssrc = Some(ssrc?),
            _ => {}
        }
        Some(())
    }

    fn value(&self, field: u8) -> Option<Vec<u8>> {
        use write::{number, spare_after, ssrc, user};
        match field {
            id::PRIORITY => self.priority.map(spare_after),
            id::DURATION => self.duration.map(number),
            id::REJECT_CAUSE => self.reject_cause.as_ref().map(write::reject_cause),
            id::QUEUE_INFO => self.queue_info.map(write::queue_info),
            id::TRANSMITTER => self.transmitter.as_ref().map(user),
            id::PERMISSION => self.permission_to_request.map(u16::from).map(number),
            id::USER_ID => self.user_id.as_ref().map(user),
            id::QUEUE_SIZE => self.queue_size.map(number),
            id::SEQUENCE_NUMBER => self.sequence_number.map(number),
            id::QUEUED_USER_ID => self.queued_user_id.as_ref().map(user),
            id::SOURCE => self.source.map(|source| number(source as u16)),
            id::TRACK_INFO => self.track_info.as_ref().and_then(write::track_info),
            id::MESSAGE_TYPE => self.message_type.map(spare_after),
            id::INDICATOR => self.indicator.map(|indicator| number(indicator.0)),
            id::AUDIO_SSRC => self.audio_ssrc.map(ssrc),
            id::RESULT => self.result.map(u16::from).map(number),
            id::MESSAGE_NAME => self.message_name.map(u32::from_be_bytes).map(ssrc),
            id::OVERRIDING => self.overriding.as_ref().map(user),
            id::OVERRIDDEN => self.overridden.as_ref().map(user),
            id::RECEPTION_PRIORITY => self.reception_priority.map(spare_after),
            id::ALIAS => self.functional_alias.clone().map(String::into_bytes),
            id::RECEPTION_MODE => self.reception_mode.map(|mode| number(mode as u16)),
            id::VIDEO_SSRC => self.video_ssrc.map(ssrc),
            _ => None,
        }
    }
}

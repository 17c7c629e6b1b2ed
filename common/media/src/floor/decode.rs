use mcx_types::Deviations;

use super::{ACK_REQUIRED, Indicator, Kind, Location, Message, NAME, QueueInfo, QueuedRequest, id};
use crate::{
    field::{
        self,
        read::{flag, reject_cause, source, text, track_info, user, word, words},
    },
    rtcp::{self, Malformed, Packet},
};

/// The octets of a Location Value, by Location Type (table 8.2.3.21-3).
const LOCATION_LENGTHS: [usize; 8] = [0, 7, 5, 3, 2, 1, 6, 2];

impl Message {
    /// The floor control messages of a datagram. Other RTCP packets are skipped.
    pub fn decode_all(
        datagram: &[u8],
        deviations: &mut Deviations,
    ) -> Result<Vec<Self>, Malformed> {
        let packets = rtcp::packets(datagram)?;
        Ok(packets
            .filter_map(|packet| Self::decode(packet, deviations))
            .collect())
    }

    /// Reads one packet as TS 24.380 8.1.4 says: an unknown name or subtype is `None`, and fields
    /// that are unknown or syntactically incorrect are ignored.
    pub fn decode(packet: Packet<'_>, deviations: &mut Deviations) -> Option<Self> {
        let app = packet.app().filter(|app| app.name == NAME)?;
        let kind = Kind::from_subtype(app.subtype)?;
        let mut message = Self {
            ack_required: app.subtype & ACK_REQUIRED != 0,
            ssrc: app.ssrc,
            ..Self::new(kind)
        };
        if message.ack_required && !kind.may_require_ack() {
            message.ack_required = false;
            deviations.note(
                "floor-ack-bit",
                "TS 24.380 8.2.2.1",
                format!("{kind} has the acknowledgement bit, which its subtype lacks"),
            );
        }

        for (field, value) in field::all(app.data) {
            if value
                .and_then(|value| message.read(field, value, deviations))
                .is_none()
            {
                deviations.note(
                    "floor-field-malformed",
                    "TS 24.380 8.2.3",
                    format!("field {field} of {kind} has a wrong length or value, and is ignored"),
                );
            }
        }
        Some(message)
    }

    /// Stores one field; `None` if it is malformed.
    fn read(&mut self, field: u8, value: &[u8], deviations: &mut Deviations) -> Option<()> {
        let pair = || <[u8; 2]>::try_from(value).ok();
        let number = || pair().map(u16::from_be_bytes);
        let counted_user = |rest: &mut &[u8]| user(take_counted(rest)?);
        match field {
            id::PRIORITY => self.priority = Some(pair()?[0]),
            id::DURATION => self.duration = Some(number()?),
            id::REJECT_CAUSE => self.reject_cause = Some(reject_cause(value)?),
            id::QUEUE_INFO => {
                let [position, priority] = pair()?;
                let info = self
                    .queue
                    .last_mut()
                    .map_or(&mut self.queue_info, |set| &mut set.info);
                *info = Some(QueueInfo { position, priority });
            }
            id::GRANTED_PARTY => self.granted_party = Some(user(value)?),
            id::PERMISSION => self.permission_to_request = Some(flag(number()?)?),
            id::USER_ID => self.user_id = Some(user(value)?),
            id::QUEUE_SIZE => self.queue_size = Some(number()?),
            id::SEQUENCE_NUMBER => self.sequence_number = Some(number()?),
            id::QUEUED_USER_ID => {
                let set = self.queue.last_mut();
                *set.map_or(&mut self.queued_user_id, |set| &mut set.user_id) = Some(user(value)?);
            }
            id::SOURCE => self.source = Some(source(number()?)?),
            id::TRACK_INFO => self.track_info = Some(track_info(value)?),
            id::MESSAGE_TYPE => {
                let [subtype, _] = pair()?;
                self.message_type = Some(Kind::from_subtype(subtype)?);
                if subtype & ACK_REQUIRED != 0 {
                    deviations.note(
                        "floor-ack-type-bit",
                        "TS 24.380 8.2.3.14",
                        "the Message Type of a Floor Ack keeps the acknowledgement bit, which must be zero",
                    );
                }
            }
            id::INDICATOR => self.indicator = Some(Indicator(number()?)),
            id::AUDIO_SSRC => {
                let ssrc = u32::from_be_bytes(word(value)?);
                if self.queue.len() < usize::from(self.queue_size.unwrap_or(0)) {
                    self.queue.push(QueuedRequest {
                        ssrc,
                        user_id: None,
                        info: None,
                    });
                } else {
                    self.audio_ssrc = Some(ssrc);
                }
            }
            id::GRANTED_USERS => self.granted_users = list(value, counted_user)?,
            id::AUDIO_SSRCS => {
                let (&[count, _], ssrcs) = value.split_first_chunk()?;
                self.audio_ssrcs = words(ssrcs).filter(|all| all.len() == usize::from(count))?;
            }
            id::ALIAS => self.functional_alias = Some(text(value)?),
            id::ALIASES => self.functional_aliases = list(value, |rest| text(take_counted(rest)?))?,
            id::LOCATION => {
                let mut rest = value;
                self.location = Some(take_location(&mut rest).filter(|_| rest.is_empty())?);
            }
            id::LOCATIONS => self.locations = list(value, take_location)?,
            id::QUEUE_PURPOSE => self.queue_purpose = Some(number()?),
            id::QUEUED_USERS => self.queued_users = list(value, counted_user)?,
            id::QUEUE_RESULT => self.queue_result = Some(number()?),
            id::MEDIA_FLOW => self.media_flow = Some(pair()?[0] & 0x80 != 0),
            _ => {}
        }
        Some(())
    }
}

fn take_counted<'a>(rest: &mut &'a [u8]) -> Option<&'a [u8]> {
    let length = *rest.split_off_first()?;
    rest.split_off(..usize::from(length))
}

fn take_location(rest: &mut &[u8]) -> Option<Location> {
    let kind = *rest.split_off_first()?;
    let value = rest.split_off(..*LOCATION_LENGTHS.get(usize::from(kind))?)?;
    Some(Location {
        kind,
        value: value.to_vec(),
    })
}

fn list<T>(mut value: &[u8], item: impl Fn(&mut &[u8]) -> Option<T>) -> Option<Vec<T>> {
    let count = *value.split_off_first()?;
    (0..count).map(|_| item(&mut value)).collect()
}

//! A floor or transmission control message, as far as sharing it on a bearer has to know it.

use mcx_media::{floor, transmission};
use mcx_types::{Deviations, UserId};

#[derive(Clone, Debug, PartialEq, Eq)]
pub(crate) enum Message {
    Floor(floor::Message),
    Transmission(transmission::Message),
}

/// Evaluates the same expression for a message of either protocol.
macro_rules! either {
    ($message:expr, $own:ident => $action:expr) => {
        match $message {
            Message::Floor($own) => $action,
            Message::Transmission($own) => $action,
        }
    };
}

impl Message {
    /// The message in one control packet. Its findings were recorded where it came in.
    pub(crate) fn decode(packet: &[u8]) -> Option<Self> {
        let ignored = &mut Deviations::default();
        match transmission::Kind::of_packet(packet) {
            Some(_) => (transmission::Message::decode_all(packet, ignored)
                .ok()?
                .pop())
            .map(Self::Transmission),
            None => (floor::Message::decode_all(packet, ignored).ok()?.pop()).map(Self::Floor),
        }
    }

    pub(crate) fn encode(mut self, ssrc: u32) -> Vec<u8> {
        either!(&mut self, own => own.ssrc = ssrc);
        either!(self, own => own.encode())
    }

    /// The participating function's acknowledgement, if the message asks for one.
    pub(super) fn ack(&self) -> Option<Vec<u8>> {
        either!(self, own => own.ack_required.then(|| own.ack(floor::Source::Participating).encode()))
    }

    /// The message without what belongs to one hop.
    pub(super) fn common(mut self) -> Self {
        either!(&mut self, own => (own.ack_required, own.ssrc) = (false, 0));
        self
    }

    pub(super) fn number(&self) -> Option<u16> {
        either!(self, own => own.sequence_number)
    }

    pub(super) fn numbered(mut self, number: Option<u16>) -> Self {
        either!(&mut self, own => own.sequence_number = number);
        self
    }

    /// Whether two messages say the same, whatever their numbers.
    pub(super) fn is_like(&self, other: &Self) -> bool {
        *self == other.clone().numbered(self.number())
    }

    /// Whether it is Floor Taken or Media Transmission Notification.
    pub(super) fn announces(&self) -> bool {
        match self {
            Self::Floor(own) => own.kind == floor::Kind::Taken,
            Self::Transmission(own) => own.kind == transmission::Kind::Notification,
        }
    }

    /// Whether its kind may go on a bearer (10.2.3.1 of TS 24.380 and of TS 24.581).
    pub(super) fn is_shareable(&self) -> bool {
        self.announces()
            || match self {
                Self::Floor(own) => matches!(
                    own.kind,
                    floor::Kind::Idle | floor::Kind::ReleaseMultiTalker
                ),
                Self::Transmission(own) => own.kind == transmission::Kind::Idle,
            }
    }

    /// The user whom a shareable message is about.
    pub(super) fn subject(&self) -> Option<&UserId> {
        match self {
            Self::Floor(own) if own.kind == floor::Kind::Taken => own.granted_party.as_ref(),
            Self::Floor(own) if own.kind == floor::Kind::ReleaseMultiTalker => own.user_id.as_ref(),
            Self::Transmission(own) if self.announces() => {
                own.transmitter.as_ref().or(own.user_id.as_ref())
            }
            _ => None,
        }
    }

    /// Whether it is a floor message with this bit.
    pub(super) fn has(&self, bit: floor::Indicator) -> bool {
        matches!(self, Self::Floor(own) if own.indicator.is_some_and(|it| it.contains(bit)))
    }
}

/// What a client's control message means for its conversation.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Uplink {
    Request,
    /// Floor Release, whose answer may be a Floor Taken.
    Release,
    Ack,
    Other,
}

impl Uplink {
    pub(crate) fn of_packet(packet: &[u8]) -> Option<Self> {
        Some(match transmission::Kind::of_packet(packet) {
            Some(transmission::Kind::Request) => Self::Request,
            Some(transmission::Kind::Ack) => Self::Ack,
            Some(_) => Self::Other,
            None => floor::Kind::of_packet(packet)?.into(),
        })
    }
}

impl From<floor::Kind> for Uplink {
    fn from(kind: floor::Kind) -> Self {
        match kind {
            floor::Kind::Request => Self::Request,
            floor::Kind::Release => Self::Release,
            floor::Kind::Ack => Self::Ack,
            _ => Self::Other,
        }
    }
}

//! What a leg's client knows of the floor, or of the call's transmissions.

use mcx_media::{
    floor::{Indicator, Kind},
    transmission,
};

use super::message::{Message, Uplink};

#[derive(Default)]
pub(super) struct View {
    /// The Floor Taken, Floor Idle or Transmission Idle that still holds for it.
    pub(super) state: Option<Message>,
    /// Whether somebody has the floor, or transmits.
    pub(super) busy: bool,
    pub(super) dual: bool,
    /// Its request or Floor Release that has no answer yet.
    pub(super) asked: Option<Uplink>,
}

impl View {
    /// The client is sent `message`.
    pub(super) fn observe(&mut self, message: &Message) {
        match message {
            Message::Floor(own) => self.observe_floor(own.kind, message),
            Message::Transmission(own) => self.observe_transmission(own.kind, message),
        }
    }

    fn observe_floor(&mut self, kind: Kind, message: &Message) {
        if let Kind::Granted | Kind::Taken | Kind::Idle = kind {
            let dual = message.has(Indicator::DUAL_FLOOR);
            // Floor Idle with the G bit ends only the override.
            self.busy = kind != Kind::Idle || dual;
            self.dual = kind != Kind::Idle && dual;
            self.state = (kind != Kind::Granted && !dual).then(|| message.clone());
        } else if kind == Kind::ReleaseMultiTalker {
            self.state = None;
        }
        if let Kind::Granted | Kind::Taken | Kind::Idle | Kind::Deny | Kind::QueuePositionInfo =
            kind
        {
            self.asked = None;
        }
    }

    /// A notification is no state to repeat: each one offers its stream to the user anew.
    fn observe_transmission(&mut self, kind: transmission::Kind, message: &Message) {
        use transmission::Kind::{Granted, Idle, Notification, QueuePositionInfo, Rejected};
        if let Granted | Notification | Idle = kind {
            self.busy = kind != Idle;
            self.state = (kind == Idle).then(|| message.clone());
        }
        if let Granted | Idle | Rejected | QueuePositionInfo = kind {
            self.asked = None;
        }
    }
}

//! The tester as floor control server, with a participating function between it and one UE (TS 24.380 6.4.2, 6.4.3).

use std::cell::Cell;

use mcx_media::floor::{Indicator, Kind, Message, RejectCause, Source};

use crate::{
    case::{Checked, Context, Outcome, equal},
    procedures::{At, calls, floor},
    ue::Call,
};

const DURATION_S: u16 = 47;
/// "Another MCPTT client has permission" (TS 24.380 8.2.6.2).
const FLOOR_IS_TAKEN: u16 = 1;

/// Both ends of one call.
pub(super) struct Relay {
    pub(super) far: Call,
    pub(super) near: Call,
    sequence_number: Cell<u16>,
}

impl Relay {
    pub(super) fn new(far: Call, near: Call) -> Self {
        Self {
            far,
            near,
            sequence_number: Cell::new(700),
        }
    }

    /// The UE has a turn, and then the partner's user.
    pub(super) async fn both_talk(&self, cx: &Context) -> Outcome {
        let Self { far, near, .. } = self;
        cx.step(
            "The partner's Floor Idle reaches A",
            self.announce(Message::new(Kind::Idle)),
        )
        .await?;
        cx.step("A's Floor Request reaches the partner", self.requests())
            .await?;
        cx.step(
            "Floor Granted reaches A, and its Floor Ack the partner",
            self.grant(),
        )
        .await?;
        self.is_heard(cx).await?;
        let taken = Message {
            granted_party: Some(far.ue.id().clone()),
            permission_to_request: Some(true),
            audio_ssrc: Some(far.media.ssrc()),
            ..Message::new(Kind::Taken)
        };
        cx.step("Floor Taken reaches A", self.announce(taken))
            .await?;
        cx.step("A hears the partner's user", calls::speak(far, &[near]))
            .await?;
        cx.step("A asks again, and Floor Deny reaches it", self.deny())
            .await?;
        cx.step(
            "Floor Idle reaches A",
            self.announce(Message::new(Kind::Idle)),
        )
        .await
    }

    /// The UE has the floor, and uses it.
    pub(super) async fn is_heard(&self, cx: &Context) -> Outcome {
        cx.step(
            "The partner hears A",
            calls::speak(&self.near, &[&self.far]),
        )
        .await?;
        cx.step(
            "A's Floor Release reaches the partner, and its Floor Ack A",
            async {
                floor::release(&self.near).await?;
                self.far.media.next(Kind::Release).await.map(drop)
            },
        )
        .await
    }

    async fn requests(&self) -> Checked {
        let request = Message {
            priority: self.near.media.remote()?.number("mc_priority"),
            location: Some(Default::default()),
            ..Message::new(Kind::Request)
        };
        passes(request, &self.near, &self.far).await
    }

    async fn grant(&self) -> Checked {
        let granted = Message {
            ack_required: true,
            duration: Some(DURATION_S),
            priority: Some(1),
            audio_ssrc: Some(rand::random()),
            ..Message::new(Kind::Granted)
        };
        passes(granted, &self.far, &self.near).await?;
        let ack = self.far.media.next(Kind::Ack).await?;
        equal("Message Type", Some(Kind::Granted), ack.message_type)?;
        equal("Source", Some(Source::Participant), ack.source)
    }

    async fn deny(&self) -> Checked {
        self.requests().await?;
        let deny = Message {
            reject_cause: Some(RejectCause {
                cause: FLOOR_IS_TAKEN,
                phrase: Default::default(),
            }),
            ..Message::new(Kind::Deny)
        };
        passes(deny, &self.far, &self.near).await
    }

    async fn announce(&self, mut message: Message) -> Checked {
        self.sequence_number.update(|number| number + 1);
        message.sequence_number = Some(self.sequence_number.get());
        passes(message, &self.far, &self.near).await
    }
}

/// `message` arrives with no change but to its SSRC, which the receiver checks.
async fn passes(mut message: Message, from: &Call, to: &Call) -> Checked {
    message.indicator = Some(Indicator::NORMAL);
    from.media.send(message.clone()).await?;
    let came = to.media.next(message.kind).await.at("floor control", to)?;
    message.ssrc = came.ssrc;
    equal("the message", message, came)
}

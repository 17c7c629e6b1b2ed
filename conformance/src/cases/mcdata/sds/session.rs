//! SDS sessions (TS 24.282 9.2.4; TS 24.582 6.1.2, 6.2.2, 6.3.2).

use super::{pre_established, release};
use crate::{
    case::{Case, Context, Outcome},
    procedures::{
        data::{samples, sessions},
        preamble,
    },
    ue::{
        AnswerMode, Ue,
        data::{Delivery, Kind, Offer, Sds, Wish},
    },
};

pub(crate) const SDS_SESSION: Case = Case {
    id: "mcdata/sds-session",
    area: "mcdata",
    title: "SDS sessions, on demand and in a pre-established session (TS 24.282 9.2.4, 9.2.5, 13.2)",
    purposes: &[
        "In a one-to-one session, messages and notifications pass both ways, in order",
        "In a group session, each member's message reaches the others",
        "A group session outlasts a member who leaves, and a session ends when one user is left",
        "An authorised user releases a session, with or without prior indication",
        "A REFER sets up a communication in a pre-established session, and a re-INVITE brings one to it",
        "A communication in a pre-established session ends, and the session serves the next",
    ],
    run: |cx| Box::pin(run(cx)),
};

async fn run(cx: Context) -> Outcome {
    let ues = preamble::affiliated(&cx, AnswerMode::Automatic).await?;
    one_to_one(&cx, &ues).await?;
    group(&cx, &ues).await?;
    release::steps(&cx, &ues).await?;
    pre_established::steps(&cx, &ues).await
}

async fn one_to_one(cx: &Context, [a, b, _]: &[Ue; 3]) -> Outcome {
    let (step, offer) = ("A sets up a session with B", Offer::session(b));
    let (at_a, [at_b]) = cx
        .check(&[1], step, sessions::establish(a, &offer, [b]))
        .await?;
    let first = Sds::new(samples::of_each_type()).asking(Wish::DeliveryAndRead);
    let step = "A's SDS with a payload of each type reaches B";
    cx.check(&[1], step, sessions::relayed(&at_a, &first, &[&at_b]))
        .await?;
    let kind = Kind::SdsNotification(Delivery::DeliveredAndRead);
    let step = "B's DELIVERED AND READ reaches A over MSRP";
    cx.check(&[1], step, sessions::notified(&at_b, &first, kind, &at_a))
        .await?;
    cx.check(
        &[1],
        "B's three replies, the longest first, reach A in their order",
        async {
            at_b.set_chunk(1500);
            let mut replies = Vec::new();
            for length in [5000, samples::all_values(), 1] {
                let signalling = first.signalling.reply();
                let reply = Sds {
                    signalling,
                    ..samples::binary(length)
                };
                replies.push((sessions::sent(&at_b, &reply).await?, reply));
            }
            for (sent, reply) in &replies {
                sessions::arrives((&at_b, reply, sent), &[&at_a]).await?;
            }
            Ok(())
        },
    )
    .await?;
    cx.check(&[3], "B hangs up, and A is released", async {
        at_b.hang_up();
        sessions::has_ended(&at_b).await?;
        sessions::are_released(&[&at_a]).await
    })
    .await
}

async fn group(cx: &Context, [a, b, c]: &[Ue; 3]) -> Outcome {
    let offer = Offer::session(&cx.pixit().groups.a.id);
    let step = "A sets up a session with group A, and B and C accept";
    let (at_a, [at_b, at_c]) = cx
        .check(&[2], step, sessions::establish(a, &offer, [b, c]))
        .await?;
    let octets = samples::binary(samples::all_values());
    let step = "A's SDS reaches B and C";
    cx.check(
        &[2],
        step,
        sessions::relayed(&at_a, &octets, &[&at_b, &at_c]),
    )
    .await?;
    // Had A got its own, that would come first.
    let (step, text) = ("C's reaches A and B", Sds::text("On my way"));
    cx.check(&[2], step, sessions::relayed(&at_c, &text, &[&at_a, &at_b]))
        .await?;
    cx.check(&[3], "C leaves, and B's SDS reaches A alone", async {
        at_c.hang_up();
        sessions::has_ended(&at_c).await?;
        sessions::relayed(&at_b, &Sds::text("C has left"), &[&at_a]).await?;
        sessions::is_quiet(&at_c).await
    })
    .await?;
    cx.check(&[3], "B leaves, and A is released", async {
        at_b.hang_up();
        sessions::has_ended(&at_b).await?;
        sessions::are_released(&[&at_a]).await
    })
    .await
}

//! Standalone SDS on the signalling plane, and its dispositions (TS 24.282 9.2.2, 12.2).

use std::time::Instant;

use crate::{
    case::{Case, Checked, Context, Expected, Outcome, equal},
    procedures::{
        data::{
            accepted, is_passed_on, message, no_message, notified, samples,
            sds::{self, Sent},
            taken,
        },
        preamble, provision,
        timing::{self, Due},
    },
    ue::{
        AnswerMode, PATIENCE, Ue,
        data::{Delivery, Form, Iei, Incoming, Kind, Message, Sds, Target, Wish},
    },
};

pub(crate) const SDS_SIGNALLING: Case = Case {
    id: "mcdata/sds-signalling",
    area: "mcdata",
    title: "Standalone SDS on the signalling plane, with dispositions (TS 24.282 9.2.2, 12.2)",
    purposes: &[
        "A one-to-one SDS reaches its recipient alone, with every type of payload and every optional element",
        "Payloads of any octets arrive identical",
        "A group SDS reaches the affiliated members",
        "Each disposition notification reaches the sender",
        "An SDS that a client could not deliver comes again after TDP1",
        "The notifications of a group that aggregates them come together, or after TDC1",
    ],
    run: |cx| Box::pin(run(cx)),
};

const DELIVERED: Kind = Kind::SdsNotification(Delivery::Delivered);
const READ: Kind = Kind::SdsNotification(Delivery::Read);
const DELIVERED_AND_READ: Kind = Kind::SdsNotification(Delivery::DeliveredAndRead);

async fn run(cx: Context) -> Outcome {
    let ues = preamble::affiliated(&cx, AnswerMode::Automatic).await?;
    one_to_one(&cx, &ues).await?;
    group(&cx, &ues).await?;
    redelivery(&cx, &ues).await?;
    aggregation(&cx, &ues).await
}

async fn one_to_one(cx: &Context, [a, b, c]: &[Ue; 3]) -> Outcome {
    let text = Sds::text("Where are you?").asking(Wish::DeliveryAndRead);
    let step = "A's text reaches B, and not C";
    let first = cx
        .check(&[1], step, async {
            let [incoming] = sds::relayed(a, b, &text, [b]).await?;
            no_message(c, text.signalling.ids).await.map(|()| incoming)
        })
        .await?;
    cx.check(
        &[4],
        "B's DELIVERED reaches A",
        notified(b, &first, DELIVERED, a),
    )
    .await?;
    cx.check(&[4], "B's READ reaches A", notified(b, &first, READ, a))
        .await?;

    let reply = Sds {
        signalling: text.signalling.reply(),
        ..Sds::new(samples::of_each_type())
    }
    .asking(Wish::DeliveryAndRead)
    .with(Iei::Application, [0x0D])
    .with(Iei::ExtendedApplication, b"\x02urn:example:dispatch")
    .with(Iei::Location, "<LocationInfo/>")
    .with(Iei::Sender, b.id().as_str())
    .with(Iei::ApplicationMetadata, "{}incident=4711;");
    let step = "B's reply for an application reaches A, with a payload of each type";
    let [second] = cx
        .check(&[1], step, sds::relayed(b, a, &reply, [a]))
        .await?;
    let step = "A's DELIVERED AND READ reaches B, for that application";
    cx.check(&[4], step, notified(a, &second, DELIVERED_AND_READ, b))
        .await?;

    let octets = samples::binary(samples::all_values());
    let step = "A payload of all values, line breaks and look-alikes of framing reaches B";
    cx.check(&[2], step, sds::relayed(a, b, &octets, [b]))
        .await?;
    if a.media_keys().is_none() {
        let step = "So does one that holds the boundary which the server has used";
        cx.check(&[2], step, async {
            let parameters = first.request.headers.params("Content-Type");
            let boundary = parameters.get("boundary").expected("a boundary")?;
            let boundary = boundary.trim_matches('"');
            let text = format!("\r\n--{boundary}\r\n\r\n\r\n--{boundary}--\r\n");
            sds::relayed(a, b, &Sds::text(&text), [b]).await
        })
        .await?;
    } else {
        for form in [Form::Whole, Form::Unframed] {
            let sds = Sds {
                form: Some(form),
                ..Sds::new(samples::of_each_type())
            };
            let step = format!("So do payloads that are protected in the form {form:?}");
            cx.check(&[2], step, sds::relayed(a, b, &sds, [b])).await?;
        }
    }
    Ok(())
}

async fn group(cx: &Context, [a, b, c]: &[Ue; 3]) -> Outcome {
    let group = &cx.pixit().groups.a.id;
    let sds = samples::binary(samples::all_values()).asking(Wish::Read);
    let step = "A's SDS to group A reaches B and C";
    let [at_b, at_c] = cx
        .check(&[2, 3], step, sds::relayed(a, group, &sds, [b, c]))
        .await?;
    cx.check(&[4], "B's READ reaches A", notified(b, &at_b, READ, a))
        .await?;
    cx.check(&[4], "C's READ reaches A", notified(c, &at_c, READ, a))
        .await?;
    cx.check(&[4], "C has not had B's", no_message(c, sds.signalling.ids))
        .await
}

/// 12.2.2.1 step 5.
async fn redelivery(cx: &Context, [a, b, _]: &[Ue; 3]) -> Outcome {
    let (target, sds) = (b.into(), Sds::text("Call in").asking(Wish::Delivery));
    let (sent, first) = cx
        .step("A's next text reaches B", async {
            let sent = Sent::new(a, &target, &sds)?;
            sent.reaches([b]).await.map(|[first]| (sent, first))
        })
        .await?;
    let due = Due::after(cx.pixit().mcdata.tdp1());
    cx.check(
        &[5],
        "B's UNDELIVERED is taken, and A does not get it",
        async {
            let undelivered = sds
                .signalling
                .about(Kind::SdsNotification(Delivery::Undelivered));
            accepted(b, b.notification(&first, &undelivered)?).await?;
            no_message(a, undelivered.ids).await
        },
    )
    .await?;
    if due.is_far_off() {
        timing::skip_expiry(cx, "TDP1");
    } else {
        let again = due.brings(async |left| sent.arrives(b, left + PATIENCE).await);
        cx.check(&[5], "B gets the text again after TDP1", again)
            .await?;
    }
    cx.check(
        &[4, 5],
        "B's DELIVERED reaches A",
        notified(b, &first, DELIVERED, a),
    )
    .await
}

/// 12.2.3 step 15c.
async fn aggregation(cx: &Context, ues @ [a, b, c]: &[Ue; 3]) -> Outcome {
    let named = (
        "data_aggregated",
        cx.pixit().groups.data_aggregated.as_ref(),
    );
    let group = Target::Group(provision::move_to(cx, named, ues).await?.group);
    let tdc1 = cx.pixit().mcdata.tdc1();

    let sds = Sds::text("Report").asking(Wish::DeliveryAndRead);
    let step = "A's SDS to the aggregating group reaches B and C";
    let [at_b, at_c] = cx
        .check(&[3], step, sds::relayed(a, group.clone(), &sds, [b, c]))
        .await?;
    cx.check(
        &[6],
        "B's and C's notifications reach A in one MESSAGE",
        async {
            let start = Instant::now();
            let (from_b, from_c) = tokio::try_join!(
                notifies(b, &at_b, DELIVERED),
                notifies(c, &at_c, DELIVERED_AND_READ)
            )?;
            // On a busy host TDC1 may have run out between the two.
            let were_in_time = start.elapsed() < tdc1;
            let mut came = message(a, DELIVERED, from_b.ids, tdc1 + PATIENCE)
                .await?
                .messages;
            if !were_in_time && came.len() == 1 {
                let rest = message(a, DELIVERED_AND_READ, from_c.ids, tdc1 + PATIENCE);
                came.extend(rest.await?.messages);
            }
            equal("notifications:", 2, came.len())?;
            came.sort_by_key(|one| one.kind != DELIVERED);
            is_passed_on(&from_b, b, &came[0])?;
            is_passed_on(&from_c, c, &came[1])
        },
    )
    .await?;

    let sds = Sds::text("Report again").asking(Wish::Delivery);
    let step = "A's next one reaches them too";
    let [at_b, _] = cx.step(step, sds::relayed(a, group, &sds, [b, c])).await?;
    let alone = Due::after(tdc1).brings(async |left| {
        let from_b = notifies(b, &at_b, DELIVERED).await?;
        let came = message(a, DELIVERED, from_b.ids, left + PATIENCE).await?;
        equal("notifications:", 1, came.messages.len())?;
        is_passed_on(&from_b, b, came.signalling()?)
    });
    let step = "C sends no notification, and B's reaches A after TDC1";
    cx.check(&[6], step, alone).await
}

/// `ue` sends a notification, which gets 202.
async fn notifies(ue: &Ue, about: &Incoming, kind: Kind) -> Checked<Message> {
    let notification = about.signalling()?.about(kind);
    taken(ue, ue.notification(about, &notification)?, 202).await?;
    Ok(notification)
}

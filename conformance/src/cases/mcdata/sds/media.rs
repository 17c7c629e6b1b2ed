//! Standalone SDS on the media plane (TS 24.282 9.2.3; TS 24.582 6.1.1, 6.2.1, 6.3.1).

use crate::{
    case::{Case, Checked, Context, Outcome, equal},
    procedures::{
        data::{self, MOST_SENT, group_limit, samples, service_limit, sessions, within},
        provision,
    },
    ue::{
        AnswerMode, Ue,
        data::{Delivery, Incoming, Kind, Offer, Role, Sds, Session, Wish},
    },
};

pub(crate) const SDS_MEDIA: Case = Case {
    id: "mcdata/sds-media",
    area: "mcdata",
    title: "Standalone SDS over MSRP (TS 24.282 9.2.3, TS 24.582 6)",
    purposes: &[
        "A session for a one-to-one SDS is set up, over TCP or TLS, whichever end opens a connection",
        "A session for a group SDS is set up with the affiliated members",
        "The SDS arrives identical, in whatever chunks it is sent and though BYE follows at once",
        "The sender's BYE releases the recipients, whose notifications reach the sender afterwards",
        "An SDS over the limit of the service or of the group gets MSRP 403, and reaches nobody",
    ],
    run: |cx| Box::pin(run(cx)),
};

/// More than the signalling plane takes, unless the service allows less.
const LENGTH: usize = 40_000;
const DELIVERED: Kind = Kind::SdsNotification(Delivery::Delivered);

async fn run(cx: Context) -> Outcome {
    let (provision, ues) = provision::ready(&cx, AnswerMode::Automatic).await?;
    let [a, b, c] = &ues;
    let limit = async { service_limit(&provision, "max-data-size-sds-bytes") };
    let limit = cx
        .given("The service configuration limits an SDS", limit)
        .await?;
    let large = || samples::binary(LENGTH.min(within(a, limit))).asking(Wish::Delivery);

    let (offer, sds) = (Offer::sds(b), large());
    let step = "A invites B for an SDS, and B opens its connection";
    let (from, [to]) = cx
        .check(&[1], step, sessions::establish(a, &offer, [b]))
        .await?;
    standalone(&cx, &from, &sds, &[&to]).await?;
    cx.check(
        &[4],
        "B's DELIVERED reaches A by MESSAGE",
        notified(&to, &sds, a),
    )
    .await?;

    let step = "A invites B over TLS, and B leaves it to the server to open its connection";
    let offer = Offer::sds(b).over_tls();
    let established = sessions::establish_as(a, &offer, [(b, Role::Passive)]);
    let (from, [to]) = cx.check(&[1], step, established).await?;
    // So that chunks end within the boundary, the signalling and each look-alike.
    from.set_chunk(23);
    standalone(&cx, &from, &samples::binary(samples::all_values()), &[&to]).await?;

    let (offer, sds) = (Offer::sds(&provision.group), large());
    let step = "A invites group A for an SDS, and B and C accept";
    let (from, [to_b, to_c]) = cx
        .check(&[2], step, sessions::establish(a, &offer, [b, c]))
        .await?;
    from.set_chunk(usize::MAX);
    standalone(&cx, &from, &sds, &[&to_b, &to_c]).await?;
    cx.check(
        &[4],
        "C's DELIVERED reaches A by MESSAGE",
        notified(&to_c, &sds, a),
    )
    .await?;

    match limit {
        ..MOST_SENT => oversized(&cx, a, Offer::sds(b), b, limit).await?,
        _ => cx.skip(
            "An SDS over the limit of the service",
            format!("that is {limit} octets"),
        ),
    }
    let named = ("data_limited", cx.pixit().groups.data_limited.as_ref());
    let limited = provision::move_to(&cx, named, &[a.clone(), b.clone()]).await?;
    let limit = async { group_limit(&limited, "mcdata-on-network-max-data-size-for-SDS") };
    let limit = cx.given("That group limits an SDS", limit).await?;
    oversized(&cx, a, Offer::sds(&limited.group), b, limit).await
}

/// TS 24.582 6.1.1.2.1: the sender ends the session on its last 200.
async fn standalone(cx: &Context, from: &Session, sds: &Sds, recipients: &[&Session]) -> Outcome {
    cx.check(
        &[3],
        "A sends the SDS and then BYE, and the SDS arrives",
        async {
            let sent = sessions::sent(from, sds).await?;
            from.finish(true);
            sessions::arrives((from, sds, &sent), recipients).await
        },
    )
    .await?;
    cx.check(
        &[4],
        "The BYE gets 200, and the recipients are released",
        async {
            sessions::has_ended(from).await?;
            sessions::are_released(recipients).await
        },
    )
    .await
}

/// TS 24.582 6.3.1.3 steps 1 to 3.
async fn oversized(cx: &Context, a: &Ue, offer: Offer, b: &Ue, limit: usize) -> Outcome {
    let step = format!(
        "A's {} of {} octets gets 403",
        offer.target.request_type("sds"),
        limit + 1
    );
    cx.check(&[5], step, async {
        let (from, [to]) = sessions::establish(a, &offer, [b]).await?;
        let parts = from.sds_parts(&samples::binary(limit + 1))?;
        equal("MSRP", 403, from.send(parts).await?)?;
        // The server may have released the session already (TS 24.282 13.2.2.2.4.2).
        from.finish(false);
        sessions::are_released(&[&to]).await?;
        sessions::is_quiet(&to).await
    })
    .await
}

/// TS 24.582 6.1.1.3.2 step 8.
async fn notified(to: &Session, sds: &Sds, sender: &Ue) -> Checked {
    let about = Incoming {
        messages: vec![sds.signalling.clone()],
        ..Incoming::of(&to.invite)?
    };
    data::notified(&to.ue, &about, DELIVERED, sender).await
}

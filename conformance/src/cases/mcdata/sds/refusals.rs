//! Transmission and reception control, and data that cannot be served (TS 24.282 11, 9.2.2).

use mcx_keys::{Key, Purpose};
use mcx_sip::{Part, Request};
use mcx_types::GroupId;

use crate::{
    case::{Case, Context, Outcome, ensure},
    cases::mcdata::files,
    procedures::{
        data::{
            answer_the_rest, forbidden, group_limit, is_forbidden, no_message, samples, sds,
            service_limit, sessions, within,
        },
        preamble,
        profile::{self, Profile},
        provision::{self, Provision},
    },
    ue::{
        AnswerMode, Ue, bodies,
        data::{Delivery, Kind, Offer, PAYLOAD_TYPE, SIGNALLING_TYPE, Sds, Target},
    },
};

pub(crate) const REFUSALS: Case = Case {
    id: "mcdata/refusals",
    area: "mcdata",
    title: "Size limits, permissions, bad data and an unreachable recipient (TS 24.282 11)",
    purposes: &[
        "Data up to a size limit passes, and one octet more is refused",
        "A user's profile limits whether and with whom the user exchanges data",
        "A group's document limits who sends what to it",
        "A request that lacks something, or is truncated, is refused and reaches nobody",
        "A request for a user who is not signed on is answered, and data reaches that user once signed on",
    ],
    run: |cx| Box::pin(run(cx)),
};

/// About the most that a MESSAGE holds.
const SIGNALLED: usize = 60_000;

async fn run(cx: Context) -> Outcome {
    let named = ("data_limited", cx.pixit().groups.data_limited.as_ref());
    let mode = AnswerMode::Automatic;
    let (provision, [a, b, f]) = provision::ready_in(&cx, named, ["A", "B", "F"], mode).await?;
    let x = preamble::outsider(&cx).await?;
    profile::withholds(&cx, &x, &["allow-transmit-data"]).await?;

    sizes(&cx, &provision, [&a, &b]).await?;
    profiles(&cx, [&a, &b, &f, &x]).await?;
    flaws(&cx, &a, &b).await?;
    let d = unreachable(&cx, &a).await?;
    let closed = groups(&cx, &provision, [&a, &d, &f]).await?;
    files::refusals(&cx, &provision, closed, [&a, &b, &f, &x]).await
}

async fn sizes(cx: &Context, provision: &Provision, [a, b]: [&Ue; 2]) -> Outcome {
    let step = "The documents limit an SDS on the signalling plane, and one to the group";
    let (plane, in_group) = cx
        .given(step, async {
            let plane = service_limit(provision, "max-payload-size-sds-cplane-bytes")?;
            let in_group = group_limit(provision, "mcdata-on-network-max-data-size-for-SDS")?;
            ensure(in_group < plane, "the group's to be the lower", in_group)?;
            Ok((plane, in_group))
        })
        .await?;
    let limits = [
        ("B", Target::from(b), plane, &[203][..]),
        (
            "the group",
            Target::from(&provision.group),
            in_group,
            &[217, 208],
        ),
    ];
    for (name, target, limit, warnings) in limits {
        let (most, more) = (
            samples::binary(within(a, limit)),
            samples::binary(limit + 1),
        );
        let step = format!(
            "A's SDS of {} octets to {name} gets the warning {}",
            limit + 1,
            warnings[0]
        );
        cx.check(&[1], step, sds::refused(a, target.clone(), &more, warnings))
            .await?;
        let step = format!("One of {} octets reaches B", within(a, limit));
        cx.check(&[1], step, sds::relayed(a, target, &most, [b]))
            .await?;
    }
    Ok(())
}

/// 11.1 steps 1, 1A and 7; 9.2.2.3.2 step 3a.
async fn profiles(cx: &Context, [a, b, f, x]: [&Ue; 4]) -> Outcome {
    let text = Sds::text("Hello");
    cx.check(
        &[2],
        "X's SDS gets the warning 200",
        sds::refused(x, a, &text, &[200]),
    )
    .await?;
    cx.check(&[2], "X's INVITE for an SDS gets the warning 200", async {
        is_forbidden(sessions::response(x, &Offer::sds(a)).await?, &[200])
    })
    .await?;
    cx.check(
        &[2],
        "F's SDS to B gets the warning 229",
        sds::refused(f, b, &text, &[229]),
    )
    .await?;
    let limit = async { Ok(Profile::fetch(cx, f).await?.one_to_one_limit()) };
    match cx.given("F has its profile", limit).await? {
        Some(limit @ ..SIGNALLED) => {
            let (most, more) = (
                samples::binary(within(f, limit)),
                samples::binary(limit + 1),
            );
            let step = format!("F's SDS of {} octets to A gets the warning 202", limit + 1);
            cx.check(&[1, 2], step, sds::refused(f, a, &more, &[202]))
                .await?;
            let step = format!("One of {} octets reaches A", within(f, limit));
            cx.check(&[1, 2], step, sds::relayed(f, a, &most, [a]))
                .await?;
        }
        _ => {
            cx.skip("An SDS over F's own limit", "no MESSAGE holds that much");
            cx.check(&[2], "F's SDS reaches A", sds::relayed(f, a, &text, [a]))
                .await?;
        }
    }
    cx.check(&[2], "B's SDS does not reach F, and A's does", async {
        // The controlling function may have answered before it hears of the 230.
        let response = b.send(b.sds_request(&f.into(), &text)?).await?;
        if response.status != 202 {
            is_forbidden(response, &[230])?;
        }
        sds::relayed(a, f, &Sds::text("Hello from A"), [f]).await?;
        no_message(f, text.signalling.ids).await
    })
    .await
}

/// 9.2.2.4.2 steps 2 and 5b; 12.2.3 step 5; 15.2.1.
async fn flaws(cx: &Context, a: &Ue, b: &Ue) -> Outcome {
    let (target, text) = (Target::from(b), Sds::text("This text is to be cut short"));
    let whole = async { a.sds_request(&target, &text) };
    let whole = cx.given("A has an SDS for B", whole).await?;
    let without = |content_type| changed(&whole, content_type, |_| None);
    let lists = bodies::recipients(&[a.id(), b.id()]);
    let step = "Without its payload it gets the warning 199";
    cx.check(&[4], step, forbidden(a, without(PAYLOAD_TYPE), &[199]))
        .await?;
    let step = "Without a recipient it gets the warning 204";
    cx.check(
        &[4],
        step,
        forbidden(a, without(&lists.content_type), &[204]),
    )
    .await?;
    let two = changed(&whole, &lists.content_type, |_| Some(lists.clone()));
    cx.check(
        &[4],
        "With two it gets the warning 204",
        forbidden(a, two, &[204]),
    )
    .await?;

    for (name, content_type) in [("signalling", SIGNALLING_TYPE), ("payload", PAYLOAD_TYPE)] {
        let cut = changed(&whole, content_type, |part| {
            let body = part.body.slice(..part.body.len() - 5);
            Some(Part { body, ..part })
        });
        cx.check(
            &[4],
            format!("With its {name} truncated it is refused"),
            async {
                let status = a.send(cut).await?.status;
                ensure(
                    (400..500).contains(&status),
                    "a 4xx",
                    format!("SIP {status}"),
                )
            },
        )
        .await?;
    }
    cx.check(
        &[4],
        "None of these has reached B",
        no_message(b, text.signalling.ids),
    )
    .await?;
    cx.check(
        &[4],
        "B's notification about an SDS that nobody has sent gets the warning 216",
        async {
            let [incoming] = sds::relayed(a, b, &Sds::text("Whole"), [b]).await?;
            let stray = text
                .signalling
                .about(Kind::SdsNotification(Delivery::Delivered));
            forbidden(b, b.notification(&incoming, &stray)?, &[216]).await
        },
    )
    .await
}

/// 9.2.2.3.2 step 3; 9.2.4.3.4. Gives D, who has signed on at last.
async fn unreachable(cx: &Context, a: &Ue) -> Outcome<Ue> {
    let target = Target::User(preamble::user(cx, "D").await?.id.clone());
    let text = Sds::text("Call in when you are back");
    let step = "A's SDS to D, who is not signed on, gets 202 or 404";
    cx.check(&[5], step, async {
        let status = a.send(a.sds_request(&target, &text)?).await?.status;
        ensure([202, 404].contains(&status), "SIP 202 or 404", status)
    })
    .await?;
    cx.check(
        &[5],
        "A's INVITE for an SDS session with D gets 404 or 480",
        async {
            let status = sessions::response(a, &Offer::session(target.clone()))
                .await?
                .status;
            ensure([404, 480].contains(&status), "SIP 404 or 480", status)
        },
    )
    .await?;

    let d = preamble::client(cx, "D", AnswerMode::Automatic).await?;
    let step = "A's next SDS reaches D, whose DELIVERED reaches A";
    cx.check(&[5], step, sds::delivered(a, &d)).await?;
    answer_the_rest(&d).await;
    Ok(d)
}

/// 9.2.2.4.2 step 6. Gives the group that allows no data.
async fn groups<'a>(
    cx: &'a Context,
    provision: &Provision,
    [a, d, f]: [&Ue; 3],
) -> Outcome<&'a GroupId> {
    let groups = &cx.pixit().groups;
    let closed = preamble::group(cx, ("data_closed", groups.data_closed.as_ref())).await?;
    let other = preamble::group(cx, ("B", groups.b.as_ref())).await?;
    let preconfigured = preamble::preconfigured(cx).await?;
    let refusals = [
        ("F may not transmit in the group", f, &provision.group, 201),
        ("D is no member of it", d, &provision.group, 116),
        ("A is not affiliated to group B", a, &other.id, 120),
        ("Group data_closed allows no SDS", a, &closed.id, 206),
        (
            "The preconfigured group is for no communication",
            a,
            &preconfigured.id,
            167,
        ),
    ];
    for (why, ue, group, warning) in refusals {
        pretend_keyed(ue, group);
        let (step, text) = (
            format!("{why}: an SDS gets the warning {warning}"),
            Sds::text("Hello"),
        );
        cx.check(&[3], step, sds::refused(ue, group, &text, &[warning]))
            .await?;
    }
    cx.check(
        &[3],
        "F's INVITE for an SDS session of the group gets the warning 222",
        async {
            let offer = Offer::session(&provision.group);
            is_forbidden(sessions::response(f, &offer).await?, &[222])
        },
    )
    .await?;
    Ok(&closed.id)
}

/// Gives `ue` a GMK of its own making if it has none, since no server opens a payload.
fn pretend_keyed(ue: &Ue, group: &GroupId) {
    let keys = ue.media_keys();
    if let Some(keys) = keys.filter(|keys| keys.gmk_of(group.as_str()).is_err()) {
        keys.add_gmk(group, Key::generate(Purpose::Gmk));
    }
}

/// `request` with what `change` makes of its body of `content_type`.
fn changed(
    request: &Request,
    content_type: &str,
    change: impl Fn(Part) -> Option<Part>,
) -> Request {
    let parts = request.parts().into_iter();
    request
        .clone()
        .with_parts(parts.filter_map(|part| match part.is(content_type) {
            true => change(part),
            false => Some(part),
        }))
}

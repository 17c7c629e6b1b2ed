//! The steps of `mcdata/refusals` that are about files (TS 24.282 10.2.2.2, 10.2.4.4.2, 10.2.5.4.4).

use mcx_types::GroupId;

use crate::{
    case::{Context, Outcome},
    procedures::{
        data::{
            MOST_SENT,
            files::{Shared, Storage},
            forbidden, group_limit, is_forbidden, no_message, service_limit, sessions, taken,
            within,
        },
        provision::Provision,
    },
    ue::{
        Ue,
        data::{Content, Iei, Kind, Message, Offer, Payload, Target, Termination},
    },
};

/// `provision` is that of the group with limits, and `closed` allows no files.
pub(crate) async fn refusals(
    cx: &Context,
    provision: &Provision,
    closed: &GroupId,
    [a, b, f, x]: [&Ue; 4],
) -> Outcome {
    let (storage, group) = (Storage::of(cx, a).await?, &provision.group);
    let (in_service, in_group) = cx
        .given("The documents limit a file, and one to the group", async {
            let in_group = group_limit(provision, "mcdata-on-network-max-data-size-for-FD")?;
            Ok((
                service_limit(provision, "max-data-size-fd-bytes")?,
                in_group,
            ))
        })
        .await?;

    let step = format!(
        "A's upload of {} octets for the group gets 413",
        in_group + 1
    );
    cx.check(&[1], step, storage.refuses(a, group, in_group + 1, 413))
        .await?;
    let step = format!("One of {} octets gets 201", within(a, in_group));
    cx.check(&[1], step, storage.upload(a, group, within(a, in_group)))
        .await?;
    if in_service < MOST_SENT {
        let step = format!("A's upload of {} octets for B gets 413", in_service + 1);
        cx.check(&[1], step, storage.refuses(a, b, in_service + 1, 413))
            .await?;
    } else {
        let why = format!("that is {in_service} octets");
        cx.skip("An upload over the limit of the service", why);
    }
    cx.check(&[2], "X's upload gets 403", storage.refuses(x, a, 100, 403))
        .await?;
    let limits = [
        ("B", Target::from(b), in_service, &[220, 202][..]),
        ("the group", Target::from(group), in_group, &[219, 208]),
    ];
    for (name, target, limit, warnings) in limits {
        let (size, code) = (limit + 1, warnings[0]);
        let step = format!("A's INVITE for {size} octets to {name} gets the warning {code}");
        cx.check(&[1], step, async {
            let mut shared = Shared::new(a, target, 100)?;
            shared.file.size = size;
            let offer = Offer::file(&shared.file, &shared.signalling);
            is_forbidden(sessions::response(a, &offer).await?, warnings)
        })
        .await?;
    }
    cx.check(
        &[3],
        "A's INVITE for a file to group data_closed gets the warning 213",
        async {
            let shared = Shared::new(a, closed, 100)?;
            let offer = Offer::file(&shared.file, &shared.signalling);
            is_forbidden(sessions::response(a, &offer).await?, &[213])
        },
    )
    .await?;
    flaws(cx, &storage, a, f).await
}

async fn flaws(cx: &Context, storage: &Storage, a: &Ue, f: &Ue) -> Outcome {
    let shared = cx
        .step("A uploads a file for F", storage.upload(a, f, 100))
        .await?;
    let bare = shared.signalling.clone().without(Iei::Payload);
    let nowhere = storage.url.as_str().trim_end_matches('/').to_owned() + "/no-such-file";
    let nowhere = Payload::new(Content::FileUrl, nowhere);
    let flawed = [
        (
            "with the signalling of an SDS",
            Message::new(Kind::Sds),
            209,
        ),
        ("without a payload", bare.clone(), 210),
        (
            "with a text for a URL",
            bare.clone().with_payload(&Payload::text("Plan")),
            211,
        ),
        ("with the URL of no file", bare.with_payload(&nowhere), 212),
    ];
    for (flaw, signalling, warning) in flawed {
        let step = format!("Its FD request {flaw} gets the warning {warning}");
        cx.check(&[4], step, async {
            forbidden(a, a.fd_request(&shared.file, &signalling)?, &[warning]).await
        })
        .await?;
    }
    cx.check(
        &[4],
        "None of these has reached F",
        no_message(f, shared.signalling.ids),
    )
    .await?;

    let termination = |step| shared.signalling.about(Kind::Termination(step));
    cx.check(
        &[4],
        "The termination of what A has not sent gets 404",
        async {
            let request = a.fd_request(&shared.file, &termination(Termination::Request))?;
            taken(a, request, 404).await
        },
    )
    .await?;
    let step = "The file is sent, F's release of it gets 403, and F downloads it";
    cx.check(&[2], step, async {
        let [told] = shared.reaches([f]).await?;
        let order = termination(Termination::ByAuthorisedUser);
        taken(f, f.release_request(&told, a.id(), &order)?, 403).await?;
        storage.download(f, &shared.url()?, &shared).await
    })
    .await
}

//! File distribution over HTTP (TS 24.282 10.2.1 to 10.2.4, 11.2, 11.3, 12.4).

use std::time::Duration;

use jiff::Timestamp;

use super::{ACCEPTED, AUTO_RECEIVE, COMPLETED, DEFERRED, REJECTED, release};
use crate::{
    case::{Case, Checked, Context, Expected, Outcome, ensure, equal},
    procedures::{
        data::{
            answer_the_rest,
            files::{self, Shared, Storage, is_mandatory},
            group_limit, identical, message, notified, service_limit, within,
        },
        preamble,
        provision::{self, Provision},
    },
    ue::{
        AnswerMode, PATIENCE, Ue,
        data::{Gone, Iei, Kind, YES},
    },
};

pub(crate) const FD_HTTP: Case = Case {
    id: "mcdata/fd-http",
    area: "mcdata",
    title: "File distribution over HTTP (TS 24.282 10.2.1 to 10.2.4, 12.4, 13.2)",
    purposes: &[
        "The server names its media storage function, which takes an upload",
        "The FD request reaches the user, or the affiliated members of the group",
        "A recipient downloads the same octets, whole or by range, and nobody else does",
        "Each notification of a recipient reaches the sender, and a file that is rejected goes",
        "A download is mandatory if the sender says so, or the file is small",
        "A deferred file of a group is listed for its recipient",
        "A file expires when its sender said, and a recipient who lacks it is told",
        "The sender, or an authorised user with or without prior indication, releases a distribution",
    ],
    run: |cx| Box::pin(run(cx)),
};

/// More than one protected payload holds.
const LENGTH: usize = 70_000;
/// A date has whole seconds, so the file lasts up to a second less.
const AVAILABILITY: Duration = Duration::from_secs(3);

async fn run(cx: Context) -> Outcome {
    let named = ("data_limited", cx.pixit().groups.data_limited.as_ref());
    let mode = AnswerMode::Automatic;
    let (provision, ues) = provision::ready_in(&cx, named, ["A", "B", "C"], mode).await?;
    let ([a, ..], d) = (&ues, &preamble::client(&cx, "D", mode).await?);
    let mut storage = Storage::of(&cx, a).await?;
    let step = "A asks where the group's files go, and is told";
    let discovered = files::discovered(a, &provision.group);
    let discovered = cx.check(&[1], step, discovered).await?;

    // The other steps are taken while this file waits for its end.
    let step = format!("A sends D a file that is available for {AVAILABILITY:?}");
    let (brief, until) = cx.check(&[1, 2], step, brief_file(&storage, a, d)).await?;
    one_to_one(&cx, &provision, &storage, &ues).await?;
    storage.url = discovered;
    group(&cx, &provision, &storage, &ues, d).await?;
    release::steps(&cx, &provision, &storage, &ues).await?;

    cx.check(
        &[7],
        "D is told that its file has expired, and no earlier",
        async {
            let expired = Kind::NetworkNotification(Gone::Expired);
            let told = message(d, expired, brief.signalling.ids, AVAILABILITY + PATIENCE).await?;
            told.info.has("request-type", "notify")?;
            // The server's date and the tester's are both cut to seconds.
            let (time, due) = (told.signalling()?.time, until.as_second().unsigned_abs());
            ensure(time + 1 >= due, format!("the date {due}"), time)
        },
    )
    .await?;
    cx.check(&[7], "D's download gets 404", storage.loses(d, &brief))
        .await?;
    for ue in &ues {
        answer_the_rest(ue).await;
    }
    Ok(())
}

async fn brief_file(storage: &Storage, a: &Ue, d: &Ue) -> Checked<(Shared, Timestamp)> {
    let mut shared = storage.upload(a, d, 100).await?;
    let until = Timestamp::now()
        .checked_add(AVAILABILITY)
        .expected("a date")?;
    shared.tell(&shared.url()?, Some(until))?;
    shared.reaches([d]).await?;
    Ok((shared, until))
}

async fn one_to_one(
    cx: &Context,
    provision: &Provision,
    storage: &Storage,
    [a, b, c]: &[Ue; 3],
) -> Outcome {
    let step = format!("A uploads {LENGTH} octets for B");
    let shared = cx.check(&[1], step, storage.upload(a, b, LENGTH)).await?;
    let step = "A's FD request reaches B, mandatory only if the service configuration has it so";
    let (told, url) = cx
        .check(&[2, 5], step, async {
            let [told] = shared.reaches([b]).await?;
            let limit = service_limit(provision, "max-data-size-auto-recv-bytes");
            is_mandatory(
                &told,
                limit.is_ok_and(|limit| shared.file.octets.len() <= limit),
            )?;
            Ok((told, shared.url()?))
        })
        .await?;
    cx.check(
        &[4],
        "B's acceptance reaches A",
        notified(b, &told, ACCEPTED, a),
    )
    .await?;
    cx.check(
        &[3],
        "B downloads the file",
        storage.download(b, &url, &shared),
    )
    .await?;
    cx.check(&[3], "B downloads a range of it (RFC 7233)", async {
        let (range, octets) = (100..=65_999, &shared.file.octets);
        let response = storage
            .client(b)
            .download(b, &url, Some(range.clone()))
            .await?;
        // A server may ignore Range.
        if response.status == 200 {
            cx.skip("A download by range", "the server sends the whole file");
            return identical("the file", octets, &response.body);
        }
        response.has_status(206)?;
        let expected = format!("bytes {}-{}/{}", range.start(), range.end(), octets.len());
        equal(
            "Content-Range",
            Some(&*expected),
            response.header("content-range"),
        )?;
        identical("the range", &octets[range], &response.body)
    })
    .await?;
    cx.check(&[3], "C's download is refused", storage.withholds(c, &url))
        .await?;
    cx.check(&[3], "So is one without an access token", async {
        let status = storage.client(b).get(&url, None).await?.status;
        ensure([401, 403].contains(&status), "HTTP 401 or 403", status)
    })
    .await?;
    let step = "B's FILE DOWNLOAD COMPLETED reaches A";
    cx.check(&[4], step, notified(b, &told, COMPLETED, a))
        .await?;

    let shared = cx
        .step("A uploads another file for B", storage.upload(a, b, 100))
        .await?;
    cx.check(&[4], "B's rejection of it reaches A", async {
        let [told] = shared.reaches([b]).await?;
        notified(b, &told, REJECTED, a).await
    })
    .await?;
    cx.check(&[4], "The file is gone", storage.loses(b, &shared))
        .await
}

async fn group(
    cx: &Context,
    provision: &Provision,
    storage: &Storage,
    [a, b, c]: &[Ue; 3],
    outsider: &Ue,
) -> Outcome {
    let group = &provision.group;
    let limit = async { group_limit(provision, AUTO_RECEIVE) };
    let limit = cx
        .given("The group has a size for auto-receive", limit)
        .await?;
    cx.check(
        &[2, 5],
        "A's small file reaches B and C as a mandatory download",
        async {
            let small = storage.upload(a, group, within(a, limit)).await?;
            let told = small.reaches([b, c]).await?;
            told.iter().try_for_each(|told| is_mandatory(told, true))
        },
    )
    .await?;
    cx.check(
        &[2, 5],
        "So does a larger one that A makes mandatory",
        async {
            let mut ordered = storage.upload(a, group, limit + 1).await?;
            ordered.signalling = ordered.signalling.with(Iei::Mandatory, YES);
            ordered.reaches([b, c]).await
        },
    )
    .await?;
    let (shared, url, at_b, at_c) = cx
        .check(
            &[2, 5],
            "Another of that size leaves them the choice",
            async {
                let shared = storage.upload(a, group, limit + 1).await?;
                let ([at_b, at_c], url) = (shared.reaches([b, c]).await?, shared.url()?);
                is_mandatory(&at_b, false).and(is_mandatory(&at_c, false))?;
                Ok((shared, url, at_b, at_c))
            },
        )
        .await?;
    cx.check(
        &[4],
        "B's rejection reaches A",
        notified(b, &at_b, REJECTED, a),
    )
    .await?;
    cx.check(
        &[4],
        "C's deferral reaches A",
        notified(c, &at_c, DEFERRED, a),
    )
    .await?;
    let is_listed = async |expected: bool| {
        let (requests, urls) = files::deferred(c).await?;
        let has_request = requests.iter().any(|one| one.ids == shared.signalling.ids);
        equal("in the list:", expected, has_request || urls.contains(&url))
    };
    cx.check(&[6], "C's list of deferred files has it", is_listed(true))
        .await?;
    cx.check(
        &[4],
        "C's acceptance reaches A",
        notified(c, &at_c, ACCEPTED, a),
    )
    .await?;
    cx.check(
        &[3],
        "C downloads the file",
        storage.download(c, &url, &shared),
    )
    .await?;
    let step = "C's FILE DOWNLOAD COMPLETED reaches A";
    cx.check(&[4], step, notified(c, &at_c, COMPLETED, a))
        .await?;
    cx.check(&[6], "C's list has it no more", is_listed(false))
        .await?;
    let step = format!("{outsider} is no member, and its download is refused");
    cx.check(&[3], step, storage.withholds(outsider, &url))
        .await
}

//! The server replaces the CSK, and short data goes on under the new one (TS 104 149-1 5.6).
//!
//! A server downloads a CSK only to a client that has uploaded one (TS 24.282 7.3.7). So A protects its
//! signalling even in a run in clear. B does not then, and the payload has no protection from end to end.

use super::with_keys;
use crate::{
    case::{Case, Context, Expected, Outcome},
    cases::security::csk_download,
    procedures::{data::sds, preamble},
    ue::{AnswerMode, KeyUse},
};

pub(crate) const CSK_DOWNLOAD: Case = Case {
    id: "104149-1/5.6",
    area: "mcdata",
    title: "CSK download, then short data with a delivery notification (TS 104 149-1 5.6)",
    purposes: &[
        "The server sends a MESSAGE with a new CSK",
        "The server passes on a one-to-one SDS, and then its notification DELIVERED",
    ],
    run: |cx| Box::pin(async move { run(&cx).await }),
};

/// The steps follow the test purposes and TS 24.282 7.2.5, 7.3.7, 9.2.2 and 12.2.
async fn run(cx: &Context) -> Outcome {
    let b = &preamble::client(cx, "B", AnswerMode::Automatic).await?;
    let a = &with_keys(cx, KeyUse::Signalling).await?;
    let keys = cx
        .given("A has a CSK", async { a.keys().expected("keys") })
        .await?;
    csk_download::replace(cx, a, &keys, &[1]).await?;
    cx.check(
        &[2],
        "Under the new CSK, A sends B an SDS and gets the notification DELIVERED",
        sds::delivered(a, b),
    )
    .await
}

//! Later delivery (TS 24.282 10.2.5.3.4), where it is for the server to say whether that is required.

use std::time::{Duration, Instant};

use url::Url;

use super::{
    super::{COMPLETED, DEFERRED},
    Transfer,
};
use crate::{
    case::{Checked, Context, Expected, Outcome, equal},
    procedures::{
        data::{
            answer_the_rest,
            files::{self, Shared, Storage},
            identical, message,
        },
        preamble,
    },
    ue::{
        AnswerMode, PATIENCE, Status, Ue,
        data::{Kind, Target},
    },
};

/// Several chunks.
const LENGTH: usize = 150_000;

pub(super) async fn deferred(cx: &Context, [a, b, c]: &[Ue; 3]) -> Outcome {
    let step = "B defers A's next file, and A's INVITE gets 200 or 480";
    let transfer = cx
        .check(&[5], step, async {
            let transfer = Transfer::offer(Shared::new(a, b, LENGTH)?).await?;
            let (to, _) = transfer.invites(b).await?;
            to.refuse(480, "231 user deferred the call invitation");
            kept_unless(transfer, 480).await
        })
        .await?;
    let Some(transfer) = sent(cx, 5, transfer).await? else {
        return Ok(());
    };
    let storage = Storage::of(cx, b).await?;
    let step = "B finds it in its list of deferred files";
    let url = cx.check(&[5], step, listed(b, &transfer)).await?;
    cx.check(&[5], "C cannot download it", storage.withholds(c, &url))
        .await?;
    let download = storage.download(b, &url, &transfer.shared);
    cx.check(&[5], "B downloads it", download).await?;
    let step = "A is told of the completed download";
    cx.check(&[5], step, transfer.tells(COMPLETED)).await
}

/// Steps 3A to 4.
pub(super) async fn absent(cx: &Context, a: &Ue) -> Outcome {
    let target = Target::User(preamble::user(cx, "D").await?.id.clone());
    let step = "A offers a file to D, who is not signed on, and gets 200 or 404";
    let transfer = cx
        .check(&[6], step, async {
            kept_unless(Transfer::offer(Shared::new(a, target, LENGTH)?).await?, 404).await
        })
        .await?;
    let Some(transfer) = sent(cx, 6, transfer).await? else {
        return Ok(());
    };
    let d = preamble::client(cx, "D", AnswerMode::Automatic).await?;
    let (storage, shared) = (Storage::of(cx, &d).await?, &transfer.shared);
    let step = "D has signed on, and finds it in its list of deferred files";
    let url = cx.check(&[6], step, listed(&d, &transfer)).await?;
    // No clause demands this request, but only it can bring the key of a protected file.
    match message(&d, Kind::Fd, shared.signalling.ids, PATIENCE).await {
        Ok(request) => {
            let step = "D gets an FD request with the same URL, and downloads the file";
            cx.check(&[6], step, async {
                equal("the URL", &url, &files::url_in(request.signalling()?)?)?;
                storage.download(&d, &url, shared).await
            })
            .await?
        }
        Err(_) => {
            cx.skip("The FD request for a kept file", "the server sends none");
            cx.check(&[6], "D downloads the file", async {
                let response = storage.client(&d).download(&d, &url, None).await?;
                response.has_status(200)?;
                identical("the file", &shared.file.octets, &response.body)
            })
            .await?
        }
    }
    let step = "A is told of the completed download";
    cx.check(&[6], step, transfer.tells(COMPLETED)).await?;
    answer_the_rest(&d).await;
    Ok(())
}

async fn kept_unless(transfer: Transfer, refusal: u16) -> Checked<Option<Transfer>> {
    match transfer.from.final_response(PATIENCE).await? {
        response if response.status == refusal => Ok(None),
        response => response.has_status(200).map(|_| Some(transfer)),
    }
}

/// Step 3B.
async fn sent(cx: &Context, purpose: usize, kept: Option<Transfer>) -> Outcome<Option<Transfer>> {
    let Some(transfer) = kept else {
        let why = "the server does not keep it";
        cx.skip("The later delivery of a file", why);
        return Ok(None);
    };
    let step = "A is told of the deferral";
    cx.check(&[purpose], step, transfer.tells(DEFERRED)).await?;
    cx.check(&[purpose], "A sends the file", transfer.reaches(&[]))
        .await?;
    Ok(Some(transfer))
}

/// The URL is set when the participating function has the file, which may be after the sender has left.
async fn listed(ue: &Ue, transfer: &Transfer) -> Checked<Url> {
    let (ids, limit) = (transfer.shared.signalling.ids, Instant::now() + PATIENCE);
    loop {
        let (requests, _) = files::deferred(ue).await?;
        let own = requests.iter().find(|one| one.ids == ids);
        if own.is_some() || Instant::now() > limit {
            return files::url_in(own.expected("the file in the list")?);
        }
        tokio::time::sleep(Duration::from_millis(50)).await;
    }
}

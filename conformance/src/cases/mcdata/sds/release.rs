//! The release of a session by an authorised user (TS 24.282 13.2.5.2, 13.2.6.2).

use mcx_sip::{Method, Part};

use crate::{
    case::{Checked, Context, Outcome, equal},
    procedures::{
        At, contents,
        data::sessions,
        timing::{self, Due},
    },
    ue::{
        PATIENCE, Status, Ue,
        data::{
            Iei, Incoming, Kind, Message, NO, Offer, PAYLOAD_TYPE, Payload, RELEASE_PACKAGE,
            Release, Sds, Session, YES,
        },
    },
};

/// Purpose 4 of the case.
pub(super) async fn steps(cx: &Context, [a, b, _]: &[Ue; 3]) -> Outcome {
    let (sets_up, offer) = ("A sets up a session with B", Offer::session(b));
    let release = |step| Message::new(Kind::Release(step));
    let (intent, plea) = (release(Release::Intent), release(Release::ExtensionRequest));
    let response = |value| release(Release::ExtensionResponse).with(Iei::ExtensionResponse, value);

    let (at_a, [at_b]) = cx
        .step(sets_up, sessions::establish(a, &offer, [b]))
        .await?;
    cx.check(
        &[4],
        "B's AUTH USER RELEASE REQ gets 200, and both are released",
        async {
            let order = release(Release::ByAuthorisedUser);
            at_b.inform(order.part()?).await?.has_status(200)?;
            sessions::are_released(&[&at_a, &at_b]).await
        },
    )
    .await?;

    // TDC3 runs from A's 200 to an intent, so nothing but A's request follows it.
    let (at_a, [at_b]) = cx
        .step(sets_up, sessions::establish(a, &offer, [b]))
        .await?;
    let step = "B's intent to release reaches A, and the amount that is left and a request for extension reach B";
    cx.check(&[4], step, async {
        passed(&at_b, &intent.clone().with(Iei::DataQuery, YES), &at_a).await?;
        let amount = [Payload::text("4096")];
        let part = Part::new(PAYLOAD_TYPE, Message::data(&amount).encode()?);
        let told = informs(&at_a, part, &at_b).await?;
        equal(
            "the payloads",
            &amount[..],
            b.payloads_in(&told.request.parts())?,
        )?;
        passed(&at_a, &plea, &at_b).await
    })
    .await?;
    cx.check(
        &[4],
        "B's acceptance reaches A, whose SDS still reaches B",
        async {
            passed(&at_b, &response(YES), &at_a).await?;
            sessions::relayed(&at_a, &Sds::text("Nearly done"), &[&at_b]).await
        },
    )
    .await?;
    cx.check(
        &[4],
        "B rejects A's request after its next intent, and both are released",
        async {
            passed(&at_b, &intent, &at_a).await?;
            passed(&at_a, &plea, &at_b).await?;
            passed(&at_b, &response(NO), &at_a).await?;
            sessions::are_released(&[&at_a, &at_b]).await
        },
    )
    .await?;

    let tdc3 = cx.pixit().mcdata.tdc3();
    if Due::after(tdc3).is_far_off() {
        timing::skip_expiry(cx, "TDC3");
        return Ok(());
    }
    let (at_a, [at_b]) = cx
        .step(sets_up, sessions::establish(a, &offer, [b]))
        .await?;
    let unopposed = Due::after(tdc3).brings(async |left| {
        passed(&at_b, &intent, &at_a).await?;
        at_a.receives(Method::Bye, left + PATIENCE).await?;
        sessions::are_released(&[&at_b]).await
    });
    let step = "A asks for no extension after B's intent, and both are released after TDC3";
    cx.check(&[4], step, unopposed).await
}

/// A COMMUNICATION RELEASE goes from one session to the other.
async fn passed(from: &Session, message: &Message, to: &Session) -> Checked {
    let told = informs(from, message.part()?, to).await?;
    // 13.2.6.2.4.1 does not say that the query goes with the intent.
    let [sent, came] = [message, told.signalling()?].map(|one| one.clone().without(Iei::DataQuery));
    equal("the signalling", sent, came).at("INFO", &to.ue)
}

/// `from` sends an INFO, which gets 200, and `to` gets one of the same package.
async fn informs(from: &Session, part: Part, to: &Session) -> Checked<Incoming> {
    let sent = async {
        from.inform(part)
            .await?
            .has_status(200)
            .at("the response to INFO", &from.ue)
    };
    let came = async {
        let told = to.informed().await?;
        contents::lists(&told.request.headers, "Info-Package", &[RELEASE_PACKAGE]).map(|()| told)
    };
    Ok(tokio::try_join!(sent, async { came.await.at("INFO", &to.ue) })?.1)
}

//! SDS in a pre-established session (TS 24.282 9.2.5, 18.3).

use std::time::Duration;

use mcx_sip::Uri;

use crate::{
    case::{Checked, Context, Expected, Outcome},
    procedures::{
        At, contents,
        data::{samples, sessions},
    },
    ue::{
        PATIENCE, Status, Ue,
        data::{Incoming, Offer, Role, STATE, Sds, Session},
    },
};

/// How long the sessions are left without a communication, and so without a connection.
const IDLE: Duration = Duration::from_secs(3);

/// Purposes 5 and 6 of the case.
pub(super) async fn steps(cx: &Context, [a, b, c]: &[Ue; 3]) -> Outcome {
    let at_a = cx
        .step("A sets up a pre-established session", set_up(a))
        .await?;
    let at_b = cx.step("So does B", set_up(b)).await?;
    let (octets, text) = (
        samples::binary(samples::all_values()),
        Sds::text("Understood"),
    );

    let offer = Offer::session(b);
    let step = "A's REFER brings B a re-INVITE for a session, and A is told of the success";
    let identity = cx.check(&[5], step, referred(&at_a, &offer, &at_b)).await?;
    cx.check(&[5], "An SDS passes each way", async {
        sessions::relayed(&at_a, &octets, &[&at_b]).await?;
        sessions::relayed(&at_b, &text, &[&at_a]).await
    })
    .await?;
    cx.check(
        &[6],
        "A leaves by REFER, and both are told of the end",
        async {
            at_a.leave(identity).await?.has_status(200)?;
            tokio::try_join!(told(&at_a, "terminated"), told(&at_b, "terminate-request"))
        },
    )
    .await?;

    tokio::time::sleep(IDLE).await;
    let offer = Offer::sds(a);
    let step = "Both sessions outlast their connections: B's REFER brings A a re-INVITE for a standalone SDS";
    let identity = cx
        .check(&[5, 6], step, referred(&at_b, &offer, &at_a))
        .await?;
    cx.check(
        &[6],
        "B sends it and leaves: it reaches A, and both are told of the end",
        async {
            let sent = sessions::sent(&at_b, &octets).await?;
            at_b.leave(identity).await?.has_status(200)?;
            sessions::arrives((&at_b, &octets, &sent), &[&at_a]).await?;
            tokio::try_join!(told(&at_b, "terminated"), told(&at_a, "terminate-request"))
        },
    )
    .await?;

    cx.check(
        &[5],
        "C declines what A's REFER asks for, and A is told of the failure",
        async {
            let offer = Offer::session(c);
            at_a.refer(&offer).await?.has_status(200)?;
            sessions::invited(c, a, &offer).await?.0.decline();
            told(&at_a, "establish-fail").await
        },
    )
    .await?;

    let offer = Offer::session(&cx.pixit().groups.a.id);
    let step = "A's REFER for a session of group A brings B a re-INVITE, and C an INVITE";
    let (_, at_c) = cx
        .check(&[5, 6], step, async {
            let on_demand = async {
                let (session, _) = sessions::invited(c, a, &offer).await?;
                sessions::joins(&session, Role::Active)
                    .await
                    .map(|()| session)
            };
            tokio::try_join!(referred(&at_a, &offer, &at_b), on_demand)
        })
        .await?;
    cx.check(
        &[5],
        "A's SDS reaches B and C, and C's reaches A and B",
        async {
            sessions::relayed(&at_a, &octets, &[&at_b, &at_c]).await?;
            sessions::relayed(&at_c, &text, &[&at_a, &at_b]).await
        },
    )
    .await?;
    cx.check(
        &[6],
        "B ends its pre-established session, C leaves, and A is told of the end",
        async {
            for session in [&at_b, &at_c] {
                session.hang_up();
                sessions::has_ended(session).await?;
            }
            told(&at_a, "terminate-request").await
        },
    )
    .await?;
    cx.check(&[6], "A ends its pre-established session", async {
        at_a.hang_up();
        sessions::has_ended(&at_a).await
    })
    .await
}

/// 18.3.2.
async fn set_up(ue: &Ue) -> Checked<Session> {
    let session = ue.pre_establish_data().await?;
    let response = session.final_answer(PATIENCE).await?.has_status(200)?;
    contents::asserts_identity(&response.headers)?;
    contents::lists(&response.headers, "Supported", &["norefersub"])?;
    Ok(session)
}

/// The REFER of `from` gets 200, `to` accepts its re-INVITE, and `from` gets its own. Gives the session identity.
async fn referred(from: &Session, offer: &Offer, to: &Session) -> Checked<Uri> {
    from.refer(offer).await?.has_status(200)?;
    let (invitation, success) = tokio::try_join!(
        told(to, "establish-request"),
        told(from, "establish-success")
    )?;
    sessions::is_invitation(to, &invitation, &from.ue, offer).at("the re-INVITE", &to.ue)?;
    let contact = success.request.headers.contact();
    contact
        .map(|contact| contact.uri)
        .expected("a Contact in the re-INVITE")
}

/// The next re-INVITE has this state (9.2.5.1.2, 9.2.5.4.2).
async fn told(session: &Session, state: &str) -> Checked<Incoming> {
    let check = async {
        let incoming = session.reinvited().await?;
        incoming.info.has(STATE, state).map(|()| incoming)
    };
    check.await.at("the re-INVITE", &session.ue)
}

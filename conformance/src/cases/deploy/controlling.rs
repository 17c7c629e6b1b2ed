//! The server's controlling function, as a foreign participating function finds it.

use std::net::SocketAddr;

use mcx_sip::{Method, random_token};

use super::{asker::Asker, asserts_psi, is_for};
use crate::{
    case::{Case, Context, Outcome, equal},
    pixit::Partner,
    procedures::{
        calls, contents, floor,
        plan::{Floor, Plan, SessionType},
        provision,
    },
    ue::{AnswerMode::Automatic, FOREVER, Function, ICSI, PATIENCE, Status, Ue},
};

pub(in crate::cases) const CONTROLLING: Case = Case {
    id: "server-server/controlling",
    area: "deploy",
    title: "The controlling function, from a foreign participating function (TS 24.379 6.3.3, 9.2.2.3, 10.1.1.4)",
    purposes: &[],
    run: |cx| Box::pin(async move { run(&cx).await }),
};

async fn run(cx: &Context) -> Outcome {
    let (table, partner) = &super::open(cx, Function::Participating).await?;
    let group = ("interconnect", cx.pixit().groups.interconnect.as_ref());
    let (provision, ues) = &provision::ready_in(cx, group, ["A", "B"], Automatic).await?;
    let [a, b] = ues;
    cx.given("The partner has its keys", async {
        partner.take_spk(table, a)
    })
    .await?;
    partner.protect_floor(provision.protects_floor_between_servers());
    let plan = &Plan::new(provision, SessionType::Prearranged, Automatic);
    let member = Asker {
        function: partner,
        plan,
        user: &table.member,
    };

    cx.step(
        "The partner's user calls before it is affiliated: 403 with warning 120",
        async { contents::warning(&member.is_refused_a_call(b).await?, 120) },
    )
    .await?;
    cx.step("It is published for an hour: 423 with Min-Expires", async {
        let response = member
            .publish(3600, &random_token())
            .await?
            .has_status(423)?;
        equal(
            "Min-Expires",
            Some(FOREVER),
            response.headers.seconds("Min-Expires"),
        )
    })
    .await?;
    let watch = &member.subscribe();
    cx.step(
        "The partner subscribes, and NOTIFY lists no client",
        async {
            watch.accepted().await?;
            member
                .affiliation()
                .state_in(&watch.state().await?)?
                .lists(None)
        },
    )
    .await?;
    cx.step(
        "It affiliates its user, and NOTIFY has the client and the p-id",
        member.changes(watch, FOREVER),
    )
    .await?;

    refusals(cx, table, member, ues).await?;
    originating(cx, member, ues).await?;
    terminating(cx, table, member, ues).await?;

    cx.step(
        "It de-affiliates its user, and NOTIFY lists no client",
        member.changes(watch, 0),
    )
    .await?;
    let (a, [b]) = &cx.step("A calls B", calls::establish(plan, a, [b])).await?;
    cx.step("The partner is not invited", partner.is_not_invited())
        .await?;
    cx.step("A leaves, and B is released", calls::release(a, &[b]))
        .await?;
    cx.step("The partner unsubscribes", watch.end()).await
}

/// The member and A are affiliated, so nothing but the sender is wrong with the requests for them.
async fn refusals(cx: &Context, table: &Partner, member: Asker<'_>, [a, b]: &[Ue; 2]) -> Outcome {
    let non_member = Asker {
        user: &table.non_member,
        ..member
    };
    cx.step(
        "For a non-member, PUBLISH, SUBSCRIBE and INVITE get 403, the last with warning 116",
        async { contents::warning(&non_member.is_refused_all(b).await?, 116) },
    )
    .await?;
    let usurper = Asker {
        user: a.id(),
        ..member
    };
    cx.step(
        "For A, who is not of the partner's domain, each gets 403",
        usurper.is_refused_all(b),
    )
    .await?;
    let Some(host) = table.untrusted else {
        cx.skip(
            "The refusal of an address that is not trusted",
            "the PIXIT has no [partner] untrusted",
        );
        return Ok(());
    };
    let function = &cx
        .given("The tester has an address that is not trusted", async {
            let (seat, address) = ((table, Function::Participating), SocketAddr::new(host, 0));
            let stranger = Ue::partner(cx, "a stranger", seat, address).await?;
            stranger.take_spk(table, a).map(|()| stranger)
        })
        .await?;
    let stranger = Asker { function, ..member };
    cx.step(
        "From there, each gets 403 for the partner's user",
        stranger.is_refused_all(b),
    )
    .await
    .map(drop)
}

/// TS 24.379 10.1.1.4.2; TS 24.380 6.3.
async fn originating(cx: &Context, member: Asker<'_>, ues: &[Ue; 2]) -> Outcome {
    let plan = &member.plan.with(Floor::Requested);
    let (far, [a, b]) = &cx
        .step(
            "The partner's user calls A and B, and has the floor",
            async {
                let far = Asker { plan, ..member }.call().await?;
                let [a, b] = ues
                    .each_ref()
                    .map(|ue| calls::invited(plan, member.function, ue));
                let called = [a.await?, b.await?];
                for call in &called {
                    calls::accept(plan, call).await?;
                }
                let headers = calls::answered(plan, &far).await?.headers;
                contents::lists(&headers, "Supported", &["explicitsub", "nosub"])?;
                asserts_psi(&headers, &ues[0])?;
                floor::granted_implicitly(plan.provision, &far, &called.each_ref()).await?;
                Ok((far, called))
            },
        )
        .await?;
    cx.step(
        "A and B hear it, and it releases the floor",
        calls::is_heard(far, &[a, b]),
    )
    .await?;
    cx.step(
        "A has a turn, which the partner follows",
        calls::has_a_turn(plan.provision, a, &[far, b]),
    )
    .await?;
    cx.step("B leaves", calls::release(b, &[])).await?;
    cx.step(
        "The partner's user leaves, and A is released",
        calls::release(far, &[a]),
    )
    .await
    .map(drop)
}

/// TS 24.379 10.1.1.4.1.1, 6.3.3.1.5.
async fn terminating(
    cx: &Context,
    table: &Partner,
    member: Asker<'_>,
    [ue_a, ue_b]: &[Ue; 2],
) -> Outcome {
    let (plan, provision) = (member.plan, member.plan.provision);
    let a = &cx
        .step("A calls the group", calls::invite(plan, ue_a, &[]))
        .await?;
    let far = &cx
        .step("The partner gets the INVITE for its user", async {
            let far = member.function.invited().await?;
            let headers = &far.invite.headers;
            is_for(&table.participating, &far.invite)?;
            asserts_psi(headers, ue_a)?;
            contents::from_focus(headers, ICSI)?;
            contents::asks_for(headers, ICSI)?;
            contents::lists(headers, "Supported", &["timer"])?;
            equal(
                "refresher",
                None,
                headers.params("Session-Expires").get("refresher"),
            )?;
            contents::invitation(plan, ue_a, &far).map(|()| far)
        })
        .await?;
    let b = &cx
        .step("B and the partner accept, and the floor is idle", async {
            let b = calls::invited(plan, ue_a, ue_b).await?;
            calls::complete(plan, a, &[far, &b]).await.map(|()| b)
        })
        .await?;
    cx.step(
        "The partner's user has a turn",
        calls::has_a_turn(provision, far, &[a, b]),
    )
    .await?;
    cx.step(
        "B has a turn, which the partner follows",
        calls::has_a_turn(provision, b, &[a, far]),
    )
    .await?;
    cx.step("B leaves", calls::release(b, &[])).await?;
    cx.step("A leaves, and the partner gets BYE", async {
        calls::release(a, &[]).await?;
        far.receives(Method::Bye, PATIENCE).await.map(drop)
    })
    .await
}

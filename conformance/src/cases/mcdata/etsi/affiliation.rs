//! Affiliation: implicit, explicit, and of another user in both modes (TS 104 149-1 5.3).
//!
//! The table calls the procedures A.4.11 and A.4.12. The case takes A.2.7 and A.2.12 of TS 104 147-1 for them.

use crate::{
    case::{Case, Context, Outcome},
    cases::services::affiliation_steps::{Way, end, negotiate, other, own},
    procedures::{
        affiliation::RIGHTS,
        preamble,
        presence::{AFFILIATIONS, Publication},
        profile,
    },
    ue::AnswerMode,
};

pub(crate) const AFFILIATION: Case = Case {
    id: "104149-1/5.3",
    area: "mcdata",
    title: "Affiliation: implicit, remote, and de-affiliation (TS 104 149-1 5.3)",
    purposes: &[
        "A subscription to the user's own affiliations gets 200 and a NOTIFY",
        "A de-affiliates itself: 200, and a NOTIFY each of the progress and of the result",
        "A affiliates itself: 200 and the two NOTIFYs",
        "B de-affiliates itself: 200 and the two NOTIFYs",
        "A subscription to another user's affiliations gets 200 and a NOTIFY",
        "A affiliates B in mandatory mode: 200 and the two NOTIFYs",
        "A de-affiliates B in mandatory mode: 200 and the two NOTIFYs",
        "A's request to affiliate B in negotiated mode gets 200",
        "B gets the request to affiliate",
        "B affiliates itself: 200 and the two NOTIFYs",
        "A's request to de-affiliate B in negotiated mode gets 200",
        "B gets the request to de-affiliate",
        "Unsubscribing gets 200 and a last NOTIFY",
    ],
    run: |cx| Box::pin(async move { run(&cx).await }),
};

/// Table 5.3.3.2-1.
async fn run(cx: &Context) -> Outcome {
    use Way::{In, Out};
    let a = &preamble::client(cx, "A", AnswerMode::Automatic).await?;
    let b = &preamble::client(cx, "B", AnswerMode::Automatic).await?;
    profile::grants(cx, a, RIGHTS).await?;
    let group = cx.pixit().groups.a.id.as_str();
    let [by_a, by_b, for_b] = &[(a, a), (b, b), (a, b)]
        .map(|(sender, owner)| Publication::new(AFFILIATIONS, sender, owner));

    let own_a = &cx
        .check(
            &[1],
            "1. A subscribes, and is implicitly affiliated",
            own(a, group),
        )
        .await?;
    cx.check(&[2], "2. A de-affiliates", Out.change(by_a, own_a, group))
        .await?;
    cx.check(&[3], "3. A affiliates", In.change(by_a, own_a, group))
        .await?;
    let own_b = &cx
        .check(
            &[1],
            "4. B subscribes, and is implicitly affiliated",
            own(b, group),
        )
        .await?;
    cx.check(&[4], "5. B de-affiliates", Out.change(by_b, own_b, group))
        .await?;
    let of_b = &cx
        .check(
            &[5],
            "6. A subscribes to B's affiliations, of which there is none",
            other(a, b),
        )
        .await?;

    let change = cx
        .check(&[6], "7. A affiliates B", In.change(for_b, of_b, group))
        .await?;
    cx.check(&[6], "8. B is told", In.told(&change, own_b, group))
        .await?;
    let change = cx
        .check(&[7], "9. A de-affiliates B", Out.change(for_b, of_b, group))
        .await?;
    cx.check(&[7], "10. B is told", Out.told(&change, own_b, group))
        .await?;

    negotiate(
        cx,
        [a, b],
        ("affiliate", group),
        (8, "11. A asks B to affiliate, and gets 200"),
        (9, "12. B gets the request"),
    )
    .await?;
    let change = cx
        .check(&[10], "13. B affiliates", In.change(by_b, own_b, group))
        .await?;
    cx.check(&[10], "14. A is told", In.told(&change, of_b, group))
        .await?;
    // The table gives step 16 to test purpose 11, and no step to 12, which is about it.
    negotiate(
        cx,
        [a, b],
        ("de-affiliate", group),
        (11, "15. A asks B to de-affiliate, and gets 200"),
        (12, "16. B gets the request"),
    )
    .await?;
    let change = cx
        .check(&[4], "17. B de-affiliates", Out.change(by_b, own_b, group))
        .await?;
    cx.check(&[4], "18. A is told", Out.told(&change, of_b, group))
        .await?;
    cx.check(
        &[13],
        "19. A unsubscribes from B's affiliations",
        end(a, b, of_b),
    )
    .await
}

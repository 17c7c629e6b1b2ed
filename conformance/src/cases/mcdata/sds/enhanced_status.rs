//! Enhanced status (TS 24.282 14.2).

use mcx_documents::xml::Element;

use crate::{
    case::{Case, Checked, Context, Expected, Outcome, ensure},
    procedures::{
        data::{has_left, no_message, notified, sds},
        provision::{self, Provision},
    },
    ue::{
        AnswerMode,
        data::{Content, Delivery, Kind, Payload, Sds, Wish},
    },
};

pub(crate) const ENHANCED_STATUS: Case = Case {
    id: "mcdata/enhanced-status",
    area: "mcdata",
    title: "Enhanced status (TS 24.282 14.2)",
    purposes: &[
        "Each operational value of the group document reaches the affiliated members",
        "A member's notification about a status reaches its sender",
        "A member who is no longer affiliated gets no status, and may send none",
    ],
    run: |cx| Box::pin(run(cx)),
};

/// A group may have 65,536.
const MOST_VALUES: usize = 4;

async fn run(cx: Context) -> Outcome {
    let (provision, ues) = provision::ready(&cx, AnswerMode::Automatic).await?;
    let ([a, b, c], group) = (&ues, &provision.group);
    let step = "The document of group A allows enhanced status, and has operational values";
    let values = cx
        .given(step, async { operational_values(&provision) })
        .await?;
    let status = |id: &str| Sds::new([Payload::new(Content::EnhancedStatus, id)]);

    for id in &values {
        let step = format!("A's status {id} reaches B and C");
        cx.check(&[1], step, sds::relayed(a, group, &status(id), [b, c]))
            .await?;
    }
    let asking = status(&values[0]).asking(Wish::Delivery);
    let step = "B's status, which asks for DELIVERY, reaches A and C";
    let [at_a, _] = cx
        .check(&[1], step, sds::relayed(b, group, &asking, [a, c]))
        .await?;
    let delivered = Kind::SdsNotification(Delivery::Delivered);
    cx.check(
        &[2],
        "A's DELIVERED reaches B",
        notified(a, &at_a, delivered, b),
    )
    .await?;

    provision::move_to(
        &cx,
        ("B", cx.pixit().groups.b.as_ref()),
        std::array::from_ref(c),
    )
    .await?;
    cx.given("C has left group A", has_left(c, group)).await?;
    let last = status(&values[0]);
    let step = "C's status gets 403 with the warning 120";
    cx.check(&[3], step, sds::refused(c, group, &last, &[120]))
        .await?;
    cx.check(&[3], "A's status reaches B, and not C", async {
        sds::relayed(a, group, &last, [b]).await?;
        no_message(c, last.signalling.ids).await
    })
    .await
}

/// The `<id>` of the first few (TS 24.481 7.2.2).
fn operational_values(provision: &Provision) -> Checked<Vec<String>> {
    provision.group_has("mcdata-allow-enhanced-status", "true")?;
    let name = "mcdata-enhanced-status-operational-values";
    let list = provision
        .group_element(name)
        .expected(format!("<{name}>"))?;
    let ids = list.descendants().filter(|one| one.name.local == "id");
    let text = |id: &Element| id.text().trim().to_owned();
    let values = Vec::from_iter(ids.map(text).take(MOST_VALUES));
    ensure(!values.is_empty(), "a <status> with an <id>", "none")?;
    Ok(values)
}

//! A written document is notified, and takes effect (TS 24.481 6.3.6 to 6.3.9, 6.3.13; TS 24.484 6.3).

use mcx_documents::xml::Element;
use mcx_media::floor::Indicator;
use mcx_sip::Method;

use super::{
    REGROUP, answered,
    drafts::{self, Draft},
    groups::{self, Created},
    key_watch::KeyWatch,
    merged_call, refused_writes,
    watch::Watch,
};
use crate::{
    case::{Case, Checked, Context, Outcome, equal},
    http::{ATTRIBUTE_TYPE, ELEMENT_TYPE, Resource, Response},
    procedures::{
        calls, contents,
        plan::{Plan, SessionType},
        preamble,
        profile::{self, Profile},
        provision::{self, Provision},
    },
    ue::{AnswerMode::Automatic, PATIENCE, Ue},
};

pub(crate) const DOCUMENT_CHANGES: Case = Case {
    id: "mcptt/document-changes",
    area: "services",
    title: "An XCAP write is notified, and changes what the next call may do (TS 24.481 6.3, TS 24.484 6.3)",
    purposes: &[],
    run: |cx| Box::pin(async move { run(&cx).await }),
};

const PROFILE_NS: &str = "urn:3gpp:mcptt:user-profile:1.0";

async fn run(cx: &Context) -> Outcome {
    let a = &preamble::client(cx, "A", Automatic).await?;
    let b = &preamble::client(cx, "B", Automatic).await?;
    let c = &preamble::client(cx, "C", Automatic).await?;
    let f = &preamble::client(cx, "F", Automatic).await?;
    profile::grants(cx, a, REGROUP).await?;
    profile::withholds(cx, f, REGROUP).await?;
    let model = &provision::documents(cx, a, ("A", &cx.pixit().groups.a)).await?;
    let draft = &Draft::group(model, &[a, b, c, f]);
    let group = &cx
        .given(
            "A creates a group of A, B, C and F",
            groups::create(cx, a, draft),
        )
        .await?;
    groups::affiliate(cx, ("the group", &group.id), &[a, b, c]).await?;
    for ue in [a, b, c].into_iter().filter(|ue| ue.media_keys().is_some()) {
        cx.given(format!("{ue} has its GMK"), KeyWatch::start(ue, &group.id))
            .await?;
    }
    let provision = &cx
        .given("A has the documents", Provision::fetch(cx, a, &group.id))
        .await?;
    let plan = &Plan::new(provision, SessionType::Prearranged, Automatic);
    let first = cx
        .step("The document has an ETag", async {
            group.document.get().await?.etag()
        })
        .await?;
    let watch = &mut cx
        .step("C subscribes to it", Watch::of_group(cx, c, &group.id))
        .await?;

    change_rights(cx, (group, &first), watch, plan, [a, b, c]).await?;
    refused_writes::run(cx, group, draft, &first, f).await?;
    cx.step("C was notified of none of these", watch.is_quiet())
        .await?;
    remove_member(cx, group, watch, plan, [a, b, c]).await?;
    add_alias(cx, a).await
}

/// In the end, only C may start a call. The document has `etag` at first.
async fn change_rights(
    cx: &Context,
    (group, etag): (&Created, &str),
    watch: &mut Watch,
    plan: &Plan<'_>,
    [ue_a, ue_b, ue_c]: [&Ue; 3],
) -> Outcome {
    let switch = group.node("mcpttgi:on-network-disabled");
    let (conditional, disabled) = (
        switch.if_match(etag),
        drafts::setting("on-network-disabled"),
    );
    written(
        cx,
        "A adds <on-network-disabled>, with If-Match",
        conditional.put_element(&disabled),
        201,
        watch,
    )
    .await?;
    cx.step(
        "B calls: 403 with warning 115",
        calls::forbidden(plan, ue_b, &[ue_a], 115),
    )
    .await?;
    written(cx, "A deletes that element", switch.delete(), 200, watch).await?;

    let right =
        group.node("cp:ruleset/cp:rule[@id=\"members\"]/cp:actions/allow-initiate-conference");
    let denial = drafts::may_initiate(false);
    written(
        cx,
        "A sets <allow-initiate-conference> to false",
        right.put_element(&denial),
        200,
        watch,
    )
    .await?;
    cx.step(
        "B calls: 403 with warning 119",
        calls::forbidden(plan, ue_b, &[ue_a], 119),
    )
    .await?;

    let path = "cp:ruleset/cp:rule[@id=\"caller\"]";
    let (place, rule) = (group.node(path), drafts::caller_rule("caller", ue_b));
    written(
        cx,
        "A adds a rule that lets B call",
        place.put_element(&rule),
        201,
        watch,
    )
    .await?;
    let (b, [a, c]) = &cx
        .step(
            "B calls the group",
            calls::establish(plan, ue_b, [ue_a, ue_c]),
        )
        .await?;
    cx.step("C leaves", calls::release(c, &[])).await?;
    cx.step("B hangs up, and A is released", calls::release(b, &[a]))
        .await?;

    let caller = group.node(&format!("{path}/cp:conditions/cp:identity/cp:one/@id"));
    let value = format!("\"{}\"", ue_c.id());
    written(
        cx,
        "A writes C's ID to the rule's attribute",
        caller.put(ATTRIBUTE_TYPE, &value),
        200,
        watch,
    )
    .await?;
    cx.step(
        "B calls: 403 with warning 119",
        calls::forbidden(plan, ue_b, &[ue_a], 119),
    )
    .await
}

/// TS 24.379 10.1.1.4.4.3 and 6.3.5.2.
async fn remove_member(
    cx: &Context,
    group: &Created,
    watch: &mut Watch,
    plan: &Plan<'_>,
    [ue_a, ue_b, ue_c]: [&Ue; 3],
) -> Outcome {
    let affiliations = preamble::watch_affiliations(ue_b);
    let status =
        async || preamble::affiliation_status(&affiliations.notified().await?, ue_b, &group.id);
    cx.given("B watches its affiliation", async {
        affiliations.accepted().await?;
        equal("the status", Some("affiliated"), status().await?.as_deref())
    })
    .await?;
    let (c, [a, b]) = &cx
        .step(
            "C calls the group",
            calls::establish(plan, ue_c, [ue_a, ue_b]),
        )
        .await?;
    let entry = group.node(&format!("list/entry[@uri=\"{}\"]", ue_b.id()));
    answered(cx, "A deletes B's entry", entry.delete(), 200).await?;
    cx.step("B gets BYE", async {
        contents::bye(&b.receives(Method::Bye, PATIENCE).await?)
    })
    .await?;
    cx.step(
        "The call goes on, and A hears C",
        merged_call::has_a_marked_turn(plan, c, &[a], Indicator(0)),
    )
    .await?;
    cx.step("C hangs up, and A is released", calls::release(c, &[a]))
        .await?;
    cx.step("B is notified that it is no longer affiliated", async {
        while status().await?.is_some() {}
        Ok(())
    })
    .await?;
    cx.step("C is notified of the document", watch.changed())
        .await?;
    cx.step(
        "B calls: 403 with warning 116",
        calls::forbidden(plan, ue_b, &[ue_a], 116),
    )
    .await
}

/// The one change of its profile that a user can be allowed (TS 24.484 8.3.2.11).
async fn add_alias(cx: &Context, ue: &Ue) -> Outcome {
    let right = "allow-create-delete-user-alias";
    let profile = cx
        .given(format!("{ue} has its profile"), Profile::fetch(cx, ue))
        .await?;
    if !profile.allows(right) {
        cx.skip(
            "A change of a user profile",
            format!("{ue} lacks <{right}>"),
        );
        return Ok(());
    }
    let (pixit, user, index) = (cx.pixit(), ue.id(), ue.selected_profile());
    let selector =
        format!("org.3gpp.mcptt.user-profile/users/{user}/mcptt-user-profile-{index}.xml");
    let document = Resource::new(cx, &pixit.http.cms_xcap_root, &selector, ue.access_token());
    let key = rand::random_range(1000..10_000).to_string();
    let place = document.node(
        &format!("mcptt-user-profile/Common/UserAlias/alias-entry[@index=\"{key}\"]"),
        &[],
    );
    let alias = Element::new(PROFILE_NS, "alias-entry")
        .with_attribute("index", key)
        .with_text("tester");
    let watch = Watch::start(ue, &pixit.psi.cms, &selector, document);
    let watch = &mut cx
        .step(format!("{ue} subscribes to its profile"), watch)
        .await?;
    place.delete_in_the_end();
    written(
        cx,
        &format!("{ue} adds an alias"),
        place.put_element(&alias),
        201,
        watch,
    )
    .await?;
    cx.step("The profile has the alias", async {
        let stored = place.get().await?.document(ELEMENT_TYPE)?;
        equal("the alias", alias.text(), stored.text())
    })
    .await?;
    answered(cx, &format!("{ue} deletes it"), place.delete(), 200).await
}

/// A step in which a write gets `status`, and is notified.
async fn written(
    cx: &Context,
    name: &str,
    request: impl Future<Output = Checked<Response>>,
    status: u16,
    watch: &mut Watch,
) -> Outcome {
    cx.step(format!("{name}: {status}, and a NOTIFY"), async {
        request.await?.has_status(status)?;
        watch.changed().await.map(drop)
    })
    .await
}

//! Requests that the server must refuse, each with its status and its warning text (TS 24.379 4.4).

use std::time::Duration;

use mcx_sip::{Request, Response, random_token};
use mcx_types::GroupId;
use tokio::time::{Instant, sleep, sleep_until};

use super::affiliation::{leave_all, unknown_group};
use crate::{
    case::{Case, Checked, Context, Expected, Outcome, ensure},
    http::Client,
    procedures::preamble,
    ue::{AnswerMode::Automatic, Offer, PATIENCE, Status, Ue, bodies::Info, names},
};

pub(super) const REFUSALS: Case = Case {
    id: "mcptt/refusals",
    area: "core",
    title: "Refusals, each with its status and warning (TS 24.379 4.4)",
    purposes: &[],
    run: |cx| Box::pin(async move { refusals(&cx).await }),
};

/// A status and a warning text.
pub(super) type Refusal = (u16, &'static str);

pub(super) const NOT_AUTHORISED: Refusal = (403, "101 service authorisation failed");
const NO_PRIVATE_CALLS: Refusal = (403, "107 user not authorised to make private calls");
const NO_GROUP_CALLS: Refusal = (
    403,
    "109 user not authorised to make prearranged group calls",
);
const NO_DOCUMENT: Refusal = (404, "113 group document does not exist");
const NOT_A_MEMBER: Refusal = (403, "116 user is not part of the MCPTT group");
const PREARRANGED: Refusal = (
    404,
    "117 the group identity indicated in the request is a prearranged group",
);
const NOT_AFFILIATED: Refusal = (403, "120 user is not affiliated to this group");
const NOT_CALLABLE: Refusal = (403, "127 user not authorised to be called in private call");
pub(super) const NOT_INTACT: Refusal = (403, "139 integrity protection check failed");
pub(super) const NOT_DECRYPTED: Refusal = (403, "140 unable to decrypt XML content");
const UNKNOWN_USER: Refusal = (404, "141 user unknown to the participating function");
const NO_CONTROLLER: Refusal = (404, "142 unable to determine the controlling function");
const NO_CALLED_PARTY: Refusal = (403, "145 unable to determine called party");

async fn refusals(cx: &Context) -> Outcome {
    let [a, b] = &preamble::affiliated(cx, Automatic).await?;
    let c = &preamble::registered(cx, "C", &cx.pixit().users.c).await?;
    bad_tokens(cx, c).await?;
    unauthorised_client(cx, c, b).await?;
    bad_requests(cx, a, b, c).await?;
    forbidden_user(cx, a).await?;
    cx.step("B was invited to none of the calls", b.is_not_invited())
        .await?;
    expired_token(cx, c).await
}

/// TS 24.379 7.3.3 step 6, TS 24.484 6.3.13.3.2.2 and TS 24.482 A.2.3.
async fn bad_tokens(cx: &Context, c: &Ue) -> Outcome {
    let pixit = cx.pixit();
    let http = &mut Client::new(cx);
    let forged = forged(&c.access_token());
    let scope = names::scopes(cx.service()).replace("3gpp:mc:ptt_service ", "");
    let narrow = cx
        .given(
            "C logs in without the MCPTT service scope",
            http.login_as(c.user(), &pixit.oauth.client_id, &scope),
        )
        .await?;
    for (what, token) in [
        ("text that is no token", &random_token()),
        ("a token without the service scope", &narrow.access),
        ("a token with a wrong signature", &forged),
    ] {
        c.set_access_token(token);
        cx.step(format!("C publishes {what}: 403 with warning 101"), async {
            is_refusal(
                c.publish_token_and_settings(Automatic).await?,
                &[NOT_AUTHORISED],
            )
        })
        .await?;
    }
    let selector = "org.3gpp.mcptt.service-config/global/service-config.xml";
    let root = &pixit.http.cms_xcap_root;
    cx.step("C subscribes at the CMS with that token: 403", async {
        c.watch_documents(&pixit.psi.cms, &[selector])
            .response()
            .await?
            .has_status(403)
    })
    .await?;
    cx.step(
        "C fetches a document with that token: HTTP 401 or 403",
        async {
            let status = http.xcap_get(root, selector, &forged).await?.status;
            ensure(
                matches!(status, 401 | 403),
                "HTTP 401 or 403",
                format!("HTTP {status}"),
            )
        },
    )
    .await
}

/// TS 24.379 7.3.4 step 6, 10.1.1.3.1.1 step 2a and 11.1.1.3.1.1 step 4.
async fn unauthorised_client(cx: &Context, c: &Ue, b: &Ue) -> Outcome {
    let group = &cx.pixit().groups.a.id;
    cx.step(
        "C, still not authorised, publishes its settings alone, and is unknown",
        async { is_refusal(c.publish_settings(Automatic).await?, unbound(c)) },
    )
    .await?;
    cx.step(
        "C calls group A, and is unknown",
        is_refused(c, c.group_invite(group), unbound(c)),
    )
    .await?;
    cx.step(
        "C calls B, and is unknown",
        is_refused(c, private_invite(c, &[b]), unbound(c)),
    )
    .await
}

/// TS 24.379 6.3.5.2, 7.3.6.1, 10.1.1.3.1.1, 10.1.1.4.2 and 11.1.1.3.1.1.
async fn bad_requests(cx: &Context, a: &Ue, b: &Ue, c: &Ue) -> Outcome {
    let group = &cx.pixit().groups.a.id;
    let unknown = unknown_group(cx).await?;
    cx.step("A subscribes to B's settings: 403", async {
        a.watch_settings(b.id()).response().await?.has_status(403)
    })
    .await?;
    cx.step(
        "A calls an unknown group: 404 with warning 113 or 142",
        is_refused(a, a.group_invite(&unknown), &[NO_DOCUMENT, NO_CONTROLLER]),
    )
    .await?;
    cx.step(
        "A calls group A as a chat group: 404 with warning 117",
        is_refused(a, chat_invite(a, group), &[PREARRANGED]),
    )
    .await?;
    cx.step(
        "A calls group A with no common codec: 488",
        lacks_codec(a, a.group_invite(group)),
    )
    .await?;
    cx.step(
        "A calls B with no common codec: 488",
        lacks_codec(a, private_invite(a, &[b])),
    )
    .await?;
    cx.step(
        "A names B and C in one private call: 403 with warning 145",
        is_refused(a, private_invite(a, &[b, c]), &[NO_CALLED_PARTY]),
    )
    .await?;
    cx.given("A de-affiliates from group A", leave_all(a))
        .await?;
    cx.step(
        "A calls group A: 403 with warning 120",
        is_refused(a, a.group_invite(group), &[NOT_AFFILIATED]),
    )
    .await
}

/// TS 24.379 6.3.5.2, 10.1.1.3.1.1 step 3, 11.1.1.3.1.1 step 10 and 11.1.1.3.2 step 8.
async fn forbidden_user(cx: &Context, a: &Ue) -> Outcome {
    let pixit = cx.pixit();
    let x = &preamble::outsider(cx).await?;
    // Local policy may refuse X before the group's members are looked at.
    cx.step(
        "X, no member, calls group A: 403 with warning 116 or 109",
        is_refused(
            x,
            x.group_invite(&pixit.groups.a.id),
            &[NOT_A_MEMBER, NO_GROUP_CALLS],
        ),
    )
    .await?;
    cx.step(
        "X calls A: 403 with warning 107",
        is_refused(x, private_invite(x, &[a]), &[NO_PRIVATE_CALLS]),
    )
    .await?;
    cx.step(
        "A calls X: 403 with warning 127",
        is_refused(a, private_invite(a, &[x]), &[NOT_CALLABLE]),
    )
    .await
}

/// TS 24.379 7.3.3 step 6. A server may take a token for 30 s more (TS 33.180 B.2.2.2).
async fn expired_token(cx: &Context, c: &Ue) -> Outcome {
    const LEEWAY: Duration = Duration::from_secs(30);
    const ROUNDING: Duration = Duration::from_secs(1);
    let client = cx.pixit().tester.short_lived_client_id.as_deref();
    let tokens = cx
        .given("C logs in for a short-lived token", async {
            let client = client.expected("[tester] short_lived_client_id")?;
            let tokens = Client::new(cx)
                .login_as(c.user(), client, &names::scopes(cx.service()))
                .await?;
            ensure(
                tokens.expires_in <= 60,
                "a token that lives at most 60 s",
                tokens.expires_in,
            )?;
            Ok(tokens)
        })
        .await?;
    let expiry = Instant::now() + Duration::from_secs(tokens.expires_in);
    c.set_access_token(&tokens.access);
    cx.step(
        "C publishes it after its expiry: 403 with warning 101",
        async {
            sleep_until(expiry).await;
            loop {
                let is_last = Instant::now() > expiry + LEEWAY + ROUNDING;
                let response = c.publish_token_and_settings(Automatic).await?;
                if is_last || !response.is_success() {
                    return is_refusal(response, &[NOT_AUTHORISED]);
                }
                c.log_off().await?.has_status(200)?;
                sleep(ROUNDING).await;
            }
        },
    )
    .await
}

/// What a client without service authorisation gets. The server has no CSK for it either, which TS 24.379 6.6.1.4 checks first.
pub(super) fn unbound(ue: &Ue) -> &'static [Refusal] {
    match ue.keys() {
        Some(_) => &[NOT_INTACT, NOT_DECRYPTED, UNKNOWN_USER],
        None => &[UNKNOWN_USER],
    }
}

/// Holds if the response is one of `allowed`, with the warn-code 399 (TS 24.379 4.4.1).
pub(super) fn is_refusal(response: Response, allowed: &[Refusal]) -> Checked {
    let fits = |&(status, text): &Refusal| {
        let mut warnings = response.headers.warnings();
        response.status == status
            && warnings.any(|warning| {
                warning.code == 399 && warning.text.trim().eq_ignore_ascii_case(text)
            })
    };
    let expected = Vec::from_iter(
        allowed
            .iter()
            .map(|(status, text)| format!("SIP {status} with Warning 399 {text:?}")),
    );
    let warning = response.headers.get("Warning").unwrap_or("none");
    ensure(
        allowed.iter().any(fits),
        expected.join(" or "),
        format!("SIP {} with Warning {warning}", response.status),
    )
}

pub(super) async fn is_refused(ue: &Ue, invite: Request, allowed: &[Refusal]) -> Checked {
    let call = ue.call(invite, &Offer::with_floor(&[])).await?;
    is_refusal(call.final_response(PATIENCE).await?, allowed)
}

/// TS 24.379 gives this refusal no warning text.
async fn lacks_codec(ue: &Ue, invite: Request) -> Checked {
    let offer = Offer {
        codec: (99, "L8/8000".to_owned()),
        ..Offer::with_floor(&[])
    };
    let call = ue.call(invite, &offer).await?;
    call.final_response(PATIENCE)
        .await?
        .has_status(488)
        .map(drop)
}

pub(super) fn private_invite(caller: &Ue, callees: &[&Ue]) -> Request {
    let ids = Vec::from_iter(callees.iter().map(|callee| callee.id()));
    caller
        .private_invite("private", &ids)
        .with_header("Answer-Mode", "Auto")
}

fn chat_invite(ue: &Ue, group: &GroupId) -> Request {
    let info = Info::new()
        .plain("session-type", "chat")
        .uri("mcptt-request-uri", group)
        .string("mcptt-client-id", ue.client_id());
    ue.group_invite(group).with_parts([info.part()])
}

/// The token, with the first character of its signature changed.
pub(super) fn forged(token: &str) -> String {
    let (signed, signature) = token.rsplit_once('.').unwrap_or_default();
    let first = if signature.starts_with('A') { 'B' } else { 'A' };
    format!("{signed}.{first}{}", signature.get(1..).unwrap_or_default())
}

//! A client that signs on as far as its mistake lets it, for tests of the server's explanations.

use base64::{Engine, engine::general_purpose::STANDARD};
use mcx_keys::{UidEncoding, mikey};
use mcx_protection::bodies;
use mcx_sip::Part;

use super::{cue, harness};
use crate::{
    case::{Checked, Context, Expected, Outcome},
    http::{Client, KmsClient},
    procedures::{preamble, presence, provision::Provision},
    ue::{AnswerMode, Offer, PATIENCE, Status, Ue, names},
};

/// What a client does wrong, beyond what a wrong PIXIT makes it do.
#[derive(Clone, Debug, Default)]
pub enum Mistake {
    /// Nothing.
    #[default]
    None,
    /// It asks for this scope.
    Scope(String),
    /// It sends this access token in place of its own.
    Token(String),
    /// It gives MIKEY-SAKKE the UID in this form, whichever its keys are of.
    UidForm(UidEncoding),
    /// It calls group A, having left it.
    CallsUnaffiliated,
    /// It calls group A with this encoding alone, such as `G729/8000`.
    CallsWithCodec(&'static str),
    /// It asks to be affiliated to group A and to this one.
    AffiliatesTo(String),
}

pub(super) async fn sign_on(cx: &Context) -> Outcome {
    let outcome = attempt(cx).await;
    cue(cx, "The test looks at what the server says").await?;
    outcome
}

async fn attempt(cx: &Context) -> Outcome {
    let (pixit, http) = (cx.pixit(), &mut Client::new(cx));
    let (user, group) = (&pixit.users.a, &pixit.groups.a.id);
    let mistake = async { Ok(harness(cx)?.mistake.clone()) };
    let mistake = cx.given("The client is set up", mistake).await?;
    let ue = &cx.given("A starts", Ue::new(cx, "A", user)).await?;
    cx.step("A fetches the initial configuration", async {
        let response = http.get(&pixit.http.ue_init_config, None).await?;
        response.has_status(200)
    })
    .await?;
    let scope = match &mistake {
        Mistake::Scope(scope) => scope,
        _ => &names::scopes(cx.service()),
    };
    let login = http.login_as(user, &pixit.oauth.client_id, scope);
    let tokens = cx.step("A logs in", login).await?;
    ue.set_access_token(match &mistake {
        Mistake::Token(token) => token,
        _ => &tokens.access,
    });
    cue(cx, "The test acts on the tokens").await?;
    if ue.is_to_be_protected() {
        cx.step("A gets its keys", ue.get_keys(http)).await?;
    }
    let register = async { ue.register().await?.has_status(200) };
    cx.step("A registers", register).await?;
    cx.step("A is authorised", async {
        if let Mistake::UidForm(form) = mistake {
            upload_in_form(ue, http, form).await?;
        }
        let response = ue.publish_token_and_settings(AnswerMode::Automatic);
        response.await?.has_status(200)
    })
    .await?;
    let documents = Provision::fetch(cx, ue, group);
    cx.step("A fetches its documents", documents).await?;
    let affiliation = preamble::affiliate(ue, group);
    cx.step("A is affiliated", affiliation).await?;
    preamble::keyed(cx, ue, ("A", &pixit.groups.a)).await?;
    cx.step("A goes on", go_on(ue, cx, &mistake)).await
}

async fn go_on(ue: &Ue, cx: &Context, mistake: &Mistake) -> Checked {
    let (group, mut offer) = (&cx.pixit().groups.a.id, Offer::with_floor(&[]));
    match mistake {
        Mistake::CallsWithCodec(encoding) => offer.codec = (98, (*encoding).to_owned()),
        Mistake::CallsUnaffiliated => {
            let watch = preamble::watch_affiliations(ue);
            presence::publish_affiliations(ue, &[]).await?;
            while preamble::affiliation_status(&watch.notified().await?, ue, group)?.is_some() {}
        }
        Mistake::AffiliatesTo(other) => {
            let other = other.parse().ok().expected("a group ID")?;
            return presence::publish_affiliations(ue, &[group, &other]).await;
        }
        _ => return Ok(()),
    }
    let call = ue.call(ue.group_invite(group), &offer).await?;
    let response = call.final_response(PATIENCE).await?;
    response.has_status(200).map(drop)
}

/// Has the next request upload the CSK with the UID in `form`.
async fn upload_in_form(ue: &Ue, http: &mut Client, form: UidEncoding) -> Checked {
    let mut kms = KmsClient {
        http,
        user: ue.user(),
        token: &ue.access_token(),
        keys: ue.user().transport_keys(),
    };
    let mut provisioned = kms.provision().await?;
    provisioned.domain.encoding = form;
    let csk = ue.keys().expected("a protected run")?.csk();
    let delivery = mikey::Delivery::new(&csk.key, ue.psi().as_str());
    let message = delivery.seal(&provisioned.domain, provisioned.at(delivery.time)?);
    let message = STANDARD.encode(message.expected("a MIKEY message")?);
    ue.protect_next_with(move |parts| {
        let mut parts = bodies::protect(parts, &csk.xpk);
        parts.push(Part::new(mikey::MIME_TYPE, message));
        parts
    });
    Ok(())
}

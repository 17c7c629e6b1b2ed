//! Authentication, keys, service authorisation and configuration (TS 104 149-1 5.1).
//!
//! In a run in clear the client gets its keys and the group's all the same, and protects nothing with them.

use http::Method;
use url::Url;

use crate::{
    case::{Case, Checked, Context, Expected, Outcome},
    cases::sign_on::{documents, registration, settings},
    http::{Client, KmsClient, Login},
    ue::{AnswerMode, KeyUse, Ue, group_keys_selector, names},
};

pub(crate) const SIGN_ON: Case = Case {
    id: "104149-1/5.1",
    area: "mcdata",
    title: "Authentication, authorisation, configuration and keys (TS 104 149-1 5.1)",
    purposes: &[
        "The server gives the initial UE configuration, authenticates the user and issues the three tokens",
        "The KMS gives the user's key material",
        "A REGISTER for service authorisation gets 200",
        "The CMS notifies and serves the UE configuration, the user profile and the service configuration",
        "The GMS notifies and serves the group document, and notifies the group's keys",
        "A PUBLISH of the service settings gets 200",
    ],
    run: |cx| Box::pin(async move { run(&cx).await }),
};

/// Table 5.1.3.2-1.
async fn run(cx: &Context) -> Outcome {
    let http = &mut Client::new(cx);
    let a = &cx
        .given(
            "A has a SIP transport",
            Ue::new(cx, "A", &cx.pixit().users.a),
        )
        .await?;
    let proxy = cx
        .check(&[1], "0A-0B. A gets the initial UE configuration", async {
            proxy_url(&documents::initial_configuration(cx, http).await?)
        })
        .await?;
    authenticate(cx, http, a).await?;
    http.use_proxy(proxy);
    get_keys(cx, http, a).await?;
    cx.check(
        &[3],
        "12-13. A registers with its access token, and gets 200",
        async { registration::is_accepted(a, a.register_with_token().await?) },
    )
    .await?;
    a.select_profile(configuration(cx, http, a).await?);
    group(cx, http, a).await?;
    cx.check(
        &[6],
        "30-31. A publishes the index of its user profile, and gets 200",
        async { settings::are_accepted(a.publish_settings(AnswerMode::Automatic).await?) },
    )
    .await
}

async fn authenticate(cx: &Context, http: &mut Client, a: &Ue) -> Outcome {
    let scopes = names::scopes(cx.service());
    let login = &Login::new(a.user(), &cx.pixit().oauth.client_id, &scopes);
    let action = cx
        .check(
            &[1],
            "0C-2. A posts the authentication request, and gets the login form",
            http.ask_for_form(login, Method::POST),
        )
        .await?;
    let code = cx
        .check(
            &[1],
            "3-4. A posts its name and password, and gets 302 with a code",
            http.submit_password(login, &action),
        )
        .await?;
    let tokens = cx
        .check(
            &[1],
            "5-7. A posts the code, and gets the ID, access and refresh tokens",
            http.redeem(login, &code),
        )
        .await?;
    a.set_access_token(&tokens.access);
    Ok(())
}

async fn get_keys(cx: &Context, http: &mut Client, a: &Ue) -> Outcome {
    let mut kms = KmsClient {
        http,
        user: a.user(),
        token: &a.access_token(),
        keys: a.user().transport_keys(),
    };
    cx.given("The PIXIT names the KMS", async { kms.head("init") })
        .await?;
    let domain = cx
        .check(
            &[2],
            "7A-9. Through the HTTP proxy, A gets the certificate of the KMS",
            kms.initialise(),
        )
        .await?;
    let keys = cx
        .check(
            &[2],
            format!(
                "10-11. A gets the keys of its {} ID, which the certificate validates",
                cx.service()
            ),
            async {
                let keys = kms.key_sets(domain).await?;
                for set in &keys.sets {
                    set.validate(&keys.domain).expected("a valid key set")?;
                }
                Ok(keys)
            },
        )
        .await?;
    a.take_keys(keys, a.key_use(KeyUse::Reception));
    Ok(())
}

/// Gives the index of the user profile.
async fn configuration(cx: &Context, http: &mut Client, a: &Ue) -> Outcome<u32> {
    let (pixit, selectors) = (cx.pixit(), documents::at_cms(a));
    let watch = a.watch_documents(&pixit.psi.cms, &selectors.each_ref().map(String::as_str));
    cx.check(
        &[4],
        "14-15. A subscribes at the CMS, and gets 200",
        watch.accepted(),
    )
    .await?;
    let [config, profile, service] = cx
        .check(
            &[4],
            "16-17. NOTIFY names the three documents",
            documents::notified(&watch, &pixit.http.cms_xcap_root, &selectors),
        )
        .await?;
    cx.check(
        &[4],
        "18-19. A gets the UE configuration",
        documents::ue_configuration(http, a, &config),
    )
    .await?;
    let index = cx
        .check(
            &[4],
            "20-21. A gets its user profile",
            documents::user_profile(cx, http, a, &profile),
        )
        .await?;
    cx.check(
        &[4],
        "22-23. A gets the service configuration",
        documents::service_configuration(http, a, &service),
    )
    .await?;
    Ok(index)
}

/// The keys come only to a client that asks for them, and may be in the first NOTIFY (RFC 5875 4.7).
async fn group(cx: &Context, http: &mut Client, a: &Ue) -> Outcome {
    let (pixit, selectors) = (cx.pixit(), documents::at_gms(cx));
    let group = &pixit.groups.a.id;
    let watch = a.watch_documents(
        &pixit.psi.gms,
        &[&selectors[0], &group_keys_selector(group)],
    );
    cx.check(
        &[5],
        "24-25. A subscribes to group A and its keys, and gets 200",
        watch.accepted(),
    )
    .await?;
    let ([document], first) = cx
        .check(&[5], "26-27. NOTIFY names the group document", async {
            let parts = watch.state().await?;
            Ok((
                documents::named_in(&parts, &pixit.http.gms_xcap_root, &selectors)?,
                parts,
            ))
        })
        .await?;
    cx.check(
        &[5],
        "28-29. A gets the group document",
        documents::group(cx, http, a, &document),
    )
    .await?;
    cx.check(
        &[5],
        "29A-29B. NOTIFY has a GMK for A that the GMS has signed",
        async {
            if a.take_group_keys(&first, group)?.is_empty() {
                a.take_group_key(&watch, group).await?;
            }
            Ok(())
        },
    )
    .await
}

/// A proxy that is given without a scheme is reached by TLS.
fn proxy_url(text: &str) -> Checked<Url> {
    let scheme = if text.contains("://") { "" } else { "https://" };
    Url::parse(&format!("{scheme}{text}")).expected("a URL in <http-proxy>")
}
